"""The bootstrap: new data like the old, and the curve fitted again to each set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srlib._core import check
from srlib._core.check import Array, generator
from srlib._core.curves import (
    Covariates,
    Curves,
)
from srlib._core.error_models import Batch
from srlib._core.errors import DataError, warn
from srlib._core.fits import Fit
from srlib._core.fitted import FittedBatch, rho_quantiles
from srlib._core.flags import meaning_of, raised_flags
from srlib._core.machine import progress_bar
from srlib._core.results import Description, notes_on
from srlib._core.samples import CurveSample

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
