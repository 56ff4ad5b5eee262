"""What the posteriors of chapters 7 and 8 share: their priors, weighted draws and flags."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy

from srlib._core import check
from srlib._core.check import Array, listing
from srlib._core.equations import equation
from srlib._core.error_models import RHO_LIMIT
from srlib._core.errors import DataError
from srlib._core.families import FAMILIES
from srlib._core.results import Description, digits, notes_on
from srlib._core.samples import percentiles

Priors = Mapping[str, Any]  # parameter: SciPy distribution. A parameter with none has a flat prior.
_CLEAR_SHIFT = np.log(1.25)
_PARAMETER_OF = {"log_a": "a", "s_max": "b"}  # other ways to state a parameter


def flat_priors(lowest_rho: float) -> dict[str, str]:
    """The default prior of each parameter, in words."""
    one_line = f"from 0 to {RHO_LIMIT}, as alternate years cannot show its sign"
    return {
        "a": "flat on ln a",
        "b": "flat on b above 0",
        "sigma": "flat on sigma",
        "rho": f"flat on rho {f'within ±{RHO_LIMIT}' if lowest_rho else one_line}",
        "step": "flat on step",
        "harvest_rate": "flat on each year's harvest rate",
    }


@equation("7")
def learnt_prior(spawners: Array) -> Priors:
    """Lognormal on 1 / b, which is Ricker's S_max, about 2.5 times the geometric mean of spawners.

    Both numbers come from real stocks, by data/simulations/learn_prior.py. Beverton-Holt has the
    same prior, as in both curves b is the loss of ln(R / S) to each of the first few spawners.
    """
    return {"b": scipy.stats.lognorm(1.0, scale=1 / (2.5 * scipy.stats.gmean(spawners)))}


def check_priors(prior: Any, names: Collection[str], spawners: Array) -> Priors:
    """A copy of the user's priors, each of which must be on one of `names`."""
    example = "such as {'s_max': scipy.stats.lognorm(0.3, scale=50_000)}"
    if prior is None or isinstance(prior, str):
        check.option("prior", prior or "flat", ["flat", "learnt"])
        return learnt_prior(spawners) if prior == "learnt" else {}
    if not isinstance(prior, Mapping):
        raise DataError(f"prior must be a dictionary of distributions, {example}.")
    for name, distribution in prior.items():
        if name not in names:
            raise DataError(f"This model has no {name!r}. It takes priors on: {listing(names)}.")
        if _PARAMETER_OF.get(name) in prior:
            raise DataError(f"Give a prior on {name} or on {_PARAMETER_OF[name]}, but not both.")
        continuous = hasattr(getattr(distribution, "dist", None), "logpdf")
        if not continuous or np.ndim(distribution.median()) or np.isnan(distribution.median()):
            raise DataError(f"The prior on {name} must be one valid SciPy density, {example}.")
    return dict(prior)


def log_prior(priors: Priors, **values: Array) -> Any:
    """The log density of whichever of log_a, b, sigma, rho and step are given."""
    total = sum(priors[name].logpdf(value) for name, value in values.items() if name in priors)
    # A prior on a or on S_max = 1 / b is carried over by the change of variable.
    if "a" in priors and "log_a" in values:
        total = total + priors["a"].logpdf(np.exp(values["log_a"])) + values["log_a"]
    if "s_max" in priors and "b" in values:
        total = total + priors["s_max"].logpdf(1 / values["b"]) - 2 * np.log(values["b"])
    return total


def quantiles_of_b(priors: Priors, shares: Array) -> Array:
    """Where the prior on b or on S_max has its mass. Empty if that prior is flat."""
    if "s_max" in priors:
        return 1 / np.maximum(priors["s_max"].ppf(1 - shares), 0)
    return np.maximum(priors["b"].ppf(shares), 0) if "b" in priors else np.empty(0)


