"""Real files from agencies and R packages, read where they lie. Skipped where they are absent."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from oracles import (
    NESTED,
    TWO_PARAMETERS,
    brute_force_loglik,
    corpus_files,
    lognormal_loglik,
    read_indexed,
)
from scipy import optimize

import srlib

pytestmark = pytest.mark.maintainer
# In two files a stock's name alone does not tell it from the others.
KEYS = {
    "salmon/AK-WCoast-Salmon-SR.csv": ["stock", "species", "run", "region"],
    "salmon/Salmon_RS_Database.csv": ["CU or PFMA or aggregate", "Species", "Source"],
}


@pytest.fixture(scope="module")
def every_series(corpus):
    parts = []
    for entry in corpus_files(corpus):
        data = read_indexed(
            corpus, entry, **({"stock": KEYS[entry.file]} if entry.file in KEYS else {})
        )
        parts.append(data.assign(stock=entry.file + ": " + data.get("stock", "")))
    rows = pd.concat(parts).query("spawners > 0 and recruits > 0").drop(columns="year")
    return rows.groupby("stock").filter(lambda s: len(s) > 3 and s["spawners"].nunique() > 1)


def test_every_file_yields_the_indexed_pairs_with_no_argument_or_after_one_question(corpus):
    unasked = 0
    for entry in corpus_files(corpus):
        named = {"stock": KEYS[entry.file]} if entry.file in KEYS else {}
        found = [read_indexed(corpus, entry, **named)]
        with suppress(srlib.DataError):
            found.append(srlib.read_stock(corpus / entry.file))
            unasked += 1
        for data in found:
            assert len(data.query("spawners > 0 and recruits > 0")) == entry.n_positive_pairs
    assert unasked >= 20


@pytest.mark.parametrize("curve", TWO_PARAMETERS)
def test_every_series_matches_brute_force_in_any_units(every_series, curve):
    expected = every_series.groupby("stock").apply(brute_force_loglik, curve)
    for unit in (1, 1e-6):
        fits = srlib.fit_many(every_series.assign(spawners=every_series["spawners"] * unit), curve)
        assert len(fits) > 800 and (fits["error"] == "").all()
        assert (fits["loglik"] - expected).abs().max() < 1e-3
        assert curve == "power" or (fits[["a", "b"]] >= 0).all().all()


def test_no_series_fits_worse_with_a_third_parameter(every_series):
    logliks = {c: srlib.fit_many(every_series, c)["loglik"] for c in set(np.ravel(NESTED).tolist())}
    for general, special in NESTED:
        assert (logliks[general] >= logliks[special] - 1e-7).all()


def test_fsa(corpus):
    fit = srlib.fit_curve(srlib.read_stock(corpus / "fsadata/CodNorwegian.csv"))
    assert fit.params.tolist() == pytest.approx([5.919256, 0.01836117], rel=1e-6)


def test_frasyr(corpus):
    data = srlib.read_stock(corpus / "frasyr/future_SRdata_pma_check.csv", lag=0)
    fits = [srlib.fit_curve(data, curve) for curve in TWO_PARAMETERS[:3]]
    of_logs = [fit.loglik + np.log(data["recruits"]).sum() for fit in fits]
    assert of_logs == pytest.approx([-2.2418108, -2.2624765, -1.8723506], abs=1e-6)
    # frasyr's optimiser stops just short of the exact break, at a slightly lower likelihood.
    assert fits[2].params["b"] == pytest.approx(51935.4, rel=1e-4)
    medians = np.minimum(data["spawners"].to_numpy(), 51935.4)
    assert fits[2].loglik > lognormal_loglik(data["recruits"].to_numpy(), medians)


def test_summed_ages_agree_with_the_agencys_total(corpus):
    path = corpus / "salmon/2025_BB_Sockeye_BroodTables.xlsx"
    ages = [f"{fresh}.{sea}" for fresh in range(4) for sea in range(1, 6 if fresh < 2 else 5)]
    summed, total = (srlib.read_stock(path, sheet="Kvichak", recruits=r) for r in (ages, None))
    both = summed["recruits"].notna() & total["recruits"].notna()
    assert both.sum() > 50 and summed["recruits"].iloc[-5:].isna().all()
    assert summed["recruits"][both].tolist() == pytest.approx(total["recruits"][both], rel=1e-5)


def test_mqmf(corpus):
    data = srlib.read_table(corpus / "production/dataspm.csv", ["year", "catch", "cpue"])
    grid = {"r": [0.2, 0.3], "k": [5000, 6000], "initial_depletion": [0.5, 0.6]}
    posterior, n = srlib.grid_posterior(data, grid=grid), len(data)
    best = optimize.minimize(
        lambda p: -posterior.log_density(**dict(zip(grid, p, strict=True))),
        posterior.mode,
        method="Nelder-Mead",
    )
    squares = np.exp(2 * best.fun / (n - 1))
    assert n / 2 * (np.log(2 * np.pi * squares / n) + 1) == pytest.approx(-12.12879, abs=1e-5)
    r, k, start = best.x
    assert [r, k, k * start] == pytest.approx([0.2424, 5173.5, 2846], rel=2e-3)


def test_swordfish_has_eight_indices_with_gaps(corpus):
    folder = corpus / "production"
    fleets = pd.read_csv(folder / "cpueSWO_SA.csv").columns[1:].tolist()
    indices = srlib.read_table(folder / "cpueSWO_SA.csv", ["year", *fleets])
    data = srlib.read_table(folder / "CatchSWO_SA.csv", ["year", "catch"]).merge(indices)
    grid = {"r": np.linspace(0.02, 1.5, 300), "k": np.linspace(3e4, 1e6, 300)}
    joint = srlib.grid_posterior(data, grid=grid, index=fleets, as_given=True)
    cell = joint.mode.to_dict()
    alone = [
        srlib.grid_posterior(data, grid=grid, index=f, as_given=True).log_density(**cell)
        for f in fleets
    ]
    assert len(fleets) == 8 and all(joint.excluded.values())
    assert joint.log_density(**cell) == pytest.approx(sum(alone))
