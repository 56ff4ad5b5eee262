"""Transforming both sides, against the paper's likelihood written out and maximised by SciPy."""

import numpy as np
import pytest
from oracles import FORMULAS, NESTED, random_stock, table
from scipy import optimize, special, stats

import srlib
from srlib import fit_both_sides


def papers_fit(data, curve, power, weight, start, ratio=False, by="spawners"):
    """The log-likelihood of recruits, and the residuals."""
    spawners, u = data["spawners"].to_numpy(), data[by].to_numpy(float)
    divisor = spawners if ratio else 1
    response = data["recruits"].to_numpy() / divisor

    def residuals(scaled):
        median = FORMULAS[curve](spawners, *scaled * start) / divisor
        return (special.boxcox(response, power) - special.boxcox(median, power)) / u**weight

    unit = residuals(np.ones(len(start))).std()
    best = optimize.least_squares(lambda p: residuals(p) / unit, np.ones(len(start)), ftol=1e-13)
    errors = best.fun * unit
    jacobian = np.sum((power - 1) * np.log(response) - weight * np.log(u) - np.log(divisor))
    return stats.norm.logpdf(errors, 0, np.sqrt(np.mean(errors**2))).sum() + jacobian, errors


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "power"])
@pytest.mark.parametrize(("ratio", "by"), [(False, "spawners"), (True, "effort")])
@pytest.mark.parametrize("powers", [(0, 0), (0.75, 0.5), (1, -1), (-0.25, 0.5)])
def test_a_cell_matches_the_papers_likelihood(skeena, curve, ratio, by, powers):
    data = skeena.assign(effort=np.linspace(1, 5, 28))
    response = "recruits_per_spawner" if ratio else "recruits"
    fit = fit_both_sides(
        data, curve, box_cox=powers[0], weight_power=powers[1], response=response, weight_by=by
    )
    start = srlib.fit_curve(data, curve).params.to_numpy()
    loglik, errors = papers_fit(data, curve, *powers, start, ratio, by)
    if fit.flags:  # SciPy's search is unbounded, and may pass the limit where ours stops
        assert fit.loglik <= loglik + 1e-6 and "no_density_dependence" in fit.flags
        return
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert fit.residuals.to_numpy() == pytest.approx(errors, abs=1e-3 * errors.std())
    assert fit.sigma**2 == pytest.approx(errors @ errors / 26)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_table_3(skeena, curve):
    fit = fit_both_sides(skeena, curve)
    assert (fit.box_cox, fit.weight_power, fit.flags) == (0.75, 0.5, ())
    assert fit.region(from_grid=True).sum(axis=1).tolist() == [0, 0, 0, 0, 2, 4, 4, 5, 4]


