"""Each curve's best fit, its limits and its flags."""

import numpy as np
import pytest
from oracles import FORMULAS, NESTED, TWO_PARAMETERS, brute_force_loglik, random_stock, table
from scipy import optimize, stats

import srlib
from srlib._core.families import FAMILIES

SPAWNERS = np.array([10.0, 20, 30, 40, 50])
FLAT = table(SPAWNERS, [52, 48, 51, 47, 49])
STRAIGHT = table(SPAWNERS, [5, 30, 45, 60, 80])
TRUTHS = {
    "ricker": (3, 0.01),
    "beverton_holt": (3, 0.02),
    "hockey_stick": (3, 83),
    "power": (9, 0.6),
    "gamma": (0.5, 0.012, 1.5),
    "deriso": (3, 0.01, -0.4),
    "shepherd": (3, 0.01, 2.2),
    "proportional": (3,),
    "constant": (70,),
}


@pytest.mark.parametrize("curve", FORMULAS)
def test_recovers_a_known_curve(curve):
    spawners = np.linspace(5, 300, 40)
    fit = srlib.fit_curve(table(spawners, FORMULAS[curve](spawners, *TRUTHS[curve])), curve)
    assert fit.params.to_numpy() == pytest.approx(TRUTHS[curve], rel=1e-6)
    assert "perfect_fit" in fit.flags


@pytest.mark.parametrize("curve", FORMULAS)
@pytest.mark.parametrize("data", [FLAT, STRAIGHT, *map(random_stock, range(4))])
def test_parameters_predictions_and_likelihood_tell_one_story(curve, data):
    fit = srlib.fit_curve(data, curve)
    median = FORMULAS[curve](data["spawners"].to_numpy(), *fit.params)
    assert fit.predict(data["spawners"]) == pytest.approx(median, rel=1e-6)
    squares, n, p = np.sum(np.log(data["recruits"] / median) ** 2), len(data), len(fit.params)
    density = stats.lognorm.logpdf(data["recruits"], np.sqrt(squares / n), scale=median)
    assert fit.loglik == pytest.approx(density.sum(), abs=1e-5)
    assert fit.sigma**2 == pytest.approx(squares / (n - p), rel=1e-5)
    k = p + 1
    penalty = 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    assert fit.aicc == pytest.approx(penalty - 2 * fit.loglik)


@pytest.mark.parametrize("curve", TWO_PARAMETERS)
def test_matches_brute_force(curve):
    for data in map(random_stock, range(40)):
        expected = brute_force_loglik(data, curve)
        assert srlib.fit_curve(data, curve).loglik == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("general", "special"), NESTED)
@pytest.mark.parametrize("errors", ["independent", "ar1"])
def test_a_curve_is_never_worse_than_one_it_contains(general, special, errors):
    for data in [FLAT, STRAIGHT, *map(random_stock, range(8))]:
        outer, inner = (srlib.fit_curve(data, c, errors=errors) for c in (general, special))
        assert outer.loglik >= inner.loglik - 1e-7


@pytest.mark.parametrize("curve", FORMULAS)
@pytest.mark.parametrize(("per_spawner", "per_recruit"), [(1e-9, 1e6), (1e9, 1e-3)])
def test_units_and_row_order_change_nothing(skeena, curve, per_spawner, per_recruit):
    other = skeena.sample(frac=1, random_state=1) * [1, per_spawner, per_recruit]
    before = other.copy()
    first, second = srlib.fit_curve(skeena, curve), srlib.fit_curve(other, curve)
    expected = first.predict([200, 900]) * per_recruit
    assert second.predict(np.array([200, 900]) * per_spawner) == pytest.approx(expected, rel=1e-6)
    assert second.flags == first.flags
    assert other.equals(before)


@pytest.mark.parametrize("curve", ["beverton_holt", "hockey_stick"])
def test_flat_recruitment_is_the_constant_curve(curve):
    with pytest.warns(srlib.FitWarning, match="recruits rise with") as caught:
        fit = srlib.fit_curve(FLAT, curve)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert fit.predict([10, 50, 500]) == pytest.approx(stats.gmean(FLAT["recruits"]))
    assert "flat_recruitment" in fit.flags and "flat_recruitment" in repr(fit)
    assert fit.standard_errors.isna().all()


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick", "deriso", "shepherd"])
def test_no_density_dependence_is_the_proportional_curve(curve):
    fit = srlib.fit_curve(STRAIGHT, curve)
    slope = stats.gmean(STRAIGHT["recruits"] / SPAWNERS)
    assert fit.predict(SPAWNERS) == pytest.approx(slope * SPAWNERS)
    assert "no_density_dependence" in fit.flags
    assert ("break_outside_data" in fit.flags) == (curve == "hockey_stick")
    assert ("inseparable_parameters" in fit.flags) == (len(fit.params) == 3)


