"""The pages for fish that spawn more than once."""

import re

import numpy as np
import pandas as pd
import pytest
from oracles import projected
from pages import CASES, assert_fit_for_a_manager, pictures, visible

import srlib
from srlib._cli import main

PAIRS, AGES = CASES / "long_lived_marine.csv", CASES / "long_lived_ages.csv"
LIFE = srlib.LifeHistory(pd.read_csv(AGES))
F_MSY = 0.4055  # of the least-squares Ricker curve, from an independent calculation


def pairs():
    return srlib.read_stock(PAIRS, lag=0)


def f_msy_from(ages, folder, *flags, file=PAIRS):
    words = [file, "--lag", 0, "--life-history", ages, "--out", folder, *flags]
    assert main(["report", *map(str, words)]) == 0
    numbers = pd.read_csv(next(folder.glob("*-numbers.csv")), index_col="quantity")
    return numbers.loc["F_MSY, Ricker", "estimate"]


@pytest.fixture(scope="module")
def advice():
    return srlib.advise(pairs(), life_history=LIFE)


def test_a_biomass_with_no_life_history_stops(skeena):
    for data, said in (pairs(), {}), (skeena, {"units": "thousand tonnes"}):
        with pytest.raises(srlib.DataError, match="life_history="):
            srlib.advise(data, **said)


def test_the_page_leads_with_three_curves_the_most_cautious_first(advice):
    assert re.findall(r"[\d.]+ on the \S+", advice.answer[0]) == [
        "0.26 on the Beverton-Holt",
        "0.35 on the hockey",
        "0.41 on the Ricker",
    ]
    numbers = advice.numbers.set_index("quantity")
    ours = numbers.loc[[f"{k}, Ricker" for k in ("F_MSY", "MSY", "F_crash")], "estimate"]
    assert ours.tolist() == pytest.approx([F_MSY, 88.26, 0.880], rel=1e-3)
    weights = srlib.compare_curves(pairs(), ["ricker", "beverton_holt", "hockey_stick"])
    assert numbers.loc["Weight of evidence, Ricker", "estimate"] == pytest.approx(
        weights["weight"]["ricker"]
    )

    page = advice._repr_html_()
    assert "not catch advice" in advice.answer[-1] and len(pictures(page)) == 2
    assert not re.search("(?i)escapement|blim|harvest|brood", visible(page))
    assert (
        "lowest spawning biomass seen is 32 thousand tonnes, in 1996" in visible(page)
        and advice.goal is None
    )
    assert_fit_for_a_manager(page)


def test_an_f_msy_that_is_simply_f_max_gets_no_limits(advice):
    row = advice.numbers.set_index("quantity").loc["F_MSY, hockey stick"]
    assert row["estimate"] == pytest.approx(LIFE.reference_points()["f_max"], rel=1e-4)
    assert row[["lower", "upper"]].isna().all() and row["note"] == "simply F_max"


def test_the_figure_s_equilibria_are_those_of_a_projection(advice):
    marine = advice._page["analysis"]
    for rival in marine.rivals:
        drawn, f = marine.equilibria(rival, 1.5).dropna(), np.array([0.1, 0.3, 0.6])
        drawn = drawn[drawn.index.notna()]
        expected = projected(LIFE.ages, rival.fit.predict, f, True, years=300)
        for column, theirs in zip(["spawners", "yield"], expected, strict=True):
            assert np.interp(f, drawn.index, drawn[column]) == pytest.approx(theirs, rel=0.01)


def test_an_f_msy_at_the_edge_of_a_crash_is_fragile():
    spawners = np.linspace(30, 500, 30)
    luck = np.random.default_rng(1).lognormal(0, 0.1, 30)
    data = pd.DataFrame({"spawners": spawners, "recruits": 0.15 * np.minimum(spawners, 200) * luck})
    advice = srlib.advise(data, life_history=LIFE)
    assert "fragile" in advice.flags and "hockey stick curve the stock crashes" in advice.answer[1]


def test_grams_for_kilograms_give_no_figures():
    grams = srlib.LifeHistory(pd.read_csv(AGES).eval("stock_weight = 1000 * stock_weight"))
    with pytest.raises(srlib.DataError, match="units"):
        srlib.advise(pairs(), life_history=grams)


def test_a_salmon_s_settings_stop_it():
    with pytest.raises(srlib.DataError, match="Leave out chance"):
        srlib.advise(pairs(), life_history=LIFE, chance=0.9)


