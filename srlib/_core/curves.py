"""The start of the one road to advice: curves with no trace of how they were fitted, and lives."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import scipy

from srlib._core import check
from srlib._core.check import Array, as_numbers, listing, true_as_one
from srlib._core.equations import equation
from srlib._core.errors import DataError
from srlib._core.families import FAMILIES, FORMULAS, CurveFamily
from srlib._core.fitted import FittedBatch, straight_or_flat
from srlib._core.pairs import Pairs

LogCurve = Callable[[Array], Array]  # ln recruits, at ln spawners shaped (curves or 1, levels)
Covariates = Mapping[str, Any] | None
TARGETS = ("median", "mean")


@equation("1.4")
def log_mean_over_median(log_variance: Array) -> Array:
    """The mean of a lognormal is its median times exp(σ²/2)."""
    return log_variance / 2


@dataclass(frozen=True)
class Curves:
    """One curve or many thousands, a row each, in the user's units."""

    family: CurveFamily
    target: str
    log_median: LogCurve
    log_mean_ratio: LogCurve  # ln(mean / median); NaN where the mean cannot be estimated
    log_range: Array  # (2, curves, 1): the least and greatest ln spawners behind each curve
    log_centre: Array  # (curves, 1): ln of the mean spawners behind each
    holds_at: dict[str, Any] = field(default_factory=dict)  # covariates, or the like
    doubts: tuple[str, ...] = ()  # sentences that any advice from these curves must carry

    @classmethod
    def from_parameters(
        cls, curve: str, log_a: Any, b: Any, log_variance: Any, target: str, pairs: Pairs
    ) -> "Curves":
        """Ricker, Beverton-Holt or power curves with lognormal errors, from a value for each."""
        log_a, b, log_variance = (np.reshape(one, (-1, 1)) for one in (log_a, b, log_variance))
        return cls(
            FAMILIES[curve],
            target,
            lambda x: log_a + FORMULAS[curve](x, b),
            lambda x: log_mean_over_median(log_variance),
            np.multiply.outer(np.log(pairs.spawner_range), np.ones(b.shape)),
            np.full(b.shape, np.log(pairs.spawners.mean())),
        )

    @classmethod
    def from_fitted(cls, fitted: FittedBatch, target: str) -> "Curves":
        """With lognormal errors, and with any covariates at their means."""
        if target == "mean" and np.isnan(fitted.log_variance(fitted.batch.x_unit)).all():
            raise DataError(
                "The mean needs the variance of a year to come, and a matrix with unequal "
                "variances does not give one. Use target='median', or errors='spawners'."
            )
        return cls(
            fitted.model.family,
            target,
            fitted.log_median,
            lambda x: log_mean_over_median(fitted.log_variance(x)),
            np.array(fitted.batch.spawner_range()) + fitted.batch.x_unit,
            np.log(fitted.batch.mean(np.exp(fitted.batch.x))) + fitted.batch.x_unit,
        )

    def __post_init__(self) -> None:
        check.option("target", self.target, TARGETS)

    @np.errstate(all="ignore")
    def log_recruits(self, log_spawners: Array) -> Array:
        log_median = self.log_median(log_spawners)
        if self.target == "median":
            return log_median
        return log_median + self.log_mean_ratio(log_spawners)

    @np.errstate(all="ignore")
    def recruits(self, spawners: Array) -> Array:
        return np.exp(self.log_recruits(np.log(spawners)[None]))

    @np.errstate(all="ignore")
    def straight_or_flat(self) -> tuple[np.ndarray, np.ndarray]:
        return straight_or_flat(self.log_median, *self.log_range)

    @cached_property
    def has_kinks(self) -> bool:
        """A mean whose scatter varies has one at each end of the data, where that is held."""
        if self.target == "median":
            return False
        least, most = map(self.log_mean_ratio, self.log_range)
        middle = self.log_mean_ratio(self.log_centre)
        return bool(((least != middle) | (most != middle)).any())

    def at_covariates(self, effects: pd.DataFrame, pairs: Pairs, given: Covariates) -> "Curves":
        """Move the curves, which have a row of `effects` each, to the covariates given."""
        values = covariate_values({name: pairs.values[name] for name in effects}, given)
        check.lengths(*values.values())
        shift, doubts = np.zeros((len(effects), 1)), []
        for name, value in values.items():
            seen = pairs.values[name]
            shift = shift + effects[[name]].to_numpy() * (value - seen.mean())
            if given is None and len(set(seen)) == 2:
                doubts.append(
                    f"This holds at the mean of {name!r}, {seen.mean():.4g}, but that was only "
                    f"ever {seen.min():g} or {seen.max():g}. Choose one, as in "
                    f"covariates={{{name!r}: {seen[-1]:g}}}."
                )
        moved = replace(self, log_median=lambda x: self.log_median(x) + shift, doubts=tuple(doubts))
        return moved.at(values, pairs)

    def at(self, values: dict[str, Array], pairs: Pairs) -> "Curves":
        """The same curves, marked as holding at these values, and as doubtful if those are new."""
        doubts, holds_at = list(self.doubts), {}
        for name, value in values.items():
            holds_at[name] = value.item() if value.size == 1 else value
            if outside(value, (pairs.values[name].min(), pairs.values[name].max())).any():
                doubts.append(f"This extrapolates in {name!r}: the covariate is outside the data.")
        return replace(self, holds_at=holds_at, doubts=tuple(doubts))

    @property
    def conditions(self) -> str:
        """Such as " at flow = 20", to follow the name of the target."""
        words = [
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in self.holds_at.items()
        ]
        return f" at {', '.join(words)}" if words else ""


