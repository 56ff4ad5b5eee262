"""How recruits scatter about their curve, for every estimator that uses the solver.

First come the formulas of AR(1), in which each year keeps a share ρ of the last one's error. Years
run along the last axis. `gaps` is the number of years since the value before, and 0 for the first,
so a missing year only lengthens a gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from srlib._core import check
from srlib._core.check import Array, is_numbered, positions_of
from srlib._core.equations import equation
from srlib._core.errors import DataError
from srlib._core.pairs import Pairs

RHO_LIMIT = 0.98  # of any prior on ρ


def gaps_between(years: np.ndarray) -> np.ndarray:
    return np.diff(years, prepend=years[0])


def carried_over(rho: Any, gaps: Any) -> Array:
    """The share of the error before that is still there after a gap of d years: ρ^d."""
    return rho**gaps * (gaps > 0)


def shocks(errors: Array, carried: Array) -> Array:
    """What is new in each error. Unlike the errors, these are independent."""
    return errors - carried * np.roll(errors, 1, axis=-1)


def shock_variance(rho: Any, carried: Any) -> Array:
    """Over that of a single year's shock, σ². A longer gap lets in more that is new."""
    return (1 - carried**2) / (1 - rho**2)


def shows_its_sign(gaps: np.ndarray) -> Any:
    """With only odd or only even years, as for pink salmon, the sign of ρ cannot be seen."""
    return (gaps % 2).any(axis=-1)


# Many fitting problems side by side, as the arrays that the solver works on.


@dataclass(frozen=True)
class Batch:
    """Many problems of one length, a row each, rescaled so that units do not matter."""

    x: Array  # ln spawners, less x_unit
    y: Array  # ln recruits, less y_unit
    counts: Array  # how often each point counts: 0 for padding, or as a bootstrap drew it
    covariates: Array  # (problems, covariates, points), standardised
    gaps: Array  # years since the point before; 0 for the first, or if there are no years
    log_sd: Array  # the known part of each point's relative standard deviation
    powers: Array  # (problems, 2): λ and α, which are 0 unless both sides are transformed
    x_unit: Array  # (problems, 1)
    y_unit: Array  # (problems, 1)
    covariate_means: Array  # (problems, covariates)
    covariate_sds: Array  # (problems, covariates)

    def take(self, rows: Any) -> "Batch":
        return Batch(*[values.take(rows, axis=0) for values in vars(self).values()])

    def resampled(self, y: Array, counts: np.ndarray) -> "Batch":
        """A copy of the first problem for each row of new data, with y centred on 0 again."""
        y, counts = np.broadcast_arrays(y, counts)
        copies = replace(self.take(np.zeros(len(y), int)), counts=counts.astype(float))
        shift = copies.mean(y)
        return replace(copies, y=y - shift, y_unit=copies.y_unit + shift)

    def mean(self, values: Array) -> Array:
        return (np.vecdot(values, self.counts) / self.counts.sum(axis=-1))[..., None]

    def spawner_range(self) -> tuple[Array, Array]:
        """The least and greatest x that count."""
        counted = self.counts > 0
        return (
            self.x.min(axis=1, keepdims=True, where=counted, initial=np.inf),
            self.x.max(axis=1, keepdims=True, where=counted, initial=-np.inf),
        )


def batch_of(
    stocks: list[Pairs], covariates: list[str], log_sd: Callable[[Pairs], Array], rescale: bool
) -> Batch:
    """Stack the stocks, padding the shorter ones with uncounted copies of their last point."""
    sizes = np.array([[len(pairs.labels)] for pairs in stocks])
    steps = np.arange(sizes.max())
    spots = sizes.cumsum(axis=0) - sizes + np.minimum(steps, sizes - 1)
    counts = (steps < sizes).astype(float)

    def stacked(of_stock: Callable[[Pairs], Array]) -> Array:
        return np.concatenate([of_stock(pairs) for pairs in stocks])[spots]

    def column(name: str) -> Array:
        return stacked(lambda pairs: pairs.values[name])

    def mean(values: Array) -> Array:
        return (values * counts).sum(axis=-1, keepdims=True) / sizes

    x, y = np.log(column("spawners")), np.log(column("recruits"))
    x_unit, y_unit = mean(x) if rescale else np.zeros(sizes.shape), mean(y)
    others = np.reshape([column(name) for name in covariates], (-1, *x.shape))
    means = mean(others)
    sds = np.sqrt(mean((others - means) ** 2))
    return Batch(
        x=x - x_unit,
        y=y - y_unit,
        counts=counts,
        covariates=((others - means) / sds).swapaxes(0, 1),
        gaps=stacked(Pairs.gaps),
        log_sd=stacked(log_sd),
        powers=np.zeros((len(x), 2)),
        x_unit=x_unit,
        y_unit=y_unit,
        covariate_means=means[..., 0].T,
        covariate_sds=sds[..., 0].T,
    )


