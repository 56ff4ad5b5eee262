"""Fits that allow for error in the spawner counts (Walters and Ludwig 1981)."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from srlib._advice.limits import percentiles
from srlib._base.checks import (
    Array,
    as_numbers,
    check_count,
    check_level,
    check_number,
    check_option,
    generator,
)
from srlib._base.display import Report, digits, excluded_notes, flag_notes
from srlib._base.errors import DataError, warn
from srlib._base.usable_rows import Columns, Pairs, dropped_notice, usable_pairs
from srlib._estimators.counting_error.formulas import estimate, largest_variance, optimum
from srlib._fitting.curves import FAMILIES
from srlib._fitting.fitted_batch import FLAGS

_FLAGS = {
    "unstable": "The stated error is close to all the spread in the spawners, so a small change "
    "in it, or in the data, changes the estimates greatly.",
    "no_density_dependence": FLAGS["no_density_dependence"],
    "implausible_shape": FLAGS["implausible_shape"],
}


@dataclass(frozen=True, repr=False, eq=False)
class SpawnerErrorFit(Report):
    """What :func:`fit_spawner_error` returns.

    Attributes
    ----------
    params, naive_params : Series
        ``a`` and ``b`` of the median curve, corrected and by plain regression. Neither is
        bounded, so the Ricker `b` can be negative.
    limiting_bias : float
        The error in the naive `b` that more years would not remove: equation 39, taking the
        corrected curve for the truth.
    error_variance, largest_variance : float
        The stated variance of log counts, and the most that these data allow.
    data, n, excluded, flags
        As for :class:`CurveFit`, with the further flag ``unstable``.

    Examples
    --------
    >>> fit = srlib.fit_spawner_error(srlib.load_dataset("skeena_sockeye"), "ricker", cv=0.2)
    >>> fit.bootstrap(500, seed=1).index.tolist()
    ['a', 'b', 's_msy', 'u_msy']
    """

    curve: str
    params: pd.Series
    naive_params: pd.Series
    limiting_bias: float
    error_variance: float
    largest_variance: float
    n: int
    data: pd.DataFrame
    excluded: dict[Hashable, str]
    flags: tuple[str, ...]

    def bootstrap(
        self,
        samples: int = 2000,
        *,
        seed: int | None = None,
        level: float = 0.95,
        spawners_per_recruit: float = 1.0,
    ) -> pd.DataFrame:
        """Limits from resampled pairs, for the corrected curve and its optimum.

        ``crossed`` counts the samples in which the stated error exceeds the spread of spawners,
        and ``undefined`` those with no value for any reason. Each counts at the value that it
        tends to, often infinite, so that it widens the interval.

        Each sample goes through the formulas of :func:`fit_spawner_error`, at the same error.

        Examples
        --------
        >>> fit = srlib.fit_spawner_error(srlib.load_dataset("skeena_sockeye"), cv=0.2)
        >>> fit.bootstrap(500, seed=1).loc["u_msy", ["lower", "upper"]].round(2).tolist()
        [0.15, 0.62]
        """
        size = check_count("The number of samples", samples, 2)
        spawners, recruits = self.data["spawners"].to_numpy(), self.data["recruits"].to_numpy()
        drawn = generator(seed).integers(self.n, size=(size, self.n))
        log_a, b = estimate(self.curve, spawners[drawn], recruits[drawn], self.error_variance)
        draws = _with_optimum(self.curve, log_a, b, spawners_per_recruit)
        crossed = ~np.isfinite(b)
        undefined = (draws.isna() | crossed[:, None]).sum()
        if self.curve == "ricker":  # the rate depends on a alone, so it outlasts the optimum
            log_slope = log_a + np.log(spawners_per_recruit)
            endless = (b <= 0) & (log_slope > 0) | (b == -np.inf)
            rates = FAMILIES["ricker"].uncrowded_rate(log_slope)
        else:
            endless, rates = b >= 1, 1 - b
        draws["s_msy"] = draws["s_msy"].fillna(pd.Series(np.where(endless, np.inf, 0.0)))
        draws["u_msy"] = np.clip(np.nan_to_num(rates), 0, 1)
        if crossed.mean() > (1 - check_level(level)) / 2:
            warn([f"In {crossed.sum()} of {size} samples the error exceeds the spawners' spread."])
        best = estimate(self.curve, spawners[None], recruits[None], self.error_variance)
        columns = {"estimate": _with_optimum(self.curve, *best, spawners_per_recruit).iloc[0]}
        counts = {"crossed": crossed.sum(), "undefined": undefined}
        table = pd.DataFrame({**columns, **percentiles(draws.to_numpy(), level), **counts})
        return table.rename_axis(columns="median curve")

    def _describe(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"{self.curve}, with counting error: median R = {FAMILIES[self.curve].equation}"
        notes = [
            f"n = {self.n}; error variance {digits(self.error_variance)}, of at most "
            f"{digits(self.largest_variance)}",
            *excluded_notes(self.excluded),
            *flag_notes(self.flags, _FLAGS),
        ]
        return title, pd.DataFrame({"corrected": self.params, "naive": self.naive_params}), notes


def fit_spawner_error(
    data: pd.DataFrame,
    curve: str = "ricker",
    *,
    error_variance: float | None = None,
    cv: float | None = None,
    exclude: Iterable[Hashable] | None = None,
) -> SpawnerErrorFit:
    r"""Fit the ``"ricker"`` or ``"power"`` curve to spawners counted with lognormal error.

    With sample covariances :math:`C`, :math:`Q = \ln(R/S)` and :math:`B = e^{\sigma_v^2/2}`:

    .. math:: b_\text{power} = \frac{C_{\ln S, \ln R}}{C_{\ln S, \ln S} - \sigma_v^2}, \qquad
        b_\text{Ricker} = -\frac{(C_{SQ} + \bar S \sigma_v^2) B^3}{C_{SS} - \bar S^2 (B^2 - 1)}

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
        error_variance = np.log1p(check_number("cv", cv, 0, 100) ** 2)
    variance = check_number("error_variance", error_variance, 0)
    pairs = _pairs_for(data, curve, exclude)
    spawners, recruits = pairs.values["spawners"], pairs.values["recruits"]
    limit = float(largest_variance(curve, spawners))
    if variance >= limit * (1 - 1e-12):
        raise DataError(
            f"An error variance of {variance:.4g} would explain all the spread in the spawners. "
            f"The largest that these data allow is {limit:.4g} (a CV of "
            f"{np.sqrt(np.expm1(limit)):.3g}). Check the error, or add years with more contrast."
        )
    with np.errstate(over="ignore"):
        params, naive = (
            pd.Series({"a": np.exp(log_a), "b": b})
            for log_a, b in (estimate(curve, spawners, recruits, v) for v in (variance, 0.0))
        )
    flags = _flags(curve, spawners, variance, params["b"])
    warn([*dropped_notice(pairs.excluded), *(_FLAGS[flag] for flag in flags)])
    # Equation 39 is equation 14 rearranged, so at the estimate it equals this difference.
    bias = float(naive["b"] - params["b"])
    return SpawnerErrorFit(
        curve, params, naive, bias, variance, limit,
        len(spawners), pairs.frame(), pairs.excluded, flags,
    )  # fmt: skip


