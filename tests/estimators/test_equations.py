"""The function that an equation's map cites is the one that the public call runs."""

import inspect
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import srlib
from srlib._cli import myst
from srlib._core import EQUATIONS

ROOT = Path(__file__).parents[2]
# These state a model, or are steps towards another equation, so srlib has nothing to compute.
NOT_COMPUTED = {
    1: "appendix-bias hilborn-smsy",
    2: "variance-of-sum",
    3: "delta-method jacobian",
    4: "miscount repeat-counts ricker-observed three-moments count-covariance",
    5: "log-split index-likelihood split",
    7: "goal-likelihood goal-chi-square",
    8: "",
    9: "",
}


def skeena():
    return srlib.load_dataset("skeena_sockeye")


def on_hake(**kernel):
    grid = {"r": [0.3, 0.4], "k": [2500, 3000]}
    index = {"cpue": srlib.Kernel(**kernel)}
    return srlib.grid_posterior(
        srlib.load_dataset("namibian_hake"), grid=grid, index=index, as_given=True
    )


def sardine(**options):
    rows = srlib.load_dataset("sardine_wts")
    return srlib.correct_sigma_r(rows["recruits"], rows["se"], kind="unshrunk", **options)


def state_space():
    runs = pd.read_csv(ROOT / "data/simulations/example_runs.csv")
    return srlib.fit_state_space(runs, effective_draws=200)


def cod():
    life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
    return srlib.fit_curve(srlib.load_dataset("hecate_cod")).reference_points(life_history=life)


# Each public call, and the equations that it must run by itself. A bare chapter has no number.
CALLS = [
    (["1"], lambda: srlib.fit_curve(skeena()).standard_errors),
    (["2.5"], lambda: srlib.correct_sigma_r([1, 4, 2], log_se=[0.2] * 3, kind="shrunk", penalty=1)),
    (["4"], lambda: srlib.advise(skeena(), count_cv=0.1)),
    (["1.1", "1.2"], lambda: srlib.fit_curve(skeena())),
    (
        ["1.3", "1.4", "1.5", "1.6", "1.7", "1.8", "1.10", "1.12"],
        lambda: srlib.fit_curve(skeena()).forecast(600, "mean", "chen"),
    ),
    (["1.11"], lambda: srlib.fit_curve(skeena()).forecast(600, correction="exact")),
    (["2.1", "2.3, 2.6", "2.4"], sardine),
    (["2"], lambda: sardine(method="reml")),
    (["3.1", "3.3", "3.4"], lambda: srlib.fit_both_sides(skeena())),
    (["3.6"], lambda: srlib.fit_both_sides(skeena()).region()),
    (["3.7"], lambda: srlib.fit_both_sides(skeena()).predict(600, "mean")),
    (["4.3", "4.4"], lambda: srlib.fit_spawner_error(skeena(), "power", cv=0.2)),
    (["4.5", "4.8", "4.10"], lambda: srlib.fit_spawner_error(skeena(), cv=0.2)),
    (["4.11"], lambda: srlib.ricker_optimum(np.e, 1)),
    (["5.1", "5.2", "5.3", "5.5, 5.8"], on_hake),
    (["5.9, 5.10"], lambda: on_hake(errors="normal")),
    (["5.11", "5.12"], lambda: on_hake(exponent="free", rho=0.3)),
    (["7.1", "7.2", "7.3"], lambda: srlib.curve_posterior(skeena(), draws=500)),
    (["7"], lambda: srlib.curve_posterior(skeena(), prior="learnt").yield_profile()),
    (["8.1", "8.2", "8.3", "8.4"], state_space),
    (["9.1", "9.2", "9.3", "9.4", "9.5", "9.6"], cod),
]


def reached_by(call):
    reached, before = set(), sys.getprofile()
    sys.setprofile(lambda frame, *_: reached.add(frame.f_code))
    try:
        call()
    finally:
        sys.setprofile(before)
    return reached


def missed(functions, reached):
    return [one.__name__ for one in functions if inspect.unwrap(one).__code__ not in reached]


def cited(numbers):
    return [one.function for one in EQUATIONS if one.numbers in numbers]


@pytest.fixture(scope="module")
def traces():
    return [reached_by(call) for *_, call in CALLS]


def test_each_public_call_runs_its_equations(traces):
    for (numbers, _), reached in zip(CALLS, traces, strict=True):
        assert missed(cited(numbers), reached) == []
    assert {one for numbers, _ in CALLS for one in numbers} == {one.numbers for one in EQUATIONS}


def test_the_trace_notices_an_equation_that_does_not_run():
    reached = reached_by(lambda: srlib.fit_curve(skeena()))
    assert missed(cited(["3.1"]), reached) == ["box_cox"]


@pytest.mark.parametrize("chapter", NOT_COMPUTED)
def test_the_map_has_every_equation_under_the_book_s_number(chapter):
    [path] = ROOT.glob(f"book/{chapter}_*.ipynb")
    notebook = nbformat.read(path, 4)
    names = myst.names_in_book({path: notebook})
    numbers = {label: name.strip("()") for label, name in names.items() if name.startswith("(")}
    for label in NOT_COMPUTED[chapter].split():
        del numbers[label]
    own = [one.numbers for one in EQUATIONS if one.chapter == chapter and "." in one.numbers]
    assert set(", ".join(own).split(", ")) == set(numbers.values())
    audit = "".join(cell.source for cell in notebook.cells).partition("## For the auditor")[2]
    assert f"show_formulas({chapter})" in audit
