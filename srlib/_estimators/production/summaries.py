"""The arithmetic of reading a posterior off its grid."""

from collections.abc import Callable

import numpy as np

from srlib._base.checks import Array
from srlib._estimators.production.grid import blocks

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
    for block in blocks(flat.size, 1_000_000):
        running = below + flat[block].cumsum()
        inside = marks[(marks > below) & (marks <= running[-1])]
        found.append(block.start + running.searchsorted(inside))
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
