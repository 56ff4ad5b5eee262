"""One made-up stock in the layouts that agencies use, as grids of cells."""

import csv
import re
from collections import ChainMap
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import srlib

CASES = Path(__file__).parent / "cases"
YEARS = list(range(1995, 2015))
_rng = np.random.default_rng(11)
SPAWNERS = _rng.integers(2000, 20000, 20).tolist()
AGES = (_rng.integers(5000, 20000, (20, 1)) * [0.05, 0.6, 0.35]).astype(int).tolist()
RECRUITS = list(map(sum, AGES))
PLAIN = [list(row) for row in zip(YEARS, SPAWNERS, RECRUITS, strict=True)]
BY_AGE = [[y, s, *ages, r] for (y, s, r), ages in zip(PLAIN, AGES, strict=True)]
NO_TOTAL = [row[:-1] for row in BY_AGE]
LIMITS = [[y, r // 2, r, r * 2, s // 2, s, s * 2] for y, s, r in PLAIN]
ONES = [[y, 1, 1] for y in YEARS]
HEADER = ["Year", "Escapement", "Return"]


def refusal(path, read=srlib.read_stock, **options):
    with pytest.raises(srlib.DataError) as caught:
        read(path, **options)
    return caught.value


def answers(error):
    """Each way of answering all of its questions at once. A blank is filled with no guess."""
    options = [
        [way for way in question.ways.values() if not re.search("COLUMN|AGE", repr(way))]
        for question in error.questions
        if question.ways
    ]
    return [dict(ChainMap(*ways)) for ways in product(*options)]


def outcomes(path, **options):
    """What is read with no help, or else after each answer to the one stop."""
    try:
        return [srlib.read_stock(path, **options)]
    except srlib.DataError as error:
        found = []
        for answer in answers(error):
            with suppress(srlib.DataError):
                found.append(srlib.read_stock(path, **options | answer))
        return found


def grid(text):
    """Rows are split at semicolons and cells at bars."""

    def cell(word):
        return float(word) if word.replace(".", "", 1).isdecimal() else word or None

    return [[cell(word) for word in row.split("|")] for row in text.split(";")]


def beside(left, right):
    right = right + [[]] * (len(left) - len(right))
    return [[*one, None, *other] for one, other in zip(left, right, strict=True)]


def save(path, *sheets):
    if path.suffix == ".csv":
        width = max(map(len, sheets[0]))
        with path.open("w", newline="", encoding="utf-8") as file:
            for row in sheets[0]:
                cells = [f"{c:g}" if isinstance(c, float) and c < 100 else c for c in row]
                csv.writer(file).writerow(cells + [None] * (width - len(row)))
        return path
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"Sheet{number}")
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


READ_UNASKED = {
    "total last": grid("Year|Escapement|Returns;||Age 3|Age 4|Age 5|Total") + BY_AGE,
    "total first": grid("Year|Escapement|Returns;||Total|Age 3|Age 4|Age 5")
    + [[*row[:2], row[-1], *row[2:-1]] for row in BY_AGE],
    "bare ages": grid("Year|Escapement|Recruits;||3|4|5|Total") + BY_AGE,
    "names below": grid("||Return by age;Brood year|Spawners|1.1|1.2|1.3|Total") + BY_AGE,
    "centred span": grid("Brood|||Ages||Total;Year|Escap.|1.1|1.2|1.3|Return") + BY_AGE,
    "span over ages only": grid("||Age;Year|Spawners|3|4|5|Return") + BY_AGE,
    "three rows": grid("Brood|Spawning|Return;year|escapement|Age|||Total;||3|4|5") + BY_AGE,
    "limits": grid("Year|Recruitment|||SSB;|Low|Value|High|Low|Value|High") + LIMITS,
    "percentiles": grid("Year|Recruits|||SSB;|2.5%|Median|97.5%|2.5%|Median|97.5%") + LIMITS,
    "limits in brackets": grid("Year|R (low)|R|R (high)|SSB (lower)|SSB|SSB (upper)") + LIMITS,
    "limits with units": grid(
        "Year|Recruitment age 0|||SSB;|Low|R|High|Low|SSB|High;|thousands|||tonnes"
    )
    + LIMITS,
    "return as catch and escapement": grid("Year|Spawners|Return;||Catch|Escapement|Total")
    + [[y, s, 100, r - 100, r] for y, s, r in PLAIN],
    "units row": grid("Year|S|R;|(fish)|(fish)") + PLAIN,
    "units after a gap": [HEADER, [], *grid("|thousands|thousands"), *PLAIN],
    "long title": grid("Table 2.|Spawners and the returns that they produced in Alder Creek")
    + [HEADER, *PLAIN],
    "title off to the side": grid("|Spawner-recruit data") + [HEADER, *PLAIN],
    "dated title": grid("|Updated 3 May") + [HEADER, *PLAIN],
    "title with a rate": grid("||Harvest rate and forecast") + [[], HEADER, *PLAIN],
    "labels above": grid("Stock:|Alder;Updated:|2024;Escapement goal|5000|9000") + [HEADER, *PLAIN],
    "subtitle": [HEADER, ["Alder Creek"], *PLAIN],
    "indented": [[None, None, *row] for row in [["Alder Creek"], HEADER, *PLAIN]],
    "spacer columns": [[row[0], None, row[1], None, row[2]] for row in [HEADER, *PLAIN]],
    "sums beside the header": beside([HEADER, *PLAIN], [["alpha", 3.456], ["beta", 0.002]]),
    "chart data beside": beside([HEADER, *PLAIN], [[], [], ["Esc", "Rec"], *[[1, 2]] * 5]),
    "summaries below": [HEADER, *PLAIN, [], ["1995-2014", 5, 6], ["Mean", 5, 6], [None, 7, 8]],
    "notes below": [HEADER, *PLAIN, ["a", "Weir washed out", "see text"], ["Source: made up"]],
    "other table below": [HEADER, *PLAIN, [], ["Year", "Harvest", "Rate"], *ONES],
    "other table above": [["Year", "Harvest", "Rate"], *ONES, [], HEADER, *PLAIN],
    "headings repeated on a new page": [
        HEADER,
        *PLAIN[:9],
        ["-continued-"],
        [],
        HEADER,
        *PLAIN[9:],
    ],
    "two-line heading beside": grid("Brood||Harvest;Year|Escapement|rate|Return")
    + [[y, s, 0.5, r] for y, s, r in PLAIN],
    "row names": [[None, "SSB", "Rec"], *PLAIN],
    "across": [list(row) for row in zip(HEADER, *PLAIN, strict=True)],
    "across with title, units and mean": [
        ["Alder Creek"],
        ["Quantity", "Unit", *YEARS, "Mean"],
        ["Spawners", "fish", *SPAWNERS, 5],
        ["Recruits", "fish", *RECRUITS, 6],
        ["Source: made up"],
    ],
    "across from R": [[None, *(f"X{y}" for y in YEARS)], ["ssb", *SPAWNERS], ["rec", *RECRUITS]],
}

SPLIT = [[y, s, r // 3, r - r // 3, r] for y, s, r in PLAIN]

# For each, the reader must not take the tempting column.
TEMPTING = {
    "one age and the rest": grid("Brood year|Spawners|Returns;||Age 4|Older|Total") + SPLIT,
    "part of the return": grid("Year|Spawners|Return to river|Ocean catch|Total") + SPLIT,
    "part of the spawners": grid("Year|Mainstem spawners|Tributaries|Total|Recruits")
    + [[y, 100, s - 100, s, r] for y, s, r in PLAIN],
    "spawners by sex": grid("Year|Spawners|||Recruits;|Male|Female|Total|Catch|Escapement|Total")
    + [[y, 100, s - 100, s, *parts] for y, s, *parts in SPLIT],
    "chart with the usual names": beside(
        [["Year", "Weir", "Progeny"], *PLAIN], [["S", "R"], *[[i, 2 * i] for i in range(20)]]
    ),
    "return that is the run": grid("Year|Escapement|Harvest|Return|By brood")
    + [[y, s, 100, s + 100, r] for y, s, r in PLAIN],
}

# For each, the reader may well ask.
ASKED_ABOUT = {
    "the median among percentiles": grid("Year|R_q05|Rec_q50|R_q95|SSB_q05|SSB_q50|SSB_q95")
    + LIMITS,
    "spawners and catch add up": grid("Year|Escapement|Catch|Total|Recruits")
    + [[y, s, 100, s + 100, r] for y, s, r in PLAIN],
    "later years below, under a title": [HEADER, *PLAIN, [], ["Late run"], *ONES[3:]],
    "ages below": [HEADER, *PLAIN, ["Return year", 3, 4], *ONES],
    "untitled table below": [HEADER, *PLAIN, [], ["Proportions"], *ONES],
    "ages alone": grid("Year|Escapement|Returns;||Age 3|Age 4|Age 5") + NO_TOTAL,
    "ages in brackets": grid("Year|S|Return (age 3)|Return (age 4)|Return (age 5)") + NO_TOTAL,
    "ages above": grid("||Age 3|Age 4|Age 5;Year|Spawners|Return|Return|Return") + NO_TOTAL,
    "ages and shares": beside(
        grid("Year|Spawners|1.1|1.2|1.3") + NO_TOTAL, grid("1.1|1.2|1.3") + [[0.1, 0.6, 0.3]] * 20
    ),
    "adults and jacks": grid("Year|Escapement|Return;||Total|Adults|Jacks")
    + [[y, s, r, r - 1, 1] for y, s, r in PLAIN],
    "jacks": grid("Year|Spawners|Jacks|Age 4|Age 5") + NO_TOTAL,
    "ages across": [
        list(row)
        for row in zip(["", "Spawners", "Age 3", "Age 4", "Age 5"], *NO_TOTAL, strict=True)
    ],
    **{
        f"last age headed {name}": grid(f"Year|Spawners|Age 3|Age 4|{name}") + NO_TOTAL
        for name in ("Age 5 plus", "Age 5a", "5 and up")
    },
    "ratio in brackets": grid("Year|Spawners|Recruits (per female)|Progeny")
    + [[y, s, r / s, r] for y, s, r in PLAIN],
    "average return": grid("Year|Spawners|Average return|Progeny")
    + [[y, s, 9000, r] for y, s, r in PLAIN],
    "adults as recruits": grid("Year|Spawners|Adults") + PLAIN,
    "unknown total": grid("Year|Spawners|3|4|5|SUM") + BY_AGE,
    "wild and hatchery": grid("Year|Wild||Hatchery;|Spawners|Recruits|Spawners|Recruits")
    + [[*row, 1, 2] for row in PLAIN],
    "twin years": beside([["Year", "Weir"], *[[y - 30, 1] for y in YEARS]], [HEADER, *PLAIN]),
    "twin years and bare ages": beside(
        [["Year", "Weir"], *[[y - 30, 1] for y in YEARS]], grid("Year|S|4|5|6|R") + BY_AGE
    ),
    "return in the next table": beside(
        [["Brood year", "Escapement", "SUM"], *PLAIN],
        [["Run year", "Return"], *[row[:2] for row in ONES]],
    ),
    "two stocks stacked": [["Alder"], HEADER, *PLAIN, [], ["Birch"], HEADER, *ONES],
    "note in the middle": [HEADER, *PLAIN[:9], ["Weir moved"], *PLAIN[9:]],
    "subtotal in the middle": [HEADER, *PLAIN[:9], ["Average", 5, 6], *PLAIN[9:]],
}
