"""Every kind of fit answers the same calls, and says so when an answer is doubtful."""

import pickle
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS, miscounted_stock, table
from scipy import optimize, special

import srlib

# With these options, all three are the same lognormal regression.
PLAIN = {
    "fit_curve": srlib.fit_curve,
    "fit_both_sides": partial(srlib.fit_both_sides, box_cox=0, weight_power=0),
    "fit_spawner_error": partial(srlib.fit_spawner_error, cv=0),
}
each_fit = pytest.mark.parametrize("estimator", PLAIN.values(), ids=PLAIN)


def silently(call):
    with warnings.catch_warnings(action="error", category=srlib.FitWarning):
        return call()


def ricker_stock(seed, years=40, rho=0.0, b=0.002):
    rng = np.random.default_rng(seed)
    spawners, errors = rng.uniform(100, 1500, years), rng.normal(0, 0.4, years)
    for year in range(1, years):
        errors[year] += rho * errors[year - 1]
    return table(spawners, FORMULAS["ricker"](spawners, 5, b) * np.exp(errors))


@pytest.fixture(scope="module")
def salmon(corpus):
    rows = srlib.read_stock(
        corpus / "salmon/salmon_productivity_compilation2026-08-10.csv", recruits="recruits"
    )
    return rows.groupby("stock").get_group


@each_fit
def test_the_same_model_gives_the_same_advice(skeena, estimator):
    fit, plain = estimator(skeena), srlib.fit_curve(skeena)
    assert fit.predict([300, 900]) == pytest.approx(plain.predict([300, 900]))
    assert fit.reference_points().tolist() == pytest.approx(plain.reference_points().tolist())
    assert fit.residuals.tolist() == pytest.approx(plain.residuals.tolist())
    pd.testing.assert_frame_equal(fit.residual_checks(), plain.residual_checks())
    assert (fit.sigma, fit.n, fit.flags) == (pytest.approx(plain.sigma), 28, ())
    # Smearing and the jackknife estimate the same things as the normal theory, in other ways.
    assert fit.predict(600, "mean") == pytest.approx(plain.predict(600, "mean"), rel=0.03)
    long = ricker_stock(1, 1000)  # they agree only if the spread is even, which Skeena's is not
    expected = srlib.fit_curve(long).covariance.to_numpy()
    assert estimator(long).covariance.to_numpy() == pytest.approx(expected, rel=0.15)


@each_fit
def test_mean_reference_points_maximise_the_predicted_yield(skeena, estimator):
    fit = estimator(skeena)
    best = optimize.minimize_scalar(
        lambda s: s - 0.8 * fit.predict(s, "mean")[0], bounds=(99, 1500)
    )
    points = fit.reference_points("mean", 0.8)
    assert points[["s_msy", "msy"]].tolist() == pytest.approx([best.x, -best.fun], rel=1e-5)
    with pytest.raises(srlib.DataError, match="Unknown target"):
        fit.reference_points("mode")


def test_covariance_is_the_regressions(skeena):
    fit = srlib.fit_curve(skeena, errors="independent")
    ratios = np.log(skeena["recruits"] / skeena["spawners"])
    expected = np.polyfit(-skeena["spawners"], ratios, 1, cov=True)[1][::-1, ::-1]
    scale = np.array([fit.params["a"], 1])
    assert fit.covariance.to_numpy() == pytest.approx(expected * np.outer(scale, scale), rel=1e-5)


@pytest.mark.parametrize(("curve", "b"), [("ricker", 1.0), ("power", 0.6)])
def test_the_corrected_sigma_is_natures(curve, b):
    data = miscounted_stock(curve, b, 0.3, 200_000)
    assert srlib.fit_spawner_error(data, curve, error_variance=0.09).sigma == pytest.approx(
        0.5, 0.02
    )


@each_fit
def test_runs_of_good_years_are_flagged(estimator):
    def share(rho):
        return np.mean(
            ["autocorrelated" in estimator(ricker_stock(i, rho=rho)).flags for i in range(40)]
        )

    assert share(0) <= 0.1 and share(0.7) >= 0.85
    assert srlib.fit_curve(ricker_stock(1, rho=0.7), errors="ar1").flags == ()


