"""From a user's table to the spawner-recruit pairs that an estimator may use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srlib._core import check
from srlib._core.check import Array, as_numbers, listing
from srlib._core.errors import DataError, Question, TooFewRows

MISSING, NO_SPAWNERS, BY_REQUEST = "missing", "no spawners", "by request"
WEIGHTS = ["biomass", "tonnes", "kilograms", "pounds"]
_COUNTS = ["spawners", "recruits"]


@dataclass(frozen=True)
class Columns:
    """A table as bare arrays, which are far quicker than a DataFrame to cut into stocks."""

    rows: np.ndarray
    years: np.ndarray | None
    stocks: np.ndarray | None
    values: dict[str, np.ndarray]
    record: Mapping[Hashable, Any]  # what the reader learnt from the headings

    @classmethod
    def of(cls, data: pd.DataFrame, also: Sequence[str] = ()) -> "Columns":
        names = list(dict.fromkeys([*_COUNTS, *also]))
        check.columns(data, names)
        years, stocks = _labelling(data, "year"), _labelling(data, "stock")
        # Many files call spawner abundance "stock"; a copy of the spawners is no label.
        if stocks is not None and pd.Series(stocks).equals(pd.Series(data["spawners"].to_numpy())):
            stocks = None
        values = {name: check.with_r_gaps(data[name].to_numpy()) for name in names}
        values |= {name: check.true_as_one(values[name]) for name in also if name not in _COUNTS}
        plain = data.index.is_unique and data.index.nlevels == 1
        rows = data.index.to_numpy() if plain else np.arange(len(data))
        return cls(rows, years, stocks, values, data.attrs)

    def take(self, positions: np.ndarray) -> "Columns":
        years = None if self.years is None else self.years[positions]
        stocks = None if self.stocks is None else self.stocks[positions]
        values = {name: column[positions] for name, column in self.values.items()}
        return Columns(self.rows[positions], years, stocks, values, self.record)


@dataclass(frozen=True)
class Pairs:
    """The usable rows, in year order, and a record of the rest."""

    values: dict[str, Array]
    labels: np.ndarray  # years, or row labels where the data have no years
    dated: bool
    positions: np.ndarray  # where each usable row stands in the user's table
    excluded: dict[Hashable, str]  # year or row: reason
    left_out: dict[str, np.ndarray]  # the cells of those rows, as given
    rows_given: int
    record: Mapping[Hashable, Any]
    # Set where the pairs were made up to match a published summary, which gives only this.
    summary_range: tuple[float, float] | None = None

    @property
    def spawners(self) -> Array:
        return self.values["spawners"]

    @property
    def recruits(self) -> Array:
        return self.values["recruits"]

    @property
    def spawner_range(self) -> tuple[float, float]:
        return self.summary_range or (float(self.spawners.min()), float(self.spawners.max()))

    def observed(self) -> "Pairs":
        """These pairs, for a use that needs real ones."""
        if self.summary_range:
            raise DataError("This fit came from a summary. That needs the data: use fit_curve.")
        return self

    @property
    def covariates(self) -> list[str]:
        """The columns besides spawners and recruits."""
        return [name for name in self.values if name not in _COUNTS]

    def gaps(self) -> Array:
        """Years since the row before: 0 for the first, and for all if the data have no years."""
        years = self.labels * 1.0 if self.dated else np.zeros(len(self.labels))
        return np.diff(years, prepend=years[0])

    @property
    def n(self) -> int:
        return len(self.labels)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, pd.Index(self.labels, name=_place(self.dated)))


def usable_pairs(columns: Columns, *, least: int, exclude: Any = None) -> Pairs:
    """Keep the complete rows with positive spawners and recruits; there must be `least`."""
    refuse_mixed_stocks(columns.stocks)
    dated = columns.years is not None
    labels, undated = columns.rows.astype(object), np.zeros(len(columns.rows), bool)
    if dated:
        years = as_numbers("Column 'year'", columns.years, labels=columns.rows)
        if (fractional := years % 1 > 0).any():
            raise DataError(f"Column 'year' holds {years[fractional][0]:g}. Use whole years.")
        undated = np.isnan(years)
        labels[undated] = [f"row {row}" for row in labels[undated]]
        labels[~undated] = years[~undated].astype(int).tolist()
    requested = np.zeros(len(labels), bool)
    for label in check.as_list(exclude):
        if isinstance(label, bool | np.bool_):
            raise DataError(f"exclude takes the {_place(dated)}s to leave out, not True or False.")
        if not (match := labels == label).any():
            raise DataError(f"Cannot exclude {label!r}: the data have no such {_place(dated)}.")
        requested |= match

    # Rows excluded by request are never parsed: what they hold must change nothing.
    values = np.full((len(columns.values), len(labels)), np.nan)
    for row, (name, cells) in zip(values, columns.values.items(), strict=True):
        row[~requested] = as_numbers(
            f"Column {name!r}", cells[~requested], _place(dated), labels[~requested]
        )
    reasons = np.full(len(labels), "", object)
    reasons[values[0] == 0] = NO_SPAWNERS
    reasons[undated | np.isnan(values).any(axis=0)] = MISSING
    reasons[requested] = BY_REQUEST
    used, unused = np.flatnonzero(reasons == ""), np.flatnonzero(reasons != "")
    if (failed := used[(values[:2, used] <= 0).any(axis=0)]).size:
        cause = (
            f"A count is zero or negative at {listing(labels[failed])}, and has no "
            "logarithm. A brood that failed is data, and without it the stock would look too "
            "productive, so give it the smallest count that could have been missed. If the number "
            "is a code for a missing value, leave the cell blank."
        )
        way = {"exclude": [*check.as_list(exclude), *labels[failed].tolist()]}
        raise DataError(Question(cause, {"To leave it out all the same": way}))
    if dated:
        used = used[np.argsort(years[used])]
        if (repeats := labels[used[1:]][np.diff(years[used]) == 0]).size:
            raise DataError(
                f"These years are repeated: {listing(dict.fromkeys(repeats))}. Keep one row per "
                "year. If the table holds several stocks, take one at a time."
            )
    if len(used) < least:
        raise TooFewRows(
            f"Too few usable rows: {len(used)} of {len(labels)}, and this needs {least}. A usable "
            "row has no missing value, and its spawners and recruits are above zero."
        )
    for name, row in zip(columns.values, values[:, used], strict=True):
        if name != "recruits" and np.ptp(row) <= 1e-9 * np.abs(row).max():
            raise DataError(f"Column {name!r} never varies, so the data cannot show its effect.")
    excluded = dict(zip(labels[unused], reasons[unused], strict=True))
    last = list(dict(zip(labels[unused], unused, strict=True)).values())  # one row per label
    return Pairs(
        dict(zip(columns.values, values[:, used], strict=True)),
        years[used].astype(int) if dated else columns.rows[used],
        dated,
        used,
        excluded,
        {name: cells[last] for name, cells in columns.values.items()},
        len(labels),
        dict(columns.record),
    )


class OnPairs:
    """What a fit and a sample of curves both tell of the data behind them."""

    _pairs: Pairs

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were used."""
        return self._pairs.observed().frame()

    @property
    def n(self) -> int:
        """How many rows were used."""
        return self._pairs.n

    @property
    def excluded(self) -> dict[Hashable, str]:
        """Each year left out, with the reason."""
        return dict(self._pairs.excluded)


def check_excluded(exclude: Any, years: Any) -> list[Any]:
    """The years to leave out, each of which must be in the data, as otherwise it is a slip."""
    asked, present = check.as_list(exclude), [] if years is None else list(years)
    if unknown := [repr(year) for year in asked if year not in present]:
        raise DataError(f"Cannot exclude {listing(unknown)}: the data have no such year.")
    return asked


def _labelling(data: pd.DataFrame, name: str) -> np.ndarray | None:
    """The column or index level with this name, in any letter case."""
    for column in [name] if name in data else data.columns.tolist():
        if str(column).lower() == name:
            check.columns(data, [column])
            return check.with_r_gaps(data[column].to_numpy())
    for level, label in enumerate(data.index.names):
        if str(label).lower() == name:
            return data.index.get_level_values(level).to_numpy()
    return None


def _place(dated: bool) -> str:
    return "year" if dated else "row"


def refuse_mixed_stocks(stocks: np.ndarray | None) -> None:
    names = [] if stocks is None else [name for name in pd.unique(stocks) if pd.notna(name)]
    if len(names) > 1:
        raise DataError(
            f"Column 'stock' names {len(names)} stocks: {listing(names, 5)}. Select one stock, or "
            "use fit_many. If that column is not a name, drop it."
        )
