"""Sizes that would exhaust the memory or the user's patience are refused before any work."""

import numpy as np
import pandas as pd
import pytest

import srlib
from srlib.notebook import slider

GRID = {"r": np.linspace(0.1, 0.8, 200), "k": np.linspace(1500, 6000, 200)}


def with_covariates(years, count):
    """A stock, and the names of its covariates."""
    rng, names = np.random.default_rng(1), [f"x{i}" for i in range(count)]
    table = pd.DataFrame(rng.lognormal(size=(years, count + 2)))
    return table.set_axis(["spawners", "recruits", *names], axis=1), names


def fit(years=50, count=1):
    data, names = with_covariates(years, count)
    return srlib.fit_curve(data, covariates=names)


def hake(**options):
    data = srlib.load_dataset("namibian_hake")
    copies = pd.DataFrame({f"copy {i}": data["cpue"] for i in range(101)})
    return srlib.grid_posterior(data.join(copies), grid=GRID, **options)


JOBS = {
    "a list": lambda: srlib.fit_curve(with_covariates(50, 0)[0], exclude=range(10**9)),
    "a column": lambda: fit().predict(range(10**9)),
    "forecasts": lambda: fit().forecast(np.ones(3_000_000)),
    "exact forecasts": lambda: fit().predict(np.ones(500_000), correction="exact"),
    "forecasts by parameters": lambda: fit(50, 30).predict(np.ones(10**6)),
    "covariate values": lambda: fit().bootstrap(500).curve(1, covariates={"x0": np.ones(300_000)}),
    "samples by covariates": lambda: fit(200, 30).bootstrap(100_000),
    "fractions": lambda: fit().bootstrap(10).yield_profile(fractions=np.linspace(0.1, 0.9, 101)),
    "smearing": lambda: (
        srlib.fit_both_sides(with_covariates(200, 0)[0], box_cox=0, weight_power=0)
        .bootstrap(200)
        .curve(np.ones(30_000), "mean")
    ),
    "optima": lambda: srlib.ricker_optimum(np.ones((30_000, 1)), np.ones(30_000)),
    "draws": lambda: srlib.correct_sigma_r(draws=np.broadcast_to(1, (10**6, 100)), kind="shrunk"),
    "reml": lambda: srlib.correct_sigma_r(
        np.ones(50_000), np.ones(50_000), kind="shrunk", method="reml"
    ),
    "posterior": lambda: srlib.curve_posterior(
        with_covariates(5000, 0)[0], errors="independent", draws=100_000
    ),
    "indices": lambda: hake(index=[f"copy {i}" for i in range(101)]),
    "catches": lambda: hake().decision_table(range(10**8)),
    "projections": lambda: hake().decision_table(range(10_000), years=1000),
    "slider": lambda: slider("b", range(1000), print, alt=""),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_huge_job_is_refused_with_its_limit(job):
    with pytest.raises(srlib.DataError, match="the limit is"):
        job()
