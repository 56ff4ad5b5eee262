"""A report's figures, as pictures that can be put in its page."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from srlib._report.analysis import Analysis, aim_of
from srlib._report.marine import CURVES, Marine, equilibria
from srlib._report.numbers import amount, in_turn, stated
from srlib._report.stock import Stock

# Text stays text, so that a browser can show any script, and a $ in a name is no formula.
_PLAIN_TEXT = {"svg.fonttype": "none", "svg.hashsalt": "srlib", "text.parse_math": False}
_STYLES: list[Any] = ["default", "srlib.book", _PLAIN_TEXT]
_SIZE = 7.4, 2.7
_PRESENT: dict[str, Any] = {"color": "C3", "lw": 1.2, "ls": "-.", "label": "Present goal"}
_GOAL: dict[str, Any] = {"color": "C2", "alpha": 0.18, "lw": 0, "label": "Escapement goal"}


def picture(part: str, analysis: Any) -> tuple[str, str]:
    """A figure's caption, and its picture as a data address."""
    svg = io.BytesIO()
    with _style():
        figure = Figure(_SIZE, layout="none")  # type: ignore[arg-type]
        caption = _draw(part, figure, analysis)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return caption, "data:image/svg+xml;base64," + b64encode(svg.getvalue()).decode()


def show(part: str, analysis: Any) -> None:
    import matplotlib.pyplot as plt  # a report that is only saved needs no window system

    # Before the style, which would otherwise undo the backend's.
    figure = plt.figure(figsize=_SIZE, layout="none")
    with _style():
        _draw(part, figure, analysis)
        plt.show()


@contextmanager
def _style() -> Iterator[None]:
    # The warnings are of letters that Matplotlib's font lacks, and of a band beyond the data.
    with matplotlib.style.context(_STYLES), warnings.catch_warnings(action="ignore"):
        yield


def _draw(part: str, figure: Figure, analysis: Any) -> str:
    # Fixed margins, as finding the best ones would take a third of a report's time.
    figure.subplots_adjust(left=0.14, right=0.77, bottom=0.18, top=0.96, wspace=0.7, hspace=0.15)
    caption = DRAWINGS[part](figure, analysis)
    entries: dict[str, Any] = {}  # one for each label, though several lines may carry it
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries, loc="upper left", bbox_to_anchor=(0.77, 0.98), fontsize=8.5
    )
    return caption


def _label(axis: matplotlib.axis.Axis, name: str, units: str) -> None:
    axis.set_label_text(f"{name} ({units})" if units else name)
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: amount(value, 4))


def _return_units(analysis: Analysis) -> str:
    shared = analysis.stock.settings.spawners_per_recruit in (None, 1)
    return analysis.stock.settings.units if shared else "as in the data"


def _escapement_axis(ax: Axes, analysis: Analysis) -> float:
    stock, goal = analysis.stock, analysis.shown_goal
    ends = [*(goal or []), *(stock.settings.current_goal or [])]
    right = 1.08 * max([analysis.seen[1], stock.history["spawners"].max(), *ends])
    if goal:
        ax.axvspan(*goal, **_GOAL)
    if analysis.goal:
        ax.axvline(aim_of(analysis.goal), color="C2", lw=1.2, label="Aim")
    for end in analysis.stock.settings.current_goal or []:
        ax.axvline(end, **_PRESENT)
    ax.set_xlim(0, right)
    _label(ax.xaxis, "Escapement", analysis.stock.settings.units)
    return right


def _curve(figure: Figure, analysis: Analysis) -> str:
    ax, settings, data = figure.subplots(), analysis.stock.settings, analysis.posterior.data
    spawners = np.linspace(0, _escapement_axis(ax, analysis), 121)
    band = analysis.posterior.curve(spawners, settings.target)
    ax.fill_between(spawners, band["lower"], band["upper"], alpha=0.2, lw=0, label="95% limits")
    ax.plot(band[settings.target], color="C0", label=f"{settings.target.capitalize()} return")
    earlier = data[:-5] if analysis.stock.dated else data
    ax.plot(earlier["spawners"], earlier["recruits"], "o", color="0.35", label="Broods")
    if analysis.stock.dated:
        ax.plot(
            data["spawners"][-5:], data["recruits"][-5:], "D", color="C1", label="Last 5 broods"
        )
    left_out = analysis.stock.history[analysis.stock.history.index.isin(settings.left_out)].dropna()
    if len(left_out):
        ax.plot(left_out["spawners"], left_out["recruits"], "x", color="k", label="Left out")
    ax.set_ylim(0, 1.15 * max([data["recruits"].max(), *left_out["recruits"]]))
    _label(ax.yaxis, "Return", _return_units(analysis))
    counts = ", as the model estimates it" if analysis.state_space else ""
    caption = f"The return from each brood{counts}, and the fitted curve with its 95% limits."
    replacement = spawners / (settings.spawners_per_recruit or 1)
    ax.plot(spawners, replacement, "--", color="0.3", lw=1, label="Replacement")
    return f"{caption} What lies above the replacement line is the surplus that can be caught."


