"""What the solver found: parameters in the user's units, their doubt, and the flags of a fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from srlib._core.check import Array
from srlib._core.equations import equation
from srlib._core.error_models import RHO_LIMIT, Autoregressive, Batch, carried_over
from srlib._core.solver import Model, log_likelihood, search

_LEVEL = 1e-3  # a change in ln R, across all the data, too small to count as a change


def straight_or_flat(
    log_curve: Callable[[Array], Array], low: Array, high: Array
) -> tuple[np.ndarray, np.ndarray]:
    """Between these ln spawners: does R/S never fall, and does R never change?"""
    x = low + (high - low) * np.arange(9) / 8
    curve = log_curve(x)
    fall = np.maximum.accumulate(curve - x, axis=1) - (curve - x)
    return fall.max(axis=1) < _LEVEL, np.ptp(curve, axis=1) < _LEVEL


@np.errstate(all="ignore")
def autocorrelation(residuals: Array, gaps: Array, counts: Array) -> tuple[Array, Array]:
    """Each row's correlation between successive years, and its normal score, or else NaN."""
    n, dated = counts.sum(axis=1), (gaps > 0) & (counts > 0)
    centred = (residuals - ((residuals * counts).sum(axis=1) / n)[:, None]) * counts
    variance = (centred**2).sum(axis=1) / n
    # Successive years are one apart, or two for a single line of pink salmon.
    follows = dated & (gaps == gaps.min(axis=1, keepdims=True, where=dated, initial=np.inf))
    pairs = follows.sum(axis=1)
    r = (centred * np.roll(centred, 1, axis=1) * follows).sum(axis=1) / (pairs + 1) / variance
    r[(pairs < 4) | (variance < 1e-18)] = np.nan
    # Even independent residuals have an expected correlation of −1/n.
    return r, (r + 1 / n) * np.sqrt(pairs + 1)


def autocorrelated(residuals: Array, gaps: Array, counts: Array) -> np.ndarray:
    """Is the correlation positive, with a two-sided P below 0.05?"""
    return autocorrelation(residuals, gaps, counts)[1] > 1.959964


def series_autocorrelated(residuals: Array, years: np.ndarray) -> bool:
    """The same test, for one series."""
    gaps = np.diff(years, prepend=years[0]).astype(float)
    return bool(autocorrelated(residuals[None], gaps[None], np.ones((1, len(years))))[0])


# A batch of fitted curves, and their parameters in the user's units.


