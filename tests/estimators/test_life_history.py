"""Fish that spawn more than once: against published figures, and a projection by age."""

import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS, projected, table

import srlib

AGE = np.arange(1, 16)
LONG_LIVED = pd.DataFrame(
    {
        "age": AGE,
        "natural_mortality": 0.15 + 0.3 / AGE,
        "maturity": 1 / (1 + np.exp(8 - 2.0 * AGE)),
        "stock_weight": 8 * (1 - np.exp(-0.25 * AGE)) ** 3,
        "selectivity": 1 / (1 + np.exp(5 - 2.0 * AGE)),
        "catch_weight": 8 * (1 - np.exp(-0.25 * (AGE + 0.5))) ** 3,
        "f_before_spawning": 0.3,
        "m_before_spawning": 0.2,
    }
)
LIFE = srlib.LifeHistory(LONG_LIVED)
SPAWNERS = np.geomspace(20, 900, 30)
CURVES = {
    "ricker": lambda s: FORMULAS["ricker"](s, 0.9, 0.003),
    "beverton_holt": lambda s: FORMULAS["beverton_holt"](s, 1.2, 0.01),
    "hockey_stick": lambda s: 1.2 * np.minimum(s, 60),
    "gamma": lambda s: 0.04 * s**1.7 * np.exp(-0.005 * s),  # which has depensation
}


def fit_to(curve, recruits, spawners=SPAWNERS):
    return srlib.fit_curve(table(spawners, recruits(spawners)), curve)


def noisy(seed=1):
    luck = np.random.default_rng(seed).lognormal(0, 0.3, len(SPAWNERS))
    return table(SPAWNERS, CURVES["ricker"](SPAWNERS) * luck)


@pytest.mark.parametrize("plus_group", [True, False])
@pytest.mark.parametrize("curve", CURVES)
def test_a_projection_of_the_age_classes_ends_where_we_say(curve, plus_group):
    life = srlib.LifeHistory(LONG_LIVED, plus_group)
    points = fit_to(curve, CURVES[curve]).reference_points(life_history=life)
    best, crash = points["f_msy"], points["f_crash"]
    tried = [0, best, 0.97 * best, 1.03 * best, 0.98 * crash, 1.02 * crash]
    spawners, catch = projected(LONG_LIVED, CURVES[curve], tried, plus_group)
    assert spawners[:2] == pytest.approx(points[["s_eq", "s_msy"]].tolist(), rel=1e-3)
    assert catch[1] == pytest.approx(points["msy"], rel=1e-3) and catch.argmax() == 1
    assert spawners[4] > 1 and spawners[5] < 1e-3
    recruits = CURVES[curve](np.array([0.2, 1]) * spawners[0])
    assert points["steepness"] == pytest.approx(recruits[0] / recruits[1], rel=1e-3)


def test_a_low_hockey_stick_has_its_best_f_on_the_edge_of_the_crash():
    def recruits(spawners):
        return 0.5 * np.minimum(spawners, 130)

    points = fit_to("hockey_stick", recruits).reference_points(life_history=LIFE)
    assert points[["f_crash", "s_msy"]].tolist() == pytest.approx([points["f_msy"], 130], rel=1e-4)
    _, catch = projected(LONG_LIVED, recruits, points["f_msy"] * np.array([0.95, 0.99, 1.02]), True)
    assert catch[0] < catch[1] == pytest.approx(points["msy"], rel=0.005) and catch[2] < 1e-3


def test_the_points_that_need_no_curve_meet_their_definitions():
    points = LIFE.reference_points()
    f = [0, 1e-5, *points[["f_30", "f_40"]], *(points["f_01"] + np.array([-1e-5, 1e-5]))]
    f += [*points["f_max"] * np.array([0.999, 1, 1.001])]
    spawners, catch = projected(LONG_LIVED, np.ones_like, f, True)
    assert spawners[[0, 2, 3]] / points["spawners_per_recruit"] == pytest.approx([1, 0.3, 0.4])
    assert (catch[5] - catch[4]) / 2 == pytest.approx(0.1 * catch[1], rel=1e-3)
    assert catch[6:].argmax() == 1
    assert LIFE.per_recruit(f).to_numpy() == pytest.approx(np.column_stack([spawners, catch]))


