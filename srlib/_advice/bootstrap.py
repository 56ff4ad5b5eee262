"""The bootstrap of a fitted curve, and the yield profile that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._advice.limits import percentiles
from srlib._advice.reference_points import find_points, lognormal_curve
from srlib._base.checks import (
    Array,
    as_list,
    as_spawners,
    check_count,
    check_number,
    check_option,
    generator,
)
from srlib._base.display import Report
from srlib._base.errors import warn
from srlib._base.progress import progress_bar
from srlib._estimators.regression.prediction_bias import check_target, extrapolation_notice
from srlib._fitting.fitted_batch import FittedBatch

_BLOCK = 2000


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Report):
    """What :meth:`CurveFit.bootstrap` returns. Intervals are percentiles of the samples.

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
    >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> boot = fit.bootstrap(500, seed=1)
    >>> boot.reference_points().columns.tolist()
    ['estimate', 'lower', 'upper', 'undefined']
    """

    method: str
    samples: pd.DataFrame
    n_degenerate: int
    flag_counts: pd.Series
    flags: tuple[str, ...]
    _fit: FittedBatch = field(repr=False)
    _refits: FittedBatch = field(repr=False)
    _seen: tuple[float, float] = field(repr=False)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        r"""The estimate and limits of each parameter.

        The limits are the :math:`(1 \mp \text{level}) / 2` quantiles of the samples.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> boot = fit.bootstrap(500, seed=1)
        >>> boot.intervals().loc["a"].round(1).to_dict()
        {'estimate': 3.0, 'lower': 2.0, 'upper': 4.5}
        """
        limits = percentiles(self.samples.to_numpy(), level)
        return pd.DataFrame({"estimate": _estimates(self._fit)[0], **limits}, self.samples.columns)

    def curve(
        self, spawners: ArrayLike, target: str = "median", *, level: float = 0.95
    ) -> pd.DataFrame:
        """The median or mean curve at each spawner level, with its limits.

        Each sample gives :math:`f^*(S)`, times :math:`e^{v^*/2}` for the mean, where :math:`v^*` is
        its variance of ln R.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> boot = fit.bootstrap(500, seed=1)
        >>> boot.curve(600).round(-1).to_numpy().tolist()
        [[1250.0, 1020.0, 1490.0]]
        """
        check_target(target, self._fit)
        levels = as_spawners(spawners)
        warn(extrapolation_notice(levels, self._seen))
        with np.errstate(all="ignore"):
            logs = np.log(levels)[None]
            best, draws = (
                np.exp(lognormal_curve(s, target)(logs)) for s in (self._fit, self._refits)
            )
        columns = {target: best[0], **percentiles(draws, level)}
        return pd.DataFrame(columns, pd.Index(levels, name="spawners"))

    def reference_points(
        self,
        target: str = "median",
        *,
        spawners_per_recruit: float | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Each reference point with its limits, and the count of samples that have none.

        Such a sample counts at the value that the point tends to. So an upper limit of infinity
        says that the data set none, and a lower limit of 0 likewise.

        The formulas are those of :meth:`CurveFit.reference_points`.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> boot = fit.bootstrap(500, seed=1)
        >>> boot.reference_points().loc["u_msy"].round(2).to_dict()
        {'estimate': 0.47, 'lower': 0.32, 'upper': 0.59, 'undefined': 26.0}
        """
        check_target(target, self._fit)
        best, draws = (
            find_points(s, lognormal_curve(s, target), spawners_per_recruit)
            for s in (self._fit, self._refits)
        )
        estimates = best.existing().iloc[0]
        limits = percentiles(np.column_stack(list(draws.values.values())), level)
        undefined = draws.existing().isna().sum()
        table = pd.DataFrame({"estimate": estimates, **limits, "undefined": undefined})
        table.loc[undefined == len(self.samples), ["lower", "upper"]] = np.nan
        return table.rename_axis(columns=f"{target} curve")

    def yield_profile(
        self,
        spawners: ArrayLike | None = None,
        fractions: Sequence[float] = (0.8, 0.9),
        target: str = "median",
        *,
        spawners_per_recruit: float | None = None,
    ) -> pd.DataFrame:
        r"""The chance that each escapement (down) yields at least each fraction of MSY (across).

        .. math:: P(S, x) = \text{share of samples with } f^*(S) - S \ge x\, MSY^*

        A sample with no positive, finite MSY counts as a miss at every escapement. The default
        escapements run from near zero to the largest in the data.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> boot = fit.bootstrap(500, seed=1)
        >>> boot.yield_profile([200, 700], [0.9]).round(1)[0.9].tolist()
        [0.0, 0.6]
        """
        check_target(target, self._fit)
        default = np.linspace(0, self._seen[1], 201)[1:]
        levels = default if spawners is None else as_spawners(spawners)
        shares = [check_number("fraction", f, 0, 1, strict=True) for f in as_list(fractions)]
        curve = lognormal_curve(self._refits, target)
        points = find_points(self._refits, curve, spawners_per_recruit)
        msy = points.values["msy"][:, None]
        if (missing := ~((msy > 0) & (msy < np.inf))[:, 0]).mean() > 0.025:
            why = pd.Series(points.reasons["msy"][missing]).mode()[0]
            warn([f"{missing.sum()} samples have no MSY and count as misses, mostly as {why}."])
        with np.errstate(divide="ignore", over="ignore"):
            yields = np.exp(points.log_returns(np.log(levels)[None])) - levels
        chances = {share: ((yields >= share * msy) & (msy > 0)).mean(axis=0) for share in shares}
        table = pd.DataFrame(chances, pd.Index(levels, name="spawners"))
        return table.mask(table.index.to_series().isna(), axis=0).rename_axis(
            columns=f"{target} curve"
        )

    def _describe(self) -> tuple[str, pd.DataFrame, list[str]]:
        family = self._fit.model.family
        title = f"Bootstrap ({self.method}) of median R = {family.equation}, with 95% limits"
        notes = [f"{self.n_degenerate} of {len(self.samples)} samples are degenerate"]
        notes += [f"{count} with {flag}" for flag, count in self.flag_counts.items()]
        return title, self.intervals(), notes + [f"Flag {flag}" for flag in self.flags]


