"""``srlib workshop``: everything that a teacher hands out or shows."""

import json
from argparse import ArgumentParser
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from srlib import _core as core
from srlib._cli import myst
from srlib._cli.folders import lay_out, need_book_extra, refuse_to_mix
from srlib._cli.handouts import handout

PAGES = {f"{name}.md": f"{name}.html" for name in ["glossary", "notation", "jupyter_guide"]}
PREPARE = "import srlib.notebook; srlib.notebook._display.prepare_for_slides(get_ipython())\n"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    parser.add_argument(
        "--full",
        action="store_true",
        help="also run the solutions, make slides in DIR/slides, and give the students the "
        "glossary, the notation, a guide to Jupyter and the practice workbook",
    )


def run(folder: Path, full: bool) -> None:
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
    print(f"Hand out {folder / 'students'}.")
    if not find_spec("jupyterlab"):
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


def _run_for_slides(path: Path, scratch: Path) -> myst.Notebook:
    """Run a copy whose first code cell begins by asking for what the slides need."""
    from srlib._cli.running import run_notebook

    def first_code(notebook: myst.Notebook) -> myst.Cell:
        return next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")

    notebook = json.loads(path.read_text("utf-8"))
    source = "".join(first_code(notebook)["source"])
    first_code(notebook)["source"] = PREPARE + source
    (scratch / path.name).write_text(json.dumps(notebook), "utf-8")
    notebook = run_notebook(scratch / path.name)
    first_code(notebook)["source"] = source
    return notebook


def _full_workshop(paths: list[Path]) -> dict[Path, bytes]:
    from srlib._cli.deck import powerpoint
    from srlib._cli.plain_html import web_page
    from srlib._cli.running import side_by_side
    from srlib._cli.slides import slides

    print("Running the notebooks. This takes a minute or so.", flush=True)
    # A notebook may save files, and those must not land in the installed package.
    with TemporaryDirectory() as scratch, side_by_side() as pool:
        runs = {path: pool.submit(_run_for_slides, path, Path(scratch)) for path in paths}
        chapters = {path: one.result() for path, one in runs.items()}
    names, files = myst.names_in_book(chapters), _notebooks(chapters, full=True)
    for path, notebook in chapters.items():
        files[Path("slides", f"{path.stem}.pptx")] = powerpoint(slides(notebook, names))
    for source, name in PAGES.items():
        text = myst.without_roles((core.shipped("book") / source).read_text("utf-8"), names)
        files[Path("students", name)] = web_page(myst.relink(text, PAGES)).encode()
    for workbook in core.shipped("data").glob("*.xlsx"):
        files[Path("students", workbook.name)] = workbook.read_bytes()
    return files