def test_salmon_are_the_special_case(skeena):
    once = {"age": [4], "natural_mortality": 0, "maturity": 1, "stock_weight": 1, "selectivity": 1}
    life = srlib.LifeHistory(pd.DataFrame(once).assign(f_before_spawning=1), plus_group=False)
    fit = srlib.fit_curve(skeena)
    salmon, general = fit.reference_points(), fit.reference_points(life_history=life)
    sizes = ["s_msy", "msy", "s_eq"]
    assert general[sizes].tolist() == pytest.approx(salmon[sizes].tolist())
    assert 1 - np.exp(-general["f_msy"]) == pytest.approx(salmon["u_msy"])


def test_units_row_order_and_the_scale_of_selectivity_change_only_what_they_should():
    usual = srlib.fit_curve(noisy()).reference_points(life_history=LIFE)
    ages = LONG_LIVED.sample(frac=1, random_state=1)
    ages[["stock_weight", "catch_weight"]] *= 1000
    ages["selectivity"] *= 50
    peak = ages.set_index("age")["selectivity"].idxmax()
    fit = srlib.fit_curve(noisy().assign(spawners=SPAWNERS * 1000))
    other = fit.reference_points(
        life_history=srlib.LifeHistory(ages.set_index("age"), fbar=(peak, peak))
    )
    assert (other / usual).tolist() == pytest.approx([1, 1000, 1000, 1, 1000, 1], rel=1e-4)


SAMPLES = {
    "bootstrap": lambda data: srlib.fit_curve(data, errors="ar1").bootstrap(300, seed=1),
    "transformed": lambda data: srlib.fit_both_sides(data).bootstrap(100, seed=1),
    "posterior": srlib.curve_posterior,
}


@pytest.mark.parametrize("target", ["median", "mean"])
@pytest.mark.parametrize("route", SAMPLES)
def test_every_sample_has_limits_around_the_truth(route, target):
    lift = np.exp(0.3**2 / 2) if target == "mean" else 1
    truth = fit_to("ricker", lambda s: lift * CURVES["ricker"](s)).reference_points(
        life_history=LIFE
    )
    limits = SAMPLES[route](noisy()).reference_points(target, life_history=LIFE)
    assert limits.index.tolist() == ["f_msy", "s_msy", "msy", "f_crash", "s_eq", "steepness"]
    assert truth.between(limits["lower"], limits["upper"]).all()
    assert (limits["upper"] < 1.8 * limits["lower"]).all()


def test_so_does_a_fit_with_counting_error():
    limits = (
        srlib.fit_spawner_error(noisy(), cv=0)
        .bootstrap(300, seed=1)
        .reference_points(life_history=LIFE)
    )
    points = srlib.fit_curve(noisy()).reference_points(life_history=LIFE)
    assert limits.loc[points.index, "estimate"].tolist() == pytest.approx(points.tolist())


EARLY = LONG_LIVED.assign(maturity=1, selectivity=1.0 * (AGE > 8), natural_mortality=0.5)


@pytest.mark.parametrize(
    ("curve", "recruits", "ages", "missing", "words"),
    [
        ("ricker", lambda s: 0.5 * s, LONG_LIVED, "f_msy s_msy msy s_eq steepness", "no capacity"),
        ("beverton_holt", lambda s: 0 * s + 60, LONG_LIVED, "f_msy s_msy msy f_crash", "flat"),
        ("hockey_stick", lambda s: 0 * s + 60, LONG_LIVED, "f_msy s_msy msy f_crash", "flat"),
        ("power", lambda s: 5 * s**0.5, LONG_LIVED, "f_crash", "however hard"),
        ("beverton_holt", CURVES["beverton_holt"], EARLY, "f_msy s_msy msy f_crash", "no maximum"),
        (
            "ricker",
            lambda s: CURVES["ricker"](s) / 20,
            LONG_LIVED,
            "f_msy s_msy msy f_crash s_eq steepness",
            "cannot replace itself",
        ),
    ],
)
def test_a_point_that_does_not_exist_is_missing_with_its_reason(
    curve, recruits, ages, missing, words
):
    points = fit_to(curve, recruits).reference_points(life_history=srlib.LifeHistory(ages))
    assert points.index[points.isna()].tolist() == missing.split() == list(points.attrs["reasons"])
    assert words in points.name


