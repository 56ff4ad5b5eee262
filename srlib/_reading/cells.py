"""From a cell as someone typed it to a number, without guessing at its decimal mark."""

import math
import re
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

import numpy as np

from srlib._base.checks import Array
from srlib._base.errors import DataError, warn

DASHES = {"-", "--", "---", "–", "—", "−"}
_BLANKS = {
    "",
    ".",
    "na",
    "n/a",
    "#n/a",
    "#na",
    "<na>",
    "n.a.",
    "nan",
    "nd",
    "null",
    "none",
    *DASHES,
}
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?P<g>[{group} '’])(?:\d{{3}}(?P=g))*\d{{3}}|(?=[{point}]\d))"
        rf"(?:[{point}]\d*)?(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}


def text_of(cell: Any) -> str:
    """Trimmed, with every kind of space made plain, and whole numbers free of a decimal."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return (
        ""
        if cell is None
        else " ".join(str(cell).replace("\u200b", "").replace("\ufeff", "").split())
    )


def is_blank(cell: Any) -> bool:
    return text_of(cell).lower() in _BLANKS


def readings(cell: Any) -> tuple[float, float]:
    """Its value if the decimal mark is a point, and if a comma. NaN where it is then no number."""
    if not isinstance(cell, str):
        plain = isinstance(cell, int | float) and not isinstance(cell, bool)
        return (float(cell),) * 2 if plain else (np.nan, np.nan)
    if cell.isdecimal():
        return (float(cell),) * 2
    text = text_of(cell).replace("−", "-").removeprefix("'")
    if text[:1] == "(" and text[-1:] == ")":  # an accountant's minus
        text = "-" + text[1:-1].strip()
    return _read(text, "."), _read(text, ",")


def _read(text: str, point: str) -> float:
    if not (match := _NUMBER[point].fullmatch(text)):
        return np.nan
    return float((text.replace(match["g"], "") if match["g"] else text).replace(",", "."))


def is_number(cell: Any) -> bool:
    return any(map(math.isfinite, readings(cell)))


def decimal_mark(
    values: Array, cell_at: Callable[[int], tuple[int, str]], delimiter: str | None
) -> str:
    """The mark that some cells use, from the two readings of each.

    `cell_at` gives a cell's row and text, for a message. Columns that are not being read prove
    nothing: an age of 1.3 or a date looks like a decimal in any country.
    """
    proof = _marks_proved(values)
    if len(proof) == 2:
        raise DataError(
            "Row {} has '{}', with a decimal point, but row {} has '{}', with a decimal comma. "
            "Use one mark throughout.".format(*cell_at(proof["."]), *cell_at(proof[","]))
        )
    doubtful = np.isfinite(values[:, 0]) & (values[:, 0] != values[:, 1])
    if proof or not doubtful.any():
        return next(iter(proof), ".")
    (row, text), (point, comma) = cell_at(int(doubtful.argmax())), values[doubtful.argmax()]
    choice = f"'{text}' in row {row} could be {point:g} (decimal='.') or {comma:g} (decimal=',')."
    if delimiter == ";" or ("," in text and delimiter != ","):
        raise DataError(f"{choice} Say which.")
    if "," in text or delimiter == "\t":
        warn([choice, "It was read as the first, as is usual with this delimiter."])
    return "."


def read_all(cells: Iterable[Any]) -> Array:
    return np.fromiter(chain.from_iterable(map(readings, cells)), float).reshape(-1, 2)


def _marks_proved(values: Array) -> dict[str, int]:
    """For each mark, the first cell that is a number with that mark alone."""
    point, comma = np.isfinite(values).T
    alone = {".": point & ~comma, ",": comma & ~point}
    return {mark: int(where.argmax()) for mark, where in alone.items() if where.any()}
