"""Models and kernels combined, on made-up and real stocks: a grid is sound, or says why not."""

import numpy as np
import pandas as pd
import pytest

import srlib
from srlib import DelayDifference, Kernel, grid_posterior

pytestmark = pytest.mark.maintainer

MODELS = {
    "schaefer": ("schaefer", {}),
    "fox": ("fox", {}),
    "skewed": ("pella_tomlinson", {"shape": 0.4, "initial_depletion": 0.8}),
    "delay": (DelayDifference(0.8, 0.9, 3, 0.5, "ricker"), {}),
}
KERNELS = {
    "18": Kernel(),
    "17, in runs": Kernel(variance=0.04, rho=0.5),
    "12": Kernel("normal"),
    "normal, flat in ln q": Kernel("normal", "log_flat"),
    "lognormal, flat in q": Kernel(q="flat"),
    "plugged in": Kernel(q="plug_in", exponent=0.7),
    "ranged exponent": Kernel(exponent=(0.3, 1.2), rho=0.2),
    "20": Kernel(exponent="free"),
}
FAULTS = {"improper", "grid_too_coarse"}


def made_up_stock(rng):
    """Short or long, lightly or heavily fished, in any units, and with gaps in the index."""
    n, r, k = rng.integers(8, 35), rng.uniform(0.15, 0.7), 10 ** rng.uniform(-2, 8)
    rates = r * rng.uniform(0.1, 1) * np.sin(np.linspace(0.2, rng.uniform(1.5, 3), n))
    biomass = [k]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / k) - rate))
    cpue = np.array(biomass) / k * rng.lognormal(0, 0.2, n)
    cpue[rng.choice(n, n // 5)] = np.nan
    return pd.DataFrame({"year": 1990 + np.arange(n), "catch": rates * biomass, "cpue": cpue})


def assess(data, model, kernel, *, sizes=100, as_given=True):
    """Each further 100 sizes carry the same grid on to a k that is 50 times larger."""
    population, fixed = MODELS[model]
    growth = {"slope": np.linspace(1, 12, 50)} if model == "delay" else {"r": np.linspace(0, 1, 50)}
    k = 1.5 * data["catch"].max() * 50 ** (np.arange(sizes) / 100)
    grid = growth | fixed | {"k": k}
    index = {"cpue": KERNELS[kernel]}
    return grid_posterior(data, population, grid=grid, index=index, as_given=as_given)


def check_stock(data, model, kernel):
    found = assess(data, model, kernel)
    table = found.summary()
    assert np.isfinite(table).all(axis=None) and (table >= 0).all(axis=None)
    assert (table["lower"] <= table["median"]).all() and (table["median"] <= table["upper"]).all()

    odds = found.decision_table(data["catch"].mean() * np.array([1, 2, 50]), threshold=[0.2, 0.5])
    assert (np.diff(odds, axis=0) <= 1e-9).all() and (np.diff(odds, axis=1) <= 1e-9).all()

    # The sweep and the density at single points are two routes to the odds between cells.
    growth, k = found.grid
    at_mode = found.marginal(growth, k)[found.mode[k]]
    logs = found.log_density(**{growth: found.grid[growth], k: found.mode[k]})
    assert np.allclose(at_mode / at_mode.max(), np.exp(logs - logs.max()))

    # Where the grid's top goes unflagged, carrying it much further must gain little.
    if "cut_off_by_grid" not in found.flags:
        wider = assess(data, model, kernel, sizes=180)
        assert wider.marginal("k").iloc[100:].sum() < 0.02

    # Unless it is asked for as given, a faulty grid is refined or refused.
    try:
        by_default = assess(data, model, kernel, as_given=False)
    except srlib.DataError as stop:
        assert FAULTS & set(found.flags) and "as_given=True" in str(stop)
    else:
        assert not FAULTS & set(by_default.flags)
    return found


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_made_up_stocks(model, kernel):
    rng = np.random.default_rng([list(MODELS).index(model), list(KERNELS).index(kernel)])
    for data in (made_up_stock(rng), made_up_stock(rng)):
        found = check_stock(data, model, kernel)
        rescaled = data.assign(catch=data["catch"] * 1e3, cpue=data["cpue"] / 7)
        other = assess(rescaled.sample(frac=1, random_state=1), model, kernel)
        assert other.flags == found.flags
        assert np.allclose(other.probability, found.probability, rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("trend", [0, 0.05])
def test_an_index_that_never_falls_is_flagged(hake, kernel, trend):
    noise = np.random.default_rng(1).normal(0, 0.1, len(hake))
    data = hake.assign(cpue=np.exp(trend * np.arange(len(hake)) + noise))
    assert "cut_off_by_grid" in check_stock(data, "schaefer", kernel).flags


@pytest.mark.parametrize("model", MODELS)
def test_corpus_stocks(corpus, model):
    folder = corpus / "production"
    fleets = pd.read_csv(folder / "cpueSWO_SA.csv").columns[1:].tolist()
    swordfish = srlib.read_table(folder / "CatchSWO_SA.csv", ["year", "catch"]).merge(
        srlib.read_table(folder / "cpueSWO_SA.csv", ["year", *fleets])
    )
    ling = srlib.read_table(folder / "dataspm.csv", ["year", "catch", "cpue"])
    for fleet, kernel in zip(fleets, KERNELS, strict=True):
        check_stock(swordfish.assign(cpue=swordfish[fleet]), model, kernel)
        check_stock(ling, model, kernel)