@each_fit
def test_mixed_units_bring_a_warning(skeena, estimator):
    labelled = skeena.copy()
    labelled.attrs["mixed_units"] = "spawners are in tonnes"
    for data in (labelled, skeena.assign(recruits=10 * skeena["recruits"])):
        with pytest.warns(srlib.FitWarning, match="spawners_per_recruit"):
            estimator(data).reference_points()
        with pytest.warns(srlib.FitWarning, match="spawners_per_recruit"):
            boot = estimator(data).bootstrap(50, seed=1)
            isinstance(boot, srlib.Bootstrap) and boot.reference_points()
    assert silently(lambda: estimator(labelled).reference_points("median", 1))["s_msy"] > 0


def test_reference_points_hold_at_the_covariates_given():
    data = pd.read_csv(Path(__file__).with_name("regime.csv"))
    fit = srlib.fit_curve(data.assign(late=data["late"] == 1), covariates=["late"])
    boot = fit.bootstrap(200, seed=1)
    for late, s_msy in [(False, 6112.9), (1, 1899.5)]:
        at = {"covariates": {"late": late}}
        points, limits = fit.reference_points(**at), boot.reference_points(**at)
        assert points["s_msy"] == limits.loc["s_msy", "estimate"] == pytest.approx(s_msy, abs=0.05)
        assert f"late = {late:d}" in points.name and f"late = {late:d}" in limits.columns.name
        band = boot.curve(9000, **at).iloc[0]
        assert band["lower"] < band["median"] == pytest.approx(fit.predict(9000, **at)[0])
    with pytest.warns(srlib.FitWarning, match="only ever 0 or 1"):
        assert "late = 0.35" in fit.reference_points().name
    with pytest.raises(srlib.DataError, match="one number"):
        fit.reference_points(covariates={"late": [0, 1]})


def test_unbounded_is_least_squares_and_the_bound_warns(pink):
    data = ricker_stock(1, b=-0.001)
    slope, log_a = np.polyfit(data["spawners"], np.log(data["recruits"] / data["spawners"]), 1)
    free = srlib.fit_curve(data, bounded=False)
    assert free.params.tolist() == pytest.approx([np.exp(log_a), -slope])
    assert free.flags == ("no_density_dependence",) and free.reference_points().isna().all()
    with pytest.warns(srlib.FitWarning, match="bounded=False"):
        srlib.fit_curve(pink).forecast(8, correction="chen")
    silently(lambda: srlib.fit_curve(pink, bounded=False).forecast(8, correction="chen"))
    silently(lambda: srlib.fit_curve(ricker_stock(1)).forecast(800, correction="chen"))
    with pytest.raises(srlib.DataError, match="for the Ricker"):
        srlib.fit_curve(pink, "beverton_holt", bounded=False)


def test_a_sample_with_no_optimum_says_so():
    failing = ricker_stock(1).eval("recruits = recruits / 20")
    for sample in (srlib.fit_curve(failing).bootstrap(50, seed=1), srlib.curve_posterior(failing)):
        with pytest.warns(srlib.FitWarning, match="no S_MSY on the median curve"):
            assert np.isnan(sample.reference_points().loc["s_msy", "estimate"])


def test_a_transformed_bootstrap_shows_the_true_spread():
    rng = np.random.default_rng(1)
    spawners = rng.uniform(5, 200, 150)
    centre = special.boxcox(FORMULAS["ricker"](spawners, 30, 0.01), 0.5)
    stocks = [
        table(spawners, special.inv_boxcox(centre + spawners**0.25 * rng.normal(0, 2, 150), 0.5))
        for _ in range(60)
    ]
    grid = {"box_cox": [0, 0.5, 1], "weight_power": [-0.5, 0.25, 1]}
    fits = [srlib.fit_both_sides(stock, **grid).refine() for stock in stocks]
    truth = np.std([[fit.params["b"], fit.box_cox] for fit in fits], axis=0)
    for method in ("pairs", "residuals", "parametric"):
        samples = fits[0].bootstrap(150, method=method, seed=1).samples
        assert samples[["b", "box_cox"]].std().tolist() == pytest.approx(truth, rel=0.4)


