"""Chapters 7 and 8 quote our answers on agency data that cannot ship, so we recompute them."""

import re
from pathlib import Path

import learn_prior
import nbformat
import numpy as np
import pandas as pd
import pytest
from oracles import chilkoot, speel_lake
from scipy import stats

import srlib

BOOK = Path(__file__).parents[2] / "book"


def quoted(chapter, heading):
    """The agency's row and ours, from the table whose first heading is given."""
    cells = nbformat.read(BOOK / f"{chapter}.ipynb", as_version=4).cells
    text = "\n".join(cell.source for cell in cells)
    rows = text.partition(f"| {heading} |")[2].splitlines()[2:4]
    return [[float(cell.replace(",", "")) for cell in row.split("|")[2:-1]] for row in rows]


def figures(posterior):
    """ln a, b per million fish, rho and sigma, and then the mean curve's S_MSY and its limits."""
    a, b, sigma, rho = posterior.intervals()["estimate"]
    s_msy = posterior.reference_points("mean").loc["s_msy", ["estimate", "lower", "upper"]]
    return [np.log(a), 1e6 * b, rho, sigma, *s_msy]


def test_chilkoot_is_as_chapter_7_says(corpus):
    posterior = srlib.curve_posterior(chilkoot(corpus))
    theirs, ours = quoted("7_escapement_goal", "Chilkoot")
    assert figures(posterior)[:5] == pytest.approx(ours, rel=0.01)
    assert ours == pytest.approx(theirs, rel=0.03)

    theirs, ours = quoted("7_escapement_goal", "Chilkoot's profile")
    profile = posterior.yield_profile([38_000, 52_000, 86_000], [0.9], "mean")
    assert profile[0.9].tolist() == pytest.approx(ours, abs=0.01)
    assert ours == pytest.approx(theirs, abs=0.03)


def test_speel_lake_is_as_chapter_8_says(corpus):
    """The tolerances allow for the noise of a sample that is worth a thousand draws."""
    *parameters, s_msy, lower, upper = figures(srlib.fit_state_space(speel_lake(corpus)))
    assert parameters == pytest.approx(quoted("8_state_space", "Speel Lake")[1], rel=0.04, abs=0.03)

    theirs, ours = quoted("8_state_space", "Speel Lake's best escapement")
    assert [s_msy, lower] == pytest.approx(ours[:2], rel=0.03)
    assert upper == pytest.approx(ours[2], rel=0.15)
    assert s_msy == pytest.approx(theirs[0], rel=0.06)


def test_so_is_its_answer_under_a_prior_as_wide_as_the_rates_seen(corpus):
    runs = speel_lake(corpus)
    rates = runs.eval("harvest / (harvest + escapement)").dropna()
    weight = rates.mean() * (1 - rates.mean()) / rates.var(ddof=0) - 3
    prior = stats.beta(1 + weight * rates.mean(), 1 + weight * (1 - rates.mean()))
    text = (BOOK / "8_state_space.ipynb").read_text("utf-8")
    said = re.search(r"rates seen would give about ([\d,]+),", text)[1].replace(",", "")
    s_msy = figures(srlib.fit_state_space(runs, prior={"harvest_rate": prior}))[4]
    assert s_msy == pytest.approx(float(said), rel=0.03)


@pytest.mark.maintainer
def test_the_prior_is_what_the_real_stocks_teach(corpus):
    rows = pd.read_csv(corpus / "salmon/salmon_productivity_compilation2026-08-10.csv")
    mean, sd = learn_prior.best_prior(learn_prior.likelihoods(rows, "ricker"))
    stored = pd.read_csv(learn_prior.STORED).iloc[0]
    assert [np.exp(-mean), sd] == pytest.approx([stored["median"], stored["sd"]], rel=0.01)
    assert np.exp(-mean) == pytest.approx(2.5, abs=0.05)
