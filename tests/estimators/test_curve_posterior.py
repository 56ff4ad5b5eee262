"""The posterior of a curve, against published answers, brute force and known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import chilkoot
from scipy import optimize, special, stats

import srlib
from srlib.ch7_escapement_goal import Broods, regression

ERRORS = ["independent", "ar1", "random_walk"]
CURVES = ["ricker", "beverton_holt"]


def stock(seed, n=30, *, b=1.0, rho=0.0, step=0.0, sigma=0.4):
    rng = np.random.default_rng(seed)
    spawners, error, errors = rng.lognormal(0, 0.6, n), 0.0, []
    for shock in rng.normal(0, sigma, n):
        error = rho * error + shock
        errors.append(error)
    log_a = 1.5 + rng.normal(0, step, n).cumsum()
    recruits = spawners * np.exp(log_a - b * spawners + errors)
    return pd.DataFrame(
        {"year": 1980 + np.arange(n), "spawners": spawners, "recruits": recruits, "log_a": log_a}
    )


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def brute_force(data, curve, errors, prior):
    """The whole posterior on a grid of every parameter, from the dense covariance matrix."""
    years, spawners = data["year"].to_numpy() - data["year"].min(), data["spawners"].to_numpy()
    axes = {"log_a": middles(-3, 6, 90), "b": middles(0, 4, 80), "sigma": middles(0, 2, 80)}
    axes |= {
        "ar1": {"rho": middles(-0.98, 0.98, 40)},
        "random_walk": {"step": middles(0, 1, 40)},
    }.get(errors, {"none": np.zeros(1)})
    log_a, b, sigmas, thetas = axes.values()
    crowding = np.outer(b, spawners) if curve == "ricker" else np.log1p(np.outer(b, spawners))
    levels = np.log(data["recruits"].to_numpy() / spawners) + crowding
    log_density = np.empty([len(axis) for axis in axes.values()])
    for (i, j), _ in np.ndenumerate(log_density[0, 0]):
        sigma, theta = sigmas[i], thetas[j]
        if errors == "random_walk":
            matrix = sigma**2 * np.eye(len(years)) + theta**2 * np.minimum.outer(years, years)
        else:
            matrix = sigma**2 / (1 - theta**2) * theta ** np.abs(years[:, None] - years)
        inverse = np.linalg.inv(matrix)
        weighted = levels @ inverse
        squares = (weighted * levels).sum(axis=1) - 2 * np.outer(log_a, weighted.sum(axis=1))
        squares += log_a[:, None] ** 2 * inverse.sum()
        log_density[:, :, i, j] = -(squares + np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2
    grid = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True), strict=True))
    return grid, np.exp(log_density) * prior(**grid)


def assert_same_distribution(samples, grid, density, tolerance=0.012):
    samples = samples.assign(log_a=np.log(samples["a"]))
    for position, (name, axis) in enumerate(grid.items()):
        if name in samples:
            below = np.moveaxis(density, position, 0).reshape(axis.size, -1).sum(axis=1).cumsum()
            edges = axis.ravel() + np.diff(axis.ravel())[0] / 2
            ours = (samples[name].to_numpy() <= edges[:, None]).mean(axis=1)
            assert np.abs(ours - below / below[-1]).max() < tolerance, name


@pytest.mark.parametrize("errors", ERRORS)
def test_ricker_with_gaps_matches_brute_force(errors):
    data = stock(1, 20, rho=0.4).drop([3, 4, 11])
    posterior = srlib.curve_posterior(data, errors=errors)
    if errors == "random_walk":
        posterior = posterior.at_years(1980)
    assert_same_distribution(posterior.samples, *brute_force(data, "ricker", errors, lambda **_: 1))


def test_beverton_holt_matches_brute_force():
    data = stock(2, 25, sigma=0.25)
    data["recruits"] *= np.exp(data["spawners"]) / (1 + data["spawners"] / 2)
    usual = data["spawners"].median()
    exact = brute_force(data, "beverton_holt", "ar1", lambda b, **_: (1 + b * usual) ** -2.0)
    assert_same_distribution(srlib.curve_posterior(data, "beverton_holt").samples, *exact)


def test_priors_on_every_parameter_match_brute_force():
    data = stock(3, 14, rho=0.4)
    prior = {
        "s_max": stats.lognorm(0.3, scale=1.4),
        "a": stats.lognorm(0.4, scale=3),
        "sigma": stats.halfnorm(0, 0.4),
        "rho": stats.norm(0.5, 0.3),
    }

    def density(log_a, b, sigma, rho):
        on_curve = stats.norm.pdf(log_a, np.log(3), 0.4) * stats.lognorm.pdf(b, 0.3, scale=1 / 1.4)
        return on_curve * prior["sigma"].pdf(sigma) * prior["rho"].pdf(rho)

    posterior = srlib.curve_posterior(data, prior=prior)
    assert_same_distribution(posterior.samples, *brute_force(data, "ricker", "ar1", density), 0.02)
    assert "lognormal on s_max, with median 1.4" in posterior.priors
    assert "flat" not in posterior.priors


@pytest.mark.parametrize(("n", "sigma"), [(8, 0.05), (40, 0.002), (3000, 0.4)])
def test_limits_for_b_are_students_however_narrow(n, sigma):
    data = stock(4, n, sigma=sigma)
    line = stats.linregress(data["spawners"], np.log(data["recruits"] / data["spawners"]))
    # A flat prior on sigma costs one more degree of freedom than least squares does.
    reach = stats.t.ppf(0.975, n - 3) * line.stderr * np.sqrt((n - 2) / (n - 3))
    ours = srlib.curve_posterior(data, errors="independent").intervals().loc["b"]
    assert (ours + line.slope).tolist() == pytest.approx([0, -reach, reach], abs=0.04 * reach)


@pytest.mark.parametrize("seed", range(5))
def test_chilkoot_matches_the_agency(corpus, seed):
    posterior = srlib.curve_posterior(chilkoot(corpus), seed=seed)
    a, *others = posterior.intervals()["estimate"]
    s_msy = posterior.reference_points("mean").loc["s_msy", "estimate"]
    published = [1.691, 1.429e-5, 0.777, 0.549, 52_419]
    assert [np.log(a), *others, s_msy] == pytest.approx(published, rel=0.03)
    profile = posterior.yield_profile([38_000, 52_000, 86_000], [0.9], "mean")
    assert profile[0.9].tolist() == pytest.approx([0.684, 0.878, 0.297], abs=0.03)
    assert posterior.flags == ()


def test_bocaccio_likelihood_peaks_at_the_published_variances(corpus):
    table = pd.read_csv(corpus / "agency_results" / "bocaccio_2017.csv")
    data = table[["year", "SSB_t", "R"]].set_axis(["year", "spawners", "recruits"], axis=1)
    broods = Broods(*(data[name].to_numpy() for name in data), "ricker", "random_walk", 0)
    b = np.linspace(-20, 20, 801) / data["spawners"].max()

    def deviance(log_variances):
        """With the first ln a and b integrated out, as the authors do."""
        noise, step = np.exp(log_variances)
        _, precision, squares, log_det = regression(broods, b, np.arctan(np.sqrt(step / noise)))
        rest = log_det + np.log(precision) + (len(data) - 1) * np.log(noise + step)
        return rest[0] - 2 * special.logsumexp(-squares / (noise + step) / 2)

    best = optimize.minimize(deviance, [0, 0], method="Nelder-Mead")
    assert np.exp(best.x) == pytest.approx([0.486, 0.071], abs=0.001)
    sds = srlib.curve_posterior(data, errors="random_walk").intervals(0.5).loc[["sigma", "step"]]
    assert ((sds["lower"] ** 2 < [0.486, 0.071]) & (sds["upper"] ** 2 > [0.486, 0.071])).all()


def test_productivity_is_the_gaussian_smoother_when_the_rest_is_known():
    data = stock(5, 25, step=0.2).drop([6, 7, 8, 20])
    known = {"b": 1.0, "sigma": 0.4, "step": 0.2}
    prior = {name: stats.norm(value, 0.03 * value) for name, value in known.items()}
    walk = srlib.curve_posterior(data, errors="random_walk", prior=prior).productivity(0.6827)
    seen, steps = np.eye(25)[data.index], np.diff(np.eye(25), axis=0)
    covariance = np.linalg.inv(seen.T @ seen / 0.4**2 + steps.T @ steps / 0.2**2)
    y = np.log(data["recruits"] / data["spawners"]) + data["spawners"]
    assert walk.index.tolist() == list(range(1980, 2005))
    assert np.log(walk["estimate"]).values == pytest.approx(
        covariance @ seen.T @ y / 0.16, abs=0.04
    )
    spread = np.log(walk["upper"] / walk["lower"]).to_numpy() / 2
    assert spread == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.1)


def test_advice_follows_the_chosen_years_and_says_so():
    data = stock(6, 40, sigma=0.2)
    data.loc[20:, "recruits"] /= 2
    latest = srlib.curve_posterior(data, errors="random_walk")
    early = latest.at_years(range(1980, 1990))
    assert latest.years == (2015, 2016, 2017, 2018, 2019)
    assert "2015 to 2019" in repr(latest)
    assert "1980 to 1989" in early.reference_points().columns.name
    for posterior, a in (early, np.exp(1.5)), (latest, np.exp(1.5) / 2):
        _, lower, upper, _ = posterior.reference_points().loc["s_msy"]
        assert lower < srlib.ricker_optimum(a, 1.0)[0] < upper < 1.6 * lower
    with pytest.raises(srlib.DataError, match="from 1980 to 2019"):
        latest.at_years(2020)
    with pytest.raises(srlib.DataError, match="random_walk"):
        srlib.curve_posterior(data).productivity()


def test_forecast_score_adds_up_students_forecasts():
    data = stock(7, 18, sigma=0.2)
    x, y = np.vander(data["spawners"], 2), np.log(data["recruits"] / data["spawners"]).to_numpy()
    total = 0.0
    for t in range(10, 18):
        line, squares = np.linalg.lstsq(x[:t], y[:t])[:2]
        variance = squares[0] / (t - 3) * (1 + x[t] @ np.linalg.solve(x[:t].T @ x[:t], x[t]))
        total += stats.t.logpdf(y[t], t - 3, x[t] @ line, np.sqrt(variance))
    score = srlib.curve_posterior(data, errors="independent").forecast_score
    assert score == pytest.approx(total, abs=0.03)
    assert np.isnan(srlib.curve_posterior(data.head(10)).forecast_score)


@pytest.mark.parametrize("errors", ["ar1", "random_walk"])
def test_forecast_score_of_one_brood_is_a_ratio_of_brute_force_integrals(errors):
    data = stock(8, 11, sigma=0.3)
    ten, eleven = (brute_force(data.head(n), "ricker", errors, lambda **_: 1)[1] for n in (10, 11))
    score = srlib.curve_posterior(data, errors=errors).forecast_score
    assert score == pytest.approx(np.log(eleven.sum() / ten.sum()), abs=0.03)


@pytest.mark.parametrize(
    ("errors", "truth"),
    [("independent", {}), ("ar1", {"rho": 0.6}), ("random_walk", {"step": 0.2})],
)
def test_forecast_score_prefers_the_true_error_model(errors, truth):
    stocks = [stock(seed, 100, **truth) for seed in range(4)]
    totals = {
        name: sum(srlib.curve_posterior(one, errors=name).forecast_score for one in stocks)
        for name in ERRORS
    }
    assert max(totals, key=totals.get) == errors


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("errors", ERRORS)
def test_units_row_order_and_excluded_rows_change_nothing(skeena, curve, errors):
    plain = srlib.curve_posterior(skeena.query("year != 1951"), curve, errors=errors)
    other = skeena.assign(spawners=skeena["spawners"] * 1e3, recruits=skeena["recruits"] * 1e-2)
    other = srlib.curve_posterior(other[::-1], curve, errors=errors, exclude=[1951])
    rescaled = other.samples.assign(a=other.samples["a"] * 1e5, b=other.samples["b"] * 1e3)
    pd.testing.assert_frame_equal(rescaled, plain.samples, rtol=1e-6)
    assert other.forecast_score == pytest.approx(plain.forecast_score)
    assert (other.flags, other.n, other.excluded) == (plain.flags, 27, {1951: "by request"})


def test_a_result_survives_pickling(skeena):
    posterior = srlib.curve_posterior(skeena, errors="random_walk", prior={"b": stats.expon(0, 1)})
    assert repr(pickle.loads(pickle.dumps(posterior))) == repr(posterior)


def test_alternate_years_leave_rho_positive():
    posterior = srlib.curve_posterior(stock(9, 50, rho=0.7)[::2])
    assert posterior.samples["rho"].min() >= 0
    assert "alternate years" in posterior.priors


@pytest.mark.parametrize(
    ("flag", "data", "options"),
    [
        ("no_density_dependence", stock(1, b=0), {}),
        ("no_density_dependence", stock(1, b=0), {"curve": "beverton_holt"}),
        ("flat_recruitment", stock(1, b=2), {"curve": "beverton_holt"}),
        ("prior_driven", stock(1, b=0), {}),
        ("prior_driven", stock(1), {"prior": {"s_max": stats.lognorm(0.05, scale=2)}}),
        ("prior_driven", stock(1), {"prior": {"s_max": stats.uniform(0.99, 0.02)}}),
        ("poor_approximation", stock(1), {"prior": {"a": stats.lognorm(0.01, scale=50)}}),
        ("at_bound", stock(1, 60, step=0.4, sigma=0.05), {}),
        ("autocorrelated", stock(1, 60, rho=0.8), {"errors": "independent"}),
        ("too_few_years", stock(1, 7), {}),
        ("perfect_fit", stock(1, sigma=0), {}),
    ],
)
def test_doubtful_results_are_flagged_with_one_warning(flag, data, options):
    with pytest.warns(srlib.FitWarning) as caught:
        posterior = srlib.curve_posterior(data, **options)
    assert len(caught) == 1
    assert f"Flag {flag}:" in repr(posterior)


def test_a_mild_prior_on_good_data_is_not_flagged():
    assert srlib.curve_posterior(stock(1), prior={"s_max": stats.lognorm(1, scale=2)}).flags == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "power"}, "ricker, beverton_holt"),
        ({"errors": "spawners"}, "random_walk"),
        ({"prior": stats.norm()}, "dictionary"),
        ({"prior": {"s_max": 5}}, "valid SciPy"),
        ({"prior": {"s_max": stats.lognorm}}, "valid SciPy"),
        ({"prior": {"s_max": stats.poisson(3)}}, "valid SciPy"),
        ({"prior": {"b": stats.norm(1, -1)}}, "valid SciPy"),
        ({"prior": {"step": stats.expon()}}, "no 'step'"),
        ({"prior": {"b": stats.expon(), "s_max": stats.expon()}}, "not both"),
        ({"prior": {"b": stats.uniform(-2, 1)}}, "rules out"),
        ({"prior": {"s_max": stats.expon()}, "curve": "beverton_holt"}, "no 's_max'"),
        ({"draws": 10**9}, "limit"),
        ({"data": stock(1, 5)}, "needs 6"),
        ({"data": stock(1, 5001)}, "limit"),
        ({"data": stock(1).drop(columns="year")}, "column 'year'"),
        ({"data": stock(1).replace({1980: -19800}), "errors": "random_walk"}, "span of years"),
        ({"data": stock(1).assign(spawners=["?"] + [1] * 29)}, "'spawners'.*year 1980"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(srlib.DataError, match=message):
        srlib.curve_posterior(**{"data": stock(1), **options})


@pytest.mark.parametrize("seed", range(36))
def test_sweep_limits_bracket_and_nothing_absurd_goes_unflagged(seed):
    rng = np.random.default_rng(seed)
    truth = {"b": rng.choice([0, 0.3, 1, 3]), "rho": rng.uniform(-0.5, 0.9)}
    data = stock(seed, rng.choice([8, 15, 40]), sigma=rng.choice([0.05, 0.5, 1.5]), **truth)
    data = data.sample(frac=0.85, random_state=seed)
    posterior = srlib.curve_posterior(data, CURVES[seed % 2], errors=ERRORS[seed % 3], draws=512)
    points = posterior.reference_points("mean")
    table = pd.concat([posterior.intervals(), points.dropna()])
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    assert np.isfinite(posterior.samples).all(axis=None)
    assert posterior.flags or not points.loc["s_msy", "estimate"] > 10 * data["spawners"].max()
