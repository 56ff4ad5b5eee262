"""One curve fitted to each of many stocks."""

from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from srlib._advice.curves import TARGETS, Curves
from srlib._advice.doubts import optimum_doubts
from srlib._advice.lives import SpawnsOnce
from srlib._advice.reference_points import find_points
from srlib._base.checks import as_list, check_columns, check_option, listing
from srlib._base.errors import DataError, warn
from srlib._base.flags import meaning_of
from srlib._base.progress import progress_bar
from srlib._base.usable_rows import Columns, check_excluded
from srlib._estimators.regression.fit_curve import Regression
from srlib._fitting.user_curves import Curve

_PROBLEMS_PER_TASK = 64

Problem = tuple[Columns, list[Hashable]]  # a stock's rows, and the years to leave out
PointsWanted = tuple[str, float | None] | None  # the target, and spawners per recruit


def fit_many(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    by: str | Sequence[str] = "stock",
    errors: Any = "independent",
    covariates: Sequence[str] | None = None,
    exclude: Iterable[int] | None = None,
    bounded: bool = True,
    reference_points: bool = False,
    target: str = "median",
    spawners_per_recruit: float | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """What :func:`fit_curve` gives for each stock, as one row each.

    The columns are the parameters, ``sigma``, ``loglik``, ``aicc``, ``n``, ``n_excluded``,
    ``flags`` and ``error``. A stock that cannot be fitted has NaN, the flag ``not_fitted``, and
    its reason in ``error``. One warning counts the doubtful stocks.

    Parameters
    ----------
    by
        The column, or columns, that tell the stocks apart.
    errors, covariates, exclude, bounded
        As for :func:`fit_curve`, but `errors` cannot be a matrix.
    reference_points, target, spawners_per_recruit
        With ``reference_points=True``, add a column for each of :meth:`CurveFit.reference_points`,
        with covariates at each stock's own means. A stock whose optimum is doubtful has a flag:
        ``no_optimum``, ``optimum_outside_data``, ``implausible_harvest_rate``,
        ``implausible_yield`` or ``doubtful_units``.
    executor
        Any :mod:`concurrent.futures` executor, such as a Dask client's ``get_executor()``.

    Examples
    --------
    >>> names = ["skeena_sockeye", "chilko_sockeye"]
    >>> both = pd.concat([srlib.load_dataset(name).assign(stock=name) for name in names])
    >>> srlib.fit_many(both, "ricker")["n"].to_dict()
    {'chilko_sockeye': 68, 'skeena_sockeye': 28}
    """
    regression, keys = Regression(curve, errors, covariates, bounded), as_list(by)
    check_option("target", target, TARGETS)
    check_columns(data, keys)
    if not keys or data.empty:
        raise DataError("fit_many needs rows of data, and a column `by` that names their stocks.")
    if regression.matrix is not None:
        raise DataError("A matrix of errors belongs to one stock. Use fit_curve on each.")
    columns = Columns.of(data, regression.covariates)
    skipped = check_excluded(exclude, columns.years)
    groups = data.groupby(keys, dropna=False, observed=True)
    sizes, problems = groups.size(), []
    for rows in np.split(groups.ngroup().to_numpy().argsort(kind="stable"), sizes.cumsum()[:-1]):
        stock = columns.take(rows)
        problems.append(
            (stock, [year for year in skipped if year in np.asarray(stock.years).tolist()])
        )
    wanted = (target, spawners_per_recruit) if reference_points else None
    estimates, results = fit_each(regression, problems, wanted, executor, progress)
    table = side_by_side(estimates, results.drop(columns="_doubts")).set_axis(sizes.index)

    failed = table["error"] != ""
    mixed = table["flags"].map(lambda flags: "doubtful_units" in flags)
    doubtful = {
        "could not be fitted (see error)": failed,
        "raised a flag (see flags)": table["flags"].map(bool) & ~failed,
        "may have recruits in other units than spawners (see spawners_per_recruit)": mixed,
    }
    warn(f"{up.sum()} of {len(up)} stocks {what}." for what, up in doubtful.items() if up.any())
    return table


def fit_each(
    regression: Regression,
    problems: list[Problem],
    wanted: PointsWanted,
    executor: Executor | None = None,
    progress: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The parameters, and the other results, with a row for each problem. It solves in batches.

    The two are kept apart because users name parameters. `_doubts` has the sentence for each flag.
    """
    # Problems of like length share a task, so that little of its batch is padding.
    order = np.argsort([len(columns.rows) for columns, _ in problems], kind="stable").tolist()
    size = _PROBLEMS_PER_TASK if regression.matrix is None else 1
    tasks = [{i: problems[i] for i in order[at : at + size]} for at in range(0, len(order), size)]
    rows: dict[int, dict[str, Any]] = {}
    with progress_bar(len(order), "stocks", progress) as bar:
        for done in (executor.map if executor else map)(
            partial(_fit_task, regression, wanted), tasks
        ):
            rows |= done
            bar.update(len(done))
    ordered, points, where = [rows[i] for i in range(len(problems))], [], None
    if wanted:
        points = SpawnsOnce(wanted[1]).points
        where = f"{wanted[0]} curve" + (" at mean covariates" if regression.covariates else "")
    blank = np.full(len(regression.names), np.nan)
    estimates = pd.DataFrame(
        [row.get("_estimates", blank) for row in ordered], None, regression.names
    )
    results = pd.DataFrame(ordered, columns=["loglik", "aicc", *points, *_not_fitted("")])
    return estimates, results.rename_axis(columns=where)


def side_by_side(estimates: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([estimates, results], axis=1).rename_axis(columns=results.columns.name)
    if table.columns.has_duplicates:
        raise DataError(
            f"This table has its own column {listing(table.columns[table.columns.duplicated()])}. "
            "Give your covariate or parameter another name."
        )
    return table


def _not_fitted(reason: str) -> dict[str, Any]:
    status = {"flags": ("not_fitted",), "error": reason}
    return {"n": 0, "n_excluded": 0, **status, "_doubts": {}}


def _fit_task(
    regression: Regression, wanted: PointsWanted, problems: dict[int, Problem]
) -> dict[int, dict[str, Any]]:
    rows, usable = {}, {}
    for i, (columns, exclude) in problems.items():
        try:
            usable[i] = regression.usable(columns, exclude)
        except DataError as error:
            rows[i] = _not_fitted(str(error))
    if not usable:
        return rows
    fitted = regression.solve(list(usable.values()))
    numbers = {"_estimates": fitted.estimates(), "loglik": fitted.loglik, "aicc": fitted.aicc()}
    points = None
    if wanted:
        target, spawners_per_recruit = wanted
        points = find_points(Curves.from_fitted(fitted, target), SpawnsOnce(spawners_per_recruit))
        numbers |= points.existing
    for j, ((i, pairs), flags) in enumerate(zip(usable.items(), fitted.flag_names(), strict=True)):
        doubts = {flag: meaning_of(flag) for flag in flags}
        if points:
            doubts |= optimum_doubts(points, pairs, row=j)
        rows[i] = {name: column[j] for name, column in numbers.items()} | {
            "n": len(pairs.labels),
            "n_excluded": len(pairs.excluded),
            "flags": tuple(doubts),
            "error": "",
            "_doubts": doubts,
        }
        if not np.isfinite(fitted.squares[j]):
            rows[i] = _not_fitted(regression.not_positive)
    return rows
