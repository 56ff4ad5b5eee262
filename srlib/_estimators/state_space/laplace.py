"""Laplace's method, which integrates out the true states as if they were normal about their mode.

A state is tied only to those within a generation of it, so the matrix of second derivatives is
banded. It is stored as LAPACK stores a band, and the cost grows in step with the years.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpbsv, dtbtrs

from srlib._base.checks import Array
from srlib._estimators.state_space.model import Stock, Term, divide_run, log_total, terms

_TOLERANCE = 0.01  # in the log density
_MOST_STEPS = 30


def newton_steps(pieces: list[Term], size: int) -> Iterator[tuple[Array, float, Array]]:
    """For each draw: the step to the mode, the gain that it promises, and the Cholesky factor."""
    width = max(np.ptp(piece.states, axis=1).max() for piece in pieces) + 1
    cells = []
    for piece in pieces:
        row, column = piece.states[:, :, None], piece.states[:, None, :]
        # The matrix is symmetric, so its upper half is sent to a spare cell at the end.
        cells.append(np.where(row >= column, column * width + row - column, size * width).ravel())
    in_band = np.concatenate(cells)
    in_slope = np.concatenate([piece.states.ravel() for piece in pieces])
    slopes = np.hstack([piece.slope.reshape(len(piece.value), -1) for piece in pieces])
    curvatures = np.hstack([piece.curvature.reshape(len(piece.value), -1) for piece in pieces])
    for slope, curvature in zip(slopes, curvatures, strict=True):
        gradient = np.bincount(in_slope, slope, size)
        band = np.bincount(in_band, curvature)[: size * width].reshape(size, width).T
        factor, step, failed = dpbsv(band, gradient, lower=True, overwrite_ab=True)
        yield step, np.nan if failed else gradient @ step / 2, factor


def integrate_states(
    stock: Stock, p: dict[str, Array], start: Array
) -> tuple[Array, Array, np.ndarray]:
    """For each set of parameters: the log likelihood, the states' mode, and if it was reached."""
    count = len(p["b"])
    modes, log_likelihood = np.tile(start, (count, 1)), np.full(count, -np.inf)
    gains, reach = np.full(count, np.inf), np.ones(count)
    active = np.arange(count)
    for _ in range(_MOST_STEPS):
        pieces = terms(modes[active], stock, {name: p[name][active] for name in p})
        found = [(s, gain, f[0].copy()) for s, gain, f in newton_steps(pieces, len(start))]
        steps, gain, diagonals = map(np.array, zip(*found, strict=True))
        # A promised gain is believed only when it is small.
        peak = sum(piece.value for piece in pieces) + np.minimum(gain, 1)
        log_likelihood[active] = peak - np.log(diagonals).sum(axis=1)
        # Steps are shortened if they go round in circles, and none moves a state by over 1.
        reach[active] *= np.where(gain > 0.9 * gains[active], 0.7, 1)
        longest = np.maximum(np.abs(steps).max(axis=1), 1)
        modes[active] += steps * (reach[active] / longest)[:, None]
        gains[active] = gain
        active = active[gain > _TOLERANCE]
        if not len(active):
            break
    return np.where(np.isfinite(log_likelihood), log_likelihood, -np.inf), modes, gains < 0.5


def draw_states(
    stock: Stock, draws: dict[str, Array], modes: Array, rng: np.random.Generator
) -> list[Array]:
    """Draws of ln escapement by year and of ln recruits by brood: 20 about each of 128 modes."""
    some = np.linspace(0, len(modes) - 1, 128).astype(int)
    modes, size = modes[some], modes.shape[1]
    pieces = terms(modes, stock, {name: values[some] for name, values in draws.items()})
    factors = (factor for _, _, factor in newton_steps(pieces, size))
    shifts = np.array([dtbtrs(f, rng.normal(size=(size, 20)), "L", "T")[0] for f in factors])
    escapement = divide_run(modes, stock, log_total(modes, stock.of_year[:, :-1]))[0]
    # Moving along the tangent, as the approximation does, keeps an exact count exact.
    return [
        np.vstack(one.value[:, None] + np.einsum("dpk,dpkr->drp", one.slope, shifts[:, one.states]))
        for one in (escapement, log_total(modes, stock.layout[:, :-1]))
    ]