def test_so_is_one_that_needs_no_curve():
    points = srlib.LifeHistory(EARLY).reference_points()
    assert points.index[points.isna()].tolist() == ["f_max", "f_30", "f_40"]
    assert "still rising" in points.name and "spawn before" in points.name


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick"])
def test_a_straight_refit_counts_at_the_f_that_it_tends_to(curve):
    """In these curves F_MSY does not depend on b, so it must not jump as b reaches its limit."""
    luck = np.random.default_rng(2).lognormal(0, 0.003, 30)
    boot = fit_to(curve, lambda s: 0.5 * s * luck).bootstrap(200, seed=1)
    limits = boot.reference_points(life_history=LIFE).loc["f_msy"]
    b = 130 if curve == "hockey_stick" else 0.003
    crowded = fit_to(curve, lambda s: FORMULAS[curve](s, 0.5, b))
    expected = crowded.reference_points(life_history=LIFE)["f_msy"]
    assert limits["undefined"] > 0.025 * 200
    assert limits[["lower", "upper"]].tolist() == pytest.approx([expected] * 2, rel=0.01)


def changed(column, age, value):
    ages = LONG_LIVED.astype({column: object})
    ages.loc[ages["age"] == age, column] = value
    return ages


@pytest.mark.parametrize(
    ("ages", "words"),
    [
        (changed("maturity", 4, 50), "'maturity' is 50 at age 4"),
        (changed("stock_weight", 7, None), "'stock_weight' is blank at age 7"),
        (changed("selectivity", 2, -1), "'selectivity' is -1 at age 2"),
        (changed("catch_weight", 3, "n/a"), "'catch_weight' holds text, 'n/a', .* age 3"),
        (changed("natural_mortality", 15, 0), "'natural_mortality' is 0 at age 15"),
        (changed("natural_mortality", 1, 20), "'natural_mortality' is 20 at age 1"),
        (changed("age", 5, 4), "'age' repeats 4"),
        (changed("age", 5, 4.5), "none in row 4"),
        (LONG_LIVED.drop(5), "'age' lacks 6"),
        (LONG_LIVED.drop(columns="maturity"), "no column 'maturity'"),
        (LONG_LIVED.rename(columns={"catch_weight": "catch_wieght"}), "looks like 'catch_weight'"),
        (LONG_LIVED.assign(maturity=0), "'stock_weight' is 0 at every"),
        (LONG_LIVED.assign(selectivity=0), "'catch_weight' is 0 at every"),
        (LONG_LIVED[:0], "needs a whole number"),
    ],
)
def test_a_bad_table_is_refused_by_column_and_age(ages, words):
    with pytest.raises(srlib.DataError, match=words):
        srlib.LifeHistory(ages)


def test_the_arguments_are_checked():
    fit = srlib.fit_curve(noisy())
    with pytest.raises(srlib.DataError, match="must be a srlib.LifeHistory"):
        fit.reference_points(life_history=LONG_LIVED)
    with pytest.raises(srlib.DataError, match="so leave that out"):
        fit.reference_points(spawners_per_recruit=3, life_history=LIFE)
    with pytest.raises(srlib.DataError, match="cannot be negative"):
        LIFE.per_recruit(-0.1)


@pytest.mark.parametrize("slip", [1000, 0.001])
def test_weights_in_the_wrong_units_give_no_points(slip):
    fit = srlib.fit_curve(noisy())
    wrong = srlib.LifeHistory(LONG_LIVED.assign(stock_weight=LONG_LIVED["stock_weight"] * slip))
    with pytest.warns(srlib.FitWarning, match="units of the spawners"):
        assert fit.reference_points(life_history=wrong).isna().all()
    with warnings.catch_warnings(action="error"):
        fit.reference_points(life_history=LIFE)


def beverton_holt(life, steepness, unfished_recruits, lift=1):
    unfished = life.reference_points()["spawners_per_recruit"] * unfished_recruits
    spawners = unfished * np.linspace(0.02, 1, 20)
    recruits = 4 * steepness * unfished_recruits * spawners
    recruits *= lift / (unfished * (1 - steepness) + spawners * (5 * steepness - 1))
    return srlib.fit_curve(table(spawners, recruits), "beverton_holt")