@dataclass(frozen=True)
class FittedBatch:
    """One row for each problem of the batch."""

    model: Model
    batch: Batch
    theta: Array
    squares: Array
    converged: Any
    tied: Any

    @classmethod
    def find(cls, model: Model, batch: Batch) -> "FittedBatch":
        return cls(model, batch, *search(model, batch))

    @classmethod
    def joined(cls, parts: list["FittedBatch"]) -> "FittedBatch":
        batches = zip(*(vars(part.batch).values() for part in parts), strict=True)
        answers = zip(*((p.theta, p.squares, p.converged, p.tied) for p in parts), strict=True)
        batch = Batch(*map(np.concatenate, batches))
        return cls(parts[0].model, batch, *map(np.concatenate, answers))

    def take(self, rows: Any) -> "FittedBatch":
        parts = self.theta, self.squares, self.converged, self.tied
        return FittedBatch(self.model, self.batch.take(rows), *(part[rows] for part in parts))

    @property
    def n_parameters(self) -> int:
        """The number of parameters in the median curve."""
        return self.theta.shape[1] - bool(self.model.error_model.parameter)

    @cached_property
    def n(self) -> Array:
        return self.batch.counts.sum(axis=1)

    @property
    def has_rho(self) -> bool:
        return self.model.error_model.parameter == "rho"

    @property
    def error_parameter(self) -> Array:
        return self.model.error_parameter(self.theta)

    @cached_property
    def typical_sd(self) -> Array:
        """The geometric mean of the relative standard deviations, which `squares` includes."""
        log_sd = self.model.error_model.log_sd(self.batch, self.error_parameter)
        return np.exp(self.batch.mean(log_sd)[:, 0])

    @cached_property
    def variance(self) -> Array:
        """Of the residuals that the solver squares."""
        return self.squares / (self.n - self.n_parameters)

    @cached_property
    def sigma(self) -> Array:
        units = np.exp(self.batch.powers[:, :1] * self.batch.y_unit)[:, 0]
        return np.sqrt(self.variance) * units / self.typical_sd

    @cached_property
    def loglik(self) -> Array:
        log_recruits = self.n * self.batch.mean(self.batch.y + self.batch.y_unit)[:, 0]
        return log_likelihood(self.squares, self.n, log_recruits)

    def aicc(self, extra: int = 0) -> Array:
        """Infinite where the years are too few for the correction to exist."""
        k = self.theta.shape[1] + 1 + extra
        spare = self.n - k - 1
        return np.where(spare > 0, 2 * k * self.n / np.maximum(spare, 1) - 2 * self.loglik, np.inf)

    @np.errstate(all="ignore")
    def coefficients(self, theta: Array | None = None) -> Array:
        """ln a, the shape parameters and the covariate effects, in the user's units."""
        theta, batch = self.theta if theta is None else theta, self.batch
        shift, *shape = self.model.family.to_user(self.model.shape(theta), batch.x_unit)
        effects = theta[:, 1 + len(shape) : self.n_parameters] / batch.covariate_sds
        at_zero = (effects * batch.covariate_means).sum(axis=1, keepdims=True)
        return np.hstack([theta[:, :1] + batch.y_unit + shift - at_zero, *shape, effects])

    @np.errstate(over="ignore")
    def estimates(self) -> Array:
        """a, the shape, the covariate effects, the error model's own parameter, and sigma."""
        log_a, *others = self.coefficients().T
        own = self.theta[:, self.n_parameters :]
        return np.column_stack([np.exp(log_a), *others, own, self.sigma])

    @np.errstate(all="ignore")
    def covariance(self, of_theta: Array | None = None) -> Array:
        """Of the first problem's parameters, by the delta method; NaN if they mean nothing."""
        count, raised = self.n_parameters, {flag: up[0] for flag, up in self.degenerate.items()}
        at_infinity = raised["flat_recruitment"] and not self.model.family.linear
        if at_infinity or raised["inseparable_parameters"] or raised["break_outside_data"]:
            return np.full((count, count), np.nan)
        nudges = 1e-6 * np.eye(count, self.theta.shape[1])
        ahead, behind = (self.coefficients(self.theta + side * nudges) for side in (1, -1))
        slopes = (ahead - behind) / 2e-6
        slopes[:, 0] *= self.estimates()[0, 0]  # from ln a to a
        if of_theta is None:
            of_theta = np.linalg.inv(self.information[0]) * self.variance[0]
        return slopes.T @ of_theta @ slopes

    @np.errstate(all="ignore")
    def log_median(self, log_spawners: Array, covariates: Array | None = None) -> Array:
        """In the user's units, for spawners shaped (problems or 1, levels)."""
        x = log_spawners - self.batch.x_unit
        return self.model.log_median(self.theta, x, covariates) + self.batch.y_unit

    def log_variance(self, log_spawners: Array) -> Array:
        """The variance of ln R in a year to come."""
        x = log_spawners - self.batch.x_unit
        relative = self.model.error_model.new_variance(x, self.batch, self.error_parameter)
        return self.sigma[:, None] ** 2 * np.broadcast_to(relative, x.shape)

    @cached_property
    def whitened(self) -> tuple[Array, Array]:
        """Independent residuals of equal variance, and their derivatives in the curve."""
        with np.errstate(all="ignore"):
            z, jacobian = self.model.residuals(self.theta, self.batch)
        return z, np.nan_to_num(jacobian[:, : self.n_parameters], posinf=0, neginf=0)

    @cached_property
    def information(self) -> Array:
        return np.einsum("mpn,mqn->mpq", self.whitened[1], self.whitened[1])

    @cached_property
    @np.errstate(all="ignore")
    def degenerate(self) -> dict[str, np.ndarray]:
        """For each flag that marks a fault in the fit itself, the problems that raise it."""
        family, shape = self.model.family, self.model.shape(self.theta)
        limits = straight_or_flat(lambda x: family.log_curve(x, shape), *self.batch.spawner_range())
        # With one parameter the user chose the limit; otherwise the data did.
        straight, flat = (reached & bool(shape) for reached in limits)
        outside = family.has_corner & (straight | flat)

        # The shape parameters are of order 1, so a standard error of 50 means no knowledge at all.
        eigenvalues = np.linalg.eigvalsh(self.information)
        blind = eigenvalues[:, 0] < np.maximum(self.variance / 50**2, 1e-12 * eigenvalues[:, -1])
        on_bound = np.ravel(family.on_bound(shape)) & ~(straight & family.rescaled)
        if self.model.error_model.parameter:
            least, most = self.model.error_model.bounds(self.batch)
            on_bound = on_bound | (self.theta[:, -1] <= least + 1e-4) | (self.theta[:, -1] >= most)
        nowhere = np.zeros(len(self.n), bool)  # stretches a plain False to every problem
        raised = {
            "no_density_dependence": straight,
            "flat_recruitment": flat,
            "break_outside_data": outside,
            "tied_optima": self.tied,
            "inseparable_parameters": blind & ~outside,
            "at_bound": on_bound,
            "implausible_shape": family.implausible(shape),
            "too_few_years": self.n <= self.theta.shape[1] + 2,
            "perfect_fit": self.variance < 1e-18,
            "not_converged": ~self.converged,
        }
        return {flag: np.ravel(up) | nowhere for flag, up in raised.items()}

    def flag_names(self) -> list[tuple[str, ...]]:
        runs = autocorrelated(self.whitened[0], self.batch.gaps, self.batch.counts)
        raised = self.degenerate | {"autocorrelated": runs & self.model.error_model.independent}
        table = np.transpose(list(raised.values())).tolist()
        return [tuple(compress(raised, row)) for row in table]


