"""One reading of one table. It gathers every question, so that one more try is enough."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import Blank, DataError, Question, check, listing
from srlib._reading.headings import is_rival, key, unit_of
from srlib._reading.sheets import NUMBER, SPACED, TEXT, sheets_in, text_of
from srlib._reading.tables import Table, tables_on

COLUMN = Blank("COLUMN")
_SUMMARY = re.compile(r"(?i)\b(totals?|sum|mean|average|avg|median|min|max|m..imum$|cv|sd|goal)\b")
_YEAR = re.compile(r"\W?\d{4}(\D{0,3}|\^?\d|/\d\d|-\d\d-\d\d.*)")  # even 2012a, 1990/91 or a date


class Reading:
    """Take the columns, then `find_rows`, and then their `numbers`. Any step may ask."""

    def __init__(self, table: Table, given: core.Arguments) -> None:
        self.table, self.given, self.sheet = table, given, table.sheet
        self.questions: list[Question] = []
        self.taken: dict[str, list[int]] = {}
        self.rows = np.arange(len(table.body))  # those of the table's body that are data
        self.notes, self.data = list(table.notes), pd.DataFrame()
        self.record: dict[str, Any] = {"sheet": self.sheet.name, "years_across": self.sheet.across}
        self.record["header_rows"] = self.sheet.row_numbers[table.head].tolist()

    def ask(self, cause: str, ways: core.Ways | None = None) -> None:
        self.questions.append(Question(cause, ways or {}))

    def choices(self, role: str, columns: Sequence[int]) -> core.Ways:
        ways = {f"If it is {self.quoted([at])}": {role: self.table.argument(at)} for at in columns}
        return {**ways, "For another" if ways else "Give its heading or its number": {role: COLUMN}}

    def quoted(self, columns: Sequence[int]) -> str:
        return listing(repr(self.table.names[at]) for at in columns)

    def place(self, rows: np.ndarray) -> str:
        word = "column" if self.sheet.across else "row"
        return f"{word}{'s' if len(rows) > 1 else ''} {listing(self.table.row_numbers[rows])}"

    def columns(self, *roles: str) -> list[int]:
        """Those taken for these roles, or for any."""
        return [at for role in roles or self.taken for at in self.taken.get(role, [])]

    def take(self, role: str, columns: list[int]) -> None:
        if twice := [at for at in columns if [*self.columns(), *columns].count(at) > 1]:
            self.ask(f"{self.quoted(twice[:1])} is used twice. Name each column once.")
        if columns:
            self.taken[role] = columns

    def take_named(self, role: str, names: Any) -> None:
        """Naming a column is the user's word that she means it."""
        names = [] if check.as_list(names) in (["none"], ["ages"]) else check.as_list(names)
        found = [self.table.called(name) for name in names]
        headed = [self.table.called(name, by_number=False) for name in names]
        if len(names) > 1 and all(headed):  # so 3, 4 and 5 are ages, and not places
            found = headed
        for name, own in zip(names, found, strict=True):
            if len(own) != 1:
                which = "Several columns could be" if own else "No column is"
                return self.ask(f"{which} called {name!r}.", self.choices(role, own))
        self.take(role, [at for [at] in found])

    def take_usual(self, role: str, more: core.Ways | None = None) -> None:
        """Unless it was named: the column with a usual name and no rival, or only its own parts."""
        if self.given.get(role):
            return
        table, busy = self.table, [*self.columns(), *chain(*self.table.age_sets)]
        usual = [at for at in table.usual(role) if at not in busy]
        counts = [at for at in table.numeric if np.nanmax(table.rough[:, at]) > 1]
        rivals = [
            at
            for at in counts
            if is_rival(table.headings[at], role) or (at - 1 in usual and not table.headings[at])
            if at not in [*busy, *usual, *table.years]
        ]
        found = [*usual, *rivals][:8]
        if len(usual) == 1 and (not rivals or usual[0] in table.sums(found)):
            return self.take(role, usual)
        ways = dict(self.choices(role, found))
        totals = table.sums(found) or any("total" in key(table.names[at]) for at in found)
        if len(found) > 1 and role in ("spawners", "escapement", "harvest") and not totals:
            parts = {role: [*map(table.argument, found)]}
            ways = {"If these are parts to add up, with no fish in two of them": parts, **ways}
        why = "Several could." if len(found) > 1 else "None has a usual heading."
        self.ask(f"Which column holds the {role}? {why}", {**ways, **(more or {})})

    def take_year(self, needed: bool) -> None:
        if self.given.get("year"):
            return
        table = self.table
        found: list[int] = []
        usual = table.usual("year") or [at for at in table.years if not table.headings[at]]
        for at in [*usual, *(at for at in table.years if at not in self.columns())]:
            gaps = [np.nansum(np.abs(table.rough[:, at] - table.rough[:, one])) for one in found]
            if all(gaps) and (at in usual or np.nanstd(table.rough[:, at])):
                found.append(at)
        if len(found) == 1 and usual:
            self.take("year", found)
        elif found or needed:
            cause = "Which column holds the year in which the spawners were counted?"
            self.ask(cause, self.choices("year", found))

    def find_rows(self) -> None:
        """Account for every row: it is data, or a note, or a total, or else a question."""
        table, dating = self.table, (self.columns("year") or self.table.years)[:1]
        counts = [at for at in self.columns() if at in table.numeric and at not in dating]
        counts = counts if counts and not self.questions else table.numeric
        counted = (table.kind[:, counts] == NUMBER).any(axis=1)
        keyed = table.kind[:, dating[0]] == NUMBER if dating else counted.copy()
        keyed |= table.matching(dating, _YEAR.fullmatch)
        last = max(np.flatnonzero(keyed), default=0)
        # A summary is labelled where its year would be, or else in a spare column near the end.
        margin = [at for at in range(counts[0]) if not (dating and table.headings[at])]
        summary = table.matching(margin, _SUMMARY.search) & (self.rows > last - 4)
        summary |= ~keyed & table.matching([*range(counts[0]), *dating], _SUMMARY.search)
        summary |= table.matching([at for at in table.years if at < counts[0]], _SUMMARY.search)
        worded = (table.kind == TEXT).any(axis=1)
        summary |= (self.rows > last) & (worded | (table.row_numbers > table.row_numbers[last] + 1))
        values = np.nan_to_num(table.rough[:, counts])
        undated = ~keyed if dating else self.rows == max(last, 3)
        summary |= undated & np.isclose(2 * values, values.cumsum(axis=0), rtol=2e-3).all(axis=1)

        why = np.where(counted & summary, "a total", "").astype(object)
        lone = ((table.kind >= NUMBER).sum(axis=1) < 2) | (self.rows > last) | bool(dating)
        why[~keyed & ~counted & lone] = "a note"
        why[np.isin(table.row_numbers, check.as_list(self.given.get("skip_rows")))] = "by request"
        self.notes += [self.sheet.line(row) for row in table.body[why == "a note"]]
        left_out = zip(table.row_numbers.tolist(), why, strict=True)
        self.record["rows_left_out"] = {row: reason for row, reason in left_out if reason}
        self.rows = np.flatnonzero((why == "") & (keyed | (table.kind[:, counts] >= NUMBER).any(1)))
        self._check_widths()
        for year in self.columns("year"):
            self._check_years(year, why == "a note")

    def _check_widths(self) -> None:
        """In a text file, a stray delimiter shifts the cells after it."""
        sheet, table, rows = self.sheet, self.table, self.rows
        if not sheet.delimiter or sheet.across or not len(rows):
            return
        widths, headed = sheet.widths[table.body[rows]], sheet.widths[table.head].max(initial=0)
        usual = np.bincount(widths).argmax()
        spilt = (table.kind[rows, widths - 1] == NUMBER) & ~np.isin(widths - 1, self.columns())
        odd = (widths > usual) & ((widths > headed) | spilt)
        cure = "Look for a stray delimiter, such as a comma in a number, and mend the file."
        if sheet.delimiter in SPACED:
            odd, cure = odd | (widths < usual), "Spaces cannot show a blank, so write NA in each."
        if odd.any():
            self.ask(f"The cells of {self.place(rows[odd])} do not line up with the rest. {cure}")

    def _check_years(self, column: int, notes: np.ndarray) -> None:
        rows, years = self.rows, self.table.rough[self.rows, column]
        bad = (self.table.kind[rows, column] < NUMBER) | (years % 1 > 0)
        bad |= (column in self.table.years) & ((years < 1800) | (years >= 2200))
        steps, before, after = np.abs(np.diff(years)), years[:-2], years[2:]
        if (steps == 1).sum() > 0.7 * len(years):  # so 1969 cannot stand between 1995 and 1997
            in_order = after - before == 2 * np.nanmedian(np.diff(years))
            bad[1:-1] |= in_order & (np.abs(2 * years[1:-1] - before - after) > 0)
        if bad.any():
            self.ask(f"The year is missing or wrong in {self.place(rows[bad])}. Mend the file.")
        # A subtitle may begin another stock, unless the years run straight on past it.
        above = rows[1:][steps != 1] - 1
        if len(odd := above[notes[above]]) and "stock" not in self.taken:
            skip = check.as_list(self.given.get("skip_rows")) + self.table.row_numbers[odd].tolist()
            cause = f"If the note in {self.place(odd)} begins another table, give that headings."
            self.ask(cause, {"If it is all one table": {"skip_rows": skip}})

    def numbers(self, columns: list[int], shares: Sequence[int] = ()) -> pd.DataFrame:
        """Every cell is a number or a blank, or else a question. Only `shares` may have a %."""
        table, rows = self.table, self.rows
        values = self.sheet.by_mark[self._decimal_mark(columns or table.numeric)][table.body[rows]]
        for at in columns:
            kind, cells = table.kind[rows, at], self.sheet.cells[table.body[rows], at]
            typed = (kind == NUMBER) & [isinstance(cell, str) for cell in cells]
            percent = typed & ["%" in str(cell) for cell in cells]
            allowed = at in shares and not (~percent & (values[:, at] > 1)).any()
            bad = (kind >= NUMBER) & np.isnan(values[:, at]) | (percent & (not allowed))
            name, stored = self.quoted([at]), (kind == NUMBER) & ~typed
            if bad.any():
                cause = f"{name} holds {text_of(cells[bad][0])!r}, which is no plain number."
                self.ask(f"{cause} Mend {self.place(rows[bad])} in the file, or leave it blank.")
            elif not (kind == NUMBER).any() and at not in chain(*table.age_sets):
                self.ask(f"{name} has no numbers. If it has formulas, open the file and save it.")
            elif typed.any() and stored.any() and not self.given.get("decimal"):
                cause = f"{name} has text among its numbers, in {self.place(rows[typed])}. A raised"
                cause += " footnote mark would look like one more digit, so delete any such mark."
                self.ask(cause, {"If there is none, and these are just numbers": {"decimal": "."}})
        return pd.DataFrame(values[:, columns], columns=columns)

    def _decimal_mark(self, columns: list[int]) -> str:
        """The mark that some cell proves. If 1,234 could be read either way, we ask."""
        if given := self.given.get("decimal"):
            check.option("decimal", given, [".", ","])
            return given
        sheet, rows = self.sheet, self.table.body[self.rows]
        point, comma = (values[rows] for values in sheet.by_mark.values())
        proofs = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
        proved = {mark: cells[:, columns].sum() for mark, cells in proofs.items()}
        either = (np.abs(point - comma) > 0)[:, columns]
        example = "".join(map(text_of, sheet.cells[rows][:, columns][either][:1]))
        seen, other = (",", ".") if "," in example else (".", ",")
        # One slip, such as 10,4241, must not turn all the thousands into decimals.
        if proved[other] or 10 * proved[seen] >= either.sum():
            return max(proved, key=lambda mark: proved[mark])
        if sheet.delimiter == "," and not proved[","]:
            return "."
        # 1,234 has no decimals beside 980, or beside 1.41, or if many such cells count whole fish.
        small = ((point == comma) & (point > 0) & (point < 1000))[:, columns].any(axis=0)
        beside = (small & (either.sum(axis=0) > 4)).any() or proofs[other].any()
        fish = either.sum() > 9 and not any(any(unit_of(self.table.names[at])) for at in columns)
        usual = seen == ("." if sheet.delimiter == ";" else ",")  # as a mark between thousands
        if proved[seen] or not (beside or (fish and usual)):
            ways = {f"If it is {example.replace(seen, '')}": {"decimal": other}}
            ways[f"If it is {example.split(seen)[0]} and a fraction"] = {"decimal": seen}
            self.ask(f"A number such as {example} could be read in two ways.", ways)
        return other

    def totals(self, values: pd.DataFrame, *roles: str) -> pd.DataFrame:
        """Each role's column, or the sum of its parts, which is missing if any of them is."""
        data = pd.DataFrame(index=values.index)
        for role, columns in [(role, self.taken[role]) for role in roles if role in self.taken]:
            data[role] = values[columns].sum(axis=1, skipna=False)
            if sums := self.table.sums(columns):
                way = {"To use it alone": {role: self.table.argument(sums[0])}}
                self.ask(f"{self.quoted(sums)} is a total of others that you would add to it.", way)
            if len(columns) > 1 and len(rows := self.rows[(values[columns] < 0).any(axis=1)]):
                self.ask(f"A part of the {role} is negative in {self.place(rows)}. Mend the file.")
            units = {unit_of(self.table.names[at])[1] for at in columns} - {"females", "males"}
            if len({unit or "fish" for unit in units}) > 1:
                self.ask(f"{self.quoted(columns)} are in different units, and cannot be added.")
        return data


