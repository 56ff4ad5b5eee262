"""Chapter 3: transforming both sides (Ruppert and Carroll 1985).

`power` is their λ. Recruits are measured from their geometric mean, which makes the Jacobian of
the transformation the same for every λ, so that the likelihood is just a sum of squares.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from srlib import _core as core
from srlib._core import Array, DataError, check, equation, warn


@equation("3.1", "their section 1")
def box_cox(log_value: Array, power: Array) -> Array:
    """(y^λ − 1) / λ, from ln y, written so that it is smooth through λ = 0."""
    power = np.where(power == 0, 1e-100, power)  # with expm1, this gives the logarithm exactly
    return np.expm1(power * log_value) / power


@equation("3.3", "their 2")
def transformed_error(log_recruits: Array, log_median: Array, power: Array) -> Array:
    """g(R) − g(f), from their equation 2. As f^λ g(R / f), it loses no digits when R is near f."""
    return np.exp(power * log_median) * box_cox(log_recruits - log_median, power)


@equation("3.6", "their section 3")
def likelihood_ratio(top: Any, loglik: Any) -> Any:
    """Twice the fall in log likelihood, which is judged against chi-square."""
    return 2 * (top - loglik)


@equation("3.7")
def log_ratio_from(error: Array, log_median: Array, power: Array) -> Array:
    """ln(R / f) in a year with this transformed error: the inverse of `transformed_error`.

    An error can leave the transformation's range. The answer is then the limit at the edge of
    that range: no recruits if λ > 0, and infinitely many if λ < 0.
    """
    shift = np.where(error == 0, 0, error * np.exp(-power * log_median))
    return np.where(power == 0, shift, np.log1p(np.maximum(power * shift, -1)) / power)


@equation("3.7", "their 11")
def log_smearing_ratio(ratios: Array, counts: Array) -> Array:
    """Their equation 11: ln(mean / median), from R / f under each residual along the last axis.

    It is NaN where one residual swamps the rest, by giving over 20 times the median and over half
    of the total. The average then shows only how near that residual is to the edge of the range.
    """
    terms = np.where(counts > 0, ratios * counts, 0)
    total, largest = terms.sum(axis=-1), terms.max(axis=-1)
    swamped = (largest > 20) & (largest >= total / 2)
    return np.where(swamped, np.nan, np.log(total / counts.sum(axis=-1)))


# The likelihood as a function of the two powers, λ and α, with the curve fitted at each.


POWERS = ("box_cox", "weight_power")
REACH = 5.0  # how far off the grid a search may go; beyond, one or two years carry the whole fit


class BoxCox(core.ErrorModel):
    """Errors that are normal once both sides are transformed by the batch's powers."""

    @equation("3.3")
    def residuals(
        self, mu: Array, slopes: Array, batch: core.Batch, p: Array
    ) -> tuple[Array, Array]:
        """What to square and sum, and its derivatives. The weights are in proportion to S^−α."""
        power, weights = batch.powers[:, :1], self.weights(batch, p)
        z = transformed_error(batch.y, mu, power) * weights
        return z, slopes * (-weights * np.exp(power * mu))

    @np.errstate(all="ignore")
    def new_recruits(self, mu: Array, shocks: Array, batch: core.Batch, p: Array) -> Array:
        return mu + log_ratio_from(shocks / self.weights(batch, p), mu, batch.powers[:, :1])

    def scan(self, curves: Array, batch: core.Batch, p: Array) -> tuple[Array, Array]:
        # R^λ is linear in a^λ. The scan only picks starts, so λ = 0 may be nudged.
        power = np.where(np.abs(batch.powers[:, :1]) < 1e-3, 1e-3, batch.powers[:, :1])
        weights = self.weights(batch, p)
        seen, shapes = np.exp(power * batch.y) * weights, np.exp(power * curves) * weights
        products = np.vecdot(seen, shapes)
        factor = products / np.vecdot(shapes, shapes)
        squares = np.vecdot(seen, seen) - factor * products
        return (np.log(factor).T / power)[..., None], squares.T / power**2


