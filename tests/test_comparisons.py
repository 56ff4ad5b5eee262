"""Data checks, rival curves, refits and many stocks."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from oracles import random_stock

import srlib


def test_compare_curves(skeena):
    ranks = srlib.compare_curves(skeena, ["constant", "ricker", "beverton_holt"], exclude=[1951])
    fits = [srlib.fit_curve(skeena, curve, exclude=[1951]) for curve in ranks.index]
    odds = np.exp(-np.array([fit.aicc for fit in fits]) / 2)
    assert ranks["weight"].tolist() == pytest.approx(odds / odds.sum())
    short = srlib.compare_curves(skeena.head(4), ["constant", "ricker", "gamma"])
    assert short["weight"].tolist() == [1, 0, 0]
    with pytest.raises(srlib.DataError, match="Unknown curve"):
        srlib.compare_curves(skeena, ["ricker", "rikcer"])


def test_refits_equal_fits_to_fewer_years(skeena):
    without = srlib.leave_one_out(skeena, errors="ar1", exclude=[1940])
    expected = srlib.fit_curve(skeena.drop([0, 11]), errors="ar1").reference_points()["s_msy"]
    assert (len(without), without.loc[1951, "s_msy"]) == (27, pytest.approx(expected))
    past = srlib.retrospective(skeena, years=99)
    assert past.loc[1959, "b"] == pytest.approx(srlib.fit_curve(skeena.head(20)).params["b"])
    assert past.loc[1940, "flags"] == ("not_fitted",)


def test_data_checks(skeena):
    slipped = skeena.assign(recruits=skeena["recruits"].mask(skeena["year"] == 1960, 74400))
    assert srlib.check_data(slipped).loc["outliers", "note"] == "look at 1960"
    assert srlib.check_data(skeena.head(3))["passed"].tolist() == [False, False, True]


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt", "hockey_stick", "gamma"])
@pytest.mark.parametrize("errors", ["independent", "ar1"])
def test_fit_many_equals_single_fits(curve, errors):
    stocks = {f"s{seed}": random_stock(seed) for seed in range(12)}
    stocks |= {"short": stocks["s1"].head(2), "text": stocks["s2"].astype(str).assign(recruits="?")}
    data = pd.concat(stocks, names=["stock"]).reset_index(0).sample(frac=1, random_state=1)
    with pytest.warns(srlib.FitWarning, match="2 of 14 stocks could not"):
        rows = srlib.fit_many(data, curve, errors=errors)
    assert "Too few" in rows.loc["short", "error"] and "text" in rows.loc["text", "error"]
    for name, row in rows.drop(["short", "text"]).iterrows():
        fit = srlib.fit_curve(stocks[name], curve, errors=errors)
        expected = [*fit.params, fit.sigma, fit.loglik]
        assert row[[*fit.params.index, "sigma", "loglik"]].tolist() == pytest.approx(expected, 1e-5)
        assert row["flags"] == fit.flags


def test_fit_many_by_two_columns_in_other_processes():
    stocks = [random_stock(i).assign(river=i // 2, run=["early", None][i % 2]) for i in range(70)]
    data = pd.concat(stocks)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        rows = srlib.fit_many(data, by=["river", "run"], executor=pool)
    pd.testing.assert_frame_equal(rows, srlib.fit_many(data, by=["river", "run"]))
    assert rows["n"].tolist() == [len(stock) for stock in stocks]


@pytest.mark.parametrize("refits", [srlib.leave_one_out, srlib.retrospective])
@pytest.mark.parametrize("errors", ["ar1", "spawners", "matrix"])
def test_batched_refits_of_the_mean_equal_single_fits(skeena, refits, errors):
    data = skeena.assign(flow=np.sin(skeena["year"]))
    if errors == "matrix":
        errors = 0.3 ** np.abs(np.subtract.outer(np.arange(28), np.arange(28)))
    options = {"errors": errors, "covariates": ["flow"]}
    table = refits(data, target="mean", spawners_per_recruit=0.9, **options)
    cut = [1960] if refits is srlib.leave_one_out else range(1961, 1968)
    single = srlib.fit_curve(data, exclude=cut, **options).reference_points("mean", 0.9)
    names = ["s_msy", "u_msy", "msy"]
    assert table.loc[1960, names].tolist() == pytest.approx(single[names].tolist(), rel=1e-5)
    assert table.columns.name == "mean curve at mean covariates"


def test_fit_many_adds_reference_points(skeena):
    stocks = {"real": skeena, "straight": skeena.assign(recruits=skeena["spawners"] ** 1.1)}
    data = pd.concat(stocks, names=["stock"]).reset_index(0)
    rows = srlib.fit_many(data, reference_points=True, target="mean")
    single = srlib.fit_curve(skeena).reference_points("mean")
    assert rows.loc["real", single.index].tolist() == pytest.approx(single.tolist())
    assert "no_optimum" in rows.loc["straight", "flags"] and "s_msy" not in srlib.fit_many(data)
    odd = srlib.fit_many(data.assign(recruits=100 * data["recruits"]), reference_points=True)
    assert odd["s_msy"].isna().all() and "doubtful_units" in odd.loc["real", "flags"]
