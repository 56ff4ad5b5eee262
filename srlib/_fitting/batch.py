"""Many fitting problems side by side, as the arrays that the solver works on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srlib._base.checks import Array
from srlib._base.usable_rows import Pairs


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
