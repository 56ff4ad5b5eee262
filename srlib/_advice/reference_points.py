"""Reference points of any curve, for one fit or for thousands of bootstrap samples at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from srlib._base.checks import Array, check_number
from srlib._base.errors import warn
from srlib._estimators.regression.prediction_bias import outside
from srlib._fitting.fitted_batch import FittedBatch

# ln recruits at ln spawners shaped (curves, levels)
LogCurve = Callable[[Array], Array]

# ln spawners about the middle of the data: fine near it, and reaching a million-fold either way.
_GRID = np.sinh(np.linspace(-1, 1, 121) * np.arcsinh(14))
_STEP = 1e-6


@dataclass(frozen=True)
class Points:
    """Reference points of many curves.

    A point that does not exist has its reason, and holds the value that it tends to, such as
    infinity, if there is one. Dropping those would make a bootstrap interval too narrow.
    """

    values: dict[str, Array]
    reasons: dict[str, np.ndarray]
    log_returns: LogCurve  # ln recruits, in the units of spawners

    def existing(self) -> pd.DataFrame:
        return pd.DataFrame(self.values).where(pd.DataFrame(self.reasons) == "")


def lognormal_curve(fitted: FittedBatch, target: str) -> LogCurve:
    if target == "median":
        return fitted.log_median
    return lambda logs: fitted.log_median(logs) + fitted.log_variance(logs) / 2


@np.errstate(all="ignore")
def find_points(fitted: FittedBatch, curve: LogCurve, spawners_per_recruit: float | None) -> Points:
    shift = 0.0
    if spawners_per_recruit is not None:
        shift = np.log(check_number("spawners_per_recruit", spawners_per_recruit, 0, strict=True))

    def returns(logs: Array) -> Array:
        return curve(logs) + shift

    def slope(logs: Array) -> Array:
        return (returns(logs + _STEP) - returns(logs - _STEP)) / (2 * _STEP)

    def root(positive: Callable[[Array], np.ndarray], low: np.ndarray, high: np.ndarray) -> Array:
        """Where `positive` turns false, between two columns of the grid."""
        left, right = (grid[rows, np.clip(at, 0, last)][:, None] for at in (low, high))
        for _ in range(44):
            middle = (left + right) / 2
            below = positive(middle)
            left, right = np.where(below, middle, left), np.where(below, right, middle)
        return right

    batch = fitted.batch
    grid = batch.x_unit + batch.mean(batch.x) + _GRID
    rows, last = np.arange(len(grid)), len(_GRID) - 1
    heights = returns(grid)
    growing = heights > grid
    stops = growing[:, :-1] & ~growing[:, 1:]
    stop = stops.argmax(axis=1)
    s_eq = root(lambda x: returns(x) > x, stop, stop + 1)
    surplus = np.where(np.arange(last + 1) <= stop[:, None], np.exp(heights) - np.exp(grid), 0)
    best = surplus.argmax(axis=1)
    s_msy = root(lambda x: slope(x) * np.exp(returns(x) - x) > 1, best - 1, best + 1)
    s_gen = root(lambda x: (returns(x) < s_msy) & (x < s_msy), 0 * best, best + 1)
    peak = heights.argmax(axis=1)
    s_max = root(lambda x: slope(x) > 1e-7, peak - 1, peak + 1)
    found = {
        "s_msy": np.exp(s_msy),
        "u_msy": -np.expm1(s_msy - returns(s_msy)),
        "msy": np.exp(returns(s_msy)) - np.exp(s_msy),
        "s_max": np.exp(s_max),
        "s_eq": np.exp(s_eq),
        "s_gen": np.exp(s_gen),
    }
    if spawners_per_recruit is not None:
        found["steepness"] = np.exp(returns(s_eq + np.log(0.2)) - s_eq)
    values = {name: column[:, 0] for name, column in found.items()}
    reasons = {name: np.full(len(grid), "", object) for name in values}

    def mark_missing(where: np.ndarray, reason: str, **limits: float | Array) -> None:
        for name in limits.keys() & values.keys():
            values[name] = np.where(where, limits[name], values[name])
            reasons[name][where] = reason

    # Later reasons overrule earlier ones.
    flags, inf, nan = fitted.flags, np.inf, np.nan
    straight, flat = flags["no_density_dependence"], flags["flat_recruitment"]
    ends_level = ~(heights[:, -1] < heights.max(axis=1) - 1e-6)
    has_corner = fitted.model.family.pieces(batch.x[:1]) is not None
    no_peak = straight | (ends_level & (not has_corner))
    mark_missing(no_peak, "the curve has no peak", s_max=inf)
    mark_missing(flat | (peak == 0), "recruits never rise with spawners", s_max=0)
    mark_missing(
        heights[:, 0] >= s_msy[:, 0], "the curve gives that many from almost no spawners", s_gen=0
    )
    most = np.where(flat, values["s_eq"], values["msy"])
    lowest = "the fitted yield is greatest with almost no spawners, which the data cannot support"
    mark_missing(flat | (best == 0), lowest, s_msy=0, s_gen=0, u_msy=1, msy=most)
    endless = "recruits never fall back to replacement: the data set no capacity"
    rate = fitted.model.family.uncrowded_rate((heights - grid)[:, last // 2])
    mark_missing(straight | ~stops.any(axis=1), endless,
         s_msy=inf, s_gen=inf, s_eq=inf, msy=inf, u_msy=rate, steepness=0.2)  # fmt: skip
    short = "the stock cannot replace itself; if recruits are in other units than spawners, "
    mark_missing(~growing.any(axis=1), short + "give spawners_per_recruit",
         s_msy=0, s_gen=0, s_eq=0, msy=0, u_msy=0, steepness=nan)  # fmt: skip
    return Points(values, reasons, returns)


def points_series(points: Points, target: str, seen: tuple[float, float]) -> pd.Series:
    """One curve's points for the user: NaN where none exists, with the reasons."""
    series = points.existing().iloc[0]
    reasons = {name: why[0] for name, why in points.reasons.items() if why[0]}
    notes = [
        f"no {', '.join(name for name in reasons if reasons[name] == why)}, as {why}"
        for why in dict.fromkeys(reasons.values())
    ]
    series.name = "; ".join([target, *notes])
    series.attrs = {"target": target, "reasons": reasons}
    if "s_msy" in reasons:
        warn([f"There is no S_MSY on the {target} curve, as {reasons['s_msy']}."])
    elif outside(series[["s_msy"]].to_numpy(), seen).any():
        warn([f"S_MSY is an extrapolation: the data lie between {seen[0]:.6g} and {seen[1]:.6g}."])
    return series
