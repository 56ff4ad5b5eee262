"""Limits under AR(1) errors must hold a known truth about as often as they say, or else warn."""

import warnings

import numpy as np
import pytest
from oracles import table

import srlib

AT, SIGMA = 600, 0.4
TRUE_MEDIAN = 4 * AT * np.exp(-0.001 * AT)


def streaky(seed, years, rho):
    rng = np.random.default_rng(seed)
    spawners, errors = rng.uniform(100, 1500, years), rng.normal(0, SIGMA, years)
    errors[0] /= np.sqrt(1 - rho**2)
    for t in range(1, years):
        errors[t] += rho * errors[t - 1]
    return table(spawners, 4 * spawners * np.exp(-0.001 * spawners + errors))


def limits_by(route, fit, seed):
    if route == "forecast":
        return fit.forecast(AT)[["confidence_lower", "confidence_upper"]].iloc[0]
    return fit.bootstrap(200, method=route, seed=seed).curve(AT)[["lower", "upper"]].iloc[0]


def trials(route, years, rho, count):
    """For each series: whether the limits held the truth, and whether they came with a warning."""
    found = []
    for seed in range(count):
        fit = srlib.fit_curve(streaky(seed, years, rho), errors="ar1")
        with warnings.catch_warnings(record=True, action="always") as heard:
            lower, upper = limits_by(route, fit, seed)
        warned = any("curve_posterior" in str(one.message) for one in heard)
        found.append([lower < TRUE_MEDIAN < upper, warned])
    return np.transpose(found)


@pytest.mark.parametrize("route", ["forecast", "residuals"])
def test_limits_allow_for_the_error_in_rho(route):
    held, _ = trials(route, 30, 0.7, 120)
    assert 0.89 <= held.mean() <= 0.985


@pytest.mark.parametrize(("route", "years", "rho"), [("forecast", 30, 0.95), ("pairs", 30, 0.7)])
def test_where_they_fall_short_they_mostly_warn(route, years, rho):
    assert trials(route, years, rho, 30)[1].mean() > 0.6


def test_a_long_series_with_short_streaks_gets_no_warning_and_nearly_the_limits_of_a_known_rho():
    assert not trials("forecast", 60, 0.3, 10)[1].any()
    data = streaky(1, 400, 0.5)
    fit = srlib.fit_curve(data, errors="ar1")
    apart = np.abs(np.subtract.outer(np.arange(400), np.arange(400)))
    known = srlib.fit_curve(data, errors=fit.error_params["rho"] ** apart)
    ours, theirs = (one.forecast(AT, "mean").filter(regex="lower|upper") for one in (fit, known))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), rel=0.02)


def wandering(seed, rho):
    """Spawners that come in streaks too, as real ones do."""
    spawners = 600 * np.sqrt(streaky(seed + 1000, 30, 0.5).eval("recruits / spawners") / 2.2)
    luck = streaky(seed, 30, rho).eval("recruits / (4 * spawners * exp(-0.001 * spawners))")
    return table(spawners, 4 * spawners * np.exp(-0.001 * spawners) * luck)


@pytest.mark.parametrize("route", ["forecast", "residuals"])
def test_default_limits_allow_for_streaks_and_cost_little_without_them(route):
    def limits(rho, count, **options):
        fits = (srlib.fit_curve(wandering(seed, rho), **options) for seed in range(count))
        return np.array([limits_by(route, fit, 1) for fit in fits]).T

    for options, least, most in ({}, 0.88, 0.99), ({"errors": "independent"}, 0.5, 0.8):
        lower, upper = limits(0.6, 100, **options)
        assert least <= np.mean((lower < TRUE_MEDIAN) & (upper > TRUE_MEDIAN)) <= most
    ours, textbook = (
        np.diff(np.log(limits(0, 60, errors=e)), axis=0) for e in (None, "independent")
    )
    assert 1 < np.mean(ours / textbook) < 1.25


def test_default_estimates_are_those_of_least_squares():
    ours, textbook = (srlib.fit_curve(wandering(1, 0.6), errors=e) for e in (None, "independent"))
    assert ours.params.equals(textbook.params) and ours.sigma == textbook.sigma
    assert ours.predict(AT, "mean", "chen") == textbook.predict(AT, "mean", "chen")
