"""Chapter 2, after Bergh (2025).

An estimated deviation has the variance σ_R² + v if it was estimated freely, and σ_R² − v if a
penalty shrank it, where v is its error variance. Below, ±v is its `excess`.
"""

from dataclasses import dataclass
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from srlib import _core as core
from srlib._core import Array, DataError, Question, check, equation, listing, warn


@equation("2.1", "Bergh's 1")
def log_deviations(recruits: pd.Series, curve: pd.Series | None) -> pd.Series:
    """Bergh's equation 1. With no curve, they are measured from the mean of the logs."""
    logs = np.log(recruits)
    return logs - (logs.mean() if curve is None else np.log(curve))


@equation("2.4", "Bergh's 9")
def log_error_variance(recruits: pd.Series, se: pd.Series) -> pd.Series:
    """The variance of a lognormal estimate's logarithm: Bergh's equation 9."""
    return np.log1p((se / recruits) ** 2)


@equation("2.3, 2.6", "Bergh's 2")
def raw_variance(deviations: Array) -> float:
    """The "putative" variance, which takes the estimates for the truth: Bergh's equation 2."""
    return float(deviations @ deviations / (len(deviations) - 1))


@equation("2.3, 2.6", "Bergh's 6")
def corrected_variance(raw: Any, excess: Array) -> Any:
    """Bergh's equation 6, solved for sigma_R². For shrunk estimates the excess is negative."""
    return raw - excess.mean()


def moments(raw: float, excess: Array, level: float) -> Array:
    """The corrected variance, with its two limits. Any of them may be negative.

    The limits take the raw variance for a multiple of chi-square. Unequal errors make it noisier,
    which Satterthwaite's formula allows for with fewer degrees of freedom.
    """
    totals = np.maximum(max(corrected_variance(raw, excess), 0) + excess, np.finfo(float).eps)
    df = max((len(totals) - 1) * totals.mean() ** 2 / np.mean(totals**2), 1)
    limits = raw * df / scipy.stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], df)
    return corrected_variance(np.array([raw, *limits]), excess)


@equation("2")
def reml_deviance(deviations: Array, variances: Array, known_mean: bool) -> Any:
    """Minus twice the restricted log likelihood, given each year's whole variance."""
    weights = 1 / variances
    mean = 0.0 if known_mean else (weights @ deviations / weights.sum(axis=-1))[..., None]
    fit = np.sum(weights * (deviations - mean) ** 2 - np.log(weights), axis=-1)
    return fit if known_mean else fit + np.log(weights.sum(axis=-1))


def reml(deviations: Array, excess: Array, level: float, *, known_mean: bool) -> Array:
    """The sigma_R² that minimises `reml_deviance`, with its two limits.

    The search is over the logarithm of its height above a floor, below which some shrunk year's
    variance would be negative. Unequal errors can give two minima, so a scan comes first.
    """
    floor = max(0.0, -excess.min())

    def deviance(log_height: Any) -> Any:
        variances = np.exp(log_height)[..., None] + (floor + excess)
        return reml_deviance(deviations, variances, known_mean)

    grid, step = np.linspace(-25, 25, 501, retstep=True)
    scan = deviance(grid)
    best = scipy.optimize.minimize_scalar(deviance, bounds=grid[scan.argmin()] + [-step, step])
    cutoff = best.fun + scipy.stats.chi2.ppf(level, 1)
    inside = [best.x, *grid[scan <= cutoff]]

    def limit(inner: float, edge: float) -> float:
        if deviance(edge) <= cutoff:
            return np.sign(edge) * np.inf
        return scipy.optimize.brentq(lambda log_height: deviance(log_height) - cutoff, inner, edge)

    estimate = -np.inf if scan[0] - scan.min() < 1e-9 else best.x
    return floor + np.exp([estimate, limit(min(inside), grid[0]), limit(max(inside), grid[-1])])


@equation("2.5")
def limits_if_shrunk(deviations: Array, errors: Array, penalty: float, **options: Any) -> Array:
    """Of sigma_R², by undoing the shrinking. A year that kept next to nothing tells us nothing."""
    kept = 1 - errors / penalty**2
    if (told := kept > 0.02).sum() < 3:
        return np.full(2, np.nan)
    return reml(deviations[told] / kept[told], errors[told] / kept[told], **options)[1:]