# Limits that allow for streaks of good and bad years, and for the doubt in how long they last.
#
# The best ρ tends to be too low, because the curve soaks up part of each long streak. So we weigh
# every ρ by its restricted likelihood, which allows for that, as chapter 7's posterior does.

_LEAST_WORTH = 3  # in independent years. Five times as many are needed if ρ is taken as known.


@np.errstate(all="ignore")
def at_rho(fitted: FittedBatch, values: Array) -> FittedBatch:
    """The same curve at each value of ρ, with the sum of squares that a refit would about reach."""
    copies = fitted.take(np.zeros(len(values), int))
    moved = replace(copies, theta=np.column_stack([copies.theta[:, :-1], values]))
    residuals, slopes = moved.whitened
    gradient = np.vecdot(slopes, residuals[:, None])
    step = np.vecdot(np.linalg.pinv(moved.information, 1e-13, hermitian=True), gradient[:, None])
    left = np.vecdot(residuals, residuals) - np.vecdot(step, gradient)
    return replace(moved, squares=np.maximum(left, 1e-300))


def rho_quantiles(fitted: FittedBatch, shares: Array) -> Array:
    """The values of ρ below which it lies with each of these probabilities."""
    lowest = max(fitted.model.error_model.bounds(fitted.batch)[0][0], -RHO_LIMIT)
    # Fine enough for a long series, whose ρ is well known, and reaching all the way for a short.
    best, reach = np.clip(fitted.theta[0, -1], lowest, RHO_LIMIT), 10 / np.sqrt(fitted.n[0])
    edges = np.linspace(max(best - reach, lowest), min(best + reach, RHO_LIMIT), 41)
    moved = at_rho(fitted, (edges[:-1] + edges[1:]) / 2)
    known = np.linalg.eigvalsh(moved.information)
    volume = np.log(np.maximum(known, 1e-12 * known[:, -1:])).sum(axis=1)
    logs = -(volume + (moved.n - moved.n_parameters) * np.log(moved.squares)) / 2
    below = np.append(0, np.exp(logs - logs.max()).cumsum())
    return np.interp(shares, below / below[-1], edges)


def likely_rhos(fitted: FittedBatch, count: int) -> Array:
    """Values that are all equally likely."""
    return rho_quantiles(fitted, (np.arange(count) + 0.5) / count)


class Streaks(NamedTuple):
    """What streaks do to a fit that was made by plain least squares."""

    as_ar1: FittedBatch  # the same curve, with AR(1) errors at the likeliest ρ
    covariance: Array  # of its parameters, as the solver has them
    variance: float  # of ln R in a year to come


@equation("1")
@np.errstate(all="ignore")
def streaks_in(fitted: FittedBatch) -> Streaks:
    """(X′X)⁻¹ X′ΩX (X′X)⁻¹, where Ω is the covariance of AR(1) errors, averaged over ρ."""
    (residuals, slopes), batch = fitted.whitened, fitted.batch
    theta = np.column_stack([fitted.theta, autocorrelation(residuals, batch.gaps, batch.counts)[0]])
    model = Model(fitted.model.family, Autoregressive())
    ar1 = replace(fitted, model=model, theta=np.nan_to_num(theta))
    rhos = np.maximum(likely_rhos(ar1, 3), 0)  # so that luck cannot narrow the textbook's limits
    moved = at_rho(ar1, rhos)
    variances = moved.sigma**2 / (1 - rhos**2)
    influence = slopes[0].T @ np.linalg.pinv(fitted.information[0], 1e-13, hermitian=True)
    parts = []
    for rho, variance in zip(rhos, variances, strict=True):
        # Each year's new shock acts through its own error, and all that it carries over into.
        carried = carried_over(rho, batch.gaps[0])
        through = solve_banded((0, 1), [-carried, np.ones(len(carried))], influence)
        parts.append(variance * (through.T * (1 - carried**2)) @ through)
    return Streaks(moved.take([1]), np.mean(parts, axis=0), variances.mean())


def narrow_limits(fitted: FittedBatch, allowed_for: bool = True) -> list[str]:
    """A warning, if the series is worth only a few independent years."""
    rho = rho_quantiles(fitted, np.array([0.5]))[0]
    worth = fitted.n[0] * (1 - rho) / (1 + rho)
    if worth >= _LEAST_WORTH * (1 if allowed_for else 5):
        return []
    return [
        f"Good and bad spells last so long that these {fitted.n[0]:.0f} years are worth only about "
        f"{max(worth, 1):.0f} independent ones, so these limits may be too narrow. Those of "
        "curve_posterior are more reliable."
    ]
