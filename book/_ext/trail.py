"""The trail from each claim in the ledger to the code that checks it, as a Sphinx extension.

A cell whose metadata name a paper under "ledger" stands for that paper's claims. On the findings
page, each links to its row in the chapter. That row links to the line that computes it, to the
library's function and to the book's equation. A link that has nowhere to land fails the build.
"""

import json
import re
from collections import defaultdict
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from docutils import nodes
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

from srlib import _core as core
from srlib._cli.myst import names_in_book
from srlib.notebook import load_claims, load_printed_table

warn = getLogger(__name__).warning


def typeset(text: str) -> Markup:
    """Safe HTML, with the ledger's plain subscripts and powers set properly."""
    text = re.sub(r"_([A-Z]+|v)", r"<sub>\1</sub>", escape(text))
    text = text.replace("^(λ)", "<sup>(λ)</sup>").replace("^α", "<sup>α</sup>")
    return Markup(
        re.sub(r"\^\(((?:[^()]|\([^()]*\))*)\)", r"<sup>\1</sup>", text)
    )


def printed_table(file: str) -> str:
    table = load_printed_table(file).fillna("")
    corner = table.index.name.replace("box_cox", "λ").replace(
        "weight_power", "α"
    )
    if table.isin(["0", "1"]).all(axis=None):  # a confidence region
        table, corner = table.replace({"1": "in", "0": "-"}), "λ down, α across"
    return table.rename_axis(index=None, columns=corner).to_string()


def raw(html: str) -> nodes.raw:
    return nodes.raw("", html, format="html")


def chapter_of(app: Sphinx, number: int) -> Path:
    return next(Path(app.srcdir).glob(f"book/{number}_*.ipynb"))


def function_link(app: Sphinx, name: str) -> str:
    """To its code among a chapter's formulas, or else to its entry in the reference."""
    for one in core.EQUATIONS:
        if one.function.__qualname__ == name:
            return f"{chapter_of(app, one.chapter).stem}.html#formula-{name}"
    if entry := app.env.domaindata["py"]["objects"].get(name):
        return f"{Path(entry.docname).name}.html#{entry.node_id}"
    warn(f"The ledger names the function {name}, which the book does not show.")
    return ""


def mark_lines(doctree: nodes.document, claims: pd.DataFrame) -> None:
    """Give an anchor to the line that computes each claim."""
    blocks = [
        one
        for one in doctree.findall(nodes.literal_block)
        if "cell_input" in one.parent["classes"]
    ]
    lines = [
        (i, j, text)
        for i, one in enumerate(blocks)
        for j, text in enumerate(one.astext().splitlines())
    ]
    anchors: dict[int, dict[int, str]] = defaultdict(lambda: defaultdict(str))
    for claim in claims[claims["code"] != ""].itertuples():
        found = [(i, j) for i, j, text in lines if claim.code in text]
        if len(found) != 1:
            warn(
                f"{claim.code}, of the claim {claim.id!r}, is on {len(found)} lines and not one."
            )
        for i, j in found[:1]:
            anchors[i][j] += f'<span id="code-{claim.slug}"></span>'
    for i, marks in anchors.items():
        code = highlight(
            blocks[i].astext(), PythonLexer(), HtmlFormatter(nowrap=True)
        )
        marked = [
            f'<span class="claimed">{marks[j]}{line}</span>'
            if j in marks
            else line
            for j, line in enumerate(code.splitlines())
        ]
        pre = "<pre>{}</pre>".format("\n".join(marked))
        blocks[i].replace_self(
            raw(
                f'<div class="notranslate"><div class="highlight">{pre}</div></div>'
            )
        )


def lay_trail(app: Sphinx, doctree: nodes.document, page: str) -> None:
    cells = [
        one
        for one in doctree.findall(nodes.container)
        if "ledger" in one.get("cell_metadata", {})
    ]
    if not cells:
        return
    loader = FileSystemLoader(Path(__file__).parent)
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined
    )
    templates.filters |= {
        "typeset": typeset,
        "printed_table": printed_table,
        "function_link": lambda name: function_link(app, name),
    }
    ledger = load_claims()
    ledger["slug"] = ledger["id"].str.replace(r"[^\w²]+", "-", regex=True)
    for cell in cells:
        paper = cell["cell_metadata"]["ledger"]
        chapter = chapter_of(
            app, ledger["paper"].unique().tolist().index(paper) + 1
        )
        claims = ledger[ledger["paper"] == paper].sort_values(
            "verdict",
            key=lambda v: v.map({"differs": 0, "doubtful text": 1}),
            kind="stable",
        )
        shown: dict[str, Any] = {
            "claims": list(claims.itertuples()),
            "chapter": chapter.stem,
        }
        macros: Any = templates.get_template("claims.html").make_module(
            shown
            | {
                "numbers": names_in_book(
                    {chapter: json.loads(chapter.read_text("utf-8"))}
                )
            }
        )
        if page.endswith(chapter.stem):
            mark_lines(doctree, claims)
            # After the section's title and its first paragraph, and so before all of its code.
            cell.parent.insert(2, raw(macros.audit()))
        else:
            cell.replace_self(raw(macros.findings()))


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", lay_trail)
