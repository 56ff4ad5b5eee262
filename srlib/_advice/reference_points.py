"""Reference points of any curve, and what each counts as where it does not exist."""

from dataclasses import dataclass
from functools import cached_property
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._advice.curves import Curves, LogCurve
from srlib._base.checks import Array, check_number, check_size
from srlib._base.errors import DataError
from srlib._fitting.curves import FAMILIES
from srlib._fitting.solver import bisect

# ln spawners about the middle of the data: fine near it, and reaching a million-fold either way.
_GRID = np.sinh(np.linspace(-1, 1, 121) * np.arcsinh(14))
_STEP = 1e-6
_HALVINGS = 34

POINTS = ["s_msy", "u_msy", "msy", "s_max", "s_eq", "s_gen"]

_NO_PEAK = "the curve has no peak"
_NO_RISE = "recruits never rise with spawners"
_FROM_NOTHING = "the curve gives that many recruits from almost no spawners"
_BEST_AT_ZERO = "the fitted yield is greatest with almost no spawners, which no data can support"
_AT_KINK = "the best escapement falls on a kink at the end of the data, where the variance is held"
_NO_MEAN = "the mean cannot be estimated at some of the spawner levels that matter"
_ENDLESS = "the fitted curve stays above the replacement line, so these data set no capacity"
_TOO_FEW = (
    "the stock cannot replace itself; if recruits are in other units than spawners, give "
    "spawners_per_recruit"
)


@dataclass(frozen=True)
class Points:
    """Reference points of many curves.

    A point that does not exist has its reason, and holds the value that it tends to, such as
    infinity, if there is one. Dropping those would make an interval too narrow.
    """

    curves: Curves
    spawners_per_recruit: float | None
    values: dict[str, Array]
    reasons: dict[str, np.ndarray]
    log_returns: LogCurve  # ln recruits, in the units of spawners

    @cached_property
    def existing(self) -> dict[str, Array]:
        """The values, with NaN for a point that does not exist. Ask only once all are marked."""
        return {k: np.where(self.reasons[k] == "", v, np.nan) for k, v in self.values.items()}

    @cached_property
    def undefined(self) -> dict[str, int]:
        """How many of the curves lack each point."""
        return {name: np.isnan(column).sum() for name, column in self.existing.items()}

    @cached_property
    def estimate(self) -> dict[str, float]:
        """The median of each point, unless half of the curves lack it. One curve gives its own."""
        return {
            name: np.nanmedian(column) if self.undefined[name] < len(column) / 2 else np.nan
            for name, column in self.values.items()
        }

    def why_missing(self, name: str, row: int | None = None) -> str:
        """One curve's reason for lacking a point, or by default the commonest reason."""
        reasons = self.reasons[name]
        return mode(filter(None, reasons)) if row is None else reasons[row]

    def mark_missing(self, where: np.ndarray, reason: str, **limits: float | Array) -> None:
        for name in limits.keys() & self.values.keys():
            self.values[name] = np.where(where, limits[name], self.values[name])
            self.reasons[name][where] = reason


