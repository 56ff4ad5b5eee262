"""Stocks with a known truth, whose recruits become later spawners."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

TRUTH = {"log_a": 1.2, "b": 1e-4, "sigma": 0.5, "rho": 0.3}


def simulate_runs(
    seed: int,
    years: int = 35,
    *,
    cv: float = 0.25,
    caught: float = 0.5,
    maturity: tuple[float, ...] = (0.25, 0.55, 0.2),
    youngest: int = 4,
    fixed_rates: dict[int, float] | None = None,
    truth: dict[str, float] = TRUTH,
    crowding: Callable[[Any], Any] = lambda bs: bs,
) -> pd.DataFrame:
    """A table of runs, with the true escapements and recruits in columns of their own.

    `fixed_rates` gives the harvest rate of some of the table's rows, such as 0 for a closure.
    `crowding` turns b S into what ln(R / S) loses: np.log1p gives the Beverton-Holt curve.
    """
    rng = np.random.default_rng(seed)
    log_a, b, sigma, rho = truth.values()
    total, ages = years + 30, youngest + np.arange(len(maturity))
    returns = np.zeros((total + ages[-1], len(ages)))
    returns[: ages[-1]] = 10_000 * np.array(maturity)
    rates = rng.beta(20 * caught, 20 * (1 - caught), total)
    for row, rate in (fixed_rates or {}).items():
        rates[30 + row] = rate
    spawners, recruits, deviation = np.zeros(total), np.zeros(total), 0.0
    for t in range(total):
        spawners[t] = returns[t].sum() * (1 - rates[t])
        deviation = rho * deviation + sigma * rng.normal()
        recruits[t] = spawners[t] * np.exp(log_a - crowding(b * spawners[t]) + deviation)
        returns[t + ages, ages - youngest] += recruits[t] * rng.dirichlet(30 * np.array(maturity))
    run = returns[:total].sum(axis=1)
    errors = rng.lognormal(0, np.sqrt(np.log1p(cv**2)), (2, total))
    aged = rng.multinomial(100, returns[:total] / run[:, None])
    table = pd.DataFrame(
        {
            "year": 1950 + np.arange(total),
            "escapement": spawners * errors[0],
            "harvest": run * rates * errors[1],
            "escapement_cv": cv,
            "harvest_cv": cv,
            **{f"age_{age}": column for age, column in zip(ages, aged.T, strict=True)},
            "true_escapement": spawners,
            "true_recruits": recruits,
        }
    )
    return table.tail(years).reset_index(drop=True)
