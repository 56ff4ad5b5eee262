"""The ledger's rules, on a made-up paper, and the shape of the real ledger."""

import numpy as np
import pandas as pd
import pytest

from srlib.notebook import Simulated, Substitute, _claims, check_claims, load_claims

DRAWS = Simulated(np.linspace(1, 2, 1001))


@pytest.fixture
def check(monkeypatch):
    def against(printed, verdict, values, computed=""):
        row = ["made up", "x", "page 1", "x", printed, verdict, computed, ""]
        ledger = pd.DataFrame([row], columns=load_claims().columns)
        monkeypatch.setattr(_claims, "load_claims", lambda: ledger)
        return check_claims("made up", values)["verdict"].item()

    return against


@pytest.mark.parametrize(
    ("printed", "agrees", "differs"),
    [
        ("0.50", 0.504, 0.506),
        ("10", 10.4, 10.6),
        ("about 10", 14, 16),
        ("<0.3", 0.29, 0.31),
        (">0.5", 0.6, 0.4),
        ("5 to 7", 7.4, 7.6),
        ("true", True, False),
    ],
)
def test_tolerance_comes_from_the_printed_digits(check, printed, agrees, differs):
    assert check(printed, "reproduced", {"x": agrees}) == "reproduced"
    assert check(printed, "differs", {"x": differs}) == "differs"
    for verdict, value in [("reproduced", differs), ("differs", agrees), ("no data", agrees)]:
        with pytest.raises(AssertionError, match="the ledger says"):
            check(printed, verdict, {"x": value})


def test_the_other_verdicts(check):
    assert check("1.90", "within simulation error", {"x": DRAWS}) == "within simulation error"
    assert check("1.99", "differs", {"x": DRAWS}) == "differs"
    assert check("1", "substitute data", {"x": Substitute(1)}) == "substitute data"
    assert check("1", "no data", {}) == "no data"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "not computed"),
        ({"x": 2, "y": 2}, "y: not in the ledger"),
        ({"x": np.nan}, "NaN"),
        ({"x": False}, "cannot be compared"),
        ({"x": 3}, "computed 3, but the ledger says 2"),
    ],
)
def test_the_ledger_cannot_drift(check, values, message):
    with pytest.raises(AssertionError, match=message):
        check("1", "differs", values, computed="2")


def test_one_wrong_cell_fails_a_table(check):
    table = _claims.load_printed_table("bergh2025_table3.csv").astype(float)
    assert check("bergh2025_table3.csv", "reproduced", {"x": table}) == "reproduced"
    table.iloc[5, 5] += 0.01
    with pytest.raises(AssertionError, match="127 of 128"):
        check("bergh2025_table3.csv", "reproduced", {"x": table})


def test_one_stray_cell_fails_a_simulated_table(check):
    file, verdict = "walters1981_table1_means.csv", "within simulation error"
    cells = _claims.load_printed_table(file).astype(float).stack()
    draws = pd.DataFrame([cells - 1, cells, cells + 1])
    assert check(file, verdict, {"x": Simulated(draws)}) == verdict
    draws.iloc[:, 0] += 5
    with pytest.raises(AssertionError, match="23 of 24"):
        check(file, verdict, {"x": Simulated(draws)})


def test_every_disagreement_is_explained():
    ledger = load_claims()
    assert not ledger.duplicated(["paper", "id"]).any()
    assert (ledger.query("verdict == 'differs'")["note"] != "").all()
