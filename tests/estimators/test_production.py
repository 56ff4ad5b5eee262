"""The grid posterior and its models, against plain loops and an age-structured population."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import srlib
from srlib import DelayDifference, Kernel, grid_posterior


def hake_grid(points=150):
    return {"r": np.linspace(0.1, 0.8, points), "k": np.linspace(1500, 6000, points)}


def pella(catch, r, k, shape=1.0, initial_depletion=1.0):
    biomass = [k * initial_depletion]
    for removed in catch:
        b = biomass[-1]
        after = b + r / shape * b * (1 - (b / k) ** shape) - removed
        biomass.append(np.where(after > 0, after, np.nan))
    return np.array(biomass)


def plain_posterior(data, r, k):
    biomass = pella(data["catch"], r, k)
    spread = np.log(data["cpue"].to_numpy()[:, None, None] / biomass[:-1]).var(axis=0)
    density = np.nan_to_num(spread ** (-(len(data) - 1) / 2) * (biomass[-1] > 0))
    return density / density.sum()


def test_matches_a_plain_calculation_in_any_units_and_order(hake):
    grid = hake_grid(400)
    expected = plain_posterior(hake, *np.meshgrid(*grid.values(), indexing="ij"))
    found = grid_posterior(hake, grid=grid)
    assert np.allclose(found.probability, expected, rtol=1e-8, atol=0) and found.flags == ()
    other = grid_posterior(hake[::-1] * [1, 1e6, 1e-3], grid={"k": grid["k"] * 1e6, "r": grid["r"]})
    assert np.allclose(other.marginal("r", "k"), expected, rtol=1e-7, atol=0)
    msy = np.outer(*grid.values()).ravel() / 4
    quantiles = np.quantile(
        msy, [0.5, 0.025, 0.975], weights=expected.ravel(), method="inverted_cdf"
    )
    assert found.summary().loc["msy"].tolist() == pytest.approx(
        [msy @ expected.ravel(), *quantiles]
    )


@pytest.mark.parametrize(("model", "shape"), [("schaefer", 1), ("fox", 1e-7), (None, 0), (None, 2)])
def test_production_models_and_their_msy(hake, model, shape):
    grid = hake_grid(30) | {"initial_depletion": [0.7, 1]}
    named = grid_posterior(
        hake, model or "pella_tomlinson", grid=grid | ({} if model else {"shape": shape})
    )
    own = grid_posterior(hake, pella, grid=grid | {"shape": shape or 1e-7})
    assert np.allclose(named.probability, own.probability, rtol=1e-3, atol=1e-12)
    cell, p = named.draw(1, seed=1).iloc[0], shape or 1e-7
    x = np.linspace(0, 1, 10_001)
    assert cell["msy"] == pytest.approx((cell["r"] * cell["k"] / p * x * (1 - x**p)).max(), 1e-6)


def by_age(catch, k, slope, recruitment, rates=None):
    """Survival 0.7, recruited at 3, and weights 0.6, 1, ... that grow with Brody's rho 0.85."""
    weights = [0.6, 1.0]
    for _ in range(150):
        weights.append(weights[-1] + 0.85 * (weights[-1] - weights[-2]))
    weights, numbers = np.array(weights[1:]), 0.7 ** np.arange(151)
    unfished = k / (numbers @ weights)
    numbers, escaped, biomass = numbers * unfished, [k] * 3, []
    for t, removed in enumerate([*catch, 0]):
        biomass.append(numbers @ weights)
        rate = rates[t] if rates is not None and t < len(rates) else removed / biomass[-1]
        escaped.append(biomass[-1] * (1 - rate))
        x = escaped[-3] / k
        per = slope ** (1 - x) if recruitment == "ricker" else slope / (1 + (slope - 1) * x)
        numbers = np.append(unfished * x * per, numbers[:-1] * 0.7 * (1 - rate))
    return np.array(biomass)


