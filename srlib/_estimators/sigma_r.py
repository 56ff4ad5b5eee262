"""Recruitment variability, corrected for the error in each year's estimate (Bergh 2025)."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats

from srlib._base.checks import Array, as_numbers, check_level, check_option
from srlib._base.display import Report, excluded_notes, flag_notes
from srlib._base.errors import DataError, warn
from srlib._base.usable_rows import MISSING, NOT_POSITIVE, dropped_notice

# An estimated deviation has variance sigma_R² + sign × its error variance.
_SIGNS = {"unshrunk": 1, "shrunk": -1}
_FLAGS = {
    "error_exceeds_variance": "Estimation error can explain all the spread, so sigma_R is given "
    "as 0. Recruitment is not constant: these estimates cannot measure how it varies.",
    "set_by_noisiest_year": "A shrunk estimate's error cannot exceed sigma_R, and that limit "
    "alone sets the answer. Check that the estimates really are shrunk.",
    "off_centre": "The deviations do not average zero, and their offset counts as variance. "
    "Check that the curve gives median recruits, in the same units.",
}


@dataclass(frozen=True, repr=False, eq=False)
class SigmaR(Report):
    """What :func:`correct_sigma_r` returns.

    Attributes
    ----------
    sigma_r : float
        Corrected standard deviation of log recruitment.
    interval : tuple of float
        Its confidence limits at `level`.
    raw_variance, error_variance : float
        Variance of the estimated deviations, and the mean of their error variances.
    data : DataFrame
        The ``deviation`` and ``error_variance`` of each of the `n` years used.
    excluded : dict
        Each year left out, with the reason.
    flags : tuple of str
        ``error_exceeds_variance``, ``set_by_noisiest_year`` or ``off_centre``.

    Examples
    --------
    >>> result = srlib.correct_sigma_r([1, 4, 2, 9, None], [0.2] * 5, kind="unshrunk")
    >>> result.n, result.excluded
    (4, {4: 'missing'})
    """

    sigma_r: float
    interval: tuple[float, float]
    level: float
    raw_variance: float
    error_variance: float
    kind: str
    method: str
    n: int
    data: pd.DataFrame
    excluded: dict[Hashable, str]
    flags: tuple[str, ...]

    def _describe(self) -> tuple[str, pd.DataFrame, list[str]]:
        rows = {
            "raw variance": self.raw_variance,
            "mean error variance": self.error_variance,
            "uncorrected sigma_R": self.raw_variance**0.5,
            "corrected sigma_R": self.sigma_r,
            f"lower {100 * self.level:g}% limit": self.interval[0],
            f"upper {100 * self.level:g}% limit": self.interval[1],
        }
        sign = "−" if self.kind == "unshrunk" else "+"
        title = f"sigma_R² = raw variance {sign} error variance ({self.kind}, {self.method})"
        notes = [f"{self.n} years", *excluded_notes(self.excluded), *flag_notes(self.flags, _FLAGS)]
        return title, pd.Series(rows).to_frame("value"), notes


def correct_sigma_r(
    recruits: ArrayLike | None = None,
    se: ArrayLike | None = None,
    *,
    kind: str,
    method: str = "moments",
    draws: ArrayLike | None = None,
    curve: ArrayLike | None = None,
    level: float = 0.95,
) -> SigmaR:
    r"""Estimate :math:`\sigma_R` from recruitments that are themselves estimates.

    With deviations :math:`\hat\xi_y` and error variances
    :math:`v_y = \ln(1 + \mathrm{se}_y^2 / \hat R_y^2)`, the method of moments gives

    .. math:: \sigma_R^2 = \frac{\sum \hat\xi_y^2}{n - 1} \mp \bar v .

    Parameters
    ----------
    recruits, se
        Each year's estimate and its standard error, on the natural scale. Index a Series by
        year to have years named in messages. Zeros and blanks are left out and recorded.
    kind
        ``"unshrunk"`` for free estimates, whose error is subtracted. ``"shrunk"`` for estimates
        made under a penalty or prior, whose error is added. The numbers cannot tell you which.
    method
        ``"moments"``, with a chi-square interval, or ``"reml"``, which gives each year its own
        variance :math:`\sigma_R^2 \pm v_y` and has a likelihood interval.
    draws
        In place of `se`: MCMC draws of recruitment, draws down and years across. :math:`v_y` is
        the variance of their logarithms, and `recruits` defaults to their geometric mean.
    curve
        Each year's median recruitment under a stock-recruit curve, taken as known. Without it,
        deviations are from the mean of log recruitment.
    level
        Coverage of the interval.

    Examples
    --------
    >>> sardine = srlib.load_dataset("sardine_wts")
    >>> round(srlib.correct_sigma_r(sardine.recruits, sardine.se, kind="unshrunk").sigma_r, 2)
    1.51
    """
    check_option("kind", kind, _SIGNS)
    check_option("method", method, ["moments", "reml"])
    level = check_level(level)
    data, excluded = _deviations(recruits, se, draws, curve)
    deviations, errors = data["deviation"].to_numpy(), data["error_variance"].to_numpy()
    raw = float(deviations @ deviations / (len(data) - 1))
    offsets = _SIGNS[kind] * errors
    if method == "moments":
        variances = _moments(raw, offsets, level)
    else:
        variances = _reml(deviations, offsets, level, known_mean=curve is not None)
    sigma_r, lower, upper = np.sqrt(np.maximum(variances, 0)).tolist()

    chance_offset = stats.t.ppf(0.995, len(data) - 1) * deviations.std(ddof=1) / len(data) ** 0.5
    raised = {
        "error_exceeds_variance": sigma_r == 0,
        "set_by_noisiest_year": method == "reml" and 0 < variances[0] <= -offsets.min(),
        "off_centre": curve is not None and abs(deviations.mean()) > chance_offset,
    }
    flags = tuple(flag for flag in _FLAGS if raised[flag])
    warn([*dropped_notice(excluded), *(_FLAGS[flag] for flag in flags)])
    return SigmaR(
        sigma_r, (lower, upper), level, raw, float(errors.mean()), kind, method,
        len(data), data, excluded, flags,
    )  # fmt: skip


def _deviations(
    recruits: Any, se: Any, draws: Any, curve: Any
) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    if (se is None) == (draws is None) or (recruits is None and draws is None):
        raise DataError("Give either recruits with se, or draws. Do not give both se and draws.")
    given = {"recruits": recruits, "se": se, "curve": curve}
    if draws is not None:
        centre, given["draws"] = _summarise_draws(draws)
        given["recruits"] = centre if recruits is None else recruits
    table = _side_by_side({name: values for name, values in given.items() if values is not None})
    if se is not None and (negative := table["se"] < 0).any():
        raise DataError(f"se is negative at {negative.idxmax()}. A standard error is 0 or more.")

    not_positive = (table.filter(["recruits", "curve"]) <= 0).any(axis=1)
    reasons = np.select([not_positive, table.isna().any(axis=1)], [NOT_POSITIVE, MISSING], "")
    excluded = {at: str(why) for at, why in zip(table.index.tolist(), reasons, strict=True) if why}
    table = table[reasons == ""]
    if len(table) < 3:
        raise DataError(f"Too few usable years: {len(table)}. This needs 3 with recruits above 0.")
    logs = np.log(table["recruits"])
    deviations = logs - (logs.mean() if curve is None else np.log(table["curve"]))
    errors = table["draws"] if se is None else np.log1p((table["se"] / table["recruits"]) ** 2)
    return pd.DataFrame({"deviation": deviations, "error_variance": errors}), excluded


def _summarise_draws(draws: Any) -> tuple[Any, Any]:
    """Each year's geometric mean and log variance. Years with zero draws get a mean of zero."""
    if np.ndim(draws) != 2 or len(draws) < 2:
        raise DataError("draws must be a table of at least 2 draws (down) by years (across).")
    table = pd.DataFrame(draws)
    values = np.column_stack([as_numbers(f"draws of {at}", year) for at, year in table.items()])
    if (values < 0).any():
        raise DataError("draws holds negative values. Give recruitment itself, not its logarithm.")
    logs = np.log(np.where(values > 0, values, np.nan))
    centre = np.where((values == 0).any(axis=0), 0, np.exp(logs.mean(axis=0)))
    variance = logs.var(axis=0, ddof=1)
    if isinstance(draws, pd.DataFrame):
        return pd.Series(centre, table.columns), variance
    return centre, variance


