"""Reference points and the bootstrap."""

import numpy as np
import pytest
from oracles import FORMULAS, table

import srlib
from srlib.plots import plot_diagnostics

CURVED = [name for name in FORMULAS if name not in ("proportional", "constant")]


@pytest.mark.parametrize("curve", CURVED)
@pytest.mark.parametrize(("target", "per_recruit"), [("median", None), ("mean", 0.8)])
def test_reference_points_by_brute_force(skeena, curve, target, per_recruit):
    fit = srlib.fit_curve(skeena, curve, errors="ar1" if target == "mean" else "independent")
    lift = np.exp(fit.sigma**2 / (1 - fit.error_params["rho"] ** 2) / 2) if target == "mean" else 1
    s = np.geomspace(1, 1e5, 400_000)
    with np.errstate(invalid="ignore"):
        returns = np.nan_to_num(FORMULAS[curve](s, *fit.params)) * lift * (per_recruit or 1)
    best, s_eq = (returns - s).argmax(), s[returns > s][-1]
    peaks = returns[-1] < returns.max() or curve == "hockey_stick"
    expected = {
        "s_msy": s[best],
        "u_msy": 1 - s[best] / returns[best],
        "msy": returns[best] - s[best],
        "s_max": s[returns.argmax()] if peaks else np.nan,
        "s_eq": s_eq,
        "s_gen": s[returns > s[best]][0],
    }
    if per_recruit:
        expected["steepness"] = np.interp(0.2 * s_eq, s, returns) / s_eq
    found = fit.reference_points(target, spawners_per_recruit=per_recruit)
    assert found.to_dict() == pytest.approx(expected, rel=1e-4, nan_ok=True)
    assert found.name.startswith(target)


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick"])
@pytest.mark.parametrize(
    ("recruits", "reason"), [([5, 30, 45, 60, 80], "no capacity"), ([5, 8, 9, 11, 12], "replace")]
)
def test_a_missing_reference_point_has_its_reason(curve, recruits, reason):
    fit = srlib.fit_curve(table([10, 20, 30, 40, 50], recruits), curve)
    with pytest.warns(srlib.FitWarning, match=reason):
        points = fit.reference_points()
    assert points.drop("s_max").isna().all() and reason in points.attrs["reasons"]["s_msy"]


def test_flat_recruitment_has_an_equilibrium_but_no_optimum():
    fit = srlib.fit_curve(table([10, 20, 30, 40, 50], [52, 48, 51, 47, 49]), "beverton_holt")
    assert fit.reference_points().dropna().to_dict() == pytest.approx({"s_eq": fit.predict(30)[0]})


@pytest.mark.parametrize("method", ["residuals", "parametric"])
def test_bootstrap_spread_matches_regression_theory(method):
    fit = srlib.fit_curve(srlib.load_dataset("chilko_sockeye"), errors="independent")
    boot = fit.bootstrap(4000, method=method, seed=1)
    assert boot.samples["b"].std() == pytest.approx(fit.standard_errors["b"], rel=0.04)
    assert (boot.samples["sigma"] ** 2).mean() == pytest.approx(fit.sigma**2, rel=0.01)
    theory = fit.forecast(5e5)[["confidence_lower", "confidence_upper"]].to_numpy()
    assert boot.curve(5e5)[["lower", "upper"]].to_numpy() == pytest.approx(theory, rel=0.02)
    assert boot.samples.equals(fit.bootstrap(4000, method=method, seed=1).samples)
    assert (boot.n_degenerate, boot.flags) == (0, ())


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick"])
def test_pairs_bootstrap_is_a_refit_of_repeated_rows(skeena, curve):
    boot = srlib.fit_curve(skeena, curve).bootstrap(40, method="pairs", seed=3)
    counts = np.random.default_rng(3).multinomial(28, np.full(28, 1 / 28), 40)
    pairs = skeena.drop(columns="year")
    refits = [srlib.fit_curve(pairs.loc[pairs.index.repeat(row)], curve) for row in counts]
    assert boot.samples["sigma"].tolist() == pytest.approx([fit.sigma for fit in refits])
    assert boot.n_degenerate == sum(bool(fit.flags) for fit in refits)


@pytest.mark.parametrize("method", ["pairs", "residuals", "parametric"])
def test_bootstrap_keeps_autocorrelation(method):
    rng, errors = np.random.default_rng(1), [0.0]
    for shock in rng.normal(0, 0.3, 299):
        errors.append(0.7 * errors[-1] + shock)
    spawners = rng.uniform(1, 9, 300)
    data = table(spawners, FORMULAS["ricker"](spawners, 5, 0.2) * np.exp(errors))
    fit = srlib.fit_curve(data.drop(range(100, 110)), errors="ar1")
    samples = fit.bootstrap(300, method=method, seed=1).samples
    assert samples["rho"].mean() == pytest.approx(fit.error_params["rho"], abs=0.03)
    assert samples["b"].std() == pytest.approx(fit.standard_errors["b"], rel=0.2)


def test_degenerate_samples_are_counted_and_widen_the_interval(pink):
    with pytest.warns(srlib.FitWarning, match="degenerate"):
        boot = srlib.fit_curve(pink).bootstrap(1000, seed=1)
    limits = boot.reference_points().loc["s_msy"]
    assert limits["undefined"] >= (boot.samples["b"] == 0).sum() > 150
    assert limits["upper"] == np.inf and boot.flags == ("many_degenerate",)


def test_yield_profile_by_hand(skeena):
    boot = srlib.fit_curve(skeena).bootstrap(500, seed=1)
    a, b = boot.samples["a"], boot.samples["b"]
    best = srlib.ricker_optimum(a, b)[0]
    share = (FORMULAS["ricker"](600, a, b) - 600) / (FORMULAS["ricker"](best, a, b) - best)
    expected = [(share >= 0.8).mean(), (share >= 0.9).mean()]
    assert boot.yield_profile([600]).loc[600].tolist() == pytest.approx(expected)


def test_samples_with_no_optimum_still_count_towards_the_harvest_rate(pink):
    boot = srlib.fit_curve(pink).bootstrap(401, seed=1)
    rates = srlib.ricker_optimum(boot.samples["a"], 1)[1]
    limits = boot.reference_points(level=0.5).loc["u_msy", ["lower", "upper"]]
    assert limits.tolist() == pytest.approx(np.quantile(rates, [0.25, 0.75]))
    with pytest.warns(srlib.FitWarning, match="have no MSY"):
        boot.yield_profile()


def test_bad_requests_of_a_fit(skeena):
    with pytest.raises(srlib.DataError, match="seed"):
        srlib.fit_curve(skeena).bootstrap(seed=-1)
    with pytest.raises(srlib.DataError, match="fit_curve"):
        plot_diagnostics(skeena)
