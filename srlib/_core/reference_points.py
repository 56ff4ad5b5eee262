"""The equation of each reference point, solved on many curves at once.

A scan over ln spawners, called x, brackets each point, and bisection then closes in on it. Every
answer is a column of ln spawners, with a row for each curve.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._core.check import Array
from srlib._core.curves import HEAVIEST, Curves, Life, SpawnsAgain, SpawnsOnce, log_returns, outside
from srlib._core.equations import equation
from srlib._core.errors import DataError
from srlib._core.families import FAMILIES, FORMULAS
from srlib._core.pairs import Pairs
from srlib._core.results import meaning_of
from srlib._core.solver import bisect

# About the middle of the data: fine near it, and reaching a million-fold either way.
_SCAN = np.sinh(np.linspace(-1, 1, 121) * np.arcsinh(14))
STEP = 1e-6
_HALVINGS = 34


class Search:
    """`stop`, `best` and `peak` are the scan's columns nearest to S_eq, S_MSY and S_max."""

    def __init__(self, curves: Curves, life: Life) -> None:
        self.curves, self.life = curves, life
        middles = curves.log_range.mean(axis=0)
        # Curves from the same spawners share one scan, which saves most of the logs and powers.
        x = (middles[:1] if (middles == middles[:1]).all() else middles) + _SCAN
        heights = self.returns(x)
        self.x = np.broadcast_to(x, heights.shape)
        self.unknown = np.isnan(heights)
        if self.unknown.any():  # it is the mean that is unknown, unless the median is too
            self.unknown &= ~np.isnan(curves.log_median(x))
        self.heights = np.fmax(heights, -np.inf)  # past a cliff in the curve there are no recruits
        self.growing = self.heights > x
        self.stop, self.settles = _first_fall(self.growing)
        self.peak = self.heights.argmax(axis=1)
        sustainable = self.growing & (np.arange(len(_SCAN)) <= self.stop[:, None])
        yields = life.catch(np.exp(self.heights), np.exp(x))
        self.best = np.where(sustainable, yields, -np.inf).argmax(axis=1)

    def returns(self, x: Array) -> Array:
        """ln recruits, in the units of spawners."""
        return log_returns(self.curves.log_recruits(x), self.life)

    def sustainable_yield(self, x: Array) -> Array:
        return self.life.catch(np.exp(self.returns(x)), np.exp(x))

    @equation("9.5")
    def greatest_yield(self) -> Array:
        """S_MSY, where one more spawner no longer adds to the yield."""

        def rising(x: Array) -> np.ndarray:
            return self.sustainable_yield(x + STEP) > self.sustainable_yield(x - STEP)

        low, high = self._at(self.best - 1), self._at(self.best + 1)
        if not self.curves.has_kinks:
            return bisect(rising, low, high, _HALVINGS)
        # Yield can peak on both sides of a kink, so search each side, and take the higher.
        cuts = np.hstack([low, *np.clip(self.curves.log_range, low, high), high])
        peaks = bisect(rising, cuts[:, :-1], cuts[:, 1:], _HALVINGS)
        higher = np.fmax(self.sustainable_yield(peaks), -np.inf).argmax(axis=1)
        return np.take_along_axis(peaks, higher[:, None], axis=1)

    @equation("9.4")
    def equilibrium(self, log_share_left: Any = 0.0) -> Array:
        """Where the returns that fishing leaves just replace the stock. With no fishing, S_eq.

        That is where the curve falls through the line. Where it rises through it, as it may under
        depensation, the stock cannot stay. If it never falls through, the answer is ±infinity.
        """
        growing = self.heights + log_share_left > self.x
        stop, settles = _first_fall(growing)
        low, high = self._at(stop), self._at(stop + 1)
        found = bisect(lambda x: self.returns(x) + log_share_left > x, low, high, _HALVINGS)
        return np.where(settles[:, None], found, np.where(growing[:, -1:], np.inf, -np.inf))

    @equation("9.6")
    def steepest(self) -> Array:
        """The most ln returns per spawner: at the origin, unless there is depensation.

        It is infinite if they are still climbing at either end of the scan.
        """
        ratios = self.heights - self.x
        x = self._top(lambda x: self.returns(x) - x, ratios.argmax(axis=1))
        most = np.fmax(self.returns(x) - x, ratios.max(axis=1, keepdims=True))
        ends, inside = ratios[:, [0, -1]], ratios[:, 1:-1].max(axis=1, keepdims=True)
        return np.where((ends > inside + 1e-2).any(axis=1, keepdims=True), np.inf, most)

    def most_recruits(self) -> Array:
        """S_max, at the top of the curve."""
        return self._top(self.returns, self.peak)

    def returning(self, log_goal: Array) -> Array:
        """S_gen, the spawners whose returns reach the goal in one generation."""
        return bisect(lambda x: ~(self.returns(x) >= log_goal), self.x[:, :1], log_goal, _HALVINGS)

    def _top(self, height: Callable[[Array], Array], column: np.ndarray) -> Array:
        def rising(x: Array) -> np.ndarray:  # by more than rounding could explain
            return height(x + STEP) - height(x - STEP) > 2e-7 * STEP

        return bisect(rising, self._at(column - 1), self._at(column + 1), _HALVINGS)

    def _at(self, column: np.ndarray) -> Array:
        return self.x[np.arange(len(column)), np.clip(column, 0, len(_SCAN) - 1)][:, None]


