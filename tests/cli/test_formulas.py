"""Formulas on slides and handouts, where no TeX is drawn."""

import re
from pathlib import Path

import nbformat
import pytest

from srlib._cli import tex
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
