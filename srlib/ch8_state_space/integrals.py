"""Chapter 8's integrals: Laplace's method for the true states, and sampling for the parameters.

Laplace's method takes the states to be normal about their mode. A state is tied only to those
within a generation of it, so the matrix of second derivatives is banded. It is stored as LAPACK
stores a band, and the cost grows in step with the years.
"""

from collections.abc import Iterator

import numpy as np
import scipy
from scipy.linalg.lapack import dpbsv, dtbtrs
from scipy.special import logsumexp, ndtri

from srlib import _core as core
from srlib._core import Array, equation
from srlib.ch8_state_space.model import Stock, Term, persistence, terms, totals

_TOLERANCE = 0.2  # a step that promises less than this gain in log density is the last
_MOST_STEPS = 30
_TRIALS = 12  # draws of the states for each set of parameters


def newton_steps(pieces: list[Term], size: int) -> Iterator[tuple[Array, float, Array]]:
    """For each draw: the step to the mode, the gain that it promises, and the Cholesky factor."""
    width = max(np.ptp(piece.states, axis=1).max(initial=0) for piece in pieces) + 1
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


def find_modes(stock: Stock, p: dict[str, Array], start: Array) -> Array:
    """The most probable states for each set of parameters, by Gauss and Newton's method."""
    count = len(p["b"])
    modes, gains, reach = np.tile(start, (count, 1)), np.full(count, np.inf), np.ones(count)
    active = np.arange(count)
    for _ in range(_MOST_STEPS):
        pieces = terms(modes[active], stock, {name: p[name][active] for name in p})
        found = [(step, gain) for step, gain, _ in newton_steps(pieces, len(start))]
        steps, gain = map(np.array, zip(*found, strict=True))
        # Steps are shortened if they go round in circles, and none moves a state by over 1.
        reach[active] *= np.where(gain > 0.9 * gains[active], 0.7, 1)
        longest = np.maximum(np.abs(steps).max(axis=1), 1)
        modes[active] += steps * (reach[active] / longest)[:, None]
        gains[active] = gain
        active = active[gain > _TOLERANCE]
        if not len(active):
            break
    return modes


@equation("8.4")
def integrate_states(
    stock: Stock, p: dict[str, Array], modes: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """For each set of parameters: the log likelihood, and one draw of the true numbers of fish."""
    pieces, size = terms(modes, stock, p), modes.shape[1]
    log_likelihood = np.sum([piece.value for piece in pieces], axis=0)
    gains, shifts = np.empty(len(modes)), rng.normal(size=(*modes.shape, _TRIALS))
    for i, (_, gains[i], factor) in enumerate(newton_steps(pieces, size)):
        # A promised gain is believed only when it is small.
        log_likelihood[i] += np.minimum(gains[i], 1) - np.log(factor[0]).sum()
        shifts[i] = dtbtrs(factor, shifts[i], "L", "T")[0]

    # Moving along the tangent, as the approximation does, keeps an exact count exact.
    recruits, _, escapement, _ = totals(modes, stock)
    log_s, log_r = (
        one.value[:, None] + np.einsum("dpk,dpkt->dtp", one.slope, shifts[:, one.states])
        for one in (escapement, recruits)
    )
    log_weights = crowding_correction(stock, p, escapement.value[:, None], log_s, log_r)
    log_likelihood += logsumexp(log_weights, axis=1, b=1 / _TRIALS)
    # Adding Gumbel noise and taking the largest picks a trial in proportion to its weight.
    luckiest = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=1)
    chosen = np.arange(len(modes)), luckiest
    return {
        "log_likelihood": np.where(np.isfinite(log_likelihood), log_likelihood, -np.inf),
        "log_escapement": log_s[chosen],
        "log_recruits": log_r[chosen][:, stock.ages[-1] :],
        "settled": (gains < 0.5) * 1.0,
    }


def crowding_correction(
    stock: Stock, p: dict[str, Array], at_mode: Array, log_s: Array, log_r: Array
) -> Array:
    """ln of the true density of each trial's recruits, over the one that Laplace's method used.

    The method takes b S to be straight in ln S. Where an escapement is poorly known it is not, and
    without this correction b would be over 10% too high for a stock with a few missing counts.
    """
    log_a, b = p["log_a"][:, None, None], p["b"][:, None, None]
    carried, precision = (one[:, None] for one in persistence(stock, p))
    at_mode, log_s = at_mode[..., stock.fitted], log_s[..., stock.fitted]

    def log_density(spawners: Array) -> Array:
        deviations = log_r[..., stock.fitted + stock.ages[-1]] - log_s - log_a + b * spawners
        return -np.sum(precision * core.shocks(deviations, carried) ** 2, axis=-1) / 2

    return log_density(np.exp(log_s)) - log_density(np.exp(at_mode) * (1 + log_s - at_mode))


