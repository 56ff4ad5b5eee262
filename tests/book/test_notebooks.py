"""What nbval cannot see in the notebooks, and proof that it sees the rest."""

import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

import srlib
import srlib.notebook
import srlib.plots

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("book/*.ipynb"))
CHAPTERS = sorted(ROOT.glob("book/[0-9]*.ipynb"))


def cells(path):
    return nbformat.read(path, as_version=4).cells


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_outputs_are_stored_and_compared(path):
    """nbval passes a cleared notebook, and any cell that asks to be ignored."""
    code = [cell for cell in cells(path) if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert any(cell.outputs for cell in code)
    for cell in code:
        ignored = any(tag.startswith("nbval") for tag in cell.metadata.get("tags", []))
        assert ignored == ("slider(" in cell.source) and "NBVAL" not in cell.source
    for cell in cells(path):
        stored = {one["expression"] for one in cell.metadata.get("user_expressions", [])}
        assert stored == set(re.findall(r"\{eval\}`([^`]+)`", cell.source))
    assert "image/png" not in path.read_text("utf-8")


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_figures_have_captions_and_solutions_are_tagged(path):
    inside, solutions = False, 0
    for cell in cells(path):
        if any("<Figure" in str(output) for output in cell.get("outputs", [])):
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt
        inside |= "{solution-start}" in cell.source
        assert inside == ("solution" in cell.metadata.get("tags", []))
        if "{solution-end}" in cell.source:
            inside, solutions = False, solutions + 1
    assert solutions >= 3


def test_every_paper_is_audited_by_a_chapter():
    code = "".join(cell.source for path in CHAPTERS for cell in cells(path))
    audited = set(re.findall(r'check_claims\("(\w+)"', code))
    assert audited == set(srlib.notebook.load_claims()["paper"])


@pytest.mark.parametrize(
    ("file", "before", "after"),
    [
        ("data/sardine_wts.csv", "36.965", "37.965"),
        ("srlib/_estimators/sigma_r.py", "(1 + level) / 2", "(1 + level) / 2.01"),
    ],
)
def test_a_changed_datum_or_estimator_fails_nbval(tmp_path, file, before, after):
    for folder in ("srlib", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "book/2_recruitment_variance.ipynb", tmp_path)
    changed = tmp_path / file
    changed.write_text(changed.read_text("utf-8").replace(before, after), "utf-8")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-x", "--nbval", "--nbval-current-env"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1 and "Cell outputs differ" in result.stdout


def test_every_public_name_has_an_example_and_a_reference_entry():
    for module in (srlib, srlib.plots, srlib.notebook):
        for public in (getattr(module, name) for name in module.__all__):
            members = inspect.getmembers(public, inspect.isfunction)
            for one in [public, *(method for name, method in members if name[0] != "_")]:
                assert ">>>" in inspect.getdoc(one), one
    page = (ROOT / "book/reference.md").read_text("utf-8")
    assert set(re.findall(r"auto(?!module)\w+:: srlib\.(\w+)", page)) == set(srlib.__all__)


def test_every_flag_is_in_the_glossary():
    page = (ROOT / "book/glossary.md").read_text("utf-8")
    names = [module.name for module in pkgutil.walk_packages(srlib.__path__, "srlib.")]
    modules = [vars(importlib.import_module(name)) for name in names]
    flags = {flag for m in modules for table in ("FLAGS", "_FLAGS") for flag in m.get(table, ())}
    assert len(flags) >= 18
    assert flags <= set(re.findall(r"(?m)^\| `(\w+)` \|", page))