def _side_by_side(given: dict[str, Any]) -> pd.DataFrame:
    columns = {name: as_numbers(name, values) for name, values in given.items()}
    if len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise DataError(f"Unequal lengths: {lengths}. Give one value of each for every year.")
    indexes = [values.index for values in given.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise DataError(f"{' and '.join(given)} are indexed differently. Line up their years.")
    if indexes and indexes[0].has_duplicates:
        raise DataError("The index of recruits repeats. Give one stock, with one row per year.")
    return pd.DataFrame(columns, index=indexes[0] if indexes else None)


def _moments(raw: float, offsets: Array, level: float) -> Array:
    """The corrected variance and its two limits, before any is raised to zero."""
    estimate = raw - offsets.mean()
    # Unequal variances make the raw variance noisier: Satterthwaite's degrees of freedom.
    totals = np.maximum(max(estimate, 0) + offsets, np.finfo(float).eps)
    df = max((len(totals) - 1) * totals.mean() ** 2 / np.mean(totals**2), 1)
    limits = raw * df / stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], df)
    return np.array([raw, *limits]) - offsets.mean()


def _reml(deviations: Array, offsets: Array, level: float, *, known_mean: bool) -> Array:
    """The variance that maximises the restricted likelihood, and its two limits."""
    floor = max(0.0, -offsets.min())  # below it, some year's variance would be negative

    def deviance(log_excess: Any) -> Any:
        weights = 1 / (np.exp(log_excess)[..., None] + (floor + offsets))
        total = weights.sum(axis=-1)
        mean = 0.0 if known_mean else (weights @ deviations / total)[..., None]
        fit = np.sum(weights * (deviations - mean) ** 2 - np.log(weights), axis=-1)
        return fit if known_mean else fit + np.log(total)

    # With unequal errors there can be two peaks, so scan before refining.
    grid = np.linspace(-25, 25, 501)
    scan = deviance(grid)
    best = int(scan.argmin())
    on_floor = scan[0] - scan[best] < 1e-9
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    peak = optimize.minimize_scalar(deviance, bounds=bracket, options={"xatol": 1e-10})
    cutoff = peak.fun + stats.chi2.ppf(level, 1)
    grid = np.sort(np.append(grid, peak.x))
    inside = np.flatnonzero(deviance(grid) <= cutoff)

    def crossing(i: int) -> float:
        return np.exp(optimize.brentq(lambda x: deviance(x) - cutoff, grid[i], grid[i + 1]))

    lower = 0.0 if inside[0] == 0 else crossing(inside[0] - 1)
    upper = np.inf if inside[-1] == len(grid) - 1 else crossing(inside[-1])
    return floor + np.array([0.0 if on_floor else np.exp(peak.x), lower, upper])
