"""What every sample of curves can be asked, whether it is a bootstrap or a posterior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._core import check
from srlib._core.check import Array, generator
from srlib._core.curves import (
    Covariates,
    Curves,
    HasLife,
    Life,
    SpawnsOnce,
    covariate_values,
    life_of,
)
from srlib._core.equations import equation
from srlib._core.error_models import Batch
from srlib._core.errors import DataError, warn
from srlib._core.fits import Fit
from srlib._core.fitted import FittedBatch, rho_quantiles
from srlib._core.machine import progress_bar
from srlib._core.pairs import OnPairs, Pairs
from srlib._core.reference_points import (
    Points,
    find_points,
    forecast_doubts,
    limit_doubts,
    optimum_doubts,
)
from srlib._core.results import Description, Result, meaning_of, notes_on, raised_flags

LIMITS = ["estimate", "lower", "upper"]
_CELLS = 2**18


@dataclass(frozen=True, repr=False, eq=False)
class CurveSample(Result, OnPairs):
    """Curves that are all equally likely, from which the advice follows."""

    samples: pd.DataFrame
    flags: tuple[str, ...]
    curve_name: str
    _pairs: Pairs

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        r"""The estimate and limits of each parameter.

        The limits are the :math:`(1 \mp \text{level}) / 2` quantiles of the samples. Here and
        below, a bootstrap's estimate is the original fit, and a posterior's is its median.

        Examples
        --------
        >>> boot = srlib.fit_curve(srlib.load_dataset("skeena_sockeye")).bootstrap(500, seed=1)
        >>> boot.intervals().loc["a"].round(1).to_dict()
        {'estimate': 3.0, 'lower': 2.1, 'upper': 4.5}
        """
        limits = percentiles(self.samples.to_numpy(), level)
        return pd.DataFrame({"estimate": self._estimates(), **limits}, self.samples.columns)

    def curve(
        self,
        spawners: ArrayLike,
        target: str = "median",
        *,
        level: float = 0.95,
        covariates: Covariates = None,
    ) -> pd.DataFrame:
        """The median or mean curve at each spawner level, with its limits.

        `covariates` gives the value of each at which the curve holds. The default is its mean.

        Examples
        --------
        >>> boot = srlib.fit_curve(srlib.load_dataset("skeena_sockeye")).bootstrap(500, seed=1)
        >>> boot.curve(600).round(-1).to_numpy().tolist()
        [[1250.0, 1030.0, 1480.0]]
        """
        levels, curves = check.as_spawners(spawners), self._draws(target, covariates)
        check.lengths(levels, *curves.holds_at.values())
        draws, best = curves.recruits(levels), self._best(target, covariates)
        estimate = best.recruits(levels)[0] if best else np.median(draws, axis=0)
        index = pd.Index(np.broadcast_to(levels, estimate.shape), name="spawners")
        table = pd.DataFrame({target: estimate, **percentiles(draws, level)}, index)
        doubts = forecast_doubts(levels, estimate, self._pairs)
        warn([*doubts, *curves.doubts, *limit_doubts(draws, level)])
        return _labelled(table, curves) if curves.holds_at else table

    def reference_points(
        self,
        target: str = "median",
        spawners_per_recruit: float | None = None,
        *,
        level: float = 0.95,
        covariates: Covariates = None,
        life_history: HasLife | None = None,
    ) -> pd.DataFrame:
        """Each reference point with its limits, and the count of samples that have none.

        Such a sample counts at the value that the point tends to. So an upper limit of infinity
        says that the data set none, and a lower limit of 0 likewise. Where no such value is known,
        the sample is left out, with a warning if there are enough of them to set a limit.

        The arguments and formulas are those of :meth:`CurveFit.reference_points`.

        Examples
        --------
        >>> boot = srlib.fit_curve(srlib.load_dataset("skeena_sockeye")).bootstrap(500, seed=1)
        >>> boot.reference_points().loc["u_msy"].round(2).to_dict()
        {'estimate': 0.47, 'lower': 0.33, 'upper': 0.6, 'undefined': 20.0}
        """
        life = life_of(spawners_per_recruit, life_history)
        draws, best = points_of(self, target, life, covariates)
        table = point_limits(draws, best, level)
        lost = limit_doubts(np.column_stack(list(draws.values.values())), level)
        warn([*optimum_doubts(best, self._pairs).values(), *draws.curves.doubts, *lost])
        return table

    def yield_profile(
        self,
        spawners: ArrayLike | None = None,
        fractions: Sequence[float] = (0.8, 0.9),
        target: str = "median",
        *,
        spawners_per_recruit: float | None = None,
        covariates: Covariates = None,
    ) -> pd.DataFrame:
        r"""The chance that each escapement (down) yields at least each fraction of MSY (across).

        .. math:: P(S, x) = \text{share of samples with } f^*(S) - S \ge x\, MSY^*

        A sample with no positive, finite MSY counts as a miss at every escapement. The default
        escapements run from near zero to the largest in the data. It is for fish that spawn once:
        for others, yield can stay high up to the very crash, so a share of MSY is no safe aim.

        Examples
        --------
        >>> boot = srlib.fit_curve(srlib.load_dataset("skeena_sockeye")).bootstrap(500, seed=1)
        >>> boot.yield_profile([200, 700], [0.9]).round(1)[0.9].tolist()
        [0.0, 0.7]
        """
        default = np.linspace(0, self._pairs.spawner_range[1], 201)[1:]
        levels = default if spawners is None else check.as_spawners(spawners)
        shares = [check.number("fraction", x, 0, 1, strict=True) for x in check.as_list(fractions)]
        life = SpawnsOnce(spawners_per_recruit)
        if misfit := life.misfit(self._pairs):
            raise DataError(f"There is no yield profile, as {misfit.reason}.")
        points, best = points_of(self, target, life, covariates, optimum_only=True)
        curves, msy = points.curves, points.values["msy"]
        notices = list(optimum_doubts(best, self._pairs).values())
        if (missing := ~((msy > 0) & (msy < np.inf))).mean() > 0.025:
            notices.append(
                f"Samples that have no MSY count as misses. That is {missing.mean():.0%} of them, "
                f"mostly because {points.why_missing('msy')}."
            )
        warn([*notices, *curves.doubts])
        table = profile_of(points, levels, shares).rename_axis("spawners")
        table.loc[np.isnan(levels)] = np.nan
        return _labelled(table, curves)

    def _draws(self, target: str, covariates: Covariates) -> Curves:
        """By default, from the samples' own a, b, sigma and any rho."""
        covariate_values({}, covariates)
        draws = self.samples
        variance = draws["sigma"] ** 2 / (1 - draws.get("rho", 0) ** 2)
        log_a, b, variance = np.array([np.log(draws["a"]), draws["b"], variance])
        return Curves.from_parameters(self.curve_name, log_a, b, variance, target, self._pairs)

    def _best(self, target: str, covariates: Covariates) -> Curves | None:
        """The curve that gives the estimates. With none, they are the medians of the draws."""
        return None

    def _estimates(self) -> Array:
        return self.samples.median().to_numpy()


