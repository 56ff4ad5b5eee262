"""Build the HTML. Sphinx would run one notebook at a time, so it is handed them already run."""

import io
import json
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from jupyter_book.config import get_final_config
from sphinx.application import Sphinx
from sphinx.errors import SphinxError
from sphinx.util.console import strip_colors
from sphinx.util.docutils import docutils_namespace, patch_docutils
from yaml import YAMLError

from srlib._cli import myst
from srlib._cli.handouts import handout
from srlib._cli.running import run_notebook, side_by_side
from srlib._core import DataError

MOST_LINES = 15  # of Sphinx's warnings, so that the first is still on the screen


def build(folder: Path) -> None:
    html, log = folder / "_build" / "html", io.StringIO()
    try:
        options = {"latex_individualpages": False}  # Jupyter Book has no default for it
        config, _ = get_final_config(
            user_yaml=folder / "_config.yml", cli_config=options, sourcedir=folder
        )
        with side_by_side() as pool, patch_docutils(), docutils_namespace():
            doctrees = html.with_name(".doctrees")
            # Without a fresh environment, a rebuild would keep old numbers after srlib changes.
            app = Sphinx(folder, None, html, doctrees, "html", config, None, log, freshenv=True)
            runs = _run_notebooks_ahead(app, pool)
            app.build(force_all=True)
    except (SphinxError, YAMLError) as error:
        cause = getattr(error, "orig_exc", None) or error
        raise DataError(f"the book was not built.\n{cause}") from error
    _write_downloads(html / "_sources", {Path(name): run.result() for name, run in runs.items()})
    if warnings := strip_colors(log.getvalue()).splitlines():
        (file := html.with_name("warnings.txt")).write_text("\n".join(warnings), "utf-8")
        shown = "\n".join(warnings[:MOST_LINES])
        raise DataError(f"the pages have faults, which are all listed in {file}.\n{shown}")


def _run_notebooks_ahead(app: Sphinx, pool: Executor) -> dict[str, Future[myst.Notebook]]:
    runs = {}

    def start(_: Sphinx, env: Any, pages: list[str]) -> None:
        for page in pages:
            if (path := Path(env.doc2path(page))).suffix == ".ipynb":
                runs[page] = pool.submit(run_notebook, path, None, app.config.nb_execution_timeout)
        pages.sort(key=lambda page: page in runs)  # the other pages are read while they run

    def hand_over(_: Sphinx, page: str, source: list[str]) -> None:
        if page in runs:
            notebook = runs[page].result()
            cells = [cell | {"source": myst.with_numbers(cell)} for cell in notebook["cells"]]
            settings = notebook["metadata"].get("mystnb", {}) | {"execution_mode": "off"}
            metadata = notebook["metadata"] | {"mystnb": settings}
            source[0] = json.dumps(notebook | {"cells": cells, "metadata": metadata})

    app.connect("env-before-read-docs", start)
    app.connect("source-read", hand_over)
    return runs


def _write_downloads(folder: Path, notebooks: dict[Path, myst.Notebook]) -> None:
    """The download buttons give these files, which Sphinx left as sources with no figures."""
    names = myst.names_in_book(notebooks)
    for page, notebook in notebooks.items():
        if (path := folder / f"{page}.ipynb").exists():
            whole = not myst.is_game(notebook)  # whose ending no player should be handed
            content = handout(notebook, names, {}, solutions=whole, outputs=whole, recheck=whole)
            path.write_bytes(content)
            # A page that was opened from a folder may not fetch a file, but it may run a script.
            path.with_suffix(".js").write_text(f"saveNotebook({json.dumps(content.decode())});")
