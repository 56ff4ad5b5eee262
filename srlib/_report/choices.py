"""How far the best escapement moves when one choice is made another way, and when that is far."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import DataError
from srlib._report.goal import OTHER, Salmon, rounded
from srlib._report.pages import words
from srlib._report.settings import CURVES, ERRORS
from srlib.ch3_transformations import fit_both_sides

COLUMNS = ["choice", "alternative", *core.LIMITS, "support"]
_ASSUMED_CV = 0.2
_CLEAR_GAIN = 2  # in the score of forecasts
_CLEAR_FACTOR = 1.5  # by which S_MSY must move
_CLEAR_RATE = 0.15  # or, for recent productivity, by how much the harvest rate must

Row = dict[str, Any]


def compare_choices(salmon: Salmon) -> pd.DataFrame:
    """A row for the baseline and for each alternative, with more than the COLUMNS that we show.

    `was` is the S_MSY of the fit that differs from the row in its one choice alone. A row has
    `moved` if its own is 1.5 times off that and outside the goal, or has vanished. It is a `threat`
    if that is for want of one brood, or under a model that forecasts clearly better.
    """
    hidden = ["setting", "rate", "was", "rate_was", "gain", "p_value"]
    rows = [row | {"choice": choice, "setting": setting} for choice, setting, row in _rows(salmon)]
    table = pd.DataFrame(rows, columns=COLUMNS + hidden)
    best, was = table["estimate"], table["was"]
    near = (best / was).between(1 / _CLEAR_FACTOR, _CLEAR_FACTOR)
    table["moved"] = ~near & ~best.between(*salmon.goal or (0, np.inf)) & np.isfinite(was)
    table["better"] = table["gain"] >= _CLEAR_GAIN
    recent = table["setting"] == "random_walk"
    other_rate = recent & ((table["rate"] - table["rate_was"]).abs() > _CLEAR_RATE)
    lost_year = (table["choice"] == "Influential years") & (table["setting"] != "none")
    found = table[(lost_year & table["moved"]) | (table["better"] & (table["moved"] | other_rate))]
    distance = np.abs(np.log(found["estimate"] / found["was"])).fillna(np.inf)
    furthest = distance.groupby([lost_year, recent]).idxmax()  # of each kind
    table["threat"] = table.index.isin(furthest) & bool(salmon.goal)
    table.attrs["weakness"] = weakness = _own_weakness(salmon)
    table.attrs["fragile"] = bool(weakness or table["threat"].any())
    return table.assign(**words("choices.txt", {"rows": table.itertuples(), "stock": salmon.stock}))


def _own_weakness(salmon: Salmon) -> str:
    """What makes a goal fragile, whatever the alternatives say."""
    chance, best = salmon.stock.settings.chance, rounded(salmon.points.loc["s_msy", "estimate"])
    if not (goal := salmon.shown_goal):
        return ""
    if not goal[0] <= best <= goal[1]:
        return "misses_the_best"
    return "only_just" if salmon.chances.max() < chance + 0.03 else ""


def _answer(points: core.Points, control: Row | None = None) -> Row:
    limits = core.percentiles(points.values["s_msy"][:, None], 0.95)
    row = {"estimate": points.estimate["s_msy"], "rate": points.estimate["u_msy"]}
    row |= {name: value.item() for name, value in limits.items()}
    return row | ({"was": control["estimate"], "rate_was": control["rate"]} if control else {})


def _rows(salmon: Salmon) -> Iterator[tuple[str, Any, Row]]:
    """Each choice, how it was made instead, and the result."""
    stock, chosen = salmon.stock, salmon.stock.settings
    usual = baseline = _answer(salmon.draws[chosen.target])
    yield "Baseline", "baseline", baseline
    if salmon.state_space:
        usual = _answer(salmon.points_of(salmon.from_broods), baseline)
        yield "Model", "broods", usual

    def refit(control: Row = usual, scored_against: Any = None, **changes: Any) -> Row:
        try:
            posterior = stock.posterior(draws=1024, **changes)
        except DataError:
            return {}
        gain = scored_against and posterior.forecast_score - scored_against.forecast_score
        return _answer(salmon.points_of(posterior), control) | {"gain": gain or np.nan}

    # A capacity is the peak of a Ricker curve, so the other curve can be tried only without it.
    plain, control = salmon.from_broods, usual
    if chosen.capacity:
        plain = stock.posterior(prior=chosen.prior)
        control = _answer(salmon.points_of(plain), usual)
        yield "Prior", "no_capacity", control
    for curve in set(CURVES) - {chosen.curve}:
        yield "Curve", curve, refit(control, plain, curve=curve, prior=chosen.prior)
    for errors in [one for one in ERRORS if one != stock.errors and stock.pairs.dated]:
        yield "Error model", errors, refit(usual, salmon.from_broods, errors=errors)
    with suppress(DataError):  # the broods may be too few for two more parameters
        yield "Transformation", "rescaled", _rescaled(salmon)
    other_cv = 0 if stock.count_cv else _ASSUMED_CV
    yield "Counting error", other_cv, refit(count_cv=other_cv)
    for year in _influential(stock.pairs, chosen.spawners_per_recruit or 1):
        yield "Influential years", year, refit(exclude=[*chosen.left_out, year])
    if chosen.exclude:
        yield "Influential years", "none", refit(exclude=[])
    if chosen.prior == "learnt":
        yield "Prior", "flat", _answer(salmon.with_flat_prior, control)
    else:
        yield "Prior", "learnt", refit(control, prior="learnt")
    other = OTHER[chosen.target]
    yield "Mean or median", other, _answer(salmon.draws[other], baseline)


def _rescaled(salmon: Salmon) -> Row:
    """Both fits are by maximum likelihood, with no prior, and take the years to be independent."""
    chosen, data = salmon.stock.settings, salmon.from_broods.data
    on_logs = fit_both_sides(data, chosen.curve, box_cox=0, weight_power=0)
    fit = fit_both_sides(data, chosen.curve)
    life = core.SpawnsOnce(chosen.spawners_per_recruit or 1)
    was, best = (one._optimum(chosen.target, life).estimate["s_msy"] for one in (on_logs, fit))
    p_value = fit.test_transformation(box_cox=0, weight_power=0)["p_value"]
    return {"estimate": best, "was": was if best > 0 else np.nan, "p_value": p_value}


def _influential(pairs: core.Pairs, per_recruit: float) -> list[Any]:
    """The two years whose loss moves a Ricker regression's S_MSY furthest down and furthest up."""
    x, y = pairs.spawners / pairs.spawners.mean(), np.log(pairs.recruits / pairs.spawners)
    x_, y_, xx, xy = ((one.sum() - one) / (len(x) - 1) for one in (x, y, x * x, x * y))
    with np.errstate(all="ignore"):
        b = (x_ * y_ - xy) / (xx - x_**2)
    # A refit with no S_MSY sorts last, and among those the one with least crowding.
    order = np.lexsort([-b, core.ricker_optimum(np.exp(y_ + b * x_) * per_recruit, b)[0]])
    return pairs.labels[order[[0, -1]]].tolist()
