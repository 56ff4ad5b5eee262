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
from matplotlib.ticker import MaxNLocator

from srlib._core import check
from srlib._report.goal import Salmon
from srlib._report.marine import CURVES, Marine
from srlib._report.pages import amount, percent

# Text stays text, so that a browser can show any script, and a $ in a name is no formula.
_PLAIN_TEXT = {"svg.fonttype": "none", "svg.hashsalt": "srlib", "text.parse_math": False}
_BY_HAND = {"figure.constrained_layout.use": False}
_STYLES: list[Any] = ["default", "srlib.book", _PLAIN_TEXT | _BY_HAND]
# In points. It is as wide as a phone, so that its words are as large there as the page's.
_WIDTH, _HEIGHT, _LETTER = 380, 290, 6.4
_PRESENT: dict[str, Any] = {"color": "C3", "lw": 1.2, "ls": "-.", "label": "Present goal"}
_GOAL: dict[str, Any] = {"color": "C2", "alpha": 0.18, "lw": 0, "label": "Goal"}


def picture(part: str, analysis: Any) -> str:
    """As a data address."""
    svg = io.BytesIO()
    with _style():
        _draw(part, Figure(), analysis).savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + b64encode(svg.getvalue()).decode()


def show(part: str, analysis: Any) -> None:
    import matplotlib.pyplot as plt  # a report that is only saved needs no window system

    figure = plt.figure(layout="none")  # before the style, which would otherwise undo the backend's
    with _style():
        _draw(part, figure, analysis)
        plt.show()


@contextmanager
def _style() -> Iterator[None]:
    # The warnings are of letters that Matplotlib's font lacks, and of a band beyond the data.
    with matplotlib.style.context(_STYLES), warnings.catch_warnings(action="ignore"):
        yield


def _draw(part: str, figure: Figure, analysis: Any) -> Figure:
    figure.set_size_inches(_WIDTH / 72, _HEIGHT / 72)
    DRAWINGS[part](figure, analysis)
    # The margins come from counting letters, as measuring them would take a third of the time.
    left, right = (
        _LETTER * max(len(amount(tick, 4)) for axis in axes for tick in axis.get_majorticklocs())
        for axes in ([ax.yaxis for ax in figure.axes], [ax.xaxis for ax in figure.axes])
    )
    figure.subplots_adjust((left + 46) / _WIDTH, 0.15, 0.99 - right / 2 / _WIDTH, 0.8, hspace=0.2)
    pairs = [zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes]
    entries = {label: handle for pair in pairs for handle, label in pair}  # one for each label
    figure.legend(entries.values(), entries, loc="upper center", ncols=3, columnspacing=1)
    return figure


def _label(axis: matplotlib.axis.Axis, name: str, units: str = "") -> None:
    """Units that would not fit are left to the caption, which always has them."""
    axis.set_label_text(f"{name} ({units})" if 0 < len(units) < 17 else name)
    axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(lambda value, _: amount(value, 4))


def _escapement_axis(ax: Axes, salmon: Salmon) -> float:
    stock, goal = salmon.stock, salmon.shown_goal
    present = check.as_list(stock.settings.current_goal)
    right = 1.08 * max([salmon.seen[1], stock.history["spawners"].max(), *(goal or []), *present])
    if goal:
        ax.axvspan(*goal, **_GOAL)
        ax.axvline(salmon.aim, color="C2", lw=1.2, label="Aim")
    for end in present:
        ax.axvline(end, **_PRESENT)
    ax.set_xlim(0, right)
    _label(ax.xaxis, "Escapement", stock.units)
    return right


def _broods(ax: Axes, data: pd.DataFrame, stock: Any, name: str) -> None:
    counts = data[["spawners", "recruits"]]
    left_out = stock.history[stock.history.index.isin(stock.settings.left_out)].dropna()
    ax.plot(*counts.to_numpy().T, "o", color="0.35", ms=4, label=name)
    if stock.pairs.dated:
        ax.plot(*counts.to_numpy()[-5:].T, "D", color="C4", mec="k", mew=0.6, label="The last 5")
    if len(left_out):
        ax.plot(left_out["spawners"], left_out["recruits"], "x", color="k", label="Left out")
    ax.set_ylim(0, 1.1 * max([counts["recruits"].max(), *left_out["recruits"]]))


