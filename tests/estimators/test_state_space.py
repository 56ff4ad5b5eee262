"""The state-space model, against an agency's answer, JAGS, its own limit and known truths."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from jags_models import mean_s_msy, state_space_by_jags
from oracles import speel_lake
from scipy import stats
from simulated_runs import TRUTH, simulate_runs

import srlib

AGES = ["age_4", "age_5", "age_6"]


def quick(runs, **options):
    return srlib.fit_state_space(runs, **{"effective_draws": 200, **options})


def assert_alike(ours, theirs, tolerance):
    """The quartiles of each column agree, to within a share of its standard deviation."""
    quartiles = [0.25, 0.5, 0.75]
    apart = (ours.quantile(quartiles) - theirs.quantile(quartiles)) / theirs.std()
    assert (apart.abs() < tolerance).all(axis=None), apart


def logged(samples):
    return samples.assign(log_a=np.log(samples["a"]))[list(TRUTH)]


@pytest.mark.parametrize("seed", [1, 2])
def test_speel_lake_matches_the_agency(corpus, seed):
    fit = srlib.fit_state_space(speel_lake(corpus), seed=seed)
    estimate, *limits, _ = fit.reference_points("mean").loc["s_msy"]
    # Their priors are not quite ours, so ask for agreement within a quarter of their own SD.
    assert abs(np.log(estimate / 5946)) < 0.25 * np.log(12_824 / 3916) / (2 * 1.96)
    assert limits == pytest.approx([3916, 12_824], rel=0.2)
    assert fit.effective_draws >= 1000
    assert fit.flags == ()


@pytest.mark.maintainer
def test_a_simulated_stock_matches_jags(tmp_path):
    runs = simulate_runs(1, 30)
    runs.loc[7, "escapement"] = runs.loc[15, "harvest"] = np.nan
    runs.loc[[0, 1, 12], AGES] = 0
    chain, _ = state_space_by_jags(runs, tmp_path, 8000)
    fit = srlib.fit_state_space(runs)
    # The chain is worth only some 200 draws, so its own quartiles are uncertain by 0.1 SD.
    assert_alike(logged(fit.samples), chain[list(TRUTH)], 0.35)
    escapement = chain.filter(like="S[").quantile([0.5, 0.025, 0.975]).T.to_numpy()
    apart, uncounted = np.log(fit.escapement() / escapement), runs.loc[7, "year"]
    assert apart.drop(uncounted).abs().mean().max() < 0.05
    # With no count, the states are far from normal. The limits are then too wide, never too narrow.
    assert -0.5 < apart.loc[uncounted, "lower"] < 0 < apart.loc[uncounted, "upper"] < 1.2


@pytest.mark.parametrize("exclude", [None, [1990, 1991]])
def test_exact_counts_and_a_fixed_age_give_the_regression_posterior(exclude):
    runs = simulate_runs(2, cv=0, maturity=[1], youngest=2)
    fit = srlib.fit_state_space(runs, exclude=exclude)
    plain = srlib.curve_posterior(srlib.brood_table(runs), exclude=exclude)
    assert_alike(logged(fit.samples), logged(plain.samples), 0.12)
    pd.testing.assert_frame_equal(fit.data, plain.data, rtol=0.01)
    assert list(fit.excluded) == (exclude or [])


def test_a_prior_on_capacity_acts_as_it_does_on_the_regression_posterior():
    runs = simulate_runs(2, cv=0, maturity=[1], youngest=2)
    prior = {"s_max": stats.uniform(20_000, 2000)}
    fit = srlib.fit_state_space(runs, prior=prior)
    plain = srlib.curve_posterior(srlib.brood_table(runs), prior=prior)
    assert_alike(logged(fit.samples), logged(plain.samples), 0.15)
    assert "prior_driven" in fit.flags
    assert "uniform on s_max" in fit.priors


def test_limits_hold_the_truth_and_the_states_beat_the_counts():
    held, states_held, errors = [], [], []
    for seed in range(12):
        runs = simulate_runs(seed).set_index("year")
        fit = quick(runs)
        _, lower, upper, _ = fit.reference_points("mean").loc["s_msy"]
        held.append(lower < mean_s_msy(TRUTH) < upper)
        for table, name in (fit.escapement(), "true_escapement"), (fit.recruits(), "true_recruits"):
            states_held.extend(runs.loc[table.index, name].between(table["lower"], table["upper"]))
        guesses = np.array([fit.escapement()["estimate"], runs["escapement"]])
        errors.append(np.mean(np.log(guesses / runs["true_escapement"].to_numpy()) ** 2, axis=1))
    assert sum(held) >= 9
    assert 0.92 < np.mean(states_held) < 0.98
    ours, counts = np.mean(errors, axis=0)
    assert ours < 0.95 * counts


def test_units_row_order_and_an_age_never_seen_change_nothing():
    runs = simulate_runs(3, 25)
    other = runs.assign(escapement=runs["escapement"] / 1e3, harvest=runs["harvest"] / 1e3, age_9=0)
    plain, other = quick(runs), quick(other[::-1])
    pd.testing.assert_frame_equal(other.samples * [1, 1e-3, 1, 1], plain.samples, rtol=1e-5)
    pd.testing.assert_frame_equal(other.recruits() * 1e3, plain.recruits(), rtol=1e-5)


def test_numbers_of_fish_are_not_taken_for_a_huge_sample():
    runs = simulate_runs(4, 20)
    sampled = quick(runs)
    for factor in 5000, 0.01:
        other = quick(runs.assign(**runs[AGES] * factor))
        pd.testing.assert_frame_equal(other.samples, sampled.samples, rtol=1e-5)

    def doubt(fit):
        return np.log(fit.recruits()["upper"] / fit.recruits()["lower"]).mean()

    assert doubt(quick(runs, age_sample_size=5)) > 1.1 * doubt(sampled)


def test_missing_counts_are_estimated_with_wider_limits():
    runs = simulate_runs(5, cv=0.1).set_index("year")
    holed = runs.drop(1995).assign(escapement=runs["escapement"].drop(2000))
    holed.loc[2005, "escapement"] = 0
    with pytest.raises(srlib.DataError, match="zero in 2005"):
        quick(holed)
    table = quick(holed.replace({"escapement": {0: np.nan}})).escapement()
    assert set((table["upper"] / table["lower"]).nlargest(3).index) == {1995, 2000, 2005}


def case(name):
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"))


def test_closed_years_with_no_count_match_jags():
    """JAGS, with U = 0 in those two years, gives 5,609 (4,096 to 10,160) and 0.60."""
    points = srlib.fit_state_space(case("closed_years")).reference_points()
    assert points.loc["s_msy", ["estimate", "lower"]].tolist() == pytest.approx([5609, 4096], 0.04)
    assert points.loc["u_msy", "estimate"] == pytest.approx(0.60, abs=0.02)


@pytest.mark.parametrize("unit", [1000, 0.001])
def test_the_run_at_age_is_worth_the_same_in_any_units(unit):
    runs = case("run_at_age_thousands")
    other = runs.assign(**runs[["escapement", "harvest", *AGES]] * unit)
    expected = quick(runs.assign(**runs[AGES].div(runs[AGES].sum(axis=1), axis=0))).samples
    pd.testing.assert_frame_equal(quick(other).samples * [1, unit, 1, 1], expected, rtol=1e-5)


def test_so_is_a_run_in_whole_thousands():
    runs = case("run_at_age_thousands")
    runs[AGES] = runs[AGES].round()
    pd.testing.assert_frame_equal(
        quick(runs).samples, quick(runs.assign(**runs[AGES] * 1000)).samples, rtol=1e-5
    )


def test_one_line_of_pink_salmon_is_the_regression_on_alternate_years():
    runs = simulate_runs(2, 60, cv=0, maturity=[1], youngest=2)[::2]
    fit, plain = srlib.fit_state_space(runs), srlib.curve_posterior(srlib.brood_table(runs))
    assert_alike(logged(fit.samples), logged(plain.samples), 0.15)
    assert fit.n == fit.n_counted == plain.n == 29 and len(plain.excluded) == 1
    assert "rho from 0 to 0.98" in fit.priors


def test_a_given_run_is_used_where_the_escapement_is_blank():
    runs = simulate_runs(5, cv=0.1).set_index("year").eval("run = escapement + harvest")
    holed = runs.copy()
    holed.loc[[1990, 2000], ["escapement", "escapement_cv"]] = np.nan
    holed.loc[2000, "harvest"] = np.nan
    with pytest.warns(srlib.FitWarning, match="blank in 1990, .* Only the run is known in 2000"):
        fit = quick(holed)
    blind = quick(holed.drop(columns="run"))
    counted = runs.loc[1990, "escapement"]
    assert fit.escapement().loc[1990, "estimate"] == pytest.approx(counted, rel=0.1)
    assert srlib.brood_table(holed)["spawners"][10] == pytest.approx(counted)
    widths = [one.recruits().eval("upper / lower")[1995] for one in (fit, blind)]
    assert widths[0] < 0.8 * widths[1]


def test_the_prior_on_harvest_rates_can_be_set_and_is_tested():
    runs = simulate_runs(3, 45, cv=0.1)
    runs.loc[14:, "escapement"] = np.nan
    flat, heavy = quick(runs), quick(runs, prior={"harvest_rate": stats.beta(40, 10)})
    assert flat.n == 41 and flat.n_counted == 14 and "14 were counted" in repr(flat)
    assert "prior_driven" in heavy.flags and "beta on harvest_rate" in heavy.priors
    uncounted = heavy.escapement()["estimate"].to_numpy()[14:] / runs["harvest"][14:]
    assert uncounted.median() == pytest.approx(0.25, rel=0.2)  # as four fifths are caught
    with pytest.raises(srlib.DataError, match="needs a beta prior"):
        quick(runs, prior={"harvest_rate": stats.norm(0.5, 0.1)})


def test_too_few_years_counts_broods_as_the_brood_table_does():
    runs = simulate_runs(1, 17)
    fit, plain = quick(runs), srlib.curve_posterior(srlib.brood_table(runs))
    assert fit.n == 13 and fit.n_counted == plain.n == 11
    assert "too_few_years" in fit.flags and "too_few_years" in plain.flags


def test_pink_salmon_with_a_closed_fishery():
    pink = srlib.load_dataset("pink_salmon").rename(columns={"spawners": "escapement"})
    pink.loc[pink["year"] == 1975, "harvest"] = 0
    fit = quick(pink.assign(age_2=1, escapement_cv=0.2, harvest_cv=0.1))
    assert fit.escapement().index[0] == 1960  # the two rows before it have no counts
    assert fit.recruits().loc[1973, "estimate"] == pytest.approx(
        fit.escapement().loc[1975, "estimate"], rel=0.01
    )
    assert "poor_approximation" not in fit.flags


@pytest.mark.parametrize(
    ("flag", "runs"),
    [
        ("poor_approximation", simulate_runs(1, 20, cv=1.2)),
        ("too_few_years", simulate_runs(1, 12)),
        ("no_density_dependence", simulate_runs(1, 25, caught=0.72)),
        ("few_age_samples", simulate_runs(1, 20).apply(lambda c: c[:2] if c.name in AGES else c)),
    ],
)
def test_doubtful_results_are_flagged(flag, runs):
    with pytest.warns(srlib.FitWarning):
        assert f"Flag {flag}:" in repr(quick(runs))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("escapement_cv", np.nan, "'escapement_cv' is blank at year 1983"),
        ("harvest_cv", 20, "'harvest_cv' is 20 at year 1983"),
        ("harvest", -99, "'harvest' is -99 at year 1983"),
        ("age_5", "lost", "'age_5' holds text.*year 1983"),
    ],
)
def test_a_bad_cell_is_named_by_column_and_year(column, value, message):
    runs = simulate_runs(1).astype({column: object})
    runs.loc[3, column] = value
    with pytest.raises(srlib.DataError, match=message):
        srlib.fit_state_space(runs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": simulate_runs(1).drop(columns="harvest_cv")}, "no column 'harvest_cv'"),
        ({"runs": simulate_runs(1).assign(harvest=np.nan)}, "'harvest'"),
        ({"runs": simulate_runs(1).assign(escapement=5)}, "never varies"),
        ({"runs": simulate_runs(1, 9)}, "Too few usable broods: 5"),
        ({"runs": simulate_runs(1, 1200)}, "limit"),
        ({"runs": srlib.load_dataset("skeena_sockeye")}, "only a brood table, use curve_post"),
        ({"exclude": [1900]}, "Cannot exclude 1900"),
        ({"age_sample_size": 0}, "age_sample_size"),
        ({"effective_draws": 10**7}, "limit"),
        ({"prior": {"step": stats.expon()}}, "no 'step'"),
    ],
)
def test_other_bad_input_is_refused(options, message):
    with pytest.raises(srlib.DataError, match=message):
        srlib.fit_state_space(**{"runs": simulate_runs(1), **options})


@pytest.mark.parametrize("seed", range(8))
def test_sweep_limits_bracket_and_nothing_absurd_goes_unflagged(seed):
    rng = np.random.default_rng(seed)
    maturity = [[1], [0.5, 0.5], [0.02, 0.9, 0.08], [0.1, 0.3, 0.4, 0.2]][seed % 4]
    options = {"cv": rng.choice([0, 0.1, 0.5]), "caught": rng.choice([0.1, 0.4, 0.65])}
    runs = simulate_runs(seed, rng.choice([16, 30]), maturity=maturity, youngest=2, **options)
    fit = quick(runs.sample(frac=0.9, random_state=seed))
    points = fit.reference_points("mean")
    table = pd.concat([fit.intervals(), points.dropna(), fit.escapement(), fit.recruits()])
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    assert fit.flags or 0.1 < points.loc["s_msy", "estimate"] / runs["escapement"].median() < 10
