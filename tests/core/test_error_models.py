"""Covariates and error covariances, against dense-matrix algebra."""

import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS, random_stock
from scipy import optimize, stats

import srlib


def dense_loglik(data, median, omega):
    errors = np.log(data["recruits"] / median).to_numpy()
    variance = errors @ np.linalg.solve(omega, errors) / len(data)
    density = stats.multivariate_normal.logpdf(errors, cov=variance * omega)
    return density - np.log(data["recruits"]).sum()


def ar1_matrix(years, rho):
    years = np.asarray(years)
    return rho ** np.abs(years[:, None] - years) / (1 - rho**2)


def test_covariates_are_multiple_regression(pink):
    design = np.column_stack([np.ones(30), -pink["spawners"], pink["sst"]])
    response = np.log(pink["recruits"] / pink["spawners"])
    beta, squares = np.linalg.lstsq(design, response)[:2]
    fit = srlib.fit_curve(pink, covariates=["sst"], errors="independent")
    assert fit.params.to_numpy() == pytest.approx([np.exp(beta[0]), *beta[1:]])
    inverse = np.linalg.inv(design.T @ design)
    errors = np.sqrt(np.diag(inverse) * squares / 27)
    assert fit.standard_errors[["b", "sst"]].to_numpy() == pytest.approx(errors[1:])
    assert fit.xtx == pytest.approx(design.T @ design)
    new = np.array([1, -4, 12])
    row = fit.forecast(4, covariates={"sst": 12}).iloc[0]
    assert [row["median"], row["leverage"]] == pytest.approx(
        [4 * np.exp(new @ beta), new @ inverse @ new]
    )
    assert fit.predict(4) == pytest.approx(fit.predict(4, covariates={"sst": pink["sst"].mean()}))


def test_a_given_covariance_is_generalised_least_squares(pink):
    data = pink.sample(frac=1, random_state=2)
    omega = ar1_matrix(data["year"], 0.5)
    fit = srlib.fit_curve(data, errors=omega, exclude=[1970])
    kept = (data["year"] != 1970).to_numpy()
    data, omega = data[kept], omega[np.ix_(kept, kept)]
    design, inverse = np.column_stack([np.ones(29), -data["spawners"]]), np.linalg.inv(omega)
    response = np.log(data["recruits"] / data["spawners"])
    information = design.T @ inverse @ design
    beta = np.linalg.solve(information, design.T @ inverse @ response)
    errors = response - design @ beta
    assert fit.params.to_numpy() == pytest.approx([np.exp(beta[0]), beta[1]])
    assert fit.sigma**2 == pytest.approx(errors @ inverse @ errors / 27)
    assert fit.xtx == pytest.approx(information)
    assert fit.loglik == pytest.approx(dense_loglik(data, fit.predict(data["spawners"]), omega))
    leverage = [1, -6] @ np.linalg.solve(information, [1, -6])
    assert fit.forecast(6)["leverage"].item() == pytest.approx(leverage)


def test_an_estimated_power_of_spawners_is_weighting_at_lambda_zero(skeena):
    fit = srlib.fit_curve(skeena, errors="spawners")
    both = srlib.fit_both_sides(skeena, box_cox=0).refine()
    assert fit.loglik == pytest.approx(both.loglik, abs=1e-6)
    assert fit.error_params["delta"] == pytest.approx(both.weight_power, abs=1e-3)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_ar1_maximises_the_exact_likelihood_across_gaps(curve, seed):
    data = random_stock(seed).drop([2, 5, 6])
    fit, spawners = srlib.fit_curve(data, curve, errors="ar1"), data["spawners"].to_numpy()

    def loglik(log_a, log_b, rho):
        median = FORMULAS[curve](spawners, np.exp(log_a), np.exp(log_b))
        return dense_loglik(data, median, ar1_matrix(data["year"], rho))

    found = *np.log(np.maximum(fit.params, 1e-300)), fit.error_params["rho"]
    assert fit.loglik == pytest.approx(loglik(*found), abs=1e-6)
    start = [1, 6 if curve == "hockey_stick" else -8, 0.1]
    bounds = [(-20, 20), (-30, 12 if curve == "hockey_stick" else 0), (-0.99, 0.99)]
    with np.errstate(all="ignore"):
        rival = optimize.minimize(lambda p: -loglik(*p), start, method="Nelder-Mead", bounds=bounds)
    assert fit.loglik >= -rival.fun - 1e-6