def covariate_values(seen: dict[str, Array], given: Covariates) -> dict[str, Array]:
    """The values asked for, which by default are the means of those seen."""
    if given is None:
        return {name: values.mean(keepdims=True) for name, values in seen.items()}
    if not isinstance(given, Mapping | pd.DataFrame) or set(given) != set(seen):
        raise DataError(f"Give a dict of just these covariates: {listing(seen) or 'none'}.")
    return {name: as_numbers(f"Covariate {name!r}", true_as_one(given[name])) for name in seen}


def outside(values: Any, seen: tuple[float, float]) -> np.ndarray:
    return (values < seen[0] - 1e-9 * abs(seen[0])) | (values > seen[1] + 1e-9 * abs(seen[1]))


# How a stock's life turns recruits into catch.
#
# `returns` are recruits in the units of spawners: what they would become if none was caught. To
# hold a stock at S, fishing must bring its returns down to S.

HEAVIEST = 10  # the most fishing that we consider: this F, each year, on the most fished age


class Misfit(NamedTuple):
    """Why a life may not suit these data. We then give only the points that hold either way."""

    flag: str
    reason: str
    kept: Sequence[str] = ()


@dataclass(frozen=True)
class SpawnsOnce:
    """As salmon do. Every fish that is caught would otherwise have spawned, just once."""

    spawners_per_recruit: float | None  # None if nobody has said, and it is then taken as 1
    rate = "u_msy"

    @property
    def points(self) -> list[str]:
        steepness = [] if self.spawners_per_recruit is None else ["steepness"]
        return ["s_msy", "u_msy", "msy", "s_max", "s_eq", "s_gen", *steepness]

    @property
    def most_yield(self) -> float:
        """From one recruit."""
        return self.spawners_per_recruit or 1

    def __post_init__(self) -> None:
        if self.spawners_per_recruit is not None:
            check.number("spawners_per_recruit", self.spawners_per_recruit, 0, strict=True)

    def misfit(self, pairs: Pairs) -> Misfit | None:
        """Recruits less spawners is a catch only if they share their units, and fish spawn once."""
        record, unconverted = pairs.record, self.spawners_per_recruit is None
        if record.get("biomass") and not record.get("spawns_once"):
            why = "the spawners are a biomass, so give a life_history (or, for salmon, set "
            kept = ["s_max"] if unconverted else ["s_max", "s_eq", "steepness"]
            return Misfit("needs_life_history", why + "data.attrs['spawns_once'] = True)", kept)
        cause = record.get("mixed_units")
        if not cause and np.median(pairs.recruits) > 10 * pairs.spawners.mean():
            cause = "over ten recruits to a spawner"
        if cause and unconverted:
            why = f"the data give {cause}, so give spawners_per_recruit (1 if the units do match)"
            return Misfit("doubtful_units", why, ["s_max"])
        return None

    @equation("7")
    def catch(self, returns: Array, spawners: Any) -> Array:
        """The sustainable yield: whatever returns beyond the spawners that produced it."""
        return returns - spawners

    def fishing(self, share_left: Array) -> Array:
        """The harvest rate that leaves this share of the returns to spawn."""
        return 1 - share_left