def too_large_if_shrunk(raw: float, errors: Array, draws: Any) -> bool:
    """Whether some error variance exceeds sigma_R², which the chapter's shrinking rule forbids.

    So that chance seldom raises the alarm, sigma_R² is taken at its upper 95% limit, and a variance
    from a chain may be four of its own standard errors higher still. An error SD above 3 is always
    too large, and usually means that the errors are in the wrong units.
    """
    leeway = 1 if draws is None else 1 + 4 * np.sqrt(2 / len(draws))
    return errors.max() > min(leeway * moments(raw, -errors, 0.95)[2], 3**2)


# The call that corrects sigma_R, and its result.


@dataclass(frozen=True, repr=False, eq=False)
class SigmaR(core.Result):
    """What :func:`correct_sigma_r` returns.

    Attributes
    ----------
    sigma_r : float
        Corrected standard deviation of log recruitment.
    interval : tuple of float
        Its confidence limits at `level`. They take the years to be independent. For shrunk
        estimates they are NaN, unless you give the `penalty` and it lies between them.
    raw_variance, error_variance : float
        Variance of the estimated deviations, and the mean of their error variances.
    data : DataFrame
        The ``deviation`` and ``error_variance`` of each of the `n` years used.
    excluded : dict
        Each year left out, with the reason.
    flags : tuple of str
        ``error_exceeds_variance`` or ``set_by_noisiest_year``.

    Examples
    --------
    >>> result = srlib.correct_sigma_r([1, 4, 2, 9, None], [0.2] * 5, kind="free")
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
    excluded: dict[Any, str]
    flags: tuple[str, ...]

    def _describe(self) -> core.Description:
        rows = {
            "raw variance": self.raw_variance,
            "mean error variance": self.error_variance,
            "uncorrected sigma_R": self.raw_variance**0.5,
            "corrected sigma_R": self.sigma_r,
            f"lower {100 * self.level:g}% limit": self.interval[0],
            f"upper {100 * self.level:g}% limit": self.interval[1],
        }
        sign, proviso = ("+", ", if the penalty was right") if self.kind == "shrunk" else ("−", "")
        method = " (by REML)" if self.method == "reml" else ""
        title = f"sigma_R² = raw variance {sign} error variance{proviso}{method}"
        notes = [f"{self.n} years", *core.notes_on(self.excluded, self.flags)]
        if np.isnan(self.interval[0]):
            notes.append("No limits: they need a penalty that is given, and is near the answer.")
        return title, pd.Series(rows).to_frame("value"), notes


def correct_sigma_r(
    recruits: ArrayLike | None = None,
    se: ArrayLike | None = None,
    *,
    kind: str,
    method: str = "moments",
    log_se: ArrayLike | None = None,
    draws: ArrayLike | None = None,
    curve: ArrayLike | None = None,
    level: float = 0.95,
    penalty: float | None = None,
    checked: bool = False,
) -> SigmaR:
    r"""Estimate :math:`\sigma_R` from recruitments that are themselves estimates (chapter 2).

    With deviations :math:`d_t` and error variances
    :math:`\sigma_{\eta,t}^2 = \ln(1 + \mathrm{SE}_t^2 / \hat R_t^2)`, the method of moments gives

    .. math:: \hat\sigma_R^2 = \frac{\sum d_t^2}{n - 1} \mp \overline{\sigma_\eta^2} .

    Give the errors in one of three ways: `se`, `log_se` or `draws`. Inputs that are labelled by
    year (a Series, or the columns of `draws`) are matched by label, in whatever order they come.
    A plain list or array is taken to be in the order of the first labelled input. Every column
    of `draws` counts as a year.

    Parameters
    ----------
    recruits, se
        Each year's estimate and its standard error, both in fish (or any one unit). Years with a
        blank are left out and recorded, and so are those that a model fixed, with no error.
    kind
        ``"free"`` (or ``"unshrunk"``), whose error is subtracted. ``"shrunk"`` for estimates
        made under a penalty or prior, whose error is added. Ask the assessment's authors which
        you have: the numbers can sometimes rule out ``"shrunk"``, but can never confirm it.
    method
        ``"moments"``, with a chi-square interval, or ``"reml"``, which gives each year its own
        variance :math:`\sigma_R^2 \pm \sigma_{\eta,t}^2` and has a likelihood interval.
    log_se
        The standard error of each year's log recruitment, :math:`\sigma_{\eta,t}`, which is what
        many assessments print. `recruits` is still in fish, not in logs.
    draws
        MCMC draws of recruitment, draws down and years across. Each year's error variance is the
        variance of their logarithms, and `recruits` defaults to their geometric mean.
    curve
        Each year's median recruitment under a stock-recruit curve, taken as known. Without it,
        deviations are from the mean of log recruitment.
    level
        Coverage of the interval.
    penalty
        For shrunk estimates, the sigma_R that the assessment assumed. The answer leans towards it,
        so we give limits only if it is plausible. They come from undoing the shrinking.
    checked
        We stop if the numbers look like something else: errors too small to matter, or too large
        to be shrunk; recruits that may be logarithms; or a curve that misses them. True goes on.

    Examples
    --------
    >>> sardine = srlib.load_dataset("sardine_wts")
    >>> round(srlib.correct_sigma_r(sardine.recruits, sardine.se, kind="free").sigma_r, 2)
    1.51
    >>> fish = [120, 310, 95, 240, 180]
    >>> round(srlib.correct_sigma_r(fish, log_se=[0.3] * 5, kind="shrunk").sigma_r, 2)
    0.57
    """
    check.option("kind", kind, ["free", "unshrunk", "shrunk"])
    check.option("method", method, ["moments", "reml"])
    level, shrunk = check.level(level), kind == "shrunk"
    given = {"recruits": recruits, "se": se, "log_se": log_se, "draws": draws, "curve": curve}
    data, excluded = deviations_of({k: values for k, values in given.items() if values is not None})
    deviations, errors = data.to_numpy().T
    raw, excess = raw_variance(deviations), -errors if shrunk else errors
    if not checked:
        _refuse_the_unlikely(deviations, errors, shrunk and too_large_if_shrunk(raw, errors, draws))
    options: dict[str, Any] = {"level": level, "known_mean": curve is not None}
    variances = (
        reml(deviations, excess, **options) if method == "reml" else moments(raw, excess, level)
    )
    if shrunk:
        variances[1:] = np.nan
    if penalty is not None:
        if not shrunk:
            raise DataError("Free estimates have no penalty. Leave it out, or give kind='shrunk'.")
        penalty = check.number("penalty", penalty, 0, strict=True)
        low, high = limits_if_shrunk(deviations, errors, penalty, **options)
        variances[1:] = (low, high) if low <= penalty**2 <= high else np.nan
    sigma_r, lower, upper = np.sqrt(np.maximum(variances, 0)).tolist()

    at_floor = method == "reml" and 0 < variances[0] <= -excess.min()
    flags = core.raised_flags(
        {"error_exceeds_variance": sigma_r == 0, "set_by_noisiest_year": at_floor}
    )
    warn(map(core.meaning_of, flags))
    workings = raw, float(errors.mean()), kind, method, len(data), data
    return SigmaR(sigma_r, (lower, upper), level, *workings, excluded, flags)


def _refuse_the_unlikely(deviations: Array, errors: Array, too_large: bool) -> None:
    chance_offset = scipy.stats.t.ppf(0.995, len(errors) - 1) * scipy.stats.sem(deviations)
    causes = {
        "Most errors are under 1% of the estimates. If they are errors of the logs, give them as "
        "log_se.": np.median(errors) < 0.01**2,
        "The errors are too large for shrunk estimates, whose error cannot exceed sigma_R. Check "
        "their units, and ask if the estimates are free or the penalty too wide.": too_large,
        "Recruitment varies by under 15% from year to year, which is very rare in fish. Give the "
        "recruits themselves, and not their logarithms.": raw_variance(deviations) < 0.15**2,
        "The deviations do not average zero. The curve must give median recruits, in the same "
        "units.": abs(deviations.mean()) > chance_offset + 1e-9,
    }
    if found := [cause for cause, holds in causes.items() if holds]:
        raise DataError(Question(" ".join(found), {"If all is as it should be": {"checked": True}}))


# From the ways in which users give estimates and errors, to one table of them by year.


def deviations_of(given: dict[str, Any]) -> tuple[pd.DataFrame, dict[Any, str]]:
    """Each year's deviation and error variance, and the years left out."""
    if "draws" in given:
        centre, log_sd = _summarise_draws(given["draws"])
        given = {"recruits": centre} | given | {"draws": log_sd}
    sources = [name for name in ("se", "log_se", "draws") if name in given]
    if len(sources) != 1 or "recruits" not in given:
        raise DataError("Give either recruits with se, or recruits with log_se, or draws.")
    table = _match_years(given)
    if (spread := table[sources[0]]).min() < 0:
        raise DataError(f"{spread.name} is negative at {spread.idxmin()}. It must be 0 or more.")

    if (failed := (table.filter(["recruits", "curve"]) <= 0).any(axis=1)).any():
        raise DataError(
            f"Recruitment is zero or negative at {listing(table.index[failed])}, and has no "
            "logarithm. Failed years are the largest deviations of all, so we do not drop them "
            "unasked. Give them a small value, or take them out yourself."
        )
    reasons = pd.Series("", table.index).mask((spread < 1e-9) & (spread.max() > 1e-9), "fixed")
    reasons = reasons.mask(table.isna().any(axis=1), core.MISSING)
    excluded, table = reasons[reasons != ""].to_dict(), table[reasons == ""]
    spread = table[sources[0]]
    if len(table) < 3:
        raise DataError(f"Too few usable years: {len(table)}. This needs 3.")
    deviations = log_deviations(table["recruits"], table.get("curve"))
    errors = log_error_variance(table["recruits"], spread) if "se" in table else spread**2
    return pd.DataFrame({"deviation": deviations, "error_variance": errors}), excluded


