"""Each size limit that the reference states is refused before any work."""

import numpy as np
import pytest
from oracles import table

import srlib

WIDE = {"r": np.linspace(0.1, 0.8, 20_000), "k": np.linspace(1500, 6000, 20_000)}


def stock(years):
    return table(*np.random.default_rng(1).lognormal(size=(2, years)))


JOBS = {
    "samples": lambda: srlib.fit_curve(stock(30)).bootstrap(10**6),
    "samples by years": lambda: srlib.fit_spawner_error(stock(2000), cv=0.1).bootstrap(20_000),
    "refits": lambda: srlib.leave_one_out(stock(5000)),
    "broods": lambda: srlib.curve_posterior(stock(5001)),
    "hockey stick": lambda: srlib.fit_curve(stock(1001), "hockey_stick"),
    "cells": lambda: srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=WIDE),
    "stocks": lambda: srlib.simulate_overexploited(10**6, error_variance=0.1),
    "managers": lambda: srlib.simulate_manager(400_001, history="developing", error_variance=0.1),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_huge_job_is_refused_with_its_limit(job):
    with pytest.raises(srlib.DataError, match="the limit is"):
        job()
