"""Run four methods on the same simulated stocks, and keep their S_MSY and goals for chapter 8.

    python data/simulations/goal_trials.py

This takes about twenty minutes, which is too long for the book's build, so the results are stored.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from simulated_runs import TRUTH, simulate_runs

import srlib

STORED = Path(__file__).with_suffix(".csv")
EXAMPLE = STORED.with_name("example_runs.csv")
RUNS = 150  # of each stock. A run's number is the seed of its fish and of every method.
SAMPLES = 200  # in each bootstrap
STOCKS: dict[str, dict[str, Any]] = {
    "well_counted": {"caught": 0.5, "cv": 0.05},
    "half_caught": {"caught": 0.5, "cv": 0.25},
    "overfished": {"caught": 0.62, "cv": 0.25},
}
TRUE_S_MSY = srlib.ricker_optimum(np.exp(TRUTH["log_a"]), TRUTH["b"])[0]
LIMITS = ["estimate", "lower", "upper"]
COLUMNS = [*LIMITS, "goal_from", "goal_to"]


def answers(runs: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each method's S_MSY on the median curve with its 95% limits, and the report's goal."""
    broods, cv = srlib.brood_table(runs), runs["escapement_cv"].iloc[0]
    plain = srlib.fit_curve(broods, errors="independent")
    methods: dict[str, Callable[[], Any]] = {
        "least_squares": lambda: plain.bootstrap(SAMPLES, seed=seed, progress=False),
        "corrected": lambda: srlib.fit_spawner_error(broods, cv=cv).bootstrap(seed=seed),
        "posterior": lambda: srlib.curve_posterior(broods, draws=512, seed=seed),
        "state_space": lambda: srlib.fit_state_space(runs, effective_draws=200, seed=seed),
    }
    found = pd.DataFrame(np.nan, pd.Index(methods, name="method"), COLUMNS)
    for name, method in methods.items():
        with suppress(srlib.DataError):
            found.loc[name, LIMITS] = method().reference_points().loc["s_msy", LIMITS]
    for name, data in ("posterior", broods), ("state_space", runs):
        advice = srlib.advise(data, spawns_once=True, checked=runs["year"], seed=seed)
        found.loc[name, ["goal_from", "goal_to"]] = advice.goal or np.nan
    return found


def one_run(stock: str, run: int) -> pd.DataFrame:
    """A row for each method, whose figures are multiples of the true S_MSY."""
    runs = simulate_runs(run, **STOCKS[stock]).drop(columns=["true_escapement", "true_recruits"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", srlib.FitWarning)  # a flagged run counts like any other
        table = (answers(runs, run) / TRUE_S_MSY).reset_index()
    return table.assign(stock=stock, run=run)[["stock", "run", "method", *COLUMNS]]


def example_runs() -> pd.DataFrame:
    """The first run of the half-caught stock, in whole fish, which the chapter fits by itself."""
    runs = simulate_runs(0, **STOCKS["half_caught"])
    fish = runs.filter(regex="(escapement|harvest|recruits)$").round().astype(int)
    return runs.assign(year=runs.index + 1, **fish)


if __name__ == "__main__":
    example_runs().to_csv(EXAMPLE, index=False)
    with Pool() as pool:
        tables = pool.starmap(one_run, [(stock, run) for run in range(RUNS) for stock in STOCKS])
    pd.concat(tables).to_csv(STORED, index=False, float_format="%.4g")
