"""The result of a lognormal fit: what it reports, and what can be asked of it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from srlib._advice.bootstrap import Bootstrap, run_bootstrap
from srlib._advice.reference_points import find_points, lognormal_curve, points_series
from srlib._advice.residual_checks import check_residuals
from srlib._base.checks import Array, check_level
from srlib._base.display import Report, digits, excluded_notes, flag_notes
from srlib._base.errors import DataError
from srlib._base.usable_rows import Pairs
from srlib._estimators.regression.prediction_bias import (
    Forecast,
    check_target,
    forecast_from,
    standardised,
)
from srlib._fitting.fitted_batch import FLAGS, FittedBatch


@dataclass(frozen=True, repr=False, eq=False)
class CurveFit(Report):
    """What :func:`fit_curve` and :func:`fit_ricker_summary` return.

    Attributes
    ----------
    params, standard_errors : Series
        ``a``, ``b``, ``c`` and covariate effects, in your units. The standard error of ln a is
        that of a, divided by a. They are NaN where a flag says the parameters mean nothing.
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
        logs and the errors are known but for sigma.
    xtx, yty : ndarray and float
        Chen's summary, weighted by the inverse of Ω. For the Ricker curve; otherwise None.
    data, residuals : DataFrame and Series
        The `n` rows used, and ln(recruits / median) in each.
    spawner_range : tuple of float
        Outside it, a forecast extrapolates.
    excluded : dict
        Each year left out, with the reason.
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

    curve: str
    params: pd.Series
    standard_errors: pd.Series
    sigma: float
    error_params: pd.Series
    loglik: float
    aicc: float
    n: int
    r_squared: float
    f_statistic: float
    p_value: float
    xtx: Array | None
    yty: float | None
    spawner_range: tuple[float, float]
    excluded: dict[Hashable, str]
    flags: tuple[str, ...]
    _fitted: FittedBatch = field(repr=False)
    _pairs: Pairs | None = field(repr=False)

    @property
    def data(self) -> pd.DataFrame:
        return self._require_data().frame()

    @property
    def residuals(self) -> pd.Series:
        fitted, batch = self._fitted, self._fitted.batch
        log_median = fitted.log_median(batch.x + batch.x_unit, batch.covariates)[0]
        return (np.log(self.data["recruits"]) - log_median).rename("residual")

    def predict(
        self,
        spawners: ArrayLike,
        target: str = "median",
        correction: str = "none",
        *,
        covariates: Mapping[str, Any] | None = None,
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
        return self._forecast(spawners, target, correction, covariates, years_ahead).estimate()

    def forecast(
        self,
        spawners: ArrayLike,
        target: str = "median",
        correction: str = "none",
        *,
        level: float = 0.95,
        covariates: Mapping[str, Any] | None = None,
        years_ahead: int | None = None,
    ) -> pd.DataFrame:
        r"""What :meth:`predict` gives, in a column named for the target, and its uncertainty.

        ``variance`` is the forecast's sampling variance, taking Chen's corrected median for the
        truth. ``confidence_*`` are limits for the target, and ``prediction_*`` for one year's
        recruits. ``bias_factor`` is :math:`\exp(\hat\sigma^2 h/2)`, the bias of the plain
        median, and ``remaining_bias`` is the relative bias of the forecast that you asked for.

        With independent errors, the limits for one year's recruits are

        .. math:: \hat f(S) \exp\big(\pm t_{n-p}\, \hat\sigma \sqrt{1 + h}\big) .

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.forecast(600)[["prediction_lower", "prediction_upper"]].round().to_numpy().tolist()
        [[443.0, 3521.0]]
        """
        level = check_level(level)
        return self._forecast(spawners, target, correction, covariates, years_ahead).table(level)

    def reference_points(
        self, target: str = "median", *, spawners_per_recruit: float | None = None
    ) -> pd.Series:
        r"""Equilibrium reference points of the median or the mean curve, at mean covariates.

        .. math:: f'(S_{MSY}) = 1, \qquad f(S_{eq}) = S_{eq}, \qquad f(S_{gen}) = S_{MSY}

        ``s_msy`` maximises the yield R − S, which is then ``msy``, taken at the rate ``u_msy``.
        ``s_max`` gives the most recruits, ``s_eq`` just replaces itself, and ``s_gen`` returns
        ``s_msy`` in one generation. Under AR(1) the mean uses the variance σ² / (1 − ρ²).
        The hockey stick's ``s_msy`` is its break, where the slope jumps past 1.

        Recruits must be in the units of spawners. If not, give the unfished
        `spawners_per_recruit`: yield is then in the units of spawners, and ``steepness`` is added.

        A point that does not exist is NaN. The reason is in the Series' name, and by point in
        its ``attrs["reasons"]``.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.reference_points()[["s_msy", "s_gen"]].round(2).tolist()
        [760.71, 304.55]
        """
        check_target(target, self._fitted)
        curve = lognormal_curve(self._fitted, target)
        points = find_points(self._fitted, curve, spawners_per_recruit)
        return points_series(points, target, self.spawner_range)

    def bootstrap(
        self,
        samples: int = 2000,
        *,
        method: str = "residuals",
        seed: int | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        r"""Refit to resampled ``"pairs"``, resampled ``"residuals"`` or ``"parametric"`` errors.

        Every method keeps the error model, AR(1) included, and estimates it afresh each time.
        None lets one year's recruits become another's spawners, so none shows time-series bias.

        Resampled and parametric errors make new recruits from the fitted curve:

        .. math:: \ln R_t^* = \ln \hat f(S_t) + \varepsilon_t^* .

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.bootstrap(500, method="pairs", seed=1).samples.columns.tolist()
        ['a', 'b', 'sigma']
        """
        self._require_data()
        names, seen = list(self.params.index), self.spawner_range
        return run_bootstrap(self._fitted, names, seen, samples, method, seed, progress)

    def residual_checks(self) -> pd.DataFrame:
        r"""Check what is left once the error model has been allowed for.

        Rows: ``normality`` (Shapiro-Wilk), ``skewness``, excess ``kurtosis``,
        ``autocorrelation`` of successive years, and ``spread`` (Spearman's correlation of
        absolute residuals with fitted recruits).

        With centred residuals :math:`e` and :math:`m` pairs of successive years, the
        autocorrelation and its normal score are

        .. math:: r = \frac{\sum e_t e_{t-1} / (m + 1)}{\sum e_t^2 / n}, \qquad
            z = (r + 1/n) \sqrt{m + 1} .

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.residual_checks().loc["autocorrelation"].round(2).to_dict()
        {'statistic': -0.22, 'p_value': 0.33}
        """
        data = self.data
        fitted = (data["recruits"] / np.exp(self.residuals)).to_numpy()
        whitened = pd.Series(self._fitted.whitened[0][0], data.index)
        return check_residuals(whitened, fitted, data["spawners"].to_numpy())

    def _require_data(self) -> Pairs:
        if self._pairs is None:
            raise DataError("This fit came from a summary. That needs the data: use fit_curve.")
        return self._pairs

    @property
    def _covariates(self) -> list[str]:
        return list(self.params.index[1 + len(self._fitted.model.family.names) :])

    def _forecast(
        self, spawners: Any, target: str, correction: str, given: Any, ahead: Any
    ) -> Forecast:
        levels, covariates = standardised(self._fitted, spawners, self._covariates, given)
        return forecast_from(
            self._fitted, levels, target, correction,
            seen=self.spawner_range, covariates=covariates, years_ahead=ahead,
        )  # fmt: skip

    def _describe(self) -> tuple[str, pd.DataFrame, list[str]]:
        model = self._fitted.model
        effects = " + ".join(f"τ·{name}" for name in self._covariates)
        title = f"{self.curve}: median R = {model.family.equation}"
        table = pd.DataFrame({"estimate": self.params, "standard error": self.standard_errors})
        with np.errstate(all="ignore"):
            table.loc["ln a"] = np.log(table.iloc[0, 0]), table.iloc[0, 1] / table.iloc[0, 0]
        for name, value in [*self.error_params.items(), ("sigma", self.sigma)]:
            table.loc[name] = value, np.nan
        notes = [f"n = {self.n}; {model.error_model.label}"]
        if self._pairs is not None:
            notes[0] += f"; log-likelihood {self.loglik:.2f}; AICc {self.aicc:.2f}"
        if np.isfinite(self.f_statistic):
            values = map(digits, (self.r_squared, self.f_statistic, self.p_value))
            notes.append("For ln(R/S): R² {}, F {}, P {}".format(*values))
        notes += [*excluded_notes(self.excluded), *flag_notes(self.flags, FLAGS)]
        return title + f" × exp({effects})" * bool(effects), table, notes


@np.errstate(all="ignore")
def describe_fit(
    fitted: FittedBatch,
    pairs: Pairs | None,
    covariates: list[str],
    seen: tuple[float, float] = (np.nan, np.nan),
) -> CurveFit:
    """A summary has no `pairs`, and gives the range of spawners as `seen`."""
    family, error_model, batch = fitted.model.family, fitted.model.error_model, fitted.batch
    names, flags = ["a", *family.names, *covariates], fitted.flag_names()[0]
    params, df = fitted.params()[0], fitted.n[0] - fitted.n_parameters
    if pairs is not None:
        seen = pairs.values["spawners"].min(), pairs.values["spawners"].max()

    def whiten(values: Array) -> Array:
        own = fitted.error_parameter
        return error_model.decorrelate(values, batch, own) * error_model.weights(batch, own)

    ratios, ones = whiten(batch.y - batch.x + batch.y_unit - batch.x_unit), whiten(batch.counts)
    total = np.sum((ratios - ones * np.sum(ratios * ones) / np.sum(ones**2)) ** 2)
    gain = max(total - fitted.squares[0], 0)
    nested = "proportional" in (family.name, *family.limits) and fitted.n_parameters > 1
    f = gain / (fitted.n_parameters - 1) / (fitted.squares[0] / df) if nested else np.nan
    xtx = yty = None
    if family.name == "ricker" and family.rescaled:
        raw = batch.covariates[0] * batch.covariate_sds.T + batch.covariate_means.T
        design = whiten(np.vstack([batch.counts, -np.exp(batch.x + batch.x_unit), raw]))
        xtx = design @ design.T / fitted.typical_sd[0] ** 2
        yty = float(np.sum(ratios**2) / fitted.typical_sd[0] ** 2)

    meaningless = {"flat_recruitment"} if not family.linear else set()
    errors = np.full(fitted.n_parameters, np.nan)
    if not (meaningless | {"inseparable_parameters", "break_outside_data"}) & set(flags):
        nudges = 1e-6 * np.eye(fitted.n_parameters, fitted.theta.shape[1])
        ahead, behind = (fitted.coefficients(fitted.theta + s * nudges) for s in (1, -1))
        slopes = (ahead - behind) / 2e-6
        covariance = np.linalg.inv(fitted.information[0]) * fitted.squares[0] / df
        errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
        errors[0] *= params[0]
    return CurveFit(
        curve=family.name,
        params=pd.Series(params, names),
        standard_errors=pd.Series(errors, names),
        sigma=float(fitted.sigma[0]),
        error_params=pd.Series(
            fitted.theta[0, fitted.n_parameters :],
            [error_model.parameter] * bool(error_model.parameter),
        ),
        loglik=float(fitted.loglik[0]) if pairs else np.nan,
        aicc=float(fitted.aicc()[0]) if pairs else np.nan,
        n=int(fitted.n[0]),
        r_squared=float(gain / total) if nested else np.nan,
        f_statistic=float(f),
        p_value=float(stats.f.sf(f, fitted.n_parameters - 1, df)),
        xtx=xtx,
        yty=yty,
        spawner_range=(float(seen[0]), float(seen[1])),
        excluded=pairs.excluded if pairs else {},
        flags=flags,
        _fitted=fitted,
        _pairs=pairs,
    )
