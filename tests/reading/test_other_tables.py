"""Tables of runs, and tables of ages, under the same rules as a brood table."""

import pandas as pd
import pytest
from layouts import CASES, PLAIN, answers, grid, refusal, save

import srlib
from srlib._reading.other_tables import read_ages
from srlib._report.reading import read_stocks
from srlib.ch9_life_history import NEEDED, OPTIONAL

AGES = srlib.load_dataset("hecate_cod_ages")


def runs(path, **given):
    return read_stocks(path, given)[""]


def table(tmp_path, headings, *more):
    return save(tmp_path / "a.csv", grid(headings) + [[*row, *more] for row in PLAIN])


@pytest.mark.parametrize("ages", ["1.2|1.3|2.2", "age42|age52|age53", "Age 4|Age 5|x2.2"])
def test_runs_are_summed_by_total_age(tmp_path, ages):
    path = table(tmp_path, f"Return year|Escapement|Catch|{ages}", 50, 30, 20)
    first = runs(path, **{"ages": ["Age 4", "Age 5", "x2.2"]} if "x" in ages else {}).iloc[0]
    assert first.index.tolist() == ["year", "escapement", "harvest", "age_4", "age_5"]
    assert first.tolist() == [*PLAIN[0], 50, 50]


def test_ages_as_percentages():
    first = runs(CASES / "percent_ages.csv").iloc[0]
    assert first.tolist() == [1985, 10240, 14101, 0.25, 0.54, 0.21]


@pytest.mark.parametrize(("heading", "cv"), [("", "12.5%"), ("", "12,5 %"), (" (%)", 12.5)])
def test_cvs_as_percentages(tmp_path, heading, cv):
    path = table(tmp_path, f"Year|Escapement|Catch|Escapement CV{heading}", cv)
    assert runs(path, fixed_age=2)["escapement_cv"].tolist() == [0.125] * 20


@pytest.mark.parametrize(
    ("more", "values", "way"),
    [
        ("Age 4|Age 5|Brood stock", [5, 5, 300], {"harvest": ["Catch", "Brood stock"]}),
        ("Age 4|Age 5|Total run", [5, 5, 90_000], {"run": "Total run"}),
        ("Jacks|Age 4|Age 5", [1, 5, 5], {"ages": ["Age 4", "Age 5"]}),
        ("Age 4|Age 5|CV", [5, 5, 0.2], {"escapement_cv": "CV", "harvest_cv": "none"}),
    ],
)
def test_a_column_that_may_belong_is_asked_about(tmp_path, more, values, way):
    path = table(tmp_path, f"Year|Escapement|Catch|{more}", *values)
    assert way in answers(refusal(path, runs)) and len(runs(path, **way)) == 20


def test_lengths_are_not_ages_and_redds_are_not_fish(tmp_path):
    path = table(tmp_path, "Year|Escapement|Catch|Age 4 length|Age 5 length", 55, 61)
    assert "fixed_age=AGE" in str(refusal(path, runs))
    path = table(tmp_path, "Year|Redds|Catch")
    assert "same units" in refusal(path, runs, escapement="Redds", fixed_age=2).reason


def test_the_agencys_runs(corpus):
    found = runs(corpus / "agency_results/igushik_run.csv")
    assert srlib.brood_table(found)["recruits"].sum() == 45_511_337


@pytest.mark.parametrize("across", [False, True])
def test_a_table_of_ages_under_its_usual_headings(tmp_path, across):
    typed = AGES.set_axis(["Age", "M", "Maturity (%)", "Weight at age (kg)", "Sel"], axis=1)
    typed["Maturity (%)"] *= 100
    rows = [list(typed), *typed.astype(object).to_numpy().tolist()]
    rows[-1][0] = "20+"
    path = save(
        tmp_path / "a.xlsx", [["Cod"], *map(list, zip(*rows, strict=True))] if across else rows
    )
    found = srlib.LifeHistory(read_ages(path, {}, NEEDED, OPTIONAL)).ages
    pd.testing.assert_frame_equal(found, srlib.LifeHistory(AGES).ages)
