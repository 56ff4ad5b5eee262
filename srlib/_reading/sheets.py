"""From a file's bytes to rows of cells: encodings, delimiters and workbooks."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from srlib._base.errors import DataError, warn

MOST_BYTES = 50_000_000
MOST_UNPACKED = 250_000_000
MOST_COLUMNS = 1000  # of a workbook, where one stray cell could otherwise pad every row

Row = tuple[int, Sequence[Any]]  # its number in the file, from 1, and its cells

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Columns lined up with runs of spaces may have single spaces in their names.
_SPACED = {"  ": re.compile(r'"[^"]*"|\S+(?: \S+)*'), " ": re.compile(r'"[^"]*"|\S+')}


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or one way of splitting a text file."""

    name: str
    delimiter: str | None  # None in a workbook
    rows: Callable[[int], Iterator[Row]]  # given how many columns are wanted


def open_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    if not path.is_file():
        raise DataError(f"There is no file at {path}. Check the path.")
    with path.open("rb") as file:
        if path.stat().st_size > MOST_BYTES or len(raw := file.read(MOST_BYTES + 1)) > MOST_BYTES:
            raise DataError(f"{path.name} is over the limit of 50 MB. Save just your table.")
    if raw.startswith(b"PK\x03\x04"):
        return _worksheets(raw, path.name)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path.name} is an old or locked workbook. Save it as .xlsx or CSV.")
    text = _decode(raw, path.name, encoding)
    splitters = {mark: partial(_delimited, text, mark) for mark in "\t;,|"}
    splitters |= {mark: partial(_spaced, text, mark) for mark in _SPACED}
    return [Sheet(path.name, mark, rows) for mark, rows in splitters.items()]


def _decode(raw: bytes, name: str, encoding: str | None) -> str:
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:2000]
    if not (marked or encoding) and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if marked or encoding:
            raise DataError(f"Cannot decode {name}: {error}. Save it as UTF-8.") from None
        text = raw.decode("cp1252", errors="replace")
        warn([f"{name} is not UTF-8, and was read as cp1252. If names look wrong, give encoding."])
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise DataError(f"{name} is neither text nor a workbook. Save it as .xlsx or CSV.")
    return text


def _delimited(text: str, mark: str, width: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, None), delimiter=mark, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows after it without a sound.
            spilled = reader.line_num > start and width < MOST_COLUMNS
            if spilled and any(
                cell.partition("\n")[2].count(mark) >= width - 1 > 0 for cell in cells
            ):
                raise csv.Error("a quotation mark is not closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        if width < MOST_COLUMNS:  # while only looking for the header, this is just a poor guess
            raise DataError(f"Cannot read row {start}: {error}. Mend that row.") from None


def _spaced(text: str, mark: str, width: int) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text, None), 1):
        yield number, [cell.strip('"') for cell in _SPACED[mark].findall(line)]


def _worksheets(raw: bytes, name: str) -> list[Sheet]:
    import openpyxl  # slow to import, and most files are text

    def rows(sheet: Any, width: int) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs record the wrong extent
        try:
            yield from enumerate(sheet.iter_rows(max_col=width, values_only=True), 1)
        except Exception as error:  # openpyxl has no error class of its own for damage
            raise DataError(f"Sheet {sheet.title!r} is damaged ({error}). Save it again.") from None

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if unpacked <= MOST_UNPACKED:
            with warnings.catch_warnings(action="ignore"):  # about styles, which we never use
                book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return [Sheet(sheet.title, None, partial(rows, sheet)) for sheet in book.worksheets]
    except Exception as error:
        raise DataError(
            f"{name} is not a workbook that opens ({error}). Save it as .xlsx."
        ) from None
    raise DataError(f"{name} unpacks to more than the limit of 250 MB. Save just your table.")
