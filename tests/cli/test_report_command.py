"""``srlib report``, as typed in a terminal."""

import html
import inspect
import re
from pathlib import Path

import oslex
import pandas as pd
import pytest
from oracles import random_stock

import srlib
from srlib._cli import main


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


def expected_s_msy(broods, **options):
    posterior = srlib.curve_posterior(broods, prior="learnt", **options)
    return pytest.approx(posterior.reference_points("mean").iloc[0, 0], rel=1e-3)


def test_the_command_on_the_page_repeats_it(report, skeena, tmp_path, monkeypatch):
    Path("private").mkdir()
    skeena.to_csv("private/my stock.csv", index=False)
    flags = (
        "--spawns-once",
        "--lag",
        0,
        "--exclude",
        1951,
        "--chance",
        "60%",
        "--units",
        "thousand fish",
    )
    status, said, _ = report(tmp_path / "private/my stock.csv", "--out", "a b", *flags)
    path = tmp_path / "a b/my-stock-report.html"
    page = path.read_text("utf-8")
    assert status == 0 and "falls to 60%" in said and "my stock.csv" in page
    assert "private" not in page and "--target mean --prior learnt" in page
    assert s_msy("a b/my-stock-numbers.csv") == expected_s_msy(skeena, exclude=[1951])

    monkeypatch.chdir("private")
    for _ in range(2):
        assert (
            report(*oslex.split(html.unescape(re.search("<code>(.*?)</code>", page)[1]))[2:])[0]
            == 0
        )
        assert Path("repeat", path.name).read_text("utf-8") == page

    path.write_text("my notes")
    status, _, complaint = report("my stock.csv", "--out", path.parent, *flags)
    assert status == 1 and "--force" in complaint and path.read_text() == "my notes"


def test_digits_are_a_heading_before_they_are_a_position(report, skeena):
    ages = pd.DataFrame({"2": 0.25 * skeena["recruits"], "3": 0.75 * skeena["recruits"]})
    skeena[["spawners", "year"]].join(ages).to_csv("ages.csv", index=False)
    flags = "--year", "column 2", "--recruits", 2, 3, "--lag", 0, "--spawns-once"
    assert report("ages.csv", "--out", ".", *flags)[0] == 0
    assert s_msy("ages-numbers.csv") == expected_s_msy(skeena)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--exclude", 1800], "1800"),
        (["--capacity-cv", 0], "capacity_cv must be"),
        (["--chance", 0], "chance must be"),
        (["--seed", -1], "seed must be"),
        (["--lag", -1], "lag must be"),
        (["--lag", 1, "--fixed-age", 2], "is for runs"),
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
    assert report("all.csv", "--out", "out", "--exclude", 1940, "--spawns-once")[0] == 0
    index = (tmp_path / "out/index.html").read_text("utf-8")
    links = re.findall('href="([^"]+)"', index)
    assert sorted(links) == ["Big-i-report.html", "big-i-2-report.html"]
    assert all((tmp_path / "out" / link).is_file() for link in links)
    assert "Too few usable rows" in index and "<i>" not in index
    assert pd.read_csv("out/index.csv")["Stock"].tolist()[-1] == "'=short"


def test_runs_with_one_age_become_a_brood_table(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    pink.to_csv("pink.csv", index=False)
    assert report("pink.csv", "--out", ".", "--fixed-age", 2, "--spawns-once")[0] == 0
    broods = srlib.brood_table(pink.rename(columns={"spawners": "escapement"}).assign(age_2=1))
    assert s_msy("pink-numbers.csv") == expected_s_msy(broods)


def test_the_page_says_which_age_was_assumed(report):
    srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]].to_csv("a.csv", index=False)
    assert "--fixed-age" in report("a.csv", "--out", ".")[2]
    said = report("a.csv", "--out", ".", "--fixed-age", 3, "--spawns-once")[1]
    assert "return at age 3" in said and "return at age 3" in Path("a-report.html").read_text(
        "utf-8"
    )


def test_every_argument_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["report", "--help"])
    usage = capsys.readouterr().out
    for function in (srlib.read_stock, srlib.advise):
        for name in set(list(inspect.signature(function).parameters)[1:]) - {"keep"}:
            assert f"--{name.replace('_', '-')} " in usage


def test_wood_river(report, corpus):
    file = corpus / "salmon/BBay_Brood_Tables_2025.csv"
    assert (
        report(
            file,
            "--out",
            ".",
            "--recruits",
            "ages",
            "--only",
            "Wood",
            "--target",
            "median",
            "--prior",
            "flat",
        )[0]
        == 0
    )
    assert s_msy("Wood-numbers.csv") == pytest.approx(2.5e6, rel=0.05)


@pytest.mark.parametrize("path", ["year=2024/x.csv", "seed=01/x.csv", "skip_rows/x.csv"])
def test_a_path_is_never_taken_for_an_argument(report, path):
    status, _, complaint = report(path, "--out", "out")
    assert status == 1 and str(Path(path)) in complaint


def test_no_factor_converts_redds_once_they_are_added_to_the_harvest(report):
    pink = srlib.load_dataset("pink_salmon")[["year", "spawners", "harvest"]]
    pink.rename(columns={"spawners": "Redds"}).to_csv("pink.csv", index=False)
    flags = "--fixed-age", 2, "--escapement", "Redds", "--spawners-per-recruit", 0.5
    status, _, complaint = report("pink.csv", "--out", ".", *flags)
    assert status == 1 and "redds" in complaint
