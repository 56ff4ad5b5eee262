"""The passages that `_static/searchtools.js` searches, as a Sphinx extension.

Sphinx's own index holds words alone, so it cannot find 0.966 or σ_R, and it fetches its excerpts,
which a browser forbids when the book is opened from a folder.
"""

import json
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup
from sphinx.application import Sphinx

BLOCKS = "h1, h2, h3, p, dt, :is(dd, li):not(:has(p)), .claims > tbody, .dataframe tr"
PAGES: dict[str, Any] = {}


def from_tex(command: re.Match[str]) -> str:
    with suppress(KeyError):
        return unicodedata.lookup(
            f"greek small letter {command[1].replace('lambda', 'lamda')}"
        )
    return command[1] if command[1] in ("ln", "exp") else ""


def gather(
    app: Sphinx,
    page: str,
    _template: str,
    context: dict[str, Any],
    doctree: Any,
) -> None:
    if doctree is None:
        return
    body = BeautifulSoup(context["body"], "html.parser")
    # A result links to its very passage, which may be far down a section, or inside a fold.
    for number, block in enumerate(body.select(BLOCKS)):
        block.attrs.setdefault("id", f"passage-{number}")
    context["body"] = str(body)
    for hidden in body.select(
        ".headerlink, .links, summary, style, .srlib-formulas, .toctree-wrapper"
    ):
        hidden.decompose()
    for formula in body.select("span.math"):
        formula.string = re.sub(
            r"\\.|[{}]", "", re.sub(r"\\([a-zA-Z]+)", from_tex, formula.text)
        )
    for subscript in body.select("sub"):
        subscript.insert(0, "_")
    for cell in body.select("td, th"):
        cell.append(" ")
    passages = []
    for block in body.select(BLOCKS):
        if text := " ".join(block.text.split()):
            passages.append([block["id"], text, block.name[0] == "h"])
    PAGES[f"{page}.html"] = passages


def write(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        Path(app.outdir, "passages.js").write_text(
            f"Search.through({json.dumps(PAGES)});"
        )


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", gather)
    app.connect("build-finished", write)
    # The passages are not kept between builds, so every page must be written each time.
    app.connect("env-get-updated", lambda _, env: sorted(env.found_docs))
