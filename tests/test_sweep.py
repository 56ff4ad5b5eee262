"""Every curve estimator and option, on made-up stocks and on the corpus's real ones.

Nothing here knows a right answer. It asks that two routes to one answer agree, that limits bracket
their estimate, and that nothing absurd comes without a flag or a warning that names the trouble.

Set SWEEP_EVERY=1 to take every stock in the corpus, and not one in twenty.
"""

import os
import warnings
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS, projected, random_stock, table

import srlib

pytestmark = pytest.mark.maintainer


def untidy_stock(seed):
    """With gaps in the years, a covariate, odd units and, now and then, a run of good years."""
    rng, data = np.random.default_rng(seed), random_stock(seed)
    data["year"] += rng.binomial(1, 0.1, len(data)).cumsum()
    data["recruits"] *= np.exp(seed % 2 * np.sin(data["year"] / 3))
    data[["spawners", "recruits"]] *= 10.0 ** rng.integers(-4, 5)
    return data


@pytest.fixture(scope="module", params=["made up", "corpus"])
def stocks(request):
    if request.param == "made up":
        found = {f"seed {seed}": untidy_stock(seed) for seed in range(14)}
        # Rough counts repeat, so that some resamples have only one spawner level.
        spawners = np.array([500.0] * 9 + [150, 1200, 1600])
        luck = np.random.default_rng(1).lognormal(0, 0.4, 12)
        found["rounded"] = table(spawners, FORMULAS["ricker"](spawners, 4, 0.001) * luck)
    else:
        path = request.getfixturevalue("corpus") / "salmon"
        rows = srlib.read_stock(
            path / "salmon_productivity_compilation2026-08-10.csv", recruits="recruits"
        )
        groups = rows.query("spawners > 0 and recruits > 0").groupby("stock")
        long_enough = [(name, data) for name, data in groups if len(data) >= 8]
        found = dict(long_enough[:: int(os.environ.get("SWEEP_EVERY", 20))])
    return {
        name: data.assign(stock=name, flow=np.cos(data["year"])) for name, data in found.items()
    }


@contextmanager
def listening():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", srlib.FitWarning)
        yield heard


def warning_of(call, *arguments):
    with listening() as heard:
        call(*arguments)
    return said_in(heard)


# Each kind of absurdity is excused only by a flag, or words in a warning, that names it.
EXCUSES = {
    "recruits": ["over 10 times the largest", "so the answer is NaN", "is given as NaN"],
    "no S_MSY": ["no_optimum", "There is no S_MSY", "doubtful_units", "count the same thing"],
    "MSY": ["implausible_yield", "larger than any return"],
    "rate": ["implausible_harvest_rate", "rate over 95%", "doubtful_units", "over 90% of the"],
}
# With these, two searches may rightly end at different curves that fit equally well.
AMBIGUOUS = {"tied_optima", "inseparable_parameters", "not_converged", "not_fitted"}


def said_in(heard):
    return " ".join(str(one.message) for one in heard)


def unexcused(kinds, said):
    return [kind for kind in kinds if not any(words in said for words in EXCUSES[kind])]


def absurd_points(points, data):
    if np.isnan(points["msy"]):
        return ["no S_MSY"]
    tests = {
        "MSY": 0 < points["msy"] < 3 * data["recruits"].max(),
        "rate": 0 < points["u_msy"] < 0.99,
    }
    return [kind for kind, sensible in tests.items() if not sensible]


def test_a_flag_about_something_else_is_no_excuse():
    absurd = absurd_points({"msy": 1e9, "u_msy": 0.5}, pd.DataFrame({"recruits": [10]}))
    assert unexcused(absurd, "autocorrelated optimum_outside_data") == ["MSY"]
    assert unexcused(absurd, "implausible_yield") == []


def absurdities(fit):
    """What a biologist would laugh at, among the answers whose trouble was not named."""
    data, found = fit.data, []
    least, most = data["recruits"].min(), data["recruits"].max()
    for target in ("median", "mean"):
        with listening() as heard:
            recruits = fit.predict(data["spawners"], target)
        if not ((recruits > least / 100) & (recruits < 10 * most)).all():
            found += unexcused(["recruits"], said_in(heard))
        with listening() as heard:
            points = fit.reference_points(target)
        found += unexcused(absurd_points(points, data), said_in(heard))
        if points["s_gen"] > points["s_msy"] or points["s_msy"] > points["s_eq"]:
            found.append(f"{target} reference points are out of order")
        if np.isfinite(points["s_msy"]):
            spawners = points["s_msy"] * np.array([0.99, 1, 1.01])
            yields = fit.predict(spawners, target) - spawners
            if yields.argmax() != 1 or yields[1] != pytest.approx(points["msy"], rel=1e-6):
                found.append(f"{target} S_MSY is not the best escapement")
        for name, goal in {"s_gen": points["s_msy"], "s_eq": points["s_eq"]}.items():
            if points[name] > 0 and fit.predict(points[name], target) != pytest.approx(goal, 1e-4):
                found.append(f"{target} {name} does not solve its equation")
    return found


