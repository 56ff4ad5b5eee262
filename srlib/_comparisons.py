"""Many fits side by side: of rival curves, of many stocks, and of one stock without some years."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from srlib import _core as core
from srlib._core import DataError, check, listing, warn
from srlib.ch1_prediction_bias import CurveFit, Regression, fit_curve

_USUAL_CURVES = "ricker", "beverton_holt", "hockey_stick", "power", "proportional", "constant"


def compare_curves(
    data: pd.DataFrame, curves: Sequence[str | core.Curve] = _USUAL_CURVES, **options: Any
) -> pd.DataFrame:
    r"""Rank curves by AICc on the same years. `options` go to :func:`fit_curve`.

    Each has the weight :math:`e^{-\Delta/2} / \sum e^{-\Delta/2}`, where :math:`\Delta` is its
    AICc less the lowest. A curve with too few years for AICc has no weight.

    Examples
    --------
    >>> table = srlib.compare_curves(srlib.load_dataset("skeena_sockeye"))
    >>> table.index[0], round(float(table["weight"].sum()), 6)
    ('hockey_stick', 1.0)
    """
    options["exclude"] = check.as_list(options.get("exclude"))
    rows, refusal = {}, DataError("Give at least one curve to compare.")
    for curve in check.as_list(curves):
        name = curve.name if isinstance(curve, core.Curve) else curve
        if name in rows:
            raise DataError(f"Two curves are named {name!r}. Give each its own name.")
        try:
            # The table shows the flags.
            with warnings.catch_warnings(action="ignore", category=core.FitWarning):
                fit = fit_curve(data, curve, **options)
            rows[name] = fit.loglik, fit.aicc, fit.flags
        except core.TooFewRows as error:
            rows[name], refusal = (np.nan, np.inf, ("too_few_years",)), error
    table = pd.DataFrame.from_dict(rows, "index", columns=["loglik", "aicc", "flags"])
    if table["loglik"].isna().all():
        raise refusal
    if not np.isfinite(table["aicc"].min()):
        raise DataError("AICc cannot rank these curves: the years are too few, or fit exactly.")
    table = table.sort_values("aicc", kind="stable").rename_axis("curve")
    table.insert(2, "delta", table["aicc"] - table["aicc"].min())
    table.insert(3, "weight", np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum())
    if flags := table["flags"].iloc[0]:
        warn([f"The best curve is flagged: {listing(flags)}."])
    return table


# Whether a series can support a curve at all.


def check_data(data: pd.DataFrame, *, exclude: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """Three rules of thumb for whether a series can support a curve.

    ``length`` asks for 15 usable years, and ``contrast`` for the largest spawners to be 4 times
    the smallest. ``outliers`` counts the years far from the regression of ln R on ln S and S:
    those whose deleted residual is significant at 5% after Bonferroni's correction.

    For deleted, studentised residuals :math:`t_i`, that is :math:`|t_i| > t_{n-4}(1 - 0.025/n)`.

    Examples
    --------
    >>> srlib.check_data(srlib.load_dataset("skeena_sockeye"))["passed"].to_dict()
    {'length': True, 'contrast': True, 'outliers': True}
    """
    pairs = core.usable_pairs(core.Columns.of(data), least=2, exclude=exclude)
    spawners, logs = pairs.spawners, np.log(pairs.recruits)
    n, contrast = len(logs), spawners.max() / spawners.min()
    outliers, note = [], "too few years to look for any"
    if n >= 6:
        scaled = spawners / spawners.mean()
        design = np.column_stack([np.ones(n), np.log(scaled), scaled])
        inverse = np.linalg.pinv(design)
        residuals = logs - design @ (inverse @ logs)
        own = residuals**2 / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-9)
        scores = np.sqrt(own * (n - 4) / np.maximum(residuals @ residuals - own, 1e-18))
        outliers = pairs.labels[scores > scipy.stats.t.isf(0.025 / n, n - 4)].tolist()
        note = f"look at {listing(outliers)}" if outliers else "none"
    rows = {
        "length": (n, n >= 15, "usable years; 15 or more are wanted"),
        "contrast": (contrast, contrast >= 4, "most spawners over fewest; 4 or more is wanted"),
        "outliers": (len(outliers), not outliers, note),
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["value", "passed", "note"])
    table.attrs["outliers"] = outliers
    return table


# One curve fitted to each of many stocks.


_PROBLEMS_PER_TASK = 64

Problem = tuple[core.Columns, list[Hashable]]  # a stock's rows, and the years to leave out


def fit_many(
    data: pd.DataFrame,
    curve: str | core.Curve = "ricker",
    *,
    by: str | Sequence[str] = "stock",
    errors: Any = None,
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
    regression, keys = Regression(curve, errors, covariates, bounded), check.as_list(by)
    check.option("target", target, core.TARGETS)
    check.columns(data, keys)
    if not keys or data.empty:
        raise DataError("fit_many needs rows of data, and a column `by` that names their stocks.")
    if regression.matrix is not None:
        raise DataError("A matrix of errors belongs to one stock. Use fit_curve on each.")
    columns = core.Columns.of(data, regression.covariates)
    skipped = core.check_excluded(exclude, columns.years)
    groups = data.groupby(keys, dropna=False, observed=True)
    sizes, order = groups.size(), groups.ngroup().to_numpy().argsort(kind="stable")
    stocks = map(columns.take, np.split(order, sizes.cumsum()[:-1]))
    problems = [(one, [y for y in skipped if y in check.as_list(one.years)]) for one in stocks]
    life = core.SpawnsOnce(spawners_per_recruit) if reference_points else None
    table = _fit_each(regression, problems, target, life, executor, progress).set_axis(sizes.index)

    failed = table["error"] != ""
    flagged = table["flags"].map(bool) & ~failed
    doubtful = {"could not be fitted (see error)": failed, "raised a flag (see flags)": flagged}
    warn(f"{up.sum()} of {len(up)} stocks {what}." for what, up in doubtful.items() if up.any())
    return table


def _fit_each(
    regression: Regression,
    problems: list[Problem],
    target: str,
    life: core.SpawnsOnce | None,
    executor: Executor | None = None,
    progress: bool = False,
    optimum_only: bool = False,
) -> pd.DataFrame:
    """A row for each problem, with reference points if there is a `life`. It solves in batches."""
    names = [*regression.names, "loglik", "aicc", *(life.points if life else []), *_not_fitted("")]
    if clash := {name for name in names if names.count(name) > 1}:
        raise DataError(f"This table has its own column {listing(clash)}. Rename yours.")
    # Problems of like length share a task, so that little of its batch is padding.
    order = np.argsort([len(columns.rows) for columns, _ in problems], kind="stable").tolist()
    size = _PROBLEMS_PER_TASK if regression.matrix is None else 1
    tasks = [{i: problems[i] for i in order[at : at + size]} for at in range(0, len(order), size)]
    rows: dict[int, dict[str, Any]] = {}
    run: Any = executor.map if executor else map
    with core.progress_bar(len(order), "stocks", progress) as bar:
        for done in run(partial(_fit_task, regression, target, life, optimum_only), tasks):
            rows |= done
            bar.update(len(done))
    where = f"{target} curve" + (" at mean covariates" if regression.covariates else "")
    table = pd.DataFrame([rows[i] for i in range(len(problems))], columns=names)
    return table.rename_axis(columns=where if life else None)


def _not_fitted(reason: str) -> dict[str, Any]:
    return {"n": 0, "n_excluded": 0, "flags": ("not_fitted",), "error": reason}


def _fit_task(
    regression: Regression, target: str, life: Any, optimum_only: bool, problems: dict[int, Problem]
) -> dict[int, dict[str, Any]]:
    rows, usable = {}, {}
    for i, (columns, exclude) in problems.items():
        try:
            usable[i] = regression.usable(columns, exclude)
        except DataError as error:
            rows[i] = _not_fitted(str(error))
    if not (stocks := list(usable.values())):
        return rows
    fitted = regression.solve(stocks)
    numbers = dict(zip(regression.names, fitted.estimates().T, strict=True))
    numbers |= {"loglik": fitted.loglik, "aicc": fitted.aicc()}
    points = None
    if life:
        curves = core.Curves.from_fitted(fitted, target)
        points = core.find_points(curves, life, stocks, optimum_only=optimum_only)
        numbers |= points.existing
    for j, (i, pairs, flags) in enumerate(zip(usable, stocks, fitted.flag_names(), strict=True)):
        flags += tuple(core.optimum_doubts(points, pairs, row=j) if points else ())
        status = {"n": pairs.n, "n_excluded": len(pairs.excluded), "flags": flags, "error": ""}
        rows[i] = {name: column[j] for name, column in numbers.items()} | status
        if not np.isfinite(fitted.squares[j]):
            rows[i] = _not_fitted(regression.not_positive)
    return rows


# The same curve fitted again without some of the years.


def leave_one_out(
    data: pd.DataFrame,
    curve: str | core.Curve = "ricker",
    *,
    target: str = "median",
    spawners_per_recruit: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The parameters and reference points without each year in turn.

    The points are those of the `target` curve, with any covariates at their means in each refit.
    `options` go to :func:`fit_curve`.

    Examples
    --------
    >>> table = srlib.leave_one_out(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> int(table["s_msy"].idxmin())
    1951
    """
    fit = fit_curve(data, curve, **options)
    cuts = {year: [year] for year in fit.data.index.tolist()}
    return _refits(data, fit, curve, cuts, target, spawners_per_recruit, options, "left_out")


