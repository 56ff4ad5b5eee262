"""Chapter 1: the bias that taking antilogs puts in a forecast (Chen 2004).

Every predictor is the plain one times a factor that estimates exp(m σ²). Throughout, `variance`
is σ², which is estimated with `df` degrees of freedom, and the leverage h is the variance of the
fitted ln R over σ².
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from srlib import _core as core
from srlib._core import Array, DataError, check, equation, listing, warn


@equation("1.3", "within Chen's 10")
def leverage(slopes: Array, inverse: Array) -> Array:
    """x′(X′X)⁻¹x, for each column x of derivatives of ln R in the parameters."""
    return (slopes * (inverse @ slopes)).sum(axis=0)


@equation("1.5", "Chen's 10")
def bias_factor(variance: float, leverage: Array) -> Array:
    """Chen's equation 10: on average, the plain forecast is this many times the true median."""
    return np.exp(variance * leverage / 2)


@equation("1.6", "Chen's 11")
def chen_factor(m: Array, variance: float) -> Array:
    """Chen's equation 11, in which m = −h/2, puts the estimate of σ² in place of the truth."""
    return np.exp(m * variance)


@equation("1.11")
def exact_factor(m: Array, variance: float, df: float) -> Array:
    """The factor that averages exactly exp(m σ²), or NaN where it would not stay positive."""
    # It oscillates once past its first zero, so look along the whole way there.
    path = hypergeometric(m * variance * np.linspace(0, 1, 50)[:, None], df)
    return np.where((path > 0).all(axis=0) & (m * variance > -12), path[-1], np.nan)


@equation("1.7", "Chen's appendix")
def chen_factor_moments(m: Array, variance: float, df: float) -> tuple[Array, Array]:
    """Its mean and mean square, from the moments of chi-square, as in Chen's appendix."""
    first, second = (np.maximum(1 - 2 * k * m * variance / df, 0) ** (-df / 2) for k in (1, 2))
    return first, second


def exact_factor_moments(m: Array, variance: float, df: float) -> tuple[Array, Array]:
    mean = np.exp(m * variance)
    return mean, mean**2 * hypergeometric(2 * (m * variance) ** 2 / df, df)


@equation("1.8", "Chen's appendix")
def remaining_bias(bias: Array, factor_mean: Array, wanted: Array) -> Array:
    """The relative bias left in a corrected forecast, whose target is `wanted` times the median."""
    return bias * factor_mean / wanted - 1


@equation("1.12")
def prediction_reach(t: float, variance: float, leverage: Array, scatter: Array) -> Array:
    """How far the limits for one year's ln R lie from the fit. With even errors, `scatter` is 1."""
    return t * np.sqrt(variance * (leverage + scatter))


@equation("1.10")
def forecast_variance(plain: Array, bias: Array, mean: Array, mean_square: Array) -> Array:
    """Of the plain forecast times an independent factor that has this mean and mean square."""
    return plain**2 * (bias**2 * mean_square - mean**2)


def log_target_se(variance: float, leverage: Array, goal: Array, df: float) -> Array:
    """The standard error of ln median + goal σ², from the doubt in the curve and that in σ²."""
    return np.sqrt(variance * leverage + 2 * (goal * variance) ** 2 / df)


@equation("1.11")
def hypergeometric(exponent: Array, df: float) -> Array:
    """0F1(; df/2; df × exponent / 2), by its series: SciPy's overflows when df is large."""
    term = np.ones_like(exponent)
    total = term.copy()
    for k in range(200):
        term = term * exponent * df / ((df + 2 * k) * (k + 1))
        total += term
        if not (np.abs(term) > 1e-18).any():
            break
    return total


# The result of a lognormal fit: what it reports, and what can be asked of it.