# From FLBRP, Stock Synthesis, SEDAR 36 and 60, and an ICES course: the curve, the figures that
# must agree to 0.1%, and those that were found on a coarse grid, which must agree to 1%.
PUBLISHED = {
    "ple4": (
        "ricker",
        "f_msy 0.275362 s_msy 732515 msy 82011.1 f_crash 0.525167 s_eq 1738829 f_01 0.155315 "
        "f_max 0.208043 f_30 0.193814",
        "",
    ),
    "ss3": (
        (0.8, 7535.61),
        "f_msy 0.197529 s_msy 13787.7 msy 4962.01 s_eq 54773.8 spawners_per_recruit 7.26866",
        "",
    ),
    "snowygrouper": (
        (0.84, 253796.8, 1.129993),
        "f_msy 0.1014 s_msy 1907.97 msy 531.988 f_30 0.0869 spawners_per_recruit 0.02920424",
        "",
    ),
    "redporgy": (
        (0.378442, 3429752, 1.108917),
        "spawners_per_recruit 0.001741782",
        "f_msy 0.18 s_msy 2883.7 msy 531.367",
    ),
    "haddock": (None, "f_max 0.558 spawners_per_recruit 1764.324", "f_40 0.38"),
    "saiNS": ("ricker", "s_msy 267550 msy 133470", ""),
}


@pytest.mark.parametrize("stock", PUBLISHED)
def test_published_figures(corpus, stock):
    curve, fine, coarse = PUBLISHED[stock]
    ages = pd.read_csv(corpus / f"marine/{stock}_ages.csv")
    # Each source has its own scale of F, on which the most heavily fished age has `scale`.
    peak, scale = ages.set_index("age")["selectivity"].agg(["idxmax", "max"])
    life = srlib.LifeHistory(ages, plus_group=stock != "haddock", fbar=(peak, peak))
    ours = life.reference_points().to_dict()
    if curve == "ricker":
        fit = srlib.fit_curve(pd.read_csv(corpus / f"marine/{stock}_pairs.csv"))
        ours |= fit.reference_points(life_history=life).to_dict()
    elif curve:
        ours |= beverton_holt(life, *curve).reference_points(life_history=life).to_dict()
    ours = {name: one / scale if name[:2] == "f_" else one for name, one in ours.items()}
    for figures, tolerance in (fine.split(), 0.001), (coarse.split(), 0.01):
        theirs = dict(zip(figures[::2], map(float, figures[1::2]), strict=True))
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=tolerance)


def test_a_refit_with_no_crowding_keeps_the_steepness_of_its_slope():
    """Counting it as 0.2, the least there can be, would give a false lower limit."""
    spawners = np.linspace(100, 300, 25)
    luck = np.random.default_rng(1).lognormal(0, 0.3, 25)
    pairs = pd.DataFrame({"spawners": spawners, "recruits": 5 * spawners * luck})
    with warnings.catch_warnings(action="ignore"):
        refits = srlib.fit_curve(pairs, "beverton_holt").bootstrap(400, seed=1, progress=False)
        lower = refits.reference_points(spawners_per_recruit=1).loc["steepness", "lower"]
    a = refits.samples["a"]
    assert (refits.samples["b"] == 0).mean() > 0.1
    assert lower == pytest.approx(np.quantile(a / (4 + a), 0.025), rel=0.01)


@pytest.mark.parametrize("route", [srlib.fit_curve, srlib.curve_posterior])
def test_a_biomass_gets_none_of_a_salmons_points(route):
    cod = srlib.load_dataset("hecate_cod")
    ours, plain = (
        pd.DataFrame(route(data).reference_points(spawners_per_recruit=3.7)).iloc[:, 0]
        for data in (cod, pd.DataFrame(cod.to_dict()))
    )
    assert ours.dropna().equals(plain[["s_max", "s_eq", "steepness"]])


def test_f_at_age_and_fbar_give_ices_s_scale(corpus):
    ages = pd.read_csv(corpus / "marine/saiNS_ages.csv").eval("selectivity = 0.31 * selectivity")
    with pytest.raises(srlib.DataError, match=r"fbar=\[FIRST, LAST\]"):
        srlib.LifeHistory(ages)
    fit = srlib.fit_curve(pd.read_csv(corpus / "marine/saiNS_pairs.csv"))
    points = fit.reference_points(life_history=srlib.LifeHistory(ages, fbar=(3, 6)))
    assert points["f_msy"] == pytest.approx(0.308, abs=0.01)
