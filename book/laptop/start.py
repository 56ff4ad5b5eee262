"""Open the workshop's notebooks: python start.py

The first run takes a few minutes, as it sets up an environment from the folder "setup". It needs
no network and no administrator's rights. To undo it, delete the folder that it names.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
# Not beside the notebooks, which may be on a memory stick, or so deep that Windows finds the paths
# of some packages too long.
HOME = (
    Path.home() / f".srlib-workshop-{sys.version_info[0]}.{sys.version_info[1]}"
)
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up() -> None:
    wanted, stamp = (HERE / "setup/pins.txt").read_bytes(), HOME / "pins.txt"
    if not stamp.exists() or stamp.read_bytes() != wanted:
        print(
            f"Setting up in {HOME}. This takes a few minutes, the first time only.",
            flush=True,
        )
        venv.create(HOME, with_pip=True, clear=True)
        offline = [
            "--no-index",
            "--find-links",
            "wheels",
            "--disable-pip-version-check",
        ]
        install = [
            str(PYTHON),
            "-m",
            "pip",
            "--isolated",
            "install",
            "-q",
            "-r",
            "students.txt",
        ]
        if subprocess.call([*install, *offline], cwd=HERE / "setup"):
            version = ".".join(map(str, sys.version_info[:2]))
            sys.exit(
                f"This folder lacks packages for Python {version} here. Tell your teacher."
            )
        stamp.write_bytes(wanted)
    [packages] = [
        *HOME.glob("Lib/site-packages"),
        *HOME.glob("lib/python*/site-packages"),
    ]
    shutil.rmtree(packages / "srlib", ignore_errors=True)
    shutil.copytree(
        HERE / "setup/srlib", packages / "srlib", copy_function=shutil.copyfile
    )


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this is the first thing that an old Python runs
        sys.exit("This needs Python 3.11 or later.")
    set_up()
    # So that both Jupyter and its notebooks use this environment, whatever else is installed.
    path = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    own = {"PATH": path, "JUPYTER_PATH": str(HOME / "share/jupyter")}
    # It would look for news and updates, and there may be no network.
    quiet = ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    quiet += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    lab = [str(PYTHON), "-m", "jupyterlab", *quiet, *sys.argv[1:]]
    try:
        sys.exit(subprocess.call(lab, cwd=HERE, env=os.environ | own))
    except KeyboardInterrupt:
        sys.exit(130)
