"""The same curve fitted again without some of the years."""

from collections.abc import Callable, Hashable
from typing import Any

import pandas as pd

from srlib._base.checks import as_list, check_count, check_size
from srlib._base.errors import DataError, warn
from srlib._base.usable_rows import Columns
from srlib._estimators.regression.fit_curve import Regression
from srlib._fitting.user_curves import Curve
from srlib._review.many_stocks import fit_each, side_by_side

# From the years in use, to the label of each refit and the years that it leaves out.
Cuts = Callable[[list[Hashable]], dict[Hashable, list[Hashable]]]


def leave_one_out(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    target: str = "median",
    spawners_per_recruit: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The parameters and reference points without each year in turn.

    The points are those of the `target` curve, with any covariates at their means in each refit.
    `options` go to :func:`fit_curve`. The limit is 4,000 years.

    Examples
    --------
    >>> table = srlib.leave_one_out(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> int(table["s_msy"].idxmin())
    1951
    """

    def cuts(used: list[Hashable]) -> dict[Hashable, list[Hashable]]:
        return {year: [year] for year in used}

    return _refits(data, curve, cuts, target, spawners_per_recruit, options).rename_axis("left_out")


def retrospective(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    years: int = 10,
    target: str = "median",
    spawners_per_recruit: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The same as :func:`leave_one_out`, on all the data and then with up to `years` cut off.

    Each row is labelled with the last brood year that it uses.

    Examples
    --------
    >>> srlib.retrospective(srlib.load_dataset("skeena_sockeye"), years=2).index.tolist()
    [1965, 1966, 1967]
    """
    if Columns.of(data).years is None:
        raise DataError("A retrospective goes by year. Add a column 'year'.")

    def cuts(used: list[Hashable]) -> dict[Hashable, list[Hashable]]:
        first = max(len(used) - 1 - check_count("years", years), 0)
        return {used[end]: used[end + 1 :] for end in range(first, len(used))}

    return _refits(data, curve, cuts, target, spawners_per_recruit, options).rename_axis(
        "last_year"
    )


def _refits(
    data: pd.DataFrame,
    curve: str | Curve,
    cuts_of: Cuts,
    target: str,
    spawners_per_recruit: float | None,
    options: dict[str, Any],
) -> pd.DataFrame:
    exclude, regression = as_list(options.pop("exclude", None)), Regression(curve, **options)
    columns = Columns.of(data, regression.covariates)
    pairs = regression.usable(columns, exclude)
    cuts = cuts_of(pairs.labels.tolist())
    check_size("Refits times years", len(cuts) * len(pairs.labels), 4000**2)
    # The fit to all the years goes first, as its doubts are the ones to warn of.
    problems = [(columns, exclude + cut) for cut in [[], *cuts.values()]]
    estimates, results = fit_each(regression, problems, (target, spawners_per_recruit))
    errors = results["error"].tolist()
    if errors[0] or all(errors[1:]):
        raise DataError(errors[0] or errors[-1])
    warn(results.loc[0, "_doubts"].values())

    of_curve = 1 + len(regression.family.names) + len(regression.covariates)
    with_sigma = estimates.iloc[:, [*range(of_curve), -1]]
    table = side_by_side(with_sigma, results[["s_msy", "u_msy", "msy", "flags"]])
    return table[1:].set_axis(list(cuts))