@pytest.mark.parametrize("recruitment", ["beverton_holt", "ricker"])
def test_delay_difference_is_an_age_structured_model(hake, recruitment):
    model, catch = DelayDifference(0.7, 0.85, 3, 0.6, recruitment), hake["catch"].to_numpy()

    def check(expected, **more):
        found = grid_posterior(hake, model, grid={"k": [4000], "slope": 4, **more})
        assert found.log_density(k=4000) == pytest.approx(
            Kernel().log_value(hake["cpue"], expected[:-1])
        )
        assert found.summary().loc["biomass", "mean"] == pytest.approx(expected[-1])
        return found

    def settled(rate):
        return by_age([0] * 400 + [*catch], 4000, 4, recruitment, [rate] * 400)[400:]

    found = check(by_age(catch, 4000, 4, recruitment))
    check(settled(0.03), initial_depletion=settled(0.03)[0] / 4000)
    with np.errstate(all="ignore"):
        best = optimize.minimize_scalar(lambda u: -u * settled(u)[0], bounds=(0, 0.3))
    assert found.summary().loc["msy", "mean"] == pytest.approx(-best.fun, rel=1e-5)


def test_a_stock_that_cannot_yield_the_last_catch_is_impossible(hake):
    hake.loc[23, "catch"] = 2500
    assert grid_posterior(
        hake, grid={"k": [2800, 9000], "r": 0.37}, as_given=True
    ).probability.tolist() == [0, 1]
    with pytest.raises(srlib.DataError, match="No cell"):
        grid_posterior(hake, grid={"k": [100, 200], "r": 0.37})


def test_indices_multiply_with_their_weights_and_gaps(hake):
    data = hake.assign(survey=hake["cpue"][::3] ** 1.1).sample(frac=1, random_state=1)
    survey = Kernel("normal", variance=0.01 * (data["year"] - 1960), weight=0.5)
    both = grid_posterior(data, grid=hake_grid(20), index={"cpue": Kernel(), "survey": survey})
    biomass = pella(hake["catch"], 0.3, 3500.0)[data.index]
    parts = Kernel().log_value(data["cpue"], biomass), survey.log_value(data["survey"], biomass)
    assert both.log_density(r=0.3, k=3500) == pytest.approx(parts[0] + 0.5 * parts[1])
    assert len(both.excluded["survey"]) == 16


def test_priors_are_densities_on_any_grid(hake):
    density = stats.lognorm(0.1, scale=0.3).pdf
    flat = grid_posterior(hake, grid=hake_grid())
    expected = flat.marginal("r") * density(flat.grid["r"])
    for prior in ({"r": density}, lambda r, k: density(r)):
        found = grid_posterior(hake, grid=hake_grid(), prior=prior).marginal("r")
        assert found.to_numpy() == pytest.approx(expected / expected.sum())
    uneven = grid_posterior(hake, grid=hake_grid() | {"k": np.geomspace(1500, 6000, 200)})
    assert uneven.summary()["mean"].tolist() == pytest.approx(flat.summary()["mean"], rel=1e-4)


def test_the_checks_and_their_remedies(hake):
    with pytest.warns(srlib.FitWarning, match="cuts off the posterior of k"):
        cut = grid_posterior(hake, grid=hake_grid() | {"k": np.linspace(1500, 3000, 100)})
    assert cut.flags == ("cut_off_by_grid",)
    coarse, fine = (
        grid_posterior(hake, grid=hake_grid(points), as_given=True) for points in (40, 400)
    )
    assert coarse.flags == ("grid_too_coarse",) and "grid_too_coarse" in repr(coarse)
    closer = coarse.zoom(200)
    assert closer.flags == ()
    assert closer.summary()["mean"].tolist() == pytest.approx(fine.summary()["mean"], rel=1e-5)
    k = coarse.grid["k"][12]
    r = np.linspace(0.3, 0.45, 30_001)
    best = r[plain_posterior(hake, r[:, None], np.full((len(r), 1), k)).argmax()]
    assert coarse.ridge("k", "r").loc[k, "r"] == pytest.approx(best, abs=1e-5)


def test_draws_and_the_decision_table(hake):
    posterior = grid_posterior(hake, grid=hake_grid())
    draws = posterior.draw(20_000, seed=1)
    assert draws.equals(posterior.draw(20_000, seed=1))
    assert draws.mean().tolist() == pytest.approx(posterior.summary()["mean"], rel=0.005)
    path = pella([*hake["catch"], *[300] * 15], draws["r"], draws["k"])
    for base, floor in [("unfished", draws["k"].to_numpy()), ("current", path[24])]:
        table = posterior.decision_table([300], years=15, threshold=[0.4, 0.7], relative_to=base)
        expected = [(path[25:] > share * floor).all(axis=0).mean() for share in (0.4, 0.7)]
        assert table.loc[300].tolist() == pytest.approx(expected, abs=0.012)
    half = posterior.summary(u_msy=lambda cells: cells["r"] / 2)["mean"]
    assert half["u_msy"] == pytest.approx(half["r"] / 2)


