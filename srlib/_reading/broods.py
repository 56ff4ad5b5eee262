"""From a table in a file to spawners and recruits by brood year."""

import re
from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import check
from srlib._reading import facts, unfinished
from srlib._reading.headings import total_ages
from srlib._reading.reading import COLUMN, Reading, read
from srlib._reading.stocks import check_stocks, name_stocks

Column = str | int


def read_stock(
    path: str | PathLike[str],
    *,
    year: Column | None = None,
    spawners: Column | Sequence[Column] | None = None,
    recruits: Column | Sequence[Column] | None = None,
    stock: Column | Sequence[Column] | None = None,
    lag: int | None = None,
    sheet: str | int | None = None,
    keep: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    skip_rows: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Read spawners and recruits from a text file, or an xlsx, xlsb, xls or ods workbook.

    It reads the table right, or it stops, shows the columns, and says what to add. The book's
    page on reading files has the rules and the limits on size.

    Parameters
    ----------
    year, spawners, recruits
        A heading, in any letter case and spacing, or a column's number from 1. Usual headings,
        such as escapement, SSB, return and brood year, need no naming. Those on several rows are
        joined, as in "Returns Total". `spawners` may list parts to add up, such as wild fish and
        hatchery strays. `recruits` may list age columns to sum, or be ``"ages"`` to sum them all.
        A brood that has not finished returning has missing recruits.
    stock
        The column, or columns, that name each stock, or ``"none"`` if all the rows are one stock.
    lag
        Pair recruits with the spawners of this many years before. 0 says that each row pairs
        them already. It is needed unless the file leaves no doubt.
    sheet
        A worksheet's name, or its position from 0. A hidden sheet is read only when asked for.
    keep
        Further columns of numbers, such as covariates. They stay with the spawners' year.
    decimal, encoding
        ``"."`` or ``","``, and a code page such as ``"cp1250"``, where the file does not show.
    header_row
        The row that holds the table's headings, from 1, where a sheet has several tables.
    skip_rows
        Rows to leave out, by their numbers in the file.

    Returns
    -------
    DataFrame
        ``spawners`` and ``recruits``, with ``year`` and ``stock`` where the file has them. Blanks
        are NaN. Its ``attrs`` record what was taken:

        - ``"file"``, ``"sheet"`` (None for a text file), ``"header_rows"`` and ``"lag"``.
        - ``"columns"`` and ``"column_numbers"``: where each of the result's columns came from.
        - ``"rows_left_out"``: the reason for each row that held something and was not read.
        - ``"years_across"``: if True, rows and columns change places in the entries above.
        - ``"unfinished_broods"``: those whose recruits were made missing.
        - ``"paired"`` and ``"spawns_once"``: True if the file, or your `lag`, has plainly said so.
        - ``"spawner_units"`` and ``"recruit_units"``: the scale and the measure that the file
          states, such as ``("thousand", "tonnes")`` or ``("", "females")``.
        - ``"mixed_units"``, only if spawners and recruits seem to be in different units: why.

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
    given = {"year": year, "spawners": spawners, "recruits": recruits, "stock": stock}
    layout = {"sheet": sheet, "decimal": decimal, "header_row": header_row, "skip_rows": skip_rows}
    given |= layout | {"lag": lag, "keep": keep, "encoding": encoding}
    return read(path, given, {"spawners": spawners, "recruits": recruits}, read_broods)


def read_broods(reading: Reading, offer_runs: bool = False) -> None:
    """`offer_runs` is for the report, which can take the same table as runs by calendar year."""
    table, given, kept = reading.table, reading.given, check.as_list(reading.given.get("keep"))
    lag = None if given.get("lag") is None else check.count("lag", given["lag"], 0)
    roles = ["year", "spawners", "recruits"]
    if clash := {"stock", *roles}.intersection(kept):
        reading.ask(f"keep cannot name {clash.pop()}: the result has that column already.")
    for role in ["stock", *roles, *kept]:
        reading.take_named(role, role if role in kept else given.get(role))
    reading.take_usual("spawners")
    _take_recruits(reading, offer_runs)
    reading.take_year(needed=bool(lag))
    for at in set(table.years).intersection(reading.columns("spawners", "recruits")):
        if np.nanmedian(np.abs(np.diff(table.rough[:, at]))) == 1:
            reading.ask(f"{reading.quoted([at])} holds years, and not fish. Name another column.")
    reading.find_rows()

    values = reading.numbers(reading.columns(*roles, *kept))
    reading.data = data = reading.totals(values, *roles, *kept)
    name_stocks(reading)
    if "recruits" in data:
        _blank_unfinished(reading, values[reading.columns("recruits")])
    check_stocks(reading)
    facts.record_units(reading, "spawners", "recruits")
    facts.check_pairing(reading, lag, offer_runs)
    if lag and not reading.questions:
        keys = data.filter(["stock", "year"])
        offspring = data[[*keys, "recruits"]].dropna().assign(year=data["year"] - lag)
        data["recruits"] = keys.merge(offspring, how="left")["recruits"].to_numpy()


def take_ages(reading: Reading, role: str, sets: list[list[int]]) -> None:
    """The one set of ages, if no other column could belong with it."""
    if len(sets) == 1 and (wider := reading.table.with_strays(sets[0])) != sets[0]:
        sets = [wider, *sets]
    if len(sets) == 1:
        return reading.take(role, sets[0])
    lists = [[*map(reading.table.argument, one)] for one in sets]
    ways = {f"For {one[0]!r} to {one[-1]!r}": {role: one} for one in lists}
    listed = {"List them": {role: [COLUMN, COLUMN]}}
    reading.ask("Which columns hold the fish of each age?", ways or listed)


def _take_recruits(reading: Reading, offer_runs: bool) -> None:
    table = reading.table
    sets = [one for one in table.age_sets if not unfinished.are_shares(table.rough[:, one])]
    if check.as_list(reading.given.get("recruits")) == ["ages"]:
        return take_ages(reading, "recruits", sets)
    ways: dict[str, core.Arguments] = {}
    for one in sets:
        listed = "ages" if len(table.age_sets) == 1 else [*map(table.argument, one)]
        ends = f"{reading.quoted(one[:1])} to {reading.quoted(one[-1:])}"
        when = f"If {ends} are the ages of each row's own offspring, to add up"
        ways[when] = {"recruits": listed}
    if offer_runs and not facts.by_brood(reading):
        ways["If the rows are instead calendar years, with a catch and ages"] = {"harvest": COLUMN}
        ways |= {"If the ages hold the whole run of each year": {"run": "ages"}} if sets else {}
    reading.take_usual("recruits", ways)
    fished = sets or table.usual("harvest") or table.usual("run")
    if fished and not (offer_runs or reading.columns("recruits") or facts.by_brood(reading)):
        reading.ask("If it holds runs by calendar year, use read_table, and then brood_table.")


def _blank_unfinished(reading: Reading, parts: pd.DataFrame) -> None:
    """A spreadsheet will add up a brood whose five-year-olds are still at sea."""
    table, data, rows, columns = reading.table, reading.data, reading.rows, list(parts)
    totals, years = parts.sum(axis=1, min_count=1), data.get("year", data.index).to_numpy(float)
    short, doubtful = _marked_unfinished(reading)
    summable = np.zeros(len(data), bool)
    for ages in [columns] if columns[1:] else map(table.with_strays, table.age_sets):
        counts = parts.to_numpy() if columns[1:] else table.rough[rows][:, ages]
        dashes = np.column_stack([table.texts(at)[rows] == "-" for at in ages])
        due = years[:, None] + total_ages([table.headings[at] for at in ages])
        for own in data.groupby(data.get("stock", np.zeros(len(data)))).indices.values():
            own = own[np.argsort(years[own])]
            finished = unfinished.can_be_summed(counts[own], dashes[own], due[own])
            certain, maybe = unfinished.short_totals(counts[own], totals.to_numpy()[own], due[own])
            short[own] |= ~finished if columns[1:] else certain
            doubtful[own] |= maybe
            summable[own] |= finished & (not unfinished.are_shares(counts[own]))
    data["recruits"] = totals.mask(short)
    lost = data[short & totals.notna()].filter(["stock", "year"]).convert_dtypes()
    broods = [tuple(own) if len(own) > 1 else own[0] for own in lost.to_numpy().tolist() if own]
    reading.record["unfinished_broods"] = broods
    if reading.given.get("recruits"):
        return
    ways = {"To take the totals as they stand": {"recruits": table.argument(columns[0])}}
    if summable.any():
        ways["To add up the ages, of the broods that have them all"] = {"recruits": "ages"}
    if summable.sum() > 2 * totals.count():
        reading.ask(f"{reading.quoted(columns)} is blank for most broods that have ages.", ways)
    elif len(odd := rows[doubtful & ~short & totals.notna()]):
        cause = f"By its ages or its remarks, the brood in {reading.place(odd)} may be unfinished."
        reading.ask(f"{cause} If it is, leave its recruits blank in the file.", ways)


def _marked_unfinished(reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a remark, or a column headed "Complete", calls so, and those that it may."""
    table = reading.table
    remark = re.compile(r"(?i)incomplete|unfinished|not (yet )?complete|partial")
    words = [at for at in range(len(table.names)) if at not in table.numeric]
    certain = table.matching(words, remark.fullmatch)
    for at, name in enumerate(table.names):
        if flag := re.search(r"(?i)(in)?complete", name):
            says = re.compile("(?i)y|yes|true|1|x" if flag[1] else "(?i)n|no|false|0")
            certain |= table.matching([at], says.fullmatch)
    return certain[reading.rows], table.matching(words, remark.search)[reading.rows]
