"""Formulas on slides and handouts, where there is no MathJax."""

import io
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from PIL import Image
from pptx import Presentation

from srlib._cli import myst, tex
from srlib._cli.deck import powerpoint
from srlib._cli.slide_text import typeset
from srlib._cli.slides import Slide
from srlib._cli.tex import formula_html

BOOK = Path(__file__).parents[2] / "book"


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        (r"aSe^{-bS}", "aSe<sup>−bS</sup>"),
        (r"e^{\sigma_v^2/2}", "e<sup>σ<sub>v</sub><sup>2</sup>/2</sup>"),
        (r"\frac{a - 1}{b} < \Omega", "((a − 1)/b) &lt; Ω"),
        (r"\sqrt{1 + h}", "√(1 + h)"),
        (r"\ln \hat a", "ln a\u0302"),
        (r"S_\text{gen}", "S<sub>gen</sub>"),
    ],
)
def test_a_formula_keeps_its_meaning(formula, shown):
    assert formula_html(formula) == shown


def test_no_command_in_the_books_inline_formulas_is_left_as_a_word():
    text = "".join((BOOK / name).read_text("utf-8") for name in ["glossary.md", "notation.md"])
    for path in BOOK.glob("*.ipynb"):
        text += "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type != "code")
    inline = re.findall(r"\$[^$]+\$", re.sub(r"(?s)\$\$.*?\$\$", "", text))
    commands = set(re.findall(r"\\([a-zA-Z]+)", "".join(inline))) - set(tex.SYMBOLS)
    unchanged = {name for name in commands if formula_html(f"\\{name}") == name}
    assert "ln" in unchanged and unchanged <= {"ln", "log", "exp", "min", "max", "det", "Pr"}


def test_a_slide_keeps_subscripts_and_signs_that_html_would_escape():
    slides = [Slide("Cover", [], ""), Slide("Title", [r"If $S_{gen} < e^{-b}$ & **so** on"], "")]
    body = Presentation(io.BytesIO(powerpoint(slides))).slides[1].placeholders[1]
    assert body.text == "If Sgen < e−b & so on"
    runs = body.text_frame.paragraphs[0].runs
    shifts = {run.text: int(run.font._element.get("baseline", 0)) for run in runs}
    assert shifts["gen"] < 0 == shifts["If S"] < shifts["−b"]
    assert [run.text for run in runs if run.font.bold] == ["so"]


def test_every_tagged_equation_has_its_words_and_is_typeset_whole():
    cells = [cell for path in BOOK.glob("*.ipynb") for cell in nbformat.read(path, 4).cells]
    count = 0
    for cell in (cell for cell in cells if "slide" in myst.tags(cell)):
        equations = list(myst.EQUATION.finditer(myst.DIRECTIVE.sub("", cell.source)))
        said = set(cell.metadata.get("slide", {}).get("say", {})) - {"table"}
        assert said == {equation["label"] for equation in equations}
        for equation in equations:
            ink = np.array(Image.open(io.BytesIO(typeset(equation["tex"], 30))).convert("L")) < 255
            assert ink.any() and not (ink[[0, -1]].any() or ink[:, [0, -1]].any()), equation["tex"]
            count += 1
    assert count > 20