def test_a_large_posterior_is_summarised_from_a_sample(hake):
    large = grid_posterior(
        hake, grid=hake_grid(1500), index={"cpue": Kernel(weight=0.3)}, as_given=True
    )
    exact = large.grid["r"] @ large.probability @ large.grid["k"] / 4
    assert large.summary().loc["msy", "mean"] == pytest.approx(exact, rel=1e-4)


def test_intervals_are_calibrated(hake):
    rng, grid, hits = np.random.default_rng(1), hake_grid(70), []
    while len(hits) < 200:
        r, k = rng.uniform(0.1, 0.8), rng.uniform(1500, 6000)
        if np.isfinite(biomass := pella(hake["catch"], r, k)).all():
            data = hake.assign(cpue=biomass[:-1] * rng.lognormal(0, 0.3, 24))
            odds = grid_posterior(
                data, grid=grid, index={"cpue": Kernel(variance=0.09)}, as_given=True
            )
            low, high = odds.summary(0.8).loc["k", ["lower", "upper"]]
            hits.append(low < k < high)
    assert np.mean(hits) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 200))


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda d: d.assign(catch=d["catch"].mask(d["year"] == 1970, -1)), {}, "-1 at year 1970"),
        (lambda d: d.assign(catch=d["catch"].mask(d["year"] == 1970)), {}, "blank at year 1970"),
        (lambda d: d.drop(5), {}, "lacks 1970"),
        (lambda d: pd.concat([d, d]), {}, "repeats 1965"),
        (lambda d: d.assign(cpue=d["cpue"][:2]), {}, "Too few values of 'cpue'"),
        (lambda d: d, {"index": "survey"}, "no column 'survey'"),
        (lambda d: d, {"model": "logistic"}, "Unknown model"),
        (lambda d: d, {"model": lambda catch, r, k: k}, "returned shape"),
        (lambda d: d, {"grid": {"r": [0.3], "K": [1]}}, "needs r, k"),
        (lambda d: d, {"grid": {"r": [0.3, 0.2], "k": 3000}}, "increasing"),
        (lambda d: d, {"grid": {"r": [-0.3, 0.2], "k": 3000}}, "above 0"),
        (lambda d: d, {"prior": {"r": np.log}}, "not its logarithm"),
        (lambda d: d, {"prior": lambda r: r}, "prior must take"),
        (lambda d: d, {"prior": {"q": np.exp}}, "Unknown parameter"),
    ],
)
def test_bad_input(hake, spoil, options, message):
    with pytest.raises(srlib.DataError, match=message):
        grid_posterior(spoil(hake), **{"grid": hake_grid(10)} | options)


