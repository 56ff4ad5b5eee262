"""The correction to recruitment variance, against the paper and against a known truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import srlib
from srlib import correct_sigma_r


def se_for(recruits, variance):
    return recruits * np.sqrt(np.expm1(variance))


def test_the_papers_figures():
    wts, cts = (srlib.load_dataset(f"sardine_{name}").set_index("year") for name in ("wts", "cts"))
    first = correct_sigma_r(wts["recruits"], wts["se"], kind="free")
    assert [first.raw_variance, first.sigma_r] == pytest.approx([2.84, 1.51], abs=0.005)
    with pytest.raises(srlib.DataError, match="zero or negative at 1999, 2000, 2001"):
        correct_sigma_r(cts["recruits"], cts["se"], kind="free")
    second = correct_sigma_r(cts["recruits"].replace(0, np.nan), cts["se"], kind="unshrunk")
    assert second.error_variance == pytest.approx(0.966, abs=5e-4)
    assert (second.n, len(second.excluded), second.excluded[1983]) == (27, 15, "missing")


@pytest.mark.parametrize("method", ["moments", "reml"])
@pytest.mark.parametrize("kind", ["free", "shrunk"])
def test_recovers_the_truth_and_its_interval_covers(kind, method):
    rng, results = np.random.default_rng(1), []
    for _ in range(300):
        errors = rng.uniform(0.05, 0.6, 50)
        free = rng.normal(0, np.sqrt(0.64 + errors))
        kept = 0.64 / (0.64 + errors) if kind == "shrunk" else 1
        recruits = np.exp(kept * free)
        options = {"kind": kind, "method": method, "penalty": 0.8 if kind == "shrunk" else None}
        fit = correct_sigma_r(recruits, se_for(recruits, kept * errors), **options)
        results.append([fit.sigma_r**2, fit.interval[0] < 0.8 < fit.interval[1]])
    variances, covered = np.transpose(results)
    assert variances.mean() == pytest.approx(0.64, abs=3 * variances.std() / np.sqrt(300))
    assert covered.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 300))


def test_reml_is_the_likelihood_of_contrasts():
    data = srlib.load_dataset("sardine_wts")
    fit = correct_sigma_r(data["recruits"], data["se"], kind="free", method="reml")
    contrasts = np.diff(np.eye(42), axis=0)
    seen = contrasts @ np.log(data["recruits"])

    def deviance(sigma):
        covariance = contrasts @ np.diag(sigma**2 + fit.data["error_variance"]) @ contrasts.T
        return np.linalg.slogdet(covariance)[1] + seen @ np.linalg.solve(covariance, seen)

    assert min(np.arange(1, 2, 0.001), key=deviance) == pytest.approx(fit.sigma_r, abs=0.001)
    rises = [deviance(limit) - deviance(fit.sigma_r) for limit in fit.interval]
    assert rises == pytest.approx([3.8415] * 2, abs=1e-4)


@pytest.mark.parametrize("kind", ["free", "shrunk"])
@pytest.mark.parametrize("variance", [0, 0.2])
def test_equal_errors_make_the_methods_agree_in_any_units_and_order(kind, variance):
    recruits = np.random.default_rng(1).lognormal(0, 1, 30)
    moments = correct_sigma_r(recruits, se_for(recruits, variance), kind=kind, checked=True)
    other = recruits[::-1] * 1e9
    reml = correct_sigma_r(other, se_for(other, variance), kind=kind, checked=True, method="reml")
    assert reml.sigma_r == pytest.approx(moments.sigma_r, rel=1e-5)


@pytest.mark.parametrize("method", ["moments", "reml"])
def test_error_beyond_the_spread_gives_zero_and_a_flag(method):
    with pytest.warns(srlib.FitWarning, match="explain all the spread"):
        fit = correct_sigma_r([1, 1.5, 0.7, 1], [2] * 4, kind="free", method=method)
    assert (fit.sigma_r, fit.interval[0]) == (0, 0)
    assert fit.flags == ("error_exceeds_variance",)


def test_a_shrunk_error_larger_than_sigma_r_is_flagged():
    fit = correct_sigma_r(
        [1, 1.1, 0.9, 1], [0.1, 0.1, 0.1, 3], kind="shrunk", method="reml", checked=True
    )
    assert fit.flags == ("set_by_noisiest_year",)
    assert fit.sigma_r**2 == pytest.approx(np.log(10))


def test_draws_agree_with_standard_errors():
    rng = np.random.default_rng(1)
    recruits, variance = rng.lognormal(0, 1, 20), rng.uniform(0.1, 0.4, 20)
    draws = pd.DataFrame(rng.lognormal(np.log(recruits), variance**0.5, (20_000, 20)))
    draws[99] = 3.0
    chain = correct_sigma_r(draws=draws, kind="shrunk")
    hessian = correct_sigma_r(recruits, se_for(recruits, variance), kind="shrunk")
    assert chain.sigma_r == pytest.approx(hessian.sigma_r, rel=0.005)
    assert chain.excluded == {99: "fixed"}


def test_deviations_from_a_curve():
    curve, deviations = np.arange(1.0, 9), np.array([0.5, -0.5] * 4)
    options = {"log_se": [0.1] * 8, "kind": "free", "curve": curve}
    fit = correct_sigma_r(curve * np.exp(deviations), **options)
    assert (fit.raw_variance, fit.flags) == (pytest.approx(2 / 7), ())
    with pytest.raises(srlib.DataError, match="do not average zero"):
        correct_sigma_r(1000 * curve * np.exp(deviations), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": [1, 1]}, "Unequal lengths"),
        ({"se": [1, -1, 1]}, "negative"),
        ({"se": [1, "n/a", 1]}, "text"),
        ({"se": None}, "either"),
        ({"recruits": [1, np.inf, 2]}, "infinite"),
        ({"recruits": [1, None, 2]}, "Too few"),
        ({"kind": "loose"}, "Unknown kind"),
        ({"method": "ml"}, "Unknown method"),
        ({"se": None, "draws": np.ones((3, 7))}, "Unequal lengths"),
        ({"se": None, "draws": -np.ones((7, 3))}, "logarithm"),
        ({"se": None, "draws": np.ones(3)}, "table of at least 2"),
        ({"se": None, "draws": [[1, 2, 3], [1, 2]]}, "table of at least 2"),
        ({"se": None, "draws": np.ones((3, 0))}, "table of at least 2"),
        ({"log_se": [1, 1, 1]}, "either"),
        ({"recruits": None, "se": None, "log_se": [1, 1, 1]}, "either"),
        ({"se": None, "log_se": [1, -1, 1]}, "log_se is negative at 1"),
        (
            {"recruits": pd.Series([1, 2, 3]), "se": pd.Series(1, [1, 2, 3])},
            "se has .* lacks or repeats 0",
        ),
        ({"recruits": pd.Series([1, 2, 3], [7, 7, 8])}, "recruits has .* repeats 7"),
        (
            {"recruits": pd.Series([1, 2, 3]), "se": pd.Series(1, [7, 8, 9])},
            "se has .* repeats 0, 1, 2",
        ),
        (
            {
                "recruits": pd.Series(1, [7, 8, 9]),
                "se": None,
                "draws": pd.DataFrame(np.eye(3), columns=[8, 9, 10]),
            },
            "draws has .* lacks or repeats 7",
        ),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(srlib.DataError, match=message):
        correct_sigma_r(**{"recruits": [1, 2, 3], "se": [1, 1, 1], "kind": "shrunk"} | options)


@pytest.mark.parametrize("shuffled", ["recruits", "errors", "curve"])
@pytest.mark.parametrize("source", ["se", "log_se", "draws"])
@pytest.mark.parametrize("label", [int, str, float])
def test_years_are_matched_by_label(source, shuffled, label):
    rng, years = np.random.default_rng(1), range(1990, 2010)
    curve = pd.Series(rng.lognormal(5, 1, 20), years)
    recruits, log_se = (
        curve * rng.lognormal(0, 0.5, 20),
        pd.Series(rng.uniform(0.1, 0.4, 20), years),
    )
    draws = pd.DataFrame(rng.lognormal(np.log(recruits), log_se, (50, 20)), columns=years)
    errors = {"se": se_for(recruits, log_se**2), "log_se": log_se, "draws": draws}[source]
    given = {"recruits": recruits, source: errors, "curve": curve}
    expected = correct_sigma_r(**{k: v.to_numpy() for k, v in given.items()}, kind="free")

    name = source if shuffled == "errors" else shuffled
    given[name] = given[name].T.sample(frac=1, random_state=1).rename(label).T
    fit = correct_sigma_r(**given, kind="free")
    assert fit.data.sort_index().to_numpy() == pytest.approx(expected.data.to_numpy())
    assert fit.data.index.equals(given["recruits"].index)


YEARS = [1990, 1991, 1992]
DRAWS = np.exp(np.outer([-1, 0, 1], [0.1, 0.2, 0.3]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("index", "headings"),
    [
        ([2, 1, 0], None),
        (YEARS[::-1], YEARS),
        (pd.period_range("1990", periods=3, freq="Y")[::-1], YEARS),
    ],
)
def test_draws_with_the_same_labels_are_matched_by_them_in_silence(index, headings):
    draws = pd.DataFrame(DRAWS, columns=headings)
    fit = correct_sigma_r(pd.Series([5.0, 1, 9], index), draws=draws, kind="free")
    assert fit.data["error_variance"].tolist() == pytest.approx([0.09, 0.04, 0.01])


def test_years_left_out_are_named_as_recruits_names_them():
    draws = pd.DataFrame(np.c_[DRAWS, [1, 2, 3]], columns=["1990", "1991", "1992", "1993"])
    assert list(correct_sigma_r([5, 1, 9, None], draws=draws, kind="free").excluded) == [3]
    recruits = pd.Series([5, 1, 9, None], draws.columns)
    assert list(correct_sigma_r(recruits, draws=draws, kind="free").excluded) == ["1993"]


def test_an_array_of_draws_follows_the_order_of_recruits():
    recruits = pd.Series([5.0, 1, 9], [2, 0, 1])
    errors = correct_sigma_r(recruits, draws=DRAWS, kind="free").data["error_variance"]
    assert errors.to_dict() == pytest.approx({2: 0.01, 0: 0.04, 1: 0.09})


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["moments", "reml"])
@pytest.mark.parametrize("kind", ["free", "shrunk"])
def test_sweep_over_made_up_series(kind, method, seed):
    rng = np.random.default_rng(seed)
    n, sigma = rng.choice([3, 8, 25, 80]), rng.choice([0.1, 0.6, 1.5])
    log_se = rng.choice([0.05, 0.4, 1.2]) * rng.lognormal(0, 0.5, n)
    curve = 10 ** rng.uniform(-3, 9) * rng.lognormal(0, 0.3, n)
    recruits = curve * rng.lognormal(0, np.hypot(sigma, log_se))
    options = {"kind": kind, "method": method, "level": rng.choice([0.5, 0.8, 0.99])}
    options["checked"], options["curve"] = True, curve if seed % 2 else None
    fit = correct_sigma_r(recruits, log_se=log_se, **options)

    assert kind == "shrunk" or 0 <= fit.interval[0] <= fit.sigma_r <= fit.interval[1] < np.inf
    # Three draws, at the centre and one SD either side, have exactly that mean and SD.
    draws = recruits * np.exp(np.outer([-1, 0, 1], log_se))
    for same in (
        correct_sigma_r(recruits, se_for(recruits, log_se**2), **options),
        correct_sigma_r(draws=draws, **options),
    ):
        assert [same.sigma_r, *same.interval] == pytest.approx(
            [fit.sigma_r, *fit.interval], 1e-4, nan_ok=True
        )


def test_a_real_assessment_raises_no_flag(corpus):
    cod = pd.read_csv(corpus / "ices/cod-347d_summary.csv", index_col="Year").dropna(
        subset="Rec_lo"
    )
    log_se = np.log(cod["Rec_hi"] / cod["Rec_lo"]) / 4
    fit = correct_sigma_r(cod["Rec"], log_se=log_se, kind="shrunk")
    assert fit.flags == ()
    assert fit.sigma_r**2 == pytest.approx(np.log(cod["Rec"]).var() + (log_se**2).mean())


@pytest.fixture
def chain():
    rng = np.random.default_rng(1)
    logs = rng.normal(12, 0.8, 40) + rng.normal(0, 0.2, (500, 40))
    return pd.DataFrame(np.exp(logs), columns=range(1980, 2020))


def stop_for(*arguments, **options):
    try:
        correct_sigma_r(*arguments, **options)
    except srlib.DataError as error:
        return str(error)
    return ""


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda draws: draws.assign(chain=1), "unlike the rest: chain"),
        (lambda draws: draws.T, "500 years"),
        (np.log, "not their logarithms"),
    ],
)
def test_draws_that_are_not_just_recruits_by_year_stop(chain, slip, words):
    assert not stop_for(draws=chain, kind="free")
    assert words in stop_for(draws=slip(chain), kind="free")


def test_draws_under_other_labels_than_the_recruits_stop():
    draws = pd.DataFrame(DRAWS, columns=["R[1]", "R[2]", "R[3]"])
    assert "plain array" in stop_for(pd.Series([5.0, 1, 9], YEARS), draws=draws, kind="free")


def test_errors_on_the_wrong_scale_stop():
    data = pd.read_csv(Path(__file__).with_name("log_scale_se.csv"))
    right = correct_sigma_r(data["recruits"], log_se=data["se_log"], kind="shrunk")
    assert right.sigma_r == pytest.approx(0.440, abs=5e-4)
    assert "give them as log_se" in stop_for(data["recruits"], data["se_log"], kind="shrunk")
    assert "too large" in stop_for(data["recruits"], log_se=0.3 * data["recruits"], kind="shrunk")


@pytest.mark.parametrize("chain", [False, True])
def test_free_estimates_that_are_called_shrunk_are_caught_and_shrunk_ones_are_not(chain):
    rng, errors, alarms = np.random.default_rng(1), np.geomspace(0.1, 2.5, 40) ** 2, []
    for free in rng.normal(0, np.sqrt(0.36 + errors), (50, 40)):
        for kept in np.ones(40), 0.36 / (0.36 + errors):
            logs, log_se = kept * free, np.sqrt(kept * errors)
            given = {"recruits": np.exp(logs), "log_se": log_se}
            given = {"draws": rng.lognormal(logs, log_se, (400, 40))} if chain else given
            alarms.append("too large" in stop_for(**given, kind="shrunk"))
    assert sum(alarms[::2]) >= 33 and sum(alarms[1::2]) <= 2


@pytest.mark.parametrize(("penalty", "given"), [(0.3, False), (0.6, True), (1.2, False)])
def test_shrunk_estimates_get_limits_only_from_a_penalty_near_the_truth(penalty, given):
    rng, kept, limits = np.random.default_rng(1), penalty**2 / (penalty**2 + 0.25), []
    for free in rng.normal(0, np.hypot(0.6, 0.5), (40, 60)):
        shrunk = {"recruits": np.exp(kept * free), "log_se": np.full(60, np.sqrt(kept) / 2)}
        assert np.isnan(correct_sigma_r(**shrunk, kind="shrunk").interval).all()
        limits.append(correct_sigma_r(**shrunk, kind="shrunk", penalty=penalty).interval)
    assert np.isfinite(limits).mean() == pytest.approx(0.95 if given else 0, abs=0.15)


def test_years_that_were_fixed_do_not_count():
    data = pd.read_csv(Path(__file__).parents[1] / "report/cases/sigma_fixed_years.csv")
    fit = correct_sigma_r(data["recruits"], log_se=data["log_se"], kind="shrunk")
    assert (fit.n, fit.sigma_r) == (44, pytest.approx(1.456, abs=5e-4))
