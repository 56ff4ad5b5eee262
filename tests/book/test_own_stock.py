"""Chapter 6 runs on other people's files, with only its path changed."""

import ast
import os
import re
import shutil
import subprocess
import sys
import warnings
from itertools import takewhile
from pathlib import Path

import IPython.display
import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

import srlib.notebook

pytestmark = pytest.mark.maintainer
CHAPTER = Path(__file__).parents[2] / "book/6_your_own_stock.ipynb"
HOSTILE = r"<img src=x> $\notacommand$"
MADE_UP = {
    "flat": [(10, 52), (20, 48), (30, 51), (40, 47), (50, 49)],
    "straight": [(10, 5), (20, 30), (30, 45), (40, 60), (50, 80)],
    "exact": [(s, 2 * s) for s in range(1, 9)],
    "three years": [(10, 30), (20, 45), (30, 40)],
    "two years": [(10, 30), (20, 45)],
    "one level": [(10, r) for r in range(20, 28)],
    "zeros": [(10, 0), (0, 5), (20, 45), (30, 40), (15, 50), (40, 38), (25, 60)],
}
REAL = {
    "salmon/Kenai_Sockeye_BroodTable.xlsx": {"recruits": "Adult Return Return"},
    "salmon/Pink_S_R_for_BC_5.5.2026.csv": {},
}


@pytest.fixture
def run_chapter(monkeypatch, tmp_path):
    def draw():
        plt.gcf().canvas.draw()
        plt.close("all")

    shown = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", draw)
    monkeypatch.setattr(IPython.display, "display", lambda bundle, **_: shown.append(bundle))
    monkeypatch.setattr(srlib.notebook, "tidy_output", lambda: None)

    def run(path, **settings):
        # The exercises do not use the reader's file.
        tour = takewhile(lambda c: "{exercise}" not in c.source, nbformat.read(CHAPTER, 4).cells)
        code = [cell.source for cell in tour if cell.cell_type == "code"]
        names = {}
        with plt.rc_context(), warnings.catch_warnings():
            exec(code[0], names)
            names |= {"PATH": path, "UNITS": "", "EXCLUDE": [], **settings}
            for source in code[1:]:
                exec(source, names)
        assert all("<img" not in bundle["text/html"] for bundle in shown)
        return names["tour"].advice

    return run


@pytest.mark.parametrize("name", MADE_UP)
def test_degenerate_stocks_get_a_reason_and_no_goal(run_chapter, tmp_path, capsys, name):
    rows = pd.DataFrame(MADE_UP[name], columns=["Escapement", "Return"]).assign(Stock=HOSTILE)
    rows.set_axis(pd.Index(1990 + rows.index, name="Year")).to_csv(tmp_path / "mine.csv")
    advice = run_chapter(tmp_path / "mine.csv", UNITS=HOSTILE, READ={"lag": 0})
    if advice is None:
        assert "There can be no advice yet." in capsys.readouterr().out
    else:
        assert "cannot support" in advice.answer[0]


def test_a_refusal_gives_a_line_that_works_and_no_page_is_replaced(run_chapter, tmp_path, capsys):
    workbook = srlib.dataset_path("practice_workbook")
    assert run_chapter(workbook) is None and not (tmp_path / "reports").exists()
    line = re.search("READ = (.*Coho.*)", capsys.readouterr().out)[1]
    settings = {"READ": ast.literal_eval(line), "STOCK": "South Fork"}
    for chance in (0.7, 0.7, 0.5):
        assert run_chapter(workbook, CHANCE=chance, **settings).posterior.n == 22
    assert "'North Fork', 'South Fork', 'Side Creek'" in capsys.readouterr().out
    pages = sorted(path.name for path in tmp_path.glob("reports/*.html"))
    assert pages == ["South-Fork-2-report.html", "South-Fork-report.html"]


@pytest.mark.parametrize("file", REAL)
def test_real_stocks_end_with_a_saved_page(run_chapter, corpus, tmp_path, file):
    advice = run_chapter(corpus / file, READ=REAL[file], SPAWNS_ONCE=True)
    [page] = tmp_path.glob("reports/*.html")
    assert advice.answer[0] in page.read_text("utf-8")


def test_the_lines_for_r_run_in_r(tmp_path, skeena):
    probe = ["Rscript", "-e", "library(reticulate)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("calls from R, as it or its package reticulate is not installed")
    text = "\n".join(cell.source for cell in nbformat.read(CHAPTER, 4).cells)
    checks = """
        stopifnot(is.numeric(points), is.numeric(goal), is.data.frame(forecasts))
        broods$year[7] <- NA
        stopifnot(is.integer(broods$year), py_to_r(srlib$fit_curve(broods)$n) == 27)
        cat(points[["s_msy"]], forecasts$median[2], goal)
    """
    (tmp_path / "lines.R").write_text(re.search(r"(?s)```r\n(.*?)```", text)[1] + checks)
    shutil.copy(srlib.dataset_path("skeena_sockeye"), tmp_path)
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(
        ["Rscript", "lines.R"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    printed = [float(word) for word in done.stdout.splitlines()[-1].split()]
    fit, advice = srlib.fit_curve(skeena, exclude=[1951]), srlib.advise(skeena, exclude=[1951])
    expected = [fit.reference_points()["s_msy"], *fit.predict([500], "median"), *advice.goal]
    assert printed == pytest.approx(expected, rel=1e-5)
    assert "seed=1" in (tmp_path / "reports/Skeena-report.html").read_text("utf-8")
