"""Tell a student whether an exercise is right, without giving the answer away."""

import inspect
import re
from collections.abc import Callable
from types import CodeType
from typing import Any

import numpy as np

from srlib import _core as core
from srlib._core import DataError, check

# What to say when the answer is the right one times this factor.
WRONG_UNITS = {
    100: "That is a percentage, and the question asks for a fraction.",
    0.01: "That is a fraction, and the question asks for a percentage.",
    1e3: "That is a thousand times too large. Are the fish counted in thousands?",
    1e6: "That is a million times too large. Are the fish counted in millions?",
    1e-3: "That is a thousand times too small. Check the units that the question asks for.",
}


def check_answer(function: Callable[[], Any], label: str) -> None:
    """Run a student's function, and print whether what it returns is right.

    If the answer comes from one of the usual slips, the reply says which.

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
    answers = core.read_answers()
    check.option("exercise", label, answers.index.tolist())
    right, tolerance = _numbers(answers.loc[label, "answer"]), answers.loc[label, "tolerance"]
    try:
        given = _as_numbers(function())
    except (NameError, ArithmeticError, LookupError, TypeError, ValueError) as error:
        print(f"Not yet: {_comma_in(function) or _in_words(error)}")
        return

    def matches(numbers: np.ndarray) -> bool:
        alike = given.size == numbers.size
        return alike and np.allclose(given, numbers, float(tolerance), 1e-12, equal_nan=True)

    if matches(right):
        print(f"Right: {_listed(given)}.")
    else:
        print(f"Not yet: {_comma_in(function) or _diagnosis(given, right, label, matches)}")


def _diagnosis(
    given: np.ndarray, right: np.ndarray, label: str, matches: Callable[[np.ndarray], bool]
) -> str:
    """Nothing is called partly right, since a wrong method can hit one number by luck."""
    if given.size != right.size:
        wanted = "one number" if right.size == 1 else f"{right.size} numbers"
        return f"the function should end by returning {wanted}."
    slips = [(_numbers(one.answer), one.diagnosis) for one in core.read_slips(label).itertuples()]
    slips.append((right[::-1], "Those are the right numbers, but not in the order asked."))
    slips += [(factor * right, words) for factor, words in WRONG_UNITS.items()]
    why = next((words for numbers, words in slips if matches(numbers)), "")
    if np.isnan(given).any():
        cause = "That happens with the root of a negative number, or if there is no such goal."
        return f"a result is undefined. {why or cause}"
    return f"you have {_listed(given)}. {why or 'Open the hint, and try again.'}"


def _comma_in(function: Callable[[], Any]) -> str:
    try:
        code = re.sub(r"#.*", "", inspect.getsource(function))
    except (OSError, TypeError):  # typed at a prompt that keeps no source
        return ""
    if typed := re.search(r"(?<![\w.])\d{1,3}(,\d{3})+\b", code):
        remedy = "Leave out the comma, and check the units."
        return f"Python reads {typed[0]} as separate numbers. {remedy}"
    return ""


def _in_words(error: Exception) -> str:
    if isinstance(error, DataError):
        return str(error)
    if isinstance(error, NameError):
        return f"{error}. Put a word in quotation marks, or run the cells above first."
    if isinstance(error, KeyError):
        return f"there is no row or column called {error}. Print the table to see its names."
    return f"Python stopped with {type(error).__name__}: {error}. Check what you put in each blank."


def _numbers(stored: str) -> np.ndarray:
    return np.array(stored.split(), float)


def _as_numbers(returned: Any) -> np.ndarray:
    try:
        return np.ravel(np.asarray([] if returned is None else returned, float))
    except (TypeError, ValueError):
        return np.array([])


def _has_blank(part: Any) -> bool:
    """Python keeps each ``...`` among a function's constants, which may be nested."""
    if isinstance(part, CodeType):
        return _has_blank(part.co_consts)
    return any(map(_has_blank, part)) if isinstance(part, tuple | frozenset) else part is ...


def _listed(numbers: np.ndarray) -> str:
    return " and ".join(map(core.digits, numbers))
