"""Whether a grid was wide enough, and fine enough, for its posterior."""

import math

import numpy as np

from srlib._base.checks import Array, listing
from srlib._estimators.production.grid import Grid, widths
from srlib._estimators.production.summaries import margin

# Where a range ends by nature, so that nothing is cut off: no growth, and an unfished stock.
_NATURAL_ENDS = {"r": 0.0, "slope": 1.0, "initial_depletion": 1.0}


def grid_doubts(grid: Grid, probability: Array) -> dict[str, str]:
    """Each flag that the grid deserves, with its explanation."""
    axes, doubts = list(enumerate(grid.axes)), {}
    if cut := [name for i, name in axes if cut_off(name, grid.axes[name], margin(probability, i))]:
        doubts["cut_off_by_grid"] = (
            f"The grid's edge cuts off the posterior of {listing(cut)}, so the answer depends on "
            "where the grid ends. Widen it, or defend that end as a prior."
        )
    if coarse := [name for i, name in axes if too_coarse(probability, i)]:
        doubts["grid_too_coarse"] = (
            f"The posterior is narrower than the grid's steps in {listing(coarse)}, so a few cells "
            "carry it. Use more values, or call zoom() to lay a new grid over the probable part."
        )
    return doubts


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
    ends = cube[:, :: size - 1]
    shared = np.einsum("ijk,ijk->", cube[:, :-1], cube[:, 1:])
    own = np.einsum("ijk,ijk->", cube, cube) - np.einsum("ijk,ijk->", ends, ends) / 2
    return bool(shared < np.exp(-1) * own)
