"""The claims ledger: what each paper prints, set against what the book computes."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._base.checks import check_option
from srlib._base.datasets import shipped
from srlib._base.display import digits


@dataclass(frozen=True, eq=False)
class Simulated:
    """Replicates of a quantity that a paper got by simulation.

    The printed value agrees if it lies within their central 95%. For a table, give a DataFrame
    with a row for each replicate, and a column for each (row, column) of the table. It agrees
    only if every cell does.

    Examples
    --------
    >>> from srlib.notebook import Simulated
    >>> Simulated([0.9, 1.0, 1.2]).draws
    [0.9, 1.0, 1.2]
    """

    draws: ArrayLike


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


def load_claims() -> pd.DataFrame:
    """The ledger, as text: a row for each number or checkable statement in the five papers.

    Examples
    --------
    >>> from srlib.notebook import load_claims
    >>> load_claims().columns.tolist()
    ['paper', 'id', 'place', 'quantity', 'printed', 'verdict', 'computed', 'note']
    """
    return pd.read_csv(shipped("data") / "claims.csv", dtype=str, keep_default_na=False)


def check_claims(paper: str, computed: Mapping[str, Any]) -> pd.DataFrame:
    """Set computed values beside printed ones, and insist that the ledger is right.

    A number agrees if it is within half a unit of the last digit printed. Claims that differ
    are listed first.

    Parameters
    ----------
    paper
        The paper's key in the ledger.
    computed
        By claim id: a number, True or False for a statement, a DataFrame for a table,
        a :class:`Simulated` or a :class:`Substitute`.

    Raises
    ------
    AssertionError
        If a claim that has data was not computed, or the verdict is not the ledger's.

    Examples
    --------
    >>> from srlib.notebook import check_claims
    >>> check_claims("bergh2025", {"wts_sigma_r": 1.2})
    Traceback (most recent call last):
    AssertionError: The ledger and the chapter disagree...
    """
    ledger = load_claims()
    check_option("paper", paper, ledger["paper"].unique().tolist())
    ledger = ledger[ledger["paper"] == paper].set_index("id")
    problems = [f"{name}: not in the ledger" for name in computed if name not in ledger.index]
    shown = []
    for name, claim in ledger.iterrows():
        value = computed.get(name)
        verdict, text = ("no data", "") if value is None else _judge(claim["printed"], value)
        if value is None and claim["verdict"] != "no data":
            problems.append(f"{name}: not computed")
        elif verdict != claim["verdict"]:
            problems.append(
                f"{name}: printed {claim['printed']}, computed {text}, so '{verdict}', "
                f"but the ledger says '{claim['verdict']}'"
            )
        elif claim["computed"] not in ("", text):
            problems.append(f"{name}: computed {text}, but the ledger says {claim['computed']}")
        shown.append(text)
    if problems:
        raise AssertionError("The ledger and the chapter disagree:\n" + "\n".join(problems))
    printed = ledger["printed"].replace(r".*\.csv", "table", regex=True)
    table = ledger.assign(printed=printed, computed=shown)
    table = table[["place", "quantity", "printed", "computed", "verdict"]]
    table = table.sort_values("verdict", key=lambda verdicts: verdicts != "differs", kind="stable")
    return table.set_axis(range(1, len(table) + 1))


def load_printed_table(file: str) -> pd.DataFrame:
    """The cells of a table that the ledger names, as text. Yes and no are 1 and 0.

    Examples
    --------
    >>> from srlib.notebook import load_printed_table
    >>> load_printed_table("bergh2025_table3.csv").loc["0.70", "0.55"]
    '0.43'
    """
    folder = shipped("data") / "claims"
    check_option("table", file, sorted(path.name for path in folder.iterdir()))
    cells = pd.read_csv(folder / file, dtype=str)
    return cells.set_index(cells.columns[0])


def _judge(printed: str, value: Any) -> tuple[str, str]:
    """The verdict, and the computed value in words."""
    if isinstance(value, Substitute):
        return "substitute data", _judge(printed, value.value)[1]
    simulated = isinstance(value, Simulated)
    agrees, text = (_compare_cells if printed.endswith(".csv") else _compare)(printed, value)
    agreement = "within simulation error" if simulated else "reproduced"
    return agreement if agrees else "differs", text


def _compare(printed: str, value: Any) -> tuple[bool, str]:
    if (printed == "true") != isinstance(value, bool | np.bool_):
        raise AssertionError(f"The printed '{printed}' cannot be compared with {value!r}.")
    if printed == "true":
        return bool(value), str(value).lower()
    if isinstance(value, Simulated):
        lower, upper = np.quantile(np.asarray(value.draws, float), [0.025, 0.975])
        text = f"{lower:.3g} to {upper:.3g}"
    else:
        lower, upper, text = value, value, digits(value)
        places = len(printed.split()[-1].partition(".")[2])
        if "e" not in text and len(text.partition(".")[2]) < places:
            text = f"{value:.{places}f}"  # no fewer decimals than were printed
    if np.isnan(lower):
        raise AssertionError(f"The value computed for the printed {printed} is NaN.")
    low, high = _admitted(printed)
    return bool(low <= upper and lower <= high), text


def _admitted(printed: str) -> tuple[float, float]:
    """The range of values that would be printed this way."""
    if printed[0] in "<>":
        bound = float(printed[1:])
        return (-np.inf, bound) if printed[0] == "<" else (bound, np.inf)
    if " to " in printed:
        low, high = printed.split(" to ")
        return _admitted(low)[0], _admitted(high)[1]
    number = Decimal(printed.removeprefix("about "))
    if printed.startswith("about "):
        number = number.normalize()  # trailing zeros of a round figure are not digits
    half = Decimal(5).scaleb(int(number.as_tuple().exponent) - 1)
    return float(number - half), float(number + half)


def _compare_cells(file: str, table: Any) -> tuple[bool, str]:
    if isinstance(table, Simulated):
        values = {cell: Simulated(draws) for cell, draws in pd.DataFrame(table.draws).items()}
    else:
        values = table.astype(float).stack().to_dict()
    ours = {tuple(map(_label, cell)): value for cell, value in values.items()}
    matches = [
        _compare(printed, ours.get(tuple(map(_label, cell)), np.nan))[0]
        for cell, printed in load_printed_table(file).stack().dropna().items()
    ]
    return all(matches), f"{sum(matches)} of {len(matches)} cells agree"


def _label(label: Any) -> Any:
    """So that the printed 0.50 and the computed 0.5 name the same row."""
    try:
        return round(float(label), 6)
    except ValueError:
        return label