@dataclass(frozen=True, repr=False, eq=False)
class CurveFit(core.Fit):
    """What :func:`fit_curve` and :func:`fit_ricker_summary` return.

    Attributes
    ----------
    params : Series
        ``a``, ``b``, ``c`` and covariate effects, in your units.
    sigma : float
        Standard deviation of log errors, dividing by n − p. Under AR(1), that of each year's
        new shock. With ``errors="spawners"``, that at the geometric mean of spawners.
    error_params : Series
        ``rho`` under AR(1), or the power ``delta`` with ``errors="spawners"``.
    loglik, aicc : float
        From the density of recruits themselves. AICc counts sigma, and is infinite where there
        are too few years to correct it.
    r_squared, f_statistic, p_value : float
        For ln(R/S), against the proportional curve. Approximate unless the curve is linear in
        logs and the errors are known but for sigma. They do not allow for streaks
        unless the fit does.
    xtx, yty : ndarray and float
        Chen's summary, weighted by the inverse of Ω. For the Ricker curve; otherwise None.
    flags : tuple of str
        What is doubtful. Printing the fit explains each flag.

    Examples
    --------
    >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> fit.predict([400, 800], correction="chen").round().tolist()
    [936.0, 1460.0]
    >>> round(float(fit.reference_points()["s_msy"]), 2)
    760.71
    """

    loglik: float
    aicc: float
    error_params: pd.Series
    r_squared: float
    f_statistic: float
    p_value: float
    xtx: Array | None
    yty: float | None
    _fitted: core.FittedBatch
    _streaky: bool  # do its limits allow for streaks, although its estimates do not?

    def predict(
        self,
        spawners: ArrayLike,
        target: str = "median",
        correction: str = "none",
        *,
        covariates: core.Covariates = None,
        years_ahead: int | None = None,
    ) -> Array:
        r"""Forecast recruits at each spawner level. An extrapolation brings a warning.

        The fitted median is multiplied by :math:`\exp(m\hat\sigma^2)`. With independent errors,
        :math:`m` starts at 0 for the median and 1/2 for the mean, and a correction takes off
        half the leverage :math:`h`.

        Parameters
        ----------
        target
            ``"median"`` or ``"mean"``.
        correction
            ``"none"``, ``"chen"``, or ``"exact"``, which uses the unbiased factor
            :math:`{}_0F_1(;\nu/2;\nu m\hat\sigma^2/2)` and is NaN where that breaks down.
            Both assume free parameters, so they warn if one is near its bound.
        covariates
            A value, or one per forecast, of each. The default is their means in the fit.
        years_ahead
            Under AR(1), carry the last residual forward this many brood years. The default is
            the long-run curve.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.predict([400, 800], "mean", "exact").round().tolist()
        [1058.0, 1649.0]
        """
        return self._forecast(spawners, target, correction, covariates, years_ahead).estimate

    def forecast(
        self,
        spawners: ArrayLike,
        target: str = "median",
        correction: str = "none",
        *,
        level: float = 0.95,
        covariates: core.Covariates = None,
        years_ahead: int | None = None,
    ) -> pd.DataFrame:
        r"""What :meth:`predict` gives, in a column named for the target, and its uncertainty.

        ``variance`` is the forecast's sampling variance, taking Chen's corrected median for the
        truth. ``confidence_*`` are limits for the target, and ``prediction_*`` for one year's
        recruits. ``bias_factor`` is :math:`\exp(\hat\sigma^2 h/2)`, the bias of the plain
        median, and ``remaining_bias`` is the relative bias of the forecast that you asked for.
        Both take the parameters to be free, so neither holds where `b` is near its bound of 0.

        Under AR(1) the limits allow for the error in ``rho``. They can still be too narrow when
        streaks are long, and a warning then points to :func:`curve_posterior`. They take an
        estimated ``delta`` as known, where :meth:`bootstrap` does not.

        With independent errors, the limits for one year's recruits are

        .. math:: \hat f(S) \exp\big(\pm t_{n-p}\, \hat\sigma \sqrt{1 + h}\big) .

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.forecast(600)[["prediction_lower", "prediction_upper"]].round().to_numpy().tolist()
        [[443.0, 3524.0]]
        """
        narrow = core.narrow_limits(self._fitted) if self._fitted.has_rho else []
        forecast = self._forecast(spawners, target, correction, covariates, years_ahead, *narrow)
        return forecast.table(level, self._pairs, self._streaks)

    def bootstrap(
        self,
        samples: int = 2000,
        *,
        method: str = "residuals",
        seed: int | None = None,
        progress: bool = True,
    ) -> core.Bootstrap:
        r"""Refit to resampled ``"pairs"``, resampled ``"residuals"`` or ``"parametric"`` errors.

        Every method keeps the error model, AR(1) included, and estimates it afresh each time.
        Under AR(1), all but ``"pairs"`` also draw each sample's ρ from those that the data allow.
        They do so for a default fit to dated data too, whose ``"pairs"`` cannot allow for streaks.
        None lets one year's recruits become another's spawners, so none shows time-series bias.

        Resampled and parametric errors make new recruits from the fitted curve:

        .. math:: \ln R_t^* = \ln \hat f(S_t) + \varepsilon_t^* .

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.bootstrap(500, method="pairs", seed=1).samples.columns.tolist()
        ['a', 'b', 'sigma']
        """
        self._pairs.observed()
        fitted = self._fitted
        source = self._streaks.as_ar1 if self._streaks else fitted
        batch = core.resample(source, samples, method, seed)
        refits = core.refitted(batch, partial(core.FittedBatch.find, fitted.model), progress)
        warn(core.narrow_limits(fitted, method != "pairs") if fitted.has_rho else [])
        estimates = pd.concat(map(self._table_of, [fitted, refits]))
        return core.bootstrap_of(self, refits, estimates, refits.degenerate, method)

    def _table_of(self, fitted: core.FittedBatch) -> pd.DataFrame:
        return pd.DataFrame(fitted.estimates(), columns=fitted.model.names(self._pairs.covariates))

    def _curves(self, target: str, covariates: core.Covariates, refits: Any = None) -> core.Curves:
        curves = core.Curves.from_fitted(refits or self._fitted, target)
        if not (self._pairs.covariates or covariates is not None):
            return curves
        effects = self._table_of(refits or self._fitted)[self._pairs.covariates]
        return curves.at_covariates(effects, self._pairs, covariates)

    def _covariance(self) -> Array:
        return self._fitted.covariance(self._streaks.covariance if self._streaks else None)

    @cached_property
    def _streaks(self) -> core.Streaks | None:
        return core.streaks_in(self._fitted) if self._streaky else None

    def _independent_residuals(self) -> Array:
        self._pairs.observed()
        return self._fitted.whitened[0][0]

    def _forecast(
        self,
        spawners: Any,
        target: str,
        correction: str,
        covariates: Any,
        years_ahead: Any,
        *notices: str,
    ) -> "Forecast":
        curves = self._curves(target, covariates)
        forecast = Forecast(self._fitted, curves, spawners, correction, years_ahead)
        doubts = core.forecast_doubts(forecast.spawners, forecast.estimate, self._pairs)
        warn([*doubts, *forecast.doubts(), *notices])
        return forecast

    def _describe(self) -> core.Description:
        model = self._fitted.model
        title = f"{self.curve}: median R = {model.family.formula}"
        if effects := " + ".join(f"τ·{name}" for name in self._pairs.covariates):
            title += f" × exp({effects})"
        table = pd.DataFrame({"estimate": self.params, "standard error": self.standard_errors})
        with np.errstate(all="ignore"):
            table.loc["ln a"] = np.log(table.iloc[0, 0]), table.iloc[0, 1] / table.iloc[0, 0]
        of_errors = pd.Series({**self.error_params, "sigma": self.sigma}, name="estimate")
        table = pd.concat([table, of_errors])
        errors = "least squares, with limits that allow for streaks" if self._streaky else None
        notes = [f"n = {self.n}; {errors or model.error_model.label}"]
        if not self._pairs.summary_range:
            notes[0] += f"; log-likelihood {self.loglik:.2f}; AICc {self.aicc:.2f}"
        if np.isfinite(self.f_statistic):
            values = map(core.digits, (self.r_squared, self.f_statistic, self.p_value))
            proviso = ", if years are independent" if self._streaky else ""
            notes.append("For ln(R/S): R² {}, F {}, P {}".format(*values) + proviso)
        return title, table, notes + core.notes_on(self.excluded, self.flags)