def _profile(figure: Figure, analysis: Analysis) -> str:
    ax, settings = figure.subplots(), analysis.stock.settings
    _escapement_axis(ax, analysis)
    for (share, chances), style in zip(analysis.profile.items(), ["-", "--", "-."], strict=False):
        chosen = share == settings.share_of_msy
        look: dict[str, Any] = {"color": "C0" if chosen else "0.55", "lw": 2.2 if chosen else 1.2}
        ax.plot(chances, style, label=f"{stated(share)} of MSY", **look)
    ax.axhline(settings.chance, color="k", lw=1, ls=":", label=f"{stated(settings.chance)} chance")
    ax.set(ylim=(0, 1.02), ylabel="Chance of that yield")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return (
        "The yield profile: the chance that each escapement sustains a share of the maximum "
        "sustainable yield. A goal is the range in which the blue curve is above the dotted line."
    )


def _history(figure: Figure, analysis: Analysis) -> str:
    upper, lower = figure.subplots(2, sharex=True)
    history, goal = analysis.stock.history, analysis.shown_goal
    if goal:
        upper.axhspan(*goal, **_GOAL)
    upper.plot(history["spawners"].dropna(), "o-", color="0.25", lw=0.8, ms=3, label="Escapement")
    lower.bar(history.index, history["recruits"], color="C0", label="Return")
    upper.set_ylim(0)
    _label(upper.yaxis, "Escapement", "")
    _label(lower.yaxis, "Return", "")
    lower.set_xlabel("Brood year" if analysis.stock.dated else "Row of the data")
    lower.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    lower.ticklabel_format(axis="x", style="plain", useOffset=False)
    against = ", against the goal" if goal else ""
    return f"Each escapement{against}, and below it the return that it went on to produce."


def _year_classes(ax: Axes, stock: Stock, data: pd.DataFrame) -> np.ndarray:
    """Draw them, and return the biomasses at which to draw a curve."""
    ax.plot(data["spawners"], data["recruits"], "o", color="0.35", ms=3.5, label="Year classes")
    if stock.dated:
        ax.plot(data["spawners"][-5:], data["recruits"][-5:], "D", color="k", label="The last 5")
    right = 1.08 * data["spawners"].max()
    ax.set(xlim=(0, right), ylim=(0, 1.15 * data["recruits"].max()))
    _label(ax.xaxis, "Spawning biomass", stock.settings.units)
    _label(ax.yaxis, "Recruitment", "as in the data")
    return np.linspace(0, right, 201)


def _look(curve: str) -> dict[str, Any]:
    at = list(CURVES).index(curve)
    label = CURVES[curve][0].upper() + CURVES[curve][1:]
    return {"color": f"C{at}", "ls": ["-", "--", "-."][at], "label": label}


def _curves(figure: Figure, marine: Marine) -> str:
    ax, target = figure.subplots(), marine.stock.settings.target
    spawners = _year_classes(ax, marine.stock, marine.posterior.data)
    for rival in marine.rivals:
        ax.plot(spawners, rival.fit.predict(spawners, target), **_look(rival.fit.curve))
    return (
        f"Each year class against the biomass that spawned it, with the three {target} curves. "
        "They differ most where there are few points, and that is what sets F_MSY and the crash."
    )


def _yield(figure: Figure, marine: Marine) -> str:
    left, right = figure.subplots(1, 2, sharex=True)
    best = max(one["f_msy"] for one in marine.answering)
    crashes = [one["f_crash"] for one in marine.answering if np.isfinite(one["f_crash"])]
    # A crash that is very far out would squeeze all the rest into a corner.
    end = 1.1 * max([2 * best, *(crash for crash in crashes if crash < 8 * best)])
    for rival in marine.answering:
        settled, look = equilibria(marine, rival, end), _look(rival.fit.curve)
        for ax, column, at_best in (left, "yield", "msy"), (right, "spawners", "s_msy"):
            ax.plot(settled[column], **look)
            ax.plot(rival["f_msy"], rival[at_best], "o", color=look["color"], ms=6)
            if rival["f_crash"] < end:
                ax.plot(rival["f_crash"], 0, "X", color=look["color"], ms=8, clip_on=False)
    for ax, name in (left, "Yield"), (right, "Spawning biomass"):
        ax.set(xlim=(0, end), ylim=(0, None), xlabel="Fishing mortality, F")
        _label(ax.yaxis, name, "")
    off = [one.name for one in marine.answering if not one["f_crash"] < end]
    return (
        "Where the yield and the spawning biomass would settle if F stayed the same for many "
        "years. A dot marks F_MSY, and a cross marks the crash."
        + (f" On the {in_turn(off)} there is no crash within this range of F." if off else "")
    )


DRAWINGS: dict[str, Callable[[Figure, Any], str]] = {
    "curve": _curve,
    "profile": _profile,
    "history": _history,
    "curves": _curves,
    "yield": _yield,
}
