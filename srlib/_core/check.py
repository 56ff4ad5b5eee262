"""Checks on arguments, shared by every estimator."""

import inspect
from collections.abc import Collection, Hashable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from srlib._core.errors import DataError

Array = NDArray[np.float64]

MOST_VALUES = 20_000_000  # in one working array: a job needs about ten of them, so under 2 GB


def listing(items: Iterable[Hashable], most: int = 12) -> str:
    """The first few items, for a message."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def option(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise DataError(f"Unknown {name} {value!r}. Choose from: {', '.join(options)}.")


def number(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, strict: bool = False
) -> float:
    """One finite number between two bounds, which it may not touch if `strict`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        real = float(value)
        if np.isfinite(real) and (low < real < high if strict else low <= real <= high):
            return real
    above, below = ("above", "below") if strict else ("at least", "at most")
    limits = [f" {word} {x:g}" for word, x in ((above, low), (below, high)) if np.isfinite(x)]
    raise DataError(f"{name} must be a finite number{' and'.join(limits)}, not {value!r}.")


def as_whole(value: Any) -> Any:
    """3.0 as 3, and anything else as it is. In R, a plain 3 is a float, and arrives as one."""
    return int(value) if isinstance(value, float | np.floating) and value.is_integer() else value


def with_r_gaps(values: np.ndarray) -> np.ndarray:
    """With NaN for R's NA, which in a column of whole numbers arrives as the lowest 32-bit one."""
    if values.dtype.kind == "i" and (gaps := values == -(2**31)).any():
        return np.where(gaps, np.nan, values)
    return values


def count(name: str, value: Any, least: int = 1, most: int = 1_000_000) -> int:
    value = as_whole(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return size(name, int(value), most)


def size(what: str, wanted: int, most: int = MOST_VALUES) -> int:
    """Refuse a job at once, where it would otherwise run out of memory after a long wait."""
    if wanted > most:
        raise DataError(f"{what} comes to {wanted:,}, and the limit is {most:,}. Please use fewer.")
    return wanted


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(as_whole(seed))
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number, 0 or more, not {seed!r}.") from None


def takes(role: str, function: Any, names: Collection[str], *first: str) -> None:
    try:
        inspect.signature(function).bind(*first, **dict.fromkeys(names))
    except TypeError as error:
        raise DataError(f"The {role} must take ({listing([*first, *names])}): {error}.") from None


def lengths(*columns: Any) -> int:
    """How many forecasts these spawner levels and covariates ask for."""
    found = {np.size(values) for values in columns}
    if len(found - {1}) > 1:
        raise DataError("Unequal lengths: give one value of each covariate, or one per forecast.")
    return max(found, default=1)


def level(value: Any) -> float:
    return number("level", value, 0, 1, strict=True)


def columns(data: Any, names: Iterable[Hashable]) -> None:
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"The data must be a pandas DataFrame, not a {type(data).__name__}.")
    present = data.columns.tolist()
    for column in names:
        count = present.count(column)
        if count == 0:
            raise DataError(f"The data have no column {column!r}, only {listing(present, 30)}.")
        if count > 1:
            raise DataError(f"The data have {count} columns named {column!r}. Keep one.")


def as_numbers(name: str, values: Any, place: str = "row", labels: Any = None) -> Array:
    """A new one-dimensional array, with NaN for blanks. Text and infinities are refused.

    An error points at `place` and the label, which defaults to a Series' index or the position.
    """
    if labels is None and isinstance(values, pd.Series):
        labels = values.index
    raw = np.atleast_1d(values if hasattr(values, "dtype") else np.array(values, dtype=object))
    if raw.ndim > 1:
        raise DataError(f"{name} must be one column of numbers, not of shape {raw.shape}.")
    if raw.dtype.kind in "bmMc":
        raise DataError(f"{name} holds {raw.dtype} values. It must hold real numbers.")
    if raw.dtype.kind in "iuf" or all(type(cell) in (int, float) for cell in raw):
        numbers, text = with_r_gaps(raw).astype(float), np.zeros(len(raw), bool)
    else:
        cells = pd.Series([None if str(cell).strip() == "" else cell for cell in raw], dtype=object)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        text = np.isnan(numbers) & cells.notna().to_numpy()
    for bad, what in ((text, "text"), (np.isinf(numbers), "an infinite value")):
        if bad.any():
            first = int(bad.argmax())
            raise DataError(
                f"{name} holds {what}, '{raw[first]}', in {place} "
                f"{first if labels is None else labels[first]}. Put a number there, or a blank."
            )
    return numbers


