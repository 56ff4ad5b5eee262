"""How far a fit can be trusted: the data, rival curves, and refits without some of the years."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from srlib._base.checks import as_list, check_count, listing
from srlib._base.errors import DataError, FitWarning, TooFewRows, warn
from srlib._base.usable_rows import Columns, dropped_notice, usable_pairs
from srlib._estimators.regression.fit_curve import fit_curve
from srlib._estimators.regression.result import CurveFit
from srlib._fitting.curves import Curve

_USUAL_CURVES = "ricker", "beverton_holt", "hockey_stick", "power", "proportional", "constant"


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
    pairs = usable_pairs(Columns.of(data), least=2, exclude=exclude)
    spawners, logs = pairs.values["spawners"], np.log(pairs.values["recruits"])
    n, contrast = len(logs), spawners.max() / spawners.min()
    outliers, note = [], "too few years to look for any"
    if n >= 6:
        scaled = spawners / spawners.mean()
        design = np.column_stack([np.ones(n), np.log(scaled), scaled])
        inverse = np.linalg.pinv(design)
        residuals = logs - design @ (inverse @ logs)
        own = residuals**2 / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-9)
        scores = np.sqrt(own * (n - 4) / np.maximum(residuals @ residuals - own, 1e-18))
        outliers = pairs.labels[scores > stats.t.isf(0.025 / n, n - 4)].tolist()
        note = f"look at {listing(outliers)}" if outliers else "none"
    rows = {
        "length": (n, n >= 15, "usable years; 15 or more are wanted"),
        "contrast": (
            contrast,
            contrast >= 4,
            "largest spawners over smallest; 4 or more is wanted",
        ),
        "outliers": (len(outliers), not outliers, note),
    }
    warn(dropped_notice(pairs.excluded))
    return pd.DataFrame.from_dict(rows, "index", columns=["value", "passed", "note"])


def compare_curves(
    data: pd.DataFrame, curves: Sequence[str | Curve] = _USUAL_CURVES, **options: Any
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
    options["exclude"] = as_list(options.get("exclude"))
    rows, excluded, refusal = {}, {}, DataError("Give at least one curve to compare.")
    for curve in as_list(curves):
        name = curve.name if isinstance(curve, Curve) else curve
        if name in rows:
            raise DataError(f"Two curves are named {name!r}. Give each its own name.")
        try:
            fit = _quiet_fit(data, curve, **options)
            rows[name], excluded = (fit.loglik, fit.aicc, fit.flags), fit.excluded
        except TooFewRows as error:
            rows[name], refusal = (np.nan, np.inf, ("too_few_years",)), error
    table = pd.DataFrame.from_dict(rows, "index", columns=["loglik", "aicc", "flags"])
    if table["loglik"].isna().all():
        raise refusal
    if not np.isfinite(table["aicc"].min()):
        raise DataError("AICc cannot rank these curves: the years are too few, or fit exactly.")
    table = table.sort_values("aicc", kind="stable").rename_axis("curve")
    table.insert(2, "delta", table["aicc"] - table["aicc"].min())
    table.insert(3, "weight", np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum())
    best = [
        f"The best curve is flagged: {listing(flags)}." for flags in table["flags"][:1] if flags
    ]
    warn([*dropped_notice(excluded), *best])
    return table


def leave_one_out(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    spawners_per_recruit: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The parameters and median reference points without each year in turn.

    `options` go to :func:`fit_curve`.

    Examples
    --------
    >>> table = srlib.leave_one_out(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> int(table["s_msy"].idxmin())
    1951
    """
    options["exclude"] = as_list(options.get("exclude"))
    cuts = {year: [year] for year in _years_used(data, curve, options)}
    return _refits(data, curve, cuts, spawners_per_recruit, options).rename_axis("left_out")


def retrospective(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    years: int = 10,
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
    options["exclude"] = as_list(options.get("exclude"))
    if Columns.of(data).years is None:
        raise DataError("A retrospective goes by year. Add a column 'year'.")
    used = _years_used(data, curve, options)
    ends = range(max(len(used) - 1 - check_count("years", years), 0), len(used))
    cuts = {used[end]: used[end + 1 :] for end in ends}
    return _refits(data, curve, cuts, spawners_per_recruit, options).rename_axis("last_year")


def _quiet_fit(data: pd.DataFrame, curve: str | Curve, **options: Any) -> CurveFit:
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the table has the flags
        return fit_curve(data, curve, **options)


def _years_used(data: pd.DataFrame, curve: str | Curve, options: dict[str, Any]) -> list[Hashable]:
    return fit_curve(data, curve, **options).data.index.tolist()


def _refits(
    data: pd.DataFrame,
    curve: str | Curve,
    cuts: dict[Hashable, list[Hashable]],
    spawners_per_recruit: float | None,
    options: dict[str, Any],
) -> pd.DataFrame:
    rows = {}
    for label, cut in cuts.items():
        try:
            fit = _quiet_fit(data, curve, **{**options, "exclude": options["exclude"] + cut})
        except DataError as error:
            reason = error
            continue
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            points = fit.reference_points(spawners_per_recruit=spawners_per_recruit)
        numbers = {**fit.params, "sigma": fit.sigma, **points[["s_msy", "u_msy", "msy"]]}
        rows[label] = numbers | {"flags": fit.flags}
    if not rows:
        raise reason
    blank = dict.fromkeys(numbers, np.nan) | {"flags": ("not_fitted",)}
    table = pd.DataFrame([rows.get(label, blank) for label in cuts], list(cuts))
    return table.rename_axis(columns="median curve")
