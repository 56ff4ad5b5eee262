"""Fits that allow for error in the spawner counts (Walters and Ludwig 1981)."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from srlib._advice.doubts import optimum_doubts
from srlib._base.checks import as_numbers, check_level, check_number, check_option, check_size
from srlib._base.errors import DataError, warn
from srlib._base.usable_rows import Columns, Pairs, usable_pairs
from srlib._estimators.counting_error.formulas import largest_variance
from srlib._estimators.counting_error.result import SpawnerErrorFit, spawner_error_fit_of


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
        error_variance = np.log1p(check_number("cv", cv, 0, 100) ** 2)
    variance = check_number("error_variance", error_variance, 0)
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
    spawners_per_recruit: float = 1.0,
    exclude: Iterable[Hashable] | None = None,
) -> pd.DataFrame:
    """The median curve of :func:`fit_spawner_error`, and its optimum, at each error variance.

    By default the variances are ten even steps from 0 towards the largest that the data allow.
    One at or past that limit gives NaN and the flag ``past_limit``. The other flags are the fit's,
    and those that :func:`fit_many` gives to a doubtful optimum. The limit is 10,000 variances.

    Examples
    --------
    >>> table = srlib.spawner_error_sensitivity(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> table.columns.tolist(), round(float(table["s_msy"].iloc[0]), 2)
    (['cv', 'a', 'b', 's_msy', 'u_msy', 'flags'], 760.71)
    """
    pairs = _pairs_for(data, curve, exclude)
    limit = largest_variance(curve, pairs.spawners)
    given = limit * np.arange(10) / 10 if error_variances is None else error_variances
    variances = as_numbers("error_variances", given)
    check_size("The number of error variances", len(variances), 10_000)
    rows: list[dict[str, object]] = []
    for variance in variances:
        if check_number("An error variance", variance, 0, 100) >= limit * (1 - 1e-12):
            rows.append({"flags": ("past_limit",)})
            continue
        fit = spawner_error_fit_of(curve, pairs, variance)
        points = fit._median_points(spawners_per_recruit)
        flags = *fit.flags, *optimum_doubts(points, pairs)
        rows.append({**fit.params, **points.estimate, "flags": flags})
    index = pd.Index(variances, name="error_variance")
    table = pd.DataFrame(rows, index, ["a", "b", "s_msy", "u_msy", "flags"])
    table.insert(0, "cv", np.sqrt(np.expm1(variances)))
    naive = spawner_error_fit_of(curve, pairs, 0)._median_points(spawners_per_recruit)
    # The warning is about the uncorrected row. Without one, only the units concern every row.
    doubts = optimum_doubts(naive, pairs)
    notices = [doubts[flag] for flag in doubts if 0 in variances or flag == "doubtful_units"]
    warn(notices)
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
    pairs = usable_pairs(Columns.of(data), least=3, exclude=exclude)
    spawners, recruits = pairs.spawners, pairs.recruits
    line, ratio = (
        scipy.stats.linregress(spawners, y) for y in (recruits, np.log(recruits / spawners))
    )
    columns = {
        "estimate": [line.intercept, ratio.slope],
        "standard_error": [line.intercept_stderr, ratio.stderr],
    }
    table = pd.DataFrame(columns, ["intercept", "slope"])
    # On an exactly proportional series, both columns are nothing but rounding.
    exact = np.ptp(np.log(recruits / spawners)) < 1e-12
    scores = np.zeros(2) if exact else [1, -1] * table["estimate"] / table["standard_error"]
    table["p_value"] = scipy.stats.t.sf(scores, len(spawners) - 2)
    return table.assign(rejected=table["p_value"] < 1 - check_level(level))


def _pairs_for(data: pd.DataFrame, curve: str, exclude: Iterable[Hashable] | None) -> Pairs:
    check_option("curve", curve, ["ricker", "power"])
    return usable_pairs(Columns.of(data), least=3, exclude=exclude)
