"""Chapter 7: integrate ln a and the error's size out, and grid the rest.

    ln(R / S) = ln a − crowding(b S) + error,    error ~ N(0, scale² Ω)

Ω has one parameter at most, called `memory` here. For AR(1) errors it is rho. For the random walk
it is an angle, with sigma = scale cos(angle) and step = scale sin(angle). Given b and the memory,
what is left is a regression on a constant, whose integrals are known exactly.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import gammainccinv, gammaln, logsumexp, ndtri

from srlib import _core as core
from srlib._core import Array, DataError, check, equation, warn

_HEAVIEST_CELL = 0.04  # a row or column of the grid with more of the posterior than this is split


@dataclass(frozen=True)
class Broods:
    """The data, in year order, and the model for them."""

    years: np.ndarray
    spawners: Array
    recruits: Array
    curve: str
    errors: str
    lowest_rho: float

    @equation("7.1")
    def productivity(self, i: Any, b: Any) -> Array:
        """ln a plus the error of brood i."""
        return np.log(self.recruits[i]) - core.FORMULAS[self.curve](np.log(self.spawners[i]), b)

    def first(self, n: int) -> "Broods":
        return replace(
            self, years=self.years[:n], spawners=self.spawners[:n], recruits=self.recruits[:n]
        )

    @property
    def freedom(self) -> int:
        """One is lost to ln a, and one to each standard deviation that has a flat prior."""
        return len(self.years) - (3 if self.errors == "random_walk" else 2)


@equation("7.2")
def regression(broods: Broods, b: Array, memory: Array) -> tuple[Array, Array, Array, Array]:
    """Generalised least squares: ln a, its precision, the sum of squares and ln |Ω|.

    y is the part of a brood's productivity that the earlier ones did not forecast, and x is that of
    a constant. Their sums of products are weighted by one over the variance of that forecast.
    """
    z = broods.productivity((slice(None), *[None] * np.ndim(b)), b)  # broods first, then as b
    centre = z.mean(axis=0)  # measuring from here keeps the sums from cancelling
    sums = _sums_of_a_walk if broods.errors == "random_walk" else _sums_of_streaks
    xx = xy = yy = log_determinant = np.zeros(1)
    for x_x, x_y, y_y, log_variance in sums(broods, z - centre, memory):
        xx, xy, yy, log_determinant = xx + x_x, xy + x_y, yy + y_y, log_determinant + log_variance
    return centre + xy / xx, xx, np.maximum(yy - xy**2 / xx, 1e-20), log_determinant


def _sums_of_streaks(broods: Broods, z: Array, rho: Array) -> Iterator[Any]:
    """For all the broods that follow a like gap, at once. Independent errors have ρ = 0."""
    gaps, dot = core.gaps_between(broods.years), partial(np.einsum, "i...,i...")
    for gap in np.unique(gaps):
        rows, carried = np.flatnonzero(gaps == gap), core.carried_over(rho, int(gap))
        now, last, weight = z[rows], z[rows - 1], 1 / core.shock_variance(rho, carried)
        n, x, y = len(rows), 1 - carried, now.sum(axis=0) - carried * last.sum(axis=0)
        yy = dot(now, now) - carried * (2 * dot(now, last) - carried * dot(last, last))
        yield n * x * x * weight, x * weight * y, weight * yy, -n * np.log(weight)


def _sums_of_a_walk(broods: Broods, z: Array, angle: Array) -> Iterator[Any]:
    """Brood by brood, by Kalman's filter. `doubt` is the walk's variance, given those so far."""
    step, noise = np.sin(angle) ** 2, np.cos(angle) ** 2
    doubt = state_y = state_x = np.zeros(1)
    for i, gap in enumerate(core.gaps_between(broods.years)):
        doubt = doubt + gap * step
        y, x, variance = z[i] - state_y, 1 - state_x, doubt + noise
        yield x * x / variance, x / variance * y, y * y / variance, np.log(variance)
        gain = doubt / variance
        state_y, state_x, doubt = state_y + gain * y, state_x + gain * x, gain * noise


@equation("7.2")
def log_marginal(broods: Broods, b: Array, memory: Array) -> Array:
    """The log likelihood of b and the memory, with ln a and the scale integrated out."""
    _, precision, squares, log_determinant = regression(broods, b, memory)
    half = broods.freedom / 2
    constant = gammaln(half) - np.log(2) - (len(broods.years) - 1) / 2 * np.log(2 * np.pi)
    return constant - half * np.log(squares / 2) - (log_determinant + np.log(precision)) / 2


def first_edges(broods: Broods, priors: core.Priors) -> list[Array]:
    """Coarse cells for b and for the memory, with extra edges where a prior has its mass."""
    memory = {
        "independent": np.array([-1.0, 1.0]),  # a single cell, centred on rho = 0
        "ar1": np.linspace(broods.lowest_rho, core.RHO_LIMIT, 41),
        "random_walk": np.linspace(0, np.pi / 2, 41),
    }[broods.errors]
    b = np.append(0, np.geomspace(1e-4, 1e5, 64)) / np.median(broods.spawners)
    shares = np.linspace(0, 1, 11)
    rho_marks = priors["rho"].ppf(shares) if "rho" in priors else []
    return [
        np.union1d(edges, np.clip(extra, edges[0], edges[-1]))
        for edges, extra in ((b, core.quantiles_of_b(priors, shares)), (memory, rho_marks))
    ]


def split_heavy_cells(edges: Array, mass: Array) -> Array:
    """Halve each heavy cell, and its neighbours in case the peak lies across an edge."""
    if len(mass) == 1:
        return edges
    heavy = np.convolve(mass > _HEAVIEST_CELL, np.ones(3), "same") > 0
    return np.union1d(edges, _middles(edges)[heavy])


def posterior_grid(broods: Broods, priors: core.Priors) -> tuple[list[Array], Array, float]:
    """The cells' edges in b and the memory, each cell's probability, and ln of the integral."""
    finer = first_edges(broods, priors)
    for _ in range(25):
        edges = finer
        b, memory = _middles(edges[0])[:, None], _middles(edges[1])
        log_mass = log_marginal(broods, b, memory) + core.log_prior(priors, b=b, rho=memory)
        log_mass += np.log(np.outer(np.diff(edges[0]), np.diff(edges[1]) / np.ptp(edges[1])))
        mass = core.normalised(log_mass)
        finer = list(map(split_heavy_cells, edges, [mass.sum(axis=1), mass.sum(axis=0)]))
        if all(map(np.array_equal, edges, finer)):
            break
    return edges, mass, float(logsumexp(log_mass))


@equation("7.3")
def draw_scale_and_log_a(
    best_log_a: Array, precision: Array, squares: Array, freedom: int, uniform: Array
) -> tuple[Array, Array]:
    """σ² is Q over a chi-square draw, and ln a is then normal about its best value."""
    scale = np.sqrt(squares / (2 * gammainccinv(freedom / 2, uniform[0])))
    return scale, best_log_a + scale / np.sqrt(precision) * ndtri(uniform[1])


def draw_parameters(
    broods: Broods, edges: list[Array], mass: Array, uniform: Array
) -> dict[str, Array]:
    """Turn four uniform numbers into b, then the memory, then the scale and last ln a."""
    b = np.interp(uniform[0], np.append(0, mass.sum(axis=1).cumsum()), edges[0])
    rows = np.searchsorted(edges[0][1:-1], b)
    memory = np.zeros_like(b)
    for row in np.unique(rows) if broods.errors != "independent" else []:
        below = np.append(0, mass[row].cumsum())
        memory[rows == row] = np.interp(uniform[1, rows == row] * below[-1], below, edges[1])
    # A few draws at a time, as each needs an array as long as the broods.
    blocks = (np.array_split(one, 1 + len(b) * len(broods.years) // 2**22) for one in (b, memory))
    log_a, precision, squares, _ = np.hstack([*map(partial(regression, broods), *blocks)])
    scale, log_a = draw_scale_and_log_a(log_a, precision, squares, broods.freedom, uniform[2:])
    draws = {"log_a": log_a, "b": b}
    if broods.errors == "random_walk":
        return draws | {"sigma": scale * np.cos(memory), "step": scale * np.sin(memory)}
    return draws | {"sigma": scale} | ({"rho": memory} if broods.errors == "ar1" else {})


def integrate(
    broods: Broods, priors: core.Priors, count: int, rng: np.random.Generator
) -> tuple[dict[str, Array], float, float]:
    """Equally likely draws, their effective number, and the log of the marginal likelihood.

    The exact integrals take ln a, sigma and step to be flat. A prior on any of those is applied
    afterwards, by weighing a larger pool of draws.
    """
    edges, mass, log_evidence = posterior_grid(broods, priors)
    sobol = scipy.stats.qmc.Sobol(4, rng=rng)
    for pool in count, max(count, 2**16):
        uniform = sobol.reset().random_base2(int(np.ceil(np.log2(pool))))[:pool].T
        draws = draw_parameters(broods, edges, mass, uniform)
        integrated = {name: draws[name] for name in draws if name not in ("b", "rho")}
        log_weights = np.zeros(pool) + core.log_prior(priors, **integrated)
        if np.ptp(log_weights) < 1e-9:
            break
    weights = core.normalised(log_weights)
    picks = core.pick_draws(weights, count, draws["b"])
    log_evidence += float(logsumexp(log_weights) - np.log(pool))
    worth = min(core.effective_number(weights), count)
    return {name: values[picks] for name, values in draws.items()}, worth, log_evidence


def log_marginal_likelihood(broods: Broods, priors: core.Priors, rng: np.random.Generator) -> float:
    """It needs draws only if there is a prior on something that is not on the grid."""
    if priors.keys() <= {"b", "s_max", "rho"}:
        return posterior_grid(broods, priors)[2]
    return integrate(broods, priors, 4096, rng)[2]


def draw_walks(broods: Broods, draws: dict[str, Array], rng: np.random.Generator) -> Array:
    """ln a in every year from the first to the last, (years, draws), given the first year's."""
    brood_of = {year - broods.years[0]: i for i, year in enumerate(broods.years)}
    noise, step = draws["sigma"] ** 2, draws["step"] ** 2
    walk, doubt = np.zeros((2, max(brood_of) + 1, len(noise)))
    walk[0] = draws["log_a"]
    for t in range(1, len(walk)):  # forward: the mean and variance, given the broods so far
        walk[t], doubt[t] = walk[t - 1], doubt[t - 1] + step
        if t in brood_of:
            gain = doubt[t] / (doubt[t] + noise)
            walk[t] += gain * (broods.productivity(brood_of[t], draws["b"]) - walk[t])
            doubt[t] = gain * noise
    walk[-1] += rng.normal(0, np.sqrt(doubt[-1]))
    for t in range(len(walk) - 2, 0, -1):  # backward: a draw, given the next year's draw
        gain = doubt[t] / (doubt[t] + step)
        walk[t] += gain * (walk[t + 1] - walk[t]) + rng.normal(0, np.sqrt(gain * step))
    return walk