# Error models, each of which turns maximum likelihood into plain least squares.
#
# Residuals are made independent and divided by their relative standard deviations. Multiplying
# them by the geometric mean of those deviations absorbs the likelihood's determinant, so the best
# fit is the least sum of squares, even where the error model has a parameter of its own.


@equation("1.2", "Chen's 6")
def log_errors(log_recruits: Array, log_median: Array) -> Array:
    """Each year's ε. With independent errors, a fit minimises the sum of their squares."""
    return log_recruits - log_median


class ErrorModel:
    """Arrays end in (problems, points), and the model's own parameter `p` is (problems, 1)."""

    label: str
    parameter: str | None = None  # the name of one that is estimated with the curve
    starts: tuple[float, ...] = (0.0,)
    independent = True  # does it take each year's error to be unrelated to the last?

    def known_log_sd(self, pairs: Pairs) -> Array:
        """The part of each year's relative standard deviation that needs no estimating."""
        return np.zeros(len(pairs.labels))

    def bounds(self, batch: Batch) -> tuple[Any, Any]:
        return 0.0, 0.0

    def decorrelate(self, values: Array, batch: Batch, p: Array) -> Array:
        return values

    def new_recruits(self, mu: Array, shocks: Array, batch: Batch, p: Array) -> Array:
        """The ln recruits whose `residuals` would be these shocks."""
        return mu + shocks / self.weights(batch, p)

    def log_sd(self, batch: Batch, p: Array) -> Array:
        return batch.log_sd

    def slopes(self, errors: Array, batch: Batch, p: Array) -> tuple[Any, Any]:
        """The derivatives in p of `decorrelate` and of `log_sd`."""
        raise NotImplementedError

    def new_variance(self, x: Array, batch: Batch, p: Array) -> Any:
        """The variance of ln R in a year to come, over sigma²."""
        return 1.0

    def weights(self, batch: Batch, p: Array) -> Array:
        log_sd = self.log_sd(batch, p)
        return np.sqrt(batch.counts) * np.exp(batch.mean(log_sd) - log_sd)

    @equation("1.2")
    def residuals(self, mu: Array, slopes: Array, batch: Batch, p: Array) -> tuple[Array, Array]:
        """What to square and sum, and its derivatives, given ln median recruits and theirs."""
        weights, errors = self.weights(batch, p), log_errors(batch.y, mu)
        z = self.decorrelate(errors, batch, p) * weights
        jacobian = self.decorrelate(slopes, batch, p) * -weights
        if self.parameter:
            of_errors, of_log_sd = self.slopes(errors, batch, p)
            last = of_errors * weights + z * (batch.mean(of_log_sd) - of_log_sd)
            jacobian = np.concatenate([jacobian, last[None]])
        return z, jacobian

    def scan(self, curves: Array, batch: Batch, p: Array) -> tuple[Array, Array]:
        """For each of many shapes, the best level and covariate effects, and the sum of squares."""
        weights = self.weights(batch, p)
        design = np.concatenate([np.ones_like(batch.x)[None], batch.covariates.swapaxes(0, 1)])
        design = (self.decorrelate(design, batch, p) * weights).transpose(1, 2, 0)
        z = (self.decorrelate(batch.y - curves, batch, p) * weights).swapaxes(0, 1)
        products = z @ design
        gram = design.swapaxes(1, 2) @ design + 1e-10 * np.eye(design.shape[2])
        effects = products @ np.linalg.inv(gram)
        return effects, np.einsum("bmn,bmn->bm", z, z) - (effects * products).sum(axis=2)


class Independent(ErrorModel):
    label = "independent lognormal errors"

    def weights(self, batch: Batch, p: Array) -> Array:
        return np.sqrt(batch.counts)