def spawner_error_sensitivity(
    data: pd.DataFrame,
    curve: str = "ricker",
    *,
    error_variances: ArrayLike | None = None,
    spawners_per_recruit: float = 1.0,
    exclude: Iterable[Hashable] | None = None,
) -> pd.DataFrame:
    """The median curve of :func:`fit_spawner_error`, and its optimum, at each error variance.

    By default the variances are ten even steps from 0 towards the largest that the data allow.
    One at or past that limit gives NaN and the flag ``past_limit``. A curve with no optimum has
    the flag ``no_optimum``.

    Examples
    --------
    >>> table = srlib.spawner_error_sensitivity(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> table.columns.tolist(), round(float(table["s_msy"].iloc[0]), 2)
    (['cv', 'a', 'b', 's_msy', 'u_msy', 'flags'], 760.71)
    """
    pairs = _pairs_for(data, curve, exclude)
    spawners, recruits = pairs.values["spawners"], pairs.values["recruits"]
    limit = largest_variance(curve, spawners)
    given = limit * np.arange(10) / 10 if error_variances is None else error_variances
    variances = [
        check_number("An error variance", v, 0, 100) for v in as_numbers("variances", given)
    ]
    fits = np.reshape([estimate(curve, spawners, recruits, v) for v in variances], (-1, 2))
    past = np.array(variances) >= limit * (1 - 1e-12)
    fits[past] = np.nan
    table = _with_optimum(curve, fits[:, 0], fits[:, 1], spawners_per_recruit)
    table["flags"] = [
        ("past_limit",) if gone else _flags(curve, spawners, v, b) + ("no_optimum",) * none
        for v, b, none, gone in zip(variances, fits[:, 1], table["s_msy"].isna(), past, strict=True)
    ]
    table.insert(0, "cv", np.sqrt(np.expm1(variances)))
    warn(dropped_notice(pairs.excluded))
    return table.set_axis(pd.Index(variances, name="error_variance")).rename_axis(
        columns="median curve"
    )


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
    pairs = usable_pairs(Columns.of(data), least=3, exclude=exclude)
    spawners, recruits = pairs.values["spawners"], pairs.values["recruits"]
    line, ratio = (stats.linregress(spawners, y) for y in (recruits, np.log(recruits / spawners)))
    columns = {
        "estimate": [line.intercept, ratio.slope],
        "standard_error": [line.intercept_stderr, ratio.stderr],
    }
    table = pd.DataFrame(columns, ["intercept", "slope"])
    # On an exactly proportional series, both columns are nothing but rounding.
    exact = np.ptp(np.log(recruits / spawners)) < 1e-12
    scores = np.zeros(2) if exact else [1, -1] * table["estimate"] / table["standard_error"]
    table["p_value"] = stats.t.sf(scores, len(spawners) - 2)
    warn(dropped_notice(pairs.excluded))
    return table.assign(rejected=table["p_value"] < 1 - check_level(level))