def _middles(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


# The posterior of a curve (chapter 7, Setting an escapement goal): its checks and its result.


# Each error model's name in words, and the parameters that it adds.
_ERRORS = {
    "independent": ("independent errors", []),
    "ar1": ("AR(1) errors", ["rho"]),
    "random_walk": ("ln a on a random walk", ["step"]),
}
_TRAINING_BROODS = 10
_LATEST_BROODS = 5


@dataclass(frozen=True, repr=False, eq=False)
class CurvePosterior(core.CurveSample):
    """What :func:`curve_posterior` returns. Each estimate is a posterior median.

    It has ``intervals``, ``curve``, ``reference_points`` and ``yield_profile``, as
    :class:`Bootstrap` does, and ``data``, ``excluded`` and ``n``, as :class:`CurveFit` does.

    Attributes
    ----------
    samples : DataFrame
        Equally likely draws of a, b, sigma, and rho or step. Under AR(1), sigma is the standard
        deviation of each year's new shock, so the mean curve uses sigma² / (1 − rho²).
    priors : str
        The priors that were used, in words.
    years : tuple of int
        For the random walk, the brood years whose average ln a gives the curve and the advice.
    effective_draws : float
        How many independent draws the sample is worth, at least.
    flags : tuple of str
        What is doubtful in the result. Printing it explains each one.

    Examples
    --------
    >>> posterior = srlib.curve_posterior(srlib.load_dataset("skeena_sockeye"))
    >>> posterior.samples.columns.tolist(), posterior.n
    (['a', 'b', 'sigma', 'rho'], 28)
    """

    errors: str
    priors: str
    effective_draws: float
    years: tuple[int, ...]
    _broods: Broods
    _priors: core.Priors
    _log_evidence: float
    _walks: pd.DataFrame | None  # ln a, with a row for each draw and a column for each year

    @cached_property
    @np.errstate(all="ignore")
    def forecast_score(self) -> float:
        r"""How well the model forecast each brood after the tenth from the broods before it.

        .. math:: \sum_{t > 10} \ln p(\ln R_t \mid R_1, \dots, R_{t-1})

        Higher is better, and a gap of less than about 2 means little. Use it to compare error
        models or curves on the same broods. It is fair because every forecast is made before its
        brood is seen, and the arbitrary height of a flat prior cancels. It is NaN if the data
        have no years, or only ten broods or fewer, or if the first ten had the same spawners.

        Examples
        --------
        >>> skeena = srlib.load_dataset("skeena_sockeye")
        >>> round(srlib.curve_posterior(skeena, errors="independent").forecast_score)
        -16
        """
        first = self._broods.first(_TRAINING_BROODS)
        if not self._pairs.dated or self.n <= _TRAINING_BROODS or not np.ptp(first.spawners):
            return np.nan
        in_training = log_marginal_likelihood(first, self._priors, check.generator(0))
        return self._log_evidence - in_training

    def productivity(self, level: float = 0.95) -> pd.DataFrame:
        """The random walk's a in each brood year, with its limits. Gaps are filled in.

        Examples
        --------
        >>> walk = srlib.curve_posterior(srlib.load_dataset("skeena_sockeye"), errors="random_walk")
        >>> walk.productivity().loc[1960].round().to_dict()
        {'estimate': 3.0, 'lower': 2.0, 'upper': 5.0}
        """
        return core.by_year(self._walked().to_numpy(), self._walked().columns, level)

    def at_years(self, years: int | Iterable[int]) -> "CurvePosterior":
        """The same random walk, with its curve and advice at the average ln a of other years.

        Examples
        --------
        >>> walk = srlib.curve_posterior(srlib.load_dataset("skeena_sockeye"), errors="random_walk")
        >>> walk.at_years(range(1940, 1950)).reference_points().columns.name
        'median curve at years = 1940 to 1949'
        """
        walks, asked = self._walked(), check.as_list(years)
        if not asked or any(year not in walks for year in asked):
            raise DataError(f"Choose brood years from {walks.columns[0]} to {walks.columns[-1]}.")
        chosen = sorted({int(year) for year in asked})
        samples = self.samples.assign(a=np.exp(walks[chosen].mean(axis=1)))
        return replace(self, samples=samples, years=tuple(chosen))

    def _walked(self) -> pd.DataFrame:
        if self._walks is None:
            raise DataError("Productivity changes by year only with errors='random_walk'.")
        return self._walks

    def _years_in_words(self) -> str:
        first, last = self.years[0], self.years[-1]
        unbroken = 1 < len(self.years) == last - first + 1
        return f"{first} to {last}" if unbroken else check.listing(self.years)

    def _draws(self, target: str, covariates: core.Covariates) -> core.Curves:
        curves = super()._draws(target, covariates)
        return replace(curves, holds_at={"years": self._years_in_words()}) if self.years else curves

    def _describe(self) -> core.Description:
        notes = [f"a is the productivity of {self._years_in_words()}."] if self.years else []
        return core.describe_posterior(self, _ERRORS[self.errors][0], *notes)


def curve_posterior(
    data: pd.DataFrame,
    curve: str = "ricker",
    *,
    errors: str = "ar1",
    prior: core.Priors | str | None = None,
    exclude: Iterable[Hashable] | None = None,
    draws: int = 4096,
    seed: Any = 1,
) -> CurvePosterior:
    r"""The posterior distribution of a curve, as in chapter 7, *Setting an escapement goal*.

    .. math:: \ln R_t = \ln f(S_t) + \varepsilon_t

    Given b and the error's own parameter, ln a and σ integrate out exactly. Those two go on a
    grid, which is refined where the posterior lies, so there is no chain to converge.

    Parameters
    ----------
    data
        Columns ``spawners``, ``recruits`` and ``year``, for 6 to 5,000 broods. Independent errors
        need no years.
    curve
        ``"ricker"`` or ``"beverton_holt"``.
    errors
        ``"independent"``, ``"ar1"``, or ``"random_walk"``, in which ln a takes a normal step each
        year and the errors about it are independent. Both of the last two count years across
        gaps. The walk's advice is for its latest five broods: see
        :meth:`CurvePosterior.at_years`.
    prior
        SciPy distributions for any of ``s_max`` (Ricker only) or ``b``, ``a`` or ``log_a``,
        ``sigma``, and ``rho`` or ``step``, in your units. Under the walk, a prior on a is for the
        first year. Ricker's defaults are flat on ln a, on b > 0, on sigma, on rho within ±0.98
        and on step. Beverton-Holt needs a proper prior on b, as it can fit with b infinite. So
        the share of its ceiling that the curve reaches at the median escapement is uniform from
        0 to 1, and the other flat priors are given distant limits. ``"learnt"`` puts on b the prior
        that :func:`advise` uses, which chapter 7 learns from other stocks.
    exclude
        Years to leave out, or row labels if the data have no years.
    draws
        The size of the sample, from 500 to 100,000. The draws are spread evenly, on Sobol points.
    seed
        The same seed gives the same sample.

    Examples
    --------
    >>> from scipy import stats
    >>> skeena, lake = srlib.load_dataset("skeena_sockeye"), stats.lognorm(0.4, scale=1500)
    >>> posterior = srlib.curve_posterior(skeena, prior={"s_max": lake}, exclude=[1951])
    >>> print(posterior.reference_points("mean").loc["s_msy", "estimate"].round(-2))
    700.0
    """
    check.option("curve", curve, ["ricker", "beverton_holt"])
    check.option("errors", errors, _ERRORS)
    count, rng = check.count("draws", draws, 500, 100_000), check.generator(seed)
    names = ["a", "b", "sigma", *_ERRORS[errors][1]]
    pairs = core.usable_pairs(core.Columns.of(data), least=6, exclude=exclude)
    others = ["log_a", "s_max"] if curve == "ricker" else ["log_a"]
    given = core.check_priors(prior, names + others, pairs.spawners)
    if errors != "independent" and not pairs.dated:
        raise DataError(f"errors={errors!r} goes by year. Add a column 'year'.")
    years = pairs.labels if pairs.dated else np.arange(len(pairs.labels))
    check.size("The span of years", int(np.ptp(years)) + 1, 5000)
    lowest_rho = -core.RHO_LIMIT if core.shows_its_sign(np.diff(years)) else 0.0
    broods = Broods(years, pairs.spawners, pairs.recruits, curve, errors, lowest_rho)

    defaults, words = _default_priors(broods)
    replaced = {"log_a"} if "a" in given else set()
    priors = {name: defaults[name] for name in defaults if name not in replaced} | dict(given)
    with np.errstate(all="ignore"):
        sample, worth, log_evidence = integrate(broods, priors, count, rng)
        default = integrate(broods, defaults, min(count, 1024), rng)[0] if given else sample
        walks = None
        if errors == "random_walk":
            every_year = range(years[0], years[-1] + 1)
            walks = pd.DataFrame(draw_walks(broods, sample, rng).T, columns=every_year)
        doubts = core.posterior_doubts(default, sample if given else None, len(years))
        doubts |= _own_doubts(broods, default)
        doubts["autocorrelated"] &= pairs.dated
        doubts["poor_approximation"] = worth < 400
        result = CurvePosterior(
            samples=core.as_samples(sample),
            flags=core.raised_flags(doubts),
            _pairs=pairs,
            curve_name=curve,
            errors=errors,
            priors=core.priors_in_words(given, {name: words[name] for name in names}),
            effective_draws=worth,
            years=(),
            _broods=broods,
            _priors=priors,
            _log_evidence=log_evidence,
            _walks=walks,
        )
    warn(map(core.meaning_of, result.flags))
    return result if walks is None else result.at_years(years[-_LATEST_BROODS:])


def _default_priors(broods: Broods) -> tuple[core.Priors, dict[str, str]]:
    """The distributions of those that are not simply flat, and the words for them all."""
    words = core.flat_priors(broods.lowest_rho)
    if broods.curve == "ricker":
        return {}, words
    usual = np.median(np.log(broods.recruits / broods.spawners))
    middle = np.median(broods.spawners)
    priors = {
        "log_a": scipy.stats.uniform(usual - 30, 60),
        "b": scipy.stats.fisk(1, scale=1 / middle),  # so b S / (1 + b S) is uniform
        "sigma": scipy.stats.uniform(0, 10),
        "step": scipy.stats.uniform(0, 10),
    }
    return priors, words | {
        "a": "flat on ln a, within 30 of the median ln(R/S)",
        "b": "flat on the share of its ceiling that the curve reaches at the median escapement",
        "sigma": "flat on sigma, up to 10",
        "step": "flat on step, up to 10",
    }


def _own_doubts(broods: Broods, default: dict[str, Array]) -> dict[str, Any]:
    """The flags that the state-space model has no use for, or that Beverton-Holt judges anew."""
    residuals = broods.productivity(slice(None), np.median(default["b"]))
    in_runs = core.series_autocorrelated(residuals, broods.years)
    doubts = {
        "perfect_fit": np.median(default["sigma"] + default.get("step", 0)) < 1e-3,
        "autocorrelated": broods.errors == "independent" and in_runs,
    }
    if broods.curve == "beverton_holt":
        unfilled = 1 / (1 + default["b"] * np.median(broods.spawners))
        doubts["no_density_dependence"] = core.near_zero(1 - unfilled)
        doubts["flat_recruitment"] = core.near_zero(unfilled)
    return doubts
