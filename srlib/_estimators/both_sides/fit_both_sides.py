"""Transforming both sides of a curve, and weighting it (Ruppert and Carroll 1985)."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from srlib._advice.reference_points import find_points, points_series
from srlib._advice.residual_checks import check_residuals
from srlib._base.checks import (
    Array,
    as_numbers,
    as_spawners,
    check_level,
    check_number,
    check_option,
)
from srlib._base.display import Report, excluded_notes, flag_notes
from srlib._base.errors import DataError, warn
from srlib._base.usable_rows import Columns, dropped_notice, usable_pairs
from srlib._estimators.both_sides.likelihood import POWERS, REACH, Surface
from srlib._estimators.regression.prediction_bias import TARGETS, extrapolation_notice
from srlib._fitting.curves import FAMILIES, Curve, family_of
from srlib._fitting.fitted_batch import FLAGS, FittedBatch

_DEFAULT_GRID = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1)
_FLAGS = FLAGS | {
    "grid_edge": "The best transformation is on the edge of those tried. Widen the grid.",
    "failed_cells": "Some cells of the grid could not be fitted. They are NaN in the profile.",
}


@dataclass(frozen=True, repr=False, eq=False)
class BothSidesFit(Report):
    """What :func:`fit_both_sides` returns.

    Attributes
    ----------
    box_cox, weight_power : float
        The best λ and α: on the grid, or off it after :meth:`refine`.
    params, sigma, loglik, aicc
        As for :class:`CurveFit`, at that λ and α. `sigma` is on the transformed scale, and AICc
        also counts each power that had more than one value to choose from.
    profile : DataFrame
        The log-likelihood of each cell, λ down and α across; NaN where the fit failed.
    failed_cells : tuple
        The (λ, α) of those cells.
    data, residuals : DataFrame and Series
        The `n` rows used, and their transformed, weighted residuals.
    excluded, flags
        As for :class:`CurveFit`, with the further flags ``grid_edge`` and ``failed_cells``.

    Examples
    --------
    >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> int(fit.region(0.95).sum().sum()), round(fit.refine().box_cox, 3)
    (19, 0.738)
    >>> fit.predict(600, target="mean").round().tolist()
    [1379.0]
    """

    curve: str
    response: str
    box_cox: float
    weight_power: float
    params: pd.Series
    sigma: float
    loglik: float
    aicc: float
    n: int
    profile: pd.DataFrame
    failed_cells: tuple[tuple[float, float], ...]
    excluded: dict[Hashable, str]
    flags: tuple[str, ...]
    _surface: Surface = field(repr=False)
    _fitted: FittedBatch = field(repr=False)
    _refined: bool = field(repr=False)

    @property
    def data(self) -> pd.DataFrame:
        return self._surface.pairs.frame()

    @property
    def residuals(self) -> pd.Series:
        return pd.Series(self._errors(), self.data.index, name="residual")

    def refine(self) -> "BothSidesFit":
        """The fit at the exact maximum, which may lie beyond the grid, out to ±5.

        Its region and tests are measured from that maximum. A power given as one value stays.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.box_cox, round(fit.refine().box_cox, 3)
        (0.75, 0.738)
        """
        return _announce(self._refine())

    def region(self, level: float = 0.95) -> pd.DataFrame:
        r"""Which cells a likelihood-ratio test does not reject. Failed cells are False.

        .. math:: 2\,[\ell_{\max} - \ell(\lambda, \alpha)] \le \chi^2_{df}(\text{level})

        The test has one degree of freedom for each power that was estimated: usually two.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> bool(fit.region().loc[0, 0])  # is the lognormal fit acceptable?
        True
        """
        cutoff = stats.chi2.ppf(check_level(level), max(sum(self._surface.free), 1))
        return 2 * (self.loglik - self.profile) <= cutoff

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        r"""Profile-likelihood limits of each estimated power, about the exact maximum.

        A limit that is not reached by ±5 is infinite. Those of λ, and likewise of α, solve

        .. math:: 2\,[\ell_{\max} - \max_\alpha \ell(\lambda, \alpha)] = \chi^2_1(\text{level}) .

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.intervals().loc["box_cox"].round(2).to_dict()
        {'estimate': 0.74, 'lower': 0.03, 'upper': 1.5}
        """
        drop = stats.chi2.ppf(check_level(level), 1) / 2
        peak = self._refine()
        top = np.array([peak.box_cox, peak.weight_power])
        rows = {
            POWERS[axis]: [top[axis], *self._surface.limits(axis, top, peak.loglik - drop)]
            for axis in np.flatnonzero(self._surface.free).tolist()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])

    def test_transformation(
        self, *, box_cox: float | None = None, weight_power: float | None = None
    ) -> pd.Series:
        r"""The likelihood-ratio ``statistic``, ``df`` and ``p_value`` of given powers.

        .. math:: 2\,[\ell_{\max} - \ell(\lambda_0, \alpha_0)] \sim \chi^2_{df}

        A power that you leave out is estimated again.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.test_transformation(box_cox=0, weight_power=0).round(3).to_dict()
        {'statistic': 4.38, 'df': 2.0, 'p_value': 0.112}
        """
        axes, tested = list(self._surface.axes), 0
        for axis, value in enumerate([box_cox, weight_power]):
            if value is not None:
                null = np.array([check_number(POWERS[axis], value)])
                if not self._surface.free[axis] and null[0] != axes[axis][0]:
                    raise DataError(f"This fit holds {POWERS[axis]} fixed. Refit it on a grid.")
                axes[axis], tested = null, tested + self._surface.free[axis]
        if not tested:
            raise DataError("Give a value of box_cox or weight_power, which the fit estimated.")
        return _ratio_test(self, self._like(replace(self._surface, axes=tuple(axes))), tested)

    def test_nested_in(self, curve: str) -> pd.Series:
        r"""The likelihood-ratio test of this curve against one that contains it.

        .. math:: 2\,(\ell_\text{general} - \ell_\text{this}) \sim \chi^2_{\text{extra parameters}}

        Each gets its own best powers. If this curve is a limit of the other, P errs on the high
        side.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.test_nested_in("gamma").round(2).to_dict()
        {'statistic': 0.72, 'df': 1.0, 'p_value': 0.4}
        """
        check_option("curve", curve, FAMILIES)
        general, own = FAMILIES[curve], self._surface.family
        if own not in [FAMILIES[name] for name in (*general.special_cases, *general.limits)]:
            raise DataError(f"{curve} does not contain {self.curve}. Compare them by AICc.")
        other = _announce(
            self._like(replace(self._surface, family=general)), f"In the {curve} fit:"
        )
        return _ratio_test(other, self, len(general.names) - len(own.names))

    def predict(
        self, spawners: ArrayLike, target: str = "median", *, weight_by: ArrayLike | None = None
    ) -> Array:
        r"""The median of recruits, or Duan's smearing estimate of their mean.

        .. math:: \hat E(R) = \frac{1}{n} \sum_t
            \big[\hat f(S)^\lambda + \lambda u^\alpha \hat\varepsilon_t\big]^{1/\lambda}

        At λ = 0 each term is :math:`\hat f(S) \exp(u^\alpha \hat\varepsilon_t)`. With recruits per
        spawner as the response, :math:`u^\alpha` becomes :math:`u^\alpha S^\lambda`.

        Smearing adds each residual to the transformed curve, transforms back, and averages. A
        sum that leaves the transformation's range has no inverse. For λ > 0 it counts as zero
        recruits. For λ < 0 it would be infinite, so the mean is NaN. Both bring a warning.

        The answer is in recruits whatever the response. `weight_by` gives the weighting variable
        at each forecast, if that is not spawners.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> [round(fit.predict(600, target)[0]) for target in ("median", "mean")]
        [1354, 1379]
        """
        check_option("target", target, TARGETS)
        if target == "mean":
            return self._outcomes(spawners, self._errors(), weight_by).mean(axis=1)
        return self._outcomes(spawners, np.zeros(1), 1.0 if self._own_weights else None)[:, 0]

    def quantile(
        self, spawners: ArrayLike, probability: float, *, weight_by: ArrayLike | None = None
    ) -> Array:
        r"""A quantile of recruits, from that of the residuals, with :meth:`predict`'s range rule.

        .. math:: R_p = \big[\hat f(S)^\lambda + \lambda u^\alpha \hat\varepsilon_p\big]^{1/\lambda}

        The special cases are those of :meth:`predict`. At 0.5 it differs a little from the median
        curve, as the residuals' median is not quite 0.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.quantile([400, 800], 0.1).round().tolist()
        [534.0, 823.0]
        """
        error = np.quantile(self._errors(), [check_number("probability", probability, 0, 1)])
        return self._outcomes(spawners, error, weight_by)[:, 0]

    def reference_points(self, *, spawners_per_recruit: float | None = None) -> pd.Series:
        """As :meth:`CurveFit.reference_points`, on the median curve.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> round(fit.reference_points()["s_msy"])
        799
        """
        points = find_points(self._fitted, self._fitted.log_median, spawners_per_recruit)
        return points_series(points, "median", self._seen)

    def residual_checks(self) -> pd.DataFrame:
        """As :meth:`CurveFit.residual_checks`. Three of the rows are the paper's Table 2.

        Examples
        --------
        >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"))
        >>> fit.residual_checks().loc["spread"].round(2).to_dict()
        {'statistic': 0.19, 'p_value': 0.33}
        """
        spawners = self._surface.pairs.values["spawners"]
        scaled = pd.Series(self._fitted.whitened[0][0], self.data.index)
        return check_residuals(scaled, self.predict(spawners), spawners)

    @property
    def _own_weights(self) -> bool:
        return self._surface.weight_by != "spawners"

    @property
    def _seen(self) -> tuple[float, float]:
        spawners = self._surface.pairs.values["spawners"]
        return spawners.min(), spawners.max()

    def _errors(self) -> Array:
        fitted = self._fitted
        units = np.exp(self.box_cox * fitted.batch.y_unit[0, 0]) / fitted.typical_sd[0]
        return fitted.whitened[0][0] * units

    @np.errstate(all="ignore")
    def _outcomes(self, spawners: Any, errors: Array, weight_by: Any) -> Array:
        """Recruits at each spawner level (down) with each error (across)."""
        levels, power = as_spawners(spawners), self.box_cox
        if self._own_weights == (weight_by is None):
            raise DataError(
                f"This fit is weighted by {self._surface.weight_by!r}. Give weight_by its value "
                "at each forecast if that is not spawners, and otherwise leave it out."
            )
        weights = as_numbers("weight_by", weight_by) if self._own_weights else levels
        if self._own_weights and (len(weights) not in (1, len(levels)) or (weights <= 0).any()):
            raise DataError("weight_by needs one positive value, or one for each forecast.")
        median = np.exp(self._fitted.log_median(np.log(levels)[None])).T
        spread = weights**self.weight_power * levels ** (power * self._surface.ratio)
        shifts = np.where(
            (errors == 0) | (median == 0), 0, spread[:, None] * errors / median**power
        )
        factors = np.exp(np.log1p(power * shifts) / power if power else shifts)
        notices = extrapolation_notice(levels, self._seen)
        if (beyond := power * shifts <= -1).any():
            factors[beyond] = 0 if power > 0 else np.nan
            rule = "counts as zero recruits" if power > 0 else "is infinite, so the answer is NaN"
            notices.append(
                f"At {beyond.any(axis=1).sum()} of {len(levels)} spawner levels a residual leaves "
                f"the transformation's range. It {rule}."
            )
        warn(notices)
        return median * factors

    def _like(self, surface: Surface) -> "BothSidesFit":
        fit = _fit_grid(surface)
        return fit._refine() if self._refined else fit

    def _refine(self) -> "BothSidesFit":
        start = np.array([self.box_cox, self.weight_power])
        powers = self._surface.climb(start, self._surface.free)[0]
        edge = bool((np.abs(powers) >= REACH)[list(self._surface.free)].any())
        fitted = self._surface.solve(powers[None])
        return _assemble(self._surface, fitted, powers, self.profile, edge, refined=True)

    def _describe(self) -> tuple[str, pd.DataFrame, list[str]]:
        powers = {"box_cox (λ)": self.box_cox, "weight_power (α)": self.weight_power}
        table = pd.Series({**self.params, "sigma": self.sigma, **powers}).to_frame("estimate")
        notes = [
            f"Response: {self.response}; weighted by {self._surface.weight_by}",
            f"n = {self.n}; log-likelihood {self.loglik:.2f}; AICc {self.aicc:.2f}",
            *excluded_notes(self.excluded),
            *flag_notes(self.flags, _FLAGS),
        ]
        title = f"{self.curve}, both sides transformed: median R = {self._surface.family.equation}"
        return title, table, notes


def fit_both_sides(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    box_cox: ArrayLike = _DEFAULT_GRID,
    weight_power: ArrayLike = _DEFAULT_GRID,
    response: str = "recruits",
    weight_by: str = "spawners",
    exclude: Iterable[Hashable] | None = None,
) -> BothSidesFit:
    r"""Let the data choose the scale on which a curve is fitted.

    .. math:: R_t^{(\lambda)} = f(S_t)^{(\lambda)} + u_t^\alpha \varepsilon_t, \qquad
        y^{(\lambda)} = (y^\lambda - 1) / \lambda, \qquad \varepsilon_t \sim N(0, \sigma^2)

    :math:`\lambda = \alpha = 0` is the lognormal fit of :func:`fit_curve`.

    Parameters
    ----------
    data, curve, exclude
        As for :func:`fit_curve`.
    box_cox, weight_power
        One value of λ and of α, or a grid to profile.
    response
        ``"recruits"`` or ``"recruits_per_spawner"``. The likelihood is always that of recruits.
    weight_by
        The column :math:`u`, which must be positive and must not depend on that year's recruits.

    Examples
    --------
    >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> fit.box_cox, fit.weight_power, round(fit.loglik, 4)
    (0.75, 0.5, -211.2763)
    """
    family = family_of(curve)
    check_option("response", response, ["recruits", "recruits_per_spawner"])
    if weight_by == "recruits":
        raise DataError("weight_by cannot be recruits: the likelihood takes the weights as known.")
    axes = tuple(map(_axis, POWERS, (box_cox, weight_power)))
    least = 2 + len(family.names) + sum(len(axis) > 1 for axis in axes)
    pairs = usable_pairs(Columns.of(data, [weight_by]), least=least, exclude=exclude)
    if (bad := pairs.values[weight_by] <= 0).any():
        raise DataError(
            f"Column {weight_by!r} must be positive, and is not at {pairs.labels[bad][0]}."
        )
    fit = _fit_grid(Surface(family, pairs, weight_by, response != "recruits", axes))
    warn([*dropped_notice(fit.excluded), *(_FLAGS[flag] for flag in fit.flags)])
    return fit


def _axis(name: str, values: Any) -> Array:
    axis = np.unique(np.round(as_numbers(name, values, "position"), 12)) + 0.0
    if not axis.size or np.isnan(axis).any():
        raise DataError(f"{name} must be a number, or a grid of numbers with no blanks.")
    return axis


def _fit_grid(surface: Surface) -> BothSidesFit:
    cells = np.stack(np.meshgrid(*surface.axes, indexing="ij"), axis=-1)
    fitted = surface.solve(cells.reshape(-1, 2))
    if not fitted.converged.any():
        raise DataError("No cell of the grid could be fitted. Try powers nearer to zero.")
    logliks = np.where(fitted.converged, fitted.loglik, np.nan)
    index, columns = (pd.Index(axis, name=n) for axis, n in zip(surface.axes, POWERS, strict=True))
    profile = pd.DataFrame(logliks.reshape(cells.shape[:2]), index, columns)
    best = int(np.nanargmax(logliks))
    powers = cells.reshape(-1, 2)[best]
    ends = zip(powers, surface.axes, strict=True)
    edge = any(len(axis) > 1 and power in (axis[0], axis[-1]) for power, axis in ends)
    return _assemble(surface, fitted.take([best]), powers, profile, edge, refined=False)


def _assemble(
    surface: Surface,
    fitted: FittedBatch,
    powers: Array,
    profile: pd.DataFrame,
    edge: bool,
    refined: bool,
) -> BothSidesFit:
    down, across = np.nonzero(np.isnan(profile.to_numpy()))
    failed = tuple(
        zip(surface.axes[0][down].tolist(), surface.axes[1][across].tolist(), strict=True)
    )
    return BothSidesFit(
        curve=surface.family.name,
        response="recruits_per_spawner" if surface.ratio else "recruits",
        box_cox=float(powers[0]),
        weight_power=float(powers[1]),
        params=pd.Series(fitted.params()[0], ["a", *surface.family.names]),
        sigma=float(fitted.sigma[0]),
        loglik=float(fitted.loglik[0]),
        aicc=float(fitted.aicc(sum(surface.free))[0]),
        n=int(fitted.n[0]),
        profile=profile,
        failed_cells=failed,
        excluded=surface.pairs.excluded,
        flags=fitted.flag_names()[0] + ("grid_edge",) * edge + ("failed_cells",) * bool(failed),
        _surface=surface,
        _fitted=fitted,
        _refined=refined,
    )


def _announce(fit: BothSidesFit, *opening: str) -> BothSidesFit:
    if fit.flags:
        warn([*opening, *(_FLAGS[flag] for flag in fit.flags)])
    return fit


def _ratio_test(general: BothSidesFit, special: BothSidesFit, df: int) -> pd.Series:
    # Powers between the cells can beat the grid's best; that is no evidence against them.
    statistic = max(2 * (general.loglik - special.loglik), 0.0)
    return pd.Series({"statistic": statistic, "df": df, "p_value": stats.chi2.sf(statistic, df)})
