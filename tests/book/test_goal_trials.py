"""The stored simulation that ends chapter 8 is what the library gives today."""

import numpy as np
import pandas as pd
import pytest
from goal_trials import EXAMPLE, RUNS, STOCKS, STORED, TRUE_S_MSY, example_runs, one_run
from simulated_runs import simulate_runs

import srlib

SAMPLED = ["posterior", "state_space"]  # whose estimates, and not only limits, come from draws


@pytest.fixture(scope="module")
def stored():
    return pd.read_csv(STORED)


def agree(old, new):
    """Are two tables for one run the same, to within the noise of a few hundred draws?"""
    old, new = old.set_index("method"), new.set_index("method")
    tolerance = np.where(old.index.isin(SAMPLED), 0.06, 0.002)
    same_estimates = np.allclose(old["estimate"], new["estimate"], rtol=tolerance, equal_nan=True)
    lower = (old["lower"] - new["lower"]).abs()
    # An upper limit may be infinite, and its noise is even only on the scale of b, or 1 / S.
    upper = (1 / old["upper"] - 1 / new["upper"]).abs()
    # One limit may stray a long way by chance, but most must be close.
    same_limits = lower.max() < 0.15 and upper.max() < 0.5
    return same_estimates and same_limits and lower.median() < 0.04 and upper.median() < 0.15


@pytest.mark.maintainer
@pytest.mark.parametrize(("stock", "run"), list(zip(STOCKS, [0, 1, RUNS - 1], strict=True)))
def test_a_rerun_matches_its_stored_run_and_no_other(stored, stock, run):
    again = one_run(stock, run)
    matches = [key for key, rows in stored.groupby(["stock", "run"]) if agree(rows, again)]
    assert matches == [(stock, run)], "remake the results with data/simulations/goal_trials.py"


@pytest.mark.parametrize("run", range(3))
def test_a_stored_goal_is_the_one_that_the_report_gives(stored, run):
    broods = srlib.brood_table(simulate_runs(run, **STOCKS["half_caught"]))
    row = stored.set_index(["stock", "run", "method"]).loc["half_caught", run, "posterior"]
    goal = np.array(srlib.advise(broods, spawns_once=True).goal or [np.nan] * 2) / TRUE_S_MSY
    assert row[["goal_from", "goal_to"]].tolist() == pytest.approx(goal, rel=0.04, nan_ok=True)


def test_every_run_is_stored_once(stored):
    keys = [list(STOCKS), range(RUNS), stored["method"].unique()]
    found = stored.set_index(["stock", "run", "method"]).index
    assert sorted(found) == sorted(pd.MultiIndex.from_product(keys))


def test_the_state_space_limits_hold_the_truth_on_the_half_caught_stock(stored):
    rows = stored.query("stock == 'half_caught' and method == 'state_space'")
    assert ((rows["lower"] <= 1) & (rows["upper"] >= 1)).mean() >= 0.88


def test_the_example_stock_is_the_one_simulated():
    pd.testing.assert_frame_equal(pd.read_csv(EXAMPLE), example_runs(), check_dtype=False)
