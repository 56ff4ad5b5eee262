"""Forecasts from a fitted curve, and the bias that taking antilogs puts in them (Chen 2004)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from srlib._base.checks import Array, as_numbers, as_spawners, check_count, check_option, listing
from srlib._base.errors import DataError, warn
from srlib._fitting.fitted_batch import FittedBatch

TARGETS = ("median", "mean")


def check_target(target: str, fitted: FittedBatch) -> None:
    check_option("target", target, TARGETS)
    if target == "mean" and np.isnan(fitted.log_variance(fitted.batch.x_unit)).all():
        raise DataError(
            "The mean needs the variance of a year to come, which a matrix with unequal variances "
            "does not give. Use target='median', or give errors as a function of spawners."
        )


def extrapolation_notice(spawners: Array, seen: tuple[float, float]) -> list[str]:
    if not (count := int(outside(spawners, seen).sum())):
        return []
    return [
        f"The forecast extrapolates at {count} of {len(spawners)} spawner levels: the data lie "
        f"between {seen[0]:.6g} and {seen[1]:.6g}."
    ]


def outside(spawners: Array, seen: tuple[float, float]) -> np.ndarray:
    return (spawners < seen[0] * (1 - 1e-9)) | (spawners > seen[1] * (1 + 1e-9))


@dataclass(frozen=True)
class Forecast:
    """Every predictor is the plain one times a factor that estimates exp(c sigma²)."""

    spawners: Array
    target: str
    correction: str
    log_median: Array
    leverage: Array  # the variance of log_median, over sigma²
    scatter: Array  # the variance of a new ln R, over sigma²
    variance: float  # sigma²
    df: float
    beyond: np.ndarray

    @property
    def goal(self) -> Array:
        """The c that turns the true median into the target."""
        return self.scatter / 2 if self.target == "mean" else np.zeros_like(self.leverage)

    @property
    def c(self) -> Array:
        return self.goal if self.correction == "none" else self.goal - self.leverage / 2

    @np.errstate(all="ignore")
    def estimate(self) -> Array:
        exponent = self.c * self.variance
        factor = np.exp(exponent)
        if self.correction == "exact":
            # It oscillates once past its first zero, so look along the whole way there.
            path = _unbiased_exp(exponent * np.linspace(0, 1, 50)[:, None], self.df)
            factor = np.where((path > 0).all(axis=0) & (exponent > -12), path[-1], np.nan)
        return np.exp(self.log_median) * factor

    @np.errstate(all="ignore")
    def table(self, level: float) -> pd.DataFrame:
        s2, h, c, df = self.variance, self.leverage, self.c, self.df
        if self.correction == "exact":
            first = np.exp(c * s2)
            second = first**2 * _unbiased_exp(2 * (c * s2) ** 2 / df, df)
        else:  # the moment generating function of chi-square
            first, second = (np.maximum(1 - 2 * k * c * s2 / df, 0) ** (-df / 2) for k in (1, 2))
        bias = np.exp(s2 * h / 2)
        truth = np.exp(self.log_median) / bias  # our best stand-in for the true median
        t = stats.t.ppf((1 + level) / 2, df)
        centre = self.log_median + self.goal * s2
        confidence = t * np.sqrt(s2 * h + 2 * (self.goal * s2) ** 2 / df)
        prediction = t * np.sqrt(s2 * (h + self.scatter))
        columns = {
            self.target: self.estimate(),
            "variance": (truth * bias) ** 2 * (bias**2 * second - first**2),
            "confidence_lower": np.exp(centre - confidence),
            "confidence_upper": np.exp(centre + confidence),
            "prediction_lower": np.exp(self.log_median - prediction),
            "prediction_upper": np.exp(self.log_median + prediction),
            "leverage": h,
            "bias_factor": bias,
            "remaining_bias": np.round(bias * first / np.exp(self.goal * s2) - 1, 14) + 0.0,
            "extrapolates": self.beyond,
        }
        return pd.DataFrame(columns, pd.Index(self.spawners, name="spawners"))


def forecast_from(
    fitted: FittedBatch,
    spawners: Any,
    target: str,
    correction: str,
    *,
    seen: tuple[float, float],
    covariates: Array,
    years_ahead: int | None,
) -> Forecast:
    """`covariates` is what :func:`standardised` returns."""
    check_target(target, fitted)
    check_option("correction", correction, ["none", "chen", "exact"])
    model, batch, theta = fitted.model, fitted.batch, fitted.theta
    with np.errstate(all="ignore"):
        logs = np.log(spawners)[None]
        log_median = fitted.log_median(logs, covariates)[0]
        slopes = model.slopes(theta, logs - batch.x_unit, covariates)[:, 0]
        slopes[~np.isfinite(slopes) & np.isinf(log_median)] = 0  # no spawners, so no recruits
        scatter = model.error_model.new_variance(logs - batch.x_unit, batch, fitted.error_parameter)
    if years_ahead is not None:
        if model.error_model.parameter != "rho":
            raise DataError("years_ahead needs a fit with errors='ar1'.")
        memory = theta[0, -1] ** check_count("years_ahead", years_ahead)
        last = batch.y - model.log_median(theta, batch.x, batch.covariates)
        log_median = log_median + memory * last[0, -1]
        slopes = slopes - memory * model.slopes(theta, batch.x, batch.covariates)[:, 0, -1:]
        scatter = scatter * (1 - memory**2)
    inverse = np.linalg.pinv(fitted.information[0], rcond=1e-13, hermitian=True)
    leverage = (slopes * (inverse @ slopes)).sum(axis=0) * fitted.typical_sd[0] ** 2
    ends = batch.covariates[0].min(axis=1)[:, None], batch.covariates[0].max(axis=1)[:, None]
    unseen = (np.abs(covariates[0] - np.clip(covariates[0], *ends)) > 1e-9).any(axis=0)
    forecast = Forecast(
        spawners, target, correction, log_median, leverage, np.broadcast_to(scatter, logs.shape)[0],
        fitted.sigma[0] ** 2, fitted.n[0] - fitted.n_parameters, outside(spawners, seen) | unseen,
    )  # fmt: skip

    notices = extrapolation_notice(spawners, seen)
    if unseen.any():
        notices.append(
            f"The forecast extrapolates in {unseen.sum()} of {len(unseen)} cases, where a "
            "covariate is outside the data."
        )
    if correction == "exact":
        if not model.family.linear or model.error_model.parameter or any(fitted.flag_names()):
            notices.append(
                "The exact factor is only approximate here: it assumes an unflagged curve that is "
                "linear in logs, and errors known but for sigma."
            )
        if (broken := np.isnan(forecast.estimate()) & ~np.isnan(spawners)).any():
            notices.append(
                f"The exact factor breaks down at {broken.sum()} of {len(broken)} spawner levels, "
                "too far from the data for an unbiased forecast to stay positive. There it is NaN."
            )
    warn(notices)
    return forecast


def standardised(
    fitted: FittedBatch, spawners: Any, names: list[str], given: Mapping[str, Any] | None
) -> tuple[Array, Array]:
    """The spawners of a forecast, and its covariates as the solver scaled them."""
    spawners = as_spawners(spawners)
    if given is None:
        return spawners, np.zeros((1, len(names), len(spawners)))
    if not isinstance(given, Mapping | pd.DataFrame) or set(given) != set(names):
        raise DataError(
            f"Give a dict of these covariates, and no others: {listing(names) or 'none'}."
        )
    columns = [spawners, *(as_numbers(f"Covariate {name!r}", given[name]) for name in names)]
    if len({len(column) for column in columns} - {1}) > 1:
        raise DataError("Unequal lengths: give one value of each covariate, or one per forecast.")
    values, batch = np.array(np.broadcast_arrays(*columns)), fitted.batch
    return values[0], ((values[1:] - batch.covariate_means.T) / batch.covariate_sds.T)[None]


def _unbiased_exp(exponent: Array, df: float) -> Array:
    """0F1(; df/2; df × exponent / 2), by its series: SciPy's overflows when df is large."""
    term = np.ones_like(exponent)
    total = term.copy()
    for k in range(200):
        term = term * exponent * df / ((df + 2 * k) * (k + 1))
        total += term
        if not (np.abs(term) > 1e-18).any():
            break
    return total
