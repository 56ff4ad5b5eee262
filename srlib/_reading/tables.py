"""The tables on a sheet: their headings, their rows, and the titles and notes around them."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain, combinations
from typing import Any

import numpy as np

from srlib._core import Array
from srlib._reading.headings import USUAL, Heading, age_sets, is_usual, key, names_of
from srlib._reading.sheets import EMPTY, NUMBER, SPACED, TEXT, Sheet, text_of

_DEEPEST = 6  # rows from a heading to its first number


class Table:
    """`head` and `body` are places in the sheet's arrays, and not the file's row numbers."""

    def __init__(self, sheet: Sheet, head: list[int], body: np.ndarray, notes: list[str]) -> None:
        self.sheet, self.head, self.body, self.notes = sheet, head, body, notes
        self.kind, self.rough = sheet.kind[body], sheet.rough[body]
        self.row_numbers = sheet.row_numbers[body]
        self.numeric: list[int] = np.flatnonzero(_mostly_numbers(self.kind)).tolist()
        self.years: list[int] = np.flatnonzero(_years_in(self.rough).any(axis=0)).tolist()
        self.texts = cache(lambda at: np.array([*map(text_of, sheet.cells[body, at])], object))

        said = sheet.kind[head] >= NUMBER
        parts = np.where(said, np.vectorize(text_of, "O")(sheet.cells[head]), "")
        # A heading spans the blanks to its right, for as long as there are headings beneath them.
        for row, column in np.argwhere(~said[:-1, 1:]):
            if said[row + 1 :, column + 1].any() and column not in self.years:
                parts[row, column + 1] = parts[row, column]
        self.headings: list[Heading] = [tuple(filter(None, column)) for column in parts.T]
        self.names = [" ".join(own) or f"column {at}" for at, own in enumerate(self.headings, 1)]
        self.age_sets = [one for one in age_sets(self.headings) if set(one) & set(self.numeric)]

    def matching(self, columns: Iterable[int], test: Callable[[str], Any]) -> np.ndarray:
        """The rows in which any of these columns passes the test."""
        found = np.zeros(len(self.body), bool)
        for at in columns:
            found |= [bool(test(text)) for text in self.texts(at)]
        return found

    def sums(self, columns: list[int]) -> list[int]:
        """Those that are the sum of the rest, or of a few that stand together among them."""
        found, values = [], np.nan_to_num(self.rough)
        for at in columns[:30] if columns[2:] else []:
            rest = sorted({*columns} - {at})
            for start, end in {(0, len(rest)), *combinations(range(7), 2)}:
                parts, total = values[:, rest[start:end]], values[:, at]
                # Only to within rounding, since one part may be nearly all of the fish.
                exact = np.abs(parts.sum(axis=1) - total).sum() < 0.002 * total.sum()
                if exact and parts.any(axis=0).sum() > 1 and np.ptp(total) and at not in found:
                    found.append(at)
        return found

    def with_strays(self, ages: list[int]) -> list[int]:
        """A set of ages, with any neighbour that may be one more, such as "Jacks"."""
        aged = list(chain(*self.age_sets))
        beside = [at for at in (ages[0] - 1, ages[-1] + 1) if at in self.numeric and at not in aged]
        words = r"(?i)jack|older|other|\bage\D?\d"
        named = [at for at in beside if re.search(words, "".join(self.headings[at][-1:]))]
        return sorted([*ages, *named])

    def usual(self, role: str) -> list[int]:
        """The columns that have the role's usual name, and hold the right kind of thing."""
        found = [at for at, own in enumerate(self.headings) if is_usual(own, role)]
        # Many files call the spawners "stock", and some number their stocks.
        coded = [at for at in found if 2 * (np.diff(self.rough[:, at]) == 0).sum() > len(self.body)]
        numbered = [at for at in coded if key(self.names[at]) == "stock"]
        if role == "stock":
            filled = (self.kind != EMPTY).any(axis=0)
            return [at for at in found if filled[at] and (at not in self.numeric or at in numbered)]
        aged = list(chain(*self.age_sets))
        return [at for at in found if at in self.numeric and at not in numbered + aged]

    def called(self, name: Any, by_number: bool = True) -> list[int]:
        """The columns that a user could mean by this heading, or by this number from 1."""
        wanted, number = key(text_of(name)), re.fullmatch(r"(?i)(column )?(\d+)", text_of(name))
        found = [at for at, own in enumerate(self.names) if own == name]
        found = found or [at for at, own in enumerate(self.names) if key(own) == wanted]
        found = found or [at for at, own in enumerate(self.headings) if wanted in names_of(own)]
        if by_number and number and 0 < int(number[2]) <= len(self.names):
            aged = [at for at in found if at in chain(*self.age_sets)]
            found = sorted({*aged, int(number[2]) - 1})
        return found

    def argument(self, column: int) -> str:
        """How a user can name this column and no other."""
        name = self.names[column]
        return name if self.called(name) == [column] else f"column {column + 1}"

    def __str__(self) -> str:
        """The numbered columns, with their first values."""
        lines = []
        for at in np.flatnonzero((self.kind != EMPTY).any(axis=0))[:80]:
            first = self.sheet.cells[self.body[self.kind[:, at] >= NUMBER][:3], at]
            values = " | ".join(f"{c:.7g}" if isinstance(c, float) else text_of(c) for c in first)
            values = values if self.kind[0, at] >= NUMBER else f"... {values}"
            lines.append(f"{at + 1:5}  {self.names[at][:40]:24}  {values[:45]}".rstrip())
        return "\n".join(lines)


