"""What the page says of a goal: where to aim, when to distrust it, and whether to change it."""

import re

import goal_promises
import numpy as np
import pandas as pd
import pytest
from oracles import FORMULAS
from pages import CASES, assert_fit_for_a_manager, ricker, visible

import srlib

OLD = {"target": "median", "prior": "flat"}


def case(name, **settings):
    return srlib.advise(srlib.read_stock(CASES / f"{name}.csv"), spawns_once=True, **settings)


def yields(advice, spawners, target="mean"):
    """Each draw's yield there, and its MSY, by Lambert's formula."""
    a, b, sigma, rho = advice.posterior.samples.to_numpy().T
    a = a * np.exp(sigma**2 / (1 - rho**2) / 2) if target == "mean" else a
    best = srlib.ricker_optimum(a, b)[0]
    return [FORMULAS["ricker"](s, a, b) - s for s in (spawners, best)]


def chance_at(advice, spawners, target="mean"):
    there, most = yields(advice, spawners, target)
    share = np.mean(there >= 0.8 * most)
    return share - max(share - 0.7, 0) / 5


def test_the_box_names_one_escapement_and_says_what_it_assumes():
    advice = srlib.advise(ricker())
    numbers, said = advice.numbers.set_index("quantity"), " ".join(advice.answer)
    aim = numbers.loc["Escapement to aim for", "estimate"]
    assert aim == pytest.approx(np.mean(advice.goal), rel=0.02) and f"about {aim:.0f}," in said
    assert "not targets" in said and "long-run average" in said
    assert f"(MSY) is {chance_at(advice, aim):.0%}" in said
    assert "fragile" not in advice.flags and 'class="answer goal"' in advice._repr_html_()
    for target in ("median", "mean"):
        expected = np.median(yields(advice, aim, target)[0])
        assert numbers.loc[f"Catch at that aim, {target}", "estimate"] == pytest.approx(expected)
    for target, ends in ("mean", advice.goal), ("median", numbers.iloc[-1][["lower", "upper"]]):
        chances = [chance_at(advice, end, target) for end in ends]
        assert chances == pytest.approx([0.7] * 2, abs=0.05)


def test_the_median_and_a_flat_prior_give_the_agencies_posterior():
    advice = srlib.advise(ricker(), **OLD)
    assert advice.posterior.samples.equals(srlib.curve_posterior(ricker()).samples)
    assert "too hopeful" in advice.answer[-1]


def test_the_first_rivers_of_the_trial_give_what_is_stored():
    stored = pd.read_csv(goal_promises.STORED).query("world == 'usual' and setting == 'learnt'")
    rows = [row for river in range(4) for row in goal_promises.follow("usual", river, "learnt")]
    fresh = pd.DataFrame(rows)
    pd.testing.assert_frame_equal(fresh, stored[: len(fresh)].reset_index(drop=True), atol=0.02)


def test_the_stored_trial_keeps_the_promise():
    trial = pd.read_csv(goal_promises.STORED)
    usual = trial.query("world == 'usual' and setting == 'learnt' and target == 'mean'")
    delivered = (usual[["lower", "upper", "aim"]].dropna() >= 0.8).mean()
    assert len(usual) >= 1000 and usual["aim"].notna().mean() >= 0.9
    assert delivered[["lower", "upper"]].between(0.64, 0.78).all()
    assert 0 <= delivered["aim"] - usual["stated"].mean() < 0.04


@pytest.mark.maintainer
def test_so_do_sixty_new_rivers():
    """The limits are three standard errors wide. The median with a flat prior falls outside."""
    rows = [goal_promises.follow("usual", river, "learnt")[0] for river in range(5000, 5060)]
    shares = pd.DataFrame(rows)[["lower", "upper", "aim"]].dropna()
    delivered = (shares >= 0.8).mean()
    assert len(shares) >= 50 and delivered["aim"] > 0.75
    assert delivered[["lower", "upper"]].between(0.52, 0.88).all()