def read(
    path: str | PathLike[str],
    given: core.Arguments,
    wanted: Mapping[str, Any],
    reader: Callable[[Reading], None],
) -> pd.DataFrame:
    """Apply `reader` to the one table that has the `wanted` roles, under any names given."""
    if not isinstance(path, str | PathLike):
        raise DataError(f"path must be the path of a file, not a {type(path).__name__}.")
    path, names = Path(path).expanduser(), [*wanted, *chain(*map(check.as_list, wanted.values()))]
    sheets = sheets_in(path, given.get("sheet"), given.get("encoding"))
    tables = [one for sheet in sheets for one in tables_on(sheet, names, given.get("header_row"))]
    if not tables:
        raise DataError(f"{path.name} has no table, with headings above columns of numbers.")
    first, *_ = readings = [Reading(table, given) for table in _likeliest(tables, wanted)]
    for reading in readings:
        reading.record["file"] = path.name
        reader(reading)
    if len(readings) > 1 or first.questions:
        where = f", sheet {first.sheet.name!r}," if first.sheet.name else ""
        shown = f"{path.name}{where} cannot be read without your help. It has:\n{first.table}"
        raise DataError(shown, *(_which_table(readings) if readings[1:] else first.questions))
    if "year" in first.data:
        first.data["year"] = first.data["year"].astype(int)
    taken = {role: [first.table.names[at] for at in own] for role, own in first.taken.items()}
    first.record["columns"] = {role: own if own[1:] else own[0] for role, own in taken.items()}
    first.record["column_numbers"] = {k: [at + 1 for at in v] for k, v in first.taken.items()}
    first.data.attrs = first.record | core.known_facts(path)
    return first.data


