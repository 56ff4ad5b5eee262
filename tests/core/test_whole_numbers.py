"""From R, every number arrives as a float: seed = 1 is 1.0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import srlib

CASES = Path(__file__).parents[1] / "reading" / "cases"


@pytest.mark.parametrize("kind", [float, np.float32])
def test_seeds_counts_and_years(skeena, kind):
    whole = srlib.curve_posterior(skeena, seed=2, draws=500, exclude=[1951])
    floats = srlib.curve_posterior(skeena, seed=kind(2), draws=kind(500), exclude=kind(1951))
    pd.testing.assert_frame_equal(floats.samples, whole.samples)


@pytest.mark.filterwarnings("ignore::srlib.FitWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda data, n: srlib.fit_curve(data).bootstrap(n, seed=1).samples,
        lambda data, n: srlib.fit_both_sides(data).bootstrap(n, seed=1).samples,
        lambda d, n: srlib.fit_both_sides(d).test_transformation(box_cox=0, samples=n, seed=1),
        lambda data, n: srlib.fit_spawner_error(data, cv=0.2).bootstrap(n, seed=1).samples,
    ],
)
def test_numbers_of_samples(skeena, call):
    assert call(skeena, 20.0).equals(call(skeena, 20))


def test_the_readers_arguments():
    def read(kind):
        numbers = {"sheet": 0, "header_row": 1, "year": 1, "spawners": 2, "recruits": 3, "lag": 2}
        given = {name: kind(number) for name, number in numbers.items()}
        return srlib.read_stock(CASES / "superscript.xlsx", skip_rows=[kind(6)], **given)

    pd.testing.assert_frame_equal(read(float), read(int))
    assert repr(read(float).attrs) == repr(read(int).attrs)


@pytest.mark.parametrize("value", [1.5, np.nan, np.inf])
@pytest.mark.parametrize("name", ["seed", "draws"])
def test_other_floats_are_still_refused(skeena, name, value):
    with pytest.raises(srlib.DataError, match=f"{name} must be a whole number"):
        srlib.curve_posterior(skeena, **{name: value})


@pytest.mark.parametrize("column", ["year", "recruits"])
@pytest.mark.filterwarnings("ignore::srlib.FitWarning")
def test_r_s_missing_whole_number_is_missing(skeena, column):
    from_r, blank = skeena.astype({column: "int32"}), skeena.astype({column: float})
    from_r.loc[6, column], blank.loc[6, column] = -(2**31), np.nan
    assert srlib.advise(from_r)._repr_html_() == srlib.advise(blank)._repr_html_()