def untidy(form, path):
    ages = pd.read_csv(AGES).set_axis(["Age", "M", "Mat.", "Weight (kg)", "Sel"], axis=1)
    ages["Age"] = [*ages["Age"][:-1], f"{ages['Age'].iloc[-1]}+"]
    if form == "continental":
        path.write_text(
            "Life history\n\n" + ages.to_csv(sep=";", decimal=",", index=False), "utf-16"
        )
    elif form == "across":
        ages.T.to_csv(path, header=False)
    elif form == "percent":
        ages.assign(**{"Mat.": 100 * ages["Mat."]}).rename(columns={"Mat.": "Mature (%)"}).to_csv(
            path
        )
    else:
        with pd.ExcelWriter(path, "openpyxl") as workbook:
            pd.read_csv(PAIRS).to_excel(workbook, sheet_name="Pairs", index=False)
            ages.to_excel(workbook, sheet_name="Biology", index=False, startrow=2)


@pytest.mark.parametrize("form", ["continental", "across", "percent", "workbook"])
def test_the_table_of_ages_is_read_forgivingly(tmp_path, form):
    untidy(form, ages := tmp_path / ("ages.xlsx" if form == "workbook" else "ages.csv"))
    assert f_msy_from(ages, tmp_path) == F_MSY


def advise_on(recruits, life=LIFE, noise=0.1):
    """For a made-up stock, whose curve is the function given."""
    spawners = np.linspace(100, 500, 30)
    luck = np.exp(noise * np.resize([1, -1, -1, 1], 30))
    data = pd.DataFrame({"spawners": spawners, "recruits": recruits(spawners) * luck})
    return srlib.advise(data, life_history=life)


def with_ages(change):
    life = srlib.LifeHistory(pd.read_csv(AGES).eval(change))
    return srlib.advise(pairs(), life_history=life)


def test_an_f_msy_from_the_one_curve_that_fits_worst_gives_way_to_the_proxies():
    advice = advise_on(lambda s: 60 * (s / 300) ** -0.05, noise=0.3)
    assert re.match("F_MSY cannot be estimated.*F_40% is 0", advice.answer[0])
    assert "no_optimum" in advice.flags and "on the Ricker curve" in advice.answer[1]


def test_f_max_keeps_its_limits_when_the_crash_may_come_first():
    advice = advise_on(lambda s: 0.3 * np.minimum(s, 170), noise=0.4)
    row = advice.numbers.set_index("quantity").loc["F_MSY, hockey stick"]
    assert row["estimate"] == pytest.approx(LIFE.reference_points()["f_max"], rel=1e-4)
    assert row["lower"] < 0.95 * row["estimate"] and "no limits" not in " ".join(advice.doubts)


def test_a_break_that_rests_on_one_year_class_says_so():
    advice = advise_on(lambda s: 0.3 * np.minimum(s, 490), noise=0.001)
    assert "only 1 year class above it" in repr(advice)


def test_a_yield_in_other_units_is_not_called_tonnes(advice):
    assert "Biomass and yield are in" in visible(advice._repr_html_())
    grams = with_ages("catch_weight = 1000 * stock_weight")
    assert "yield is in the units of recruits times" in visible(grams._repr_html_())


def test_the_box_says_what_f_means_and_any_other_scale_needs_fbar(advice, tmp_path):
    assert "of the most heavily fished age" in " ".join(advice.answer)
    ages = pd.read_csv(AGES).eval("selectivity = 0.4 * selectivity")
    with pytest.raises(srlib.DataError, match="fbar="):
        srlib.LifeHistory(ages)
    ages.to_csv(file := tmp_path / "a.csv", index=False)
    share = pd.read_csv(AGES).query("3 <= age <= 6")["selectivity"].mean()
    assert f_msy_from(file, tmp_path, "--fbar", 3, 6) == pytest.approx(share * F_MSY, rel=1e-3)
    assert "averaged over ages 3 to 6" in next(tmp_path.glob("*.html")).read_text("utf-8")


def test_the_life_history_starts_at_the_recruits_age():
    later = srlib.read_stock(PAIRS, year=1, lag=3)
    cut = srlib.LifeHistory(pd.read_csv(AGES).query("age >= 3"))
    advice, expected = (srlib.advise(later, life_history=life) for life in (LIFE, cut))
    assert advice.numbers.equals(expected.numbers) and "of age 3" in " ".join(advice.answer)