def run_bootstrap(
    fit: FittedBatch,
    names: list[str],
    seen: tuple[float, float],
    size: int,
    method: str,
    seed: int | None,
    progress: bool,
) -> Bootstrap:
    size = check_count("The number of samples", size, 2)
    check_option("method", method, ["pairs", "residuals", "parametric"])
    rng, points = generator(seed), int(fit.n[0])
    batch = fit.batch.take(np.zeros(size, int))
    if method == "pairs":
        # Counting a year twice counts its decorrelated residual twice, which keeps AR(1) intact.
        counts = rng.multinomial(points, np.full(points, 1 / points), size)
        batch = replace(batch, counts=counts.astype(float))
    else:
        batch = replace(batch, y=_new_recruits(fit, method, size, rng))

    parts = []
    with progress_bar(size, "bootstrap", progress) as bar:
        for rows in np.split(np.arange(size), range(_BLOCK, size, _BLOCK)):
            part = FittedBatch.find(fit.model, batch.take(rows))
            parts.append((part.theta, part.squares, part.converged, part.tied))
            bar.update(len(part.theta))
    refits = FittedBatch(fit.model, batch, *map(np.concatenate, zip(*parts, strict=True)))

    raised = pd.DataFrame(refits.flags)
    tally, degenerate = raised.sum(), int(raised.any(axis=1).sum())
    flags = ("many_degenerate",) * (degenerate > 0.025 * size)
    if flags:
        warn([
            f"{degenerate} of {size} refits are degenerate, mostly with {tally.idxmax()}. That is "
            "over 2.5%, so a 95% limit may be zero or infinite."
        ])  # fmt: skip
    own = fit.model.error_model.parameter
    samples = pd.DataFrame(_estimates(refits), columns=[*names, *[own] * bool(own), "sigma"])
    return Bootstrap(method, samples, degenerate, tally[tally > 0], flags, fit, refits, seen)


def _new_recruits(fit: FittedBatch, method: str, size: int, rng: np.random.Generator) -> Array:
    batch, error_model, own = fit.batch, fit.model.error_model, fit.error_parameter
    residuals, points = fit.whitened[0][0], int(fit.n[0])
    if method == "residuals":
        # Fitting shrinks residuals; restore their variance to that of the errors.
        pool = (residuals - residuals.mean()) * np.sqrt(points / (points - fit.n_parameters))
        shocks = rng.choice(pool, (size, points))
    else:
        shocks = rng.normal(
            0, np.sqrt(fit.squares[0] / (points - fit.n_parameters)), (size, points)
        )
    whiten = error_model.decorrelate(np.eye(points), batch, own) * error_model.weights(batch, own)
    errors = shocks @ np.linalg.inv(whiten)
    return fit.model.log_median(fit.theta, batch.x, batch.covariates) + errors


def _estimates(fitted: FittedBatch) -> Array:
    return np.column_stack([fitted.params(), fitted.theta[:, fitted.n_parameters :], fitted.sigma])
