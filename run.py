"""Build, test or open the book. Every command sets up what it needs, in .venv."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}",
    # This environment's kernel goes ahead of any other named python3.
    "JUPYTER_PATH": str(VENV / "share" / "jupyter"),
}
ENVIRONMENT.pop("MPLBACKEND", None)  # under "agg", the notebooks would lose their figures


def run(program: str, *arguments: str) -> None:
    print(">", program, *arguments, flush=True)
    if status := subprocess.call([BIN / program, *arguments], cwd=ROOT, env=ENVIRONMENT):
        sys.exit(status)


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


def test(*options: str) -> None:
    """lint, rerun the notebooks and test the library; --all adds a maintainer's checks"""
    install("book", "test")
    run("ruff", "check")
    run("ruff", "format", "--check")
    if everything := "--all" in options:
        run("mypy")
        book()  # before pytest, which opens the built pages in a browser
    # Each core runs its own tests, and NumPy's threads would only fight over them.
    ENVIRONMENT.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    notebooks = [f"book/{path.name}" for path in sorted(ROOT.glob("book/*.ipynb"))]
    chosen = [*notebooks, "srlib", "tests", *([] if everything else ["-m", "not maintainer"])]
    on_all_cores = ["-q", "-n", "logical", "--dist", "loadfile", "--say-what-was-not-checked"]
    run("pytest", *on_all_cores, "--nbval", "--nbval-current-env", *chosen)


def audit(*chapters: str) -> None:
    """rerun the five papers' chapters (or those numbered), and recheck their claims"""
    install("book")
    run("python", "book/audit.py", *chapters)


def refresh(*notebooks: str) -> None:
    """rerun the notebooks (or those named) and store their text outputs"""
    install("book")
    run("python", "book/refresh.py", *notebooks)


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
    for command in (book, audit, test, refresh, lab, benchmark):
        commands.add_parser(command.__name__, help=command.__doc__).set_defaults(command=command)
    chosen, rest = parser.parse_known_args()
    if rest and (chosen.command is book or (chosen.command is test and rest != ["--all"])):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an old Python runs first
        sys.exit("This needs Python 3.11 or later.")
    chosen.command(*rest)


if __name__ == "__main__":
    main()
