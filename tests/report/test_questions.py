"""The report gives the right answer to each made-up file, or stops with a way on that works."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

import srlib
from srlib._cli import main

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def report(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(CASES)

    def run(command):
        status = main(["report", *shlex.split(command), "--out", str(tmp_path)])
        return capsys.readouterr().err if status else pd.read_csv(next(tmp_path.glob("*.csv")))

    return run


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run_as_return.csv", "--lag 0"),
        ("run_by_age.csv --recruits ages", "--run ages"),
        ("run_by_age.csv --run ages", "--checked 1991"),
        ("marine_calendar.csv --life-history marine_ages.csv", "--lag AGE"),
        ("marine_calendar_age_in_heading.csv --life-history marine_ages.csv", "--lag 3"),
        ("biomass_plain.csv", "--life-history AGES --lag 0"),
        ("biomass_plain.csv --life-history biomass_plain_ages.csv", "--lag 0"),
        ("biomass_in_title.csv", "--life-history AGES"),
        ("stocksize_marine.csv --spawners StockSize", "--life-history AGES"),
        ("clean.csv --units tonnes", "--life-history AGES"),
        ("title_females.csv", "--spawners-per-recruit NUMBER"),
        ("footnote_females.csv", "females"),
        ("units_column_redds.csv", "redds"),
        ("hatchery_beside.csv", "--spawners Spawners Hatchery"),
        ("second_harvest.csv", "--harvest Harvest 'Commercial harvest'"),
        ("total_under_age.csv --recruits 3 4 5 Total", "is a total"),
        ("total_not_filled.csv", "--recruits ages"),
        ("two_sites.csv", "--stock Site"),
        ("projected_years.csv --life-history ages.csv", "--stock Era"),
        ("projected_years.csv --stock Era --only forecast --life-history ages.csv", "future"),
        ("header_block.sum --year 1 --spawners 3 --recruits 2 --lag 1", "stray delimiter"),
        ("points_for_thousands.tsv", "--decimal ,"),
        ("blank_common_age.csv", "blank in 1985"),
        ("no_known_heading.csv", "--spawners COLUMN"),
        ("pairs.csv --life-history marine_ages_unread_columns.csv", "f_before_spawning"),
        ("pairs.csv --life-history ages_fishery_weight.csv", "catch_weight"),
        ("pairs.csv --life-history marine_ages_text_cell.csv", "Mend row 2"),
        ("zero_recruits.csv", "--exclude 1987 1994 2001 2003 2013"),
        ("code_999999.csv", "--exclude 1987 1994 1999"),
        ("extra_digit.csv", "--checked 1990"),
        ("later_in_thousands.csv", "--checked 2005 2006"),
    ],
)
def test_it_stops(report, command, words):
    said = report(command)
    assert words in said and "skip" not in said


def s_msy(numbers):
    return numbers.set_index("quantity").loc["Escapement that gives MSY (S_MSY)", "estimate"]


@pytest.mark.parametrize(
    ("command", "control", "factor"),
    [
        ("footnote_females.csv --spawners-per-recruit 0.5", "clean.csv", 0.5),
        ("hatchery_beside.csv --spawners Spawners Hatchery", "clean.csv", 1),
        ("points_for_thousands.tsv --decimal ,", "clean.csv", 1),
    ],
)
def test_the_way_on_gives_the_control(report, command, control, factor):
    expected = srlib.advise(srlib.read_stock(CASES / control)).numbers
    assert s_msy(report(command)) == pytest.approx(factor * s_msy(expected), rel=2e-3)


@pytest.mark.parametrize("file", ["incomplete_remark.csv", "incomplete_flag_column.csv"])
def test_broods_that_the_file_calls_incomplete_are_left_out(file):
    data = srlib.read_stock(CASES / file)
    assert data.attrs["unfinished_broods"] == data["year"][data["recruits"].isna()].tolist()
    assert data.attrs["unfinished_broods"][-2:] == [2003, 2004]


def test_a_table_that_has_lost_its_record_gets_a_question():
    females = srlib.read_stock(CASES / "female_heading.csv")
    merged = females.merge(pd.DataFrame({"year": females["year"], "sst": 10.0}))
    with pytest.raises(srlib.DataError, match="females.*spawns_once=True, spawners_per_recruit="):
        srlib.advise(merged)


def test_an_odd_count_stops_only_if_it_moves_the_answer_and_is_not_checked():
    data = srlib.read_stock(CASES / "extra_digit.csv")
    assert srlib.advise(data, checked=[1990]).posterior.n == 30
    clean = srlib.read_stock(CASES / "clean.csv")
    clean.loc[3, ["spawners", "recruits"]] = 40, 40 * srlib.fit_curve(clean).params["a"]
    assert srlib.advise(clean).goal


def test_among_many_stocks_a_stop_is_that_stocks_row(tmp_path):
    files = {name: pd.read_csv(CASES / f"{name}.csv") for name in ("clean", "extra_digit")}
    pd.concat(files, names=["Stock"]).reset_index(0).to_csv(tmp_path / "a.csv", index=False)
    assert main(["report", str(tmp_path / "a.csv"), "--out", str(tmp_path)]) == 0
    index = pd.read_csv(tmp_path / "index.csv", index_col=0)
    assert index["Page"].count() == 1 and "--checked 1990" in index["Comment"]["extra_digit"]


def test_projections_that_lie_in_the_past_are_known_by_their_steadiness():
    data = srlib.read_stock(CASES / "clean.csv")
    data.loc[25:, "recruits"] = [30_000, 30_100, 30_250, 30_300, 30_320]
    with pytest.raises(srlib.DataError, match=r"exclude=\[2010, 2011, 2012, 2013, 2014\]"):
        srlib.advise(data)