def _likeliest(tables: list[Table], wanted: Mapping[str, Any]) -> list[Table]:
    """Those that have the most of what is wanted, and any that could have it by another name."""

    def found(table: Table) -> int:
        named = [table.called(one) for names in wanted.values() for one in check.as_list(names)]
        usual = [table.usual(role) or table.called(role) for role in wanted if not wanted[role]]
        return 9 * sum(map(bool, named)) + sum(map(bool, usual))

    def could_be(table: Table) -> bool:
        totals = any(is_rival(table.headings[at], "recruits") for at in table.numeric)
        return bool(totals or table.age_sets) and not table.usual("harvest")

    best = max(map(found, tables))
    meant = [one for one in tables if found(one) >= best - (best > 1 and could_be(one))]
    # A table with no years may only feed a chart.
    dated = [table for table in meant if table.years]
    return dated or [one for one in tables if one in meant or (one.years and "age" not in wanted)]


def _which_table(readings: list[Reading]) -> list[Question]:
    """The choice, and then whatever would be asked next about each table."""
    ways = {}
    later: dict[str, list[Any]] = {}
    for reading in readings:
        sheet, table = reading.sheet, reading.table
        way: dict[str, Any] = {"sheet": sheet.name} if sheet.name else {}
        if sum(other.sheet is sheet for other in readings) > 1:
            way["header_row"] = reading.record["header_rows"][-1]
        label = ", ".join(f"{name.removeprefix('header_')} {one!r}" for name, one in way.items())
        ways[f"For {label} ({listing((table.names[at] for at in table.numeric), 4)})"] = way
        for question in reading.questions:
            later.setdefault(repr(question), [question]).append(label)
    asked = [Question(f"For {listing(own)}: {one.cause}", one.ways) for one, *own in later.values()]
    return [Question("Several tables could be meant.", ways), *asked]
