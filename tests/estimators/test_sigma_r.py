"""The correction to recruitment variance, against the paper and against a known truth."""

import numpy as np
import pandas as pd
import pytest

import srlib
from srlib import correct_sigma_r


def se_for(recruits, variance):
    return recruits * np.sqrt(np.expm1(variance))


def test_the_papers_figures():
    wts, cts = (srlib.load_dataset(f"sardine_{name}").set_index("year") for name in ("wts", "cts"))
    first = correct_sigma_r(wts["recruits"], wts["se"], kind="unshrunk")
    assert [first.raw_variance, first.sigma_r] == pytest.approx([2.84, 1.51], abs=0.005)
    with pytest.warns(srlib.FitWarning, match="14 zero"):
        second = correct_sigma_r(cts["recruits"], cts["se"], kind="unshrunk")
    assert second.error_variance == pytest.approx(0.966, abs=5e-4)
    assert (second.n, len(second.excluded), second.excluded[1983]) == (27, 15, "missing")


@pytest.mark.parametrize("method", ["moments", "reml"])
@pytest.mark.parametrize("kind", ["unshrunk", "shrunk"])
def test_recovers_the_truth_and_its_interval_covers(kind, method):
    rng, results = np.random.default_rng(1), []
    for _ in range(300):
        errors = rng.uniform(0.05, 0.6, 50)
        free = rng.normal(0, np.sqrt(0.64 + errors))
        kept = 0.64 / (0.64 + errors) if kind == "shrunk" else 1
        recruits = np.exp(kept * free)
        fit = correct_sigma_r(recruits, se_for(recruits, kept * errors), kind=kind, method=method)
        results.append([fit.sigma_r**2, fit.interval[0] < 0.8 < fit.interval[1]])
    variances, covered = np.transpose(results)
    assert variances.mean() == pytest.approx(0.64, abs=3 * variances.std() / np.sqrt(300))
    assert covered.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 300))


def test_reml_is_the_likelihood_of_contrasts():
    data = srlib.load_dataset("sardine_wts")
    fit = correct_sigma_r(data["recruits"], data["se"], kind="unshrunk", method="reml")
    contrasts = np.diff(np.eye(42), axis=0)
    seen = contrasts @ np.log(data["recruits"])

    def deviance(sigma):
        covariance = contrasts @ np.diag(sigma**2 + fit.data["error_variance"]) @ contrasts.T
        return np.linalg.slogdet(covariance)[1] + seen @ np.linalg.solve(covariance, seen)

    assert min(np.arange(1, 2, 0.001), key=deviance) == pytest.approx(fit.sigma_r, abs=0.001)
    rises = [deviance(limit) - deviance(fit.sigma_r) for limit in fit.interval]
    assert rises == pytest.approx([3.8415] * 2, abs=1e-4)


@pytest.mark.parametrize("kind", ["unshrunk", "shrunk"])
@pytest.mark.parametrize("variance", [0, 0.2])
def test_equal_errors_make_the_methods_agree_in_any_units_and_order(kind, variance):
    recruits = np.random.default_rng(1).lognormal(0, 1, 30)
    moments = correct_sigma_r(recruits, se_for(recruits, variance), kind=kind)
    other = recruits[::-1] * 1e9
    reml = correct_sigma_r(other, se_for(other, variance), kind=kind, method="reml")
    assert reml.sigma_r == pytest.approx(moments.sigma_r, rel=1e-6)


@pytest.mark.parametrize("method", ["moments", "reml"])
def test_error_beyond_the_spread_gives_zero_and_a_flag(method):
    with pytest.warns(srlib.FitWarning, match="explain all the spread"):
        fit = correct_sigma_r([1, 1.1, 0.9, 1], [2] * 4, kind="unshrunk", method=method)
    assert (fit.sigma_r, fit.interval[0], fit.flags) == (0, 0, ("error_exceeds_variance",))


def test_a_shrunk_error_larger_than_sigma_r_is_flagged():
    fit = correct_sigma_r([1, 1.1, 0.9, 1], [0.1, 0.1, 0.1, 3], kind="shrunk", method="reml")
    assert fit.flags == ("set_by_noisiest_year",)
    assert fit.sigma_r**2 == pytest.approx(np.log(10))


def test_draws_agree_with_standard_errors():
    rng = np.random.default_rng(1)
    recruits, variance = rng.lognormal(0, 1, 20), rng.uniform(0.1, 0.4, 20)
    draws = pd.DataFrame(rng.lognormal(np.log(recruits), variance**0.5, (20_000, 20)))
    draws[99] = 0.0
    chain = correct_sigma_r(draws=draws, kind="shrunk")
    hessian = correct_sigma_r(recruits, se_for(recruits, variance), kind="shrunk")
    assert chain.sigma_r == pytest.approx(hessian.sigma_r, rel=0.005)
    assert chain.excluded == {99: "zero or negative"}


def test_deviations_from_a_curve():
    curve, deviations = np.arange(1.0, 9), np.array([0.5, -0.5] * 4)
    options = {"se": np.zeros(8), "kind": "unshrunk", "curve": curve}
    fit = correct_sigma_r(curve * np.exp(deviations), **options)
    assert (fit.raw_variance, fit.flags) == (pytest.approx(2 / 7), ())
    assert correct_sigma_r(1000 * curve * np.exp(deviations), **options).flags == ("off_centre",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": [1, 1]}, "Unequal lengths"),
        ({"se": [1, -1, 1]}, "negative"),
        ({"se": [1, "n/a", 1]}, "text"),
        ({"se": None}, "either"),
        ({"recruits": [1, np.inf, 2]}, "infinite"),
        ({"recruits": [1, 0, 2]}, "Too few"),
        ({"kind": "free"}, "Unknown kind"),
        ({"method": "ml"}, "Unknown method"),
        ({"se": None, "draws": np.ones((3, 7))}, "Unequal lengths"),
        ({"se": None, "draws": -np.ones((7, 3))}, "logarithm"),
        ({"recruits": pd.Series([1, 2, 3]), "se": pd.Series(1, [2, 1, 0])}, "indexed differently"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(srlib.DataError, match=message):
        correct_sigma_r(**{"recruits": [1, 2, 3], "se": [1, 1, 1], "kind": "shrunk"} | options)
