"""Notebook output that is the same on every machine."""

import warnings
from typing import Any

import pandas as pd

from srlib._base.display import digits
from srlib._base.errors import FitWarning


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
    display.float_format = digits
    display.html.use_mathjax = False

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"Warning: {message}")

    warnings.showwarning = show
    warnings.simplefilter("always", FitWarning)
