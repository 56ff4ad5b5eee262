"""The model of chapter 8, as a log density of the true states and its derivatives.

The states are, for each brood, the log of its return at each age, and for each year the logit of
the harvest rate. Everything else is a sum of those: a brood's returns add up to its recruits, and
a year's returns to its run, of which the part not caught is the escapement.

Each piece of the density touches only a few neighbouring states, and says which in its `Term`.
All arrays of states have a row for each set of parameters, so that many are handled at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from srlib import _core as core
from srlib._core import Array, equation


class Term(NamedTuple):
    """A piece of the log density. `curvature` is minus its Hessian, as Gauss and Newton take it."""

    value: Array  # (draws,)
    states: np.ndarray  # (places, k): the states that it involves
    slope: Array  # (draws, places, k)
    curvature: Array  # (draws, places, k, k)


class Quantity(NamedTuple):
    """A function of a few states at each of many places, with its gradient."""

    value: Array  # (draws, places)
    states: np.ndarray  # (places, k)
    slope: Array  # (draws, places, k)

    def at(self, places: np.ndarray) -> "Quantity":
        return Quantity(self.value[:, places], self.states[places], self.slope[:, places])


@dataclass(frozen=True)
class Stock:
    """The counts, by year. Broods are numbered from the first that returns in those years."""

    log_counts: Array  # (3, years): escapement, harvest and run, with a guess for any missing
    precision: Array  # (3, years): 1 / ln(1 + CV²), or 0 where the count is missing
    closed: np.ndarray  # the years in which nothing was caught, so that U is known to be 0
    rate_prior: Array  # (2, years): the α and β of a beta prior on each harvest rate
    step: int  # calendar years to each year here, and to each unit of age
    ages: np.ndarray
    aged: Array  # (years, ages): the effective number of fish of each age in the sample
    fitted: np.ndarray  # the years whose broods follow the curve

    @cached_property
    def layout(self) -> np.ndarray:
        """The states' positions. A row has one brood's returns, then a harvest rate."""
        broods = len(self.aged) + np.ptp(self.ages)
        return np.arange(broods * (len(self.ages) + 1)).reshape(broods, -1)

    @cached_property
    def of_year(self) -> np.ndarray:
        """The positions of each year's returns, and then of its harvest rate."""
        delays = self.ages[-1] - np.append(self.ages, self.ages[0])
        return self.layout[np.arange(len(self.aged))[:, None] + delays, np.arange(len(delays))]

    @cached_property
    def maturity(self) -> Array:
        """The average share of a brood that returns at each age."""
        return self.aged.sum(axis=0) / self.aged.sum()

    @property
    def log_run(self) -> Array:
        return self.log_counts[2]

    @property
    def lowest_rho(self) -> float:
        return -core.RHO_LIMIT if core.shows_its_sign(np.array([self.step])) else 0.0

    def first_guess(self) -> Array:
        """The counts at face value, with every run of the average ages."""
        states = np.zeros(self.layout.size)
        states[self.layout[:, :-1]] = self.log_run.mean() + np.log(self.maturity)
        states[self.of_year[:, :-1]] = self.log_run[:, None] + np.log(self.maturity)
        states[self.of_year[:, -1]] = ~self.closed * (self.log_counts[1] - self.log_counts[0])
        return states


def log_total(x: Array, states: np.ndarray) -> Quantity:
    """The log of a sum of returns. Its gradient is their shares of that sum."""
    returns = np.exp(x[:, states])
    total = returns.sum(axis=-1)
    return Quantity(np.log(total), states, returns / total[..., None])


@equation("8.2")
def totals(x: Array, stock: Stock) -> list[Quantity]:
    """The logs of recruits, of runs, and of escapements and harvests: 1 − U and U of a run.

    In a closed year the whole run escapes. Its harvest has no logarithm, and is never looked at.
    """
    run = log_total(x, stock.of_year[:, :-1])
    parts = [log_total(x, stock.layout[:, :-1]), run]
    for sign in (-1, 1):
        share = np.where(stock.closed, 1, expit(sign * x[:, stock.of_year[:, -1]]))
        slope = np.dstack([run.slope, sign * (1 - share)])
        parts.append(Quantity(run.value + np.log(share), stock.of_year, slope))
    return parts


@equation("8.3")
def normal_term(quantity: Quantity, mean: Array | float, precision: Array) -> Term:
    error, slope = quantity.value - mean, quantity.slope
    weighted = precision[..., None] * slope
    curvature = np.einsum("dpi,dpj->dpij", weighted, slope)
    value = -np.sum(precision * error**2, axis=1) / 2
    return Term(value, quantity.states, -error[..., None] * weighted, curvature)