def test_ar1_goes_by_year_and_an_excluded_value_changes_nothing(skeena):
    wild = skeena.assign(recruits=skeena["recruits"].where(skeena["year"] != 1951, 1e12))
    fits = [
        srlib.fit_curve(skeena, errors="ar1", exclude=[1951]),
        srlib.fit_curve(wild.sample(frac=1, random_state=0), errors="ar1", exclude=[1951]),
        srlib.fit_curve(skeena.query("year != 1951"), errors="ar1"),
    ]
    assert len({fit.loglik for fit in fits}) == 1
    closed_up = skeena.query("year != 1951").assign(year=range(27))
    assert abs(srlib.fit_curve(closed_up, errors="ar1").loglik - fits[0].loglik) > 1e-3


def test_ar1_in_alternate_years():
    chilko = srlib.load_dataset("chilko_sockeye")
    yearly = srlib.fit_curve(chilko, errors="ar1")
    alternate = srlib.fit_curve(chilko.assign(year=2 * chilko["year"]), errors="ar1")
    assert alternate.error_params["rho"] ** 2 == pytest.approx(yearly.error_params["rho"], rel=1e-4)


def test_ar1_forecasts_carry_the_last_residual_forward():
    fit = srlib.fit_curve(srlib.load_dataset("chilko_sockeye"), errors="ar1")
    rho, long_run = fit.error_params["rho"], fit.predict(4e5)
    next_year = fit.predict(4e5, years_ahead=1)
    assert next_year == pytest.approx(long_run * np.exp(rho * fit.residuals.iloc[-1]))
    assert fit.predict(4e5, "mean", years_ahead=1) / next_year == pytest.approx(
        np.exp(fit.sigma**2 / 2)
    )
    assert fit.predict(4e5, "mean") / long_run == pytest.approx(
        np.exp(fit.sigma**2 / (1 - rho**2) / 2)
    )


def test_an_unseen_covariate_is_an_extrapolation(pink):
    fit = srlib.fit_curve(pink, covariates=["sst"])
    with pytest.warns(srlib.FitWarning, match="covariate is outside"):
        assert fit.forecast(3, covariates={"sst": [11, 16]})["extrapolates"].tolist() == [
            False,
            True,
        ]


def test_alternate_years_cannot_show_negative_memory_and_say_so(skeena):
    assert srlib.fit_curve(skeena, errors="ar1").error_params["rho"] < 0
    assert srlib.fit_curve(skeena.assign(year=2 * skeena["year"]), errors="ar1").flags == (
        "at_bound",
    )


@pytest.mark.parametrize("label", [int, str])
def test_a_matrix_labelled_by_year_is_matched_by_year(skeena, label):
    years = skeena["year"].to_numpy()
    sds = np.where(years < 1952, 1.5, 1)
    omega = np.outer(sds, sds) * 0.3 ** np.abs(years[:, None] - years)
    expected = srlib.fit_curve(skeena, errors=omega, exclude=[1950]).params.tolist()
    labelled = pd.DataFrame(omega, years, list(map(label, years)))
    for data, matrix in [
        (skeena[::-1], labelled),
        (skeena, labelled.sample(frac=1, random_state=1)),
        (skeena[::-1], pd.DataFrame(omega[::-1, ::-1])),
    ]:
        fit = srlib.fit_curve(data, errors=matrix, exclude=[1950])
        assert fit.params.tolist() == pytest.approx(expected)
    with pytest.raises(srlib.DataError, match="lacks or repeats 1940"):
        srlib.fit_curve(skeena, errors=labelled.set_axis(years + 1))


def test_a_matrix_of_unequal_variances_says_nothing_of_a_year_to_come(skeena):
    fit = srlib.fit_curve(skeena, errors=np.diag(1 + skeena["spawners"] / 300))
    with pytest.raises(srlib.DataError, match="variance of a year to come"):
        fit.predict(600, "mean")
