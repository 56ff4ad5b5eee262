"""What users stored with a release still opens whole, and is never mixed with this version."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import srlib
from srlib._cli import main

STORED = Path(__file__).parent / "report_version_1"  # as release e9abc18 wrote it, less its pages


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_stored_report_folder_keeps_its_files_and_its_rows(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "out")
    for stock in "North-Fork", "South-Fork":
        (folder / f"{stock}-report.html").write_text(f"<p>{stock}</p>")
    before, workbook = contents(folder), str(srlib.dataset_path("practice_workbook"))
    command = ["report", workbook, "--sheet", "Coho", "--out", str(folder)]
    assert main(command) == 1 and contents(folder) == before

    assert main([*command, "--only", "South Fork", "--force"]) == 0
    for name in "North-Fork-report.html", "North-Fork-numbers.csv":
        assert contents(folder)[name] == before[name]
    old, new = (pd.read_csv(one / "index.csv", index_col=0) for one in (STORED, folder))
    pd.testing.assert_frame_equal(old.drop("South Fork"), new.drop("South Fork")[list(old)])
    assert 'href="North-Fork-report.html"' in (folder / "index.html").read_text("utf-8")
    old, new = (pd.read_csv(one / "South-Fork-numbers.csv") for one in (STORED, folder))
    assert list(new) == list(old) and list(new["quantity"][:12]) == list(old["quantity"][:12])


@pytest.mark.parametrize("stamp", [{}, {"srlib_edition": 3}, {"srlib_edition": 99}])
@pytest.mark.parametrize(("command", "part"), [("book", "book"), ("workshop", "students")])
def test_a_folder_of_another_edition_is_left_as_it_is(tmp_path, capsys, command, part, stamp):
    """Versions 1 and 2 have no stamp."""
    (tmp_path / part).mkdir()
    notebook = {"cells": [], "metadata": stamp, "nbformat": 4, "nbformat_minor": 5}
    (tmp_path / part / "1_prediction_bias.ipynb").write_text(json.dumps(notebook))
    before = contents(tmp_path)
    assert main([command, str(tmp_path)]) == 1 and contents(tmp_path) == before
    assert "Choose a new folder" in capsys.readouterr().err
