"""The rule for an escapement goal, and the reasons why there may be none."""

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import Array

Range = tuple[float, float]


def yield_profile(draws: core.Points, top: float, shares: list[float]) -> pd.DataFrame:
    """The chance of each share of MSY (across) at escapements up to `top`, about 1% apart."""
    return core.profile_of(draws, np.geomspace(top / 3000, top, 900), shares)


def goal_range(chances: pd.Series, chance: float) -> Range | None:
    """The least and the greatest escapement that have at least this chance."""
    good = chances.index[chances >= chance]
    return (float(good.min()), float(good.max())) if len(good) else None


def best_on_offer(chances: pd.Series, chance: float) -> tuple[Range, float] | None:
    """Just short of the chance asked for: a range at a round chance a little below the best."""
    within_reach = np.floor(20 * (chances.max() - 0.02)) / 20
    found = goal_range(chances, within_reach)
    return (found, within_reach) if found and chances.max() >= max(chance - 0.15, 0.1) else None


def obstacle(
    goal: Range | None, points: pd.Series, flags: list[str], seen: Range, has_capacity: bool
) -> str:
    """Why a range cannot be given as a goal, if it cannot. The gravest reason comes first."""
    if "perfect_fit" in flags:
        return "perfect_fit"
    if "too_few_years" in flags:
        return "too_few_years"
    if np.isnan(points["s_msy"]):
        return "no_optimum"
    if points["s_msy"] > seen[1] and not has_capacity:
        return "above_data"
    if goal is None:
        return "too_uncertain"
    return "below_data" if goal[1] < seen[0] else ""


def outlook(draws: core.Points, escapements: list[float], share: float) -> pd.DataFrame:
    """For each escapement: its chance of that share of MSY, and its catch with 80% limits."""
    yields = draws.yields(np.array(escapements))
    catches = np.quantile(np.fmax(yields, 0), [0.5, 0.1, 0.9], axis=0)
    table = pd.DataFrame(catches.T, escapements, ["catch", "lower", "upper"])
    return table.assign(chance=core.chance_of_yield(yields, draws.values["msy"], share))


def chance_of_gain(draws: core.Points, present: float, proposed: float) -> float:
    """That the proposed escapement sustains a larger catch than the present one."""
    yields: Array = draws.yields(np.array([present, proposed]))
    return float(np.mean(yields[:, 1] > np.fmax(yields[:, 0], 0)))
