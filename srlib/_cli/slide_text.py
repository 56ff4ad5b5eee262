"""Markdown as PowerPoint's text, the room that it needs, and equations as pictures."""

import io
import re
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from matplotlib.figure import Figure
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pptx.util import Pt

from srlib._cli.tex import formula_html

MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin)
# In units of the font's size. Letters are taken to be wide, as a viewer may swap the font.
LETTER, LINE, GAP, INDENT = 0.56, 1.2, 0.4, 1.4
SHIFTS = {"sub": -25_000, "sup": 30_000}
DPI = 300

Run = tuple[str, tuple[str, ...]]  # letters, and their styles, such as "strong" and "sub"


def table_rows(text: str) -> list[list[str]]:
    rows = (node for node in SyntaxTreeNode(MARKDOWN.parse(text)).walk() if node.type == "tr")
    return [[cell.children[0].content for cell in row.children] for row in rows]


def plain(text: str) -> str:
    return "\n".join("".join(words for words, _ in runs) for _, runs in _paragraphs(text))


def height(text: str, size: int, width: int) -> int:
    """Of the text in a font of `size` points, when wrapped to `width`."""
    lines = 0.0
    for marker, runs in _paragraphs(text):
        letters = (width / Pt(size) - INDENT * bool(marker)) / LETTER
        bold = any("strong" in styles for _, styles in runs[:1]) and len(runs) == 1
        words = "".join(words for words, _ in runs)
        lines += LINE * len(textwrap.wrap(words, max(1, int(letters / (1.2 if bold else 1)))))
        lines += GAP
    return int(Pt(size) * max(lines - GAP, LINE))


def write(frame: Any, text: str, size: int) -> None:
    """Paragraphs and lists, with their bold, italics, code and subscripts."""
    frame.word_wrap = True
    for i, (marker, runs) in enumerate(_paragraphs(text)):
        paragraph = frame.add_paragraph() if i else frame.paragraphs[0]
        paragraph.space_before = Pt(GAP * size if i else 0)
        style, indent = paragraph._p.get_or_add_pPr(), Pt(INDENT * size) if marker else 0
        style.attrib.update({"marL": str(indent), "indent": str(-indent)})
        name, options = {
            "": ("buNone", {}),
            "bullet_list": ("buChar", {"char": "•"}),
            "ordered_list": ("buAutoNum", {"type": "arabicPeriod"}),
        }[marker]
        style.append(style.makeelement(style.tag.replace("pPr", name), options))
        for words, styles in runs:
            run = paragraph.add_run()
            run.text, font = words, run.font
            font.bold, font.italic = "strong" in styles or None, "em" in styles or None
            font.size, font.name = Pt(size), "Consolas" if "code_inline" in styles else None
            if shifts := [SHIFTS[one] for one in styles if one in SHIFTS]:
                font._element.set("baseline", str(shifts[0] + sum(shifts[1:]) // 2))


def typeset(tex: str, size: int) -> bytes:
    """The equation as a PNG, by Matplotlib, which lacks a few of TeX's commands."""
    for theirs, ours in {
        r"\\(begin|end)\{aligned\}|&|\{\}": "",
        r"\\[bB]ig(?=[(\[])": r"\\left",
        r"\\[bB]ig(?=[)\]])": r"\\right",
        r"\\frac\b": r"\\dfrac",
        r"\\([lg]e)\b": r"\\\1q",
        r"\\(ln|exp)\b(?=\s*(\w|\\hat))": r"\\,\\\1\\,",
        r"(?<=\\sum)(_\w|_\{.*?\}+)?": r"\g<0>\\,",
        r"\^\*": r"^{\\!\\ast}",
        r"\s+": " ",
    }.items():
        tex = re.sub(theirs, ours, tex)
    figure = Figure(figsize=(1, size / 72))  # so that its height is the unit of the font
    for i, line in enumerate(tex.split(r"\\")):
        figure.text(0, -2.8 * i, f"${line.strip()}$", size=size, math_fontfamily="cm", ha="right")
    figure.savefig(png := io.BytesIO(), dpi=DPI, bbox_inches="tight", pad_inches=0.06)
    return png.getvalue()


def _paragraphs(text: str) -> Iterator[tuple[str, list[Run]]]:
    """The kind of list that each is in, if any, and its runs."""
    for block in SyntaxTreeNode(MARKDOWN.parse(text)).children:
        marker = block.type if block.type.endswith("_list") else ""
        for node in block.walk():
            if node.type == "inline":
                alike = groupby(_runs(node, ()), key=lambda run: run[1])
                yield marker, [("".join(run[0] for run in runs), key) for key, runs in alike]


def _runs(parent: SyntaxTreeNode, styles: tuple[str, ...]) -> Iterator[Run]:
    for node in parent.children:
        if node.type == "html_inline":
            styles = styles[:-1] if "/" in node.content else (*styles, node.content.strip("<>"))
        elif node.type == "math_inline":
            html = formula_html(node.content).replace("*", "∗")
            yield from _runs(SyntaxTreeNode(MARKDOWN.parseInline(html))[0], styles)
        elif node.children:
            yield from _runs(node, (*styles, node.type))
        elif node.type == "code_inline":
            yield node.content, (*styles, node.type)
        else:
            yield " " if node.type == "softbreak" else node.content, styles