def test_a_huge_grid_is_refused_before_memory_is_taken(hake):
    tracemalloc.start()
    with pytest.raises(srlib.DataError, match="limit is 100,000,000"):
        grid_posterior(hake, grid={"r": range(1, 10**9), "k": range(1, 10**9)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize("top", [1_000, 10_000])
def test_a_low_but_endless_tail_is_improper(top):
    early = srlib.load_dataset("albacore").head(14)
    grid = {"r": np.linspace(0, 1.2, 150), "k": np.geomspace(80, top, 300)}
    with pytest.raises(srlib.DataError, match="no upper limit on k"):
        grid_posterior(early, grid=grid)
    assert grid_posterior(early, grid=grid, as_given=True).flags == ("improper", "cut_off_by_grid")
    proper = grid_posterior(early, grid=grid, prior={"k": stats.lognorm(0.4, scale=250).pdf})
    assert proper.flags == ()


@pytest.mark.parametrize("top", [6_000, 20_000, 100_000])
def test_a_free_exponent_is_improper_and_a_bounded_one_is_not(hake, top):
    grid = {"r": np.linspace(0.1, 0.8, 120), "k": np.geomspace(1500, top, 400)}
    with pytest.raises(srlib.DataError, match="improper.*give it a range"):
        grid_posterior(hake, grid=grid, index={"cpue": Kernel(exponent="free")})
    bounded = grid_posterior(hake, grid=grid, index={"cpue": Kernel(exponent=(0.2, 1))})
    assert bounded.flags == ()
    assert bounded.summary().loc["msy", "median"] == pytest.approx(262.6, abs=0.5)


def test_a_steep_recruitment_curve_has_no_upper_limit(hake):
    grid = {"k": np.linspace(1500, 8000, 150), "slope": np.geomspace(1.2, 40, 100)}
    with pytest.raises(srlib.DataError, match="no upper limit on slope"):
        grid_posterior(hake, DelayDifference(0.74, 0.9, 3, 0.6), grid=grid)


def test_a_prior_need_not_be_defined_beyond_the_grid(hake):
    assert grid_posterior(hake, grid=hake_grid(), prior={"k": lambda k: 6000 - k}).flags == ()


@pytest.mark.parametrize("top", [3200, 3500, 3700, 4000, 4500])
def test_an_edge_is_flagged_by_the_mass_beyond_it(hake, top):
    beyond = grid_posterior(hake, grid=hake_grid(300)).marginal("k").loc[top:].sum()
    cut = grid_posterior(hake, grid=hake_grid() | {"k": np.linspace(1500, top, 150)})
    assert ("cut_off_by_grid" in cut.flags) == (beyond > 0.005)


def test_variances_in_a_series_are_matched_by_label(hake):
    variance = pd.Series(np.linspace(0.01, 0.2, 24))
    given = [variance.to_numpy(), variance[::-1], variance.set_axis(hake["year"])[::-1]]
    first, *others = (
        grid_posterior(hake, grid=hake_grid(30), index={"cpue": Kernel(variance=one)}).probability
        for one in given
    )
    assert all(np.array_equal(first, other) for other in others)


def test_residuals_are_those_of_a_regression_at_the_mode(hake):
    data = hake.assign(cpue=hake["cpue"].mask(hake["year"] == 1970))
    used, index = data["cpue"].notna().to_numpy(), data["cpue"].dropna().to_numpy()

    def residuals(kernel):
        found = grid_posterior(data[::-1], grid={"r": 0.37, "k": [2800]}, index={"cpue": kernel})
        assert found.residuals["cpue"].isna().tolist() == (~used).tolist()
        return found.residuals["cpue"].dropna().to_numpy()

    biomass = pella(hake["catch"], 0.37, 2800.0)[:-1][used]
    z, x, y = np.log(index / biomass), np.log(biomass), np.log(index)
    assert residuals(Kernel()) == pytest.approx(z - z.mean())
    assert residuals(Kernel(variance=0.04)) == pytest.approx((z - z.mean()) / 0.2)
    q = np.linalg.lstsq(biomass[:, None], index, rcond=None)[0]
    assert residuals(Kernel("normal")) == pytest.approx(index - q * biomass)
    free = y - np.polyval(np.polyfit(x, y, 1), x)
    assert residuals(Kernel(exponent="free")) == pytest.approx(free)
    assert residuals(Kernel(exponent=(0.2, 0.5))) == pytest.approx(residuals(Kernel(exponent=0.5)))
    years = hake["year"].to_numpy()[used]
    root = np.linalg.cholesky(0.5 ** np.abs(years[:, None] - years))
    assert residuals(Kernel(q=1, rho=0.5)) == pytest.approx(np.linalg.solve(root, z))


def test_runs_are_flagged_and_rho_restores_the_coverage(hake):
    rng, sizes = np.random.default_rng(1), np.linspace(2800, 4000, 200)
    correlation = 0.7 ** np.abs(np.subtract.outer(range(24), range(24)))
    hits, flagged = {0: [], 0.7: []}, {0: [], 0.7: []}
    for k in rng.uniform(2800, 4000, 200):
        errors = rng.multivariate_normal(np.zeros(24), 0.01 * correlation, method="cholesky")
        data = hake.assign(cpue=pella(hake["catch"], 0.37, k)[:-1] * np.exp(errors))
        for rho in hits:
            found = grid_posterior(
                data, grid={"r": 0.37, "k": sizes}, index={"cpue": Kernel(rho=rho)}, as_given=True
            )
            hits[rho].append(0.05 < found.marginal("k").loc[:k].sum() < 0.95)
            flagged[rho].append("autocorrelated" in found.flags)
    assert np.mean(hits[0.7]) == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 200))
    assert np.mean(hits[0]) < 0.8
    assert np.mean(flagged[0]) > 0.5 and np.mean(flagged[0.7]) < 0.1