def test_a_simulated_p_value_is_the_exact_one_where_that_is_known(skeena):
    fit = srlib.fit_both_sides(skeena.head(10), "proportional", box_cox=0, weight_power=0)
    exact = srlib.fit_curve(skeena.head(10), "power").p_value  # the regression's F test
    test = fit.test_nested_in("power", samples=4000, seed=1)
    assert test["simulated_p_value"] == pytest.approx(exact, abs=0.02)
    assert test["p_value"] < exact - 0.02


def test_a_quantile_rarer_than_the_record_is_refused(skeena):
    fit = srlib.fit_both_sides(skeena)
    for probability in (0.001, 0.01, 0.99):
        with pytest.warns(srlib.FitWarning, match="28 residuals cannot"):
            assert np.isnan(fit.quantile(600, probability))
    assert silently(lambda: fit.quantile(600, 0.05)) > 0


def test_late_shuswap_is_measured_from_its_true_maximum(salmon):
    test = srlib.fit_both_sides(salmon("Late Shuswap-Sockeye")).test_transformation(box_cox=0)
    assert test["p_value"] == pytest.approx(0.0055, abs=5e-5)


def test_afognak_has_no_upper_limit(salmon):
    limits = (
        srlib.fit_spawner_error(salmon("Afognak-Sockeye"), cv=0.2)
        .bootstrap(2000, seed=1)
        .reference_points()
    )
    assert limits.loc["s_msy", ["lower", "upper"]].tolist() == pytest.approx(
        [13_689, np.inf], abs=1
    )


def test_cedar_has_no_optimum_on_a_kink(salmon):
    fit = srlib.fit_curve(salmon("Cedar-Chinook"), errors="spawners")
    with pytest.warns(srlib.FitWarning, match="kink"):
        assert np.isnan(fit.reference_points("mean")["s_msy"])


def test_suiattle_has_no_mean_from_one_residual(salmon):
    fit = srlib.fit_both_sides(salmon("Suiattle (Skagit)-Chinook")).refine()
    with pytest.warns(srlib.FitWarning, match="swamps"):
        assert np.isnan(fit.predict(725, "mean"))


@each_fit
def test_a_result_can_be_pickled_and_printed_on_windows(skeena, estimator):
    fit = estimator(skeena)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy).encode("cp1252") == repr(fit).encode("cp1252")
    if isinstance(fit, srlib.BothSidesFit):
        assert copy.test_nested_in("gamma").equals(fit.test_nested_in("gamma"))


def test_progress_needs_no_console(skeena, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert len(srlib.fit_curve(skeena).bootstrap(10).samples) == 10


@pytest.mark.parametrize("errors", ["independent", "ar1"])
def test_a_long_series_bootstraps_in_little_memory(errors):
    fit = srlib.fit_curve(ricker_stock(1, 5000), errors=errors)
    tracemalloc.start()
    fit.bootstrap(5, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # one matrix of 5,000 by 5,000 would take 200 MB


def test_the_higher_of_two_peaks_beside_a_kink_is_the_optimum(salmon):
    stock = salmon("N Southeast Alaska Outside-Pink-Even")
    fit = srlib.fit_both_sides(stock, "beverton_holt").refine()
    spawners = np.linspace(6e6, 8e6, 2001)
    best = spawners[(fit.predict(spawners, "mean") - spawners).argmax()]
    assert fit.reference_points("mean")["s_msy"] == pytest.approx(best, abs=1000)


def test_an_interval_reaches_past_a_dip_in_the_profile(salmon):
    stock = salmon("SW Kodiak-Chum")
    fit = srlib.fit_both_sides(stock, "beverton_holt", response="recruits_per_spawner")
    assert fit.test_transformation(weight_power=0)["p_value"] > 0.05
    assert fit.intervals().loc["weight_power", "upper"] > 0


def test_the_edge_of_an_unknown_mean_is_not_given_as_s_gen(salmon):
    points = srlib.fit_both_sides(salmon("Unalakleet-Pink-Odd")).reference_points("mean")
    assert np.isfinite(points["s_msy"]) and np.isnan(points["s_gen"])
    assert "cannot be estimated" in points.attrs["reasons"]["s_gen"]
