"""Notebook output that is the same on every machine."""

import warnings
from typing import Any, NamedTuple

import pandas as pd

from srlib import _core as core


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


def prepare_for_slides(shell: Any) -> None:
    """Have this IPython `shell` draw figures finely, and send each table's cells along with it."""

    def cells(table: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
        def words(value: Any) -> str:
            if isinstance(value, tuple):
                return ", ".join(map(words, value))
            return core.digits(value) if isinstance(value, float) else str(value)

        corner = table.columns.name or table.index.name or ""
        rows = [(corner, *table.columns), *table.itertuples()]
        return {}, {"srlib": {"table": [[words(value) for value in row] for row in rows]}}

    shell.display_formatter.mimebundle_formatter.for_type(pd.DataFrame, cells)
    shell.config.InlineBackend.figure_formats = {"retina"}
    shell.meta["srlib_slides"] = True


def for_a_slide(**data: Any) -> dict[str, Any]:
    """Arguments that make IPython's ``display`` send `data` along, if slides are being made."""
    from IPython import get_ipython

    shell = get_ipython()
    return {"metadata": {"srlib": data}} if shell and shell.meta.get("srlib_slides") else {}
