"""From a table in a file to spawners and recruits by brood year."""

import operator
import re
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import Array, as_list, check_count, listing
from srlib._base.errors import DataError, warn
from srlib._reading.cells import DASHES, is_blank, is_number, text_of
from srlib._reading.table import Table

_STOCK_NAMES = "stock", "stock name", "population", "river", "lake", "reservoir"


def read_stock(
    path: str | PathLike[str],
    *,
    year: str | None = None,
    spawners: str | None = None,
    recruits: str | Sequence[str] | None = None,
    stock: str | Sequence[str] | None = None,
    lag: int = 0,
    sheet: str | int | None = None,
    keep: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read spawners and recruits from a CSV, TSV, text or xlsx file, as people save them.

    Where two columns or sheets could be meant, or a number could be read two ways, it lists the
    candidates and stops. Where the delimiter makes one reading usual, it takes that with a warning:
    a quoted "1,234" between commas is 1234, and 1.234 between tabs has a decimal point. It refuses
    a file over 50 MB, or a workbook that unpacks to over 250 MB.

    Parameters
    ----------
    year, spawners, recruits
        Column names, in any letter case and spacing. Usual ones, such as escapement, SSB, return
        and brood year, need no naming. `recruits` may list age columns to sum. A brood with a
        blank in one is missing, unless the stock never has that age. So is one of the last
        broods if it has a zero at an age that nearly always returns. A dash counts as zero only
        if a later return shows that the age has come back.
    stock
        The column, or columns, that name each stock.
    lag
        Pair recruits with the spawners of this many years before.
    sheet
        A worksheet's name, or its position from 0.
    keep
        Further columns of numbers, such as covariates. They stay with the spawners' year.
    decimal, encoding
        ``"."`` or ``","``, and a code page such as ``"cp1250"``, where the file does not show.

    Returns
    -------
    DataFrame
        ``spawners`` and ``recruits``, with ``year`` and ``stock`` where the file has them. Blanks
        are NaN. ``attrs["columns"]`` says which of the file's columns each came from.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "cod.csv")
    ...     _ = file.write_text("Bay cod\\n\\nYear,SSB,Rec\\n2001,10,7\\n2002,12,9\\n")
    ...     srlib.read_stock(file, lag=1)
       year  spawners  recruits
    0  2001      10.0       9.0
    1  2002      12.0       NaN
    """
    lag, ages = check_count("lag", lag, 0), as_list(recruits) or [None]
    named = [*ages[1:], *as_list(year), *as_list(stock), *as_list(keep)]
    required = {"spawners": spawners, "recruits": ages[0], **{repr(n): n for n in named}}
    table = Table.open(path, required, sheet, encoding)

    spots = {"spawners": _spawner_column(table, spawners)}
    if year is not None or table.header.candidates("year", None):
        spots = {"year": table.column("year", year), **spots}
    elif dates := [name for name in table.header.names if re.search("(?i)year|yr", name)]:
        warn([f"Read no years. If {listing(dates)} dates the rows, give it as year, with any lag."])
    if clash := {"stock", "year", "spawners", "recruits"} & set(as_list(keep)):
        raise DataError(f"keep cannot name {listing(clash)}: the result has that column already.")
    spots |= {name: table.column(name, name) for name in as_list(keep)}
    returns = [table.column("recruits", age) for age in ages]
    counts = [spots["spawners"], *returns]
    if len(set(counts)) < len(counts):
        raise DataError("One column is used twice among spawners and recruits. Name each once.")
    labels = [table.column("stock", name) for name in as_list(stock)]
    labels = labels or _stock_column(table, [*spots.values(), *returns])

    kept = table.data_rows(spots.get("year"), counts)
    values = table.numbers(kept, [*spots.values(), *returns], decimal)
    frame = pd.DataFrame(dict(zip(spots, values, strict=False)))
    if labels:
        frame.insert(0, "stock", _stock_names(table, kept, labels))
    total = values[-1]
    if len(returns) > 1:
        total = _sum_ages(table, kept, returns, np.column_stack(values[len(spots) :]), frame)
    frame.insert(frame.columns.get_loc("spawners") + 1, "recruits", total)
    sources = {**({"stock": labels} if labels else {}), **spots, "recruits": returns}
    frame = table.finish(frame, kept, sources)
    if lag:
        frame["recruits"] = _lagged(frame, lag)
    return frame


def _is_label(table: Table, column: int) -> bool:
    """Names, or numbers that repeat as a stock's code would and its abundance would not."""
    cells = [row[column] for _, row in table.rows if not is_blank(row[column])]
    if 2 * sum(n for cell, n in Counter(cells).items() if is_number(cell)) <= len(cells):
        return True
    # Codes come in runs, or in rotation if the table is sorted by year.
    steps = {1, len(set(cells))}
    return any(2 * sum(map(operator.eq, cells, cells[step:])) >= len(cells) for step in steps)


def _spawner_column(table: Table, name: Any) -> int:
    found = table.header.candidates("spawners", name)
    if name is None:
        found += [j for j in table.header.named("stock") if not _is_label(table, j)]
    return table.header.only("spawners", name, found)


def _stock_column(table: Table, taken: list[int]) -> list[int]:
    found = (j for name in _STOCK_NAMES for j in table.header.named(name))
    return [j for j in found if j not in taken and _is_label(table, j)][:1]


def _stock_names(table: Table, kept: list[int], columns: list[int]) -> list[str]:
    cells = [[text_of(row[j]) or None for _, row in table.rows] for j in columns]
    names = pd.DataFrame(dict(enumerate(cells)), dtype=object)
    written = names.notna().any(axis=1)
    if not names.ffill()[written].duplicated().any():  # once each, at the head of its years
        names = names.ffill()
    names = names.iloc[kept]
    if 0 < (nameless := names.isna().all(axis=1).sum()) < len(names):
        warn([f"No stock is named in {nameless} of {len(names)} rows, which are kept apart."])
    return [" / ".join(parts) for parts in names.fillna("").to_numpy().tolist()]


def _sum_ages(
    table: Table, kept: list[int], columns: list[int], counts: Array, frame: pd.DataFrame
) -> Array:
    if (negative := np.argwhere(counts < 0)).size:
        row, column = table.rows[kept[negative[0, 0]]][0], columns[negative[0, 1]]
        raise DataError(
            f"Column {table.header.names[column]!r} is negative in row {row}. If that is a code "
            "for a missing value, leave the cell blank."
        )
    dashes = np.array([[text_of(table.rows[i][1][j]) in DASHES for j in columns] for i in kept])
    ages = np.array([_age(table.header.names[j]) for j in columns])
    years = frame["year"].to_numpy() if "year" in frame else np.arange(len(frame))
    complete, lacking = np.zeros(len(frame), bool), 0
    for rows in frame.groupby(frame.get("stock", np.zeros(len(frame)))).indices.values():
        rows = rows[np.argsort(years[rows], kind="stable")]
        complete[rows] = _complete_broods(counts[rows], dashes[rows], ages)
        lacking += np.isnan(counts[rows]).all(axis=0).any()
    tallies = {
        "broods lack some ages, so their recruits are missing": np.sum(
            ~complete & (counts > 0).any(axis=1)
        ),
        "dashes among the ages count as 0": dashes[complete].sum(),
        "stocks have no count at all at some age, which is taken never to occur": lacking,
    }
    warn(f"{count} {what}." for what, count in tallies.items() if count)
    return np.where(complete, np.nansum(counts, axis=1), np.nan)


def _complete_broods(counts: Array, dashes: np.ndarray, ages: Array) -> np.ndarray:
    """Which of one stock's broods, in year order, have a count at every age that it has."""
    seen, positive = ~np.isnan(counts), counts > 0
    # An age is back if this brood or a later one has fish of that age or older.
    as_old = (ages[:, None] >= ages) | np.eye(len(ages), dtype=bool)
    back = np.logical_or.accumulate((positive @ as_old)[::-1])[::-1]
    # Spreadsheet formulas write 0 for fish still at sea. At a rare age, a 0 is just a 0.
    usual = (positive.sum(axis=0) >= 5) & (positive.sum(axis=0) > 0.9 * (seen & back).sum(axis=0))
    known = (seen & (back | ~usual)) | (dashes & back)
    return known[:, seen.any(axis=0)].all(axis=1) & seen.any(axis=1)


def _age(name: str) -> float:
    """From a heading such as "Age 4", or "1.3" for winters in fresh water and at sea."""
    match = re.search(r"(\d+)(?:[.,](\d))?\D*$", name)
    if not match:
        return np.nan
    return int(match[1]) + (int(match[2]) + 1 if match[2] else 0)


def _lagged(frame: pd.DataFrame, lag: int) -> Array:
    if "year" not in frame:
        raise DataError("lag pairs rows by year, and no year column was found. Name it with year=.")
    keys = frame.filter(["stock", "year"])
    dated = frame.dropna(subset="year")
    if (repeats := dated.duplicated(list(keys))).any():
        raise DataError(
            f"lag needs one row per year, but {dated['year'][repeats].iloc[0]:.0f} is repeated. "
            "Name the column, or columns, that tell the stocks apart with stock=."
        )
    offspring = dated[[*keys, "recruits"]].assign(year=dated["year"] - lag)
    return keys.merge(offspring, how="left")["recruits"].to_numpy()
