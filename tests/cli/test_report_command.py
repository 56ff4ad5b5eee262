"""``srlib report``, as typed in a terminal."""

import html
import inspect
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from oracles import random_stock
from srlib._reading.read_runs import read_runs

import srlib
from srlib._cli import main

CASES = Path(__file__).parents[1] / "reading" / "cases"


@pytest.fixture
def report(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["report", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run


def s_msy(path):
    return (
        pd.read_csv(path).query("quantity.str.startswith('Escapement that gives MSY')").iloc[0, 2]
    )


def test_the_command_on_the_page_repeats_it(report, skeena, tmp_path):
    skeena.to_csv("my stock.csv", index=False)
    flags = "--exclude", 1951, "--chance", "60%", "--units", "thousand fish"
    status, said, _ = report("my stock.csv", "--out", "a b", *flags)
    path = tmp_path / "a b/my-stock-report.html"
    page = path.read_text("utf-8")
    assert status == 0 and "falls to 60%" in said and "my stock.csv" in page
    expected = srlib.curve_posterior(skeena, exclude=[1951]).reference_points().iloc[0, 0]
    assert s_msy("a b/my-stock-numbers.csv") == pytest.approx(expected, rel=1e-3)

    command = shlex.split(html.unescape(re.search("<code>(.*?)</code>", page)[1]))
    path.write_text("my notes")
    status, _, complaint = report(*command[2:])
    assert status == 1 and "--force" in complaint and path.read_text() == "my notes"
    assert report(*command[2:], "--force")[0] == 0 and path.read_text("utf-8") == page


def test_a_refusal_ends_with_flags_that_work(report, skeena, tmp_path):
    skeena.assign(returns=skeena["recruits"]).to_csv("two.csv", index=False)
    status, said, complaint = report("two.csv", "--out", "out")
    assert (status, said) == (1, "") and "=" not in complaint and not (tmp_path / "out").exists()
    assert report("two.csv", "--out", "out", *shlex.split(complaint.splitlines()[-1]))[0] == 0


def test_digits_are_a_heading_before_they_are_a_position(report, skeena):
    ages = pd.DataFrame({"2": 0.25 * skeena["recruits"], "3": 0.75 * skeena["recruits"]})
    skeena[["spawners", "year"]].join(ages).to_csv("ages.csv", index=False)
    assert report("ages.csv", "--out", ".", "--year", "column 2", "--recruits", 2, 3)[0] == 0
    expected = srlib.curve_posterior(skeena).reference_points().iloc[0, 0]
    assert s_msy("ages-numbers.csv") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--exclude", 1800], "1800"),
        (["--capacity-cv", 0], "--capacity-cv"),
        (["--chance", 0], "--chance must be"),
        (["--seed", -1], "--seed must be"),
        (["--lag", -1], "--lag must be"),
        (["--lag", 1, "--fixed-age", 2], "no use for --lag."),
        (["--only", "x"], "x"),
    ],
)
def test_a_bad_flag_gets_one_short_message(report, flags, words):
    status, _, complaint = report(srlib.dataset_path("skeena_sockeye"), "--out", "out", *flags)
    assert status == 1 and words in complaint and complaint.count("\n") == 1
    assert report("no such file.csv", "--out", "out")[0] == 1


def test_many_stocks_get_a_page_each_and_an_index(report, skeena, tmp_path):
    stocks = {"../Big <i>": skeena, "big i": skeena[2:], "=short": random_stock(1).head(3)}
    pd.concat(stocks, names=["stock"]).reset_index(0).to_csv("all.csv", index=False)
    assert report("all.csv", "--out", "out", "--exclude", 1940)[0] == 0
    index = (tmp_path / "out/index.html").read_text("utf-8")
    links = re.findall('href="([^"]+)"', index)
    assert sorted(links) == ["Big-i-report.html", "big-i-2-report.html"]
    assert all((tmp_path / "out" / link).is_file() for link in links)
    assert "Too few usable rows" in index and "<i>" not in index
    assert pd.read_csv("out/index.csv")["Stock"].tolist()[-1] == "'=short"


def test_runs_with_one_age_become_a_brood_table(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    pink.to_csv("pink.csv", index=False)
    assert report("pink.csv", "--out", ".", "--fixed-age", 2)[0] == 0
    broods = srlib.brood_table(pink.rename(columns={"spawners": "escapement"}).assign(age_2=1))
    expected = srlib.curve_posterior(broods).reference_points().iloc[0, 0]
    assert s_msy("pink-numbers.csv") == pytest.approx(expected, rel=1e-3)


def test_the_page_says_which_age_was_assumed(report):
    srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]].to_csv("a.csv", index=False)
    assert "only for pink salmon" in report("a.csv", "--out", ".")[2]
    said = report("a.csv", "--out", ".", "--fixed-age", 3)[1]
    assert "return at age 3" in said and "return at age 3" in Path("a-report.html").read_text()