def ricker_optimum(a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
    r"""The escapement and harvest rate that maximise the yield of a Ricker curve, exactly.

    .. math:: U_{MSY} = 1 - W(e / a), \qquad S_{MSY} = U_{MSY} / b

    :math:`W` is Lambert's function. The answer is for whichever curve, median or mean, `a`
    describes. Arrays are broadcast. There is no optimum, and both are NaN, unless a > 1 and b > 0.

    Examples
    --------
    >>> escapement, rate = srlib.ricker_optimum(np.e, 2.0)
    >>> print(f"{escapement:.4f} {rate:.4f}")
    0.2164 0.4329
    """
    check_size("The number of curves", np.broadcast(a, b).size)
    with np.errstate(all="ignore"):
        log_a, b = np.log(np.asarray(a, float)), np.asarray(b, float)
        rate = np.where((log_a > 0) & (b > 0), FAMILIES["ricker"].uncrowded_rate(log_a), np.nan)
        return rate / b, rate[()]


@np.errstate(all="ignore")
def find_points(curves: Curves, spawners_per_recruit: float | None) -> Points:
    """Bracket each point on a grid of ln spawners, and then close in on it by bisection."""
    if any(np.ndim(value) or pd.isna(value) for value in curves.holds_at.values()):
        raise DataError("Reference points need one number for each covariate.")
    shift = 0.0
    if spawners_per_recruit is not None:
        shift = np.log(check_number("spawners_per_recruit", spawners_per_recruit, 0, strict=True))

    def returns(x: Array) -> Array:
        return curves.log_recruits(x) + shift

    def rising(x: Array) -> np.ndarray:
        return returns(x + _STEP) - returns(x - _STEP) > 2e-7 * _STEP

    def yield_rising(x: Array) -> np.ndarray:
        """Does one more spawner bring more than one more recruit?"""
        before, after = returns(x - _STEP), returns(x + _STEP)
        return (after - before) * np.exp((after + before) / 2 - x) > 2 * _STEP

    def at(column: np.ndarray) -> Array:
        return grid[rows, np.clip(column, 0, last)][:, None]

    def best_escapement(low: Array, high: Array) -> Array:
        if not curves.has_kinks:
            return bisect(yield_rising, low, high, _HALVINGS)
        # Yield can peak on both sides of a kink, so search each side, and take the higher.
        cuts = np.hstack([low, *np.clip(curves.log_range, low, high), high])
        peaks = bisect(yield_rising, cuts[:, :-1], cuts[:, 1:], _HALVINGS)
        yields = np.fmax(np.exp(returns(peaks)) - np.exp(peaks), -np.inf)
        return peaks[rows, yields.argmax(axis=1)][:, None]

    grid = curves.log_range.mean(axis=0) + _GRID
    rows, columns, last = np.arange(len(grid)), np.arange(len(_GRID)), len(_GRID) - 1
    heights = returns(grid)
    unknown = np.isnan(heights)
    if unknown.any():  # it is the mean that is unknown, unless the median is too
        unknown &= ~np.isnan(curves.log_median(grid))
    heights = np.fmax(heights, -np.inf)  # past a cliff in the curve there are no recruits
    growing = heights > grid
    stops = growing[:, :-1] & ~growing[:, 1:]
    stop, peak = stops.argmax(axis=1), heights.argmax(axis=1)
    log_surplus = heights + np.log(-np.expm1(grid - heights))
    best = np.where(growing & (columns <= stop[:, None]), log_surplus, -np.inf).argmax(axis=1)

    s_eq = bisect(lambda x: returns(x) > x, at(stop), at(stop + 1), _HALVINGS)
    s_msy = best_escapement(at(best - 1), at(best + 1))
    s_gen = bisect(lambda x: ~(returns(x) >= s_msy), grid[:, :1], s_msy, _HALVINGS)
    s_max = bisect(rising, at(peak - 1), at(peak + 1), _HALVINGS)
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
    points = Points(curves, spawners_per_recruit, values, reasons, returns)

    def on_kink(x: Array) -> Any:
        at_an_end = (np.abs(x - curves.log_range) < 1e-5).any(axis=(0, 2))
        return at_an_end & curves.has_kinks

    def beside_unknown(column: np.ndarray) -> Any:
        return (unknown & (np.abs(columns - column[:, None]) <= 1)).any(axis=1)

    # Later reasons overrule earlier ones.
    mark, inf, nan = points.mark_missing, np.inf, np.nan
    straight, flat = curves.straight_or_flat()
    optimum = {name: values[name] for name in ("s_msy", "u_msy", "msy", "s_gen")}
    mark(on_kink(s_msy), _AT_KINK, **optimum)
    mark(on_kink(s_max), _NO_PEAK, s_max=values["s_max"])
    levels_off = heights[:, -1] >= heights.max(axis=1) - 1e-6
    mark(straight | (levels_off & (not curves.family.has_corner)), _NO_PEAK, s_max=inf)
    mark(flat | (peak == 0), _NO_RISE, s_max=0)
    mark(heights[:, 0] >= s_msy[:, 0], _FROM_NOTHING, s_gen=0)
    most = np.where(flat, values["s_eq"], values["msy"])
    mark(flat | (best == 0), _BEST_AT_ZERO, s_msy=0, s_gen=0, u_msy=1, msy=most)
    rate = curves.family.uncrowded_rate((heights - grid)[:, 0])
    sizes = ["s_msy", "s_gen", "s_eq", "msy"]
    endless = straight | ~stops.any(axis=1)
    mark(endless, _ENDLESS, **dict.fromkeys(sizes, inf), u_msy=rate, steepness=0.2)
    # A curve that bends upward replaces itself somewhere, so it is judged where the data are.
    declining = straight & (returns(curves.log_centre) <= curves.log_centre)[:, 0]
    mark(
        declining | ~growing.any(axis=1),
        _TOO_FEW,
        **dict.fromkeys(sizes, 0),
        u_msy=0,
        steepness=nan,
    )
    mark(beside_unknown(peak), _NO_MEAN, s_max=nan)
    mark(np.isnan(returns(s_gen - _STEP))[:, 0] & unknown.any(axis=1), _NO_MEAN, s_gen=nan)
    hidden = beside_unknown(best) | beside_unknown(stop) | unknown[:, last // 2]
    mark(hidden, _NO_MEAN, **dict.fromkeys(values, nan))
    return points
