"""Chapter 5's grid: the log density, its sweep over the cells, and the tests of the grid itself."""

import math
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from srlib import _core as core
from srlib._core import Array, DataError, check, equation, listing
from srlib.ch5_posteriors.kernels import Kernel, ObservedIndex
from srlib.ch5_posteriors.population_models import Params, PopulationModel


class LogDensity:
    """The log of prior times kernels, as a function of the parameters of some cells."""

    def __init__(self, data: pd.DataFrame, model: PopulationModel, index: Any, prior: Any) -> None:
        kernels = (
            index if isinstance(index, Mapping) else dict.fromkeys(check.as_list(index), Kernel())
        )
        if not kernels or not all(isinstance(kernel, Kernel) for kernel in kernels.values()):
            raise DataError("index must name a column, list several, or map each to a Kernel.")
        check.columns(data, ["year", "catch", *kernels])
        table = check.indexed_by("year", data.assign(_place=np.arange(len(data))))
        self.model, self.prior, self.years = model, prior, table.index.to_numpy()
        self.catch = check.amounts(table, "catch", blanks=False)
        self.indices: dict[str, ObservedIndex] = {}
        self.excluded: dict[str, dict[Hashable, str]] = {}
        for name, kernel in kernels.items():
            if np.asarray(kernel.variance).shape == self.years.shape:
                kernel = replace(kernel, variance=_by_row(kernel.variance, data)[table["_place"]])
            values = check.as_numbers(f"Column {name!r}", table[name], "year")
            self.indices[name] = ObservedIndex(kernel, name, values)
            self.excluded[name] = dict.fromkeys(table.index[np.isnan(values)], core.MISSING)

    @equation("5.2")
    def __call__(self, params: Params) -> Array:
        """−inf for a stock that could not have yielded the catches."""
        biomass = self.biomass(params)
        with np.errstate(all="ignore"):
            alive = self.model._survives(biomass)
            if not alive.all():  # logs of negative numbers are slow as well as useless
                biomass = biomass.compress(alive, axis=1)
            total = np.zeros(biomass.shape[1])
            for index in self.indices.values():
                if index.kernel.weight:
                    # The only index may work in place, if it has no gaps.
                    alone = len(self.indices) == 1 and len(index.rows) == len(self.catch)
                    counted = biomass[:-1] if alone else biomass[index.rows]
                    total += index.kernel.weight * index.log_kernel(counted)
            logs = np.full(len(alive), -np.inf)
            logs[alive] = np.fmax(total, -np.inf)
            return logs if self.prior is None else logs + _log_prior(self.prior, params)

    def biomass(self, params: Params, future_catch: Array | tuple[()] = ()) -> Array:
        cells = max(np.size(values) for values in params.values())
        with np.errstate(all="ignore"):  # stocks that collapse run off to NaN or −inf
            return self.model._project(np.append(self.catch, future_catch), params, cells)

    def residuals(self, params: Params) -> pd.DataFrame:
        """Of one stock, with years down and indices across."""
        biomass = self.biomass({name: np.atleast_1d(value) for name, value in params.items()})
        table = np.full((len(self.years), len(self.indices)), np.nan)
        for column, index in enumerate(self.indices.values()):
            table[index.rows, column] = index.residuals(biomass[index.rows, 0])
        return pd.DataFrame(table, pd.Index(self.years, name="year"), list(self.indices))


def _by_row(variance: Any, data: pd.DataFrame) -> Array:
    """A Series labelled like the rows, or by year, is matched by label and not by position."""
    values = check.as_numbers("variance", variance)
    if not isinstance(variance, pd.Series):
        return values
    own = check.as_labels(variance.index)
    like_rows = data.index.is_unique and set(own) == set(check.as_labels(data.index))
    wanted = data.index if like_rows else data["year"].astype(int)
    if check.is_numbered(own) and set(own) != set(wanted):
        return values
    return values[check.positions_of(wanted, own, "variance")]


def _log_prior(prior: Any, params: Params) -> Any:
    if callable(prior):
        densities = [check.call_on_arrays("The prior", partial(prior, **params))]
    else:
        densities = [check.call_on_arrays(f"The prior on {p}", prior[p], params[p]) for p in prior]
    if not all((np.isfinite(d) & (np.asarray(d) >= 0)).all() for d in densities):
        raise DataError(
            "A prior is negative or not finite somewhere on the grid. Give a density, not its "
            "logarithm, and keep the grid away from any value at which it is infinite."
        )
    return sum(np.log(np.asarray(density, float)) for density in densities)


