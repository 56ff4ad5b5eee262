"""Fitting a curve with lognormal errors, to data or to a published summary."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._base.checks import as_list, check_number, listing
from srlib._base.errors import DataError, warn
from srlib._base.usable_rows import Columns, Pairs, dropped_notice, usable_pairs
from srlib._estimators.regression.result import CurveFit, describe_fit
from srlib._fitting.curves import FAMILIES, Curve, CurveFamily, family_of
from srlib._fitting.error_models import CovarianceMatrix, ErrorModel, batch_of, error_model_of
from srlib._fitting.fitted_batch import FLAGS, FittedBatch
from srlib._fitting.global_search import Model


def fit_curve(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    errors: Any = "independent",
    covariates: Sequence[str] | None = None,
    exclude: Iterable[Hashable] | None = None,
) -> CurveFit:
    r"""Fit a stock-recruit curve by maximum likelihood. No starting values are needed.

    .. math:: \ln R_t = \ln f(S_t) + \textstyle\sum_j \tau_j z_{jt} + \varepsilon_t,
        \qquad \varepsilon \sim N(0, \sigma^2 \Omega)

    :math:`f` is the **median** of recruits. Where the best fit is a limit of the curve, such as
    the Ricker curve with :math:`b = 0`, that limit is returned with a flag.

    Parameters
    ----------
    data
        Columns ``spawners``, ``recruits`` and, optionally, ``year``: the brood year.
    curve
        ``"ricker"``, ``"beverton_holt"``, ``"hockey_stick"``, ``"power"``, ``"gamma"``,
        ``"deriso"``, ``"shepherd"``, ``"proportional"``, ``"constant"``, or a :class:`Curve`.
    errors
        What :math:`\Omega` is. ``"independent"``. ``"ar1"``, by year and by exact likelihood.
        ``"spawners"``, for a standard deviation that is an estimated power of spawners. A
        function that gives the relative variance from spawners. Or the matrix itself, with a
        row for each row of `data`. Beyond the data, a variance keeps its nearest value.
    covariates
        Columns that shift log recruitment. They are not centred: `a` holds where they are 0.
    exclude
        Years to leave out, or row labels if the data have no years.

    Examples
    --------
    >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), "beverton_holt")
    >>> print(f"{fit.params['a']:.3f} {fit.loglik:.3f}", fit.flags)
    3.067 -213.611 ()
    """
    family = family_of(curve)
    names = covariate_names(covariates, family)
    columns = Columns.of(data, names)
    if np.ndim(errors) == 2:
        pairs = usable_pairs(
            columns, least=rows_needed(family, ErrorModel(), names), exclude=exclude
        )
        error_model: ErrorModel = CovarianceMatrix(errors, pairs, len(data))
    else:
        error_model = error_model_of(errors)
        pairs = usable_pairs(
            columns, least=rows_needed(family, error_model, names), exclude=exclude
        )
    fit = describe_fit(_solve(family, error_model, pairs, names), pairs, names)
    warn([*dropped_notice(fit.excluded), *(FLAGS[flag] for flag in fit.flags)])
    return fit


def fit_ricker_summary(xtx: ArrayLike, yty: float, *, log_a: float, b: float) -> CurveFit:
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
    n, total, mirrored, squares = (check_number("Each cell of xtx", cell) for cell in cells.flat)
    yty, log_a, b = check_number("yty", yty), check_number("log_a", log_a), check_number("b", b)
    if n < 3 or n % 1 or not np.isclose(total, mirrored, rtol=1e-9, atol=0):
        raise DataError("xtx must be symmetric, and start with the number of years: at least 3.")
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
    fitted = _solve(FAMILIES["ricker"], ErrorModel(), usable_pairs(Columns.of(table), least=3), [])
    fit = describe_fit(fitted, None, [], (max(mean - reach, 0), mean + reach))
    warn(FLAGS[flag] for flag in fit.flags)
    return fit


def covariate_names(covariates: Any, family: CurveFamily) -> list[str]:
    names = as_list(covariates)
    taken = {"a", *family.names, "spawners", "recruits", "sigma", "rho", "delta"}
    taken |= {"loglik", "aicc", "n", "n_excluded", "flags", "error", "zeros"}  # fit_many's columns
    if clash := [name for name in names if name in taken or names.count(name) > 1]:
        raise DataError(f"These covariate names are taken or repeated: {listing(clash)}. Rename.")
    return names


def rows_needed(family: CurveFamily, error_model: ErrorModel, covariates: list[str]) -> int:
    return 2 + len(family.names) + len(covariates) + bool(error_model.parameter)


def _solve(
    family: CurveFamily, error_model: ErrorModel, pairs: Pairs, covariates: list[str]
) -> FittedBatch:
    fitted = FittedBatch.find(
        Model(family, error_model), batch_of([pairs], covariates, error_model, family.rescaled)
    )
    if not np.isfinite(fitted.squares[0]):
        raise DataError(
            f"Curve {family.name!r} is not positive at every spawner level in the data."
        )
    return fitted