def test_tied_optima():
    # Raising one point makes a low break and a high break trade places; find where they tie.
    def stock(lift):
        return table(np.exp(np.arange(6.0)), np.exp([0, 2, 1.2, 1.5, 3 + lift, 3 + lift]))

    def low_break(lift):
        return 1.0 if srlib.fit_curve(stock(lift), "hockey_stick").params["b"] < 15 else -1.0

    tie = optimize.bisect(low_break, -1.5, 1, xtol=1e-7)
    assert "tied_optima" in srlib.fit_curve(stock(tie), "hockey_stick").flags
    assert "tied_optima" not in srlib.fit_curve(stock(tie + 0.3), "hockey_stick").flags


def test_two_spawner_levels_cannot_separate_three_parameters():
    data = table([10, 50] * 5, np.random.default_rng(1).lognormal([3, 4] * 5, 0.2))
    assert "inseparable_parameters" in srlib.fit_curve(data, "gamma").flags


@pytest.mark.parametrize("curve", TWO_PARAMETERS + ["gamma", "shepherd"])
def test_standard_errors_match_scipy(skeena, curve):
    fit = srlib.fit_curve(skeena, curve, errors="independent")
    assert fit.flags == ()
    covariance = optimize.curve_fit(
        lambda s, *p: np.log(FORMULAS[curve](s, *p)),
        skeena["spawners"],
        np.log(skeena["recruits"]),
        fit.params,
    )[1]
    assert fit.standard_errors.to_numpy() == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.names])
@pytest.mark.parametrize("last", [0.3, 1e-5])
def test_analytic_derivatives(name, last):
    family, x = FAMILIES[name], np.linspace(-2, 0.5, 7)
    shape = np.array([0.2, last])[: len(family.names)]
    for step, slope in zip(1e-6 * np.eye(len(shape)), family.gradient(x, shape), strict=True):
        numeric = (family.log_curve(x, shape + step) - family.log_curve(x, shape - step)) / 2e-6
        assert slope == pytest.approx(numeric, abs=1e-7)


def test_a_curve_of_your_own_serves_every_estimator(skeena):
    own = srlib.Curve("mine", FORMULAS["beverton_holt"], {"b": (1e-8, 10)})
    mine, built_in = srlib.fit_curve(skeena, own), srlib.fit_curve(skeena, "beverton_holt")
    assert mine.params.to_numpy() == pytest.approx(built_in.params, rel=1e-5)
    assert mine.standard_errors.to_numpy() == pytest.approx(built_in.standard_errors, rel=1e-4)
    assert mine.reference_points()["s_msy"] == pytest.approx(929.80, abs=0.01)
    assert mine.bootstrap(20, seed=1).samples.notna().all().all()
    assert srlib.fit_both_sides(skeena, own).loglik == pytest.approx(-211.4402, abs=1e-4)
    assert srlib.fit_many(skeena.assign(stock="x"), own)["a"].item() == pytest.approx(3.06698)


def test_a_curve_of_your_own_is_checked(skeena):
    narrow = srlib.Curve("narrow", FORMULAS["ricker"], {"b": (0.001, 0.002)})
    assert "at_bound" in srlib.fit_curve(skeena, narrow).flags
    for curve, message in [
        (srlib.Curve("x", lambda s, a, b: s * np.exp(a - b * s), {"b": (0, 0.01)}), "proportional"),
        (srlib.Curve("x", FORMULAS["ricker"], {}), "needs a range"),
        (srlib.Curve("x", lambda s, a, b: a * min(s, b), {"b": (1, 900)}), "np.minimum"),
        (srlib.Curve("x", FORMULAS["ricker"], {"b": (2, 1)}), "highest b"),
        (srlib.Curve("x", lambda s, a, b: -a * b * s, {"b": (1, 2)}), "not positive"),
    ]:
        with pytest.raises(srlib.DataError, match=message):
            srlib.fit_curve(skeena, curve)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
@pytest.mark.parametrize(
    ("curve", "ranges"),
    [
        ("beverton_holt", {"b": (0, 100)}),
        ("hockey_stick", {"b": (0, 1e10)}),
        ("shepherd", {"b": (0, 100), "c": (0, 20)}),
    ],
)
def test_a_wide_range_from_zero_is_safe(skeena, curve, ranges, scale):
    data = skeena.assign(spawners=skeena["spawners"] * scale)
    own = srlib.fit_curve(data, srlib.Curve("mine", FORMULAS[curve], ranges))
    assert own.loglik == pytest.approx(srlib.fit_curve(data, curve).loglik, abs=1e-3)


def test_a_parameter_is_never_overwritten_by_a_result_of_the_same_name(skeena):
    delta = srlib.Curve("power", lambda s, a, delta: a * s**delta, {"delta": (0, 3)})
    fit = srlib.fit_curve(skeena, delta, errors="spawners")
    for value in (fit.params["delta"], fit.error_params["delta"]):
        assert f"{value:.4g}" in repr(fit)
    with pytest.raises(srlib.DataError, match="its own column delta"):
        srlib.fit_many(skeena.assign(stock="x"), delta, errors="spawners")