class SpawnsAgain:
    """As cod do. It is made from the spawners and the yield per recruit at many values of F.

    Fishing harder always leaves fewer spawners per recruit, so the share that is left fixes F, and
    with it the yield per recruit.
    """

    rate = "f_msy"
    points = ("f_msy", "s_msy", "msy", "f_crash", "s_eq", "steepness")

    def __init__(self, f: Array, spawners: Array, yields: Array, ages: pd.DataFrame) -> None:
        self.first_age, self.of_females = int(ages.index[0]), "female_share" in ages
        self.spawners_per_recruit, self.heaviest = float(spawners[0]), float(f[-1])
        lost = -np.log(np.maximum(spawners / spawners[0], 1e-100))
        # Where some fish spawn before they are caught, the loss levels off, to the last digit.
        distinct = np.append(True, np.diff(lost) > 1e-11)
        if distinct.sum() < 10:
            raise DataError(
                "Fishing would never reduce the spawners, as 'selectivity' is 0 until the last "
                "spawning. If fish are caught before they spawn, give 'f_before_spawning'."
            )
        self.most_lost = lost[distinct][-1]
        self._f = scipy.interpolate.CubicSpline(lost[distinct], f[distinct])
        self._yield = scipy.interpolate.CubicSpline(lost[distinct], yields[distinct] / spawners[0])
        by_f, self.most_yield = scipy.interpolate.CubicSpline(f, yields), yields.max()
        best = max(by_f.derivative().roots(extrapolate=False), key=by_f, default=0.0)
        self.f_max = float(best) if by_f(best) > yields[-1] * (1 + 1e-9) else np.inf

    def starts_right(self, record: Mapping[Hashable, Any]) -> bool:
        """At the recruits' age. Fish that hatch after New Year are aged 0 with a lag of 1."""
        if (age := record.get("recruit_age")) is not None:
            return age == self.first_age
        return record.get("lag", 0) in (0, self.first_age or 1)

    def misfit(self, pairs: Pairs) -> Misfit | None:
        if not self.starts_right(pairs.record):
            age = pairs.record.get("recruit_age", pairs.record.get("lag"))
            why = f"the life history starts at age {self.first_age}, and must start at the "
            why += f"recruits' age, which seems to be {age}. If it is not, put it in their heading"
            return Misfit("needs_life_history", f"{why}, as in 'Recruits (age {self.first_age})'")
        if pairs.record.get("one_sex") and not self.of_females:
            why = "the spawners are of one sex, so the table of ages needs a column female_share"
            return Misfit(
                "doubtful_units", f"{why}, such as 0.5 (or 1 if its maturity allows for that)"
            )
        # Unfished, real stocks replace themselves about 1 to 30 times. A slip of units is 1,000.
        times = np.median(pairs.recruits / pairs.spawners) * self.spawners_per_recruit
        if 0.15 < times < 150:
            return None
        why = f"an unfished year class would replace its parents {float(f'{times:.2g}'):g} times. "
        why += "Recruits times weight must be in the units of the spawners: thousands of recruits "
        return Misfit("doubtful_weights", f"{why}and kilograms give tonnes")

    @equation("9.5")
    def catch(self, returns: Array, spawners: Any) -> Array:
        """The sustainable yield: recruits, times the yield per recruit at the F that holds S."""
        lost = np.log(returns / spawners)
        # No fishing holds a stock that is too productive, so let its yield fall away with S.
        held = np.minimum(returns, spawners * np.exp(self.most_lost))
        return held * self._yield(np.clip(lost, 0, self.most_lost))

    def fishing(self, share_left: Array) -> Array:
        """The F that leaves this share of the unfished spawners per recruit, or else infinity."""
        lost = -np.log(share_left)
        beyond = lost > self.most_lost - 1e-7
        return np.where(beyond, np.inf, self._f(np.clip(lost, 0, self.most_lost)))


Life = SpawnsOnce | SpawnsAgain


@runtime_checkable
class HasLife(Protocol):
    """All that the core knows of chapter 9's class."""

    _life: SpawnsAgain


def life_of(spawners_per_recruit: float | None, life_history: HasLife | None) -> Life:
    """The life that a call's arguments describe."""
    if life_history is None:
        return SpawnsOnce(spawners_per_recruit)
    if not isinstance(life_history, HasLife):
        raise DataError("life_history must be a srlib.LifeHistory(ages).")
    if spawners_per_recruit is not None:
        raise DataError("A life history gives the spawners_per_recruit, so leave that out.")
    return life_history._life


def log_returns(log_recruits: Array, life: Life) -> Array:
    per_recruit = life.spawners_per_recruit
    return log_recruits + np.log(per_recruit) if per_recruit else log_recruits
