"""Chapter 4: estimators for miscounted spawners (Walters and Ludwig 1981).

Each formula works over the last axis of its arrays. `variance` is that of the log of a count.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from srlib import _core as core
from srlib._core import Array, DataError, check, equation, warn


def largest_variance(curve: str, spawners: Array) -> Any:
    """The error variance that would account for all the spread in the counts."""
    if curve == "power":
        return np.log(spawners).var(axis=-1)
    return np.log1p(spawners.var(axis=-1) / spawners.mean(axis=-1) ** 2)


@equation("4.4", "their 13a and 14a")
def power_estimate(log_spawners: Array, log_recruits: Array, variance: Any) -> tuple[Array, Array]:
    """ln a and b of the power curve, by their equation 13."""
    mean_x, mean_y, spread, covariance = _moments(log_spawners, log_recruits)
    b = covariance / np.maximum(spread - variance, 0)
    return mean_y - b * mean_x, b


@equation("4.5", "their 13b and 14b")
def ricker_estimate(spawners: Array, log_ratios: Array, variance: Any) -> tuple[Array, Array]:
    """ln a and b of the Ricker curve, from ln(R/S), by their equation 14."""
    mean_s, mean_y, spread, covariance = _moments(spawners, log_ratios)
    kappa = np.exp(variance / 2)  # the paper's B
    b = -(covariance + variance * mean_s) / (kappa * true_spread(mean_s, spread, variance))
    return mean_y + b * mean_s / kappa, b


@equation("4.8", "their 15")
def true_spread(mean: Array, spread: Array, variance: Any) -> Array:
    """var(S*) = [var(S) − mean² (κ² − 1)] / κ⁴, from the mean and variance of the counts."""
    return np.maximum(spread - mean**2 * np.expm1(variance), 0) / np.exp(2 * variance)


@equation("4")
def likely_spawners(counts: Array, variance: float) -> tuple[Array, float]:
    """Each count, drawn in towards their geometric mean, and the share of its log that is kept.

    A high count is partly an overcount. That part is the share of the logs' variance that is error.
    """
    logs = np.log(counts)
    kept = max(1 - variance / logs.var(ddof=1), 0.01)
    return np.exp(logs.mean() + kept * (logs - logs.mean())), kept


@equation("4.3")
def plain_power_limit(b: float, spawners: Array, variance: float) -> float:
    """What plain regression gives in the long run, if the power is really b."""
    return b * (1 - variance / np.log(spawners).var())


@equation("4.10", "their 17 and 39")
def plain_ricker_limit(b: float, spawners: Array, variance: float) -> float:
    """The same for the Ricker curve: their equation 39."""
    mean, spread, kappa = spawners.mean(), spawners.var(), np.exp(variance / 2)
    return b / kappa**3 * (1 - mean**2 * (kappa**2 - 1) / spread) + variance * mean / spread


@np.errstate(all="ignore")
def estimate(curve: str, spawners: Array, recruits: Array, variance: Any) -> tuple[Array, Array]:
    """ln a and b, which with no variance are least squares.

    At and past the largest variance they are infinite, as they tend to be on the way there.
    """
    formula = power_estimate if curve == "power" else ricker_estimate
    return formula(*_regression_line(curve, spawners, recruits), variance)


@np.errstate(all="ignore")
def process_variance(curve: str, spawners: Array, recruits: Array, variance: Any) -> Array:
    """What is left of the spread in the response once the curve and the miscounts have had theirs.

    It divides by n − 2, so that with no counting error it is the regression's own variance.
    """
    x, y = _regression_line(curve, spawners, recruits)
    b = estimate(curve, spawners, recruits, variance)[1]
    mean, spread, n = x.mean(axis=-1), x.var(axis=-1), x.shape[-1]
    if curve == "power":
        explained = b**2 * (spread - variance)
    else:  # ln(R/S) holds the miscount itself, as well as b times the true spawners
        explained = b**2 * true_spread(mean, spread, variance) + variance
    return (y.var(axis=-1) - explained) * n / (n - 2)


def is_unstable(curve: str, spawners: Array, variance: float) -> bool:
    """Is the error over three quarters of its limit, or within two standard errors of it?"""
    limit, ratios = largest_variance(curve, spawners), spawners / spawners.mean()
    if curve == "power":
        influence = (np.log(ratios) - np.log(ratios).mean()) ** 2
    else:
        influence = ratios**2 / np.mean(ratios**2) - 2 * ratios
    # The limit is a variance, so its standard error is taken on the log scale.
    margin = 2 * influence.std() / np.sqrt(len(spawners)) / limit
    return variance > limit * min(0.75, np.exp(-margin))


def _moments(x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """The means of x and y, the variance of x, and their covariance."""
    mean_x = x.mean(axis=-1)
    centred = x - mean_x[..., None]
    return mean_x, y.mean(axis=-1), (centred**2).mean(axis=-1), (centred * y).mean(axis=-1)


def _regression_line(curve: str, spawners: Array, recruits: Array) -> tuple[Array, Array]:
    """The scales on which the curve is straight."""
    if curve == "power":
        return np.log(spawners), np.log(recruits)
    return spawners, np.log(recruits / spawners)


# The result of a fit to miscounted spawners: what it reports, and what can be asked of it.


@dataclass(frozen=True, repr=False, eq=False)
class SpawnerErrorFit(core.Fit):
    """What :func:`fit_spawner_error` returns.

    Attributes
    ----------
    params, naive_params : Series
        ``a`` and ``b`` of the median curve, corrected and by plain regression. Neither is
        bounded, so the Ricker `b` can be negative. Predictions are for true spawners, and the
        covariance is the jackknife's.
    sigma : float
        The standard deviation of ln R about the curve, once the miscounts are taken out. It
        includes any error in the recruits.
    limiting_bias : float
        The error in the naive `b` that more years would not remove: equation 39, taking the
        corrected curve for the truth.
    error_variance, largest_variance : float
        The stated variance of log counts, and the most that these data allow.
    flags
        As for :class:`CurveFit`, with the further flags ``unstable`` and ``error_exceeds_scatter``.

    Examples
    --------
    >>> fit = srlib.fit_spawner_error(srlib.load_dataset("skeena_sockeye"), "ricker", cv=0.2)
    >>> bool(fit.params["b"] < fit.naive_params["b"])
    True
    """

    naive_params: pd.Series
    limiting_bias: float
    error_variance: float
    largest_variance: float

    def bootstrap(self, samples: int = 2000, *, seed: int | None = None) -> core.Bootstrap:
        """Correct each of many resamples of the pairs, for the same counting error.

        In some, that error exceeds the spread of the spawners. They have the flag ``past_limit``,
        and count at the values that they tend to, often infinite, so that they widen the limits.

        Examples
        --------
        >>> fit = srlib.fit_spawner_error(srlib.load_dataset("skeena_sockeye"), cv=0.2)
        >>> limits = fit.bootstrap(500, seed=1).reference_points()
        >>> limits.loc["u_msy", ["lower", "upper"]].round(2).tolist()
        [0.15, 0.62]
        """
        samples = core.check_samples(samples, self.n)
        drawn = check.generator(seed).integers(self.n, size=(samples, self.n))
        estimates = self._estimates(np.vstack([np.arange(self.n), drawn]))
        past_limit = {"past_limit": ~np.isfinite(estimates[1:, 1])}
        table = pd.DataFrame(estimates, columns=["a", "b"])
        return core.bootstrap_of(self, drawn, table, past_limit, "pairs")

    def _curves(self, target: str, covariates: core.Covariates, refits: Any = None) -> core.Curves:
        """`refits` has the years that each sample drew."""
        core.covariate_values({}, covariates)
        drawn = np.arange(self.n)[None] if refits is None else refits
        spawners, recruits = self._pairs.spawners[drawn], self._pairs.recruits[drawn]
        # A sample past its limit counts as the curve that it tends to on the way there.
        just_inside = largest_variance(self.curve, spawners) * (1 - 1e-9)
        variances = np.minimum(self.error_variance, just_inside)
        log_a, b = estimate(self.curve, spawners, recruits, variances)
        natural = np.fmax(process_variance(self.curve, spawners, recruits, variances), 0)
        # One that drew a single spawner level shows no crowding, as in `fit_curve`'s bootstrap.
        single = np.ptp(spawners, axis=1) == 0
        log_a = np.where(single, np.log(recruits / spawners).mean(axis=1), log_a)
        b = np.where(single, 1 if self.curve == "power" else 0, b)
        curves = core.Curves.from_parameters(self.curve, log_a, b, natural, target, self._pairs)
        true_means = spawners.mean(axis=1) * np.exp(-variances / 2)
        ranges = np.log([spawners.min(axis=1), spawners.max(axis=1)])[..., None]
        return replace(curves, log_range=ranges, log_centre=np.log(true_means)[:, None])

    @np.errstate(over="ignore")
    def _estimates(self, rows: np.ndarray) -> Array:
        """a and b from each set of rows."""
        spawners, recruits = self._pairs.spawners[rows], self._pairs.recruits[rows]
        log_a, b = estimate(self.curve, spawners, recruits, self.error_variance)
        return np.column_stack([np.exp(log_a), b])

    @np.errstate(all="ignore")
    def _covariance(self) -> Array:
        n = self.n
        check.size("Refits times years", n * n)
        all_but_one = (np.arange(n)[:, None] + np.arange(1, n)) % n
        return (n - 1) * np.cov(self._estimates(all_but_one).T, ddof=0)

    def _describe(self) -> core.Description:
        title = f"{self.curve}, with counting error: median R = {core.FAMILIES[self.curve].formula}"
        table = pd.DataFrame({"corrected": self.params, "naive": self.naive_params})
        error, most = core.digits(self.error_variance), core.digits(self.largest_variance)
        notes = [f"n = {self.n}; error variance {error}, of at most {most}"]
        return title, table, notes + core.notes_on(self.excluded, self.flags)


@np.errstate(all="ignore")
def spawner_error_fit_of(curve: str, pairs: core.Pairs, variance: float) -> SpawnerErrorFit:
    spawners, recruits = pairs.spawners, pairs.recruits
    params, naive = (
        pd.Series({"a": np.exp(log_a), "b": b})
        for log_a, b in (estimate(curve, spawners, recruits, v) for v in (variance, 0))
    )
    natural = float(process_variance(curve, spawners, recruits, variance))
    plain_limit = plain_power_limit if curve == "power" else plain_ricker_limit
    fit = SpawnerErrorFit(
        curve=curve,
        params=params,
        naive_params=naive,
        sigma=max(natural, 0) ** 0.5,
        limiting_bias=float(plain_limit(params["b"], spawners, variance) - params["b"]),
        error_variance=variance,
        largest_variance=float(largest_variance(curve, spawners)),
        flags=(),
        _pairs=pairs,
    )
    in_runs = pairs.dated and core.series_autocorrelated(fit._residuals(), pairs.labels)
    raised = {
        "unstable": is_unstable(curve, spawners, variance),
        "error_exceeds_scatter": natural < 0 < variance,
        "no_density_dependence": fit._curves("median", None).straight_or_flat()[0][0],
        "implausible_shape": curve == "power" and params["b"] < 0,
        "too_few_years": fit.n <= 4,
        "autocorrelated": in_runs,
    }
    return replace(fit, flags=core.raised_flags(raised))


# Fits that allow for error in the spawner counts (Walters and Ludwig 1981).


def fit_spawner_error(
    data: pd.DataFrame,
    curve: str = "ricker",
    *,
    error_variance: float | None = None,
    cv: float | None = None,
    exclude: Iterable[Hashable] | None = None,
) -> SpawnerErrorFit:
    r"""Fit the ``"ricker"`` or ``"power"`` curve to spawners counted with lognormal error.

    This is the estimator of chapter 4, "Measurement error in spawner counts". With
    :math:`y = \ln(R/S)` and :math:`\kappa = e^{\sigma_v^2/2}`, the corrected slopes are

    .. math:: b_\text{power} = \frac{\operatorname{cov}(\ln S, \ln R)}
        {\operatorname{var}(\ln S) - \sigma_v^2}, \qquad
        b_\text{Ricker} = -\frac{[\operatorname{cov}(S, y) + \bar S \sigma_v^2]\, \kappa^3}
        {\operatorname{var}(S) - \bar S^2 (\kappa^2 - 1)} .

    Both are right in the long run. On a short series they can be worse than plain regression.

    Parameters
    ----------
    error_variance, cv
        Give one: the variance :math:`\sigma_v^2` of the log of a count, or the count's
        coefficient of variation, for which :math:`\sigma_v^2 = \ln(1 + CV^2)`.

    Raises
    ------
    DataError
        If the error is as large as the spread of the spawners.

    Examples
    --------
    >>> skeena = srlib.load_dataset("skeena_sockeye")
    >>> fit = srlib.fit_spawner_error(skeena, "power", error_variance=0.05)
    >>> print(f"{fit.naive_params['b']:.3f} {fit.params['b']:.3f}")
    0.769 0.908
    """
    if (error_variance is None) == (cv is None):
        raise DataError("State the counting error once: as error_variance, or as cv.")
    if cv is not None:
        error_variance = np.log1p(check.number("cv", cv, 0, 100) ** 2)
    variance = check.number("error_variance", error_variance, 0)
    pairs = _pairs_for(data, curve, exclude)
    limit = largest_variance(curve, pairs.spawners)
    if variance >= limit * (1 - 1e-12):
        raise DataError(
            f"An error variance of {variance:.4g} would explain all the spread in the spawners. "
            f"The largest that these data allow is {limit:.4g} (a CV of "
            f"{np.sqrt(np.expm1(limit)):.3g}). Check the error, or add years with more contrast."
        )
    return spawner_error_fit_of(curve, pairs, variance)._announced()


def spawner_error_sensitivity(
    data: pd.DataFrame,
    curve: str = "ricker",
    *,
    error_variances: ArrayLike | None = None,
    spawners_per_recruit: float | None = None,
    exclude: Iterable[Hashable] | None = None,
) -> pd.DataFrame:
    """The median curve of :func:`fit_spawner_error`, and its optimum, at each error variance.

    By default the variances are ten even steps from 0 towards the largest that the data allow.
    One at or past that limit gives NaN and the flag ``past_limit``. The other flags are the fit's,
    and those that :func:`fit_many` gives to a doubtful optimum.

    Examples
    --------
    >>> table = srlib.spawner_error_sensitivity(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> table.columns.tolist(), round(float(table["s_msy"].iloc[0]), 2)
    (['cv', 'a', 'b', 's_msy', 'u_msy', 'flags'], 760.71)
    """
    pairs = _pairs_for(data, curve, exclude)
    limit = largest_variance(curve, pairs.spawners)
    given = limit * np.arange(10) / 10 if error_variances is None else error_variances
    variances = check.as_numbers("error_variances", given)
    rows: list[dict[str, object]] = []
    life = core.SpawnsOnce(spawners_per_recruit)
    for variance in variances:
        if check.number("An error variance", variance, 0, 100) >= limit * (1 - 1e-12):
            rows.append({"flags": ("past_limit",)})
            continue
        fit = spawner_error_fit_of(curve, pairs, variance)
        points = fit._optimum("median", life)
        flags = *fit.flags, *core.optimum_doubts(points, pairs)
        rows.append({**fit.params, **points.estimate, "flags": flags})
    index = pd.Index(variances, name="error_variance")
    table = pd.DataFrame(rows, index, ["a", "b", "s_msy", "u_msy", "flags"])
    table.insert(0, "cv", np.sqrt(np.expm1(variances)))
    naive = spawner_error_fit_of(curve, pairs, 0)._optimum("median", life)
    warn(core.optimum_doubts(naive, pairs).values())
    return table.rename_axis(columns="median curve")


def overexploitation_tests(
    data: pd.DataFrame, *, level: float = 0.95, exclude: Iterable[Hashable] | None = None
) -> pd.DataFrame:
    r"""Walters and Ludwig's two one-sided tests of whether recruits are proportional to spawners.

    .. math:: R = c + d S, \quad H_0\colon c = 0; \qquad \ln(R/S) = g + m S, \quad H_0\colon m = 0

    That is their mark of severe overexploitation. It is ``rejected`` by a positive ``intercept``
    of R on S, or a negative ``slope`` of ln(R/S) on S. Counting error produces both, so a
    rejection is no comfort unless the counts are accurate.

    Examples
    --------
    >>> srlib.overexploitation_tests(srlib.load_dataset("skeena_sockeye"))["rejected"].to_dict()
    {'intercept': False, 'slope': True}
    """
    pairs = core.usable_pairs(core.Columns.of(data), least=3, exclude=exclude)
    spawners, recruits = pairs.spawners, pairs.recruits
    line = scipy.stats.linregress(spawners, recruits)
    ratio = scipy.stats.linregress(spawners, np.log(recruits / spawners))
    columns = {
        "estimate": [line.intercept, ratio.slope],
        "standard_error": [line.intercept_stderr, ratio.stderr],
    }
    table = pd.DataFrame(columns, ["intercept", "slope"])
    # On an exactly proportional series, both columns are nothing but rounding.
    exact = np.ptp(np.log(recruits / spawners)) < 1e-12
    scores = np.zeros(2) if exact else [1, -1] * table["estimate"] / table["standard_error"]
    table["p_value"] = scipy.stats.t.sf(scores, len(spawners) - 2)
    return table.assign(rejected=table["p_value"] < 1 - check.level(level))


def _pairs_for(data: pd.DataFrame, curve: str, exclude: Iterable[Hashable] | None) -> core.Pairs:
    check.option("curve", curve, ["ricker", "power"])
    return core.usable_pairs(core.Columns.of(data), least=3, exclude=exclude)


# The two simulations of Walters and Ludwig (1981), with all the runs advancing together.


# Recruits at the start, and the harvest rate in each year before the manager takes over.
_HISTORIES = {"overexploited": (0.1, [0.8] * 5), "developing": (1.0, [0.1, 0.2, 0.3, 0.4, 0.5])}


def simulate_overexploited(
    runs: int = 1,
    *,
    error_variance: float,
    process_variance: float = 0.1,
    a: float = np.e,
    stocks: int = 2,
    generations: int = 30,
    seed: int | None = None,
) -> pd.DataFrame:
    r"""Stocks with no density dependence, fished together and counted with error.

    .. math:: r_{t+1} = a\, s_t e^{u_t}, \qquad S_t = s_t e^{v_t}, \qquad R_t = S_t + h_t r_t

    Each stock starts with one spawner. One harvest rate :math:`h_t` holds their total escapement
    there, or is 0 if too few return. A seed gives the same random numbers at any variances.

    Returns
    -------
    DataFrame
        A row for each ``run``, ``stock`` and brood ``year``, with the observed ``spawners`` and
        ``recruits``, ``true_spawners``, ``true_recruits`` and the recruits' ``harvest_rate``.

    Examples
    --------
    >>> rows = srlib.simulate_overexploited(10, error_variance=0.25, generations=20, seed=1)
    >>> len(rows)
    400
    """
    shape = check.count("runs", runs), check.count("stocks", stocks)
    years = check.count("generations", generations)
    luck, miscount = _factors((*shape, years + 1), process_variance, error_variance, seed)
    growth = check.number("a", a, 0, strict=True) * luck
    spawners, recruits = np.ones((*shape, years + 1)), np.empty((*shape, years))
    for t in range(years):
        recruits[..., t] = spawners[..., t] * growth[..., t]
        spared = np.minimum(stocks / recruits[..., t].sum(axis=1, keepdims=True), 1)
        spawners[..., t + 1] = recruits[..., t] * spared
    counted, catch = spawners * miscount, recruits - spawners[..., 1:]
    columns = dict(zip(["run", "stock", "year"], np.indices(recruits.shape), strict=True))
    columns |= {
        "spawners": counted[..., :-1],
        "recruits": counted[..., 1:] + catch,
        "true_spawners": spawners[..., :-1],
        "true_recruits": recruits,
        "harvest_rate": catch / recruits,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def simulate_manager(
    runs: int,
    *,
    history: str,
    error_variance: float,
    process_variance: float = 0.25,
    estimator: str | Callable[[Array, Array], Sequence[Any]] = "naive",
    generations: int = 20,
    seed: int | None = None,
) -> pd.DataFrame:
    r"""A manager who refits a Ricker curve every year, and fishes for its optimal escapement.

    The true median curve is :math:`r = s\, e^{1 - s}`. After five years of history, the manager
    forecasts recruits :math:`\hat R` from the last count, and sets the harvest rate
    :math:`1 - \hat S_{MSY} / \hat R`, kept within 0 to 0.99. With no optimum, nobody fishes.
    A seed gives the same random numbers for any history, variances and estimator.

    Parameters
    ----------
    history
        ``"overexploited"``: recruits of 0.1 and a harvest rate of 0.8. ``"developing"``: recruits
        of 1, and rates that rise from 0.1 to 0.5.
    estimator
        ``"naive"``, ``"corrected"`` for the true error variance, or your own function of the
        observed spawners and recruits (runs down, years across) that returns `a` and `b` for
        each run, with NaN where it has no answer.

    Returns
    -------
    DataFrame
        For each run: the ``catch`` summed over the managed years, the final estimates ``a``,
        ``b`` and ``s_msy``, the final ``true_spawners``, and ``closed_years`` with no fishing.

    Examples
    --------
    >>> runs = srlib.simulate_manager(3, history="developing", error_variance=0, process_variance=0)
    >>> runs["s_msy"].round(4).tolist()
    [0.4329, 0.4329, 0.4329]
    """
    check.option("history", history, _HISTORIES)
    start, past_rates = _HISTORIES[history]
    years = len(past_rates) + check.count("generations", generations)
    shape = check.count("runs", runs), years
    luck, miscount = _factors(shape, process_variance, error_variance, seed)
    if not callable(estimator):
        check.option("estimator", estimator, ["naive", "corrected"])
        estimator = partial(_ricker_fit, variance=error_variance if estimator == "corrected" else 0)

    # Years are contiguous in memory, since every step works on all the runs of one year.
    counted, seen, catch = (np.empty(shape, order="F") for _ in range(3))

    def refit(t: int) -> tuple[Array, Array, Array]:
        answer = estimator(counted[:, : t - 1].copy("F"), seen[:, 1:t].copy("F"))
        if len(answer) != 2 or any(np.shape(part) not in ((), (runs,)) for part in answer):
            raise DataError("The estimator must return a and b, each with one value per run.")
        a, b = (np.broadcast_to(part, runs) for part in answer)
        return a, b, core.ricker_optimum(a, b)[0]

    recruits = np.full(runs, start)
    with np.errstate(all="ignore"):
        for t in range(years):
            if t < len(past_rates):
                rate = np.full(runs, past_rates[t])
            else:
                a, b, goal = refit(t)
                forecast = a * counted[:, t - 1] * np.exp(-b * counted[:, t - 1])
                rate = np.clip(np.nan_to_num(1 - goal / forecast), 0, 0.99)
            catch[:, t], spawners = rate * recruits, (1 - rate) * recruits
            counted[:, t] = spawners * miscount[:, t]
            seen[:, t] = counted[:, t] + catch[:, t]
            recruits = spawners * np.exp(1 - spawners) * luck[:, t]
        final = dict(zip(["a", "b", "s_msy"], refit(years), strict=True))
    managed = catch[:, len(past_rates) :]
    after = {"true_spawners": spawners, "closed_years": (managed == 0).sum(axis=1)}
    return pd.DataFrame({"catch": managed.sum(axis=1), **final, **after}).rename_axis("run")


def _ricker_fit(spawners: Array, recruits: Array, variance: float) -> tuple[Array, Array]:
    log_a, b = estimate("ricker", spawners, recruits, variance)
    return np.where(np.isfinite(b), np.exp(log_a), np.nan), np.where(np.isfinite(b), b, np.nan)


def _factors(shape: tuple[int, ...], process: float, error: float, seed: int | None) -> list[Array]:
    """Lognormal factors for survival and for counting. Adding runs leaves earlier ones alone."""
    check.size("The number of simulated years, over all runs,", math.prod(shape), 10_000_000)
    process_sd = np.sqrt(check.number("process_variance", process, 0, 100))
    error_sd = np.sqrt(check.number("error_variance", error, 0, 100))
    normal = check.generator(seed).standard_normal((*shape, 2))
    return [np.exp(process_sd * normal[..., 0]), np.exp(error_sd * normal[..., 1])]
