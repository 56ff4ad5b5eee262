"""Build, test or open the book. Every command sets up what it needs, in .venv."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
# JUPYTER_PATH puts this environment's kernel ahead of any other named python3.
ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}",
    "JUPYTER_PATH": str(VENV / "share" / "jupyter"),
}


def run(program: str, *arguments: str) -> None:
    print(">", program, *arguments, flush=True)
    if status := subprocess.call([BIN / program, *arguments], cwd=ROOT, env=ENVIRONMENT):
        sys.exit(status)


def compare_outputs() -> None:
    """Rerun the notebooks under nbval, side by side, and print each report whole."""

    def nbval(notebook: Path) -> int:
        command = [str(BIN / "pytest"), "-q", "--nbval", "--nbval-current-env", str(notebook)]
        done = subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, capture_output=True)
        report = (done.stdout + done.stderr).decode("ascii", "backslashreplace")
        print(f"> nbval {notebook.name}\n{report}", end="", flush=True)
        return done.returncode

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        if any(list(pool.map(nbval, sorted(ROOT.glob("book/*.ipynb"))))):
            sys.exit("A notebook failed, or its outputs differ from the stored ones: see above.")


def install(*extras: str) -> None:
    """Install the project with these extras, unless that was done with the present pins."""
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(pins + bytes(ROOT)).hexdigest()
    stamps = [VENV / f"installed-{extra}" for extra in extras]
    if all(stamp.exists() and stamp.read_text() == digest for stamp in stamps):
        return
    if not any(BIN.glob("pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    run("python", "-m", "pip", "install", "-c", "constraints.txt", "-e", f".[{','.join(extras)}]")
    for stamp in stamps:
        stamp.write_text(digest)


def book() -> None:
    """run the notebooks and build the HTML in _build/html"""
    install("book")
    run("srlib", "book", ".")


def test() -> None:
    """run ruff, mypy, nbval, the book build and pytest"""
    install("book", "test")
    run("ruff", "check")
    run("ruff", "format", "--check")
    run("mypy")
    compare_outputs()
    book()  # before pytest, which opens the built pages in a browser
    run("pytest", "-q")


def refresh(*notebooks: str) -> None:
    """rerun the notebooks (or those named) and store their text outputs"""
    install("book")
    run("python", "tests/refresh_notebooks.py", *notebooks)


def lab(*options: str) -> None:
    """open the notebooks in JupyterLab"""
    install("book", "lab")
    run("jupyter-lab", "book", *options)


def benchmark(*options: str) -> None:
    """time srlib against SciPy, NumPy and R, and compare their answers"""
    install("book", "test")
    run("pytest", "-q", "tests/benchmarks", *options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (book, test, refresh, lab, benchmark):
        commands.add_parser(command.__name__, help=command.__doc__).set_defaults(command=command)
    chosen, rest = parser.parse_known_args()
    if rest and chosen.command in (book, test):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an old Python runs first
        sys.exit("This needs Python 3.11 or later.")
    chosen.command(*rest)


if __name__ == "__main__":
    main()
