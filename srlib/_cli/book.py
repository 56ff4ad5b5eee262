"""``srlib book``: lay the book out in a folder, and build it there."""

from argparse import ArgumentParser
from pathlib import Path

from srlib import _core as core
from srlib._cli.folders import lay_out, need_book_extra, refuse_to_mix


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")


def run(folder: Path) -> None:
    """Copy the book's notebooks to DIR, run them, and build the HTML there.

    A file that is already there is never overwritten. A folder that holds another edition of the
    book is refused.
    """
    need_book_extra("jupyter_book", "sphinx_exercise", "sphinx-mathjax-offline")
    from srlib._cli.building import build

    folder, root = folder.resolve(), core.shipped("book").parent
    sources = [root / "_config.yml", root / "_toc.yml", root / "data" / "README.md"]
    sources += [*root.glob("book/[!.]*.*"), *root.glob("book/[!.]*/[!.]*.*")]
    files = {p.relative_to(root): p.read_bytes() for p in sorted(sources) if p.is_file()}
    refuse_to_mix(folder, files)
    lay_out(folder, files)
    print("Running the notebooks and building the pages. This takes a minute or two.", flush=True)
    build(folder)
    print(f"Open {(folder / '_build' / 'html' / 'index.html').as_uri()}")
