"""Tell a student whether an exercise is right, without giving the answer away."""

from collections.abc import Callable
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import check_option
from srlib._base.datasets import shipped
from srlib._base.display import digits
from srlib._base.errors import DataError


def check_answer(function: Callable[[], Any], label: str) -> None:
    """Run a student's function, and print whether what it returns is right.

    Parameters
    ----------
    function
        Takes no arguments, and returns a number or a few numbers. It is not run while it still
        has blanks, written ``...``, so a notebook of unfinished exercises runs to its end.
    label
        The exercise's label.

    Examples
    --------
    >>> from srlib.notebook import check_answer
    >>> check_answer(lambda: np.sqrt(...), "ex-sigma-quick")
    Fill in each blank (...) above, then run this cell again.
    """
    if not callable(function):
        raise DataError("Give check_answer the function itself: my_answer, with no brackets.")
    if _has_blank(getattr(function, "__code__", None)):
        print("Fill in each blank (...) above, then run this cell again.")
        return
    answers = _read_answers()
    check_option("exercise", label, answers.index.tolist())
    right = np.array(answers.loc[label, "answer"].split(), float)
    try:
        returned = function()
    except DataError as error:
        print(f"Not yet: {error}")
        return
    except NameError as error:
        print(f"Not yet: {error}. Put a word in quotation marks, or run the cells above first.")
        return
    try:
        given = np.ravel(np.asarray([] if returned is None else returned, float))
    except (TypeError, ValueError):
        given = np.array([])
    if given.size != right.size:
        wanted = "one number" if right.size == 1 else f"{right.size} numbers"
        print(f"Not yet: the function should end by returning {wanted}.")
        return
    if np.isnan(given).any():
        print("Not yet: a result is undefined, like the square root of a negative number.")
        return
    close = np.isclose(given, right, rtol=float(answers.loc[label, "tolerance"]), atol=1e-12)
    if close.all():
        print(f"Right: {_listed(given)}.")
    elif close.any():
        print(f"Partly right: keep {_listed(given[close])}, but check {_listed(given[~close])}.")
    else:
        print(f"Not yet: you have {_listed(given)}. Open the hint, and try again.")


def _read_answers() -> pd.DataFrame:
    files = sorted(shipped("data").glob("answers/*.csv"))
    return pd.concat(pd.read_csv(file, dtype=str, index_col="label") for file in files)


def _has_blank(part: Any) -> bool:
    """Python keeps each ``...`` among a function's constants, which may be nested."""
    if isinstance(part, CodeType):
        return _has_blank(part.co_consts)
    return any(map(_has_blank, part)) if isinstance(part, tuple | frozenset) else part is ...


def _listed(numbers: np.ndarray) -> str:
    return " and ".join(map(digits, numbers))
