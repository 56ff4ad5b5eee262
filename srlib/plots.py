"""Figures of a fit. Importing this module loads Matplotlib; ``import srlib`` does not."""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from srlib import _core as core
from srlib._core import DataError
from srlib.ch1_prediction_bias import CurveFit
from srlib.ch3_transformations import BothSidesFit

__all__ = ["plot_diagnostics", "plot_fit"]

# Names come from users' files, where a $ is no formula.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_BANDS = ("prediction", 0.1, "95% for one year"), ("confidence", 0.22, "95% for the curve")
_MARKS = {"s_gen": ("S_gen", ":"), "s_msy": ("S_MSY", "-"), "s_max": ("S_max", "--")}


def plot_fit(
    fit: core.Fit,
    ax: Axes | None = None,
    *,
    title: str = "",
    units: str = "",
    reference_points: bool | pd.Series = False,
) -> Axes:
    """The data, the median curve of any fit, and a cross on each year left out.

    A fit by :func:`srlib.fit_curve` also gets its 95% bands. ``reference_points=True`` marks
    the replacement line, S_gen, S_MSY and S_max. To mark those of the mean curve, or with other
    options, pass what ``fit.reference_points(...)`` returns.

    Examples
    --------
    >>> from srlib.plots import plot_fit
    >>> fit = srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), exclude=[1951])
    >>> plot_fit(fit, units="thousands").get_xlabel()
    'Spawners (thousands)'
    """
    left_out, data = _left_out(fit), fit.data
    ax = plt.subplots()[1] if ax is None else ax
    everything = pd.concat([data, left_out]) if len(left_out) else data
    marked = pd.Series(dtype=float)
    if reference_points is not False:
        points = fit.reference_points() if reference_points is True else reference_points
        if not isinstance(points, pd.Series) or "target" not in points.attrs:
            raise DataError("reference_points must be True, False, or a fit's reference_points().")
        # A point far beyond the data would squeeze them into a corner.
        marked = points.reindex(list(_MARKS)).loc[lambda s: s < 3 * everything["spawners"].max()]
    spawners = np.linspace(0, 1.03 * max([everything["spawners"].max(), *marked]), 301)[1:]
    # The points show where the data end, so no warning need say so.
    with warnings.catch_warnings(action="ignore", category=core.FitWarning):
        ax.plot(spawners, fit.predict(spawners), color="C0", label=f"median, {fit.curve}")
        if isinstance(fit, CurveFit):
            band = fit.forecast(spawners)
            for kind, shade, label in _BANDS:
                limits = band[f"{kind}_lower"], band[f"{kind}_upper"]
                ax.fill_between(spawners, *limits, color="C0", alpha=shade, lw=0, label=label)
    if len(marked) and "steepness" not in points:  # in mixed units, replacement is not R = S
        ax.axline((0, 0), slope=1, color="0.5", lw=1, label="replacement")
    for name, value in marked.items():
        symbol, style = _MARKS[name]
        ax.axvline(value, color="C2", ls=style, lw=1.2, label=f"{symbol}, {points.attrs['target']}")
    _points(ax, data["spawners"], data["recruits"], left_out["spawners"], left_out["recruits"])
    ax.set(xlim=(0, spawners[-1]), ylim=(0, 1.5 * everything["recruits"].max()))
    suffix = f" ({units})" if units else ""
    ax.set_xlabel("Spawners" + suffix, **_PLAIN)
    ax.set_ylabel("Recruits" + suffix, **_PLAIN)
    ax.set_title(title, **_PLAIN)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    for text in ax.legend(loc="upper left", fontsize="x-small", ncols=2).get_texts():
        text.set(**_PLAIN)
    return ax


def plot_diagnostics(fit: core.Fit, ax: Any = None, *, title: str = "", units: str = "") -> Any:
    """Four panels: the fit, its residuals by year and by spawners, and a normal plot of them.

    `ax` is four axes, and they are returned.

    Examples
    --------
    >>> from srlib.plots import plot_diagnostics
    >>> plot_diagnostics(srlib.fit_curve(srlib.load_dataset("skeena_sockeye"))).shape
    (2, 2)
    """
    left_out, residuals = _left_out(fit), fit.residuals
    if ax is None:
        ax = plt.subplots(2, 2, figsize=(8, 6.4), layout="constrained")[1]
    if np.size(ax) != 4:
        raise DataError("ax must be four axes, such as those of plt.subplots(2, 2).")
    curve, by_year, by_spawners, normal = np.ravel(ax)
    plot_fit(fit, curve, title=title, units=units)
    transformed = isinstance(fit, BothSidesFit)
    missed = pd.Series(np.nan, left_out.index)
    if not transformed:  # where they are, a year left out has no residual on the same scale
        curves = fit._curves("median", {name: left_out[name] for name in fit._pairs.covariates})
        with np.errstate(all="ignore"):
            expected = curves.recruits(left_out["spawners"].to_numpy())[0]
            missed = np.log(left_out["recruits"] / expected)

    dated = residuals.index.name == "year"
    when = residuals.index if dated else np.arange(1, fit.n + 1)
    _points(by_year, when, residuals, pd.to_numeric(left_out.index, errors="coerce"), missed, dated)
    by_year.set_xlabel("Brood year" if dated else "Order in the table")
    by_year.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    _points(by_spawners, fit.data["spawners"], residuals, left_out["spawners"], missed)
    by_spawners.set_xlabel(curve.get_xlabel(), **_PLAIN)
    by_spawners.xaxis.set_major_locator(MaxNLocator(4))
    scores = scipy.stats.norm.ppf((np.arange(fit.n) + 0.5) / fit.n)
    normal.plot(scores, np.sort(residuals), "o", color="0.2")
    normal.plot(scores, residuals.mean() + scores * residuals.std(), color="C0")
    normal.set_xlabel("Normal quantile")
    for panel in (by_year, by_spawners, normal):
        panel.axhline(0, color="0.6", lw=0.8, zorder=1)
        panel.set_ylabel("Transformed residual" if transformed else "ln(recruits / median)")
    return ax


def _left_out(fit: core.Fit) -> pd.DataFrame:
    """The excluded years that have a place on the axes."""
    if not isinstance(fit, core.Fit):
        raise DataError("These figures draw a fitted curve, such as fit_curve returns.")
    cells = pd.DataFrame(fit._pairs.observed().left_out, list(fit.excluded))
    numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    pairs = numbers[["spawners", "recruits"]]
    return numbers.where(np.isfinite(numbers))[(np.isfinite(pairs) & (pairs >= 0)).all(axis=1)]


def _points(ax: Axes, x: Any, y: Any, x_out: Any, y_out: pd.Series, mark: bool = True) -> None:
    ax.plot(x, y, "o", color="0.2")
    if mark and len(y_out):
        ax.plot(x_out, y_out, "x", color="C1", ms=7, mew=1.8, label="left out")
        for label, *spot in zip(y_out.index, x_out, y_out, strict=True):
            if np.isfinite(spot).all():
                place: dict[str, Any] = {"xytext": (5, 3), "textcoords": "offset points"}
                ax.annotate(str(label), tuple(spot), color="C1", size="small", **place, **_PLAIN)