def unbracketed(limits):
    slack = 1e-6 * limits["estimate"].abs()
    outside = (limits["estimate"] < limits["lower"] - slack) | (
        limits["estimate"] > limits["upper"] + slack
    )
    return limits.index[outside].tolist()


@pytest.mark.parametrize("curve", FORMULAS)
def test_a_batch_equals_single_fits_and_none_is_absurd(stocks, curve):
    problems = []
    for turn, errors in enumerate(["independent", "ar1", "spawners"]):
        options = {"errors": errors, "covariates": ["flow"] if turn == len(curve) % 3 else None}
        options["bounded"] = not (curve == "ricker" and errors == "spawners")
        rows = srlib.fit_many(
            pd.concat(stocks.values()), curve, reference_points=True, target="mean", **options
        )
        for name, data in stocks.items():
            fit = srlib.fit_curve(data, curve, **options)
            wrong = absurdities(fit)
            if rows.loc[name, "loglik"] != pytest.approx(fit.loglik, abs=1e-3):
                wrong.append("likelihood")
            single = pytest.approx(fit.reference_points("mean")["s_msy"], rel=1e-3, nan_ok=True)
            if not AMBIGUOUS & set(fit.flags) and rows.loc[name, "s_msy"] != single:
                wrong.append("S_MSY")
            doubted = bool(warning_of(fit.reference_points, "mean"))
            if not fit.flags and bool(rows.loc[name, "flags"]) != doubted:
                wrong.append("flags")
            problems += [(name, errors, what) for what in wrong]
    assert problems == []


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick", "power"])
def test_a_test_agrees_with_its_interval(stocks, curve):
    problems = []
    for turn, (name, data) in enumerate(stocks.items()):
        response = ["recruits", "recruits_per_spawner"][turn % 2]
        fit = srlib.fit_both_sides(data, curve, response=response)
        peak = fit.refine()
        wrong = absurdities(fit) + absurdities(peak)
        if peak.loglik < fit.loglik - 1e-6 or not fit.region().equals(peak.region()):
            wrong.append("maximum")
        if turn % 4 == len(curve) % 4:  # intervals are slow, so each curve takes its share
            limits = fit.intervals()
            wrong += unbracketed(limits)
            for power, row in limits.iterrows():
                with listening() as heard:
                    rejected = fit.test_transformation(**{power: 0})["p_value"] < 0.05
                if not heard and rejected == (row["lower"] <= 0 <= row["upper"]):
                    wrong.append(f"test of {power}")
        problems += [(name, what) for what in wrong]
    assert problems == []


@pytest.mark.parametrize("curve", ["ricker", "power"])
def test_counting_error_is_flagged_or_sensible(stocks, curve):
    problems = []
    for name, data in stocks.items():
        rows = srlib.spawner_error_sensitivity(data, curve)
        for variance, row in rows.iloc[[0, 2, 8]].iterrows():
            fit = srlib.fit_spawner_error(data, curve, error_variance=variance)
            wrong = absurdities(fit)
            with listening() as heard:
                limits = fit.bootstrap(200, seed=1).reference_points()
            wrong += [] if "exceeds the spawners" in said_in(heard) else unbracketed(limits)
            if row["s_msy"] != pytest.approx(limits.loc["s_msy", "estimate"], nan_ok=True):
                wrong.append("sensitivity")
            problems += [(name, variance, what) for what in wrong]
    assert problems == []


class SameYears(np.random.Generator):
    """Draws the same years for a bootstrap that asks for counts as for one that asks for rows."""

    def multinomial(self, years, _, size):
        return np.array(
            [np.bincount(row, minlength=years) for row in self.integers(years, size=(size, years))]
        )


