"""The tables that are not brood tables: runs, life histories, and any columns at all."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import Blank, DataError, check, listing
from srlib._reading import facts
from srlib._reading.broods import take_ages
from srlib._reading.headings import age_in, is_rival, spaced, total_ages
from srlib._reading.reading import COLUMN, Reading, read
from srlib._reading.stocks import check_stocks, name_stocks
from srlib._reading.unfinished import RARE, usual_shares

_COUNTS = {"year", "spawners", "recruits", "catch", "harvest", "escapement", "se"}
_CVS = ["escapement_cv", "harvest_cv"]


def read_table(
    path: str | PathLike[str],
    columns: Sequence[str] | Mapping[str, str | int | None],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    skip_rows: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Read any columns, such as catches or standard errors, as :func:`read_stock` does.

    The other arguments, the limits and the record in ``attrs`` are the same as there.

    Parameters
    ----------
    columns
        Their names, or a dict from the name that you want to the heading in the file, or to the
        column's number from 1. ``year``, ``spawners``, ``recruits``, ``catch`` and ``se``
        are also found under their usual names, and must hold numbers. Any other column comes back
        as text if that is what it mostly holds. A cell such as "25%" is read as 0.25.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "catches.csv")
    ...     _ = file.write_text("Area;Yr;Landings (t);CPUE\\nBay;2001;1.250,5;0,8\\nBay;2002;980;-")
    ...     srlib.read_table(file, ["area", "year", "catch", "cpue"])
      area  year   catch  cpue
    0  Bay  2001  1250.5   0.8
    1  Bay  2002   980.0   NaN
    """
    wanted = (
        dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(check.as_list(columns))
    )
    if not wanted:
        raise DataError("Name at least one column to read.")

    def read_columns(reading: Reading) -> None:
        table = reading.table
        for role, name in wanted.items():
            found = table.called(name or role) or ([] if name else table.usual(role))
            if len(found) == 1:
                reading.taken[role] = found
            else:
                way = {"Give its heading or its number": {"columns": wanted | {role: COLUMN}}}
                reading.ask(f"There must be just one column called {name or role!r}.", way)
        reading.find_rows()
        counts = reading.columns(*_COUNTS)
        others = [at for at in reading.columns(*wanted.keys() - {"stock"}) if at in table.numeric]
        values = reading.numbers(sorted({*counts, *others}), shares=[*{*others} - {*counts}])
        for role, [at] in reading.taken.items():
            texts = [text or None for text in table.texts(at)[reading.rows]]
            reading.data[role] = values.get(at, texts)
        if "stock" in reading.data:
            name_stocks(reading)
        if {"escapement", "harvest"} <= set(reading.data):
            facts.check_units_of_runs(reading)

    layout = {"sheet": sheet, "decimal": decimal, "header_row": header_row, "skip_rows": skip_rows}
    return read(path, layout | {"encoding": encoding}, wanted, read_columns)


def holds_runs(reading: Reading) -> bool:
    """Whether it has a catch or a run by calendar year, and nothing that could be recruits."""
    table = reading.table
    names = spaced(" ".join(table.names[at] for at in table.numeric))
    if facts.by_brood(reading) or table.usual("recruits") or re.search(r"\brec|ssb|biomass", names):
        return False
    catches = any(is_rival(table.headings[at], "harvest") for at in table.numeric)
    return bool(catches or table.usual("harvest") or table.usual("run"))


def read_runs(reading: Reading) -> None:
    """Year, escapement, harvest or run, age_3, age_4 and so on, and any stock and CVs."""
    table, given = reading.table, reading.given
    roles = ["year", "escapement", "harvest", "run", *_CVS]
    for role in ["stock", "ages", *roles]:
        reading.take_named(role, given.get(role))
    reading.take_usual("escapement")
    reading.take_year(needed=True)
    _take_catch(reading)
    _take_ages_of_runs(reading)
    _take_cvs(reading)
    reading.find_rows()

    ages = reading.columns("ages")
    values = reading.numbers(reading.columns(*roles, "ages"), reading.columns("ages", *_CVS))
    reading.data = data = reading.totals(values, *roles)
    if given.get("run") == "ages":
        at_age = values[ages].to_numpy()
        values.loc[np.isnan(at_age) @ usual_shares(at_age) > RARE, ages] = np.nan
        data["run"] = values[ages].sum(axis=1, min_count=1)
    for role in data.filter(_CVS):
        # Under "CV (%)", 20 means 20%. A workbook's cell that shows 20% already holds 0.2.
        if "%" in table.names[reading.taken[role][0]] and data[role].median() > 1:
            data[role] /= 100
    name_stocks(reading)
    check_stocks(reading)
    totals = np.array(total_ages([table.headings[at] for at in ages]))
    for age in np.unique(totals):
        same = values[ages].loc[:, totals == age]
        # A negative code for "missing" must not hide in a sum.
        data[f"age_{age:.0f}"] = same.sum(axis=1, min_count=1).mask(same.min(axis=1) < 0, -1)
    if given.get("fixed_age") is not None:
        data[f"age_{check.count('fixed_age', given['fixed_age'])}"] = 1.0
    facts.check_units_of_runs(reading)


