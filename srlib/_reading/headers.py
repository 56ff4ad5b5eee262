"""Finding the header row of a table, and the column that each name means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from srlib._base.checks import listing
from srlib._base.errors import DataError
from srlib._reading.cells import is_blank, is_number, text_of
from srlib._reading.sheets import MOST_COLUMNS, Sheet

# "Run" is not here: it counts the fish of a calendar year, not the offspring of a brood.
_USUAL = {
    "year": "year yr by broodyear broodyr brood yearclass yrclass cohort spawningyear",
    "spawners": "s sp spwn spawn esc escap efs adult adults parents spawningstock spawnbiomass "
    "spawningbiomass spawningstockbiomass",
    "recruits": "r",
    "catch": "catch catches totalcatch landings harvest removals",
    "se": "se stderr stderror standarderror",
}
# A column with one of these words is a candidate too, unless another word disqualifies it.
_TELLING = {
    "spawners": {"spawner", "spawners", "escapement", "ssb"},
    "recruits": {"rec", "recruit", "recruits", "recruitment", "return", "returns"},
}
_NOT_A_COUNT = re.compile(
    r"lo|hi|low|high|lower|upper|min|max|cv|se|sd|var|error|per|over|rate|ratio|log|ln|year|yr|age|"
    r"dev\w*|resid\w*|pred\w*|fitted|forecast|jacks?|goal|date|type|method|source|\d+|[/%]"
)
_TOP = 200  # rows in which to look for the header

Wanted = Mapping[str, Any]  # each role, and the name that the user gave it, if any


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    names: list[str]

    def named(self, name: Any) -> list[int]:
        exact = [i for i, own in enumerate(self.names) if own == text_of(name)]
        return exact or [i for i, own in enumerate(self.names) if own and _key(own) == _key(name)]

    def candidates(self, role: str, name: Any) -> list[int]:
        if name is not None:
            return self.named(name)
        if role not in _USUAL:
            return self.named(role)
        return [i for i, own in enumerate(self.names) if _suggests(own, role)]

    def only(self, role: str, name: Any, found: list[int]) -> int:
        if len(found) == 1:
            return found[0]
        if not found:
            raise DataError(
                f"No column for {role if name is None else repr(name)}. The columns are: "
                f"{listing(filter(None, self.names), 40)}. Name the right one."
            )
        options = listing(f"{self.names[i]!r} (column {i + 1})" for i in found)
        raise DataError(
            f"Several columns could be {role}: {options}. Name one, or rename the rest."
        )


def find_header(sheets: list[Sheet], required: Wanted, sheet: str | int | None) -> Header:
    workbook = not sheets or sheets[0].delimiter is None
    if sheet is not None:
        if not workbook:
            raise DataError(f"{sheets[0].name} is a text file, and has no sheets. Leave sheet out.")
        # A number is first a sheet's name, such as a year, and only then its position.
        chosen = [one for one in sheets if one.name == str(sheet)]
        chosen = chosen or [one for one in sheets if _key(one.name) == _key(sheet)]
        chosen = chosen or [one for i, one in enumerate(sheets) if i == sheet]
        if not chosen:
            raise DataError(
                f"No sheet {sheet!r}. There are: {listing((s.name for s in sheets), 40)}."
            )
        sheets = chosen
    tops = [list(islice(one.rows(MOST_COLUMNS), _TOP)) for one in sheets]
    found = [h for one, top in zip(sheets, tops, strict=True) if (h := _header(one, top, required))]
    if workbook and len(found) > 1:
        names = listing((repr(header.sheet.name) for header in found), 40)
        raise DataError(f"Several sheets could be meant: {names}. Choose one with sheet=.")
    if found:
        return found[0]
    asked = listing(role if name is None else repr(name) for role, name in required.items())
    hints = [_likely_names(top) for top in tops]
    if workbook:
        seen = "; ".join(f"{s.name}: {listing(h, 40)}" for s, h in zip(sheets, hints, strict=True))
    else:
        fullest = max(hints[:4], key=len)
        seen = listing(fullest or hints[-1], 40)
    raise DataError(
        f"Found no header with {asked} above rows of numbers. The columns seem to be: "
        f"{seen or 'none'}. Name the ones to use. A run by calendar year is not recruits: give it "
        "a lag, or sum it by age. Formulas need the values that a spreadsheet program saves."
    )


def _header(sheet: Sheet, top: list[tuple[int, Sequence[Any]]], required: Wanted) -> Header | None:
    """The last row that names all that is required before the numbers start; titles may too."""
    found, columns, above = None, list[int](), list[str]()
    for number, cells in top:
        if any(i < len(cells) and is_number(cells[i]) for i in columns):
            return found
        own = [text_of(cell) for cell in cells]
        while sheet.delimiter is None and own and not own[-1]:
            own.pop()
        # A name may sit a row higher, in a cell merged across a header of two rows.
        merged = own + [""] * (len(above) - len(own))
        if sum(map(bool, above)) > 1 and any(own) and sheet.delimiter not in (" ", "  "):
            merged = [name or "".join(above[i : i + 1]) for i, name in enumerate(merged)]
        header = Header(sheet, number, merged)
        matches = [
            header.candidates(role, name) or _stock_stand_in(header, role, name)
            for role, name in required.items()
        ]
        spots = {i for match in matches for i in match}
        if (
            all(matches)
            and len(spots) >= min(len(matches), 2)
            and any(own[i:][:1] > [""] for i in spots)
        ):
            found, columns = header, list(spots)
        above = own
    return None


def _stock_stand_in(header: Header, role: str, name: Any) -> list[int]:
    return header.named("stock") if role == "spawners" and name is None else []


def _likely_names(top: list[tuple[int, Sequence[Any]]]) -> list[str]:
    """The fullest row that starts with text, for a message."""
    rows = [[text_of(cell)[:40] for cell in cells if not is_blank(cell)] for _, cells in top[:30]]
    return max((row for row in rows if len(row) > 1 and not is_number(row[0])), key=len, default=[])


def _key(name: Any) -> str:
    """Without case, spacing or punctuation, but with the point in an age such as 1.3."""
    text = re.sub(r"(?<=\d)[.,](?=\d)", "\0", text_of(name).casefold())
    return re.sub(r"[^\w\0/%]|_", "", text)


def _suggests(name: str, role: str) -> bool:
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", name)  # units
    if re.search(r"(?i)[(\[][^)\]]*(\b(log\d*|ln|cv|se|sd|per spawner|r ?/ ?s)\b|%)", name):
        return False
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[/%]", bare)]
    telling = _TELLING.get(role, set())
    if _key(bare) in (*_USUAL[role].split(), *telling):
        return True
    return bool(telling.intersection(words)) and not any(map(_NOT_A_COUNT.fullmatch, words))
