"""``srlib workshop``: everything that a teacher hands out or shows."""

import json
from argparse import ArgumentParser
from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from srlib import _core as core
from srlib._cli import myst
from srlib._cli.folders import lay_out, need_book_extra, refuse_to_mix
from srlib._cli.handouts import handout
from srlib._cli.laptops import PYTHONS, SYSTEMS, equip

PAGES = {f"{name}.md": f"{name}.html" for name in ["glossary", "notation", "jupyter_guide"]}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    more = "also run the solutions, make slides, and add a glossary, a guide and a workbook"
    parser.add_argument("--full", action="store_true", help=more)
    offline = "add all that students need to start on these systems, with no network"
    parser.add_argument("--laptops", nargs="+", default=[], choices=SYSTEMS, help=offline)
    versions = "the versions of Python on those laptops; all of them unless you say"
    parser.add_argument("--python", nargs="+", default=PYTHONS, choices=PYTHONS, help=versions)


def run(folder: Path, full: bool, laptops: list[str], python: list[str]) -> None:
    """Write the chapters to DIR/students, without solutions, and to DIR/solutions, with them.

    A file that you have changed is never overwritten. A folder that holds another edition is
    refused.
    """
    folder, paths = folder.resolve(), sorted(core.shipped("book").glob("[0-9]*.ipynb"))
    chapters = {path: json.loads(path.read_text("utf-8")) for path in paths}
    plain = _notebooks(chapters, full=False)
    refuse_to_mix(folder, plain)
    if full:
        need_book_extra("nbclient", "ipykernel", "pptx", "markdown_it")
        folder.mkdir(parents=True, exist_ok=True)  # better to fail before the wait than after
        lay_out(folder, _full_workshop(paths), replacing=plain)
    else:
        lay_out(folder, plain)
    if laptops:
        equip(folder / "students", laptops, python)
    print(f"Hand out {folder / 'students'}.")
    if not (laptops or find_spec("jupyterlab")):
        print('The lab extra, which opens them, is missing. Run: pip install "srlib[lab]"')


def _notebooks(chapters: Mapping[Path, myst.Notebook], full: bool) -> dict[Path, bytes]:
    names, files = myst.names_in_book(chapters), {}
    links = {path.name: path.name for path in chapters}
    for path, notebook in chapters.items():
        files[Path("students", path.name)] = handout(
            notebook, names, links | PAGES if full else links, solutions=False, outputs=False
        )
        files[Path("solutions", path.name)] = handout(notebook, names, links, outputs=full)
    return files


def _full_workshop(paths: list[Path]) -> dict[Path, bytes]:
    from srlib._cli.deck import powerpoint
    from srlib._cli.running import run_notebook, side_by_side
    from srlib._cli.slides import slides
    from srlib._cli.tex import web_page

    print("Running the notebooks. This takes a minute or so.", flush=True)
    # A notebook may save files, and those must not land in the installed package.
    with TemporaryDirectory() as scratch, side_by_side() as pool:
        run = partial(run_notebook, folder=Path(scratch), SRLIB_SLIDES="1")
        chapters = dict(zip(paths, pool.map(run, paths), strict=True))
    names, files = myst.names_in_book(chapters), _notebooks(chapters, full=True)
    for path, notebook in chapters.items():
        files[Path("slides", f"{path.stem}.pptx")] = powerpoint(slides(notebook, names))
    for source, name in PAGES.items():
        text = myst.without_roles((core.shipped("book") / source).read_text("utf-8"), names)
        files[Path("students", name)] = web_page(myst.relink(text, PAGES)).encode()
    for workbook in core.shipped("data").glob("*.xlsx"):
        files[Path("students", workbook.name)] = workbook.read_bytes()
    return files