class Likelihood:
    """Making one fits the curve in every cell of the grid."""

    def __init__(
        self,
        family: core.CurveFamily,
        pairs: core.Pairs,
        weight_by: str,
        per_spawner: bool,  # is the response recruits per spawner?
        axes: Sequence[Array],  # the grid of each power; one with a single value is held fixed
    ) -> None:
        self.family, self.pairs, self.axes = family, pairs, axes
        self.weight_by, self.per_spawner = weight_by, per_spawner
        self.free = [len(axis) > 1 for axis in axes]
        cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        batch = core.batch_of([pairs], [], BoxCox().known_log_sd, family.rescaled)
        self.grid = self.solve(batch.take(np.zeros(len(cells), int)), cells)

    def holding(self, values: dict[int, float]) -> "Likelihood":
        """With the power on each of these axes fixed at its value."""
        axes = [np.array([values[i]]) if i in values else one for i, one in enumerate(self.axes)]
        return Likelihood(self.family, self.pairs, self.weight_by, self.per_spawner, axes)

    def of_curve(self, family: core.CurveFamily) -> "Likelihood":
        return Likelihood(family, self.pairs, self.weight_by, self.per_spawner, self.axes)

    def log_sd(self, powers: Array, log_spawners: Array, log_weights: Array) -> Array:
        """ln u^α. As (R/S)^λ − (f/S)^λ is (R^λ − f^λ) / S^λ, that response only adds a weight."""
        log_sd = powers[:, 1:] * log_weights
        return log_sd + powers[:, :1] * log_spawners if self.per_spawner else log_sd

    def solve(self, batch: core.Batch, powers: Array) -> core.FittedBatch:
        """Fit the curve to each problem, at its row (λ, α)."""
        return core.FittedBatch.find(core.Model(self.family, BoxCox()), self._at(batch, powers))

    @cached_property
    def best_cell(self) -> core.FittedBatch:
        if not self.grid.converged.any():
            raise DataError("No cell of the grid could be fitted. Try powers nearer to zero.")
        return self.grid.take([np.where(self.grid.converged, self.grid.loglik, -np.inf).argmax()])

    @cached_property
    def maximum(self) -> core.FittedBatch:
        """The true maximum, which may lie between the cells or beyond them."""
        return self.climb(self.grid.take([self.grid.loglik.argmax()]).batch)

    def climb(self, batch: core.Batch, reach: float = REACH) -> core.FittedBatch:
        """From each problem's present powers to its nearest peak, out to the grid or to ±reach."""
        ends = [
            (min(axis[0], -reach), max(axis[-1], reach)) if reach and free else axis[[0, -1]]
            for axis, free in zip(self.axes, self.free, strict=True)
        ]
        lowest, highest = np.transpose(ends)
        powers, rows = np.clip(batch.powers, lowest, highest), np.arange(len(batch.x))
        fitted = self.solve(batch, powers)
        # At new powers the best curve may lie in another valley, and then the climb goes on.
        for _ in range(30):
            powers[rows], squares = self._polish(fitted, lowest, highest)
            fitted = self.solve(batch.take(rows), powers[rows])
            unfinished = np.flatnonzero(fitted.squares < squares * (1 - 1e-8))
            if not unfinished.size:
                break
            rows, fitted = rows[unfinished], fitted.take(unfinished)
        return fitted if len(fitted.n) == len(powers) else self.solve(batch, powers)

    def limits(self, axis: int, height: float) -> list[float]:
        """Where the profile of one power falls to `height`, on each side of the maximum."""

        def excess(value: float) -> float:
            return np.clip(self.holding({axis: value}).maximum.loglik[0] - height, -1e9, 1e9)

        found = []
        for side in (-1, 1):
            inner, limit = self.maximum.batch.powers[0, axis], side * np.inf
            while side * inner < REACH:
                outer = side * min(side * inner + 0.75, REACH)
                if excess(outer) < 0:
                    # Where the curve changes valley the profile can dip and rise again. The limit
                    # is its outermost crossing, so look for that from the outside.
                    steps = np.linspace(outer, inner, 16)
                    at = next((i for i in range(1, 15) if excess(steps[i]) >= 0), 15)
                    limit = scipy.optimize.brentq(excess, steps[at], steps[at - 1], xtol=1e-5)
                    break
                inner = outer
            found.append(limit)
        return found

    def _at(self, batch: core.Batch, powers: Array) -> core.Batch:
        logs = (np.log(self.pairs.values[name]) for name in ("spawners", self.weight_by))
        return replace(batch, powers=powers.copy(), log_sd=self.log_sd(powers, *logs))

    @np.errstate(all="ignore")
    def _polish(
        self, fitted: core.FittedBatch, lowest: Array, highest: Array
    ) -> tuple[Array, Array]:
        """Least squares in the curve's parameters and the two powers together."""
        model, batch = fitted.model, fitted.batch

        def residuals(theta: Array, rows: np.ndarray) -> tuple[Array, Array]:
            part, curve, powers = batch.take(rows), theta[:, :-2], theta[:, -2:]
            z, jacobian = model.residuals(curve, self._at(part, powers))
            nudged = [model.residuals(curve, self._at(part, powers + step))[0] for step in steps]
            in_powers = (np.stack(nudged, axis=1) - z[:, None]) / 1e-7
            return z, np.concatenate([jacobian, in_powers], axis=1)

        steps, (lower, upper) = 1e-7 * np.eye(2), model.bounds(batch)
        if self.family.has_corner:  # a corner would stall the solver, so only `solve` moves it
            lower[:, 1] = upper[:, 1] = fitted.theta[:, 1]
        theta, squares, _ = core.minimise(
            residuals,
            np.hstack([fitted.theta, batch.powers]),
            np.hstack([lower, np.broadcast_to(lowest, batch.powers.shape)]),
            np.hstack([upper, np.broadcast_to(highest, batch.powers.shape)]),
        )
        return theta[:, -2:], squares


