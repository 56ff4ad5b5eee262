"""The functions behind a chapter's equations, read from the source that is running."""

import inspect
from textwrap import dedent

from srlib import _core as core
from srlib._core import check
from srlib.notebook._display import Shown


def show_formulas(chapter: int) -> object:
    """The code that ``srlib`` runs for each of a chapter's equations, under the book's numbers.

    Examples
    --------
    >>> from srlib.notebook import show_formulas
    >>> show_formulas(2)
    Equation 2.1: log_deviations
    ...
    """
    from pygments import highlight  # which comes with every notebook, but not with srlib
    from pygments.formatters import HtmlFormatter
    from pygments.lexers import PythonLexer

    check.option("chapter", str(chapter), sorted({str(one.chapter) for one in core.EQUATIONS}))
    lines, parts = [], []
    for one in sorted(
        (one for one in core.EQUATIONS if one.chapter == chapter), key=core.Equation.order
    ):
        name, file = one.function.__name__, one.function.__module__.replace(".", "/")
        code = f"# {file}.py\n{dedent(inspect.getsource(one.function))}"
        lines.append(f"{one.title}: {name}")
        parts.append(f'<p id="formula-{name}"><strong>{one.title}.</strong></p>')
        parts.append(highlight(code, PythonLexer(), HtmlFormatter()))
    html = f'<div class="srlib-formulas tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
    return Shown("\n".join(lines), html)