def test_a_row_for_each_age_is_explained(report, skeena):
    pd.concat([skeena.assign(age=age) for age in (4, 5)]).to_csv("long.csv", index=False)
    status, _, complaint = report("long.csv", "--out", ".")
    assert status == 1 and "a row for each 'age'" in complaint and "--stock" not in complaint


def test_every_argument_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["report", "--help"])
    usage = capsys.readouterr().out
    for function in (srlib.read_stock, read_runs, srlib.advise):
        for name in list(inspect.signature(function).parameters)[1:]:
            assert f"--{name.replace('_', '-')} " in usage


def test_wood_river(report, corpus):
    file = corpus / "salmon/BBay_Brood_Tables_2025.csv"
    assert report(file, "--out", ".", "--recruits", "ages", "--only", "Wood")[0] == 0
    assert s_msy("Wood-numbers.csv") == pytest.approx(2.5e6, rel=0.05)


@pytest.mark.parametrize("path", ["year=2024/x.csv", "seed=01/x.csv", "skip_rows/x.csv"])
def test_a_path_is_never_taken_for_an_argument(report, path):
    status, _, complaint = report(path, "--out", "out")
    assert status == 1 and str(Path(path)) in complaint


def test_a_column_is_never_called_a_flag(report, skeena):
    skeena.rename(columns={"recruits": "harvest_cv"}).to_csv("a.csv", index=False)
    assert "spawners, harvest_cv" in report("a.csv", "--out", "out")[2]


def test_a_warning_names_its_flag(report):
    assert "by adding --lag 3." in report(CASES / "age_in_heading.csv", "--out", "out")[1]


@pytest.mark.parametrize(
    ("spawners", "goal"),
    [
        (["Wild spawners"], "3,600 to 11,000"),
        (["Wild spawners", "Hatchery strays"], "6,100 to 18,000"),
    ],
)
def test_spawners_may_be_added_up_and_may_come_before_the_file(report, spawners, goal):
    assert goal in report("--spawners", *spawners, CASES / "hatchery_strays.csv", "--out", ".")[1]
    status, _, complaint = report("--spawners", *spawners, "--out", ".")
    assert status == 1 and "Found no file" in complaint


def test_runs_in_redds_get_no_goal(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    pink.rename(columns={"spawners": "Redds"}).to_csv("pink.csv", index=False)
    said = report("pink.csv", "--out", ".", "--fixed-age", 2, "--escapement", "Redds")[1]
    assert "spawners are in redds" in said and "Aim for" not in said


def test_no_factor_converts_redds_once_they_are_added_to_the_harvest(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    pink.rename(columns={"spawners": "Redds"}).to_csv("pink.csv", index=False)
    flags = "--fixed-age", 2, "--escapement", "Redds", "--spawners-per-recruit", 0.5
    status, _, complaint = report("pink.csv", "--out", ".", *flags)
    assert status == 1 and "convert the counts in the file" in complaint


def test_the_page_names_broodstock_that_the_harvest_may_leave_out(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    runs = pink.rename(columns={"spawners": "escapement"}).assign(broodstock=pink["spawners"] // 3)
    runs.to_csv("pink.csv", index=False)
    report("pink.csv", "--out", ".", "--fixed-age", 2)
    page = html.unescape(Path("pink-report.html").read_text(encoding="utf-8"))
    assert "leaves out those under 'broodstock'" in page


def test_repeated_years_bring_the_flag_for_the_stock(report):
    status, _, complaint = report(CASES / "two_stocks_system.csv", "--out", ".")
    assert status == 1 and complaint.endswith("--stock system\n")


def test_rows_with_no_stock_do_not_cost_the_page(report):
    status, said, _ = report(CASES / "Skeena.csv", "--out", ".")
    assert status == 0 and "Aim for" in said and "rows 28, 29" in said


def test_escapement_and_catch_get_the_flags_for_runs(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]].assign(boats=50)
    pink.set_axis(["Year", "Weir", "Catch", "Boats"], axis=1).to_csv("pink.csv", index=False)
    flags = shlex.split(report("pink.csv", "--out", ".")[2].splitlines()[1])
    assert {"--escapement", "Weir", "--fixed-age"} <= set(flags)
    assert report("pink.csv", "--out", ".", *flags)[0] == 0