def retrospective(
    data: pd.DataFrame,
    curve: str | core.Curve = "ricker",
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
    fit = fit_curve(data, curve, **options)
    if not fit._pairs.dated:
        raise DataError("A retrospective goes by year. Add a column 'year'.")
    used, first = fit.data.index.tolist(), max(fit.n - 1 - check.count("years", years), 0)
    cuts = {used[end]: used[end + 1 :] for end in range(first, fit.n)}
    return _refits(data, fit, curve, cuts, target, spawners_per_recruit, options, "last_year")


def _refits(
    data: pd.DataFrame,
    fit: CurveFit,
    curve: str | core.Curve,
    cuts: dict[Hashable, list[Hashable]],
    target: str,
    spawners_per_recruit: float | None,
    options: dict[str, Any],
    label: str,
) -> pd.DataFrame:
    """`cuts` has the label of each refit, and the years that it leaves out."""
    check.size("Refits times years", len(cuts) * fit.n)
    life = core.SpawnsOnce(spawners_per_recruit)
    whole = fit._optimum(target, life)  # whose doubts are true of every refit
    warn([*core.optimum_doubts(whole, fit._pairs).values(), *whole.curves.doubts])
    exclude, regression = check.as_list(options.pop("exclude", None)), Regression(curve, **options)
    columns = core.Columns.of(data, regression.covariates)
    problems = [(columns, exclude + cut) for cut in cuts.values()]
    table = _fit_each(regression, problems, target, life, optimum_only=True)
    if table["error"].all():
        raise DataError(table["error"].iloc[-1])
    shown = [*fit.params.index, "sigma", "s_msy", "u_msy", "msy", "flags"]
    return table[shown].set_axis(pd.Index(cuts, name=label))
