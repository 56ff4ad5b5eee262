"""The adaptive manager against a loop over runs, and the posterior against whole-array NumPy."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import lambertw

import srlib


def one_manager(luck, miscount):
    counted, seen, recruits, total = np.empty(25), np.empty(25), 0.1, 0.0
    for t in range(25):
        rate = 0.8
        if t >= 5:
            x, y = counted[: t - 1], np.log(seen[1:t] / counted[: t - 1])
            centred = x - x.mean()
            b = -(centred @ y) / (centred @ centred)
            log_a, rate = y.mean() + b * x.mean(), 0.0
            if log_a > 0 and b > 0:
                goal = (1 - lambertw(np.exp(1 - log_a)).real) / b
                forecast = counted[t - 1] * np.exp(log_a - b * counted[t - 1])
                rate = min(max(1 - goal / forecast, 0), 0.99)
            total += rate * recruits
        spawners = (1 - rate) * recruits
        counted[t] = spawners * miscount[t]
        seen[t] = counted[t] + rate * recruits
        recruits = spawners * np.exp(1 - spawners) * luck[t]
    return total


def managers(runs):
    return srlib.simulate_manager(runs, history="overexploited", error_variance=0.25, seed=1)


def test_manager(race):
    def loop():
        factors = np.exp(0.5 * np.random.default_rng(1).standard_normal((10_000, 25, 2)))
        with np.errstate(all="ignore"):
            return [one_manager(*run.T) for run in factors]

    name = "10,000 managers for 20 generations, against a loop over runs"
    ours, theirs = race(name, lambda: managers(10_000), loop, target=30)
    assert ours["catch"].tolist() == pytest.approx(theirs, rel=1e-6)


def test_growth_with_runs(growth):
    small, large = growth("Manager runs", managers, 10_000)
    assert large["catch"][:10_000].tolist() == pytest.approx(small["catch"].tolist())


def whole_array(hake, grid):
    """Every cell at once, a year at a time, keeping only running sums."""
    values = dict(zip(grid, np.meshgrid(*grid.values(), indexing="ij"), strict=True))
    r, k, shape = values["r"], values["k"], values.get("shape")
    biomass, total, squares, alive = k * values.get("initial_depletion", 1), 0, 0, True
    for catch, cpue in zip(hake["catch"], hake["cpue"], strict=True):
        z = np.log(cpue / biomass)
        total, squares = total + z, squares + z * z
        room = 1 - biomass / k if shape is None else (1 - (biomass / k) ** shape) / shape
        biomass = biomass + r * biomass * room - catch
        alive = alive & (biomass > 0)
        biomass = np.maximum(biomass, 1e-9)
    n = len(hake)
    density = np.where(alive, (squares - total**2 / n) ** (-(n - 1) / 2), 0)
    return density / density.sum()


def square_grid(points):
    return {"r": np.linspace(0.1, 0.8, points), "k": np.linspace(1500, 6000, points)}


FOUR = {"shape": np.linspace(0.2, 2, 40), "initial_depletion": np.linspace(0.6, 1, 40)}


@pytest.mark.parametrize(
    ("model", "grid"),
    [("schaefer", square_grid(1600)), ("pella_tomlinson", square_grid(40) | FOUR)],
)
def test_posterior(hake, race, model, grid):
    ours, theirs = race(
        f"2.56 million cells, {model}, against whole-array NumPy",
        lambda: (
            srlib.grid_posterior(hake, model, grid=grid, progress=False, as_given=True).probability
        ),
        lambda: whole_array(hake, grid),
        target=2.5,
    )
    assert np.allclose(ours, theirs, rtol=1e-6, atol=1e-18)


def test_growth_with_cells(hake, growth, report):
    def posterior(cells):
        return srlib.grid_posterior(hake, grid=square_grid(round(cells**0.5)), progress=False)

    small, large = growth("Posterior cells", lambda n: posterior(n).mode, 2_500_000)
    assert large.tolist() == pytest.approx(small.tolist(), rel=0.01)
    tracemalloc.start()
    result = posterior(25_000_000)
    result.summary()
    working = (tracemalloc.get_traced_memory()[1] - result.probability.nbytes) / 1e6
    tracemalloc.stop()
    report(f"    working memory at 25 million cells, with the summary: {working:.0f} MB")
    assert working < 200
