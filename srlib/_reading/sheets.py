"""A sheet of cells, whatever kind of file it came from, and the limits on its size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from srlib._base.errors import DataError

MOST_BYTES = 10_000_000
MOST_UNPACKED = 50_000_000
MOST_CELLS = 1_000_000
MOST_ROWS = 100_000
MOST_COLUMNS = 1000
TOP_ROWS = 1000  # in which to look for headers

Row = tuple[int, Sequence[Any]]  # its number in the file, from 1, and its cells


@dataclass(frozen=True, eq=False)
class Sheet:
    """A worksheet, or one way of splitting a text file."""

    name: str | None  # None for a text file
    read: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    hidden: bool = False
    across: bool = False  # turned on its side, because its years run across

    @property
    def spaced(self) -> bool:
        return self.delimiter in (" ", "  ")

    @property
    def row_word(self) -> str:
        """What the user, who sees the sheet unturned, would call one of its rows."""
        return "column" if self.across else "row"

    @property
    def column_word(self) -> str:
        return "row" if self.across else "column"

    def top(self, count: int = TOP_ROWS) -> list[Row]:
        return list(islice(self._filled_rows(), count))

    @cached_property
    def rows(self) -> list[Row]:
        return list(self._filled_rows())

    def _filled_rows(self) -> Iterator[Row]:
        size = count = 0
        for number, cells in self.read():
            filled = any(cells) or 0 in cells
            # An empty row takes no memory, but a million wide ones would take time.
            size += len(cells) if filled else 1 + len(cells) // 50
            count += filled
            if size > MOST_CELLS or count > MOST_ROWS:
                raise too_large(self.name)
            if filled:
                yield number, cells


def too_large(sheet: str | None) -> DataError:
    return DataError(
        f"{'The file' if sheet is None else f'Sheet {sheet!r}'} is over the limit of "
        f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells. Copy just your table to a new file."
    )