# A grid of parameter values, swept in blocks.


class Grid:
    """`axes` holds the values of each parameter that varies, and `fixed` those that do not."""

    def __init__(self, grid: Any) -> None:
        if not isinstance(grid, Mapping):
            raise DataError("grid must be a dict, from each parameter's name to its values.")
        varied = [name for name, values in grid.items() if is_list_like(values)]
        if not varied:
            raise DataError("The grid varies no parameter. Give at least one a range of values.")
        self.shape = tuple(len(grid[name]) for name in varied)
        self.size = check.size("The number of cells", math.prod(self.shape), 100_000_000)
        arrays = {name: check.as_numbers(f"Grid {name!r}", grid[name], "position") for name in grid}
        for name, values in arrays.items():
            if not values.size or np.isnan(values).any() or (np.diff(values) <= 0).any():
                raise DataError(f"Grid {name!r} must hold increasing numbers, with no repeats.")
        self.axes = {name: arrays[name] for name in varied}
        self.fixed = {name: float(arrays[name][0]) for name in grid if name not in varied}

    def finer(self, names: list[str]) -> "Grid":
        """With a new value between each two of these parameters' values."""
        axes = {name: np.union1d(v, (v[1:] + v[:-1]) / 2) for name, v in self.axes.items()}
        return Grid(self.axes | {name: axes[name] for name in names} | self.fixed)

    def at(self, cells: np.ndarray) -> dict[str, Any]:
        """The parameters of the cells with these flat positions."""
        params: dict[str, Any] = dict.fromkeys(self.axes)
        for name, values in reversed(self.axes.items()):
            rows = cells // len(values)  # several times quicker than np.unravel_index
            params[name], cells = values[cells - rows * len(values)], rows
        return params | self.fixed

    def probabilities(self, log_density: LogDensity, progress: bool) -> tuple[Array, float]:
        """Each cell's share of the density, and the log of the density's integral over the grid.

        The shares are the only large array. A user's model or prior may not be safe in threads,
        so it runs in one.
        """
        result = np.empty(self.size)

        def fill(block: slice) -> int:
            result[block] = log_density(self.at(np.arange(block.start, block.stop)))
            return block.stop - block.start

        # NumPy releases the interpreter's lock, but more than four threads only queue for it.
        pool = ThreadPoolExecutor(min(core.cores(), 4))
        safe = log_density.model._thread_safe and log_density.prior is None
        run = pool.map if safe and len(blocks(self.size)) > 1 else map
        with pool, core.progress_bar(self.size, "cells", progress) as bar:
            for done in run(fill, blocks(self.size)):
                bar.update(done)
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


def blocks(cells: int) -> list[slice]:
    """Runs of cells, each few enough that its biomass series stay in the processor's cache."""
    return [slice(start, min(start + 16_384, cells)) for start in range(0, cells, 16_384)]


# The arithmetic of reading a posterior off its grid.


_MOST_KEPT = 400_000


def margin(probability: Array, *axes: int) -> Array:
    """The probabilities summed over every axis but these."""
    return probability.sum(axis=tuple(set(range(probability.ndim)) - set(axes)))


def axis_quantiles(values: Array, marginal: Array, shares: Array) -> Array:
    """A grid value stands for its whole cell, so this interpolates between the cells' edges."""
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    return np.interp(shares, np.append(0, marginal.cumsum()), edges)


def probable_cells(flat: Array) -> tuple[np.ndarray, Array]:
    """The positions and weights of the cells that hold all but 10⁻⁹ of the probability.

    If they are too many, one cell is taken from each equal slice of probability. The point within
    each slice is random, so that slices cannot fall into step with the grid, but the seed is fixed.
    """
    matters = flat > 1e-9 / flat.size
    if np.count_nonzero(matters) <= _MOST_KEPT:
        return np.flatnonzero(matters), flat[matters] / flat[matters].sum()
    marks = (np.arange(_MOST_KEPT) + np.random.default_rng(0).random(_MOST_KEPT)) / _MOST_KEPT
    found, below = [], 0.0
    for block in blocks(flat.size):  # a running total of the whole grid would double its memory
        running = below + flat[block].cumsum()
        first, last = marks.searchsorted([below, running[-1]], "right")
        found.append(block.start + running.searchsorted(marks[first:last]))
        below = running[-1]
    cells, counts = np.unique(np.concatenate(found), return_counts=True)
    return cells, counts / counts.sum()


