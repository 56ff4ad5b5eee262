"""A grid of parameter values, swept in blocks."""

import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from srlib._base.checks import Array, as_numbers
from srlib._base.errors import DataError
from srlib._base.progress import progress_bar
from srlib._estimators.production.log_density import LogDensity

MOST_CELLS = 100_000_000
BLOCK = 16_384  # cells whose biomass series stay in the processor's cache
_TASK = 8 * BLOCK  # cells that one thread takes at a time


class Grid:
    """`axes` holds the values of each parameter that varies, and `fixed` those that do not."""

    def __init__(self, grid: Any) -> None:
        if not isinstance(grid, Mapping):
            raise DataError("grid must be a dict, from each parameter's name to its values.")
        varied = [name for name, values in grid.items() if is_list_like(values)]
        if not varied:
            raise DataError("The grid varies no parameter. Give at least one a range of values.")
        self.shape = tuple(len(grid[name]) for name in varied)
        self.size = math.prod(self.shape)
        if self.size > MOST_CELLS:
            raise DataError(
                f"The grid has {self.size:,} cells, and the limit is 100 million. Use fewer "
                "values, and then call zoom() to look closely at the probable part."
            )
        arrays = {name: as_numbers(f"Grid {name!r}", grid[name], "position") for name in grid}
        for name, values in arrays.items():
            if not values.size or np.isnan(values).any() or (np.diff(values) <= 0).any():
                raise DataError(f"Grid {name!r} must hold increasing numbers, with no repeats.")
        self.axes = {name: arrays[name] for name in varied}
        self.fixed = {name: float(arrays[name][0]) for name in grid if name not in varied}

    def at(self, cells: np.ndarray) -> dict[str, Any]:
        """The parameters of the cells with these flat positions."""
        spots = zip(self.axes.items(), np.unravel_index(cells, self.shape), strict=True)
        return {name: values[spot] for (name, values), spot in spots} | self.fixed

    def _consecutive(self, start: int, stop: int) -> dict[str, Any]:
        """`at` for consecutive cells, without an integer division for each."""
        params, stride = {}, self.size
        for name, values in self.axes.items():
            stride //= len(values)
            steps = np.arange(start // stride, (stop - 1) // stride + 1)
            params[name] = values[steps % len(values)]
            if stride > 1:
                lengths = np.diff(np.clip(np.append(steps, steps[-1] + 1) * stride, start, stop))
                params[name] = params[name].repeat(lengths)
        return params | self.fixed

    def probabilities(self, log_density: LogDensity, progress: bool) -> tuple[Array, float]:
        """Each cell's share of the density, and the log of the density's integral over the grid.

        The shares are the only large array. A user's model or prior may not be safe in threads,
        so it runs in one.
        """
        result = np.empty(self.size)

        def fill(first: int) -> int:
            last = min(first + _TASK, result.size)
            for start in range(first, last, BLOCK):
                stop = min(start + BLOCK, last)
                result[start:stop] = log_density(self._consecutive(start, stop))
            return last - first

        # NumPy releases the interpreter's lock, but more than four threads only queue for it.
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
        run = pool.map if log_density.model._thread_safe and log_density.prior is None else map
        try:
            with progress_bar(result.size, "cells", progress) as bar:
                for done in run(fill, range(0, result.size, _TASK)):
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
            width = widths(values)
            top += np.log(width.max())
            if np.ptp(width) > 1e-9 * width[0]:
                np.moveaxis(result, axis, -1)[:] *= width / width.max()
        total = result.sum()
        return np.divide(result, total, out=result), top + np.log(total)


def widths(values: Array) -> Array:
    return np.gradient(values) if len(values) > 1 else np.ones(1)