@np.errstate(all="ignore")
def curve_fit_of(fitted: core.FittedBatch, pairs: core.Pairs, streaky: bool = False) -> CurveFit:
    family, error_model, batch = fitted.model.family, fitted.model.error_model, fitted.batch
    estimates = pd.Series(fitted.estimates()[0], fitted.model.names(pairs.covariates))
    count, own = fitted.n_parameters, fitted.error_parameter

    def whiten(values: Array) -> Array:
        return error_model.decorrelate(values, batch, own) * error_model.weights(batch, own)

    # The regression of ln(R/S), against one with an intercept alone.
    ratios, ones = whiten(batch.y - batch.x + batch.y_unit - batch.x_unit), whiten(batch.counts)
    total = np.sum((ratios - ones * np.sum(ratios * ones) / np.sum(ones**2)) ** 2)
    nested = "proportional" in (family.name, *family.limits) and count > 1
    gain = max(total - fitted.squares[0], 0) if nested else np.nan
    f = gain / np.float64(count - 1) / fitted.variance[0]
    xtx = yty = None
    if family.name == "ricker" and family.rescaled:
        covariates = [pairs.values[name] for name in pairs.covariates]
        design = whiten(np.vstack([batch.counts, -pairs.spawners, *covariates]))
        xtx = design @ design.T / fitted.typical_sd[0] ** 2
        yty = float(np.sum(ratios**2) / fitted.typical_sd[0] ** 2)
    return CurveFit(
        curve=family.name,
        params=estimates[:count],
        sigma=float(fitted.sigma[0]),
        error_params=estimates[count:-1],
        loglik=np.nan if pairs.summary_range else float(fitted.loglik[0]),
        aicc=np.nan if pairs.summary_range else float(fitted.aicc()[0]),
        r_squared=float(gain / total),
        f_statistic=float(f),
        p_value=float(scipy.stats.f.sf(f, count - 1, fitted.n[0] - count)),
        xtx=xtx,
        yty=yty,
        flags=fitted.flag_names()[0],
        _fitted=fitted,
        _streaky=streaky,
        _pairs=pairs,
    )


