"""What a fit leaves out, and what it refuses."""

import dataclasses
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import srlib

ESTIMATORS = [
    srlib.fit_curve,
    srlib.fit_both_sides,
    lambda data, *curve, **options: srlib.fit_spawner_error(data, *curve, cv=0.1, **options),
]


def with_cell(data, column, value, row=3):
    data = data.astype({column: object})
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop(columns="recruits"), "no column 'recruits'"),
        (lambda d: with_cell(d, "spawners", "lots"), "'spawners' holds text, 'lots', in year 1943"),
        (lambda d: with_cell(d, "recruits", np.inf), "'recruits' holds an infinite.*1943"),
        (lambda d: with_cell(d, "year", 1943.5), "whole years"),
        (lambda d: with_cell(d, "year", 1944), "repeated: 1944"),
        (lambda d: d.assign(stock=["a", "b"] * 14), "2 stocks.*fit_many"),
        (lambda d: d.assign(Stock=["a", "b"] * 14).set_index(["Stock", "year"]), "2 stocks"),
        (lambda d: d.head(2), "Too few"),
        (lambda d: d.head(0), "Too few"),
        (lambda d: d.assign(spawners=5), "never varies"),
        (lambda d: d.to_dict(), "DataFrame"),
        (lambda d: pd.concat([d, d["spawners"]], axis=1), "2 columns named"),
    ],
)
def test_bad_data_names_its_cause(skeena, estimator, spoil, message):
    with pytest.raises(srlib.DataError, match=message):
        estimator(spoil(skeena))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_rows_are_left_out_and_recorded(skeena, estimator):
    messy = with_cell(with_cell(skeena, "recruits", 0, 1), "spawners", None, 2)
    messy = with_cell(messy, "recruits", "rock slide", 11)
    with pytest.raises(srlib.DataError, match=r"(?s)at 1941.*exclude=\[1951, 1941\]"):
        estimator(messy, exclude=[1951])
    fit = estimator(with_cell(messy, "spawners", 0, 1), exclude=[1951])
    assert fit.excluded == {1941: "no spawners", 1942: "missing", 1951: "by request"}
    assert fit.params.equals(estimator(skeena.drop([1, 2, 11])).params)
    assert "1951" in repr(fit) and "1951" in fit._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.n = 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "rickers"}, "Unknown curve 'rickers'.*ricker"),
        ({"errors": "ar2"}, "Unknown errors"),
        ({"errors": np.eye(3)}, "28 by 28"),
        ({"errors": np.ones((28, 28))}, "positive definite"),
        ({"exclude": np.arange(28) == 11}, "not True or False"),
        ({"exclude": [1851]}, "no such year"),
        ({"covariates": ["sst"]}, "no column 'sst'"),
        ({"covariates": ["recruits"]}, "taken"),
    ],
)
def test_bad_options(skeena, options, message):
    with pytest.raises(srlib.DataError, match=message):
        srlib.fit_curve(skeena, **options)


def test_years_may_be_absent_or_the_index(skeena):
    expected = srlib.fit_curve(skeena, exclude=[1951]).params.to_numpy()
    undated = skeena.drop(columns="year")
    assert srlib.fit_curve(undated, exclude=[11]).params.to_numpy() == pytest.approx(expected)
    indexed = skeena.set_index("year").convert_dtypes()
    assert srlib.fit_curve(indexed, exclude=1951).params.to_numpy() == pytest.approx(expected)
    with pytest.raises(srlib.DataError, match="by year"):
        srlib.fit_curve(undated, errors="ar1")


def test_names_stay_plain_text_in_html(pink):
    name = "<script>$x$"
    html = srlib.fit_curve(pink.rename(columns={"sst": name}), covariates=[name])._repr_html_()
    assert "<script>" not in html and "&lt;script&gt;" in html


def test_unknown_dataset():
    with pytest.raises(srlib.DataError, match="skeena_sockeye"):
        srlib.load_dataset("claims")


def test_importing_the_library_does_not_load_matplotlib():
    code = "import sys, srlib; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