def _summarise_draws(draws: Any) -> tuple[Any, Any]:
    """Each year's geometric mean, which is zero if any draw is, and the SD of its log draws."""
    shape = draws.shape if hasattr(draws, "shape") else np.array(draws, dtype=object).shape
    if len(shape) != 2 or min(shape) < 2:
        raise DataError("draws must be a table of at least 2 draws (down) by years (across).")
    table = pd.DataFrame(draws).apply(lambda year: check.as_numbers(f"draws of {year.name}", year))
    if (table < 0).any(axis=None):
        raise DataError("draws holds negative values. Give recruitment itself, not its logarithm.")
    # Every column counts as a year, so a chain's row numbers would pass for a recruitment.
    forms = table.columns.astype(str).str.replace(r"\d+", "#", regex=True)
    if 0.5 < (usual := forms == mode(forms)).mean() < 1:
        odd = listing(table.columns[~usual])
        raise DataError(f"These columns of draws are unlike the rest: {odd}. Drop or rename them.")
    if table.shape[1] > max(len(table), 200):
        raise DataError(f"draws seems to have {table.shape[1]:,} years (across). Give draws.T.")
    logs = np.log(table.where(table > 0))
    centre = np.exp(logs.mean(skipna=False)).mask((table == 0).any(), 0)
    spread = logs.std(skipna=False)
    return (centre, spread) if isinstance(draws, pd.DataFrame) else (centre.array, spread.array)


def _match_years(given: dict[str, Any]) -> pd.DataFrame:
    """The inputs side by side, in the order of the first that has labels."""
    data = {name: check.as_numbers(name, values) for name, values in given.items()}
    if len({len(values) for values in data.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in data.items())
        raise DataError(f"Unequal lengths: {lengths}. Give one value of each for every year.")
    labelled = [name for name in given if isinstance(given[name], pd.Series)]
    years = next((given[name].index for name in labelled if name != "draws"), None)
    if years is None:
        return pd.DataFrame(data)
    for name in labelled:
        labels = given[name].index  # which for draws may be only the places that pandas gave them
        if name != "draws" or not check.is_numbered(labels) or set(labels) == set(years):
            data[name] = data[name][check.positions_of(years, labels, name)]
    return pd.DataFrame(data, years)
