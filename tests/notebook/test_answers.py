"""What a student is told, on made-up exercises."""

import numpy as np
import pandas as pd
import pytest

import srlib
from srlib.notebook import _answers, check_answer


@pytest.fixture(autouse=True)
def exercises(monkeypatch):
    table = pd.DataFrame({"answer": ["200", "0 -3"], "tolerance": "0.01"}, index=["one", "two"])
    monkeypatch.setattr(_answers, "_read_answers", lambda: table)


@pytest.mark.parametrize(
    ("function", "label", "reply"),
    [
        (lambda: 201.9, "one", "Right: 201.9."),
        (lambda: pd.Series([200]), "one", "Right"),
        (lambda: (0, -3.02), "two", "Right: 0 and -3.02."),
        (lambda: 202.1, "one", "Not yet: you have 202.1."),
        (lambda: np.nan, "one", "Not yet"),
        (lambda: [0, 3], "two", "Partly right: keep 0, but check 3."),
        (lambda: 0, "two", "Not yet: the function should end by returning 2 numbers."),
        (lambda: None, "one", "Not yet: the function should end by returning one number."),
        (lambda: "many", "one", "Not yet: the function should"),
        (lambda: np.log(1 + ... ** 2), "one", "Fill in"),
        (lambda: (..., ...), "two", "Fill in"),
        (lambda: sum(x * ... for x in [1, 2]), "one", "Fill in"),
    ],
)
def test_the_reply(capsys, function, label, reply):
    check_answer(function, label)
    assert capsys.readouterr().out.startswith(reply)


def test_a_wrong_call_says_how_to_mend_it():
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
    ],
)
def test_a_beginners_slip_gets_one_line_and_no_traceback(capsys, slip, words):
    check_answer(slip, "two")
    [line] = capsys.readouterr().out.splitlines()
    assert line.startswith("Not yet") and words in line
