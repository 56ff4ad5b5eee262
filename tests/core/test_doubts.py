"""A doubtful optimum or forecast is called doubtful by every call that can give it."""

import warnings

import numpy as np
import pytest
from oracles import FORMULAS, table

import srlib


def stock(spawners, curve, *params, scatter=0.05):
    luck = np.exp(np.random.default_rng(1).normal(0, scatter, len(spawners)))
    return table(spawners, FORMULAS[curve](spawners, *params) * luck).assign(stock="made up")


# Each flag: a stock that deserves it, the curve that made the stock, and words of the warning.
WIDE, LOW = np.geomspace(1, 5000, 30), np.linspace(10, 100, 30)
CASES = {
    "no_optimum": (stock(LOW, "ricker", 0.5, 0.01), "ricker", "no S_MSY"),
    "optimum_outside_data": (stock(LOW, "ricker", 3, 0.004), "ricker", "is an extrapolation"),
    "implausible_yield": (stock(LOW, "ricker", 9, 0.0015), "ricker", "larger than any return"),
    "doubtful_units": (stock(LOW, "ricker", 3000, 0.02), "ricker", "give spawners_per_recruit"),
    "implausible_harvest_rate": (
        stock(WIDE, "beverton_holt", 2000, 2),
        "beverton_holt",
        "harvest rate over 95%",
    ),
}
ROUTES = {
    "fit": lambda data, curve: srlib.fit_curve(data, curve).reference_points,
    "transformed": lambda data, curve: srlib.fit_both_sides(data, curve).reference_points,
    "bootstrap": lambda data, curve: (
        srlib.fit_curve(data, curve).bootstrap(100, seed=1).reference_points
    ),
    "profile": lambda data, curve: (
        srlib.fit_curve(data, curve).bootstrap(100, seed=1).yield_profile
    ),
    "posterior": lambda data, curve: srlib.curve_posterior(data, curve).reference_points,
    "leave one out": lambda data, curve: lambda: srlib.leave_one_out(data, curve),
    "retrospective": lambda data, curve: lambda: srlib.retrospective(data, curve),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("flag", CASES)
def test_every_route_warns(flag, route):
    data, curve, words = CASES[flag]
    advice = ROUTES[route](data, curve)
    stops = (flag, route) == ("doubtful_units", "profile")
    with (pytest.raises if stops else pytest.warns)(
        srlib.DataError if stops else srlib.FitWarning, match=words
    ):
        advice()


@pytest.mark.parametrize("flag", CASES)
def test_every_table_flags(flag):
    data, curve, _ = CASES[flag]
    assert flag in srlib.fit_many(data, curve, reference_points=True)["flags"].iloc[0]
    assert flag not in srlib.fit_many(data, curve)["flags"].iloc[0]
    assert flag in srlib.retrospective(data, curve)["flags"].iloc[-1]


@pytest.mark.parametrize("flag", [flag for flag in CASES if CASES[flag][1] == "ricker"])
def test_so_does_counting_error(flag):
    data, _, words = CASES[flag]
    fit = srlib.fit_spawner_error(data, cv=0)
    with pytest.warns(srlib.FitWarning, match=words):
        fit.bootstrap(100, seed=1).reference_points()
    with pytest.warns(srlib.FitWarning, match=words):
        assert flag in srlib.spawner_error_sensitivity(data)["flags"].iloc[0]


@pytest.mark.filterwarnings("error::srlib.FitWarning")
@pytest.mark.parametrize("route", ROUTES)
def test_a_sound_optimum_gets_no_warning(route):
    data = stock(np.tile(LOW[::2], 2), "ricker", 5, 0.015, scatter=0.2)
    assert len(ROUTES[route](data, "ricker")())


def test_a_band_warns_of_an_absurd_curve_as_a_forecast_does():
    data = stock(LOW, "ricker", 5, 0.015, scatter=6)
    fit = srlib.fit_curve(data)
    for forecast in (fit.predict, fit.bootstrap(50, seed=1).curve):
        with pytest.warns(srlib.FitWarning, match="over 10 times the largest"):
            forecast(50, "mean")


def test_a_covariate_cannot_take_a_reference_points_column():
    data = CASES["no_optimum"][0].assign(msy=np.cos(LOW))
    assert "msy" in srlib.fit_many(data, covariates=["msy"])
    with pytest.raises(srlib.DataError, match="its own column msy"):
        srlib.fit_many(data, covariates=["msy"], reference_points=True)


@pytest.mark.parametrize(
    ("curve", "flag"), [("gamma", "implausible_shape"), ("ricker", "no_density_dependence")]
)
def test_a_bootstrap_names_its_commonest_fault(skeena, curve, flag):
    fit = srlib.fit_curve(skeena, curve)
    with pytest.warns(srlib.FitWarning, match=flag):
        assert fit.bootstrap(500, seed=1).flag_counts.idxmax() == flag


def test_limits_that_leave_samples_out_say_so():
    fit = srlib.fit_both_sides(stock(LOW, "ricker", 5, 0.015, scatter=1), box_cox=-0.5)
    boot = fit.bootstrap(200, seed=1)
    for limits in (lambda: boot.curve(60, "mean"), lambda: boot.reference_points("mean")):
        with pytest.warns(srlib.FitWarning, match="limits leave out"):
            limits()
    with warnings.catch_warnings(action="error"):
        boot.curve([60, np.nan])


def test_a_weight_outside_the_data_is_an_extrapolation():
    data = stock(LOW, "ricker", 5, 0.015, scatter=0.3).assign(flow=20 + 10 * np.cos(LOW))
    fit = srlib.fit_both_sides(data, weight_by="flow", box_cox=0, weight_power=0.5)
    for call in (
        lambda flow: fit.predict(50, "mean", weight_by=flow),
        lambda flow: fit.quantile(50, 0.1, weight_by=flow),
        lambda flow: fit.reference_points("mean", covariates={"flow": flow}),
    ):
        with pytest.warns(srlib.FitWarning, match="extrapolates in 'flow'"):
            call(60)
        with warnings.catch_warnings(action="error"):
            call(20)


@pytest.mark.parametrize("route", ["fit", "bootstrap", "posterior"])
def test_mixed_units_get_no_optimum_until_they_are_converted(route):
    data = stock(LOW, "ricker", 5, 0.015)
    data.attrs["mixed_units"] = "females against fish"
    points = ROUTES[route](data, "ricker")
    assert points().isna().to_numpy().reshape(6, -1)[:, 0].tolist() == [1, 1, 1, 0, 1, 1]
    assert not np.isnan(points("median", 0.5).to_numpy()).any()
