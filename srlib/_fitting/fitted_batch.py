"""A batch of fitted curves: their parameters in the user's units, and what is doubtful in them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from srlib._base.checks import Array
from srlib._fitting.error_models import Batch
from srlib._fitting.global_search import Model, search

FLAGS = {
    "no_density_dependence": "Recruits per spawner do not fall as spawners rise, so the data show "
    "no density dependence and set no capacity.",
    "flat_recruitment": "Recruitment is flat over the data. Its height is known, but not where it "
    "starts to fall, so a and b mean nothing apart.",
    "break_outside_data": "The break could lie anywhere beyond one end of the data, and is shown "
    "at that end.",
    "tied_optima": "A different curve of this kind fits equally well.",
    "inseparable_parameters": "The data cannot separate the parameters. Use a simpler model.",
    "at_bound": "A parameter stopped at the end of its allowed range.",
    "implausible_shape": "The curve misses the origin or turns upward without limit. Do not use "
    "it outside the data.",
    "too_few_years": "There are too few years to judge a model of this size.",
    "perfect_fit": "The curve passes through every point, so the error cannot be estimated.",
    "not_converged": "The search did not settle on a best fit.",
}
_LEVEL = 1e-3  # a change in ln R, across all the data, too small to count as a change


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
    def error_parameter(self) -> Array:
        return self.model.error_parameter(self.theta)

    @cached_property
    def typical_sd(self) -> Array:
        """The geometric mean of the relative standard deviations, which `squares` includes."""
        log_sd = self.model.error_model.log_sd(self.batch, self.error_parameter)
        return np.exp(self.batch.mean(log_sd)[:, 0])

    @cached_property
    def sigma(self) -> Array:
        units = np.exp(self.batch.box_cox * self.batch.y_unit)[:, 0]
        return np.sqrt(self.squares / (self.n - self.n_parameters)) * units / self.typical_sd

    @cached_property
    def loglik(self) -> Array:
        with np.errstate(divide="ignore"):
            spread = np.log(2 * np.pi * self.squares / self.n)
        return -self.n * (
            (spread + 1) / 2 + self.batch.mean(self.batch.y + self.batch.y_unit)[:, 0]
        )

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
    def params(self) -> Array:
        values = self.coefficients()
        values[:, 0] = np.exp(values[:, 0])
        return values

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
    def flags(self) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            raised = self._raised()
        return {flag: np.broadcast_to(np.ravel(raised[flag]), self.n.shape) for flag in FLAGS}

    def flag_names(self) -> list[tuple[str, ...]]:
        table = np.column_stack(list(self.flags.values())).tolist()
        return [tuple(flag for flag, up in zip(FLAGS, row, strict=True) if up) for row in table]

    def _raised(self) -> dict[str, Any]:
        family, batch, shape = self.model.family, self.batch, self.model.shape(self.theta)
        low, high = batch.spawner_range()
        x = low + (high - low) * np.linspace(0, 1, 9)
        curve = family.log_curve(x, shape)
        per_spawner = curve - x
        fall = (np.maximum.accumulate(per_spawner, axis=1) - per_spawner).max(axis=1)
        # With one parameter the user chose the limit; otherwise the data did.
        straight = (fall < _LEVEL) & bool(shape)
        flat = (np.ptp(curve, axis=1) < _LEVEL) & bool(shape)

        # The shape parameters are of order 1, so a standard error of 50 means no knowledge at all.
        variance = self.squares / (self.n - self.n_parameters)
        eigenvalues = np.linalg.eigvalsh(self.information)
        blind = eigenvalues[:, 0] < np.maximum(variance / 50**2, 1e-12 * eigenvalues[:, -1])
        corner = family.pieces(batch.x[:1]) is not None
        outside = corner & (straight | flat)
        on_bound = np.ravel(family.on_bound(shape)) & ~(straight & family.rescaled)
        if self.model.error_model.parameter:
            least, most = self.model.error_model.bounds(batch)
            on_bound = on_bound | (self.theta[:, -1] <= least + 1e-4) | (self.theta[:, -1] >= most)
        return {
            "no_density_dependence": straight,
            "flat_recruitment": flat,
            "break_outside_data": outside,
            "tied_optima": self.tied,
            "inseparable_parameters": blind & ~outside,
            "at_bound": on_bound,
            "implausible_shape": family.implausible(shape),
            "too_few_years": self.n <= self.theta.shape[1] + 2,
            "perfect_fit": variance < 1e-18,
            "not_converged": ~self.converged,
        }
