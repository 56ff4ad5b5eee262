"""A grid of parameter values, swept in blocks, and the checks that it resolves a posterior."""

import math
import os
from collections.abc import Callable, Mapping, Sized
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from srlib._base.checks import Array, as_numbers
from srlib._base.errors import DataError
from srlib._base.progress import progress_bar

MOST_CELLS = 100_000_000
BLOCK = 16_384  # cells whose biomass series stay in the processor's cache
_BLOCKS_PER_TASK = 8
# Where a range ends by nature, so that nothing is cut off: no growth, and an unfished stock.
_NATURAL_ENDS = {"r": 0.0, "slope": 1.0, "initial_depletion": 1.0}


@dataclass(frozen=True)
class Grid:
    axes: dict[str, Array]
    fixed: dict[str, float]

    @classmethod
    def of(cls, grid: Any) -> "Grid":
        if not isinstance(grid, Mapping):
            raise DataError("grid must be a dict, from each parameter's name to its values.")
        varied = {
            name: values
            for name, values in grid.items()
            if isinstance(values, Sized) and getattr(values, "shape", None) != ()
        }
        if (cells := math.prod(len(values) for values in varied.values())) > MOST_CELLS:
            raise DataError(
                f"The grid has {cells:,} cells, and the limit is 100 million. Use fewer values, "
                "then zoom in."
            )
        arrays = {name: as_numbers(f"Grid {name!r}", grid[name], "position") for name in grid}
        for name, values in arrays.items():
            if not values.size or np.isnan(values).any() or (np.diff(values) <= 0).any():
                raise DataError(f"Grid {name!r} must hold increasing numbers, with no repeats.")
        if not varied:
            raise DataError("The grid varies no parameter. Give at least one a range of values.")
        fixed = {name: float(values[0]) for name, values in arrays.items() if name not in varied}
        return cls({name: arrays[name] for name in varied}, fixed)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    def at(self, cells: np.ndarray) -> dict[str, Any]:
        """The parameters of the cells with these flat positions."""
        spots = zip(self.axes.items(), np.unravel_index(cells, self.shape), strict=True)
        return {name: values[spot] for (name, values), spot in spots} | self.fixed

    def _run(self, start: int, stop: int) -> dict[str, Any]:
        """`at` for consecutive cells, without an integer division for each."""
        params, stride = {}, math.prod(self.shape)
        for name, values in self.axes.items():
            stride //= len(values)
            steps = np.arange(start // stride, (stop - 1) // stride + 1)
            params[name] = values[steps % len(values)]
            if stride > 1:
                lengths = np.diff(np.clip(np.append(steps, steps[-1] + 1) * stride, start, stop))
                params[name] = params[name].repeat(lengths)
        return params | self.fixed

    def probabilities(
        self, log_density: Callable[[dict[str, Any], int], Array], *, threads: bool, progress: bool
    ) -> Array:
        """Each cell's share of the density. The result is the only large array."""
        result = np.empty(math.prod(self.shape))

        def fill(first: int) -> int:
            last = min(first + BLOCK * _BLOCKS_PER_TASK, result.size)
            for start in range(first, last, BLOCK):
                stop = min(start + BLOCK, last)
                result[start:stop] = log_density(self._run(start, stop), stop - start)
            return last - first

        # NumPy releases the interpreter's lock, but more than four threads only queue for it.
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
        tasks = range(0, result.size, BLOCK * _BLOCKS_PER_TASK)
        try:
            with progress_bar(result.size, "cells", progress) as bar:
                for done in (pool.map if threads else map)(fill, tasks):
                    bar.update(done)
        finally:
            pool.shutdown(cancel_futures=True)  # so that an interrupt need not wait for the rest
        if not np.isfinite(top := result.max()):
            raise DataError(
                "No cell of the grid is possible: in each one the stock could not have yielded "
                "the catches, or the prior is zero. Check the units, and try larger stocks."
            )
        result -= top
        result = np.exp(result, out=result).reshape(self.shape)
        for axis, values in enumerate(self.axes.values()):
            # On an uneven grid a cell stands for more or less of the range; the prior is a density.
            if np.ptp(width := widths(values)) > 1e-9 * width[0]:
                result *= np.expand_dims(width / width.max(), other_axes(result, [axis]))
        result /= result.sum()
        return result


def widths(values: Array) -> Array:
    return np.gradient(values) if len(values) > 1 else np.ones(1)


def other_axes(array: Array, axes: list[int]) -> tuple[int, ...]:
    return tuple(axis for axis in range(array.ndim) if axis not in axes)


def cut_off(name: str, values: Array, marginal: Array) -> bool:
    """Is the density at an end of the range more than 2% of its peak?"""
    ends = (marginal / widths(values))[[0, -1]] > 0.02 * (marginal / widths(values)).max()
    ends &= values[[0, -1]] != _NATURAL_ENDS.get(name, np.nan)
    return len(values) > 1 and bool(ends.any())


def too_coarse(probability: Array, axis: int) -> bool:
    """Is the posterior narrower, along this axis, than the grid can follow?

    A normal ridge of standard deviation s, sampled at steps h, has a correlation of exp(−h²/4s²)
    with itself one step along. Sums over it go wrong by more than 1% once s is below h/2.
    """
    size = probability.shape[axis]
    if size < 2:
        return False
    cube = probability.reshape(math.prod(probability.shape[:axis]), size, -1)
    here, there = cube[:, :-1], cube[:, 1:]
    shared, own, ends = (
        np.einsum("ijk,ijk->", first, second)
        for first, second in ((here, there), (cube, cube), (cube[:, :: size - 1],) * 2)
    )
    return bool(shared < np.exp(-1) * (own - ends / 2))
