"""The report: its numbers against independent ones, its refusals, and the page itself."""

import csv
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS, table
from pages import LUCK, SPAWNERS, assert_fit_for_a_manager, pictures, ricker, visible
from scipy import stats
from simulated_runs import simulate_runs

import srlib


@pytest.fixture(scope="module")
def advice():
    return srlib.advise(ricker(), name="Long Lake", units="fish", forecast_from=700)


def test_the_goal_is_the_yield_profile_worked_by_hand(advice):
    a, b, sigma, rho = advice.posterior.samples.to_numpy().T
    a = a * np.exp(sigma**2 / (1 - rho**2) / 2)
    best = srlib.ricker_optimum(a, b)[0]
    most = FORMULAS["ricker"](best, a, b) - best

    def chance(spawners):
        return np.mean(FORMULAS["ricker"](spawners, a, b) - spawners >= 0.8 * most)

    low, high = advice.goal
    assert chance(low) >= 0.7 > chance(0.98 * low) and chance(high) >= 0.7 > chance(1.02 * high)
    assert low < srlib.ricker_optimum(5, 0.001)[0] < high and advice.flags == ()
    assert advice.posterior.samples.equals(srlib.curve_posterior(ricker(), prior="learnt").samples)


def test_the_forecast_is_close_to_the_regressions_interval(advice):
    row = advice.numbers.set_index("quantity").loc["Forecast return"]
    theory = srlib.fit_curve(ricker()).forecast(700, level=0.8).iloc[0]
    expected = theory[["median", "prediction_lower", "prediction_upper"]].tolist()
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected, rel=0.06)


def test_the_page_has_its_parts_in_order(advice):
    page = advice._repr_html_()
    parts = ["Aim for", "expect a catch", "S_gen", "What is doubtful", "The evidence", "AR(1)"]
    places = [visible(page).index(part) for part in parts]
    assert places == sorted(places) and len(pictures(page)) == 3
    assert_fit_for_a_manager(page)
    kinds = {"Curve", "Error model", "Transformation", "Counting error", "Influential years"}
    assert kinds | {"Baseline", "Mean or median", "Prior"} == set(advice.choices["choice"])


def test_recent_escapements_include_those_with_no_return_yet():
    latest = pd.DataFrame({"year": range(1980, 1985), "spawners": [10, 20, 30, 600, 9000]})
    advice = srlib.advise(pd.concat([latest, ricker()]), spawns_once=True)
    assert "(1980 to 1984) averaged 1,900" in repr(advice)
    assert "1 was within the goal, 3 were below and 1 was above" in repr(advice)


def test_every_setting_reaches_the_analysis():
    settings = {"errors": "independent", "exclude": [1955], "seed": 3}
    advice = srlib.advise(
        ricker(a=50),
        capacity=800,
        spawners_per_recruit=0.1,
        target="mean",
        **settings,
    )
    prior = {"s_max": stats.lognorm(np.sqrt(np.log(1.09)), scale=800)}
    direct = srlib.curve_posterior(ricker(a=50), prior=prior, **settings)
    rows = advice.choices.groupby("choice")["estimate"].first()
    assert rows["Baseline"] == pytest.approx(direct.reference_points("mean", 0.1).iloc[0, 0])
    assert "Prior" in rows


def test_a_stricter_aim_narrows_the_goal_and_units_only_scale_it(advice):
    low, high = srlib.advise(ricker(), share_of_msy=0.9, chance=0.9).goal
    assert advice.goal[0] < low < high < advice.goal[1]
    tiny = srlib.advise(ricker()[::-1] * [1, 1e-8, 1e-8])
    assert np.array(tiny.goal) * 1e8 == pytest.approx(advice.goal, rel=1e-3)
    assert_fit_for_a_manager(tiny._repr_html_())


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (ricker(b=0), "above the largest"),
        (ricker(a=0.5), "does not replace itself"),
        (ricker(luck=1), "exactly on a curve"),
        (ricker().head(8), "Only 8 broods"),
        (table(SPAWNERS / 10 + 2000, 9000 * LUCK * np.exp(-SPAWNERS / 1000)), "below the smallest"),
    ],
)
def test_data_that_support_no_goal_say_so_first(data, why):
    with pytest.warns(srlib.FitWarning, match="no_goal"):
        advice = srlib.advise(data, spawns_once=True)
    assert advice.goal is None and "cannot support" in advice.answer[0] and why in advice.answer[1]
    assert_fit_for_a_manager(advice._repr_html_())


