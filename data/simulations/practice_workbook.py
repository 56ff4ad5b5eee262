"""Write data/practice_workbook.xlsx: made-up stocks, with the untidiness of real workbooks.

Usage: python data/simulations/practice_workbook.py
"""

from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Font
from simulated_runs import simulate_runs

NOTICE = "MADE-UP DATA, for practice only. These stocks do not exist."
Rows = list[list[Any]]


def ricker_broods(rng: Any, years: int, a: float, capacity: float) -> tuple[list[int], list[int]]:
    spawners = np.round(capacity * rng.lognormal(-0.4, 0.55, years), -1)
    recruits = a * spawners * np.exp(-spawners / capacity + rng.normal(0, 0.35, years))
    return spawners.astype(int).tolist(), recruits.astype(int).tolist()


def add_sheet(book: Any, title: str, rows: Rows) -> Any:
    sheet = book.create_sheet(title)
    for row in [[NOTICE], [], *rows]:
        sheet.append(row)
    sheet["A1"].font = Font(bold=True)
    for column in "ABCDEFGH":
        sheet.column_dimensions[column].width = 15
    return sheet


def sockeye_rows(rng: Any) -> Rows:
    """Two header rows, a lost count, totals of unfinished broods, and a footnote."""
    rows: Rows = [["Brood year", "Escapement", "Returns"], [None, None, "Age 4", "Age 5", "Total"]]
    broods = zip(range(1992, 2025), *ricker_broods(rng, 33, 4.5, 40_000), strict=True)
    for year, spawners, recruits in broods:
        young = int(recruits * rng.beta(12, 12))
        by_age = [
            young if year + 4 <= 2025 else None,
            recruits - young if year + 5 <= 2025 else None,
        ]
        total = sum(filter(None, by_age)) or None
        rows.append([year, "n/a" if year == 2003 else spawners, *by_age, total])
    return [*rows, [], ["Note: the weir washed out in 2003."]]


def coho_rows(rng: Any) -> Rows:
    """Three stocks in one table, and one of them too short to use."""
    rows: Rows = [["Stock", "Brood year", "Spawners", "Recruits"]]
    for name, years, a in [("North Fork", 26, 4), ("South Fork", 22, 3), ("Side Creek", 4, 3)]:
        broods = zip(range(2021 - years, 2021), *ricker_broods(rng, years, a, 3000), strict=True)
        rows += [[name, *brood] for brood in broods]
    return rows


def chinook_rows() -> Rows:
    """Runs by calendar year, with the ages of the fish sampled and the CVs of the counts."""
    runs = simulate_runs(1).assign(year=range(1990, 2025))
    counts = runs[["year", "escapement", "harvest", "age_4", "age_5", "age_6"]].round().astype(int)
    headings = ["Year", "Escapement", "Harvest", "Age 4", "Age 5", "Age 6"]
    rows = [[*row, 0.25, 0.25] for row in counts.to_numpy().tolist()]
    return [[*headings, "Escapement CV", "Harvest CV"], *rows]


if __name__ == "__main__":
    rng, book = np.random.default_rng(1), Workbook()
    book.remove(book.active)
    add_sheet(book, "Sockeye", sockeye_rows(rng)).merge_cells("C3:E3")
    add_sheet(book, "Coho", coho_rows(rng))
    add_sheet(book, "Chinook runs", chinook_rows())
    book.properties.creator, book.properties.title = "srlib", NOTICE
    book.save(Path(__file__).parents[1] / "practice_workbook.xlsx")
