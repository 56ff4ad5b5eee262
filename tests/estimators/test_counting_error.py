"""The estimators for miscounted spawners, and the two simulators."""

import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS, miscounted_stock
from scipy import optimize, stats

import srlib
from srlib import fit_spawner_error, simulate_manager


@pytest.mark.parametrize(("curve", "b"), [("ricker", 1.0), ("power", 0.6)])
def test_consistent_where_regression_is_not(curve, b):
    data = miscounted_stock(curve, b, 0.4, 400_000)
    fit = fit_spawner_error(data, curve, error_variance=0.16)
    assert fit.params.to_numpy() == pytest.approx([3, b], rel=0.01)
    assert fit.limiting_bias == pytest.approx(fit.naive_params["b"] - b, abs=0.01)
    assert abs(fit.limiting_bias) > 0.1 and fit.flags == ()


def test_the_bias_is_equation_39(skeena):
    fit = fit_spawner_error(skeena, error_variance=0.05)
    mean, spread, big_b = skeena["spawners"].mean(), skeena["spawners"].var(ddof=0), np.exp(0.025)
    bracket = mean**2 * (big_b**2 - 1) / big_b**3 + spread * (1 - big_b**-3)
    assert -fit.limiting_bias == pytest.approx((fit.params["b"] * bracket - mean * 0.05) / spread)


@pytest.mark.parametrize("curve", ["ricker", "power"])
def test_special_cases_units_and_order(skeena, curve):
    plain = fit_spawner_error(skeena, curve, error_variance=0)
    assert plain.params.to_numpy() == pytest.approx(srlib.fit_curve(skeena, curve).params)
    fit = fit_spawner_error(skeena, curve, cv=0.2)
    other = fit_spawner_error(skeena[::-1] * [1, 1e6, 1e6], curve, error_variance=np.log(1.04))
    median = FORMULAS[curve](500, *fit.params)
    assert FORMULAS[curve](5e8, *other.params) == pytest.approx(1e6 * median)


@pytest.mark.parametrize("curve", ["ricker", "power"])
def test_the_limit(skeena, curve):
    spawners = skeena["spawners"]
    limit = np.log(spawners).var(ddof=0)
    if curve == "ricker":
        limit = np.log((spawners**2).mean() / spawners.mean() ** 2)
    with pytest.raises(srlib.DataError, match=f"allow is {limit:.4g}"):
        fit_spawner_error(skeena, curve, error_variance=limit)
    near = fit_spawner_error(skeena, curve, error_variance=0.9 * limit)
    assert "unstable" in near.flags
    with pytest.warns(srlib.FitWarning, match="past_limit"):
        boot = near.bootstrap(500, seed=1)
    assert boot.flag_counts["past_limit"] > 50 and np.isinf(boot.intervals().loc["b"]).any()
    table = srlib.spawner_error_sensitivity(skeena, curve, error_variances=[0.9 * limit, 1])
    assert table.iloc[0][["a", "b"]].tolist() == pytest.approx(near.params.tolist())
    assert table.iloc[1]["flags"] == ("past_limit",) and np.isnan(table.iloc[1]["b"])


def test_bootstrap_matches_a_loop(skeena):
    fit, rng = fit_spawner_error(skeena, "power", cv=0.1), np.random.default_rng(4)
    pairs = skeena.drop(columns="year")
    slopes = [
        fit_spawner_error(pairs.iloc[rows], "power", cv=0.1).params["b"]
        for rows in rng.integers(28, size=(201, 28))
    ]
    limits = fit.bootstrap(201, seed=4).intervals(0.5).loc["b", ["lower", "upper"]]
    assert limits.tolist() == pytest.approx(np.quantile(slopes, [0.25, 0.75]))


@pytest.mark.parametrize("options", [{}, {"cv": 0.1, "error_variance": 0.1}, {"cv": -1}])
def test_the_error_must_be_stated_once(skeena, options):
    with pytest.raises(srlib.DataError, match="cv"):
        fit_spawner_error(skeena, **options)


