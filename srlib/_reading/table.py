"""The body of a table: which rows are data, and the numbers in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import Array, as_list, as_years, listing
from srlib._base.errors import DataError, warn
from srlib._reading.cells import decimal_mark, is_blank, is_number, read_all, text_of
from srlib._reading.headers import Header, find_header
from srlib._reading.sheets import Row, open_sheets

_SUMMARY = re.compile(
    r"(?i)\b((sub)?totals?|sum|(geo)?mean|average|avg|median|sd|max(imum)?|min(imum)?)\b"
)


@dataclass(frozen=True)
class Table:
    header: Header
    rows: list[Row]  # every row below the header that holds anything, at the header's width

    @classmethod
    def open(cls, path: Any, required: Mapping[str, Any], sheet: Any, encoding: Any) -> "Table":
        if not isinstance(path, str | PathLike):
            raise DataError(f"path must be the path of a file, not a {type(path).__name__}.")
        header = find_header(open_sheets(Path(path).expanduser(), encoding), required, sheet)
        width = len(header.names)
        rows = [
            (number, cells)
            for number, cells in header.sheet.rows(width)
            if number > header.row and any(cells) | (0 in cells)
        ]
        # R writes a column of row names with no heading above it.
        if all(len(c) == width + 1 and c[0] == str(i) for i, (_, c) in enumerate(rows, 1)):
            rows = [(number, cells[1:]) for number, cells in rows]
        spaced = header.sheet.delimiter in (" ", "  ")
        for number, cells in rows:
            misfit = len(cells) != width if spaced else any(map(text_of, cells[width:]))
            if misfit and sum(map(is_number, cells)) > max(len(cells) / 2, 1):
                raise DataError(
                    f"Row {number} has {len(cells)} cells under {width} headings, so its columns "
                    "cannot be told apart. Write NA for blanks, and quote cells that hold the "
                    "delimiter."
                )
        padded = [(n, c if len(c) >= width else [*c, *[None] * (width - len(c))]) for n, c in rows]
        return cls(header, padded)

    def column(self, role: str, name: Any) -> int:
        return self.header.only(role, name, self.header.candidates(role, name))

    def data_rows(self, year: int | None, columns: Sequence[int]) -> list[int]:
        """Positions in `rows`, without units above the numbers, or totals and notes below."""
        used = [*columns, *as_list(year)]
        filled = [i for i, (_, c) in enumerate(self.rows) if not all(is_blank(c[j]) for j in used)]

        def has_numbers(i: int) -> bool:
            return any(is_number(self.rows[i][1][j]) for j in columns)

        def is_data(i: int) -> bool:
            cells = self.rows[i][1]
            if year is not None and not is_blank(cells[year]):
                # "2019*" beside numbers is a year to mend, and no footnote.
                marked = re.match(r"\W?\d{4}", text_of(cells[year])) and has_numbers(i)
                return is_number(cells[year]) or bool(marked)
            return has_numbers(i) and not any(_SUMMARY.search(text_of(cell)) for cell in cells)

        first = next((at for at, i in enumerate(filled) if is_data(i)), len(filled))
        last = next((at for at in range(len(filled), first, -1) if is_data(filled[at - 1])), first)
        if first == last:  # let the first cell that is no number say what is wrong
            return filled
        if notes := [self.rows[i][0] for i in filled[:first] + filled[last:] if has_numbers(i)]:
            warn([f"Skipped as totals or notes, although they hold numbers: row {listing(notes)}."])
        return filled[first:last]

    def numbers(self, kept: list[int], columns: Sequence[int], decimal: str | None) -> list[Array]:
        rows = [self.rows[i] for i in kept]
        if decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")

        def cell_at(position: int) -> tuple[int, str]:
            number, cells = rows[position // len(columns)]
            return number, text_of(cells[columns[position % len(columns)]])[:60]

        both = read_all(cells[j] for _, cells in rows for j in columns)
        mark = decimal or decimal_mark(both, cell_at, self.header.sheet.delimiter)
        values = both[:, ".,".index(mark)]
        for position in np.flatnonzero(~np.isfinite(values)).tolist():
            number, text = cell_at(position)
            if not is_blank(text):
                name = self.header.names[columns[position % len(columns)]]
                raise DataError(
                    f"Column {name!r} holds text, '{text}', in row {number}. Put a number there, "
                    "or a blank."
                )
        return list(values.reshape(-1, len(columns)).T)

    def finish(self, frame: pd.DataFrame, kept: list[int], sources: dict[str, Any]) -> pd.DataFrame:
        if "year" in frame:
            years = as_years(frame["year"], [self.rows[i][0] for i in kept])
            frame["year"] = years if np.isnan(years).any() else years.astype(int)
        names = self.header.names
        frame.attrs["columns"] = {
            role: ", ".join(names[j] for j in as_list(spots)) for role, spots in sources.items()
        }
        return frame


def read_table(
    path: str | PathLike[str],
    columns: Sequence[str] | Mapping[str, str | None],
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read any columns of numbers, such as catches or standard errors, as :func:`read_stock` does.

    Parameters
    ----------
    columns
        Their names, or a dict from the name that you want to the name in the file. ``year``,
        ``spawners``, ``recruits``, ``catch`` and ``se`` are also found under their usual names.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "catches.csv")
    ...     _ = file.write_text("Yr;Landings (t);CPUE\\n2001;1.250,5;0,8\\n2002;980;-\\n")
    ...     srlib.read_table(file, ["year", "catch", "cpue"])
       year   catch  cpue
    0  2001  1250.5   0.8
    1  2002   980.0   NaN
    """
    wanted = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(as_list(columns))
    if not wanted:
        raise DataError("Name at least one column to read.")
    table = Table.open(path, wanted, sheet, encoding)
    spots = {role: table.column(role, name) for role, name in wanted.items()}
    kept = table.data_rows(spots.get("year"), [j for role, j in spots.items() if role != "year"])
    values = table.numbers(kept, list(spots.values()), decimal)
    return table.finish(pd.DataFrame(dict(zip(spots, values, strict=True))), kept, spots)