@pytest.mark.parametrize(("model", "shape"), [("schaefer", 1), ("pella_tomlinson", -0.5)])
def test_a_collapsed_stock_never_comes_back(hake, model, shape):
    """The index stops early, so only the rule for collapse can exclude the later failures."""
    data = hake.assign(cpue=hake["cpue"][:4], catch=hake["catch"].mask(hake["year"] > 1980, 0))
    grid = {"r": np.linspace(0, 3.5, 60), "k": np.linspace(100, 6000, 60)}
    found = grid_posterior(
        data, model, grid=grid | ({} if shape == 1 else {"shape": shape}), as_given=True
    )
    r, k = np.meshgrid(*grid.values(), indexing="ij")
    lived = pella(data["catch"], r, k, shape)[-1] > 0
    calm = r < 2  # faster growth is chaotic, so there rounding decides who lives
    assert 0 < lived[calm].mean() < 1
    assert np.array_equal(np.isfinite(found.log_density(r=r, k=k))[calm], lived[calm])


def capital_k(catch, r, K):
    return pella(catch, r, K)


def test_a_model_with_no_k_has_no_unfished_biomass(hake):
    r, k = hake_grid().values()
    posterior = grid_posterior(hake, capital_k, grid={"r": r, "K": k})
    with pytest.raises(srlib.DataError, match="unfished biomass k"):
        posterior.decision_table([250])
    assert "depletion" not in posterior.summary().index
    with warnings.catch_warnings(action="error"):
        posterior.decision_table([250], relative_to="current")


def test_a_model_of_your_own_can_be_improper_too():
    tuna = srlib.load_dataset("albacore").head(14)
    r, k = np.linspace(0.01, 1.2, 100), np.geomspace(60, 1500, 200)
    assert "improper" in grid_posterior(tuna, capital_k, grid={"r": r, "K": k}, as_given=True).flags


def test_variances_go_by_year_whatever_the_type_of_their_labels(hake):
    def odds(variance):
        kernels = {"cpue": Kernel(variance=variance)}
        return grid_posterior(hake, grid=hake_grid(40), index=kernels).probability

    variances = pd.Series(np.linspace(0.005, 0.1, len(hake)), hake["year"])
    assert odds(variances[::-1].rename(index=str)) == pytest.approx(odds(variances.to_numpy()))
    with pytest.raises(srlib.DataError, match="lacks or repeats 1965"):
        odds(variances.set_axis(hake["year"] + 1))


def test_the_end_of_a_range_is_not_given_as_the_ridge(hake):
    narrow = grid_posterior(hake, grid=hake_grid()).ridge("r", "k")["k"]
    wider = hake_grid() | {"k": np.linspace(1000, 20_000, 150)}
    wide = grid_posterior(hake, grid=wider).ridge("r", "k")["k"]
    inside = wide.between(1500, 6000)
    assert not inside.all() and narrow[~inside].isna().all()
    assert narrow[inside].tolist() == pytest.approx(wide[inside].tolist(), rel=1e-5)


def test_a_prior_for_one_number_at_a_time_is_refused_with_a_remedy(hake):
    with pytest.raises(srlib.DataError, match="np.where"):
        grid_posterior(hake, grid=hake_grid(), prior={"r": lambda r: 1 if r < 0.5 else 0})


@pytest.mark.parametrize("points", [10, 30])
def test_a_coarse_grid_is_refined_until_its_odds_are_those_of_a_fine_one(hake, points):
    def odds(points, **options):
        posterior = grid_posterior(hake, grid=hake_grid(points), **options)
        return posterior.decision_table([300], years=20).iloc[0, 0]

    assert odds(points) == pytest.approx(odds(900), abs=0.03)
    assert odds(points, as_given=True) != pytest.approx(odds(900), abs=0.2)


def test_an_index_of_zero_is_not_dropped_unasked(hake):
    with pytest.raises(srlib.DataError, match="no logarithm"):
        grid_posterior(
            hake.assign(cpue=hake["cpue"].mask(hake["year"] == 1980, 0)), grid=hake_grid()
        )
