"""When a computed value agrees with a printed one. Each rule is the same for every claim."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib import _core as core
from srlib._core import check


@dataclass(frozen=True, eq=False)
class Simulated:
    """Replicates of a quantity that a paper got by simulation.

    The printed value agrees if it lies within their 95% :meth:`limits`. For a table, give a
    DataFrame with a row for each replicate, and a column for each (row, column) of the table.

    Examples
    --------
    >>> from srlib.notebook import Simulated
    >>> Simulated([0.9, 1.0, 1.2]).draws
    [0.9, 1.0, 1.2]
    """

    draws: ArrayLike

    def limits(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper limits that hold every cell of a new replicate at once, 95% of the time.

        A single number gets the central 95% of its replicates. That would be unfair to a table,
        since among dozens of cells one will usually stray. So half of the replicates give each
        cell a median and a reach on either side, and the other half show how far all the reaches
        must be stretched to hold 95% of whole tables. Use several hundred replicates or more.

        Such limits are wide, and can hold a table that lacks the effect in question. So test the
        differences between its columns as well, as chapter 4 does. Two tests that must both pass
        have to share the 5% between them, so give each a ``level`` above 0.95.

        Examples
        --------
        To calibrate the rule, set limits from some tables and try them on the rest.

        >>> from srlib.notebook import Simulated
        >>> tables = pd.DataFrame(np.random.default_rng(1).lognormal(size=(8000, 47)))
        >>> lower, upper = Simulated(tables[:4000]).limits()
        >>> held_out = tables[4000:]
        >>> accepted = ((lower <= held_out) & (held_out <= upper)).all(axis=1)
        >>> print(f"{accepted.mean():.0%}")
        96%
        """
        level = check.level(level)
        draws, tail = np.asarray(self.draws, float), (1 - level) / 2
        if np.isnan(draws).any():
            raise AssertionError("Some of the simulated values are NaN.")
        if draws.ndim == 1:
            return np.quantile(draws, tail), np.quantile(draws, 1 - tail)
        tail /= draws.shape[1]
        low, median, high = np.quantile(draws[::2], [tail, 0.5, 1 - tail], axis=0, method="nearest")
        deviations = draws[1::2] - median
        with np.errstate(divide="ignore", invalid="ignore"):  # a cell may never vary
            reaches = np.abs(deviations) / np.where(deviations > 0, high - median, median - low)
        stretch = np.quantile(np.nan_to_num(reaches).max(axis=1), level, method="higher")
        return median - stretch * (median - low), median + stretch * (high - median)


@dataclass(frozen=True, eq=False)
class Substitute:
    """A value computed from other data than the paper's, which can test nothing it printed.

    Examples
    --------
    >>> from srlib.notebook import Substitute
    >>> Substitute(2.09).value
    2.09
    """

    value: Any


def load_printed_table(file: str) -> pd.DataFrame:
    """The cells of a table that the ledger names, as text. Yes and no are 1 and 0.

    Examples
    --------
    >>> from srlib.notebook import load_printed_table
    >>> load_printed_table("bergh2025_table3.csv").loc["0.70", "0.55"]
    '0.43'
    """
    folder = core.shipped("data") / "claims"
    check.option("table", file, sorted(path.name for path in folder.iterdir()))
    cells = pd.read_csv(folder / file, dtype=str)
    return cells.set_index(cells.columns[0])


def is_formula(printed: str) -> bool:
    return " = " in printed


def agrees(printed: str, value: Any) -> bool:
    if printed.endswith(".csv"):
        return all(_cells_agree(printed, value))
    statement = printed == "true" or is_formula(printed)
    if statement != isinstance(value, bool | np.bool_):
        raise AssertionError(f"The printed '{printed}' cannot be compared with {value!r}.")
    return bool(value) if statement else _reaches(printed, *_ends(value))


def bears_out(ours: str, value: Any) -> bool:
    """Of our own figure. Among so many, chance takes some past their simulation error."""
    figure, _, error = ours.partition(" ± ")
    return abs(value - float(figure)) <= 3 * float(error) if error else agrees(figure, value)


def in_words(printed: str, value: Any) -> str:
    """A computed value as the ledger shows it."""
    if isinstance(value, Substitute):
        return in_words(printed, value.value)
    if printed.endswith(".csv"):
        matches = _cells_agree(printed, value)
        return f"{sum(matches)} of {len(matches)} cells agree"
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Simulated):
        return "{:.3g} to {:.3g}".format(*value.limits())
    if isinstance(value, tuple):
        return " to ".join(in_words(printed, end) for end in value)
    text, places = core.digits(value), len(printed.split(" ")[-1].partition(".")[2])
    if "e" not in text and len(text.partition(".")[2]) < places:
        return f"{value:.{places}f}"  # no fewer decimals than were printed
    return text


def _ends(value: Any) -> tuple[Any, Any]:
    if isinstance(value, Simulated):
        return value.limits()
    return value if isinstance(value, tuple) else (value, value)


def _reaches(printed: str, lower: float, upper: float) -> bool:
    if not lower <= upper:
        raise AssertionError(f"Our value for the printed {printed} is NaN, or runs backwards.")
    low, high = _admitted(printed)
    return bool(low <= upper and lower <= high)


def _admitted(printed: str) -> tuple[float, float]:
    """The range of values that would be printed this way."""
    if printed[0] in "<>":
        bound = float(printed[1:])
        return (-np.inf, bound) if printed[0] == "<" else (bound, np.inf)
    if " to " in printed:
        low, high = printed.split(" to ")
        return _admitted(low)[0], _admitted(high)[1]
    number = Decimal(printed.removeprefix("about ").replace(",", ""))
    if printed.startswith("about "):
        number = number.normalize()  # trailing zeros of a round figure are not digits
    half = Decimal(5).scaleb(int(number.as_tuple().exponent) - 1)
    return float(number - half), float(number + half)


def _cells_agree(file: str, value: Any) -> list[bool]:
    printed = load_printed_table(file).stack().dropna()

    def printed_cells(table: pd.DataFrame | pd.Series) -> np.ndarray:
        ours = {tuple(map(_label, cell)): values for cell, values in table.items()}
        missing = [cell for cell in printed.index if tuple(map(_label, cell)) not in ours]
        if missing:
            raise AssertionError(f"The cell {missing[0]} of {file} was not computed.")
        return np.array([ours[tuple(map(_label, cell))] for cell in printed.index], float).T

    if isinstance(value, Simulated):
        lower, upper = Simulated(printed_cells(pd.DataFrame(value.draws))).limits()
    else:
        lower, upper = (printed_cells(table.stack()) for table in _ends(value))
    return list(map(_reaches, printed, lower, upper))


def _label(label: Any) -> Any:
    """So that the printed 0.50 and the computed 0.5 name the same row."""
    try:
        return round(float(label), 6)
    except ValueError:
        return label
