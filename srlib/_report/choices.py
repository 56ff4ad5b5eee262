"""How far the best escapement moves when one choice is made another way, and when that is far."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srlib._comparisons import leave_one_out
from srlib._core import DataError
from srlib._report.analysis import Analysis, other_target
from srlib._report.numbers import stated
from srlib._report.settings import CURVES
from srlib.ch3_transformations import fit_both_sides
from srlib.ch4_counting_error import fit_spawner_error

_ERRORS = {
    "ar1": "Streaks of good and bad years",
    "independent": "Independent years",
    "random_walk": "Drifting productivity, at its recent level",
}
_ASSUMED_CV = 0.2
COLUMNS = ["choice", "alternative", "estimate", "lower", "upper", "support"]
CLEAR_GAIN = 2  # in the score of forecasts
_CLEAR_FACTOR = 1.5  # by which S_MSY must move
_CLEAR_RATE = 0.15  # or, for recent productivity, by how much the harvest rate must


class Answer(NamedTuple):
    points: pd.DataFrame  # with their limits
    support: str = ""
    gain: float = np.nan  # in the score of forecasts, over the baseline's


class Choice(NamedTuple):
    choice: str
    alternative: str
    work: Callable[[], Answer]
    threat: str = ""  # how it could make the goal fragile: "year", "model", "recent" or "counts"
    under: str = ""  # the alternative, as a manager is told of it


def compare_choices(analysis: Analysis) -> pd.DataFrame:
    """A row for the baseline and for each alternative, with more than the COLUMNS that we show."""
    rows = []
    for one in _Alternatives(analysis):
        try:
            points, support, gain = one.work()
            limits = points.loc["s_msy", ["estimate", "lower", "upper"]].tolist()
            rate = points.loc["u_msy", "estimate"]
        except DataError:
            limits, rate, gain = [np.nan] * 3, np.nan, np.nan
            support = "Could not be fitted to these data"
        rows.append(
            [one.choice, one.alternative, *limits, support, rate, gain, one.threat, one.under]
        )
    return pd.DataFrame(rows, columns=[*COLUMNS, "rate", "gain", "threat", "under"])


def reference_row(analysis: Analysis, choices: pd.DataFrame) -> pd.Series:
    """What the alternatives are to be compared with: like them, it takes the counts as exact."""
    return choices.iloc[1 if analysis.state_space else 0]


def clearly_different(analysis: Analysis, choices: pd.DataFrame) -> pd.Series:
    """Does S_MSY move by a factor of 1.5 and leave the goal, or else vanish?"""
    assert analysis.goal
    best, usual = choices["estimate"], reference_row(analysis, choices)["estimate"]
    far = ~best.between(usual / _CLEAR_FACTOR, usual * _CLEAR_FACTOR)
    return far & ~best.between(*analysis.goal) & choices["lower"].notna() & np.isfinite(usual)


def threats(analysis: Analysis, choices: pd.DataFrame) -> pd.DataFrame:
    """The alternatives that make the goal fragile: for each kind of threat, the furthest off."""
    usual, kind = reference_row(analysis, choices), choices["threat"]
    other_rate = (choices["rate"] - usual["rate"]).abs() > _CLEAR_RATE
    moved, better = clearly_different(analysis, choices), choices["gain"] >= CLEAR_GAIN
    found = choices[
        ((kind == "year") & moved)
        | ((kind == "model") & moved & better)
        | ((kind == "recent") & (moved | other_rate) & better)
        | ((kind == "counts") & (moved | choices["estimate"].isna()))
    ]
    distance = np.abs(np.log(found["estimate"] / usual["estimate"])).fillna(np.inf)
    return found.loc[distance.groupby(found["threat"], sort=False).idxmax()]


class _Alternatives:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.stock, self.settings = analysis, analysis.stock, analysis.stock.settings
        self.cv = _ASSUMED_CV if self.settings.count_cv is None else self.settings.count_cv

    def __iter__(self) -> Iterator[Choice]:
        analysis, stock, settings = self.analysis, self.stock, self.settings
        yield Choice("Baseline", "As above", lambda: Answer(analysis.points))
        if analysis.state_space:
            label = "Counts taken as exact, as in the rows below"
            yield Choice("Counting error", label, lambda: self.answer(analysis.from_broods))
        for curve in CURVES.keys() - {settings.curve}:
            label = CURVES[curve] + (", with no prior on capacity" if settings.capacity else "")
            shape = "falls at large escapements" if curve == "ricker" else "levels off"
            under = f"on a curve that {shape}, which forecasts past returns better"
            yield Choice(
                "Curve", label, partial(self.rival, curve=curve, prior=None), "model", under
            )
        for errors, label in _ERRORS.items():
            if errors != stock.errors and stock.dated:
                threat, under = "model", f"with {label.lower()}, which forecast past returns better"
                if errors == "random_walk":
                    threat, under = "recent", "at the productivity of the last five broods"
                yield Choice(
                    "Error model", label, partial(self.rival, errors=errors), threat, under
                )
        label = "The scale that fits best, in place of logs*"
        yield Choice("Transformation", label, self.transformed)
        if not analysis.state_space:
            assumed = "an assumed" if settings.count_cv is None else "your"
            label = f"Ricker, corrected for {assumed} CV of {stated(self.cv)} in the counts*"
            threat = "" if settings.count_cv is None else "counts"  # our own guess proves nothing
            under = f"once your CV of {stated(self.cv)} in the counts is allowed for"
            yield Choice("Counting error", label, self.miscounted, threat, under)
        for year in self.influential_years():
            label = f"Without {year}" if stock.dated else f"Without row {year} of the data"
            under = f"without the brood of {year}" if stock.dated else label.lower()
            without = partial(self.changed, exclude=[*settings.left_out, year])
            yield Choice("Influential years", label, without, "year", under)
        if settings.exclude:
            every_year = partial(self.changed, exclude=[])
            yield Choice("Influential years", "With no year left out", every_year)
        if settings.capacity:
            yield Choice("Prior", "With no prior on capacity", partial(self.changed, prior=None))
        is_mean = other_target(settings.target) == "mean"
        label = "The mean return (long-run average)" if is_mean else "The median return"
        yield Choice("Mean or median", label, lambda: Answer(analysis.other_points))

    def answer(self, sample: Any, support: str = "", gain: float = np.nan) -> Answer:
        points = sample.reference_points(self.settings.target, self.settings.spawners_per_recruit)
        return Answer(points, support, gain)

    def changed(self, **changes: object) -> Answer:
        return self.answer(self.stock.posterior(**changes))

    def rival(self, **changes: object) -> Answer:
        """Another model of the same broods, so that their forecasts can be compared."""
        posterior = self.stock.posterior(**changes)
        gain = posterior.forecast_score - self.analysis.from_broods.forecast_score
        if np.isnan(gain):
            return self.answer(posterior, "Too few dated broods to compare")
        verdict = "about as well" if abs(gain) < CLEAR_GAIN else "better" if gain > 0 else "worse"
        return self.answer(posterior, f"Forecasts {verdict} (score {gain:+z.1f})", gain)

    def transformed(self) -> Answer:
        settings = self.settings
        fit = fit_both_sides(self.stock.broods, settings.curve, exclude=settings.exclude)
        p_value = fit.test_transformation(box_cox=0, weight_power=0)["p_value"]
        verdict = "Fits better than logs" if p_value < 0.05 else "No clear gain over logs"
        size = "P below 0.01" if p_value < 0.01 else f"P = {p_value:.2f}"
        sample = fit.bootstrap(400, seed=settings.seed, progress=False)
        return self.answer(sample, f"{verdict} ({size})")

    def miscounted(self) -> Answer:
        settings = self.settings
        fit = fit_spawner_error(self.stock.broods, cv=self.cv, exclude=settings.exclude)
        support = "Unstable with so much error" if "unstable" in fit.flags else ""
        return self.answer(fit.bootstrap(seed=settings.seed), support)

    def influential_years(self) -> list[object]:
        """The two years whose loss moves the best fit's S_MSY furthest down and furthest up."""
        settings = self.settings
        try:
            refits = leave_one_out(
                self.stock.broods,
                settings.curve,
                errors="independent" if self.stock.errors == "independent" else "ar1",
                exclude=settings.exclude,
                spawners_per_recruit=settings.spawners_per_recruit,
            )
        except DataError:
            return []
        # A refit with no S_MSY sorts last, and among those the one with least crowding.
        ranked = refits.sort_values(["s_msy", "b"], ascending=[True, False])
        return ranked.index[[0, -1]].tolist()