def line_search(height: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """The highest point of each line, and its height, by scanning ever closer around the best."""
    lines = np.arange(len(low))
    for count in (200, 21, 21, 21, 21, 21):
        tried = np.linspace(low, high, count, axis=1)
        heights = height(tried)
        best = heights.argmax(axis=1)
        low, high = (tried[lines, np.clip(best + side, 0, count - 1)] for side in (-1, 1))
    return tried[lines, best], heights[lines, best]


# Reasons to doubt a posterior: a grid too narrow or too coarse, and residuals in runs.


# Where a range ends by nature, so that nothing lies beyond: no growth, and an unfished stock.
NATURAL_ENDS = {"r": 0.0, "slope": 1.0, "initial_depletion": 1.0}
_MOST_LOST = 0.005  # a fifth of what a 95% interval leaves out on each side


def grid_faults(
    density: LogDensity, grid: Grid, shares: Array, log_total: float
) -> dict[str, list[str]]:
    """Each flag that the grid deserves, with the parameters at fault."""
    axes = [(i, name) for i, name in enumerate(grid.axes) if grid.shape[i] > 1]
    unlimited = [name for _, name in axes if name in density.model._unlimited]
    improper = [name for name in unlimited if is_improper(density, grid, name, log_total)]
    lost = {name: mass_lost(name, grid.axes[name], margin(shares, i)) for i, name in axes}
    cut_off = [name for name in lost if lost[name] > _MOST_LOST or name in improper]
    coarse = [name for i, name in axes if too_coarse(shares, i)]
    found = {"improper": improper, "cut_off_by_grid": cut_off, "grid_too_coarse": coarse}
    return {flag: names for flag, names in found.items() if names}


def is_improper(density: LogDensity, grid: Grid, name: str, log_total: float) -> bool:
    """Is there still probability that matters at a hundred times the grid's upper end?

    A stock too large for the catches to dent has a kernel that does not fall as it grows larger.
    So under a flat prior every posterior is strictly improper, but with good data that plateau is
    too low for any sane grid to collect it. Its height times its length says which case this is.
    """
    far = 100 * grid.axes[name][-1:]
    # Nothing out there may be possible, and a user's model or prior may fail in any way so far out.
    with suppress(Exception):
        _, log_height = Grid(grid.fixed | grid.axes | {name: far}).probabilities(density, False)
        return bool(log_height + np.log(far[0]) > log_total + np.log(_MOST_LOST))
    return False


def mass_lost(name: str, values: Array, marginal: Array) -> float:
    """The probability beyond the two ends, if the density went on falling as it does at each.

    A tail is followed no further than the grid is wide, and not past a natural end.
    """
    density, lost = marginal / widths(values), 0.0
    for end, inner in ((0, 1), (-1, -2)):
        step, length = values[end] - values[inner], np.ptp(values)
        steps_to_natural_end = (NATURAL_ENDS.get(name, np.nan) - values[end]) / step
        if steps_to_natural_end >= 0:
            length = min(length, steps_to_natural_end * abs(step))
        if 0 < density[end] < density[inner]:
            length = min(length, abs(step) / (np.log(density[inner]) - np.log(density[end])))
        lost += density[end] * length
    return lost


def too_coarse(probability: Array, axis: int) -> bool:
    """Is the posterior narrower, along this axis, than the grid can follow?

    A normal ridge of standard deviation s, sampled at steps h, has a correlation of exp(−h²/4s²)
    with itself one step along. Once s is below h, a decision table's odds can be several
    points out, although means hold down to h/2.
    """
    cube = probability.reshape(math.prod(probability.shape[:axis]), probability.shape[axis], -1)
    ends = cube[:, :: cube.shape[1] - 1]
    shared = np.einsum("ijk,ijk->", cube[:, :-1], cube[:, 1:])
    own = np.einsum("ijk,ijk->", cube, cube) - np.einsum("ijk,ijk->", ends, ends) / 2
    return bool(shared < np.exp(-1 / 4) * own)


def residual_doubts(density: LogDensity, residuals: pd.DataFrame) -> dict[str, str]:
    """The test is that of the fitted curves. An index that was given no weight is not tested."""
    in_runs = []
    for name, index in density.indices.items():
        series = residuals[name].to_numpy()[index.rows]
        if index.kernel.weight and core.series_autocorrelated(series, index.rows):
            in_runs.append(name)
    words = (
        f"The residuals of {listing(in_runs)} come in runs above and below the fit, so the odds "
        "are too confident. Plot them, then try another model, or raise rho in Kernel(rho=...)."
    )
    return {"autocorrelated": words} if in_runs else {}