def _pairs_for(data: pd.DataFrame, curve: str, exclude: Iterable[Hashable] | None) -> Pairs:
    check_option("curve", curve, ["ricker", "power"])
    return usable_pairs(Columns.of(data), least=3, exclude=exclude)


def _with_optimum(curve: str, log_a: Array, b: Array, spawners_per_recruit: float) -> pd.DataFrame:
    shift = np.log(check_number("spawners_per_recruit", spawners_per_recruit, 0, strict=True))
    s_msy, u_msy = optimum(curve, log_a + shift, b)
    with np.errstate(over="ignore"):
        return pd.DataFrame({"a": np.exp(log_a), "b": b, "s_msy": s_msy, "u_msy": u_msy})


def _flags(curve: str, spawners: Array, variance: float, b: float) -> tuple[str, ...]:
    # Unstable: the error is most of the limit, or within two standard errors of it. The limit is
    # a variance, so its standard error is taken on the log scale.
    limit, ratios = largest_variance(curve, spawners), spawners / spawners.mean()
    if curve == "power":
        influence = (np.log(ratios) - np.log(ratios).mean()) ** 2
    else:
        influence = ratios**2 / np.mean(ratios**2) - 2 * ratios
    margin = 2 * influence.std() / np.sqrt(len(spawners)) / limit
    raised = {
        "unstable": variance > limit * min(0.75, np.exp(-margin)),
        "no_density_dependence": b >= 1 if curve == "power" else b <= 0,
        "implausible_shape": curve == "power" and b < 0,
    }
    return tuple(flag for flag in _FLAGS if raised[flag])