# How recruits scatter about a transformed curve: the residuals, carried to new spawner levels.


@dataclass(frozen=True)
class Scatter:
    likelihood: Likelihood
    fitted: core.FittedBatch
    weights: Array | None = None  # of the years to come, if they are not spawners

    @np.errstate(all="ignore")
    def errors(self) -> Array:
        """Each year's ε, with recruits measured from their geometric mean."""
        fitted, batch = self.fitted, self.fitted.batch
        mu = fitted.model.log_median(fitted.theta, batch.x)
        return transformed_error(batch.y, mu, batch.powers[:, :1]) / np.exp(batch.log_sd)

    @np.errstate(all="ignore")
    def ratios(self, log_spawners: Array, errors: Array) -> Array:
        """Recruits over their median, shaped (curves, spawner levels, errors)."""
        batch = self.fitted.batch
        # Powers run to 0 or infinity, so beyond the data the scatter is held, as in `fit_curve`.
        least, most = np.array(batch.spawner_range()) + batch.x_unit
        log_spawners = np.clip(log_spawners, least, most)
        log_weights = log_spawners if self.weights is None else np.log(self.weights)
        sd = np.exp(self.likelihood.log_sd(batch.powers, log_spawners, log_weights))
        mu = (self.fitted.log_median(log_spawners) - batch.y_unit)[..., None]
        logs = log_ratio_from(sd[..., None] * errors[:, None], mu, batch.powers[:, :1, None])
        return np.exp(logs)

    @np.errstate(all="ignore")
    def log_mean_ratio(self, log_spawners: Array) -> Array:
        errors, counts = self.errors(), self.fitted.batch.counts[:, None]
        # Thousands of refits go one spawner level at a time, to keep the memory small.
        apart = len(errors) > 1 and (self.weights is None or self.weights.size == 1)
        parts = np.hsplit(log_spawners, log_spawners.shape[1] if apart else 1)
        return np.hstack([log_smearing_ratio(self.ratios(x, errors), counts) for x in parts])


