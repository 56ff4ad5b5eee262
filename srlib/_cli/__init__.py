"""The ``srlib`` command, which lays out the book or a workshop in a folder."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from srlib._base.datasets import shipped

from ._handouts import handout

_BOOK_NEEDS = "jupyter_book", "sphinx_exercise", "sphinx-mathjax-offline"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="srlib", description="The book, and workshops from it.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, action in (("book", _book), ("workshop", _workshop)):
        about = f"{action.__doc__} A file that is already there is never overwritten."
        command = commands.add_parser(name, help=action.__doc__, description=about)
        command.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
        command.set_defaults(action=action)
    chosen = parser.parse_args(arguments)
    try:
        return chosen.action(chosen.folder.resolve())
    except OSError as error:
        print(f"srlib: cannot write to {chosen.folder}: {error}", file=sys.stderr)
        return 1


def _book(folder: Path) -> int:
    """Copy the book's notebooks to DIR, run them, and build the HTML there."""
    if not all(map(find_spec, _BOOK_NEEDS)):
        print('srlib: the book extra is missing. Run: pip install "srlib[book]"', file=sys.stderr)
        return 1
    root = shipped("book").parent
    sources = [root / "_config.yml", root / "_toc.yml", root / "data" / "README.md"]
    sources += [*root.glob("book/[!.]*.*"), *root.glob("book/_static/*.*")]
    _lay_out(folder, {p.relative_to(root): p.read_bytes() for p in sorted(sources) if p.is_file()})

    from ipykernel.kernelspec import write_kernel_spec

    print("Running the notebooks and building the pages. This takes a minute or two.", flush=True)
    with tempfile.TemporaryDirectory() as jupyter:
        # Otherwise any other kernel named python3 on this machine could run the notebooks.
        write_kernel_spec(Path(jupyter, "kernels", "python3"))
        build = [sys.executable, "-P", "-c", "from jupyter_book.cli.main import main; main()"]
        # Without --all, a rebuild would keep old numbers after srlib changes.
        build += ["build", str(folder), "-W", "--keep-going", "--all"]
        status = subprocess.call(build, env=os.environ | {"JUPYTER_PATH": jupyter})
    if status == 0:
        print(f"Open {(folder / '_build' / 'html' / 'index.html').as_uri()}")
    return status


def _workshop(folder: Path) -> int:
    """Write the chapters to DIR/students, without solutions, and to DIR/solutions, with them."""
    files = {}
    for path in sorted(shipped("book").glob("[0-9]*.ipynb")):
        for part in ("students", "solutions"):
            notebook = json.loads(path.read_text("utf-8"))
            copy = handout(notebook, int(path.name[0]), solutions=part == "solutions")
            files[Path(part, path.name)] = json.dumps(copy, indent=1).encode() + b"\n"
    _lay_out(folder, files)
    print(f"Hand out {folder / 'students'}.")
    if not find_spec("jupyterlab"):
        print('The lab extra, which opens them, is missing. Run: pip install "srlib[lab]"')
    return 0


def _lay_out(folder: Path, files: Mapping[Path, bytes]) -> None:
    for name, content in files.items():
        path = folder / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            print(f"wrote {name}", flush=True)
        elif path.read_bytes() != content:
            print(f"kept your {name} (delete it to get a fresh copy)", flush=True)