@pytest.mark.parametrize("curve", FORMULAS)
def test_every_curve_contains_its_lognormal_fit_in_any_units(skeena, curve):
    fit = fit_both_sides(skeena, curve)
    assert fit.profile.loc[0, 0] == pytest.approx(srlib.fit_curve(skeena, curve).loglik)
    other = fit_both_sides(skeena[::-1] * [1, 1e6, 1e-4], curve)
    shifted = other.profile + 28 * np.log(1e-4)
    assert shifted.to_numpy() == pytest.approx(fit.profile.to_numpy(), abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(("general", "special"), NESTED)
def test_nesting_holds_in_every_cell(general, special):
    outer, inner = (fit_both_sides(random_stock(3), curve).profile for curve in (general, special))
    assert (outer - inner).min().min() > -1e-6


def test_hockey_stick_cells_match_brute_force():
    data = random_stock(5)
    spawners, recruits = data["spawners"].to_numpy(), data["recruits"].to_numpy()
    breaks = np.union1d(spawners, np.geomspace(spawners.min(), spawners.max(), 4000))
    for power in (-1, 0.5):
        shape, seen = np.minimum(spawners, breaks[:, None]) ** power, recruits**power
        squares = (seen @ seen - (shape @ seen) ** 2 / (shape**2).sum(axis=1)).min() / power**2
        fit = fit_both_sides(data, "hockey_stick", box_cox=power, weight_power=0)
        assert fit.sigma**2 * (len(data) - 2) == pytest.approx(squares, rel=1e-5)


def test_the_exact_maximum_and_its_intervals(skeena):
    peak = fit_both_sides(skeena).refine()
    start = peak.params.to_numpy()
    rival = optimize.minimize(
        lambda p: -papers_fit(skeena, "ricker", *p, start)[0], [0.5, 0.3], method="Nelder-Mead"
    )
    assert [peak.box_cox, peak.weight_power] == pytest.approx(rival.x, abs=2e-3)
    for name, row in peak.intervals(0.9).iterrows():
        for limit in row[["lower", "upper"]]:
            test = peak.test_transformation(**{name: limit})
            assert test[["df", "p_value"]].tolist() == pytest.approx([1, 0.1], abs=1e-4)


def test_likelihood_ratio_tests(skeena):
    fit = fit_both_sides(skeena)
    statistic = 2 * (fit.refine().loglik - srlib.fit_curve(skeena).loglik)
    assert fit.test_transformation(box_cox=0, weight_power=0).tolist() == pytest.approx(
        [statistic, 2, np.exp(-statistic / 2)]
    )
    gain = 2 * (fit_both_sides(skeena, "gamma").loglik - fit.loglik)
    assert fit.test_nested_in("gamma", from_grid=True)[:2].tolist() == pytest.approx([gain, 1])
    gain = 2 * (fit_both_sides(skeena, "gamma").refine().loglik - fit.refine().loglik)
    assert fit.test_nested_in("gamma")["statistic"] == pytest.approx(gain)
    with pytest.raises(srlib.DataError, match="does not contain"):
        fit.test_nested_in("shepherd")


def test_recovers_known_powers_and_the_conditional_distribution():
    rng = np.random.default_rng(1)

    def recruits(spawners):
        centre = special.boxcox(FORMULAS["ricker"](spawners, 30, 0.01), 0.5)
        return special.inv_boxcox(centre + spawners**0.5 * rng.normal(0, 1, len(spawners)), 0.5)

    spawners = rng.uniform(5, 200, 3000)
    fit, future = fit_both_sides(table(spawners, recruits(spawners))), recruits(np.full(10**6, 90))
    assert (fit.box_cox, fit.weight_power) == (0.5, 0.5)
    ours = [fit.predict(90), fit.predict(90, "mean"), fit.quantile(90, 0.9)]
    expected = [np.median(future), future.mean(), np.quantile(future, 0.9)]
    assert np.ravel(ours) == pytest.approx(expected, rel=0.02)


def test_a_quantile_is_undercut_about_as_often_as_it_says():
    rng, chances = np.random.default_rng(1), []
    for _ in range(300):
        spawners = rng.uniform(100, 1200, 28)
        recruits = FORMULAS["ricker"](spawners, 4, 0.001) * np.exp(rng.normal(0, 0.5, 28))
        fit = fit_both_sides(table(spawners, recruits), box_cox=0, weight_power=0)
        bounds = np.array([fit.quantile(600, p)[0] for p in (0.05, 0.95)])
        chances.append(special.ndtr(np.log(bounds / FORMULAS["ricker"](600, 4, 0.001)) / 0.5))
    # NumPy's usual interpolation, between the least and the greatest residual, gives 8% here.
    assert np.mean(chances, axis=0) == pytest.approx([0.05, 0.95], abs=0.01)


@pytest.mark.parametrize("response", ["recruits", "recruits_per_spawner"])
def test_smearing_is_equation_11(skeena, response):
    fit = fit_both_sides(skeena, box_cox=0.5, weight_power=0.25, response=response)
    divisor = 1 if response == "recruits" else 600
    centre = special.boxcox(fit.predict(600) / divisor, 0.5)
    expected = divisor * special.inv_boxcox(centre + 600**0.25 * fit.residuals, 0.5).mean()
    assert fit.predict(600, "mean") == pytest.approx(expected)


def test_residuals_that_leave_the_range(skeena):
    linear = fit_both_sides(skeena, box_cox=1, weight_power=0)
    with pytest.warns(srlib.FitWarning, match="counts as zero"):
        mean = linear.predict(100, "mean")
    assert mean == pytest.approx(np.maximum(linear.predict(100) + linear.residuals, 0).mean())
    with pytest.warns(srlib.FitWarning, match="NaN"):
        assert np.isnan(fit_both_sides(skeena, box_cox=-1, weight_power=0).predict(900, "mean"))


def test_edges_and_failures_are_flagged(skeena):
    assert fit_both_sides(skeena, box_cox=[-1, -0.5, 0], weight_power=0).flags == ("grid_edge",)
    with pytest.warns(srlib.FitWarning, match="could not be fitted"):
        fit = fit_both_sides(skeena, box_cox=[-1, 0, 1, 900], weight_power=0)
    assert fit.failed_cells == ((900, 0),) and np.isnan(fit.profile.loc[900, 0])
    assert not fit.region().loc[900, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"box_cox": []}, "grid of numbers"),
        ({"response": "ratio"}, "Unknown response"),
        ({"weight_by": "recruits"}, "cannot be recruits"),
        ({"weight_by": "anomaly"}, "is not positive"),
    ],
)
def test_bad_options(skeena, options, message):
    with pytest.raises(srlib.DataError, match=message):
        fit_both_sides(skeena.assign(anomaly=skeena["year"] - 1950), **options)


def test_a_weighting_variable_is_needed_for_the_mean(skeena):
    fit = fit_both_sides(skeena, weight_by="year")
    assert fit.predict(600, "mean", weight_by=1950) > fit.predict(600)
    with pytest.raises(srlib.DataError, match="weight_by"):
        fit.predict(600, "mean")


def test_beyond_the_data_the_scatter_is_that_of_the_nearest_end(skeena):
    fit = fit_both_sides(skeena, box_cox=0, weight_power=-0.25)
    least, most = fit.spawner_range
    levels = [least / 1000, least, most, 3 * most]
    ratios = fit.predict(levels, "mean") / fit.predict(levels)
    assert ratios[0] == pytest.approx(ratios[1]) and ratios[2] == pytest.approx(ratios[3])
    assert ratios[1] > ratios[2]


@pytest.mark.parametrize("weight_power", [-0.25, -0.6, -1, -2])
def test_the_mean_s_gen_returns_s_msy_or_is_missing(skeena, weight_power):
    fit = fit_both_sides(skeena, box_cox=0, weight_power=weight_power)
    points = fit.reference_points("mean")
    if np.isfinite(points["s_gen"]):
        assert fit.predict(points["s_gen"], "mean") == pytest.approx(points["s_msy"])
    else:
        assert points.attrs["reasons"]["s_gen"]