def shares_term(total: Quantity, counts: Array) -> Term:
    """Σ count × ln share, which is the form of both the multinomial and the Dirichlet."""
    shares, size = total.slope, counts.sum(axis=-1, keepdims=True)
    covariance = shares[..., None] * (np.eye(shares.shape[-1]) - shares[..., None, :])
    value = np.sum(counts * np.log(shares), axis=(1, 2))
    return Term(value, total.states, counts - size * shares, size[..., None] * covariance)


def harvest_rate_term(x: Array, stock: Stock) -> Term:
    """The beta prior on each harvest rate U, which on the logit scale is U^α (1 − U)^β."""
    # The earliest broods have a place for a rate but no year, and so a flat prior that sits idle.
    idle = np.ones((2, len(stock.layout) - len(stock.aged)))
    states, (alpha, beta) = stock.layout[:, -1:], np.hstack([idle, stock.rate_prior])[..., None]
    rate = expit(x[:, states])
    value = np.sum(alpha * np.log(rate) + beta * np.log1p(-rate), axis=(1, 2))
    curvature = (alpha + beta) * rate * (1 - rate)
    return Term(value, states, alpha - (alpha + beta) * rate, curvature[..., None])


def maturity_term(recruits: Quantity, stock: Stock, spread: Array) -> Term:
    """Each brood's ages at return are Dirichlet, with parameters that add up to 1 / spread²."""
    term = shares_term(recruits, stock.maturity / spread[:, None, None] ** 2)
    # The constant is Laplace's too, so that its error cancels in broods that were never sampled.
    constant = -np.sum(stock.maturity * np.log(stock.maturity)) / spread**2
    constant -= (len(stock.ages) - 1) * np.log(spread)
    return term._replace(value=term.value + len(stock.layout) * constant)


def persistence(stock: Stock, p: dict[str, Array]) -> tuple[Array, Array]:
    """The share of the last brood's deviation that carries over, and the precision of the rest."""
    rho, sigma = p["rho"][:, None], p["sigma"][:, None]
    carried = core.carried_over(rho, stock.step * core.gaps_between(stock.fitted))
    return carried, 1 / (sigma**2 * core.shock_variance(rho, carried))


@equation("8.1")
def ricker_term(recruits: Quantity, spawners: Quantity, stock: Stock, p: dict[str, Array]) -> Term:
    """Each brood's deviation from the curve, less rho^gap times the last one, is a new shock."""
    crowding = p["b"][:, None] * np.exp(spawners.value)
    deviation = Quantity(
        recruits.value - spawners.value - p["log_a"][:, None] + crowding,
        np.hstack([recruits.states, spawners.states]),
        np.dstack([recruits.slope, (crowding - 1)[..., None] * spawners.slope]),
    )
    carried, precision = persistence(stock, p)
    last = deviation.at(np.maximum(np.arange(len(stock.fitted)) - 1, 0))
    shock = Quantity(
        core.shocks(deviation.value, carried),
        np.hstack([deviation.states, last.states]),
        np.dstack([deviation.slope, -carried[..., None] * last.slope]),
    )
    term = normal_term(shock, 0.0, precision)
    return term._replace(value=term.value + np.log(precision).sum(axis=1) / 2)


@equation("8.4")
def terms(x: Array, stock: Stock, p: dict[str, Array]) -> list[Term]:
    """The whole log density of the counts and the states `x`, given the parameters `p`."""
    recruits, run, escapement, harvest = totals(x, stock)
    on_curve = stock.fitted + stock.ages[-1]
    # The earliest broods' spawners were never seen. They, and any brood that is excluded, are
    # known only to be roughly the size of a run.
    others = np.setdiff1d(np.arange(len(stock.layout)), on_curve)
    alone = np.flatnonzero(stock.precision[2])  # runs that were given without their parts
    vague = np.array(1 / max(stock.log_run.var(), 1))
    return [
        normal_term(escapement, stock.log_counts[0], stock.precision[0]),
        normal_term(harvest, stock.log_counts[1], stock.precision[1]),
        normal_term(run.at(alone), stock.log_run[alone], stock.precision[2, alone]),
        shares_term(run, stock.aged),
        harvest_rate_term(x, stock),
        maturity_term(recruits, stock, p["age_spread"]),
        ricker_term(recruits.at(on_curve), escapement.at(stock.fitted), stock, p),
        normal_term(recruits.at(others), stock.log_run.mean(), vague),
    ]