def test_no_catch_is_promised_that_the_record_makes_absurd():
    wild = ricker(luck=np.random.default_rng(2).lognormal(0, 2.2, 30))
    advice = srlib.advise(wild, checked=wild["year"], chance=0.3)
    numbers = advice.numbers.set_index("quantity")["estimate"]
    assert numbers.filter(regex=r"\((U_)?MSY\)|aim, mean").isna().tolist() == [True] * 3
    assert "We give no average catch" in repr(advice)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("one_year_drives_goal", "of 2002, the best escapement moves from 37,000 to 15,000"),
        ("one_year_drives_goal", "forecasts past returns better, .* from 37,000 to 17,000"),
        ("productivity_fell", "last five broods, .* from 50% to 18%"),
        ("goal_excludes_smsy", "leaves out the best escapement itself, 4,800"),
    ],
)
def test_a_fragile_goal_is_amber_and_says_why(name, words):
    with pytest.warns(srlib.FitWarning, match="fragile"):
        advice = case(name, current_goal=(4000, 9000), **OLD)
    page = advice._repr_html_()
    assert re.search(words, advice.answer[1]) and 'class="answer fragile"' in page
    assert advice.goal and "fragile" in advice.flags and len(advice.answer) <= 7
    assert not re.search(
        "--|_[a-z]+_|Bayes|posterior|AR.1", " ".join(advice.answer + advice.doubts)
    )
    assert_fit_for_a_manager(page)


def test_a_stated_counting_error_enters_the_posterior():
    data, variance = ricker(), np.log1p(0.4**2)
    logs = np.log(data["spawners"])
    drawn_in = np.exp(logs.mean() + (1 - variance / logs.var()) * (logs - logs.mean()))
    by_hand = srlib.curve_posterior(data.assign(spawners=drawn_in), prior="learnt")
    advice = srlib.advise(data, count_cv=0.4)
    assert advice.posterior.samples.to_numpy() == pytest.approx(by_hand.samples.to_numpy())
    assert "explain all the differences" in srlib.advise(data, count_cv=1.5).answer[1]


def test_a_choice_is_blamed_only_against_a_fit_that_differs_in_it_alone():
    choices = srlib.advise(ricker(), count_cv=0).choices.groupby("choice")["estimate"].first()
    assert choices["Counting error"] == pytest.approx(
        srlib.advise(ricker(), count_cv=0.2).choices["estimate"][0], rel=0.02
    )


def test_just_short_of_the_chance_there_is_no_goal_but_the_best_range_on_offer():
    advice = case("chance_just_short", **OLD)
    assert advice.goal is None and "best chance is 69%" in advice.answer[1]
    assert "3,500 to 5,400, where the chance is at least 65%" in advice.answer[2]
    assert case("chance_just_short", chance=0.65, **OLD).goal == pytest.approx(
        (3500, 5400), rel=0.02
    )
    assert "fragile" in case("chance_just_short", chance=0.68, **OLD).flags


@pytest.mark.parametrize(
    ("present", "verdict"),
    [((500, 800), "no reason to change"), ((100, 300), "too low"), ((1200, 1600), "too high")],
)
def test_the_present_goal_is_judged(present, verdict):
    advice = srlib.advise(ricker(), current_goal=present)
    assert verdict in " ".join(advice.answer) and advice.goal == srlib.advise(ricker()).goal
    row = advice.numbers.set_index("quantity").loc["Catch at the present goal's middle"]
    middle = np.mean(present)
    assert row["estimate"] == pytest.approx(np.median(yields(advice, middle)[0]))
    assert f"{chance_at(advice, middle):.2f}" in row["note"]


def test_uncertain_data_give_no_firm_reason_and_unusable_ones_no_verdict():
    assert "no firm reason" in " ".join(
        case("chance_just_short", current_goal=(4e3, 9e3), **OLD).answer
    )
    short = srlib.advise(ricker().head(8), current_goal=(500, 800))
    assert "Nor can they judge" in " ".join(short.answer)


def test_the_record_of_priors_is_the_posterior_s_own():
    advice = srlib.advise(ricker().assign(year=range(1951, 2011, 2)))
    assert "rho from 0 to 0.98" in advice.posterior.priors
    assert advice.posterior.priors in visible(advice._repr_html_())