def _first_fall(growing: np.ndarray) -> tuple[np.ndarray, Any]:
    """The column after which each stock first stops growing, and whether there is one."""
    falls = growing[:, :-1] & ~growing[:, 1:]
    return falls.argmax(axis=1), falls.any(axis=1)


# Where a reference point does not exist: the reason, and the value that the point tends to.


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
_TOO_FEW_UNFISHED = "the stock cannot replace itself, even with no fishing"
_NO_TOP = "the yield has no maximum, but is greatest under the heaviest fishing"
_FLAT = "the curve is flat across the data, so they do not show how hard fishing cuts recruitment"
_NO_CRASH = "on this curve, enough fish spawn to replace the stock however hard it is fished"
_SIZES = ["s_msy", "s_gen", "s_eq", "msy"]


class Gap(NamedTuple):
    reason: str
    where: np.ndarray  # which of the curves
    limits: dict[str, Any]  # each point that they lack, and what it tends to: NaN if unknown


def _misfits(life: Life, stocks: Sequence[Pairs]) -> Iterator[Gap]:
    for row, misfit in enumerate(map(life.misfit, stocks)):
        if misfit:
            withheld = {name: np.nan for name in life.points if name not in misfit.kept}
            yield Gap(misfit.reason, np.arange(len(stocks)) == row, withheld)


def gaps_in(search: Search, solved: dict[str, Array]) -> Iterator[Gap]:
    """The gravest reason comes first, and a point takes the first that applies to it."""
    curves, life = search.curves, search.life
    straight, flat = curves.straight_or_flat()
    yield from _where_the_mean_is_unknown(search, solved)

    # A curve that bends upward replaces itself somewhere, so it is judged where the data are.
    declining = straight & (search.returns(curves.log_centre) <= curves.log_centre)[:, 0]
    limits: dict[str, Any] = dict.fromkeys([*_SIZES, life.rate, "f_crash"], 0)
    reason = _TOO_FEW if isinstance(life, SpawnsOnce) else _TOO_FEW_UNFISHED
    yield Gap(reason, declining | ~search.growing.any(axis=1), limits | {"steepness": np.nan})

    if (endless := straight | ~search.settles).any():
        limits = dict.fromkeys(_SIZES, np.inf) | {life.rate: _uncrowded_rate(search)}
        yield Gap(_ENDLESS, endless, limits | {"steepness": _uncrowded_steepness(search)})

    if isinstance(life, SpawnsOnce):
        yield from _of_escapements(search, solved, straight, flat)
    else:
        yield from _of_fishing_mortality(search, life, solved, flat)

    if curves.has_kinks:
        distances = {
            name: np.abs(np.log(solved[name])[:, None] - curves.log_range).min(axis=(0, 2))
            for name in solved.keys() & {"s_max", "s_msy"}
        }
        if "s_max" in solved:
            yield Gap(_NO_PEAK, distances["s_max"] < 1e-5, {"s_max": solved["s_max"]})
        optimum = solved.keys() & {"s_msy", life.rate, "msy", "s_gen"}
        yield Gap(_AT_KINK, distances["s_msy"] < 1e-5, {name: solved[name] for name in optimum})


def _of_escapements(
    search: Search, solved: dict[str, Array], straight: np.ndarray, flat: np.ndarray
) -> Iterator[Gap]:
    heights, level = search.heights, np.exp(search.returns(search.curves.log_centre))[:, 0]
    most = np.where(flat, level, solved["msy"])
    limits = {"s_msy": 0, "s_gen": 0, "u_msy": 1, "msy": most}
    yield Gap(_BEST_AT_ZERO, flat | (search.best == 0), limits)
    yield Gap(_FROM_NOTHING, heights[:, 0] >= np.log(solved["s_msy"]), {"s_gen": 0})
    yield Gap(_NO_RISE, flat | (search.peak == 0), {"s_max": 0})
    levels_off = heights[:, -1] >= heights.max(axis=1) - 1e-6
    no_peak = straight | (levels_off & (not search.curves.family.has_corner))
    yield Gap(_NO_PEAK, no_peak, {"s_max": np.inf})


