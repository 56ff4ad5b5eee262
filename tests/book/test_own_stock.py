"""The last chapter runs on other people's files, with only its path changed."""

import warnings
from pathlib import Path

import IPython.display
import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

import srlib.notebook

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
REAL = [
    *(f"fsadata/{name}.csv" for name in ["ChinookKR", "CodNorwegian", "CrappieARMS", "Hake"]),
    *(f"fsadata/{name}.csv" for name in ["HalibutPAC", "HerringBWE", "KingCrabAK", "Lizardfish"]),
    *(f"fsadata/{name}.csv" for name in ["SLampreyGL", "SardinesPacific", "VendaceLP", "YPerchSB"]),
    "fsadata/BSkateGB.csv",
    "frasyr/future_SRdata_pma_check.csv",
    "ices/cod-347d_summary.csv",
    "salmon/Kenai_Sockeye_BroodTable.xlsx",
    "salmon/Pink_S_R_for_BC_5.5.2026.csv",
    "salmon/SEAK_Sockeye_Data_2025.csv",
    "salmon/kwiniuk_chum.csv",
]


@pytest.fixture
def run_chapter(monkeypatch):
    def draw():
        plt.gcf().canvas.draw()
        plt.close("all")

    shown = []
    monkeypatch.setattr(plt, "show", draw)
    monkeypatch.setattr(IPython.display, "display", lambda *things: shown.extend(things))
    monkeypatch.setattr(srlib.notebook, "tidy_output", lambda: None)

    def run(path):
        code = [c.source for c in nbformat.read(CHAPTER, 4).cells if c.cell_type == "code"]
        names = {}
        with plt.rc_context(), warnings.catch_warnings():
            exec(code[0], names)
            names["PATH"] = path
            for source in code[1:]:
                exec(source, names)
        assert all("<img" not in thing._repr_html_() for thing in [*shown, names["data"]])
        advice = names["advice"]
        assert len(advice) >= 7 and (advice["s_msy"].gt(0) | advice["note"].ne("")).all()
        return advice

    return run


@pytest.mark.parametrize("name", MADE_UP)
def test_degenerate_stocks(run_chapter, tmp_path, name):
    rows = pd.DataFrame(MADE_UP[name], columns=["Escapement", "Return"]).assign(Stock=HOSTILE)
    rows.rename_axis("Year").to_csv(tmp_path / "mine.csv")
    baseline = run_chapter(tmp_path / "mine.csv").loc["baseline"]
    assert pd.isna(baseline["s_msy"]) == (name in ("straight", "exact", "two years", "one level"))


@pytest.mark.parametrize("file", REAL)
def test_real_stocks(run_chapter, corpus, file):
    assert run_chapter(corpus / file).index[0] == "baseline"