def indexed_by(key: str, table: Any, *, gaps: bool = False) -> pd.DataFrame:
    """The rows in order of year or age, which becomes their index. `gaps` become blank rows."""
    if key in getattr(getattr(table, "index", None), "names", []) and key not in table:
        table = table.reset_index()
    columns(table, [key])
    table = table.dropna(how="all")
    labels = as_numbers(f"Column {key!r}", table[key])
    if table.empty or (labels % 1 != 0).any():
        rows = listing(table.index[labels % 1 != 0])
        where = f", and has none in row {rows}" if rows else ""
        raise DataError(f"Column {key!r} needs a whole number in each of its rows{where}.")
    size(f"The span of column {key!r}", int(np.ptp(labels)) + 1, 5000)
    table, every = table.set_axis(labels.astype(int)), range(int(min(labels)), int(max(labels)) + 1)
    repeated = table.index[table.index.duplicated()].unique().tolist()
    if odd := repeated or ([] if gaps else sorted(set(every) - set(table.index))):
        fault = f"{'repeats' if repeated else 'lacks'} {listing(odd)}"
        raise DataError(f"Column {key!r} {fault}. Give one stock, with a row for each {key}.")
    return table.reindex(every).rename_axis(key)


def amounts(table: pd.DataFrame, name: str, *, blanks: bool = True, most: float = np.inf) -> Array:
    """A column of a table that is `indexed_by` year or age. None of its numbers may be negative."""
    columns(table, [name])
    values = as_numbers(f"Column {name!r}", table[name], str(table.index.name))
    if (bad := (values < 0) | (values > most) | (np.isnan(values) & (not blanks))).any():
        found = "blank" if np.isnan(values[bad][0]) else f"{values[bad][0]:g}"
        wanted = f"from 0 to {most:g}, and not a percentage" if most < np.inf else "0 or more"
        cause = f"Column {name!r} is {found} at {table.index.name} {table.index[bad][0]}."
        raise DataError(f"{cause} It must be {wanted}{', or blank' if blanks else ''}.")
    return values


def true_as_one(values: Any) -> Any:
    """A covariate may be True or False, where a count of fish may not."""
    return np.asarray(values, float) if np.asarray(values).dtype == bool else values


def call_on_arrays(role: str, function: Any, *arrays: Any) -> Any:
    """A user's function, with a remedy if it was written for one number at a time."""
    try:
        return function(*arrays)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{role} failed: {error}. It is given whole arrays, so write it with NumPy: np.where "
            "in place of if, np.minimum in place of min, and np.exp in place of math.exp."
        ) from error


def as_spawners(values: Any) -> Array:
    """The spawner levels at which a curve is wanted."""
    spawners = as_numbers("spawners", values, "position")
    if (spawners < 0).any():
        raise DataError(f"spawners holds {np.nanmin(spawners):g}. They cannot be negative.")
    return spawners


def as_list(value: Any) -> list[Any]:
    """None, one item or several, as a list."""
    if value is None:
        return []
    if isinstance(value, str) or not np.iterable(value):
        return [value]
    return list(value)


# The one rule for matching a labelled input, such as a Series of variances, to the years.


def as_labels(index: Any) -> pd.Index:
    """With "1990" as 1990, since the headings of a CSV file are read as text."""
    return pd.Index(index).map(lambda label: int(str(label)) if str(label).isdecimal() else label)


def is_numbered(labels: pd.Index) -> bool:
    """Does it count from 0? pandas does that by default, so it may be no labelling at all."""
    return labels.equals(pd.RangeIndex(len(labels)))


def positions_of(years: Any, labels: Any, name: str) -> np.ndarray:
    """Where each year stands among the labels of the input `name`."""
    years, labels = as_labels(years), as_labels(labels)
    if odd := [*years[~years.isin(labels) | years.duplicated()], *labels[labels.duplicated()]]:
        raise DataError(
            f"{name} has labels, but lacks or repeats {listing(dict.fromkeys(odd))}. Label it with "
            "each year once, or give a plain array in the same order as the rest."
        )
    return labels.get_indexer(years)
