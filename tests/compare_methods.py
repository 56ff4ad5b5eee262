"""Run four methods on the same simulated stocks, and keep their S_MSY and goals for chapter 8.

    python tests/compare_methods.py

This takes too long for the book's build, so the results are stored. The command adds whichever
runs are missing from the file, so it can be stopped and resumed. Delete the file to remake it all.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from simulated_runs import TRUTH, simulate_runs

import srlib

STORED = Path(__file__).parents[1] / "data" / "simulations" / "goal_trials.csv"
EXAMPLE = STORED.with_name("example_runs.csv")
RUNS = 150  # of each stock. A run's number is the seed of its fish and of every method.
SAMPLES = 200  # in each bootstrap
STOCKS = {
    "well_counted": {"caught": 0.5, "cv": 0.05},
    "half_caught": {"caught": 0.5, "cv": 0.25},
    "overfished": {"caught": 0.62, "cv": 0.25},
}
TRUE_S_MSY = srlib.ricker_optimum(np.exp(TRUTH["log_a"]), TRUTH["b"])[0]
LIMITS = ["estimate", "lower", "upper"]
COLUMNS = [*LIMITS, "goal_from", "goal_to"]
ESCAPEMENTS = np.geomspace(0.1, 8, 400) * TRUE_S_MSY


def goal_of(posterior, best):
    """By the report's default rule, which gives none if S_MSY lies above the data."""
    chances = posterior.yield_profile(ESCAPEMENTS, [0.8])[0.8]
    good = chances.index[chances >= 0.7]
    if good.empty or not best <= posterior.data["spawners"].max():
        return np.nan, np.nan
    return good.min(), good.max()


def answers(runs, seed):
    """Each method's S_MSY on the median curve, its 95% limits and its goal, or else NaN."""
    broods, cv = srlib.brood_table(runs), runs["escapement_cv"].iloc[0]

    def without_goal(points):
        return [*points.loc["s_msy", LIMITS], np.nan, np.nan]

    def with_goal(posterior):
        limits = posterior.reference_points().loc["s_msy", LIMITS]
        return [*limits, *goal_of(posterior, limits["estimate"])]

    methods = {
        "least_squares": lambda: without_goal(
            srlib.fit_curve(broods).bootstrap(SAMPLES, seed=seed, progress=False).reference_points()
        ),
        "corrected": lambda: without_goal(
            srlib.fit_spawner_error(broods, cv=cv).bootstrap(seed=seed).reference_points()
        ),
        "posterior": lambda: with_goal(srlib.curve_posterior(broods, draws=512, seed=seed)),
        "state_space": lambda: with_goal(
            srlib.fit_state_space(runs, effective_draws=200, seed=seed)
        ),
    }
    found = {}
    for name, method in methods.items():
        try:
            found[name] = np.array(method(), float)
        except srlib.DataError:
            found[name] = np.full(len(COLUMNS), np.nan)
    return pd.DataFrame.from_dict(found, orient="index", columns=COLUMNS).rename_axis("method")


def one_run(stock, run):
    """A row for each method, whose figures are multiples of the true S_MSY."""
    runs = simulate_runs(run, **STOCKS[stock]).drop(columns=["true_escapement", "true_recruits"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", srlib.FitWarning)  # a flagged run counts like any other
        table = (answers(runs, run) / TRUE_S_MSY).reset_index()
    return table.assign(stock=stock, run=run)[["stock", "run", "method", *COLUMNS]]


def example_runs():
    """The first run of the half-caught stock, in whole fish, which the chapter fits by itself."""
    runs = simulate_runs(0, **STOCKS["half_caught"])
    fish = runs.filter(regex="(escapement|harvest|recruits)$").round().astype(int)
    return runs.assign(year=runs.index + 1, **fish)


def main():
    STORED.parent.mkdir(exist_ok=True)
    example_runs().to_csv(EXAMPLE, index=False)
    done = pd.read_csv(STORED).groupby(["stock", "run"]).groups if STORED.exists() else {}
    for run in range(RUNS):
        for stock in STOCKS:
            if (stock, run) not in done:
                one_run(stock, run).to_csv(
                    STORED, mode="a", header=not STORED.exists(), index=False, float_format="%.4g"
                )
        print(f"Finished run {run + 1} of {RUNS}", flush=True)


if __name__ == "__main__":
    main()