def tables_on(sheet: Sheet, names: Sequence[Any], header_row: int | None) -> list[Table]:
    """Each table that has a usual heading or one of these `names`, or else the first table."""
    sheet, titles = _upright(sheet, "age" if "natural_mortality" in names else "year")
    numeric, counts = _mostly_numbers(sheet.kind), (sheet.kind == NUMBER).sum(axis=1)
    dated = _years_in(sheet.rough).sum(axis=1) > 0
    words = (sheet.kind[:, numeric] == TEXT).sum(axis=1)
    worded = ~dated & (words >= min(2, max(numeric.sum(), 1)))
    if sheet.delimiter in SPACED and counts.any():
        # Between spaces, only a word for each column can be headings, and not a title.
        worded &= sheet.widths == np.median(sheet.widths[counts > 0]).round()
    wanted = {key(name) for name in names if isinstance(name, str)}

    def known(row: int) -> int:
        cells = [(text_of(cell),) for cell in sheet.cells[row, numeric & (sheet.kind[row] == TEXT)]]
        return sum(key(own[0]) in wanted or any(is_usual(own, r) for r in USUAL) for own in cells)

    scores = {int(row): known(row) for row in np.flatnonzero(worded)[:1000]}
    scores |= dict.fromkeys(np.flatnonzero(sheet.row_numbers == header_row).tolist(), 1000)
    mains = [row for row in scores if scores[row]]
    if not mains and counts.any():
        first = int(np.argmax(~worded & (counts >= np.median(counts[counts > 0]))))
        while first and dated[first - 1] and sheet.widths[first - 1] >= sheet.widths[first]:
            first -= 1
        mains = [row for row in scores if first - 3 <= row < first][-1:]
        if not mains:
            above = [sheet.line(row) for row in range(first)]
            return [Table(sheet, [], np.arange(first, len(counts)), above)]

    heads: dict[int, list[int]] = {}  # by the first row of numbers beneath each
    for main in sorted(mains, key=lambda row: (scores[row], words[row]), reverse=True):
        if (start := _first_numbers(sheet, main, dated, worded)) and start not in heads:
            heads[start] = _head(sheet, main, start)
    starts = sorted(heads)
    ends = [*(heads[start][0] for start in starts[1:]), len(counts)]
    tables: list[Table] = []
    for start, end, before in zip(starts, ends, [0, *starts], strict=False):
        after = max(np.flatnonzero(dated[: heads[start][0]]), default=-1) + 1 if before else 0
        rows = [row for row in range(max(before, after), start) if row not in heads[start]]
        table = Table(sheet, heads[start], np.arange(start, end), [*titles, *map(sheet.line, rows)])
        if tables and _continues(tables[-1], table):
            last = tables.pop()
            table = Table(sheet, last.head, np.append(last.body, table.body), last.notes)
        if table.numeric:
            tables.append(table)
    return [
        one for one in tables if header_row in (None, *sheet.row_numbers[one.head]) or sheet.across
    ]