class Autoregressive(ErrorModel):
    """AR(1) by year: across a gap of d years, the correlation is rho^d."""

    label, parameter, starts = "AR(1) lognormal errors", "rho", (-0.6, -0.1, 0.3, 0.7, 0.95)
    independent = False

    def known_log_sd(self, pairs: Pairs) -> Array:
        if not pairs.dated:
            raise DataError("AR(1) errors go by year. Add a column 'year'.")
        return super().known_log_sd(pairs)

    def bounds(self, batch: Batch) -> tuple[Any, Any]:
        return np.where(shows_its_sign(batch.gaps), -0.999, 0.0), 0.999

    def decorrelate(self, values: Array, batch: Batch, p: Array) -> Array:
        return shocks(values, carried_over(p, batch.gaps))

    def new_recruits(self, mu: Array, shocks: Array, batch: Batch, p: Array) -> Array:
        errors, carried = shocks / self.weights(batch, p), carried_over(p, batch.gaps)
        for year in range(1, errors.shape[1]):
            errors[:, year] += carried[:, year] * errors[:, year - 1]
        return mu + errors

    def log_sd(self, batch: Batch, p: Array) -> Array:
        return np.log(shock_variance(p, carried_over(p, batch.gaps))) / 2

    def slopes(self, errors: Array, batch: Batch, p: Array) -> tuple[Any, Any]:
        carried = carried_over(p, batch.gaps)
        slope = batch.gaps * p ** np.maximum(batch.gaps - 1, 0)  # of the share carried over
        of_log_sd = p / (1 - p**2) - carried * slope / (1 - carried**2)
        return -slope * np.roll(errors, 1, axis=-1), of_log_sd

    def new_variance(self, x: Array, batch: Batch, p: Array) -> Any:
        return 1 / (1 - p**2)


class PowerOfSpawners(ErrorModel):
    """A standard deviation of sigma × (S / geometric mean of S)^delta."""

    label, parameter = "lognormal errors whose SD is a power of spawners", "delta"
    starts = (-1.0, -0.4, 0.0, 0.4, 1.0)

    def bounds(self, batch: Batch) -> tuple[Any, Any]:
        return -3.0, 3.0

    def log_sd(self, batch: Batch, p: Array) -> Array:
        return p * (batch.x - batch.mean(batch.x))

    def slopes(self, errors: Array, batch: Batch, p: Array) -> tuple[Any, Any]:
        return 0.0, batch.x

    def new_variance(self, x: Array, batch: Batch, p: Array) -> Any:
        # A power runs to 0 or infinity, so beyond the data it is held at the nearest value seen.
        return np.exp(2 * p * (np.clip(x, *batch.spawner_range()) - batch.mean(batch.x)))


class CovarianceMatrix(ErrorModel):
    label = "lognormal errors with a given covariance"
    independent = False

    def __init__(self, matrix: Any, pairs: Pairs) -> None:
        rows = pairs.rows_given
        if np.shape(matrix) != (rows, rows):
            raise DataError(
                f"The errors matrix has shape {np.shape(matrix)}. It must be {rows} by {rows}: "
                "one row and column for each row of the data, in the same order."
            )
        down = across = pairs.positions
        if isinstance(matrix, pd.DataFrame) and pairs.dated:
            down = _positions_in(matrix.index, pairs, otherwise=pairs.positions)
            across = _positions_in(matrix.columns, pairs, otherwise=down)
        matrix = np.asarray(matrix)[np.ix_(down, across)]
        numeric = matrix.dtype.kind in "iuf" and np.isfinite(matrix).all()
        symmetric = numeric and np.abs(matrix - matrix.T).max() <= 1e-9 * np.abs(matrix).max()
        if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 1e-14 * matrix.max():
            raise DataError("The errors matrix must be finite, symmetric and positive definite.")
        root = np.linalg.cholesky(matrix)
        self.variances, self.sds = np.diag(matrix), np.diag(root)
        self.mix = (root / self.sds).T
        self.unmix = solve_triangular(self.mix, np.eye(len(root)))

    def known_log_sd(self, pairs: Pairs) -> Array:
        return np.log(self.sds)

    def decorrelate(self, values: Array, batch: Batch, p: Array) -> Array:
        return values @ self.unmix

    def new_recruits(self, mu: Array, shocks: Array, batch: Batch, p: Array) -> Array:
        return mu + (shocks / self.weights(batch, p)) @ self.mix

    def new_variance(self, x: Array, batch: Batch, p: Array) -> Any:
        # A matrix that gives each year its own variance says nothing about a year to come.
        same = np.ptp(self.variances) <= 1e-9 * self.variances[0]
        return self.variances[0] if same else np.nan


def _positions_in(labels: pd.Index, pairs: Pairs, otherwise: np.ndarray) -> np.ndarray:
    """Where each year in use stands along one side of a matrix."""
    if is_numbered(labels):
        return otherwise
    return positions_of(pairs.labels, labels, "The errors matrix")


def error_model_of(errors: Any) -> ErrorModel:
    """The error model for any `errors` argument but a matrix, which belongs to one stock."""
    if errors is None:
        return Independent()
    named = {"independent": Independent, "ar1": Autoregressive, "spawners": PowerOfSpawners}
    check.option("errors", errors if np.ndim(errors) == 0 else "(an array)", named)
    return named[errors]()
