"""What nbval cannot see in the notebooks, and proof that it sees the rest."""

import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import srlib
import srlib.notebook
import srlib.plots
from srlib._cli import myst
from srlib._cli.folders import EDITION
from srlib._core.results import FLAGS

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
    assert nbformat.read(path, 4).metadata.srlib_edition == EDITION


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_figures_have_captions_and_solutions_are_tagged(path):
    inside, solutions = False, 0
    for cell in cells(path):
        if any("<Figure" in str(output) for output in cell.get("outputs", [])):
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt
        inside |= "{solution-start}" in cell.source
        assert inside == ("solution" in myst.tags(cell) and "played" not in myst.tags(cell))
        if "{solution-end}" in cell.source:
            inside, solutions = False, solutions + 1
    assert solutions >= 3


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_a_caption_opens_with_a_sentence_that_can_title_a_slide(path):
    captions = [figure["caption"] for figure in map(myst.figure, cells(path)) if figure]
    assert captions
    for point, rest in map(myst.first_sentence, captions):
        assert len(point) <= 90 and rest, point


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_every_exercise_has_a_hint_blanks_and_a_solution_that_checks_as_right(path):
    chapter, labels, open_tasks = cells(path), [], 0
    starts = [i for i, cell in enumerate(chapter) if "{exercise}" in cell.source]
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        exercise, hint, starter, *rest = chapter[start:end]
        label = re.search(r":label: (\S+)", exercise.source)[1]
        assert re.search(r"\{admonition\} Hint\n:class: .*dropdown", hint.source)
        assert "starter" in myst.tags(starter) and f"{{solution-start}} {label}" in rest[0].source
        if ":class: open-task" in exercise.source:
            assert "check_answer" not in starter.source
            open_tasks += 1
            continue
        labels.append(label)
        assert f'"{label}"' in starter.source
        assert "Fill in each blank" in str(starter.outputs)
        [solution] = [cell for cell in rest if f'"{label}"' in cell.source]
        assert "solution" in myst.tags(solution) and "Right: " in str(solution.outputs)
    answers = pd.read_csv(ROOT / "data/answers" / f"{path.stem}.csv")
    assert labels and set(labels) == set(answers["label"])
    assert open_tasks >= 1


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_the_auditors_section_is_last_and_folded(path):
    chapter = cells(path)
    text = "\n".join(cell.source for cell in chapter if cell.cell_type == "markdown")
    audit = text.partition("## For the auditor")[2]
    assert audit or "check_claims(" not in str(chapter)
    assert all("dropdown" in box["options"] for box in myst.DIRECTIVE.finditer(audit))
    assert "\n" not in myst.DIRECTIVE.sub("", audit).strip()
    reached = False
    for cell in chapter:
        reached |= "## For the auditor" in cell.source
        assert (
            not reached
            or cell.cell_type == "markdown"
            or {"hide-cell", "remove-output"} & {*myst.tags(cell)}
        )


def test_every_failure_in_a_paper_s_chapter_says_what_disagreed():
    for path in CHAPTERS:
        code = "\n".join(cell.source for cell in cells(path) if cell.cell_type == "code")
        if "check_claims(" in code:
            asserts = [one for one in ast.walk(ast.parse(code)) if isinstance(one, ast.Assert)]
            assert all(one.msg for one in asserts) and code.count("SEED = 1") == 1, path.name


def test_every_paper_is_audited_by_a_chapter():
    code = "".join(cell.source for path in CHAPTERS for cell in cells(path))
    audited = set(re.findall(r'check_claims\("(\w+)"', code))
    assert audited == set(srlib.notebook.load_claims()["paper"])


@pytest.fixture
def changed(tmp_path):
    """Run Python in a copy of the project that has one change."""

    def run(file, before, after, *arguments):
        for folder in ("srlib", "data", "book"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
        text = (tmp_path / file).read_text("utf-8")
        assert before in text
        (tmp_path / file).write_text(text.replace(before, after), "utf-8")
        options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path}
        return subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, **options
        )

    return run


@pytest.mark.maintainer
def test_a_changed_estimator_fails_nbval(changed):
    nbval = ["-m", "pytest", "-x", "--nbval", "--nbval-current-env", f"book/{CHAPTERS[3].name}"]
    done = changed(
        "srlib/ch2_recruitment_variance.py", "(1 + level) / 2", "(1 + level) / 2.01", *nbval
    )
    assert done.returncode == 1 and "Cell outputs differ" in done.stdout


@pytest.mark.maintainer
@pytest.mark.parametrize(
    ("file", "before", "after", "words"),
    [
        ("data/sardine_wts.csv", "36.965", "37.965", "wts_error: "),
        ("srlib/ch2_recruitment_variance.py", "raw - excess", "raw - 1.1 * excess", "ACTUAL"),
        ("book/2_recruitment_variance.ipynb", "SEED + 1", "SEED + 5", ""),
    ],
)
def test_the_audit_fails_for_a_datum_or_a_formula_and_not_a_seed(
    changed, file, before, after, words
):
    done = changed(file, before, after, "book/audit.py", "2", "--seed", "77")
    assert done.returncode == bool(words) and (words or "18 of its 22 claims") in done.stdout


def test_every_public_name_has_an_example_and_a_reference_entry():
    for module in (srlib, srlib.plots, srlib.notebook):
        for public in (getattr(module, name) for name in module.__all__):
            members = inspect.getmembers(public, inspect.isfunction)
            for one in [
                public,
                *(method for name, method in members if name[0] != "_" and name != "worded"),
            ]:
                assert ">>>" in inspect.getdoc(one), one
    page = "".join(path.read_text("utf-8") for path in ROOT.glob("book/**/*.md"))
    assert set(re.findall(r"auto(?!module)\w+:: srlib\.(\w+)", page)) == set(srlib.__all__)


def test_the_glossary_and_the_library_have_the_same_flags():
    page = (ROOT / "book/glossary.md").read_text("utf-8")
    listed = set(re.findall(r"(?m)^\| `(\w+)` \|", page))
    assert set(FLAGS) <= listed
    elsewhere = set(ROOT.glob("srlib/**/*.py")) - {ROOT / "srlib/_core/results.py"}
    source = "".join(path.read_text("utf-8") for path in elsewhere)
    assert [flag for flag in listed if f'"{flag}"' not in source] == []