# Importance sampling of the five parameters, once the states are integrated out.
#
# Points are drawn from a Student's t distribution, which is moved towards the posterior after each
# round. Every point is weighed against the mixture of all the rounds, so that none is wasted.


ROUND = 128  # points
_TAILS = 7  # the degrees of freedom of the t distribution


def parameters(points: Array, stock: Stock) -> tuple[dict[str, Array], Array]:
    """From coordinates in which the posterior is nearly normal, and the log of the Jacobian.

    Square roots suit b, sigma and the spread of ages, whose posteriors may lean against zero.
    In place of ln a stands ln(R / S) at the usual escapement, in standard errors from the
    average seen, because its doubt grows with sigma and with rho.
    """
    height, root_b, root_sigma, stretched_rho, root_spread = points.T
    escapement, years = np.exp(stock.log_counts[0]), len(stock.fitted)
    rho = stock.lowest_rho + (core.RHO_LIMIT - stock.lowest_rho) * (1 + np.tanh(stretched_rho)) / 2
    sigma, carried = root_sigma**2, rho**stock.step
    long_run = sigma**2 * core.shock_variance(rho, carried)
    error = np.sqrt(long_run / (years * (1 - carried) ** 2 + 1 - carried**2) + 0.1 / years)
    log_a = np.mean(stock.log_run - stock.log_counts[0]) + height * error + root_b**2
    b = root_b**2 / escapement.mean()
    values = {"log_a": log_a, "b": b, "sigma": sigma, "rho": rho, "age_spread": root_spread**2}
    jacobian = error * root_b * root_sigma * root_spread / np.cosh(stretched_rho) ** 2
    allowed = (root_b > 0) & (root_sigma > 0) & (root_spread > 0) & (root_spread < 1)
    return values, np.where(allowed, np.log(jacobian), -np.inf)


def first_proposal(stock: Stock, priors: core.Priors) -> tuple[Array, Array]:
    """A wide guess that suits most salmon, except that b starts from its prior if it has one."""
    centre, sds = np.array([0, 0.8, 0.75, 0.2, 0.45]), np.array([1, 0.3, 0.15, 0.4, 0.15])
    if len(b := core.quantiles_of_b(priors, np.array([0.25, 0.75]))):
        roots = np.sqrt(b * np.exp(stock.log_counts[0]).mean())
        if np.ptp(roots) < sds[1]:
            centre[1], sds[1] = roots.mean(), np.ptp(roots) + 1e-6
    return centre, np.diag(sds**2)


def next_proposal(points: Array, log_weights: Array, shape: Array) -> tuple[Array, Array]:
    """The weighted mean and covariance, with the weights evened out until enough points count."""
    for power in 0.7 ** np.arange(40):
        weights = core.normalised(power * log_weights)
        if core.effective_number(weights) > ROUND / 4:
            break
    # Keeping a little of the last shape stops a few heavy points from collapsing it.
    return weights @ points, 0.85 * np.cov(points.T, aweights=weights, ddof=0) + 0.15 * shape


def sample_posterior(
    stock: Stock, priors: core.Priors, wanted: int, rng: np.random.Generator
) -> tuple[dict[str, Array], float]:
    """Equally likely draws of the parameters and the states, and their effective number."""
    sobol = scipy.stats.qmc.Sobol(6, rng=rng)
    centre, shape = first_proposal(stock, priors)
    start = stock.first_guess()
    points, log_target, log_mixture = np.empty((0, 5)), np.empty(0), np.empty(0)
    proposals, rounds = [], []
    for _ in range(12 + 4 * wanted // ROUND):
        uniform = sobol.random(ROUND)
        stretch = np.sqrt(_TAILS / scipy.stats.chi2.ppf(uniform[:, 5:], _TAILS))
        new = centre + stretch * ndtri(uniform[:, :5]) @ np.linalg.cholesky(shape).T
        p, log_jacobian = parameters(new, stock)
        modes = find_modes(stock, p, start)
        rounds.append(p | integrate_states(stock, p, modes, rng))
        density = rounds[-1]["log_likelihood"] + log_jacobian + core.log_prior(priors, **p)

        proposals.append(scipy.stats.multivariate_t(centre, shape, _TAILS, allow_singular=True))
        log_mixture = np.append(
            np.logaddexp(log_mixture, proposals[-1].logpdf(points)),
            logsumexp([proposal.logpdf(new) for proposal in proposals], axis=0),
        )
        points, log_target = np.vstack([points, new]), np.append(log_target, density)
        weights = core.normalised(log_target - log_mixture)
        if core.effective_number(weights) >= wanted:
            break
        centre, shape = next_proposal(points, log_target - log_mixture, shape)
        if np.isfinite(density.max()):
            start = modes[density.argmax()]
    picks = core.pick_draws(weights, 4 * wanted, points[:, 1])
    draws = {name: np.concatenate([one[name] for one in rounds])[picks] for name in rounds[0]}
    return draws, core.effective_number(weights)