def test_an_aim_that_no_escapement_meets_gives_the_best_chance():
    advice = srlib.advise(ricker(), share_of_msy=0.999, chance=0.9)
    best = advice.posterior.yield_profile(np.arange(400, 900), [0.999], "mean").max().item()
    stated = int(re.search(r"best chance is (\d+)%", advice.answer[1])[1])
    assert advice.goal is None and stated == pytest.approx(100 * best, abs=2)
    assert "99.9% of the maximum" in advice.answer[1]


def test_data_with_no_years_say_that_errors_are_independent():
    advice = srlib.advise(ricker().drop(columns="year"))
    assert advice.posterior.errors == "independent" and "no years" in " ".join(advice.doubts)
    assert_fit_for_a_manager(advice._repr_html_())


def test_runs_go_through_the_brood_table_or_the_state_space_model():
    runs = simulate_runs(1)
    plain = srlib.advise(runs.drop(columns=["escapement_cv", "harvest_cv"]))
    expected = srlib.curve_posterior(srlib.brood_table(runs), prior="learnt")
    assert plain.posterior.samples.equals(expected.samples)
    assert srlib.advise(runs.drop(columns="harvest_cv")).goal != plain.goal  # it uses the other CV
    with pytest.raises(srlib.DataError, match="own CV"):
        srlib.advise(runs, count_cv=0.3)
    full = srlib.advise(runs)
    assert isinstance(full.posterior, srlib.StateSpaceFit)
    assert "31 broods, of which 29 were counted" in repr(full)
    assert_fit_for_a_manager(full._repr_html_())


def test_names_stay_plain_text_everywhere(tmp_path):
    name, units = '=HYPERLINK("x");@a/../<script>$\\bad$ Å', "$\\worse$ <b>尾"
    advice = srlib.advise(ricker(), name=name, units=units)
    path = advice.save(tmp_path)
    page = path.read_text("utf-8")
    assert path.parent == tmp_path and re.fullmatch(r"[\w-]+\.html", path.name)
    assert name in visible(page) and "<script" not in page and "<b>" not in page
    assert units in "".join(ET.fromstring(pictures(page)[0]).itertext())
    with next(tmp_path.glob("*.csv")).open(encoding="utf-8-sig", newline="") as file:
        cells = [part for row in csv.reader(file) for cell in row for part in cell.split(";")]
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]
    path.write_text("my notes")
    with pytest.raises(srlib.DataError, match="force"):
        advice.save(tmp_path)
    assert advice.save(tmp_path, force=True).read_text("utf-8") == page


@pytest.mark.parametrize(
    "settings",
    [
        {"chance": 70},
        {"curve": "power"},
        {"capacity": -1},
        {"count_cv": 20},
        {"seed": -1},
        {"current_goal": (900, 500)},
        {"current_goal": 500},
        {"life_history": "ages.csv"},
        {"prior": "jeffreys"},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(srlib.DataError, match=next(iter(settings))):
        srlib.advise(ricker(), **settings)


@pytest.mark.filterwarnings("ignore::srlib.FitWarning")
def test_a_fragile_goal_says_when_its_comparison_is_of_the_brood_table():
    rng, run, rows = np.random.default_rng(1), 1000.0, []
    for year in range(1980, 2020):
        escapement = run * rng.uniform(0.3, 0.9)
        rows.append({"year": year, "escapement": escapement, "harvest": run - escapement})
        a = np.interp(year, [2000, 2015], [7, 2])  # its productivity falls
        run = FORMULAS["ricker"](escapement, a, 0.001) * rng.lognormal(0, 0.1)
    advice = srlib.advise(pd.DataFrame(rows).assign(age_1=1, escapement_cv=0.05, harvest_cv=0.05))
    exact = advice.choices.loc[1, "estimate"]
    start = re.search(r"from ([\d,]+) to .* \(both from the brood table", advice.answer[1])
    assert float(start[1].replace(",", "")) == pytest.approx(exact, rel=0.05)


@pytest.mark.filterwarnings("ignore::srlib.FitWarning")
@pytest.mark.parametrize("ages", [{"Age 2": 1}, {"age_2": 0.5, "Age 3": 0.5}])
def test_one_age_at_return_is_mentioned_however_its_column_is_headed(ages):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    advice = srlib.advise(pink.rename(columns={"spawners": "escapement"}).assign(**ages))
    assert ("return at age 2" in " ".join(advice.doubts)) == (len(ages) == 1)


@pytest.mark.parametrize("setting", [{"current_goal": (0.5, 0.8)}, {"capacity": 900_000}])
def test_a_goal_or_a_capacity_in_other_units_stops(setting):
    with pytest.raises(srlib.DataError, match="must be in the units of the data"):
        srlib.advise(ricker(), **setting)
