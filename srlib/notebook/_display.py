"""What a notebook shows: tidy output, a chapter's formulas, and a figure to drag."""

import inspect
import io
import os
import warnings
from collections.abc import Callable, Sequence
from textwrap import dedent
from typing import Any, NamedTuple
from urllib.parse import quote

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from srlib import _core as core
from srlib._core import check


class Shown(NamedTuple):
    """HTML for the reader, and the plain text that nbval compares."""

    text: str
    html: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def tidy_output() -> None:
    """Show whole tables to four significant digits, and warnings as plain sentences.

    This changes pandas' display options and Python's warning display for the whole process.
    Hidden rows would escape nbval's comparison, and a warning's file name would fail it.

    Examples
    --------
    >>> import warnings
    >>> from srlib.notebook import tidy_output
    >>> with warnings.catch_warnings(), pd.option_context("display.float_format", None):
    ...     tidy_output()
    ...     warnings.warn("Look twice.", srlib.FitWarning)
    Warning: Look twice.
    """
    display = pd.options.display
    display.max_rows = display.max_columns = display.max_colwidth = None
    display.width = 200
    display.float_format = core.digits
    display.html.use_mathjax = False

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"Warning: {message}")

    warnings.showwarning = show
    warnings.simplefilter("always", core.FitWarning)
    if "SRLIB_SLIDES" in os.environ:
        _ready_for_slides()


def _ready_for_slides() -> None:
    """Draw figures finely, and send each table's cells along with it."""
    from IPython import get_ipython

    def words(value: Any) -> str:
        if isinstance(value, tuple):
            return ", ".join(map(words, value))
        return core.digits(value) if isinstance(value, float) else str(value)

    def cells(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
        rows = [(table.columns.name or table.index.name or "", *table.columns), *table.itertuples()]
        return {}, {"srlib": {"table": [[words(value) for value in row] for row in rows]}}

    shell: Any = get_ipython()
    shell.display_formatter.mimebundle_formatter.for_type(pd.DataFrame, cells)
    shell.config.InlineBackend.figure_formats = {"retina"}


def show_formulas(chapter: int) -> object:
    """The code that ``srlib`` runs for each of a chapter's equations, under the book's numbers.

    Examples
    --------
    >>> from srlib.notebook import show_formulas
    >>> show_formulas(2)
    Equation 2.1 (Bergh's 1): log_deviations
    ...
    """
    from pygments import highlight  # which comes with every notebook, but not with srlib
    from pygments.formatters import HtmlFormatter
    from pygments.lexers import PythonLexer

    check.option("chapter", str(chapter), sorted({str(one.chapter) for one in core.EQUATIONS}))
    own = sorted((one for one in core.EQUATIONS if one.chapter == chapter), key=core.Equation.order)
    code = [
        highlight(dedent(inspect.getsource(one.function)), PythonLexer(), HtmlFormatter())
        for one in own
    ]
    text = "\n".join(f"{one.title}: {one.function.__name__}" for one in own)
    return Shown(text, core.render("formulas.html", formulas=zip(own, code, strict=True)))


def slider(
    label: str, values: Sequence[float], draw: Callable[[Figure, Any], object], *, alt: str
) -> object:
    """Show ``draw(figure, value)`` under a slider. Each frame is drawn first, so no server runs.

    Examples
    --------
    >>> from srlib.notebook import slider
    >>> slider("Slope", [1, 2], lambda figure, b: figure.subplots().plot([0, b]), alt="A line")
    <slider>
    """
    frames = []
    for value in values:
        figure, svg = Figure(), io.StringIO()
        draw(figure, value)
        with matplotlib.rc_context({"svg.fonttype": "none"}):  # letters as outlines weigh more
            figure.savefig(svg, format="svg", metadata={"Date": None})
        frames.append((f"{value:g}", quote(" ".join(svg.getvalue().split()), safe=" =:/;,()")))
    return Shown("<slider>", core.render("slider.html", label=label, alt=alt, frames=frames))
