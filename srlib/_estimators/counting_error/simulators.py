"""The two simulations of Walters and Ludwig (1981), with all the runs advancing together."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from srlib._advice.reference_points import ricker_optimum
from srlib._base.checks import Array, check_count, check_number, check_option, check_size, generator
from srlib._base.errors import DataError
from srlib._estimators.counting_error.formulas import estimate

# Recruits at the start, and the harvest rate in each year before the manager takes over.
_HISTORIES = {"overexploited": (0.1, [0.8] * 5), "developing": (1.0, [0.1, 0.2, 0.3, 0.4, 0.5])}


def simulate_overexploited(
    runs: int = 1,
    *,
    error_variance: float,
    process_variance: float = 0.1,
    a: float = np.e,
    stocks: int = 2,
    generations: int = 30,
    seed: int | None = None,
) -> pd.DataFrame:
    r"""Stocks with no density dependence, fished together and counted with error.

    .. math:: r_{t+1} = a\, s_t e^{u_t}, \qquad S_t = s_t e^{v_t}, \qquad R_t = S_t + h_t r_t

    Each stock starts with one spawner. One harvest rate :math:`h_t` holds their total escapement
    there, or is 0 if too few return. A seed gives the same random numbers at any variances.

    The limits are a million runs or stocks, 100,000 generations, and ten million years in all,
    which is ``runs * stocks * (generations + 1)``. Neither variance may exceed 100.

    Returns
    -------
    DataFrame
        A row for each ``run``, ``stock`` and brood ``year``, with the observed ``spawners`` and
        ``recruits``, ``true_spawners``, ``true_recruits`` and the recruits' ``harvest_rate``.

    Examples
    --------
    >>> rows = srlib.simulate_overexploited(10, error_variance=0.25, generations=20, seed=1)
    >>> len(rows)
    400
    """
    shape = check_count("runs", runs), check_count("stocks", stocks)
    years = check_count("generations", generations, most=100_000)
    luck, miscount = _factors((*shape, years + 1), process_variance, error_variance, seed)
    growth = check_number("a", a, 0, strict=True) * luck
    spawners, recruits = np.ones((*shape, years + 1)), np.empty((*shape, years))
    for t in range(years):
        recruits[..., t] = spawners[..., t] * growth[..., t]
        spared = np.minimum(stocks / recruits[..., t].sum(axis=1, keepdims=True), 1)
        spawners[..., t + 1] = recruits[..., t] * spared
    counted, catch = spawners * miscount, recruits - spawners[..., 1:]
    columns = dict(zip(["run", "stock", "year"], np.indices(recruits.shape), strict=True))
    columns |= {
        "spawners": counted[..., :-1],
        "recruits": counted[..., 1:] + catch,
        "true_spawners": spawners[..., :-1],
        "true_recruits": recruits,
        "harvest_rate": catch / recruits,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def simulate_manager(
    runs: int,
    *,
    history: str,
    error_variance: float,
    process_variance: float = 0.25,
    estimator: str | Callable[[Array, Array], Sequence[Any]] = "naive",
    generations: int = 20,
    seed: int | None = None,
) -> pd.DataFrame:
    r"""A manager who refits a Ricker curve every year, and fishes for its optimal escapement.

    The true median curve is :math:`r = s\, e^{1 - s}`. After five years of history, the manager
    forecasts recruits :math:`\hat R` from the last count, and sets the harvest rate
    :math:`1 - \hat S_{MSY} / \hat R`, kept within 0 to 0.99. With no optimum, nobody fishes.
    A seed gives the same random numbers for any history, variances and estimator.

    The limits are a million runs, 1,000 generations, and ten million years in all, which is
    ``runs * (generations + 5)``. Neither variance may exceed 100.

    Parameters
    ----------
    history
        ``"overexploited"``: recruits of 0.1 and a harvest rate of 0.8. ``"developing"``: recruits
        of 1, and rates that rise from 0.1 to 0.5.
    estimator
        ``"naive"``, ``"corrected"`` for the true error variance, or your own function of the
        observed spawners and recruits (runs down, years across) that returns `a` and `b` for
        each run, with NaN where it has no answer.

    Returns
    -------
    DataFrame
        For each run: the ``catch`` summed over the managed years, the final estimates ``a``,
        ``b`` and ``s_msy``, the final ``true_spawners``, and ``closed_years`` with no fishing.

    Examples
    --------
    >>> runs = srlib.simulate_manager(3, history="developing", error_variance=0, process_variance=0)
    >>> runs["s_msy"].round(4).tolist()
    [0.4329, 0.4329, 0.4329]
    """
    check_option("history", history, _HISTORIES)
    start, past_rates = _HISTORIES[history]
    years = len(past_rates) + check_count("generations", generations, most=1_000)
    shape = check_count("runs", runs), years
    luck, miscount = _factors(shape, process_variance, error_variance, seed)
    if not callable(estimator):
        check_option("estimator", estimator, ["naive", "corrected"])
        estimator = partial(_ricker_fit, variance=error_variance if estimator == "corrected" else 0)

    # Years are contiguous in memory, since every step works on all the runs of one year.
    counted, seen, catch = (np.empty(shape, order="F") for _ in range(3))

    def refit(t: int) -> tuple[Array, Array, Array]:
        answer = estimator(counted[:, : t - 1].copy("F"), seen[:, 1:t].copy("F"))
        if len(answer) != 2 or any(np.shape(part) not in ((), (runs,)) for part in answer):
            raise DataError("The estimator must return a and b, each with one value per run.")
        a, b = (np.broadcast_to(part, runs) for part in answer)
        return a, b, ricker_optimum(a, b)[0]

    recruits = np.full(runs, start)
    with np.errstate(all="ignore"):
        for t in range(years):
            if t < len(past_rates):
                rate = np.full(runs, past_rates[t])
            else:
                a, b, goal = refit(t)
                forecast = a * counted[:, t - 1] * np.exp(-b * counted[:, t - 1])
                rate = np.clip(np.nan_to_num(1 - goal / forecast), 0, 0.99)
            catch[:, t], spawners = rate * recruits, (1 - rate) * recruits
            counted[:, t] = spawners * miscount[:, t]
            seen[:, t] = counted[:, t] + catch[:, t]
            recruits = spawners * np.exp(1 - spawners) * luck[:, t]
        final = dict(zip(["a", "b", "s_msy"], refit(years), strict=True))
    managed = catch[:, len(past_rates) :]
    after = {"true_spawners": spawners, "closed_years": (managed == 0).sum(axis=1)}
    return pd.DataFrame({"catch": managed.sum(axis=1), **final, **after}).rename_axis("run")


def _ricker_fit(spawners: Array, recruits: Array, variance: float) -> tuple[Array, Array]:
    log_a, b = estimate("ricker", spawners, recruits, variance)
    return np.where(np.isfinite(b), np.exp(log_a), np.nan), np.where(np.isfinite(b), b, np.nan)


def _factors(shape: tuple[int, ...], process: float, error: float, seed: int | None) -> list[Array]:
    """Lognormal factors for survival and for counting. Adding runs leaves earlier ones alone."""
    check_size("The number of simulated years, over all runs,", math.prod(shape), 10_000_000)
    process_sd = np.sqrt(check_number("process_variance", process, 0, 100))
    error_sd = np.sqrt(check_number("error_variance", error, 0, 100))
    normal = generator(seed).standard_normal((*shape, 2))
    return [np.exp(process_sd * normal[..., 0]), np.exp(error_sd * normal[..., 1])]