# The result of transforming both sides: what it reports, and what can be asked of it.


@dataclass(frozen=True, repr=False, eq=False)
class BothSidesFit(core.Fit):
    """What :func:`fit_both_sides` returns.

    Attributes
    ----------
    box_cox, weight_power : float
        The best λ and α: on the grid, or off it after :meth:`refine`.
    params, sigma, loglik, aicc
        As for :class:`CurveFit`, at that λ and α. `sigma` is on the transformed scale, and AICc
        also counts each power that had more than one value to choose from. The covariance takes the
        powers as known, where :meth:`bootstrap` does not.
    profile : DataFrame
        The log-likelihood of each cell, λ down and α across; NaN where the fit failed.
    failed_cells : tuple
        The (λ, α) of those cells.
    flags
        As for :class:`CurveFit`, with the further flags ``grid_edge`` and ``failed_cells``.

    Examples
    --------
    >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> int(fit.region(0.95).sum().sum()), round(fit.refine().box_cox, 3)
    (19, 0.738)
    >>> fit.predict(600, target="mean").round().tolist()
    [1379.0]
    """

    loglik: float
    aicc: float
    response: str
    box_cox: float
    weight_power: float
    profile: pd.DataFrame
    failed_cells: tuple[tuple[float, float], ...]
    _fitted: core.FittedBatch
    _likelihood: Likelihood
    _refined: bool

    def refine(self) -> "BothSidesFit":
        """The fit at the exact maximum, which may lie beyond the grid, out to ±5.

        A power that was given as one value stays at that value.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.box_cox, round(fit.refine().box_cox, 3)
        (0.75, 0.738)
        """
        return both_sides_fit_of(self._likelihood, refined=True)._announced()

    def region(self, level: float = 0.95, *, from_grid: bool = False) -> pd.DataFrame:
        r"""Which cells a likelihood-ratio test does not reject. Failed cells are False.

        .. math:: 2\,[\ell_{\max} - \ell(\lambda, \alpha)] \le \chi^2_{df}(\text{level})

        The test has one degree of freedom for each power that was estimated: usually two.
        Here and in the tests, each :math:`\ell_{\max}` is the true maximum, which may lie off the
        grid. `from_grid` takes the best cell instead, as the paper's tables do. That can badly
        understate the evidence when the best cell is on the grid's edge.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> bool(fit.region().loc[0, 0])  # is the lognormal fit acceptable?
        True
        """
        cutoff = scipy.stats.chi2.ppf(check.level(level), max(sum(self._likelihood.free), 1))
        return likelihood_ratio(_top(self._likelihood, from_grid).loglik[0], self.profile) <= cutoff

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        r"""Profile-likelihood limits of each estimated power, about the exact maximum.

        A limit that is not reached by ±5 is infinite. Those of λ, and likewise of α, solve

        .. math:: 2\,[\ell_{\max} - \max_\alpha \ell(\lambda, \alpha)] = \chi^2_1(\text{level}) .

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.intervals().loc["box_cox"].round(2).to_dict()
        {'estimate': 0.74, 'lower': 0.03, 'upper': 1.5}
        """
        likelihood, peak = self._likelihood, self._likelihood.maximum
        height = peak.loglik[0] - scipy.stats.chi2.ppf(check.level(level), 1) / 2
        rows = {
            POWERS[axis]: [peak.batch.powers[0, axis], *likelihood.limits(axis, height)]
            for axis in np.flatnonzero(likelihood.free).tolist()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])

    def test_transformation(
        self,
        *,
        box_cox: float | None = None,
        weight_power: float | None = None,
        from_grid: bool = False,
        samples: int | None = None,
        seed: int | None = None,
    ) -> pd.Series:
        r"""The likelihood-ratio ``statistic``, ``df`` and ``p_value`` of given powers.

        .. math:: 2\,[\ell_{\max} - \ell(\lambda_0, \alpha_0)] \sim \chi^2_{df}

        A power that you leave out is estimated again. `from_grid` is as for :meth:`region`.

        In a short series, chi-square can give P-values that are too small. Give a number of
        `samples` to add a ``simulated_p_value``: the share of series, simulated under the
        hypothesis, whose statistic is as large as that of the data. It compares true maxima.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.test_transformation(box_cox=0, weight_power=0).round(2).to_dict()
        {'statistic': 4.49, 'df': 2.0, 'p_value': 0.11}
        """
        general, held = self._likelihood, {}
        for axis, value in enumerate([box_cox, weight_power]):
            if value is not None:
                held[axis] = check.number(POWERS[axis], value)
                if not general.free[axis] and value != general.axes[axis][0]:
                    raise DataError(f"This fit holds {POWERS[axis]} fixed. Refit it on a grid.")
        special = general.holding(held)
        if not (df := sum(general.free) - sum(special.free)):
            raise DataError("Give a value of box_cox or weight_power, which the fit estimated.")
        return _ratio_test(general, special, df, from_grid, samples, seed)

    def test_nested_in(
        self,
        curve: str,
        *,
        from_grid: bool = False,
        samples: int | None = None,
        seed: int | None = None,
    ) -> pd.Series:
        r"""The likelihood-ratio test of this curve against one that contains it.

        .. math:: 2\,(\ell_\text{general} - \ell_\text{this}) \sim \chi^2_{\text{extra parameters}}

        Each gets its own best powers. If this curve is a limit of the other, P errs on the high
        side. The options are those of :meth:`test_transformation`.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.test_nested_in("gamma", from_grid=True).round(2).to_dict()
        {'statistic': 0.72, 'df': 1.0, 'p_value': 0.4}
        """
        check.option("curve", curve, core.FAMILIES)
        special, family = self._likelihood, core.FAMILIES[curve]
        contained = *family.special_cases, *family.limits
        if self.curve not in contained or not special.family.rescaled:
            raise DataError(f"{curve} does not contain {self.curve}. Compare them by AICc.")
        general = special.of_curve(family)
        if doubts := both_sides_fit_of(general, refined=not from_grid).flags:
            warn([f"In the {curve} fit:", *map(core.meaning_of, doubts)])
        df = len(general.family.names) - len(special.family.names)
        return _ratio_test(general, special, df, from_grid, samples, seed)

    def predict(
        self, spawners: ArrayLike, target: str = "median", *, weight_by: ArrayLike | None = None
    ) -> Array:
        r"""The median of recruits, or Duan's smearing estimate of their mean.

        .. math:: \hat E(R) = \frac{1}{n} \sum_t
            \big[\hat f(S)^\lambda + \lambda u^\alpha \hat\varepsilon_t\big]^{1/\lambda}

        At λ = 0 each term is :math:`\hat f(S) \exp(u^\alpha \hat\varepsilon_t)`. With recruits per
        spawner as the response, :math:`u^\alpha` becomes :math:`u^\alpha S^\lambda`.

        Smearing adds each residual to the transformed curve, transforms back, and averages. A
        sum that leaves the transformation's range has no inverse. For λ > 0 it counts as zero
        recruits. For λ < 0 it would be infinite, so the mean is NaN. So is a mean in which one
        residual swamps the rest, by giving over 20 times the median and over half of the total.
        Each brings a warning. Beyond the spawners in the data, the mean keeps the ratio to the
        median that it has at their nearer end, since powers of spawners run to 0 or infinity.

        The answer is in recruits whatever the response. `weight_by` gives the weighting variable
        at each forecast, if that is not spawners. Reference points and bootstraps of the mean take
        it as ``covariates={name: value}``.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> [round(fit.predict(600, target)[0]) for target in ("median", "mean")]
        [1354, 1379]
        """
        curves = self._curves(target, self._as_covariates(weight_by))
        if target == "median":
            return self._predict(curves, spawners)
        levels, ratios, doubts = self._ratios(spawners, weight_by, None)
        if (np.isnan(curves.recruits(levels)) & np.isfinite(ratios).all(axis=1)).any():
            doubts.append("Where one residual swamps all the others, the mean is given as NaN.")
        return self._predict(curves, levels, *doubts)

    def quantile(
        self, spawners: ArrayLike, probability: float, *, weight_by: ArrayLike | None = None
    ) -> Array:
        r"""A quantile of recruits, from that of the residuals, with :meth:`predict`'s range rule.

        .. math:: R_p = \big[\hat f(S)^\lambda + \lambda u^\alpha \hat\varepsilon_p\big]^{1/\lambda}

        The special cases are those of :meth:`predict`. At 0.5 it differs a little from the median
        curve, as the residuals' median is not quite 0. As n residuals cannot show anything rarer
        than one year in n + 1, a `probability` nearer than that to 0 or 1 gives NaN and a warning.

        The k-th smallest residual stands for the probability k / (n + 1), which is how often a new
        error would fall below it. The fit's own uncertainty is left out, so in a short series the
        tails are still a little too narrow.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.quantile([400, 800], 0.1).round().tolist()
        [416.0, 637.0]
        """
        tail = 0.5 - abs(check.number("probability", probability, 0, 1) - 0.5)
        levels, ratios, doubts = self._ratios(spawners, weight_by, probability)
        if tail * (self.n + 1) < 1 - 1e-9:
            ratios[:] = np.nan
            doubts.append(
                f"The quantile is NaN, because {self.n} residuals cannot show what happens less "
                f"often than one year in {self.n + 1}."
            )
        curves = self._curves("median", self._as_covariates(weight_by))
        medians = self._predict(curves, levels, *doubts)
        return medians * np.where(np.isinf(ratios[:, 0]), np.nan, ratios[:, 0])

    def bootstrap(
        self,
        samples: int = 2000,
        *,
        method: str = "residuals",
        seed: int | None = None,
        progress: bool = True,
    ) -> core.Bootstrap:
        """As :meth:`CurveFit.bootstrap`, with the powers estimated afresh in every sample.

        They may take any value within the range of the grid, or out to ±5 after :meth:`refine`.
        An error that would leave the transformation's range is drawn again. Each sample's
        sigma is on its own transformed scale, so those cannot be compared with each other.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.bootstrap(200, seed=1).samples.columns.tolist()
        ['a', 'b', 'sigma', 'box_cox', 'weight_power']
        """
        refit = partial(self._likelihood.climb, reach=REACH if self._refined else 0)
        refits = core.refitted(core.resample(self._fitted, samples, method, seed), refit, progress)
        estimates = pd.concat(map(self._table_of, [self._fitted, refits]))
        return core.bootstrap_of(self, refits, estimates, refits.degenerate, method)

    def _table_of(self, fitted: core.FittedBatch) -> pd.DataFrame:
        table = pd.DataFrame(fitted.estimates(), columns=fitted.model.names([]))
        powers = pd.DataFrame(fitted.batch.powers, columns=POWERS)
        return table.join(powers.loc[:, self._likelihood.free])

    def _covariance(self) -> Array:
        return self._fitted.covariance()

    def _independent_residuals(self) -> Array:
        return self._fitted.whitened[0][0]

    def _curves(self, target: str, covariates: core.Covariates, refits: Any = None) -> core.Curves:
        fitted = refits or self._fitted
        curves = core.Curves.from_fitted(fitted, "median")
        if target == "median" and covariates is None:
            return curves
        scatter = self._scatter(fitted, covariates)
        holds_at = {} if scatter.weights is None else {self._likelihood.weight_by: scatter.weights}
        curves = replace(curves, target=target, log_mean_ratio=scatter.log_mean_ratio)
        return curves.at(holds_at, self._pairs)

    def _as_covariates(self, weight_by: Any) -> core.Covariates:
        return None if weight_by is None else {self._likelihood.weight_by: weight_by}

    def _scatter(self, fitted: core.FittedBatch, covariates: core.Covariates) -> Scatter:
        name = self._likelihood.weight_by
        if (name == "spawners") != (covariates is None):
            raise DataError(
                f"This fit is weighted by {name!r}. If that is not spawners, give its value, as "
                "weight_by in a forecast and as covariates elsewhere. Otherwise leave those out."
            )
        if covariates is None:
            return Scatter(self._likelihood, fitted)
        weights = core.covariate_values({name: self._pairs.values[name]}, covariates)[name]
        if (weights <= 0).any():
            raise DataError(f"The fit is weighted by a power of {name!r}, which must be positive.")
        return Scatter(self._likelihood, fitted, weights)

    @np.errstate(divide="ignore")
    def _ratios(
        self, spawners: Any, weight_by: Any, probability: float | None
    ) -> tuple[Array, Array, list[str]]:
        """R over its median at each spawner level (down), under each residual or one quantile."""
        scatter = self._scatter(self._fitted, self._as_covariates(weight_by))
        levels, errors = check.as_spawners(spawners), scatter.errors()
        check.lengths(levels, scatter.weights)
        if probability is not None:
            errors = np.quantile(errors, [[probability]], method="weibull")
        ratios = scatter.ratios(np.log(levels)[None], errors)[0]
        rule = (
            "counts as zero recruits" if self.box_cox > 0 else "is infinite, so the answer is NaN"
        )
        notice = f"A residual is so large that no real return transforms to it, so it {rule}."
        return levels, ratios, [notice] if np.isin(ratios, [0, np.inf]).any() else []

    def _residuals(self) -> Array:
        units = np.exp(self.box_cox * self._fitted.batch.y_unit[0, 0])
        return Scatter(self._likelihood, self._fitted).errors()[0] * units

    def _describe(self) -> core.Description:
        powers = {"box_cox": self.box_cox, "weight_power": self.weight_power}
        estimates = pd.Series({**self.params, "sigma": self.sigma, **powers})
        formula = self._likelihood.family.formula
        title = f"{self.curve}, both sides transformed: median R = {formula}"
        notes = [f"Response: {self.response}; weighted by {self._likelihood.weight_by}"]
        notes += [f"n = {self.n}; log-likelihood {self.loglik:.2f}; AICc {self.aicc:.2f}"]
        notes += core.notes_on(self.excluded, self.flags)
        return title, estimates.to_frame("estimate"), notes