def priors_in_words(priors: Priors, defaults: Mapping[str, str]) -> str:
    """One sentence, in which the user's priors take the place of the defaults."""
    words = dict(defaults)
    for name, distribution in priors.items():
        low, median, high = map(_in_full, distribution.ppf([0.025, 0.5, 0.975]))
        kind = distribution.dist.name.replace("norm", "normal")  # SciPy's names are short
        about = f"{kind} on {name}, with median {median}"
        words[_PARAMETER_OF.get(name, name)] = f"{about} and 95% between {low} and {high}"
    return f"Priors: {'; '.join(words.values())}."


def _in_full(value: float) -> str:
    """With no exponent, as the words may go on a manager's page."""
    return digits(value) if abs(value) > 1e-3 else np.format_float_positional(float(f"{value:.3g}"))


def normalised(log_weights: Array) -> Array:
    if not np.isfinite(log_weights.max()):
        raise DataError("The prior rules out every curve that fits the data. Check its units.")
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_number(weights: Array) -> float:
    """How many equally weighted draws these are worth. The weights add up to 1."""
    return float(1 / np.sum(weights**2))


def pick_draws(weights: Array, count: int, key: Array) -> np.ndarray:
    """Pick draws in proportion to their weights, evenly along `key` so as to add little noise."""
    order = np.argsort(key)
    picks = np.searchsorted(weights[order].cumsum(), (np.arange(count) + 0.5) / count)
    return np.sort(order[picks])


def describe_posterior(sample: Any, model: str, *notes: str) -> Description:
    formula = FAMILIES[sample.curve_name].formula
    title = f"Posterior of median R = {formula}, {model}, from {sample.n} broods"
    worth = (
        f"Medians and 95% limits of {len(sample.samples):,} draws, which are worth about "
        f"{sample.effective_draws:,.0f} independent ones."
    )
    notes = worth, sample.priors, *notes, *notes_on(sample.excluded, sample.flags)
    return title, sample.intervals(), list(notes)


def as_samples(draws: dict[str, Array]) -> pd.DataFrame:
    others = {name: draws[name] for name in ("b", "sigma", "rho", "step") if name in draws}
    return pd.DataFrame({"a": np.exp(draws["log_a"])} | others)


def by_year(logs: Array, years: Any, level: float) -> pd.DataFrame:
    """Medians and limits in natural units, from draws of logs shaped (draws, years)."""
    columns = {"estimate": np.median(logs, axis=0), **percentiles(logs, level)}
    return np.exp(pd.DataFrame(columns, pd.Index(years, name="year")))


def near_zero(values: Array) -> bool:
    """Is a positive quantity within two standard deviations of zero?"""
    return bool(values.mean() < 2 * values.std())


def prior_driven(default: dict[str, Array], own: dict[str, Array] | None) -> bool:
    """Would another prior move the median of a or b by a quarter, or double the doubt in it?

    Draws under the user's `own` prior are compared with those under the default. With no such
    prior, the default is compared with itself divided by the square root of b, which for Ricker is
    halfway from flat on b to flat on ln b.
    """
    draws, tilt = own or default, default["b"] ** (0 if own else -0.5)
    quartiles = [0.25, 0.5, 0.75]
    logs_of_b = np.log(draws["b"]), np.log(default["b"])
    for ours, theirs in (draws["log_a"], default["log_a"]), logs_of_b:
        low, median, high = np.quantile(ours, quartiles)
        other = np.quantile(theirs, quartiles, weights=tilt, method="inverted_cdf")
        if abs(median - other[1]) > _CLEAR_SHIFT or np.ptp(other) > 2 * (high - low):
            return True
    return False


def posterior_doubts(
    default: dict[str, Array], own: dict[str, Array] | None, n: int
) -> dict[str, Any]:
    """Which flags apply, given draws under the default priors, and under any of the user's own."""
    draws = own or default
    return {
        "no_density_dependence": near_zero(default["b"]),
        "prior_driven": prior_driven(default, own),
        "at_bound": np.mean(np.abs(draws.get("rho", 0)) > 0.95) > 0.05,
        "too_few_years": n < 12,
    }
