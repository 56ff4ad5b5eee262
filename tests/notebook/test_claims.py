"""The ledger's rules, on a made-up paper, and the shape of the real ledger."""

import numpy as np
import pandas as pd
import pytest

from srlib import DataError
from srlib.notebook import (
    Simulated,
    Substitute,
    _claims,
    check_claims,
    load_claims,
    load_printed_table,
)

DRAWS = Simulated(np.linspace(1, 2, 1001))
LEDGER = load_claims()


@pytest.fixture
def check(monkeypatch):
    def against(printed, verdict, values, computed="", note="", wrong_world=""):
        row = ["made up", "x", "page 1", "x", printed, verdict, computed, note]
        row += ["", "", "", wrong_world, "", "", ""]
        ledger = pd.DataFrame([row], columns=LEDGER.columns)
        monkeypatch.setattr(_claims, "_read_ledger", ledger.copy)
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
    for verdict in ["reproduced", "consistent"]:
        assert check(printed, verdict, {"x": agrees}) == verdict
    for verdict in ["differs", "doubtful text"]:
        assert check(printed, verdict, {"x": differs}, str(differs).lower()) == verdict
    for verdict, value in [("reproduced", differs), ("differs", agrees), ("no data", agrees)]:
        with pytest.raises(AssertionError, match="the ledger says"):
            check(printed, verdict, {"x": value})


def test_the_other_verdicts(check):
    assert check("1.90", "within simulation error", {"x": DRAWS}) == "within simulation error"
    assert check("1.99", "differs", {"x": DRAWS}, "1.02 to 1.98") == "differs"
    assert check("1", "substitute data", {"x": Substitute(1)}) == "substitute data"
    assert check("1", "no data", {}) == "no data"
    assert check("0.461", "within rounding", {"x": (0.4614, 0.47)}) == "within rounding"
    assert check("0.461", "differs", {"x": (0.4616, 0.47)}, "0.4616 to 0.470") == "differs"
    for values in [{}, {"x": 0.4}, {"x": False}]:
        assert check("true", "not testable", values) == "not testable"


@pytest.mark.parametrize(
    ("verdict", "value"),
    [
        ("reproduced", (1, 2)),
        ("reproduced", DRAWS),
        ("consistent", Substitute(1.5)),
        ("within rounding", 1.5),
        ("within rounding", (1.6, 2)),
        ("within simulation error", 1.5),
        ("substitute data", 1.5),
        ("differs", 3),  # the ledger must show the recomputed value
    ],
)
def test_a_verdict_needs_its_own_kind_of_evidence(check, verdict, value):
    with pytest.raises(AssertionError, match="the ledger says"):
        check("1.5", verdict, {"x": value})


def test_notes_take_their_numbers_from_the_computation(check):
    note = "We get {computed}, or {x}, and {zone=1,022} on average."
    check("1", "differs", {"x": 2, "note:zone": 1022.4}, "2", note)
    assert load_claims()["note"].item() == "We get 2, or 2, and 1,022 on average."
    with pytest.raises(AssertionError, match="note:zone: computed 1023"):
        check("1", "differs", {"x": 2, "note:zone": 1022.6}, "2", note)
    with pytest.raises(AssertionError, match="note:zone: not computed"):
        check("1", "differs", {"x": 2}, "2", note)
    for note in ["{computed}", "{no such id}"]:
        with pytest.raises(AssertionError, match="no computed value"):
            check("1", "reproduced", {"x": 1}, note=note)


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


def test_a_simulated_figure_may_stray_by_three_times_its_error(check):
    note, stored = "About {share=22 ± 2}%.", "0.00 ± 0.01"
    assert check("1", "differs", {"x": -0.029, "note:share": 27.9}, stored, note) == "differs"
    with pytest.raises(AssertionError, match="computed 28.1, but the ledger says 22 ± 2"):
        check("1", "differs", {"x": 0, "note:share": 28.1}, stored, note)
    with pytest.raises(AssertionError, match="x: computed 0.031"):
        check("1", "differs", {"x": 0.031, "note:share": 22}, stored, note)


def test_every_claim_that_was_settled_has_our_value_and_its_line_of_code():
    settled = LEDGER[~LEDGER["verdict"].isin(["no data", "not testable"])]
    assert (settled[["computed", "code"]] != "").all(axis=None)


def test_one_wrong_cell_fails_a_table(check):
    table = load_printed_table("bergh2025_table3.csv").astype(float)
    assert check("bergh2025_table3.csv", "reproduced", {"x": table}) == "reproduced"
    table.iloc[5, 5] += 0.01
    with pytest.raises(AssertionError, match="127 of 128"):
        check("bergh2025_table3.csv", "reproduced", {"x": table})