def _of_fishing_mortality(
    search: Search, life: SpawnsAgain, solved: dict[str, Array], flat: np.ndarray
) -> Iterator[Gap]:
    # Yield can rise to the very end of F within one step of the scan, so look there as well.
    hardest = search.equilibrium(-life.most_lost)
    most = np.nan_to_num(search.sustainable_yield(hardest))[:, 0]
    no_top = np.isinf(solved["f_msy"]) | (most >= solved["msy"] * (1 - 1e-9))
    yield Gap(_NO_TOP, no_top, {"f_msy": np.inf, "s_msy": np.exp(hardest[:, 0]), "msy": most})
    limits = {name: solved[name] for name in ("f_msy", "s_msy", "msy")}
    yield Gap(_FLAT, flat, limits | {"f_crash": np.inf})
    yield Gap(_BEST_AT_ZERO, search.best == 0, limits)
    yield Gap(_NO_CRASH, np.isinf(solved.get("f_crash", 0.0)), {"f_crash": np.inf})


def _uncrowded_steepness(search: Search) -> Any:
    """In these curves the slope at the origin alone sets it, however weak the crowding is."""
    slope = np.exp(search.heights[:, 0] - search.x[:, 0])
    return {
        "ricker": 0.2 * slope**0.8,
        "beverton_holt": slope / (4 + slope),
        "hockey_stick": np.minimum(0.2 * slope, 1),
    }.get(search.curves.family.name, np.nan)


def _uncrowded_rate(search: Search) -> Any:
    """What the best fishing rate tends to as crowding vanishes, if that is known."""
    curves, life, log_slope = search.curves, search.life, search.heights[:, :1] - search.x[:, :1]
    if isinstance(life, SpawnsOnce):
        return curves.family.uncrowded_rate(log_slope[:, 0])
    if curves.family.name not in ("ricker", "beverton_holt", "hockey_stick"):
        return np.nan
    # In these, b only sets the size of the stock, so any b gives the same F.
    formula, centre = FORMULAS[curves.family.name], curves.log_centre
    level = log_slope + centre - np.log(life.spawners_per_recruit)
    crowded = replace(curves, target="median", log_median=lambda x: level + formula(x - centre, 1))
    search = Search(crowded, life)
    best = search.greatest_yield()
    return life.fishing(np.exp(best - search.returns(best)))[:, 0]