@pytest.mark.parametrize("curve", ["ricker", "power"])
def test_optima_maximise_yield(skeena, curve):
    row = srlib.spawner_error_sensitivity(skeena, curve, spawners_per_recruit=0.8).iloc[1]
    best = optimize.minimize_scalar(
        lambda s: s - 0.8 * FORMULAS[curve](s, row["a"], row["b"]), bounds=(1, 1e5)
    )
    expected = [best.x, -best.fun / (best.x - best.fun)]
    assert row[["s_msy", "u_msy"]].tolist() == pytest.approx(expected, rel=1e-5)


def test_ricker_optimum():
    a = np.array([1.001, 3, 1e6])
    escapement, rate = srlib.ricker_optimum(a, 0.5)
    assert a * np.exp(-0.5 * escapement) * (1 - 0.5 * escapement) == pytest.approx(1)
    assert a * np.exp(-0.5 * escapement) * (1 - rate) == pytest.approx(1)
    assert np.isnan(srlib.ricker_optimum([0.9, 3, 3], [1, 0, -1])).all()


def test_overexploitation_tests_are_one_sided(skeena):
    table = srlib.overexploitation_tests(skeena)
    ratio = np.log(skeena["recruits"] / skeena["spawners"])
    expected = stats.linregress(skeena["spawners"], ratio, alternative="less").pvalue
    assert table.loc["slope", "p_value"] == pytest.approx(expected)
    flat = skeena.assign(recruits=1000 + skeena["year"] % 7)
    assert srlib.overexploitation_tests(flat)["rejected"].all()
    exact = skeena.assign(recruits=skeena["spawners"] * 2.7)
    assert not srlib.overexploitation_tests(exact)["rejected"].any()


def test_overexploited_stocks_follow_their_equations():
    rows = srlib.simulate_overexploited(200, error_variance=0.25, stocks=3, seed=1)
    assert rows.groupby(["run", "year"])["true_spawners"].sum().max() == pytest.approx(3)
    survival = np.log(rows["true_recruits"] / rows["true_spawners"])
    miscount = np.log(rows["spawners"] / rows["true_spawners"])
    assert [survival.mean(), survival.var(), miscount.var()] == pytest.approx([1, 0.1, 0.25], 0.04)
    later = rows.groupby(["run", "stock"])["spawners"].shift(-1)
    catch = rows["harvest_rate"] * rows["true_recruits"]
    assert (rows["recruits"] - later - catch).abs().max() < 1e-12
    clean = srlib.simulate_overexploited(200, error_variance=0, stocks=3, seed=1)
    assert clean["spawners"].equals(rows["true_spawners"])


def test_a_manager_who_knows_the_truth_takes_msy():
    options = {"history": "developing", "error_variance": 0, "process_variance": 0}
    long, short = (
        simulate_manager(1, estimator=lambda s, r: (np.e, 1), generations=n, **options)
        for n in (21, 20)
    )
    msy = -optimize.minimize_scalar(lambda s: s - s * np.exp(1 - s), bounds=(0, 1)).fun
    assert (long["catch"] - short["catch"]).item() == pytest.approx(msy)


def test_the_manager_shares_random_numbers_and_swaps_estimators():
    def regression(spawners, recruits):
        pairs = zip(spawners, np.log(recruits / spawners), strict=True)
        slope, intercept = np.transpose([np.polyfit(s, y, 1) for s, y in pairs])
        return np.exp(intercept), -slope

    options = {"history": "overexploited", "error_variance": 0.1, "seed": 1}
    naive = simulate_manager(20, **options)
    pd.testing.assert_frame_equal(simulate_manager(5, estimator=regression, **options), naive[:5])
    assert not naive.equals(simulate_manager(20, estimator="corrected", **options))
    idle = simulate_manager(3, estimator=lambda s, r: (np.nan, np.nan), **options)
    assert idle["catch"].eq(0).all() and idle["closed_years"].eq(20).all()
    with pytest.raises(srlib.DataError, match="one value per run"):
        simulate_manager(3, estimator=lambda s, r: (s, r), **options)


def test_the_harvest_rates_limits_follow_those_of_a(skeena):
    boot = fit_spawner_error(skeena, cv=0.2).bootstrap(seed=1)
    limits = pd.concat([boot.intervals(), boot.reference_points()])[["lower", "upper"]]
    assert limits.loc["u_msy"].tolist() == pytest.approx(
        srlib.ricker_optimum(limits.loc["a"], 1)[1]
    )