def test_one_stray_cell_fails_a_simulated_table(check):
    file, verdict = "walters1981_table1_means.csv", "within simulation error"
    cells = load_printed_table(file).astype(float).stack()
    draws = pd.DataFrame(np.random.default_rng(1).normal(cells, 1, (1000, 24)), columns=cells.index)
    draws.iloc[:, 0] += 2.4  # outside its own 95% limits, which among 24 cells is no surprise
    assert check(file, verdict, {"x": Simulated(draws)}) == verdict
    draws.iloc[:, 0] += 2.6
    with pytest.raises(AssertionError, match="23 of 24"):
        check(file, verdict, {"x": Simulated(draws)})


@pytest.mark.parametrize("replicates", [400, 4000])
def test_simultaneous_limits_accept_95_percent_of_new_tables(replicates):
    rng = np.random.default_rng(2)

    def tables(count):
        """Correlated cells: some symmetric, some very skewed, and one that never varies."""
        cells = rng.normal(size=(count, 46)) + rng.normal(size=(count, 1))
        return np.column_stack([cells[:, :23], np.exp(cells[:, 23:]), np.ones(count)])

    accepted, accepted_shifted = [], []
    for _ in range(30):
        lower, upper = Simulated(tables(replicates)).limits()
        new = tables(500)
        accepted.append(((lower <= new) & (new <= upper)).all(axis=1))
        new[:, 0] += 14
        accepted_shifted.append(((lower <= new) & (new <= upper)).all(axis=1))
    assert np.mean(accepted) == pytest.approx(0.95, abs=0.01)
    assert np.mean(accepted_shifted) < 0.05


def test_two_tests_that_share_the_five_percent_accept_95_percent_together():
    ours, new = np.random.default_rng(3).normal(size=(2, 20_000, 25))

    def inside(columns, level):
        lower, upper = Simulated(ours[:, columns]).limits(level)
        held = (lower <= new[:, columns]) & (new[:, columns] <= upper)
        return held.reshape(len(new), -1).all(axis=1)

    cells, effect = slice(24), 24
    assert np.mean(inside(cells, 0.95) & inside(effect, 0.95)) == pytest.approx(0.90, abs=0.01)
    assert np.mean(inside(cells, 0.99) & inside(effect, 0.96)) == pytest.approx(0.95, abs=0.01)
    with pytest.raises(DataError, match="level"):
        DRAWS.limits(95)


def test_a_check_must_fail_in_its_wrong_world(check):
    def verdict(values, printed="true", verdict="reproduced"):
        return check(printed, verdict, values, wrong_world="Exact counts.")

    assert verdict({"x": True, "wrong:x": False}) == "reproduced"
    with pytest.raises(AssertionError, match="wrong:x: the check cannot fail"):
        verdict({"x": True, "wrong:x": True})
    with pytest.raises(AssertionError, match="wrong:x: not computed"):
        verdict({"x": True})
    with pytest.raises(AssertionError, match="wrong:x: the check cannot fail"):
        verdict({"x": DRAWS, "wrong:x": DRAWS}, "1.5", "within simulation error")
    with pytest.raises(AssertionError, match="wrong:x: not in the ledger"):
        check("true", "reproduced", {"x": True, "wrong:x": False})


def test_a_formula_is_faulted_only_beside_one_that_passes(check):
    assert check("y = x", "differs", {"x": False, "ours:x": True}, "y = x²") == "differs"
    table = check_claims("made up", {"x": False, "ours:x": True})
    assert table[["printed", "computed"]].to_numpy().tolist() == [["y = x", "y = x²"]]
    for values, ours, message in [
        ({"x": False, "ours:x": False}, "y = x²", "our formula fails too"),
        ({"x": False}, "y = x²", "ours:x: not computed"),
        ({"x": False, "ours:x": True}, "false", "lacks our formula"),
        ({"x": True, "ours:x": True}, "y = x²", "the ledger says 'differs'"),
    ]:
        with pytest.raises(AssertionError, match=message):
            check("y = x", "differs", values, ours)


def test_every_verbal_or_simulated_agreement_has_a_criterion_and_a_wrong_world():
    """`check_claims` then insists that the chapter's check fails in that world."""
    agreeing = LEDGER[LEDGER["verdict"].str.match("reproduced|consistent|within")]
    unnumbered = agreeing["printed"].str.contains("^true$| = ")
    claims = agreeing[unnumbered | (agreeing["verdict"] == "within simulation error")]
    assert set(claims["paper"]) == set(LEDGER["paper"])
    lacking = (claims[["criterion", "wrong_world"]] == "").any(axis=1)
    assert claims.loc[lacking, "id"].tolist() == []


@pytest.mark.parametrize("paper", LEDGER["paper"].unique())
def test_every_verdict_short_of_agreement_is_explained(paper):
    claims = LEDGER[LEDGER["paper"] == paper]
    assert claims["id"].is_unique
    disagree = claims[claims["verdict"].isin(["differs", "doubtful text"])]
    assert (disagree[["computed", "note", "cause"]] != "").all(axis=None)
    assert disagree["consequence"].str.match("Matters: |Trivial: ").all()
    unsettled = claims["verdict"].isin(["not testable", "substitute data", "within rounding"])
    assert (claims.loc[unsettled, "note"] != "").all()
