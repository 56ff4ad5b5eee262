"""The log-likelihood as a function of the two powers, λ and α, with the curve fitted at each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from srlib._base.checks import Array
from srlib._base.usable_rows import Pairs
from srlib._fitting.curves import CurveFamily
from srlib._fitting.error_models import Batch, BoxCox, batch_of
from srlib._fitting.fitted_batch import FittedBatch
from srlib._fitting.global_search import Model

POWERS = ("box_cox", "weight_power")
REACH = 5.0  # how far off the grid a search may go; beyond, one or two years carry the whole fit


@dataclass(frozen=True)
class Surface:
    family: CurveFamily
    pairs: Pairs
    weight_by: str
    ratio: bool  # is the response recruits per spawner?
    axes: tuple[Array, ...]

    @property
    def free(self) -> tuple[bool, ...]:
        return tuple(len(axis) > 1 for axis in self.axes)

    @cached_property
    def _batch(self) -> Batch:
        return batch_of([self.pairs], [], BoxCox(), self.family.rescaled)

    def solve(self, powers: Array) -> FittedBatch:
        """Fit the curve at each row (λ, α)."""
        box_cox, weight_power = powers[:, :1], powers[:, 1:]
        log_sd = weight_power * np.log(self.pairs.values[self.weight_by])
        if self.ratio:  # (R/S)^λ − (f/S)^λ is (R^λ − f^λ) / S^λ: only the weights change
            log_sd = log_sd + box_cox * np.log(self.pairs.values["spawners"])
        batch = replace(
            self._batch.take(np.zeros(len(powers), int)), box_cox=box_cox, log_sd=log_sd
        )
        return FittedBatch.find(Model(self.family, BoxCox()), batch)

    def climb(self, start: Array, free: Sequence[bool]) -> tuple[Array, float]:
        """The nearest peak in the free powers, and its height."""
        stencil = 1e-4 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])

        def depth(powers: Array) -> tuple[float, Array]:
            values = -np.clip(self.solve(powers + stencil).loglik, -1e12, 1e12)
            return values[0], (values[1:3] - values[3:]) / 2e-4

        bounds = [
            (min(-REACH, at), max(REACH, at)) if moves else (at, at)
            for at, moves in zip(start, free, strict=True)
        ]
        if not any(free):
            return start, -depth(start)[0]
        peak = optimize.minimize(depth, start, jac=True, bounds=bounds, options={"ftol": 1e-12})
        return peak.x, -peak.fun

    def limits(self, axis: int, peak: Array, height: float) -> list[float]:
        """Where the profile of one power falls to `height`, on each side of the peak."""
        others = [moves and i != axis for i, moves in enumerate(self.free)]

        def excess(value: float) -> float:
            start = np.where(np.arange(2) == axis, value, peak)
            return self.climb(start, others)[1] - height

        found = []
        for side in (-1, 1):
            inner, limit = peak[axis], side * np.inf
            while side * inner < REACH:
                outer = side * min(side * inner + 0.75, REACH)
                if excess(outer) < 0:
                    limit = optimize.brentq(excess, inner, outer, xtol=1e-5)
                    break
                inner = outer
            found.append(limit)
        return found
