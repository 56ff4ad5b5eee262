"""From a file to its sheets of cells, and from a cell to a number."""

import csv
import io
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd
import python_calamine as calamine

from srlib._core import Blank, DataError, Question, check, listing

MOST_BYTES, MOST_UNPACKED = 10_000_000, 50_000_000
MOST_ROWS, MOST_CELLS = 100_000, 1_000_000
MOST_SPACE = 65_536 * 256  # calamine fills a sheet out to its farthest cell, empty ones and all
EMPTY, MISSING, NUMBER, TEXT = range(4)
Rows = Iterable[tuple[int, list[Any]]]  # each with its number in the file, from 1

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# Columns that are lined up by runs of spaces may have single spaces in their headings.
SPACED = {"  ": re.compile(r'"[^"]*"|\S+(?: \S+)*'), " ": re.compile(r'"[^"]*"|\S+')}
_NO_VALUE = re.compile(
    r"(?i)[-–—−.?]+|n[./]?[ad]\.?|nan|null|none|<na>|#(n/?a|[a-z/0]+[!?])|"
    r"\(?(inc|incomplete|pending|unknown|missing|tb[ad]|no data|not)\b[a-z .]*\)?"
)
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?P<group>[{group} '’])(?:\d{{3}}(?P=group))*\d{{3}}|"
        rf"(?=[{point}]\d))(?:[{point}]\d+|\.)?(?:[eE][+-]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def text_of(cell: Any) -> str:
    """Trimmed, with plain spaces, no invisible characters, and no point in a whole number."""
    text = " ".join(str(check.as_whole(cell)).split())
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def read_cell(cell: Any) -> tuple[int, float, float]:
    """Its kind, and its value if the decimal mark is a point, and if it is a comma."""
    if isinstance(cell, float) or cell.isdecimal():
        return NUMBER, float(cell), float(cell)
    text = text_of(cell).replace("−", "-")
    digits, values = text.removesuffix("%").rstrip(), []
    for pattern in _NUMBER.values():
        match = pattern.fullmatch(digits)
        plain = digits.replace(match["group"] or "'", "").replace(",", ".") if match else "nan"
        values.append(float(plain) / (1 if digits == text else 100))
    if any(abs(value) < np.inf for value in values):
        return NUMBER, values[0], values[1]
    return EMPTY if not text else MISSING if _NO_VALUE.fullmatch(text) else TEXT, np.nan, np.nan


class Sheet:
    """The rows that hold anything, as arrays with a place for every cell."""

    def __init__(self, name: str | None, rows: Rows, delimiter: str | None = None) -> None:
        self.name, self.delimiter, self.across = name, delimiter, False
        filled, width = {}, 1
        for number, row in rows:
            if row.count("") < len(row):
                filled[number], width = row, max(width, len(row))
            if len(filled) > MOST_ROWS or len(filled) * width > MOST_CELLS:
                raise _too_large(f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells")
        self.row_numbers = np.array(list(filled), int)
        self.widths = np.array([len(row) for row in filled.values()], int)
        self.cells = np.full((len(filled), width), "", object)
        for at, row in enumerate(filled.values()):
            self.cells[at, : len(row)] = row
        codes, distinct = pd.factorize(self.cells.ravel())
        read = np.reshape([read_cell(cell) for cell in distinct], (-1, 3))
        self.kind, point, comma = read[codes].T.reshape(3, *self.cells.shape)
        self.by_mark = {".": point, ",": comma}
        self.rough = np.where(np.isnan(point), comma, point)  # until the decimal mark is known

    def line(self, row: int) -> str:
        return " ".join(filter(None, map(text_of, self.cells[row])))


def sheets_in(path: Path, wanted: Any, encoding: str | None) -> list[Sheet]:
    """The sheet that was named, or else all that are visible. A text file is one sheet."""
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise DataError(f"There is no file at {path}. Check the path.") from None
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Is it open elsewhere?") from None
    if len(raw) > MOST_BYTES:
        raise _too_large(f"{MOST_BYTES / 1e6:g} MB")
    if not raw.startswith((_ZIP, _XLS)):
        if wanted is not None:
            raise DataError(f"{path.name} is a text file, and has no sheets. Leave the sheet out.")
        return [_text_sheet(_decoded(raw, encoding))]
    try:
        _check_space(raw)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = _chosen_sheets(book, check.as_whole(wanted))
        return [Sheet(name, _workbook_rows(book.get_sheet_by_name(name))) for name in names]
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise DataError(
            f"{path.name} is not a workbook that opens ({error}). It may be damaged, or locked "
            "with a password. Save it as .xlsx or CSV."
        ) from None


def _too_large(limit: str) -> DataError:
    return DataError(f"The file is over the limit of {limit}. Copy just your table to a new file.")


def _decoded(raw: bytes, encoding: str | None) -> str:
    try:
        if encoding:
            return raw.decode(encoding)
        if match := charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS).best():
            return str(match)
    except (UnicodeError, LookupError):
        pass
    cause = f"The file is not {encoding or 'UTF-8, UTF-16 or Windows'} text. Save it as CSV UTF-8."
    raise DataError(Question(cause, {"Or name its code page": {"encoding": Blank("NAME")}}))


def _text_sheet(text: str) -> Sheet:
    def fitness(mark: str) -> float:
        """The right delimiter leaves whole numbers in the cells, and rows of one length."""
        try:
            rows = [row for _, row in islice(_split(text, mark), 200) if any(row)]
        except DataError:  # which is for later, once the delimiter is known
            rows = [line.split(mark) for line in text[:20_000].splitlines()]
        cells = [(cell, len(row)) for row in rows for cell in row[:99] if re.search(r"\d", cell)]
        numbers = sum(read_cell(cell)[0] == NUMBER and width > 1 for cell, width in cells)
        alike = max(Counter(map(len, rows)).values(), default=0)
        return numbers / max(len(cells), 1) * alike

    mark = max([*"\t;,|", *SPACED], key=fitness)
    rows = _split(text, mark)
    top = list(islice(rows, 3))
    if [row[:1] for _, row in top[1:]] == [["1"], ["2"]] and len(top[1][1]) == len(top[0][1]) + 1:
        top[0][1].insert(0, "")  # R numbers its rows, and gives that column no heading
    return Sheet(None, chain(top, rows), mark)


def _split(text: str, mark: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline=None)
    if mark in SPACED:
        for number, line in enumerate(lines, 1):
            words = re.sub(r"(?<=\d)\s+# .*|^\s*#", "", line)  # without the marks of a comment
            yield number, [cell.strip('"') for cell in SPACED[mark].findall(words)]
        return
    reader, start = csv.reader(lines, delimiter=mark, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > start and any(re.search(rf"\n\S*\d[{mark}]", c) for c in row):
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"In row {start}, a quotation mark is not closed, so it swallows the cells after it. "
            "Close it or, if it is a ditto mark, write out what it stands for."
        ) from None


def _chosen_sheets(book: calamine.CalamineWorkbook, wanted: Any) -> list[str]:
    sheets = [one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [one.name for one in sheets]
    if wanted is None:
        return [one.name for one in sheets if one.visible == calamine.SheetVisibleEnum.Visible]
    # A number is first a sheet's name, such as a year, and only then its position.
    chosen = [name for name in names if name.strip().casefold() == str(wanted).strip().casefold()]
    if chosen := chosen or [name for at, name in enumerate(names) if str(at) == str(wanted)]:
        return chosen[:1]
    raise DataError(f"There is no sheet {wanted!r}. There are: {listing(map(repr, names), 40)}.")


def _workbook_rows(sheet: calamine.CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    margin = [""] * sheet.start[1] if sheet.start else []  # which calamine leaves out
    for number, row in enumerate(sheet.iter_rows() if sheet.start else [], 1):
        if row.count("") < len(row):
            while row[-1] == "":
                row.pop()
            yield number, [*margin, *map(_float_or_text, row)]


def _float_or_text(cell: Any) -> float | str:
    return float(cell) if type(cell) in (int, float) else str(cell)


def _check_space(raw: bytes) -> None:
    """A small workbook can fill the memory as it opens, so it is measured first."""
    if not raw.startswith(_ZIP):
        return
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED:
        raise _too_large(f"{MOST_UNPACKED / 1e6:g} MB once unpacked")
    if any(_space(archive.read(part)) > MOST_SPACE for part in archive.namelist()):
        raise _too_large(f"{MOST_SPACE:,} cells, counting the empty ones out to a stray cell")


def _space(part: bytes) -> int:
    """The cells out to the farthest entry, in one part of an xlsb, xlsx or ods workbook."""
    if extent := re.search(rb"\x94\x01\x10(.{16})", part[:1000], re.DOTALL):
        top, bottom, left, right = struct.unpack("<4I", extent[1])
        return (bottom - top + 1) * (right - left + 1)
    if places := re.findall(rb'c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>', part):
        letters = max({column for column, _ in places}, key=lambda own: (len(own), own))
        width = sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))
        return width * max(int(row) for _, row in places)

    def reach(xml: bytes, item: bytes, repeats: bytes) -> int:
        used = xml[: max(xml.rfind(b"office:value-type"), 0)]
        return used.count(item) + sum(map(int, re.findall(repeats + rb'-repeated="(\d+)"', used)))

    return sum(
        reach(sheet, b"<table:table-row", b"rows")
        * max(reach(row, b"<table:table-cell", b"columns") for row in sheet.split(b"table-row"))
        for sheet in part.split(b"<table:table ")[1:]
    )
