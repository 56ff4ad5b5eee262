"""Chen's table, and each predictor's bias and variance by quadrature."""

import numpy as np
import pytest
from oracles import table
from scipy import special, stats

import srlib

PREDICTORS = [(t, c) for t in ("median", "mean") for c in ("none", "chen", "exact")]


def test_chens_table_1(pink):
    fit = srlib.fit_curve(pink, errors="independent")
    assert fit.xtx == pytest.approx(np.array([[30, -96.764], [-96.764, 371.927]]), abs=5e-4)
    a, b = fit.params
    ours = [fit.yty, fit.sigma**2, np.log(a), fit.standard_errors["a"] / a, b, fit.r_squared]
    assert ours == pytest.approx([33.288, 0.373, 1.047, 0.278, 0.055, 0.017], abs=5e-4)
    line = stats.linregress(pink["spawners"], np.log(pink["recruits"] / pink["spawners"]))
    assert [fit.p_value, fit.f_statistic] == pytest.approx([line.pvalue, (b / line.stderr) ** 2])


@pytest.mark.parametrize(("target", "correction"), PREDICTORS)
def test_bias_and_variance_by_quadrature(pink, target, correction):
    fit = srlib.fit_curve(pink.head(14), errors="independent")
    row = fit.forecast(4.0, target, correction).iloc[0]
    s2, h, df = fit.sigma**2, row["leverage"], 12
    goal = 0.5 * (target == "mean")
    c = goal - h / 2 * (correction != "none")

    def factor(variance):
        exact = special.hyp0f1(df / 2, df * c * variance / 2)
        return exact if correction == "exact" else np.exp(c * variance)

    assert row[target] == pytest.approx(fit.predict(4.0)[0] * factor(s2))
    first, second = (
        stats.chi2(df).expect(lambda x, k=k: factor(s2 * x / df) ** k, ub=400) for k in (1, 2)
    )
    plain = stats.lognorm(np.sqrt(s2 * h))
    bias = plain.mean() * first / np.exp(goal * s2) - 1
    assert row["remaining_bias"] == pytest.approx(bias, abs=1e-8)
    assert (abs(bias) < 1e-8) == (correction == "exact")
    relative = plain.moment(2) * second - (plain.mean() * first) ** 2
    assert row["variance"] == pytest.approx(relative * fit.predict(4.0, correction="chen")[0] ** 2)


def test_intervals_cover():
    rng, spawners, hits = np.random.default_rng(1), np.linspace(1, 9, 12), []
    for _ in range(300):
        recruits = 5 * spawners * np.exp(-0.3 * spawners + rng.normal(0, 0.5, 12))
        row = (
            srlib.fit_curve(table(spawners, recruits), errors="independent")
            .forecast(9, level=0.8)
            .iloc[0]
        )
        truth = 45 * np.exp(-2.7)
        outcome = truth * rng.lognormal(0, 0.5)
        hits.append(
            [
                row["confidence_lower"] < truth < row["confidence_upper"],
                row["prediction_lower"] < outcome < row["prediction_upper"],
            ]
        )
    assert np.mean(hits, axis=0) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 300))


def test_extrapolation_and_breakdown_are_announced(pink):
    fit = srlib.fit_curve(pink)
    with pytest.warns(srlib.FitWarning, match="extrapolates at 1 of 2"):
        assert fit.forecast([3, 10])["extrapolates"].tolist() == [False, True]
    with pytest.warns(srlib.FitWarning, match="breaks down"):
        far = fit.predict(np.arange(30.0, 200), correction="exact")
    assert far[0] > 0 and np.isnan(far[30:]).all()
    with pytest.warns(srlib.FitWarning, match="only approximate"):
        srlib.fit_curve(pink, "beverton_holt").predict(3, correction="exact")


def test_the_exact_factor_survives_a_long_series():
    rng = np.random.default_rng(1)
    spawners = rng.uniform(1, 9, 5000)
    fit = srlib.fit_curve(table(spawners, spawners * rng.lognormal(1 - 0.2 * spawners, 0.6)))
    assert fit.predict(8, "mean", "exact") == pytest.approx(fit.predict(8, "mean", "chen"), 1e-4)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "power", "shepherd", "deriso"])
def test_no_spawners_give_no_recruits(skeena, curve):
    assert srlib.fit_curve(skeena, curve).predict(0, "mean", "chen").tolist() == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spawners": -1}, "negative"),
        ({"spawners": [1, np.inf]}, "infinite"),
        ({"target": "mode"}, "Unknown target"),
        ({"correction": "yes"}, "Unknown correction"),
        ({"level": 95}, "level"),
        ({"years_ahead": 1}, "ar1"),
        ({"covariates": {"sst": 1}}, "just these"),
    ],
)
def test_bad_requests(pink, options, message):
    with pytest.raises(srlib.DataError, match=message):
        srlib.fit_curve(pink).forecast(**{"spawners": 3} | options)


def test_a_summary_gives_the_same_fit(skeena):
    fit = srlib.fit_curve(skeena, errors="independent")
    again = srlib.fit_ricker_summary(
        fit.xtx, fit.yty, log_a=np.log(fit.params["a"]), b=fit.params["b"]
    )
    ours, theirs = (f.forecast([100, 900], "mean", "exact").astype(float) for f in (fit, again))
    assert theirs.to_numpy() == pytest.approx(ours.to_numpy())
    assert again.standard_errors.to_numpy() == pytest.approx(fit.standard_errors)
    assert again.f_statistic == pytest.approx(fit.f_statistic) and np.isnan(again.loglik)
    for needs_data in (again.bootstrap, again.residual_checks):
        with pytest.raises(srlib.DataError, match="summary"):
            needs_data()


@pytest.mark.parametrize(
    ("xtx", "yty", "message"),
    [
        ([48, 5.76], 181.3, "2 by 2"),
        ([[48, -12.7], [-11, 5.76]], 181.3, "symmetric"),
        ([[48, -12.7], [-12.7, 1]], 181.3, "No positive spawners"),
        ([[48, -12.7], [-12.7, 5.76]], 18.13, "too small"),
    ],
)
def test_impossible_summaries(xtx, yty, message):
    with pytest.raises(srlib.DataError, match=message):
        srlib.fit_ricker_summary(xtx, yty, log_a=2.243, b=1.728)


def test_residual_checks_see_each_fault():
    rng, spawners = np.random.default_rng(1), np.tile(np.linspace(1, 9, 10), 20)
    noise = rng.normal(0, 0.3, 200)
    faults = {
        "normality": rng.exponential(0.5, 200),
        "autocorrelation": noise + np.roll(noise, 1),
        "spread": noise * spawners / 3,
    }
    for check, errors in faults.items():
        sound, faulty = (
            srlib.fit_curve(table(spawners, spawners**0.5 * np.exp(e)), "power").residual_checks()
            for e in (noise, errors)
        )
        assert faulty.loc[check, "p_value"] < 0.001 < sound.loc[check, "p_value"]