# Fitting a curve with lognormal errors, to data or to a published summary.


# Results label their own numbers with these, so no covariate may.
_TAKEN = {"a", "spawners", "recruits", "sigma", "rho", "delta", "loglik", "aicc", "n"}
_TAKEN |= {"n_excluded", "flags", "error"}


def fit_curve(
    data: pd.DataFrame,
    curve: str | core.Curve = "ricker",
    *,
    errors: Any = None,
    covariates: Sequence[str] | None = None,
    exclude: Iterable[Hashable] | None = None,
    bounded: bool = True,
) -> CurveFit:
    r"""Fit a stock-recruit curve by maximum likelihood, as in chapter 1, "Prediction bias".

    .. math:: \ln R_t = \ln f(S_t) + \textstyle\sum_j \tau_j z_{jt} + \varepsilon_t,
        \qquad \varepsilon \sim N(0, \sigma^2 \Omega)

    :math:`f` is the **median** of recruits. Where the best fit is a limit of the curve, such as
    the Ricker curve with :math:`b = 0`, that limit is returned with a flag. No starting values are
    needed.

    Parameters
    ----------
    data
        Columns ``spawners``, ``recruits`` and, optionally, ``year``: the brood year.
    curve
        ``"ricker"``, ``"beverton_holt"``, ``"hockey_stick"``, ``"power"``, ``"gamma"``,
        ``"deriso"``, ``"shepherd"``, ``"proportional"``, ``"constant"``, or a :class:`Curve`.
    errors
        What :math:`\Omega` is. By default the estimates are those of least squares, but if the data
        have years, the limits allow for streaks of good and bad ones. ``"independent"`` gives the
        textbook's limits too. ``"ar1"`` fits the streaks, by year and by exact likelihood.
        ``"spawners"``, for a standard deviation that is an estimated power of spawners. Or the
        matrix itself, with a row for each row of `data`: in the same order, or as a DataFrame
        labelled by year. Beyond the data, a variance keeps its nearest value.
    covariates
        Columns that shift log recruitment. They are not centred: `a` holds where they are 0.
    exclude
        Years to leave out, or row labels if the data have no years.
    bounded
        The Ricker `b` is normally held at 0 or above, since a negative one makes recruits per
        spawner grow for ever. False gives Chen's plain least squares, which his correction assumes.

    Examples
    --------
    >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "beverton_holt")
    >>> print(f"{fit.params['a']:.3f} {fit.loglik:.3f}", fit.flags)
    3.067 -213.611 ()
    """
    regression = Regression(curve, errors, covariates, bounded)
    pairs = regression.usable(core.Columns.of(data, regression.covariates), exclude)
    fitted = regression.solve([pairs])
    if not np.isfinite(fitted.squares[0]):
        raise DataError(regression.not_positive)
    return curve_fit_of(fitted, pairs, errors is None and pairs.dated)._announced()


