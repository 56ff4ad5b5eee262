"""The simulators refuse a job that is too large, and name the size at fault."""

import pytest

import srlib


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"runs": 1_000_001}, "runs"),
        ({"stocks": 10**30}, "stocks"),
        ({"generations": 100_001}, "generations"),
        ({"runs": 10**6, "stocks": 10**6, "generations": 10**5}, "simulated years"),
        ({"process_variance": 1e6}, "process_variance"),
    ],
)
def test_too_many_overexploited_stocks_are_refused(settings, named):
    with pytest.raises(srlib.DataError, match=named):
        srlib.simulate_overexploited(error_variance=0.1, **settings)


@pytest.mark.parametrize(
    ("runs", "generations", "named"),
    [(10**9, 20, "runs"), (1, 1_001, "generations"), (400_001, 20, "simulated years")],
)
def test_too_many_managers_are_refused(runs, generations, named):
    with pytest.raises(srlib.DataError, match=named):
        srlib.simulate_manager(
            runs, history="developing", error_variance=0.1, generations=generations
        )


def test_the_longest_management_allowed_still_runs():
    runs = srlib.simulate_manager(
        1, history="developing", error_variance=0, generations=1_000, seed=1
    )
    assert runs["s_msy"].item() == pytest.approx(0.433, rel=0.1)
