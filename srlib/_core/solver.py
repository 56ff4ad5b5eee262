"""Least squares for many small problems at once: the model, the solver and the global search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from srlib._core.check import Array, as_list
from srlib._core.equations import equation
from srlib._core.error_models import Batch, ErrorModel
from srlib._core.families import FAMILIES, CurveFamily


@dataclass(frozen=True)
class Model:
    """A curve and its errors. Parameters run: level, shape, covariate effects, error parameter."""

    family: CurveFamily
    error_model: ErrorModel

    def names(self, covariates: list[str]) -> list[str]:
        """Of the parameters as the user sees them, and sigma."""
        return ["a", *self.family.names, *covariates, *as_list(self.error_model.parameter), "sigma"]

    def shape(self, theta: Array) -> list[Array]:
        return [theta[:, [i + 1]] for i in range(len(self.family.names))]

    def error_parameter(self, theta: Array) -> Array:
        return theta[:, -1:] if self.error_model.parameter else np.zeros((len(theta), 1))

    def log_median(self, theta: Array, x: Array, covariates: Array | None = None) -> Array:
        """Rescaled ln median recruits; without covariates, at their means."""
        mu = theta[:, :1] + self.family.log_curve(x, self.shape(theta))
        if covariates is not None and covariates.size:
            first = 1 + len(self.family.names)
            mu = mu + (theta[:, first : first + covariates.shape[1], None] * covariates).sum(axis=1)
        return mu

    def slopes(self, theta: Array, x: Array, covariates: Array) -> Array:
        """Derivatives of `log_median`: (parameters, problems, points)."""
        of_shape = self.family.gradient(x, self.shape(theta))
        return np.array([np.ones(x.shape), *of_shape, *covariates.swapaxes(0, 1)])

    def residuals(self, theta: Array, batch: Batch) -> tuple[Array, Array]:
        mu = self.log_median(theta, batch.x, batch.covariates)
        slopes = self.slopes(theta, batch.x, batch.covariates)
        z, jacobian = self.error_model.residuals(mu, slopes, batch, self.error_parameter(theta))
        return z, jacobian.swapaxes(0, 1)

    def bounds(self, batch: Batch) -> tuple[Array, Array]:
        shape = slice(1, 1 + len(self.family.names))
        count = shape.stop + batch.covariates.shape[1] + bool(self.error_model.parameter)
        lower, upper = (np.full((len(batch.x), count), end) for end in (-np.inf, np.inf))
        lower[:, shape], upper[:, shape] = self.family.lower, self.family.upper
        if self.error_model.parameter:
            lower[:, -1], upper[:, -1] = self.error_model.bounds(batch)
        return lower, upper


@equation("3.4", "their section 3")
@np.errstate(divide="ignore")
def log_likelihood(squares: Array, n: Array, sum_of_log_recruits: Array) -> Array:
    """Of the recruits themselves, with sigma at its best value.

    The weights have a geometric mean of 1, and recruits are measured from their own. That folds
    the terms in λ and α into `squares`, and leaves only Σ ln R of the Jacobian.
    """
    return -n / 2 * (np.log(2 * np.pi * squares / n) + 1) - sum_of_log_recruits


# Solvers for many small problems at once: bounded Levenberg-Marquardt, and bisection.
#
# SciPy solves one problem per call, and on thirty points its overhead is nearly all of the cost.


# (parameters, which problems they belong to) -> residuals (m, n) and their derivatives (m, p, n)
Evaluate = Callable[[Array, np.ndarray], tuple[Array, Array]]

_TOLERANCE = 1e-10  # a step that promises less than this share of the sum of squares is the last
_MOST_STEPS = 400


def minimise(
    evaluate: Evaluate, start: Array, lower: Array, upper: Array
) -> tuple[Array, Array, np.ndarray]:
    """The parameters, sum of squares and convergence of each problem: one row each.

    No problem ends worse than it began. One that cannot be evaluated has an infinite sum.
    """
    theta = np.clip(start, lower, upper)
    squares, gradient, hessian = _quadratic(*evaluate(theta, np.arange(len(theta))))
    damping = np.full(len(theta), 1e-9)
    promised = np.full(len(theta), np.inf)
    rows = np.flatnonzero(np.isfinite(squares))
    for taken in range(_MOST_STEPS):
        here, low, high = theta[rows], lower[rows], upper[rows]
        g, h, before = gradient[rows], hessian[rows], squares[rows]
        held = ((here <= low) & (g > 0)) | ((here >= high) & (g < 0))
        step = _damped_step(g, h, damping[rows], held)
        promised[rows] = -np.vecdot(g, step)
        # Only a long flat ridge takes many steps, and its last digits are not worth the walk.
        tolerance = _TOLERANCE if taken < 30 else 1e-8
        unfinished = promised[rows] > tolerance * before + 1e-28
        trial = _stop_at_bounds(here, step, low, high)
        if not unfinished.any() and (np.abs(step) < 1e-5).all():  # too small to need checking
            theta[rows], squares[rows] = trial, np.maximum(before - promised[rows], 0)
            break
        after, new_g, new_h = _quadratic(*evaluate(trial, rows))

        moved = trial - here
        expected = -np.vecdot(moved, 2 * g + np.vecdot(h, moved[:, None]))
        gained = before - after
        good, poor = gained >= 0.75 * expected, ~(gained >= 0.25 * expected)
        d = damping[rows]
        damping[rows] = np.where(poor, np.maximum(5 * d, 1e-3), np.where(good, d / 5, d))
        better = gained >= -1e-15 * before  # rounding must not block the last, smallest step
        if (near := gained < 0.01 * before).any():
            new_h = _with_seen_curvature(new_h, moved, new_g - g, near)
        kept = rows[better]
        theta[kept], squares[kept] = trial[better], after[better]
        gradient[kept], hessian[kept] = new_g[better], new_h[better]
        rows = rows[unfinished]
    return theta, squares, np.isfinite(squares) & (promised <= 1e-7 * squares + 1e-20)


def bisect(holds: Callable[[Array], np.ndarray], low: Array, high: Array, steps: int) -> Array:
    """For many conditions at once: the point between `low` and `high` where each turns false."""
    width = high - low
    for _ in range(steps):
        width = width / 2
        low = low + width * holds(low + width)  # several times quicker than np.where
    return low + width


def _quadratic(residuals: Array, jacobian: Array) -> tuple[Array, Array, Array]:
    squares = np.vecdot(residuals, residuals)
    hessian = np.vecdot(jacobian[:, :, None], jacobian[:, None])
    squares[~np.isfinite(squares + hessian.sum(axis=(1, 2)))] = np.inf
    return squares, np.vecdot(jacobian, residuals[:, None]), hessian


def _with_seen_curvature(hessian: Array, moved: Array, change: Array, near: np.ndarray) -> Array:
    """Gauss-Newton ignores curvature that comes from large residuals, and so crawls near the
    optimum of noisy data. One BFGS update puts back what the last step showed of it."""
    assumed = np.vecdot(hessian, moved[:, None])
    seen, expected = (np.vecdot(v, moved)[:, None, None] for v in (change, assumed))
    update = change[:, :, None] * change[:, None] / seen
    update -= assumed[:, :, None] * assumed[:, None] / expected
    trusted = near[:, None, None] & (seen > 0.1 * expected) & (seen < 10 * expected)
    return np.where(trusted, hessian + update, hessian)


def _damped_step(gradient: Array, hessian: Array, damping: Array, held: np.ndarray) -> Array:
    system = hessian.copy()
    if held.any():
        system *= ~(held[:, :, None] | held[:, None, :])
        gradient = gradient * ~held
    curvature = np.einsum("mpp->mp", system)  # a view, so that adding to it changes the system
    # The floor restrains a parameter that has stopped mattering, as one does near a limit.
    floor = 1e-8 * curvature[:, :1] + 1e-300
    curvature += np.maximum(damping, 1e-12)[:, None] * (curvature + floor)
    return np.asarray(-np.linalg.solve(system, gradient[..., None])[..., 0], float)


def _stop_at_bounds(here: Array, step: Array, lower: Array, upper: Array) -> Array:
    """Follow the step as far as the first bound that it meets, and land on that exactly."""
    trial = here + step
    if ((trial >= lower) & (trial <= upper)).all():
        return trial
    bound = np.where(step > 0, upper, lower)
    reach = np.where((step == 0) | (bound == here), np.inf, (bound - here) / step)
    share = np.minimum(reach.min(axis=1, keepdims=True), 1)
    return np.clip(np.where(reach <= share, bound, here + share * step), lower, upper)


# The global search: scan a curve's shapes, then polish the bottom of every valley.


_MOST_VALLEYS = 5
_BLOCK = 1_000_000  # points in memory at once


def search(model: Model, batch: Batch) -> tuple[Array, ...]:
    """Each problem's best parameters, sum of squares, convergence, and whether it is tied."""
    problems, points = batch.x.shape
    with np.errstate(all="ignore"):  # a trial step may overflow; the solver then rejects it
        shapes = model.family.candidates(batch.x[:1])
        size = max(_BLOCK // (points * (shapes[0].size if shapes else 1)), 1)
        if problems <= size:
            return _search_block(model, batch)
        blocks = np.split(np.arange(problems), range(size, problems, size))
        answers = [_search_block(model, batch.take(rows)) for rows in blocks]
    return tuple(np.concatenate(parts) for parts in zip(*answers, strict=True))


def _search_block(model: Model, batch: Batch) -> tuple[Array, ...]:
    starts = [*_special_cases(model, batch), _valleys(model, batch)]
    owner, start, lower, upper = (np.concatenate(parts) for parts in zip(*starts, strict=True))
    theta, squares, converged = minimise(
        lambda theta, rows: model.residuals(theta, batch.take(owner[rows])), start, lower, upper
    )
    # Among equals the earliest start wins, so rounding cannot choose and special cases come first.
    least = np.full(len(batch.x), np.inf)
    np.minimum.at(least, owner, squares)
    equal = np.flatnonzero(squares <= least[owner] * (1 + 1e-11) + 1e-26)
    best = equal[np.unique(owner[equal], return_index=True)[1]]

    # A tie is another optimum within 0.001 log-likelihood, with higher ground between the two.
    shortfall = batch.counts.sum(axis=1)[owner] / 2 * np.log(squares / least[owner])
    rivals = np.flatnonzero((shortfall < 1e-3) & (np.arange(len(owner)) != best[owner]))
    tied = np.zeros(len(best), bool)
    if rivals.size:
        near, winners = batch.take(owner[rivals]), theta[best[owner[rivals]]]
        between = model.residuals((theta[rivals] + winners) / 2, near)[0]
        apart = model.log_median(theta[rivals], near.x) - model.log_median(winners, near.x)
        ridge = (between**2).sum(axis=1) > squares[rivals] * (1 + 1e-9)
        tied[owner[rivals[ridge & (np.abs(apart * (near.counts > 0)).max(axis=1) > 0.01)]]] = True
    return theta[best], squares[best], converged[best], tied


def _valleys(model: Model, batch: Batch) -> tuple[Any, ...]:
    """Starts at the scan's local minima: the problem each belongs to, the start and its bounds."""
    problems = len(batch.x)
    grid = model.family.candidates(batch.x)
    layout = grid[0].shape[1:] if grid else (1,)
    shapes = [values.reshape(problems, -1) for values in grid]
    curves = model.family.log_curve(batch.x[None], [values.T[..., None] for values in shapes])
    lower, upper = model.bounds(batch)
    own = np.tile(model.error_model.starts, (problems, 1))
    if model.error_model.parameter:
        own = np.maximum(own, lower[:, -1:])
    scans = [model.error_model.scan(curves, batch, p[:, None]) for p in own.T]
    effects, squares = (np.stack(parts, axis=1) for parts in zip(*scans, strict=True))
    squares = np.where(np.isfinite(squares), squares, np.inf).reshape(problems, -1, *layout)

    pieces = model.family.pieces(batch.x)
    lowest: np.ndarray = np.ones(squares.shape, bool)
    for axis in range(1, 2 if pieces else squares.ndim):
        along, marks = squares.swapaxes(axis, 0), lowest.swapaxes(axis, 0)
        marks[1:] &= along[1:] < along[:-1]
        marks[:-1] &= along[:-1] <= along[1:]
    if pieces:
        lowest &= (pieces[1] > pieces[0])[:, None]  # repeated spawners leave empty stretches
    elif lowest.reshape(problems, -1).sum(axis=1).max() > _MOST_VALLEYS:
        depths = np.where(lowest, squares, np.inf).reshape(problems, -1)
        lowest &= (depths.argsort().argsort() < _MOST_VALLEYS).reshape(lowest.shape)
    lowest = lowest.reshape(problems, own.shape[1], -1)
    lowest[~lowest.any(axis=(1, 2)), 0, 0] = True  # even a hopeless problem must be reported
    owner, which, cell = np.nonzero(lowest)

    found = effects[owner, which, cell]
    columns = [found[:, 0], *(values[owner, cell] for values in shapes), found[:, 1:]]
    if model.error_model.parameter:
        columns.append(own[owner, which])
    start = np.column_stack(columns)
    lower, upper = lower[owner], upper[owner]
    if pieces:
        lower[:, 1], upper[:, 1] = pieces[0][owner, cell], pieces[1][owner, cell]
    return owner, start, lower, upper


def _special_cases(model: Model, batch: Batch) -> list[tuple[Any, ...]]:
    """Starts at the best fit of each curve that this one contains, so it can do no worse."""
    starts = []
    for name, embed in model.family.special_cases.items():
        inner = Model(FAMILIES[name], model.error_model)
        theta = _search_block(inner, batch)[0]
        shape = np.column_stack(np.broadcast_arrays(*embed(theta[:, 1])))
        lower, upper = model.bounds(batch)
        start = np.clip(np.column_stack([theta[:, 0], shape, theta[:, 2:]]), lower, upper)
        centre = np.zeros((len(theta), 1))
        start[:, :1] += inner.log_median(theta, centre) - model.log_median(start, centre)
        starts.append((np.arange(len(theta)), start, lower, upper))
    return starts