def fit_ricker_summary(
    xtx: ArrayLike, yty: float, *, log_a: float, b: float, bounded: bool = True
) -> CurveFit:
    r"""Rebuild a Ricker fit from the summary that Chen (2004) asks authors to publish.

    .. math:: \hat\sigma^2 = (Y'Y - \hat\Psi' X'X \hat\Psi) / (n - 2), \qquad
        \hat\Psi = (\ln a, b)'

    The result forecasts as the original would. It has no residuals, likelihood or bootstrap.
    Its `spawner_range` is the widest that the summary allows, so it can miss an extrapolation.

    Parameters
    ----------
    xtx
        ``[[n, -sum(S)], [-sum(S), sum(S**2)]]``. Either sign will do off the diagonal.
    yty
        The sum of squares of ln(R/S).
    log_a, b
        The published coefficients of ln(R/S) = ln a − b S.
    bounded
        As for :func:`fit_curve`. Give False to keep a published `b` that is negative.

    Examples
    --------
    >>> chilko = srlib.fit_ricker_summary(
    ...     [[48, -12.724], [-12.724, 5.760]], 181.305, log_a=2.243, b=1.728
    ... )
    >>> round(chilko.sigma**2, 3)
    0.462
    """
    cells = np.array(xtx, dtype=object)
    if cells.shape != (2, 2):
        raise DataError("xtx must be the 2 by 2 matrix [[n, -sum(S)], [-sum(S), sum(S**2)]].")
    n, total, mirrored, squares = (check.number("Each cell of xtx", cell) for cell in cells.flat)
    yty, log_a, b = check.number("yty", yty), check.number("log_a", log_a), check.number("b", b)
    if n < 3 or n % 1 or not np.isclose(total, mirrored, rtol=1e-9, atol=0):
        raise DataError("xtx must be symmetric, and start with the number of years: at least 3.")
    check.size("The number of years", int(n), 200_000)
    if not total**2 / n * (1 + 1e-12) < squares < total**2:
        raise DataError("No positive spawners that vary can give this xtx. Check its cells.")
    residual = yty - (n * log_a**2 - 2 * abs(total) * log_a * b + squares * b**2)
    if residual <= 0:
        raise DataError("yty is too small for these coefficients. Check the sign and units of b.")

    # Any data with these sums give the same fit, so make the simplest such data and fit them.
    mean, reach = abs(total) / n, np.sqrt((squares - total**2 / n) * (n - 1) / n)
    spawners = np.append(np.full(int(n) - 1, mean - reach / (n - 1)), mean + reach)
    errors = np.zeros(int(n))
    errors[:2] = np.sqrt(residual / 2) * np.array([1, -1])
    recruits = spawners * np.exp(log_a - b * spawners + errors)
    table = pd.DataFrame({"spawners": spawners, "recruits": recruits})
    if not (recruits > 0).all():
        raise DataError("b is too large for these spawners. Check its units.")
    regression = Regression("ricker", bounded=bounded)
    pairs = regression.usable(core.Columns.of(table))
    seen = float(max(mean - reach, 0)), float(mean + reach)
    return curve_fit_of(regression.solve([pairs]), replace(pairs, summary_range=seen))._announced()


class Regression:
    """The options of `fit_curve`, checked, and ready for one stock or for many at once."""

    def __init__(
        self, curve: Any, errors: Any = None, covariates: Any = None, bounded: bool = True
    ) -> None:
        self.family, self.covariates = core.family_of(curve, bounded), check.as_list(covariates)
        # A matrix becomes an error model only once we know which rows are in use.
        self.matrix = errors if np.ndim(errors) == 2 else None
        self.error_model = core.error_model_of(errors if self.matrix is None else None)
        self.names = core.Model(self.family, self.error_model).names(self.covariates)
        self.not_positive = f"Curve {self.family.name!r} is not positive at every spawner level."
        taken, names = _TAKEN | set(self.family.names), self.covariates
        if clash := [name for name in names if name in taken or names.count(name) > 1]:
            raise DataError(f"Rename these covariates, as the names are taken: {listing(clash)}.")

    def usable(self, columns: core.Columns, exclude: Any = None) -> core.Pairs:
        estimated = len(self.family.names) + len(self.covariates) + bool(self.error_model.parameter)
        pairs = core.usable_pairs(columns, least=2 + estimated, exclude=exclude)
        self.error_model.known_log_sd(pairs)  # raises here, so that one stock cannot stop the rest
        return pairs

    def solve(self, stocks: list[core.Pairs]) -> core.FittedBatch:
        """Under a matrix of errors, there can be only one stock."""
        matrix = self.matrix
        errors = self.error_model if matrix is None else core.CovarianceMatrix(matrix, *stocks)
        batch = core.batch_of(stocks, self.covariates, errors.known_log_sd, self.family.rescaled)
        return core.FittedBatch.find(core.Model(self.family, errors), batch)