def points_of(
    sample: CurveSample, target: str, life: Life, covariates: Covariates = None, **options: bool
) -> tuple[Points, Points]:
    """The reference points of the draws, and those that give the estimates."""
    draws = find_points(sample._draws(target, covariates), life, [sample._pairs], **options)
    best = sample._best(target, covariates)
    return draws, find_points(best, life, [sample._pairs], **options) if best else draws


def profile_of(draws: Points, levels: Array, shares: list[float]) -> pd.DataFrame:
    """The chance of each share of MSY (across) at each escapement (down)."""
    msy, parts = draws.values["msy"], []
    # A few escapements at a time fit in the processor's cache, which is far quicker than all.
    for some in np.array_split(levels, 1 + len(levels) * len(msy) // _CELLS):
        yields = draws.yields(some)
        parts.append([chance_of_yield(yields, msy, share) for share in shares])
    return pd.DataFrame(dict(zip(shares, np.hstack(parts), strict=True)), levels)


@equation("7")
def chance_of_yield(yields: Array, msy: Array, share: float) -> Array:
    """At each escapement (across), the part of the curves (down) that give `share` of their MSY."""
    return ((yields >= share * msy[:, None]) & (msy[:, None] > 0)).mean(axis=0)


def point_limits(draws: Points, best: Points, level: float) -> pd.DataFrame:
    """The one rule for limits of reference points: a missing point counts at its limit."""
    values, undefined = pd.DataFrame(draws.values), pd.Series(draws.undefined)
    limits = percentiles(values.to_numpy(), level)
    table = pd.DataFrame({"estimate": pd.Series(best.estimate), **limits, "undefined": undefined})
    table.loc[undefined == len(values), ["lower", "upper"]] = np.nan
    return _labelled(table, draws.curves)


def percentiles(draws: Array, level: float) -> dict[str, Array]:
    """Order statistics of each column, which unlike interpolation can be infinite."""
    tail = (1 - check.level(level)) / 2
    ordered = np.sort(draws, axis=0)  # NaN sorts last
    last = np.maximum((~np.isnan(draws)).sum(axis=0) - 1, 0)
    cut, columns = np.floor(tail * last).astype(int), np.arange(draws.shape[1])
    return {"lower": ordered[cut, columns], "upper": ordered[last - cut, columns]}


def _labelled(table: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    table.attrs = {"target": curves.target, "covariates": curves.holds_at}
    return table.rename_axis(columns=f"{curves.target} curve{curves.conditions}")


# The bootstrap: new data like the old, and the curve fitted again to each set.

_BLOCK = 2000


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(CurveSample):
    """What the ``bootstrap()`` of any fit returns.

    Attributes
    ----------
    samples : DataFrame
        The parameters and sigma of each refit. None is dropped for being degenerate.
    n_degenerate : int
        How many refits raised a flag.
    flag_counts : Series
        How many raised each one.
    flags : tuple of str
        ``many_degenerate`` if that is more than 2.5% of them: enough to set a 95% limit.

    Examples
    --------
    >>> boot = srlib.fit_curve(srlib.load_dataset("skeena_sockeye")).bootstrap(500, seed=1)
    >>> boot.reference_points().columns.tolist()
    ['estimate', 'lower', 'upper', 'undefined']
    """

    method: str
    n_degenerate: int
    flag_counts: pd.Series
    _fit: Fit
    _refits: Any  # whatever the fit needs to give their curves
    _original: Array  # the fit's own value of each column of `samples`

    def _draws(self, target: str, covariates: Covariates) -> Curves:
        return self._fit._curves(target, covariates, self._refits)

    def _best(self, target: str, covariates: Covariates) -> Curves:
        return self._fit._curves(target, covariates)

    def _estimates(self) -> Array:
        return self._original

    def _describe(self) -> Description:
        formula = self._best("median", None).family.formula
        title = f"Bootstrap ({self.method}) of median R = {formula}, with 95% limits"
        notes = [f"Degenerate samples: {self.n_degenerate} of {len(self.samples)}"]
        notes += [f"{count} with {flag}" for flag, count in self.flag_counts.items()]
        return title, self.intervals(), notes + notes_on({}, self.flags)


def bootstrap_of(
    fit: Fit, refits: Any, estimates: pd.DataFrame, degenerate: Mapping[str, Any], method: str
) -> Bootstrap:
    """The first row of `estimates` is the fit's own. `degenerate` marks the refits, by flag."""
    raised, samples = pd.DataFrame(degenerate), estimates[1:].reset_index(drop=True)
    tally, flagged = raised.sum().loc[lambda counts: counts > 0], raised.any(axis=1)
    flags = raised_flags({"many_degenerate": flagged.mean() > 0.025})
    if flags:
        commonest = f"That is {flagged.mean():.0%} of them, most often with the flag"
        warn([meaning_of(*flags), f"{commonest} {tally.idxmax()}."])
    public = samples, flags, fit.curve, fit._pairs, method, int(flagged.sum()), tally
    return Bootstrap(*public, fit, refits, estimates.to_numpy()[0])


def refitted(batch: Batch, refit: Callable[[Batch], FittedBatch], progress: bool) -> FittedBatch:
    size, parts = len(batch.y), []
    with progress_bar(size, "bootstrap", progress) as bar:
        for rows in np.split(np.arange(size), range(_BLOCK, size, _BLOCK)):
            parts.append(refit(batch.take(rows)))
            bar.update(len(rows))
    return FittedBatch.joined(parts)


def resample(fitted: FittedBatch, size: int, method: str, seed: int | None) -> Batch:
    """New data like those behind one fit."""
    batch, points, rng = fitted.batch, int(fitted.n[0]), generator(seed)
    size = check_samples(size, points)
    check.option("method", method, ["pairs", "residuals", "parametric"])
    if method == "pairs":
        # Counting a year twice counts its decorrelated residual twice, which keeps AR(1) intact.
        return batch.resampled(batch.y, rng.multinomial(points, np.full(points, 1 / points), size))

    # Fitting shrinks residuals, so restore their variance to that of the errors.
    residuals = fitted.whitened[0][0]
    pool = (residuals - residuals.mean()) * np.sqrt(points / (points - fitted.n_parameters))
    mu = fitted.model.log_median(fitted.theta, batch.x, batch.covariates)
    y, own = np.full((size, points), np.nan), fitted.error_parameter
    if fitted.has_rho:  # each sample gets a ρ of its own, from those that the data allow
        own = rho_quantiles(fitted, rng.random((size, 1)))
    # Under a power transformation a shock can ask for impossible recruits. It is drawn again.
    for _ in range(200):
        if method == "residuals":
            shocks = rng.choice(pool, (size, points))
        else:
            shocks = rng.normal(0, np.sqrt(fitted.variance[0]), (size, points))
        drawn = fitted.model.error_model.new_recruits(mu, shocks, batch, own)
        y = np.where(np.isfinite(y), y, drawn)
        if np.isfinite(y).all():
            return batch.resampled(y, batch.counts)
    raise DataError("This fit's errors keep giving impossible recruits. Use method='pairs'.")


def check_samples(size: int, years: int) -> int:
    size = check.count("The number of samples", size, 2, 200_000)
    check.size("Samples times years", size * years)
    return size