def _curve(figure: Figure, salmon: Salmon) -> None:
    ax, chosen = figure.subplots(), salmon.stock.settings
    target = "median" if salmon.absurd(chosen.target) else chosen.target
    spawners = np.linspace(0, _escapement_axis(ax, salmon), 61)
    band = salmon.posterior.curve(spawners, target)
    ax.fill_between(spawners, band["lower"], band["upper"], alpha=0.2, lw=0)
    ax.plot(band[target], color="C0", label=f"{target.capitalize()} return")
    _broods(ax, salmon.broods, salmon.stock, "Broods")
    per_recruit = chosen.spawners_per_recruit or 1
    _label(ax.yaxis, "Return", salmon.stock.units if per_recruit == 1 else "as in the data")
    ax.plot(spawners, spawners / per_recruit, "--", color="0.3", lw=1, label="Replacement")


def _profile(figure: Figure, salmon: Salmon) -> None:
    ax, chosen = figure.subplots(), salmon.stock.settings
    _escapement_axis(ax, salmon)
    for (share, chances), style in zip(salmon.profile.items(), ["-", "--", "-."], strict=False):
        colour, width = ("C0", 2.2) if share == chosen.share_of_msy else ("0.55", 1.2)
        ax.plot(100 * chances, style, color=colour, lw=width, label=f"{percent(share, 2)} of MSY")
    label = f"{percent(chosen.chance, 2)} chance"
    ax.axhline(100 * chosen.chance, color="k", lw=1, ls=":", label=label)
    ax.set(ylim=(0, 100), yticks=range(0, 101, 25), ylabel="Chance of that yield (%)")


def _history(figure: Figure, salmon: Salmon) -> None:
    (upper, lower), history = figure.subplots(2, sharex=True), salmon.stock.history
    if salmon.shown_goal:
        upper.axhspan(*salmon.shown_goal, **_GOAL)
    upper.plot(history["spawners"].dropna(), "o-", color="0.25", lw=0.8, ms=3, label="Escapement")
    width = np.clip(180 / (np.ptp(history.index) + 1), 0.3, 8)
    lower.vlines(history.index, 0, history["recruits"], lw=width, color="C0", label="Return")
    for ax, name in (upper, "Escapement"), (lower, "Return"):
        ax.set_ylim(0)
        _label(ax.yaxis, name)
    lower.set_xlabel("Brood year" if salmon.stock.pairs.dated else "Row of the data")
    lower.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    lower.ticklabel_format(axis="x", style="plain", useOffset=False)


def _look(curve: str) -> dict[str, Any]:
    at, name = list(CURVES).index(curve), CURVES[curve]
    return {"color": f"C{at}", "ls": ["-", "--", "-."][at], "label": name[0].upper() + name[1:]}


def _curves(figure: Figure, marine: Marine) -> None:
    ax, stock = figure.subplots(), marine.stock
    _broods(ax, stock.pairs.frame(), stock, "Year classes")
    spawners = np.linspace(0, 1.08 * stock.history["spawners"].max(), 201)
    for one in marine.rivals:
        ax.plot(spawners, one.fit.predict(spawners, stock.settings.target), **_look(one.fit.curve))
    ax.set_xlim(0, spawners[-1])
    _label(ax.xaxis, "Spawning biomass", stock.units)
    _label(ax.yaxis, "Recruits", "as in the data")


def _yield(figure: Figure, marine: Marine) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    best = max(one["f_msy"] for one in marine.answering)
    # A crash that is very far out would squeeze all the rest into a corner.
    crashes = [one["f_crash"] for one in marine.answering if one["f_crash"] < 8 * best]
    end = 1.1 * max([2 * best, *crashes])
    for rival in marine.answering:
        settled, look = marine.equilibria(rival, end), _look(rival.fit.curve)
        for ax, column, at_best in (upper, "yield", "msy"), (lower, "spawners", "s_msy"):
            ax.plot(settled[column], **look)
            ax.plot(rival["f_msy"], rival[at_best], "o", color=look["color"], ms=6)
            if rival["f_crash"] < end:
                ax.plot(rival["f_crash"], 0, "X", color=look["color"], ms=8, clip_on=False)
    for ax, name in (upper, "Yield"), (lower, "Biomass"):
        ax.set(xlim=(0, end), ylim=(0, None))
        _label(ax.yaxis, name)
    lower.set_xlabel("Fishing mortality, F (a year)")


DRAWINGS: dict[str, Callable[[Figure, Any], None]] = {
    drawing.__name__[1:]: drawing for drawing in (_curve, _profile, _history, _curves, _yield)
}
