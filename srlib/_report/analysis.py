"""The analysis behind a salmon's page: one posterior, and the goal that follows from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import DataError
from srlib._report import goal as rule
from srlib._report.goal import Range
from srlib._report.numbers import rounded
from srlib._report.questions import units_question
from srlib._report.stock import Stock
from srlib.ch7_escapement_goal import CurvePosterior


@dataclass(frozen=True)
class Review:
    """How the present goal fares."""

    outlook: pd.DataFrame  # at its lower end, its middle and its upper end
    rival: float  # our own aim, or with no goal the likeliest escapement within the data
    chance_of_gain: float  # that the rival sustains more catch than the present goal's middle


@dataclass(frozen=True)
class Analysis:
    stock: Stock
    posterior: core.CurveSample
    from_broods: CurvePosterior  # with the counts taken as exact, as its rivals take them
    cvs_unused: str
    seen: Range  # the escapements behind the curve
    points: pd.DataFrame
    other_points: pd.DataFrame  # on the mean curve if the advice is for the median, and so on
    doubts: dict[str, str]  # of the optimum, by flag
    profile: pd.DataFrame
    obstacle: str
    goal: Range | None
    other_goal: Range | None
    outlook: pd.DataFrame | None  # at the aim, with a row for each of "median" and "mean"
    review: Review | None
    forecast: np.ndarray | None  # the 10th, 50th and 90th percentiles of one brood's return

    @property
    def state_space(self) -> bool:
        return self.posterior is not self.from_broods

    @property
    def shown_goal(self) -> Range | None:
        return self.goal and (rounded(self.goal[0]), rounded(self.goal[1]))

    @property
    def chances(self) -> pd.Series:
        return self.profile[self.stock.settings.share_of_msy]


def other_target(target: str) -> str:
    return "mean" if target == "median" else "median"


def aim_of(goal: Range) -> float:
    """The middle of the range, to two digits, or to three if the range is too narrow for that."""
    middle = rounded(sum(goal) / 2)
    return middle if rounded(goal[0]) < middle < rounded(goal[1]) else rounded(sum(goal) / 2, 3)


def analyse(stock: Stock) -> Analysis:
    settings = stock.settings
    target, other, share = settings.target, other_target(settings.target), settings.share_of_msy

    # The posterior, and every one of its curves' reference points.
    from_broods = stock.posterior()
    state_space, cvs_unused = stock.state_space()
    posterior = state_space or from_broods
    seen = posterior.data["spawners"].min(), posterior.data["spawners"].max()
    life = core.SpawnsOnce(settings.spawners_per_recruit)
    draws = {name: core.points_of(posterior, name, life)[0] for name in (target, other)}
    points = {name: core.point_limits(one, one, level=0.95) for name, one in draws.items()}
    doubts = core.optimum_doubts(draws[target], posterior._pairs)
    if "doubtful_units" in doubts:
        raise DataError(units_question("a typical spawner appears to leave over ten recruits"))

    # The goal is the range of escapements with a good enough chance of a good enough yield.
    largest = np.fmax(seen[1], stock.history["spawners"].max())
    tops = {k: np.fmax(1.1 * largest, 3 * points[k].loc["s_msy", "estimate"]) for k in points}
    profile = rule.yield_profile(draws[target], tops[target], sorted({0.8, 0.9, share}))
    found = rule.goal_range(profile[share], settings.chance)
    flags, best = [*posterior.flags, *doubts], points[target]["estimate"]
    obstacle = rule.obstacle(found, best, flags, seen, bool(settings.capacity))
    goal = None if obstacle else found

    # What the goal would bring, and how the present one compares.
    other_goal = outlook = review = None
    if goal:
        other_chances = rule.yield_profile(draws[other], tops[other], [share])[share]
        other_goal = rule.goal_range(other_chances, settings.chance)
        rows = {name: rule.outlook(draws[name], [aim_of(goal)], share).iloc[0] for name in draws}
        outlook = pd.DataFrame(rows).T
    if settings.current_goal and obstacle in ("", "above_data", "too_uncertain", "below_data"):
        low, high = settings.current_goal
        rival = aim_of(goal) if goal else rounded(np.clip(profile[share].idxmax(), *seen))
        review = Review(
            rule.outlook(draws[target], [low, (low + high) / 2, high], share),
            rival,
            rule.chance_of_gain(draws[target], (low + high) / 2, rival),
        )
    forecast = None
    if settings.forecast_from:
        forecast = core.return_quantiles(posterior, settings.forecast_from, settings.seed)

    return Analysis(
        stock=stock,
        posterior=posterior,
        from_broods=from_broods,
        cvs_unused=cvs_unused,
        seen=seen,
        points=points[target],
        other_points=points[other],
        doubts=doubts,
        profile=profile,
        obstacle=obstacle,
        goal=goal,
        other_goal=other_goal,
        outlook=outlook,
        review=review,
        forecast=forecast,
    )