def _where_the_mean_is_unknown(search: Search, solved: dict[str, Array]) -> Iterator[Gap]:
    unknown = search.unknown
    if not unknown.any():
        return
    columns = np.arange(unknown.shape[1])

    def beside(column: np.ndarray) -> Any:
        return (unknown & (np.abs(columns - column[:, None]) <= 1)).any(axis=1)

    hidden = beside(search.best) | beside(search.stop) | unknown[:, len(columns) // 2]
    yield Gap(_NO_MEAN, hidden, dict.fromkeys(solved, np.nan))
    yield Gap(_NO_MEAN, beside(search.peak), {"s_max": np.nan})
    smaller = columns < search.best[:, None]
    yield Gap(_NO_MEAN, (unknown & smaller).any(axis=1), {"f_crash": np.nan})
    if "s_gen" in solved:
        just_below = search.returns(np.log(solved["s_gen"])[:, None] - STEP)[:, 0]
        yield Gap(_NO_MEAN, np.isnan(just_below) & unknown.any(axis=1), {"s_gen": np.nan})


# The points of any curves: `Search` solves for them, and `gaps_in` says where none exists.


@dataclass(frozen=True)
class Points:
    """Reference points of many curves.

    A point that does not exist has its reason, and holds the value that it tends to, such as
    infinity, if there is one. Dropping those would make an interval too narrow.
    """

    curves: Curves
    life: Life
    values: dict[str, Array]
    reasons: dict[str, np.ndarray]

    @cached_property
    def existing(self) -> dict[str, Array]:
        """The values, with NaN for a point that does not exist."""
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

    @np.errstate(all="ignore")
    def yields(self, spawners: Array) -> Array:
        """The sustainable yield of each curve (down) at each spawner level (across)."""
        returns = log_returns(self.curves.log_recruits(np.log(spawners)[None]), self.life)
        return self.life.catch(np.exp(returns), spawners)


@np.errstate(all="ignore")
def find_points(
    curves: Curves, life: Life, stocks: Sequence[Pairs], *, optimum_only: bool = False
) -> Points:
    """Solve each point's equation on every curve, and then mark the points that do not exist.

    `stocks` has the data behind each curve, or the one set behind them all.
    """
    if any(np.ndim(value) or pd.isna(value) for value in curves.holds_at.values()):
        raise DataError("Reference points need one number for each covariate.")
    search = Search(curves, life)
    log_s_msy = search.greatest_yield()
    returns = search.returns(log_s_msy)
    solved = {
        life.rate: life.fishing(np.exp(log_s_msy - returns)),
        "s_msy": np.exp(log_s_msy),
        "msy": life.catch(np.exp(returns), np.exp(log_s_msy)),
    }
    if not optimum_only:
        solved |= _other_points(search, log_s_msy)
    solved = {name: solved[name][:, 0] for name in life.points if name in solved}

    values, reasons = dict(solved), {name: np.full(len(returns), "", object) for name in solved}
    for gap in [*_misfits(life, stocks), *gaps_in(search, solved)]:
        for name in gap.limits.keys() & solved.keys():
            first = gap.where & (reasons[name] == "")
            values[name] = np.where(first, gap.limits[name], values[name])
            reasons[name][first] = gap.reason
    return Points(curves, life, values, reasons)


def _other_points(search: Search, log_s_msy: Array) -> dict[str, Array]:
    log_s_eq = search.equilibrium()
    logs = {"s_eq": log_s_eq, "steepness": search.returns(log_s_eq + np.log(0.2)) - log_s_eq}
    if isinstance(search.life, SpawnsOnce):
        logs |= {"s_max": search.most_recruits(), "s_gen": search.returning(log_s_msy)}
    points = {name: np.exp(column) for name, column in logs.items()}
    if isinstance(search.life, SpawnsAgain):
        points["f_crash"] = search.life.fishing(np.exp(-search.steepest()))
    return points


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
    with np.errstate(all="ignore"):
        log_a, b = np.log(np.asarray(a, float)), np.asarray(b, float)
        rate = np.where((log_a > 0) & (b > 0), FAMILIES["ricker"].uncrowded_rate(log_a), np.nan)
        return rate / b, rate[()]


# What can be doubtful in advice from a sound fit. Every route to that advice asks here.


def forecast_doubts(spawners: Array, recruits: Array, pairs: Pairs) -> list[str]:
    doubts, (low, high), seen = [], pairs.spawner_range, pairs.recruits
    beyond = outside(spawners, (low, high))
    if beyond.any():
        where = f" at {beyond.sum()} of {len(beyond)} spawner levels" if len(beyond) > 1 else ""
        doubts.append(
            f"The forecast extrapolates{where}: the data lie between {low:.6g} and {high:.6g}."
        )
    absurd = outside(recruits, (seen.min() / 100, seen.max() * 10))
    if (absurd & ~beyond).any() and not pairs.summary_range:
        doubts.append(
            "A forecast is over 10 times the largest recruitment in the data, or under a "
            "hundredth of the smallest, which suggests that this model does not fit them."
        )
    return doubts


def optimum_doubts(points: Points, pairs: Pairs, row: int | None = None) -> dict[str, str]:
    """The flags of one row's optimum, or by default of the estimate, each with its sentence.

    A table of many fits shows the flags, and any other result warns with the sentences.
    """
    curves, life, doubts = points.curves, points.life, {}
    if misfit := life.misfit(pairs):
        return {misfit.flag: meaning_of("no_optimum", curves.target, misfit.reason)}
    point = points.estimate if row is None else {k: v[row] for k, v in points.existing.items()}
    rate = point[life.rate]
    if isinstance(life, SpawnsAgain):
        rate = -np.expm1(-HEAVIEST * rate / life.heaviest)  # of the most fished age

    if np.isnan(point["s_msy"]):
        why = points.why_missing("s_msy", row)
        doubts["no_optimum"] = meaning_of("no_optimum", curves.target, why)
        if row is None and len(curves.log_centre) > 1:
            doubts["no_optimum"] += " Half of the samples or more have none."
    elif outside(point["s_msy"], pairs.spawner_range):
        doubts["optimum_outside_data"] = meaning_of("optimum_outside_data", *pairs.spawner_range)
    if rate > 0.95:
        doubts["implausible_harvest_rate"] = meaning_of("implausible_harvest_rate")
    if point["msy"] > pairs.recruits.max() * life.most_yield and not pairs.summary_range:
        doubts["implausible_yield"] = meaning_of("implausible_yield")
    return doubts


def limit_doubts(draws: Array, level: float) -> list[str]:
    """A sample with no value, and none that it tends to, drops out of its column's limits."""
    lost = np.isnan(draws).mean(axis=0)
    most = lost.max(where=lost < 1, initial=0)
    if most <= (1 - level) / 2:
        return []
    return [
        f"Some of these limits leave out {most:.0%} of the samples, which give no value at all. "
        "Those can be the most extreme ones, so the limits may be too narrow."
    ]
