"""What every fitted curve can be asked, however it was fitted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from srlib._core.check import Array, as_spawners
from srlib._core.curves import Covariates, Curves, HasLife, Life, life_of
from srlib._core.errors import warn
from srlib._core.fitted import autocorrelation
from srlib._core.pairs import OnPairs, Pairs
from srlib._core.reference_points import Points, find_points, forecast_doubts, optimum_doubts
from srlib._core.results import Result, meaning_of, with_reasons


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result, OnPairs):
    """An estimator supplies `_curves`, and the advice follows from that."""

    curve: str
    params: pd.Series
    sigma: float
    flags: tuple[str, ...]
    _pairs: Pairs

    @property
    def spawner_range(self) -> tuple[float, float]:
        """The least and greatest spawners. Outside them, a forecast extrapolates."""
        return self._pairs.spawner_range

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `params`. It is NaN where a flag says that they mean nothing."""
        return pd.DataFrame(self._covariance(), self.params.index, self.params.index)

    @property
    def standard_errors(self) -> pd.Series:
        """The standard errors of `params`. That of ln a is that of a, divided by a."""
        return pd.Series(np.diag(self._covariance()), self.params.index) ** 0.5

    @property
    def residuals(self) -> pd.Series:
        """How far each year is from the median curve, on the scale on which it was fitted."""
        return pd.Series(self._residuals(), self.data.index, name="residual")

    def predict(self, spawners: ArrayLike, target: str = "median") -> Array:
        """The ``"median"`` or ``"mean"`` recruits at each spawner level.

        An extrapolation brings a warning, and so does a forecast far from any recruitment seen.

        Examples
        --------
        >>> fit = srlib.fit_spawner_error(srlib.load_dataset("skeena_sockeye"), cv=0)
        >>> fit.predict([400, 800]).round().tolist()
        [942.0, 1472.0]
        """
        return self._predict(self._curves(target, None), spawners)

    def reference_points(
        self,
        target: str = "median",
        spawners_per_recruit: float | None = None,
        *,
        covariates: Covariates = None,
        life_history: HasLife | None = None,
    ) -> pd.Series:
        r"""Equilibrium reference points of the ``"median"`` or the ``"mean"`` curve.

        .. math:: f'(S_{MSY}) = 1, \qquad f(S_{eq}) = S_{eq}, \qquad f(S_{gen}) = S_{MSY}

        ``s_msy`` maximises the yield R − S, which is then ``msy``, taken at the rate ``u_msy``.
        ``s_max`` gives the most recruits, ``s_eq`` just replaces itself, and ``s_gen`` returns
        ``s_msy`` in one generation. Under AR(1) the mean uses the variance σ² / (1 − ρ²).
        The hockey stick's ``s_msy`` is its break, where the slope jumps past 1.

        **That arithmetic is for fish that spawn once**, as salmon do. For any others, give a
        `life_history`. The points are then the fishing mortality ``f_msy``, with its spawning
        biomass ``s_msy`` and its catch ``msy``; ``f_crash``, above which the stock dies out; the
        unfished biomass ``s_eq``; and ``steepness``.

        A point that does not exist is NaN. The name of the Series gives the reason, and says where
        the points hold. Its ``attrs`` have the same, as ``reasons``, ``target`` and ``covariates``.

        There is a warning if S_MSY lies outside the data, if its harvest rate is over 95%, or if
        MSY is larger than any return seen. Bootstraps, posteriors and refits give the same ones.

        If the file's headings showed a biomass, the points that take a fish to spawn once are
        missing. For salmon that were weighed, set ``data.attrs["spawns_once"] = True``.

        Parameters
        ----------
        spawners_per_recruit
            Recruits must be in the units of spawners. If they are not, give the spawners that one
            recruit would become with no fishing. Yield is then in the units of spawners, and
            ``steepness`` is added. Without it, only ``s_max`` is given if the headings showed
            mixed units, or if a typical spawner leaves more than 10 recruits. Give 1 if the units
            do match.
        covariates
            The value of each covariate at which the points should hold. The default is its mean.
        life_history
            A :class:`LifeHistory`, in place of `spawners_per_recruit`. Every point is missing if it
            cannot suit the data, by its first age, its sex or the units of its weights.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.reference_points()[["s_msy", "s_gen"]].round(2).tolist()
        [760.71, 304.55]
        """
        curves = self._curves(target, covariates)
        points = find_points(curves, life_of(spawners_per_recruit, life_history), [self._pairs])
        reasons = {name: why[0] for name, why in points.reasons.items() if why[0]}
        series = with_reasons(pd.Series(points.estimate), target + curves.conditions, reasons)
        series.attrs |= {"target": target, "covariates": curves.holds_at}
        warn([*optimum_doubts(points, self._pairs).values(), *curves.doubts])
        return series

    def residual_checks(self) -> pd.DataFrame:
        r"""Check what is left once the error model has been allowed for.

        The rows are ``normality`` (Shapiro-Wilk), ``skewness``, excess ``kurtosis``,
        ``autocorrelation`` of successive years, and ``spread`` (Spearman's correlation of
        absolute residuals with fitted recruits).

        With centred residuals :math:`e` and :math:`m` pairs of successive years, the
        autocorrelation and its normal score are

        .. math:: r = \frac{\sum e_t e_{t-1} / (m + 1)}{\sum e_t^2 / n}, \qquad
            z = (r + 1/n) \sqrt{m + 1} .

        A fit that assumes independent errors has the flag ``autocorrelated`` if z is above 1.96.

        Examples
        --------
        >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "ricker")
        >>> fit.residual_checks().loc["autocorrelation"].round(2).to_dict()
        {'statistic': -0.22, 'p_value': 0.33}
        """
        return check_residuals(self._independent_residuals(), self._fitted_medians(), self._pairs)

    def _curves(self, target: str, covariates: Covariates, refits: Any = None) -> Curves:
        """This fit's curve, or else those of a bootstrap's `refits`."""
        raise NotImplementedError

    def _optimum(self, target: str, life: Life) -> Points:
        """S_MSY with its catch and rate, for a caller that needs no other point and no warning."""
        return find_points(self._curves(target, None), life, [self._pairs], optimum_only=True)

    def _covariance(self) -> Array:
        raise NotImplementedError

    def _fitted_medians(self) -> Array:
        each_year = {name: self._pairs.values[name] for name in self._pairs.covariates}
        return self._curves("median", each_year or None).recruits(self._pairs.spawners)[0]

    def _residuals(self) -> Array:
        return np.log(self._pairs.observed().recruits / self._fitted_medians())

    def _independent_residuals(self) -> Array:
        return self._residuals()

    def _announced(self) -> Self:
        warn(map(meaning_of, self.flags))
        return self

    def _predict(self, curves: Curves, spawners: ArrayLike, *doubts: str) -> Array:
        levels = as_spawners(spawners)
        recruits = curves.recruits(levels)[0]
        warn([*forecast_doubts(levels, recruits, self._pairs), *curves.doubts, *doubts])
        return recruits


