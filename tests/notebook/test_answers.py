"""What a student is told, on made-up exercises and on the book's own."""

import ast
import io
import re
import symtable
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import srlib
from srlib.notebook import check_answer

ROOT = Path(__file__).parents[2]
SLIPS = pd.read_csv(ROOT / "data/answers/slips/usual.csv", dtype=str, na_filter=False)


@pytest.fixture
def exercises(monkeypatch):
    table = pd.DataFrame({"answer": ["200", "0 -3"], "tolerance": "0.01"}, index=["one", "two"])
    monkeypatch.setattr("srlib._core.read_answers", lambda: table)


@pytest.mark.parametrize(
    ("function", "label", "reply"),
    [
        (lambda: 201.9, "one", "Right: 201.9."),
        (lambda: pd.Series([200]), "one", "Right"),
        (lambda: (0, -3.02), "two", "Right: 0 and -3.02."),
        (lambda: 202.1, "one", "Not yet: you have 202.1."),
        (lambda: np.nan, "one", "Not yet"),
        (lambda: [0, 3], "two", "Not yet: you have 0 and 3. Open the hint"),
        (lambda: 0, "two", "Not yet: the function should end by returning 2 numbers."),
        (lambda: None, "one", "Not yet: the function should end by returning one number."),
        (lambda: "many", "one", "Not yet: the function should"),
        (lambda: np.log(1 + ... ** 2), "one", "Fill in"),
        (lambda: (..., ...), "two", "Fill in"),
        (lambda: sum(x * ... for x in [1, 2]), "one", "Fill in"),
    ],
)
def test_the_reply(exercises, capsys, function, label, reply):
    check_answer(function, label)
    assert capsys.readouterr().out.startswith(reply)


def test_a_wrong_call_says_how_to_mend_it(exercises):
    with pytest.raises(srlib.DataError, match="no brackets"):
        check_answer(200, "one")
    with pytest.raises(srlib.DataError, match="Choose from: one, two"):
        check_answer(lambda: 1, "three")


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: ricker, "quotation marks"),  # noqa: F821
        (lambda: srlib.load_dataset("Skeena"), "Choose from"),
        (lambda: (1, float("nan")), "undefined"),
        (lambda: 1 - "2", "TypeError"),
    ],
)
def test_a_beginners_slip_gets_one_line_and_no_traceback(exercises, capsys, slip, words):
    check_answer(slip, "two")
    [line] = capsys.readouterr().out.splitlines()
    assert line.startswith("Not yet") and words in line


@cache
def chapter_of(label):
    """The exercise's solution, and the main text's code before it."""
    for path in ROOT.glob("book/[0-9]*.ipynb"):
        before = []
        for cell in nbformat.read(path, 4).cells:
            tags = set(cell.metadata.get("tags", []))
            if cell.cell_type == "code" and "solution" in tags and f'"{label}"' in cell.source:
                return cell.source, before
            if cell.cell_type == "code" and not tags & {"starter", "solution"}:
                before += ast.parse(re.sub("(?m)^%.*", "", cell.source)).body
    raise LookupError(f"No chapter has {label}.")


def names(code):
    """Those that the code sets at its top level, and those that it needs from there."""
    top = symtable.symtable(code, "cell", "exec")
    tables, needs = [top], set()
    for table in tables:
        tables += table.get_children()
        needs |= {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
    return {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}, needs


@cache
def workspace(label):
    """Run only the statements of the chapter that the exercise depends on."""
    solution, before = chapter_of(label)
    wanted, kept = names(solution)[1], []
    for statement in reversed(before):
        sets, needs = names(ast.unparse(statement))
        if re.match(r"\w+\[.*\] /?= ", ast.unparse(statement)):  # it changes a table's units
            sets = needs
        if sets & wanted:
            wanted, kept = wanted - sets | needs, [statement, *kept]
    exec(compile(ast.Module(kept, []), label, "exec"), space := {})
    with redirect_stdout(printed := io.StringIO()):
        exec(solution, space)
    assert "Right: " in printed.getvalue()  # so that the slip alone makes the answer wrong
    return space


def reply_to(label, right, slip, folder, capsys):
    """What a student is told who types `slip` for `right` in the real exercise."""
    solution = chapter_of(label)[0]
    assert right in solution
    (cell := folder / "cell.py").write_text(solution.replace(right, slip), "utf-8")
    with np.errstate(all="ignore"):
        exec(compile(cell.read_text("utf-8"), cell, "exec"), dict(workspace(label)))
    return capsys.readouterr().out.splitlines()[-1]


@pytest.mark.parametrize("row", list(SLIPS.itertuples()), ids=list(SLIPS["label"]))
@pytest.mark.maintainer
def test_each_known_slip_gets_its_diagnosis_in_the_real_exercise(row, tmp_path, capsys):
    reply = reply_to(row.label, row.right, row.slip, tmp_path, capsys)
    assert reply.startswith("Not yet") and reply.endswith(row.diagnosis)


@pytest.mark.parametrize(
    ("label", "right", "slip", "words"),
    [
        ("ex-primer-yield", "= 500", "= 500,000", "reads 500,000 as separate numbers"),
        ("ex-primer-smax", 'points["s_max"]', "1,100", "Leave out the comma"),
        ("ex-bayes-early", "30_000", "30,000", "Leave out the comma"),
        ("ex-primer-yield", "recruits - spawners", "700_000", "counted in thousands"),
        ("ex-bias-quick", "100 * ", "", "asks for a percentage"),
        ("ex-cod-recruit", "return ", "return 100 * ", "asks for a fraction"),
        ("ex-sigma-quick", "if_free, if_shrunk", "if_shrunk, if_free", "order asked"),
        ("ex-state-feedback", "0.5, 0.3", "0.3, 0.5", "order asked"),
        ("ex-cod-mesh", '"f_msy", "msy"', '"msy", "f_msy"', "order asked"),
        ("ex-bayes-creep", '"median"', '"middle"', "no row or column called 'middle'"),
        ("ex-goal-strict", "share=0.9", "share=90", "90"),
    ],
)
def test_the_general_rules_in_real_exercises(label, right, slip, words, tmp_path, capsys):
    reply = reply_to(label, right, slip, tmp_path, capsys)
    assert reply.startswith("Not yet") and words in reply and "Open the hint" not in reply
