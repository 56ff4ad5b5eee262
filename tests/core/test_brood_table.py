"""Runs built from known broods must give those broods back."""

import numpy as np
import pandas as pd
import pytest

import srlib

AGES = ["age_3", "age_4", "age_5"]
RECRUITS = dict(
    zip(range(1990, 2020), np.random.default_rng(1).uniform(500, 5000, 30), strict=True)
)


@pytest.fixture
def runs():
    """Every brood returns 30% at age 3, 68% at age 4 and 2% at age 5."""
    rows = []
    for year in range(1995, 2015):
        fish = [RECRUITS[year - age] * share for age, share in ((3, 0.3), (4, 0.68), (5, 0.02))]
        rows.append([year, 0.4 * sum(fish), 0.6 * sum(fish), *fish])
    return pd.DataFrame(rows, columns=["year", "escapement", "harvest", *AGES])


def recruits_of(table):
    return table.set_index("year")["recruits"].dropna().to_dict()


def truth(years):
    return pytest.approx({year: RECRUITS[year] for year in years})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("total", [1, 100, 437])
def test_counts_shares_runs_and_row_order_give_the_same_broods(runs, total):
    runs[AGES] = runs[AGES].div(runs[AGES].sum(axis=1), axis=0) * total
    whole = runs.assign(run=runs["escapement"] + runs["harvest"])
    before = runs.copy()
    for form in (runs, whole, whole.drop(columns="harvest"), runs[::-1].set_index("year")):
        table = srlib.brood_table(form)
        assert recruits_of(table) == truth(range(1995, 2010))
        assert table["spawners"].tolist() == runs["escapement"].tolist()
        assert table["filled"].max() == 0
    pd.testing.assert_frame_equal(runs, before)


@pytest.mark.parametrize("spelling", ["Age-", "Age.", "age "])
def test_an_age_is_not_lost_to_its_spelling(runs, spelling):
    last = runs.filter(like="age_").columns[-1]
    renamed = runs.rename(columns={last: last.replace("age_", spelling)})
    np.testing.assert_array_equal(srlib.brood_table(renamed), srlib.brood_table(runs))


def test_one_age_column_is_a_fixed_age(runs):
    table = srlib.brood_table(runs.drop(columns=AGES).assign(age_2=np.nan))
    np.testing.assert_allclose(table["recruits"], (runs["escapement"] + runs["harvest"]).shift(-2))


def test_a_gap_costs_just_the_broods_that_returned_in_it(runs):
    with pytest.warns(srlib.FitWarning, match="unknown in 2004"):
        table = srlib.brood_table(runs.query("year != 2004"))
    assert recruits_of(table) == truth(set(range(1995, 2010)) - {1999, 2000, 2001})


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_year_with_no_sample_is_filled_and_marked(runs, blank):
    runs.loc[9, AGES] = blank
    with pytest.warns(srlib.FitWarning, match="no age sample for 2004"):
        table = srlib.brood_table(runs).set_index("year")
    share = (runs["age_4"] / runs[AGES].sum(axis=1)).mean()
    borrowed = share * (runs["escapement"][9] + runs["harvest"][9])
    expected = 0.32 * RECRUITS[2000] + borrowed
    assert table.loc[2000, ["recruits", "filled"]].tolist() == pytest.approx(
        [expected, borrowed / expected]
    )
    assert table.query("filled > 0").index.tolist() == [1999, 2000, 2001]
    assert 2000 not in recruits_of(srlib.brood_table(runs, unsampled="missing"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.drop(columns="harvest"), "'harvest', or a column 'run'"),
        (lambda r: r.drop(columns=AGES), "no age columns"),
        (lambda r: r.rename(columns={"age_5": "age_1.3"}), "'age_1.3' must give a total age"),
        (lambda r: r.assign(harvest=-99), "'harvest' is -99 at year 1995"),
        (lambda r: r.assign(age_4="few"), "'age_4' holds text, 'few', in year 1995"),
        (lambda r: r.assign(run=r["escapement"] / 2), "less than the escapement in year 1995"),
        (lambda r: r.assign(run=r["escapement"] * 9), "not escapement plus harvest in year 1995"),
        (lambda r: r.assign(age_3=0.2, age_4=0.3, age_5=0.1), "add up to 0.6 in year 1995"),
        (lambda r: r.assign(age_3=0, age_4=0, age_5=0), "No year has an age sample"),
        (lambda r: r.replace({"year": {1996: 1995}}), "repeats 1995"),
        (lambda r: r.replace({"year": {1996: 19960}}), "limit is 5,000"),
        (lambda r: r.assign(stock=["A", "B"] * 10), "2 stocks"),
    ],
)
def test_refusals_name_the_column_and_year(runs, change, message):
    with pytest.raises(srlib.DataError, match=message):
        srlib.brood_table(change(runs))


def test_the_agencys_igushik_table(corpus):
    runs = pd.read_csv(corpus / "agency_results/igushik_run.csv")
    runs.columns = ["year", "escapement", "run", *(f"age_{age}" for age in range(3, 9))]
    theirs = pd.read_csv(corpus / "agency_results/igushik_brood.csv").query("yr >= 1963")
    ours = srlib.brood_table(runs)
    np.testing.assert_array_equal(ours["spawners"], theirs["S"])
    np.testing.assert_array_equal(ours["recruits"], theirs["R"])
