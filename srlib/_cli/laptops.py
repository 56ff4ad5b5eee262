"""All that a student's laptop needs, gathered on any system. `book/laptop/start.py` installs it."""

import subprocess
import sys
from itertools import product
from pathlib import Path

from packaging.requirements import Requirement

from srlib import _core as core

PYTHONS = ["3.11", "3.12", "3.13", "3.14", "3.15"]
# What Python calls each system, and the tags of the wheels that suit it.
SYSTEMS = {
    "windows": ("win32", ["win_amd64"]),
    "mac": ("darwin", ["macosx_13_0_arm64", "macosx_13_0_x86_64"]),
    "linux": ("linux", ["manylinux_2_28_x86_64 manylinux2014_x86_64 manylinux_2_27_x86_64"]),
}
_WITHHELD = {"book", "__pycache__", "many_rivers.csv"}


def equip(folder: Path, systems: list[str], pythons: list[str]) -> None:
    own, package = core.shipped("book") / "laptop", Path(core.__file__).parents[1]
    pins = [*map(Requirement, (own / "pins.txt").read_text().splitlines())]
    for (platform, chips), python in product(map(SYSTEMS.__getitem__, systems), pythons):
        # pip would judge each pin's condition by this machine, and so miss what Windows needs.
        laptop = {"sys_platform": platform, "os_name": "nt" if platform == "win32" else "posix"}
        laptop |= {"python_version": python, "python_full_version": python}
        wanted = [
            f"{p.name}{p.specifier}" for p in pins if not p.marker or p.marker.evaluate(laptop)
        ]
        pip = [sys.executable, "-m", "pip", "download", "-q", "--no-deps", "--only-binary=:all:"]
        pip += ["-d", str(folder / "setup/wheels"), "--python-version", python, *wanted]
        print(f"Gathering the packages for {platform} and Python {python}.", flush=True)
        if any(subprocess.call(pip + [f"--platform={t}" for t in tags.split()]) for tags in chips):
            raise core.DataError("pip could not fetch them all. This step needs a network.")
    files = {f"setup/{path.name}": path for path in own.glob("*.txt")}
    files["start.py"] = own / "start.py"
    # Students get the library and its data, but neither the book nor the game's stored endings.
    for root, below in (package, "setup/srlib"), (core.shipped("data"), "setup/srlib/data"):
        names = [path.relative_to(root) for path in root.rglob("*.*") if path.is_file()]
        files |= {f"{below}/{n}": root / n for n in names if _WITHHELD.isdisjoint(n.parts)}
    wanting = [name for name in files if not (folder / name).exists()]
    core.write_whole({folder / name: files[name].read_bytes() for name in wanting})