def both_sides_fit_of(likelihood: Likelihood, *, refined: bool) -> BothSidesFit:
    fitted, grid, axes = _top(likelihood, not refined), likelihood.grid, likelihood.axes
    logliks = np.where(grid.converged, grid.loglik, np.nan).reshape(len(axes[0]), -1)
    labels = (pd.Index(axis, name=name) for axis, name in zip(axes, POWERS, strict=True))
    failed = tuple(map(tuple, grid.batch.powers[~grid.converged].tolist()))
    powers = fitted.batch.powers[0].tolist()
    on_edge = [
        len(axis) > 1 and (abs(power) >= REACH if refined else power in (axis[0], axis[-1]))
        for power, axis in zip(powers, axes, strict=True)
    ]
    raised = {"grid_edge": any(on_edge), "failed_cells": failed}
    return BothSidesFit(
        curve=likelihood.family.name,
        response="recruits_per_spawner" if likelihood.per_spawner else "recruits",
        box_cox=powers[0],
        weight_power=powers[1],
        params=pd.Series(fitted.estimates()[0, :-1], fitted.model.names([])[:-1]),
        sigma=float(fitted.sigma[0]),
        loglik=float(fitted.loglik[0]),
        aicc=float(fitted.aicc(sum(likelihood.free))[0]),
        profile=pd.DataFrame(logliks, *labels),
        failed_cells=failed,
        flags=fitted.flag_names()[0] + core.raised_flags(raised),
        _pairs=likelihood.pairs,
        _fitted=fitted,
        _likelihood=likelihood,
        _refined=refined,
    )


