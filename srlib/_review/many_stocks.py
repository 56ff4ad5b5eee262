"""One curve fitted to each of many stocks."""

from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import as_list, check_columns
from srlib._base.errors import DataError, warn
from srlib._base.progress import progress_bar
from srlib._base.usable_rows import NOT_POSITIVE, Columns, usable_pairs
from srlib._estimators.regression.fit_curve import covariate_names, rows_needed
from srlib._fitting.curves import Curve, family_of
from srlib._fitting.error_models import batch_of, error_model_of
from srlib._fitting.fitted_batch import FittedBatch
from srlib._fitting.global_search import Model

_STOCKS_PER_TASK = 64


def fit_many(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    by: str | Sequence[str] = "stock",
    errors: Any = "independent",
    covariates: Sequence[str] | None = None,
    exclude: Iterable[int] | None = None,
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
    errors, covariates, exclude
        As for :func:`fit_curve`, but `errors` cannot be a matrix.
    executor
        Any :mod:`concurrent.futures` executor, such as a Dask client's ``get_executor()``.

    Examples
    --------
    >>> names = ["skeena_sockeye", "chilko_sockeye"]
    >>> both = pd.concat([srlib.load_dataset(name).assign(stock=name) for name in names])
    >>> srlib.fit_many(both, "ricker")["n"].to_dict()
    {'chilko_sockeye': 68, 'skeena_sockeye': 28}
    """
    family, error_model, keys = family_of(curve), error_model_of(errors), as_list(by)
    names, skipped = covariate_names(covariates, family), as_list(exclude)
    check_columns(data, keys)
    if not keys or data.empty:
        raise DataError("fit_many needs rows of data, and a column `by` that names their stocks.")
    columns = Columns.of(data, names)
    for year in skipped:
        if columns.years is None or year not in columns.years.tolist():
            raise DataError(f"Cannot exclude {year!r}: the data have no such year.")
    groups = data.groupby(keys, dropna=False, observed=True)
    sizes = groups.size()
    members = np.split(np.argsort(groups.ngroup().to_numpy(), kind="stable"), sizes.cumsum()[:-1])

    # Stocks of like length share a task, so that little of its batch is padding.
    order = np.argsort(sizes.to_numpy(), kind="stable")
    tasks = [
        [columns.take(members[stock]) for stock in order[start : start + _STOCKS_PER_TASK]]
        for start in range(0, len(order), _STOCKS_PER_TASK)
    ]
    work = partial(_fit_task, Model(family, error_model), names, skipped)
    rows = []
    with progress_bar(len(order), "stocks", progress) as bar:
        for done in (executor.map if executor else map)(work, tasks):
            rows += done
            bar.update(len(done))
    fitted = [
        "a",
        *family.names,
        *names,
        *as_list(error_model.parameter),
        "sigma",
        "loglik",
        "aicc",
    ]
    table = pd.DataFrame(
        [[*row[0], *[np.nan] * (len(fitted) - len(row[0])), *row[1:]] for row in rows],
        columns=[*fitted, "n", "n_excluded", "flags", "error", "zeros"],
    )
    table = table.iloc[np.argsort(order)].set_axis(sizes.index)
    failed = int((table["error"] != "").sum())
    counts = {
        "could not be fitted (see error)": failed,
        "are flagged (see flags)": sum(map(bool, table["flags"])) - failed,
        "lost zero or negative values (see n_excluded)": table.pop("zeros").sum(),
    }
    warn(f"{count} of {len(table)} stocks {what}." for what, count in counts.items() if count)
    return table


def _fit_task(
    model: Model, covariates: list[str], exclude: list[Hashable], stocks: list[Columns]
) -> list[tuple[Any, ...]]:
    def refusal(reason: object) -> tuple[Any, ...]:
        return [], 0, 0, ("not_fitted",), str(reason), False

    least = rows_needed(model.family, model.error_model, covariates)
    rows, usable = {}, {}
    for i, columns in enumerate(stocks):
        try:
            own = [year for year in exclude if year in np.asarray(columns.years).tolist()]
            pairs = usable_pairs(columns, least=least, exclude=own)
            model.error_model.known(pairs)
            usable[i] = pairs
        except DataError as error:
            rows[i] = refusal(error)
    if usable:
        batch = batch_of(
            list(usable.values()), covariates, model.error_model, model.family.rescaled
        )
        fits = FittedBatch.find(model, batch)
        own_parameter = fits.theta[:, fits.n_parameters :]
        numbers = np.column_stack(
            [fits.params(), own_parameter, fits.sigma, fits.loglik, fits.aicc()]
        )
        for j, ((i, pairs), flags) in enumerate(
            zip(usable.items(), fits.flag_names(), strict=True)
        ):
            zeros = NOT_POSITIVE in pairs.excluded.values()
            rows[i] = numbers[j].tolist(), len(pairs.labels), len(pairs.excluded), flags, "", zeros
            if not np.isfinite(fits.squares[j]):
                rows[i] = refusal("The curve is not positive at every spawner level in the data.")
    return [rows[i] for i in range(len(stocks))]
