"""The two Bayesian models against JAGS, at 1,000 effective draws of S_MSY on the mean curve.

JAGS's time is its warm-up, plus its sampling scaled to that many effective draws. Ours includes
finding every reference point of every draw.
"""

import pytest
from jags_models import mean_s_msy, regression_by_jags, state_space_by_jags
from oracles import chilkoot, speel_lake
from simulated_runs import TRUTH, simulate_runs

import srlib


def s_msy(posterior):
    assert posterior.effective_draws >= 1000
    return posterior.reference_points("mean").loc["s_msy", ["estimate", "lower", "upper"]].tolist()


def compare(report, name, ours, chain, tolerance):
    theirs = chain["s_msy"].quantile([0.5, 0.025, 0.975]).tolist()
    words = ["{:,.0f} ({:,.0f} to {:,.0f})".format(*answer) for answer in (ours, theirs)]
    report(f"{name}, mean S_MSY: {words[0]} against {words[1]} from JAGS")
    assert ours[0] == pytest.approx(theirs[0], rel=tolerance)
    assert ours[1:] == pytest.approx(theirs[1:], rel=3 * tolerance)


def test_chilkoot_against_jags(corpus, tmp_path, race, report):
    data = chilkoot(corpus)
    chain, seconds = regression_by_jags(data, tmp_path, 40_000)
    ours, _ = race(
        "Chilkoot posterior, 1,000 effective draws, against JAGS",
        lambda: s_msy(srlib.curve_posterior(data, draws=1024)),
        seconds,
        target=10,
        repeats=15,
    )
    compare(report, "Chilkoot", ours, chain, 0.03)


def test_speel_lake_against_jags(corpus, tmp_path, race, report):
    runs = speel_lake(corpus)
    chain, seconds = state_space_by_jags(runs, tmp_path, 25_000)
    ours, _ = race(
        "Speel Lake state-space model, 1,000 effective draws, against JAGS",
        lambda: s_msy(srlib.fit_state_space(runs)),
        seconds,
        target=10,
    )
    compare(report, "Speel Lake", ours, chain, 0.08)


def test_state_space_grows_in_step_with_years(growth):
    def job(years):
        return srlib.fit_state_space(simulate_runs(1, years))

    short, long = map(s_msy, growth("State-space model, years", job, 35, repeats=1))
    assert long[0] == pytest.approx(mean_s_msy(TRUTH), rel=0.2)
    assert long[2] / long[1] < short[2] / short[1]