# Checks that residuals are normal, independent and evenly spread.


def check_residuals(residuals: Array, fitted: Array, pairs: Pairs) -> pd.DataFrame:
    """A check that the data cannot support is NaN."""
    names = ["normality", "skewness", "kurtosis", "autocorrelation", "spread"]
    table = pd.DataFrame(np.nan, names, ["statistic", "p_value"])
    if len(residuals) < 5 or np.ptp(residuals) < 1e-9:
        return table
    table.loc["normality"] = tuple(scipy.stats.shapiro(residuals))
    table.loc["skewness", "statistic"] = scipy.stats.skew(residuals, bias=False)
    table.loc["kurtosis", "statistic"] = scipy.stats.kurtosis(residuals, bias=False)
    r, score = autocorrelation(residuals[None], pairs.gaps()[None], np.ones((1, len(residuals))))
    table.loc["autocorrelation"] = r[0], 2 * scipy.stats.norm.sf(abs(score[0]))
    # A flat curve ranks nothing, so spawners stand in for it.
    against = fitted if np.ptp(fitted) > 1e-3 * fitted.max() else pairs.spawners
    if np.ptp(np.abs(residuals)) > 1e-9:
        table.loc["spread"] = tuple(scipy.stats.spearmanr(np.abs(residuals), against))
    return table
