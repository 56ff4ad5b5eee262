"""Follow the report's advice on many simulated rivers, and keep what it would have caught.

    python data/simulations/goal_promises.py

This takes about twenty minutes, so chapter 8 reads the stored results.
"""

import re
import warnings
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from simulated_runs import simulate_runs

import srlib

STORED = Path(__file__).with_suffix(".csv")
ESCAPEMENTS = np.geomspace(50, 200_000, 3000)
# How many rivers, how they differ from the usual ones, and the settings that are tried on each.
WORLDS: dict[str, tuple[int, dict[str, Any], dict[str, dict[str, Any]]]] = {
    "usual": (1000, {}, {"learnt": {}, "flat": {"prior": "flat", "target": "median"}}),
    "strict": (300, {}, {"learnt": {"chance": 0.9}}),
    "miscounted": (300, {"cv": 0.5}, {"untold": {}, "told": {"count_cv": 0.5}}),
    "beverton_holt": (
        300,
        {"crowding": np.log1p},
        {prior: {"curve": "beverton_holt", "prior": prior} for prior in ("learnt", "flat")},
    ),
}


def river(number: int, **changes: Any) -> tuple[pd.DataFrame, np.ndarray, dict[str, float]]:
    """Thirty broods, the long-run catch at each of the ESCAPEMENTS, and how it was fished."""
    rng, crowding = np.random.default_rng([number, 1]), changes.get("crowding", lambda bs: bs)
    log_a, rho, sd = max(rng.normal(1.3, 0.4), 0.5), rng.uniform(0.1, 0.65), rng.uniform(0.4, 0.9)
    growth = log_a - crowding(1e-4 * ESCAPEMENTS)
    # The usual harvest rate holds the stock at this multiple of the median curve's S_MSY.
    held, best = rng.uniform(0.3, 1.7), ESCAPEMENTS[(ESCAPEMENTS * np.expm1(growth)).argmax()]
    caught = np.clip(-np.expm1(-np.interp(held * best, ESCAPEMENTS, growth)), 0.05, 0.9)
    truth = {"log_a": log_a, "b": 1e-4, "sigma": sd * np.sqrt(1 - rho**2), "rho": rho}
    options = {"cv": rng.choice([0.05, 0.25]), "caught": caught, "truth": truth} | changes
    runs = simulate_runs(number, 36, **options)
    catches = ESCAPEMENTS * np.expm1(growth + sd**2 / 2)
    above = ESCAPEMENTS[catches.argmax()] > runs["true_escapement"][:30].max()
    return srlib.brood_table(runs), catches / catches.max(), {"held": held, "above": int(above)}


def follow(world: str, number: int, only: str = "") -> list[dict[str, Any]]:
    """For each setting and target: the share of the greatest catch at each place in the goal."""
    _, changes, tried = WORLDS[world]
    broods, shares, about = river(number, **changes)
    # Whoever was asked about an odd count would look it up, and find that it is as recorded.
    answers = {"checked": broods["year"], "exclude": broods["year"][broods["recruits"] == 0]}
    rows = []
    for name, settings in tried.items():
        if only not in ("", name):
            continue
        with warnings.catch_warnings(action="ignore", category=srlib.FitWarning):
            advice = srlib.advise(broods, spawns_once=True, **answers, **settings)
        target, other = ("median", "mean") if "target" in settings else ("mean", "median")
        key = {"world": world, "river": number, **about, "setting": name}
        if not advice.goal:
            rows.append(key | {"target": target})
            continue
        numbers = advice.numbers.set_index("quantity")
        places = dict(zip(["lower", "upper"], advice.goal, strict=True))
        places["aim"] = numbers.loc["Escapement to aim for", "estimate"]
        stated = re.findall(r"\(MSY\) is (\d+)%", " ".join(advice.answer))[0]
        ends = numbers.loc[f"Range on the {other} curve", ["lower", "upper"]].to_dict()
        for curve, spots in (target, places), (other, ends):
            caught = {place: np.interp(spot, ESCAPEMENTS, shares) for place, spot in spots.items()}
            rows.append(key | {"target": curve, **caught})
        rows[-2]["stated"] = int(stated) / 100
    return rows


if __name__ == "__main__":
    jobs = [(world, number) for world, (count, *_) in WORLDS.items() for number in range(count)]
    with Pool() as pool:
        table = pd.DataFrame([row for rows in pool.starmap(follow, jobs, 10) for row in rows])
    table.to_csv(STORED, index=False, float_format="%.3f")