def _take_catch(reading: Reading) -> None:
    """The harvest or the run, since with the escapement either gives the other."""
    table, runs = reading.table, reading.table.usual("run")
    if reading.given.get("run") or reading.given.get("harvest"):
        return
    if runs and not table.usual("harvest"):
        return reading.take_usual("run")
    reading.take_usual("harvest", {"Or give the whole run instead": {"run": COLUMN}})
    parts = reading.columns("escapement", "harvest")
    for at in [at for at in runs if len(table.names[at]) > 1]:  # n may be the size of a sample
        if len(parts) == 2 and at not in table.sums([at, *parts]):
            ways = {"If the run is right": {"run": table.argument(at)}}
            ways["If the harvest is all that was removed"] = {"harvest": table.argument(parts[1])}
            reading.ask(f"{reading.quoted([at])} is not the sum of {reading.quoted(parts)}.", ways)


def _take_ages_of_runs(reading: Reading) -> None:
    table, given = reading.table, reading.given
    if not (given.get("ages") or given.get("fixed_age") is not None):
        if table.age_sets:
            take_ages(reading, "ages", table.age_sets)
        else:
            ways: core.Ways = {
                "If all return at one age, as pink salmon do at 2": {"fixed_age": Blank("AGE")},
                "If a column holds each row's own offspring": {"recruits": COLUMN, "lag": 0},
            }
            cause = "A run must be shared out among broods, so it needs columns such as 'Age 4'."
            reading.ask(cause, ways)
    ages = reading.columns("ages")
    if odd := [at for at in ages if not age_in(table.headings[at])] + table.sums(ages):
        reading.ask(f"{reading.quoted(odd)} must be one age, and be headed with it, as in 'Age 4'.")


def _take_cvs(reading: Reading) -> None:
    table, unnamed = reading.table, [role for role in _CVS if not reading.given.get(role)]
    for role in filter(table.usual, unnamed):
        reading.take_usual(role)
    cvs = [at for at in table.numeric if "cv" in spaced(table.names[at])]
    for role in [role for role in unnamed if role not in reading.taken]:
        if spare := [at for at in cvs if at not in reading.columns()]:
            ways = {**reading.choices(role, spare), "If none does": {role: "none"}}
            reading.ask(f"Which column holds the CV of the {role.removesuffix('_cv')}?", ways)


def read_ages(
    path: str | PathLike[str], given: core.Arguments, needed: list[str], optional: list[str]
) -> pd.DataFrame:
    """The columns that `LifeHistory` takes. Any other column of numbers may be one of them."""

    def read_columns(reading: Reading) -> None:
        table = reading.table
        for role in needed + optional:
            reading.take(role, found := table.called(role) or table.usual(role))
            if len(found) > 1 or (role in needed and not found):
                reading.ask(f"Give one column, and no other, the heading {role!r}.")
        spare = [at for at in table.numeric if at not in reading.columns()]
        if unread := [at for at in spare if at or table.headings[0]]:  # R numbers its rows
            free = listing(role for role in needed + optional if role not in reading.taken)
            reading.ask(f"Delete {reading.quoted(unread)}, or head it as one of these: {free}.")
        reading.find_rows()
        rates = reading.columns(*needed[1:], *optional)
        values = reading.numbers(rates, shares=rates)
        for role, [at, *_] in reading.taken.items():
            if role == "age":  # a plus group may be written 15+
                reading.data[role] = [text.rstrip("+ ") for text in table.texts(at)[reading.rows]]
            else:
                percent = "%" in table.names[at] and values[at].max() > 2
                reading.data[role] = values[at] / (100 if percent else 1)

    return read(path, given, dict.fromkeys(needed), read_columns)
