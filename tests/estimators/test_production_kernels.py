"""Every kernel is in constant ratio to the likelihood, integrated by brute force."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import srlib
from srlib import Kernel

INDEX = np.array([1.1, 0.8, 0.95, 0.6, 0.72, 0.45, 0.5])
BIOMASS = np.array([0.7, 1, 2, 5]) - np.outer(np.linspace(0, 0.5, 7), [1, 0.9, 1.2, 1.4])
PER_YEAR = np.linspace(0.01, 0.04, 7)
LOG_V = np.linspace(-14, 14, 141)


def log_likelihood(errors, predicted, variance):
    """Years run along the last axis. With no variance, integrate over ln V."""
    gaps = INDEX - predicted if errors == "normal" else np.log(INDEX / predicted)
    if variance is not None:
        return stats.norm.logpdf(gaps, 0, np.sqrt(variance)).sum(axis=-1)
    squares = (gaps**2).sum(axis=-1)[..., None]
    return special.logsumexp(-squares / 2 * np.exp(-LOG_V) - len(INDEX) / 2 * LOG_V, axis=-1)


def assert_constant_ratio(kernel, expected, tolerance=1e-5):
    assert np.ptp(kernel.log_value(INDEX, BIOMASS) - expected) < tolerance


@pytest.mark.parametrize("errors", ["normal", "lognormal"])
@pytest.mark.parametrize("variance", [None, 0.02, PER_YEAR])
@pytest.mark.parametrize("q", ["flat", "log_flat", "plug_in", 1, 0.4])
@pytest.mark.parametrize("exponent", [1, 0.6])
def test_q_and_variance(errors, variance, q, exponent):
    expected = []
    for biomass in BIOMASS.T**exponent:
        if errors == "normal":
            best = np.average(
                INDEX / biomass, weights=biomass**2 / (1 if variance is None else variance)
            )
        else:
            best = stats.gmean(
                INDEX / biomass, weights=np.ones(7) / (1 if variance is None else variance)
            )
        if q in ("flat", "log_flat"):
            values = best * np.geomspace(0.01, 100, 4001)
            if (errors, q) == ("normal", "flat"):
                values = best + np.linspace(-10, 10, 4001) * best
            logs = log_likelihood(errors, values[:, None] * biomass, variance)
            over = values if q == "flat" else np.log(values)
            expected.append(logs.max() + np.log(np.trapezoid(np.exp(logs - logs.max()), over)))
        else:
            expected.append(
                log_likelihood(errors, (best if q == "plug_in" else q) * biomass, variance)
            )
    assert_constant_ratio(Kernel(errors, q, variance, exponent), expected)


@pytest.mark.parametrize("variance", [None, PER_YEAR])
@pytest.mark.parametrize("exponent", ["free", (0.2, 1.0)])
def test_an_unknown_exponent(variance, exponent):
    low, high = (-40, 50) if exponent == "free" else exponent
    powers, levels = np.linspace(low, high, 451), np.linspace(-3, 3, 201)
    expected = []
    for biomass in BIOMASS.T:
        shapes = (biomass / stats.gmean(biomass)) ** powers[:, None]
        logs = log_likelihood("lognormal", np.exp(levels)[:, None, None] * shapes, variance)
        expected.append(np.log(np.trapezoid(np.exp(logs).sum(axis=0), powers)))
    assert_constant_ratio(Kernel(variance=variance, exponent=exponent), expected, 2e-3)


@pytest.mark.parametrize("rho", [0.6, -0.4])
@pytest.mark.parametrize("variance", [None, PER_YEAR])
@pytest.mark.parametrize(
    ("errors", "q", "exponent"),
    [
        ("lognormal", "log_flat", 1),
        ("lognormal", "flat", 1),
        ("lognormal", 0.4, 1),
        ("lognormal", "log_flat", (0.2, 1.0)),
        ("normal", "flat", 1),
    ],
)
def test_autocorrelated_errors_with_gaps(errors, q, exponent, variance, rho):
    """Against the multivariate normal with its whole covariance matrix, summed over a mesh."""
    years = np.array([0, 1, 2, 5, 6, 8, 9])
    sd = np.sqrt(np.ones(7) if variance is None else variance)
    precision = np.linalg.inv(rho ** np.abs(years[:, None] - years) * np.outer(sd, sd))
    powers = np.linspace(*exponent, 41) if np.ndim(exponent) else np.ones(1)
    expected = []
    for biomass in BIOMASS.T:
        best = np.average(INDEX / biomass, weights=biomass**2)
        if errors == "lognormal":
            best = np.exp(np.average(np.log(INDEX / biomass), weights=precision.sum(axis=0)))
        scales = best * (
            np.linspace(-9, 11, 801) if errors == "normal" else np.geomspace(0.01, 100, 801)
        )
        scales = scales if isinstance(q, str) else np.array([q])
        predicted = scales[:, None, None] * biomass ** powers[:, None]
        gaps = INDEX - predicted if errors == "normal" else np.log(INDEX / predicted)
        squares = np.einsum("qps,st,qpt->qp", gaps, precision, gaps)
        density = squares ** (-7 / 2) if variance is None else np.exp(-squares / 2)
        density = integrate.simpson(density, x=powers) if len(powers) > 1 else density[:, 0]
        over = scales if q == "flat" else np.log(scales)
        expected.append(np.log(np.trapezoid(density, over) if len(scales) > 1 else density[0]))

    def with_gaps(values):
        padded = np.ones((10, *np.shape(values)[1:]))
        padded[years] = values
        return padded

    index = np.where(np.isin(np.arange(10), years), with_gaps(INDEX), np.nan)
    kernel = Kernel(errors, q, None if variance is None else with_gaps(variance), exponent, rho=rho)
    assert np.ptp(kernel.log_value(index, with_gaps(BIOMASS)) - expected) < 1e-3


def test_units_blanks_and_impossible_biomass():
    plain = Kernel().log_value(INDEX, BIOMASS)
    assert Kernel().log_value(INDEX * 1e6, BIOMASS * 1e-3) == pytest.approx(plain)
    padded = Kernel().log_value([*INDEX, None], np.vstack([BIOMASS, [1, 1, 1, -1]]))
    assert padded == pytest.approx([*plain[:3], -np.inf])


@pytest.mark.parametrize(
    "options",
    [
        {"errors": "gamma"},
        {"q": "uniform"},
        {"q": 0},
        {"variance": -1},
        {"weight": -1},
        {"rho": 1},
        {"exponent": (1, 0.2)},
        {"exponent": "free", "errors": "normal"},
    ],
)
def test_bad_kernels(options):
    with pytest.raises(srlib.DataError, match=next(iter(options))):
        Kernel(**options)
