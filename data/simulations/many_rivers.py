"""Play chapter 10's game on many rivers, for the page that tells a teacher what usually happens.

    python data/simulations/many_rivers.py

This runs the chapter's own simulator. It takes about two minutes, so the results are stored.
"""

import json
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

import srlib

ROOT = Path(__file__).parents[2]
CHAPTER = ROOT / "book" / "10_manage_a_river.ipynb"
STORED = Path(__file__).with_suffix(".csv")
RIVERS = 500
ADVISED = 60  # the first so many also go through srlib.advise, which is much slower
MANAGERS = {
    "Hold the first goal": "hold",
    "Follow the fit": "follow",
    "Let more spawn first": "double",
    "Know the truth": "truth",
}


def simulator() -> ModuleType:
    """The chapter's cells that are tagged `simulator`, as a module."""
    module = ModuleType("simulator")
    for cell in json.loads(CHAPTER.read_text("utf-8"))["cells"]:
        if "simulator" in cell["metadata"].get("tags", []):
            exec("".join(cell["source"]), vars(module))
    return module


def first_advice(broods: pd.DataFrame) -> dict[str, Any]:
    """What the chapter's assessment says of a mended workbook."""
    with warnings.catch_warnings(action="ignore", category=srlib.FitWarning):
        advice = srlib.advise(
            broods.reset_index(), units="fish", spawns_once=True, checked=broods.index, count_cv=0.5
        )
    low, high = advice.goal or (np.nan, np.nan)
    kind = "none" if advice.goal is None else "fragile" if "fragile" in advice.flags else "firm"
    return {"advice": kind, "advice_low": low, "advice_high": high}


def one_river(game: Any, number: int) -> dict[str, Any]:
    """A row of results, for a player whose first goal is the regression's on mended records."""
    history = game.play(number, [])
    mended, (fault, years, faulty) = game.broods_of(history), game.planted(number)
    first = game.regression_goal(mended)
    row = {
        "river": number,
        "s_msy": game.nature(number).s_msy,
        "old_escapement": history["true_spawners"].mean(),
        "fault": fault,
        "fault_years": " ".join(map(str, years)),
        "goal_mended": first,
        "goal_left_out": game.regression_goal(mended.drop(years)),
        "goal_faulty": game.regression_goal(faulty),
    }
    plans = {MANAGERS[who]: goals for who, goals in game.rivals(number, first).items()}
    plans["quadruple"] = game.follow_the_fit(number, 4 * first)
    for who, goals in plans.items():
        catches = game.catch_by_round(number, goals)
        row |= {f"{who}_catch": catches.sum(), f"{who}_first_catch": catches[0]}
        row[f"{who}_last_goal"] = goals[-1]
    return row | (first_advice(mended) if number <= ADVISED else {})


if __name__ == "__main__":
    game = simulator()
    rows = [one_river(game, number) for number in range(1, RIVERS + 1)]
    pd.DataFrame(rows).to_csv(STORED, index=False, float_format="%.0f")