def _top(likelihood: Likelihood, from_grid: bool) -> core.FittedBatch:
    return likelihood.best_cell if from_grid else likelihood.maximum


def _ratio_test(
    general: Likelihood, special: Likelihood, df: int, from_grid: bool, samples: Any, seed: Any
) -> pd.Series:
    # Powers between the cells can beat the grid's best; that is no evidence against them.
    tops = (_top(one, from_grid).loglik[0] for one in (general, special))
    statistic = max(likelihood_ratio(*tops), 0)
    test = {"statistic": statistic, "df": df, "p_value": scipy.stats.chi2.sf(statistic, df)}
    if samples is not None:
        simple = special.climb(core.resample(special.maximum, samples, "parametric", seed))
        gains = general.climb(simple.batch).loglik - simple.loglik
        observed = general.maximum.loglik[0] - special.maximum.loglik[0]
        test["simulated_p_value"] = (1 + np.sum(gains >= observed - 1e-9)) / (1 + samples)
    return pd.Series(test)


# The call that transforms both sides, and the checks on its arguments.


_DEFAULT_GRID = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1)


def fit_both_sides(
    data: pd.DataFrame,
    curve: str | core.Curve = "ricker",
    *,
    box_cox: ArrayLike = _DEFAULT_GRID,
    weight_power: ArrayLike = _DEFAULT_GRID,
    response: str = "recruits",
    weight_by: str = "spawners",
    exclude: Iterable[Hashable] | None = None,
) -> BothSidesFit:
    r"""Let the data choose the scale of the fit, as in chapter 3, "Transforming both sides".

    .. math:: R_t^{(\lambda)} = f(S_t)^{(\lambda)} + u_t^\alpha \varepsilon_t, \qquad
        y^{(\lambda)} = (y^\lambda - 1) / \lambda, \qquad \varepsilon_t \sim N(0, \sigma^2)

    :math:`\lambda = \alpha = 0` is the lognormal fit of :func:`fit_curve`.

    Parameters
    ----------
    data, curve, exclude
        As for :func:`fit_curve`.
    box_cox, weight_power
        One value of λ and of α, or a grid to profile.
    response
        ``"recruits"`` or ``"recruits_per_spawner"``. The likelihood is always that of recruits.
    weight_by
        The column :math:`u`, which must be positive and must not depend on that year's recruits.

    Examples
    --------
    >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> fit.box_cox, fit.weight_power, round(fit.loglik, 4)
    (0.75, 0.5, -211.2763)
    """
    family = core.family_of(curve)
    check.option("response", response, ["recruits", "recruits_per_spawner"])
    if weight_by == "recruits":
        raise DataError("weight_by cannot be recruits: the likelihood takes the weights as known.")
    axes = tuple(map(_axis, POWERS, (box_cox, weight_power)))
    least = 2 + len(family.names) + sum(len(axis) > 1 for axis in axes)
    pairs = core.usable_pairs(core.Columns.of(data, [weight_by]), least=least, exclude=exclude)
    if (bad := pairs.values[weight_by] <= 0).any():
        raise DataError(f"Column {weight_by!r} is not positive at {pairs.labels[bad][0]}.")
    likelihood = Likelihood(family, pairs, weight_by, response != "recruits", axes)
    return both_sides_fit_of(likelihood, refined=False)._announced()


def _axis(name: str, values: Any) -> Array:
    # Adding 0 turns −0 to 0.
    axis = np.unique(check.as_numbers(name, values, "position").round(12)) + 0.0
    if not axis.size or np.isnan(axis).any():
        raise DataError(f"{name} must be a number, or a grid of numbers with no blanks.")
    return axis