@pytest.mark.parametrize("curve", ["ricker", "power"])
def test_three_bootstraps_agree_with_no_counting_error_and_no_transformation(stocks, curve):
    problems = []
    for name, data in stocks.items():
        fits = (
            srlib.fit_curve(data, curve),
            srlib.fit_both_sides(data, curve, box_cox=0, weight_power=0),
        )
        tables = [
            fit.bootstrap(
                200, method="pairs", seed=SameYears(np.random.PCG64(1))
            ).reference_points()
            for fit in fits
        ]
        tables.append(
            srlib.fit_spawner_error(data, curve, cv=0).bootstrap(200, seed=1).reference_points()
        )
        first, *others = (one.loc["s_msy", ["lower", "upper"]].tolist() for one in tables)
        if any(other != pytest.approx(first, rel=1e-4, nan_ok=True) for other in others):
            problems.append((name, first, others))
    assert problems == []


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick", "gamma"])
def test_bootstrap_limits_bracket_their_estimate(stocks, curve):
    problems = []
    for turn, (name, data) in enumerate(stocks.items()):
        method, target = (
            ["residuals", "pairs", "parametric"][turn % 3],
            ["median", "mean"][turn % 2],
        )
        if turn % 4 == 3:
            fit = srlib.fit_both_sides(data, curve)
        else:
            fit = srlib.fit_curve(data, curve, errors=["independent", "ar1", "spawners"][turn % 4])
        boot = fit.bootstrap(200, method=method, seed=1, progress=False)
        band = boot.curve(data["spawners"].median(), target).rename(columns={target: "estimate"})
        tables = boot.intervals(), boot.reference_points(target), band
        assert warning_of(fit.reference_points, target) in warning_of(boot.reference_points, target)
        assert not any((one["lower"] > one["upper"]).any() for one in tables)
        if "many_degenerate" not in boot.flags:
            problems += [(name, method, what) for one in tables for what in unbracketed(one)]
    assert problems == []


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "power"])
def test_a_refit_equals_a_single_fit(stocks, curve):
    problems = []
    for turn, (name, data) in enumerate(stocks.items()):
        target = ["median", "mean"][turn % 2]
        options = {"errors": ["independent", "ar1", "spawners"][turn % 3]}
        options["covariates"] = ["flow"] if turn % 5 == 0 else None
        year = data["year"].max()
        row = srlib.leave_one_out(data, curve, target=target, **options).loc[year]
        other = srlib.retrospective(data, curve, years=1, target=target, **options).iloc[0]
        fit = srlib.fit_curve(data, curve, exclude=[year], **options)
        single = pytest.approx(fit.reference_points(target)["s_msy"], rel=1e-3, nan_ok=True)
        if not AMBIGUOUS & set(fit.flags) and not row["s_msy"] == single == other["s_msy"]:
            problems.append((name, "S_MSY"))
        if "not_fitted" not in row["flags"]:
            problems += [(name, k) for k in unexcused(absurd_points(row, data), str(row["flags"]))]
    assert problems == []


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_a_posterior_is_flagged_or_sensible(stocks, curve):
    problems = []
    for turn, (name, data) in enumerate(stocks.items()):
        errors = ["independent", "ar1", "random_walk"][turn % 3]
        target = ["median", "mean"][turn % 2]
        posterior = srlib.curve_posterior(data, curve, errors=errors, draws=500)
        with listening() as heard:
            points = posterior.reference_points(target)
        wrong = unbracketed(points) + unbracketed(posterior.intervals())
        wrong += unexcused(absurd_points(points["estimate"], data), said_in(heard))
        problems += [(name, errors, what) for what in wrong]
    assert problems == []


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick", "gamma", "shepherd"])
def test_a_marine_stock_s_points_are_those_of_a_projection(corpus, curve):
    problems = []
    for turn, path in enumerate(sorted(corpus.glob("marine/*_pairs.csv"))):
        ages = pd.read_csv(str(path).replace("_pairs", "_ages"))
        life = srlib.LifeHistory(ages.eval("selectivity = selectivity / selectivity.max()"))
        errors, target = ["independent", "ar1", "spawners"][turn % 3], ["median", "mean"][turn % 2]
        fit = srlib.fit_curve(pd.read_csv(path), curve, errors=errors)
        with listening() as heard:
            points = fit.reference_points(target, life_history=life)
        assert "units" not in said_in(heard)
        if np.isnan(points["f_msy"]):
            problems += [(path.stem, kind) for kind in unexcused(["no S_MSY"], said_in(heard))]
            continue
        # The curve is tabulated, since a projection asks for it thousands of times.
        levels = points["s_eq"] * np.geomspace(1e-9, 30, 20_000)
        recruits = partial(np.interp, xp=levels, fp=fit.predict(levels, target), left=0)
        f = points["f_msy"] * np.array([0.5, 0.8, 0.999, 1.2, 2])
        start = fit.predict(points["s_msy"], target)[0]
        catch = projected(life.ages, recruits, f, True, years=1500, start=start)[1]
        if catch.argmax() != 2 or catch[2] != pytest.approx(points["msy"], rel=0.005):
            problems.append((path.stem, "MSY"))
        if points["f_crash"] < 0.999 * points["f_msy"] or points["s_msy"] > points["s_eq"]:
            problems.append((path.stem, "order"))
    assert problems == []