# Forecasts from a lognormal fit, with their corrections, limits and warnings.


_VALUES_OF_RHO = 20


class Forecast:
    """The plain forecast at each spawner level, and how uncertain it is."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        fitted: core.FittedBatch,
        curves: core.Curves,
        spawners: Any,
        correction: str,
        years_ahead: Any,
    ) -> None:
        check.option("correction", correction, ["none", "chen", "exact"])
        given = check.as_spawners(spawners), *curves.holds_at.values()
        check.lengths(*given)
        columns = np.array(np.broadcast_arrays(*given))
        self.fitted, self.curves, self.correction = fitted, curves, correction
        self.spawners, self.covariates, self.years_ahead = columns[0], columns[1:], years_ahead
        self.variance, self.df = fitted.sigma[0] ** 2, fitted.n[0] - fitted.n_parameters

        log_spawners = np.log(self.spawners)[None]
        self.log_median = curves.log_median(log_spawners)[0]
        slopes, self.scatter = self._slopes_and_scatter(log_spawners)
        if years_ahead is not None:
            slopes = self._carry_over(years_ahead, slopes)
        self.inverse = np.linalg.pinv(fitted.information[0], rcond=1e-13, hermitian=True)
        self.slopes = slopes
        self.leverage = leverage(slopes, self.inverse) * fitted.typical_sd[0] ** 2

        # The target is the true median times exp(goal σ²), and our factor estimates exp(m σ²).
        self.goal = core.log_mean_over_median(self.scatter) * (curves.target == "mean")
        self.m = self.goal if correction == "none" else self.goal - self.leverage / 2
        if correction == "exact":
            factor = exact_factor(self.m, self.variance, self.df)
        else:
            factor = chen_factor(self.m, self.variance)
        self.estimate = np.exp(self.log_median) * factor

    def _slopes_and_scatter(self, log_spawners: Array) -> tuple[Array, Array]:
        """The derivatives of each ln median in the parameters, and its year's variance over σ²."""
        model, batch = self.fitted.model, self.fitted.batch
        x = log_spawners - batch.x_unit
        standardised = (self.covariates - batch.covariate_means.T) / batch.covariate_sds.T
        slopes = model.slopes(self.fitted.theta, x, standardised[None])[:, 0]
        slopes[~np.isfinite(slopes) & np.isinf(self.log_median)] = 0  # no spawners, so no recruits
        scatter = model.error_model.new_variance(x, batch, self.fitted.error_parameter)
        return slopes, np.broadcast_to(scatter, x.shape)[0]

    def _carry_over(self, years_ahead: int, slopes: Array) -> Array:
        """Add what is left of the last residual, and return the slopes of that sum."""
        model, batch, theta = self.fitted.model, self.fitted.batch, self.fitted.theta
        if not self.fitted.has_rho:
            raise DataError("years_ahead needs a fit with errors='ar1'.")
        memory = theta[0, -1] ** check.count("years_ahead", years_ahead)
        residuals = batch.y - model.log_median(theta, batch.x, batch.covariates)
        self.log_median = self.log_median + memory * residuals[0, -1]
        self.scatter = self.scatter * (1 - memory**2)
        return slopes - memory * model.slopes(theta, batch.x, batch.covariates)[:, 0, -1:]

    @np.errstate(all="ignore")
    def table(self, level: float, pairs: core.Pairs, streaks: core.Streaks | None) -> pd.DataFrame:
        variance, df = self.variance, self.df
        # The limits may allow for more doubt than Chen's corrections do.
        doubt, scatter = self.leverage, self.scatter
        if streaks:
            doubt = leverage(self.slopes, streaks.covariance) / variance
            scatter = scatter * streaks.variance / variance
        if self.correction == "exact":
            mean, mean_square = exact_factor_moments(self.m, variance, df)
        else:
            mean, mean_square = chen_factor_moments(self.m, variance, df)
        plain, bias = np.exp(self.log_median), bias_factor(variance, self.leverage)
        confidence, prediction = np.exp(self._log_limits(check.level(level), doubt, scatter))
        remaining = remaining_bias(bias, mean, np.exp(self.goal * variance))
        beyond = core.outside(self.spawners, pairs.spawner_range)
        for name, values in zip(self.curves.holds_at, self.covariates, strict=True):
            beyond |= core.outside(values, (pairs.values[name].min(), pairs.values[name].max()))
        columns = {
            self.curves.target: self.estimate,
            "variance": forecast_variance(plain, bias_factor(variance, doubt), mean, mean_square),
            "confidence_lower": confidence[0],
            "confidence_upper": confidence[1],
            "prediction_lower": prediction[0],
            "prediction_upper": prediction[1],
            "leverage": self.leverage,
            "bias_factor": bias,
            "remaining_bias": remaining.round(14) + 0.0,  # or no bias would print as −1e-16
            "extrapolates": beyond,
        }
        table = pd.DataFrame(columns, pd.Index(self.spawners, name="spawners"))
        table.attrs = {"target": self.curves.target, "covariates": self.curves.holds_at}
        return table

    def _centres_and_reaches(self, level: float, doubt: Array, scatter: Array) -> Array:
        """In logs, for the target and for one year's recruits, with ρ taken as known."""
        variance = self.variance
        t = scipy.stats.t.ppf((1 + level) / 2, self.df)
        confidence = t * log_target_se(variance, doubt, self.goal, self.df)
        prediction = prediction_reach(t, variance, doubt, scatter)
        centres = [self.log_median + self.goal * variance, self.log_median]
        return np.array([centres, [confidence, prediction]])

    def _log_limits(self, level: float, doubt: Array, scatter: Array) -> Array:
        """Shaped (target or year, lower or upper, forecasts)."""
        centres, reaches = self._centres_and_reaches(level, doubt, scatter)
        plain = np.stack([centres - reaches, centres + reaches], axis=1)
        if not self.fitted.has_rho:
            return plain
        # Each of several equally likely values of ρ gives a bell curve, and we pool them.
        moved, parts = core.at_rho(self.fitted, core.likely_rhos(self.fitted, _VALUES_OF_RHO)), []
        for row in range(_VALUES_OF_RHO):
            one = Forecast(moved.take([row]), self.curves, self.spawners, "none", self.years_ahead)
            parts.append(one._centres_and_reaches(level, one.leverage, one.scatter))
        z = ndtri((1 + level) / 2)
        tails = np.array([[1 - level], [1 + level]]) / 2

        def below(x: Array) -> np.ndarray:
            chances = (ndtr(z * (x - centre[:, None]) / reach[:, None]) for centre, reach in parts)
            return sum(chances) / len(parts) < tails

        low = np.min([centre - reach for centre, reach in parts], axis=0)[:, None]
        high = np.max([centre + reach for centre, reach in parts], axis=0)[:, None]
        return np.where(np.isfinite(plain), core.bisect(below, low, high, 36), plain)

    def doubts(self) -> list[str]:
        notices, model = list(self.curves.doubts), self.fitted.model
        if self.correction != "none" and self._near_bound():
            notices.append(
                "The correction assumes that the parameters are free to take any value, but one "
                "of them is within two standard errors of its bound, such as b = 0. There the "
                "correction can add more bias than it removes. Use correction='none', or for the "
                "Ricker curve fit with bounded=False."
            )
        if self.correction == "exact":
            flagged = any(self.fitted.flag_names())
            if flagged or not model.family.linear or model.error_model.parameter:
                notices.append(
                    "The exact factor is only approximate here: it assumes an unflagged curve "
                    "that is linear in logs, and errors known but for sigma."
                )
            if (np.isnan(self.estimate) & ~np.isnan(self.spawners)).any():
                notices.append(
                    "The exact factor breaks down, and is NaN, where the spawners are too far "
                    "from the data for an unbiased forecast to stay positive."
                )
        return notices

    def _near_bound(self) -> bool:
        family = self.fitted.model.family
        shape = slice(1, 1 + len(family.names))
        values = self.fitted.theta[0, shape]
        errors = np.sqrt(np.abs(np.diag(self.inverse)[shape]) * self.fitted.variance[0])
        return bool((np.minimum(values - family.lower, family.upper - values) <= 2 * errors).any())