def _mostly_numbers(kind: np.ndarray) -> np.ndarray:
    """Of each column, in the rows that hold any number."""
    kind = kind[(kind == NUMBER).any(axis=1)]
    return (kind == NUMBER).sum(axis=0) >= np.maximum((kind == TEXT).sum(axis=0), 1)


def _years_in(values: Array) -> np.ndarray:
    """The cells that could be years, in the columns where most could."""
    years = (values >= 1800) & (values < 2200) & (values == values.round())
    return years & (years.sum(axis=0) > 0.6 * np.isfinite(values).sum(axis=0))


def _first_numbers(sheet: Sheet, main: int, dated: np.ndarray, worded: np.ndarray) -> int | None:
    """Small numbers above the first year are more headings, such as ages."""
    rows = np.arange(main + 1, min(main + 1 + 10 * _DEEPEST, len(dated)))
    rows = rows[(sheet.kind[rows] == NUMBER).any(axis=1) & ~worded[rows]][:_DEEPEST]
    for row in rows if dated[rows].any() else []:
        if (np.abs(sheet.rough[row]) >= 100).any() or re.match(r"\d{4}", sheet.line(row)):
            return int(row)
    return int(rows[0]) if len(rows) else None


def _head(sheet: Sheet, main: int, start: int) -> list[int]:
    """The rows of headings around the main one. A phrase, or a lone first cell, is a title."""
    left = np.argmax(sheet.kind[start] != EMPTY)

    def is_heading(row: int) -> bool:
        filled, line = np.flatnonzero(sheet.kind[row] >= NUMBER), sheet.line(row)
        if sheet.delimiter in SPACED and sheet.widths[row] != sheet.widths[main]:
            return False
        if len(filled) == 1 and filled[0] <= left:
            return key(line) in ("brood", "year", "class", "spawning", "return", "calendar")
        longest = max(len(re.findall(r"\w{3,}", text_of(cell))) for cell in sheet.cells[row])
        if row > main:
            return len(filled) > 0
        labelled = ":" in line or (sheet.kind[row] == NUMBER).any() or sheet.delimiter == " "
        return not labelled and longest < (3 if len(filled) == 1 else 6)

    top = main
    while top and np.ptp(sheet.row_numbers[top - 1 : top + 1]) == 1 and is_heading(top - 1):
        top -= 1
    return [*range(top, main + 1), *filter(is_heading, range(main + 1, start))]


def _continues(table: Table, next_one: Table) -> bool:
    """As on a new page, where the headings are repeated and the years go on."""
    if table.names != next_one.names or not table.years:
        return False
    ours, theirs = (one.rough[:, table.years[0]] for one in (table, next_one))
    return bool(abs(theirs[0] - ours[np.isfinite(ours)][-1]) == 1)


def _upright(sheet: Sheet, ruler: str) -> tuple[Sheet, list[str]]:
    """Turned on its side if its years, or its ages, run across. Its notes are then set apart."""
    if ruler == "year" and _years_in(sheet.rough).sum(axis=0).max(initial=0) > 2:
        return sheet, []
    for row, cells in enumerate(sheet.cells[:50]):
        pattern = r"X?((?:1[89]|2[01])\d\d)" if ruler == "year" else r"(\d\d?) ?\+?"
        marks = [re.fullmatch(pattern, text_of(cell)) for cell in cells]
        steps = np.abs(np.diff([int(mark[1]) for mark in marks if mark]))
        labelled = ruler == "year" or is_usual((text_of(cells[0]),), "age")
        if len(steps) > 1 and np.median(steps) in (1, 2) and labelled and not marks[0]:
            series = (sheet.kind == NUMBER).any(axis=1) & (np.arange(len(sheet.cells)) > row)
            grid = np.full((sheet.row_numbers[-1], len(cells)), "", object)
            grid[sheet.row_numbers[series] - 1] = sheet.cells[series]
            labels = grid[sheet.row_numbers[row] - 1]
            labels[:] = [mark[1] if mark else "" for mark in marks]
            first = next(at for at, mark in enumerate(marks) if mark)
            labels[first:] = np.where(labels[first:] == "", cells[first:], labels[first:])
            labels[0] = cells[0] if is_usual((text_of(cells[0]),), ruler) else ruler
            turned = Sheet(sheet.name, enumerate(grid.T.tolist(), 1), sheet.delimiter)
            turned.across = True
            return turned, [sheet.line(at) for at in np.flatnonzero(~series).tolist() if at != row]
    return sheet, []
