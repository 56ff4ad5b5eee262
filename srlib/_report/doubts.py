"""What is doubtful, in sentences for a manager: no flags, and no names of methods."""

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._comparisons import check_data
from srlib._core import listing
from srlib._report.analysis import Analysis
from srlib._report.answer import implausible
from srlib._report.choices import CLEAR_GAIN, clearly_different
from srlib._report.numbers import in_turn, percent, rounded, span, stated
from srlib._report.stock import Stock

_RECENT = 5
# What the table of choices calls each kind, on the page.
PLAIN_CHOICES = {
    "Curve": "Shape of the curve",
    "Error model": "Good and bad years",
    "Transformation": "Weight on poor broods",
    "Prior": "Assumed capacity",
}


def salmon_doubts(analysis: Analysis, choices: pd.DataFrame) -> list[str]:
    stock, posterior = analysis.stock, analysis.posterior
    settings, goal, (least, most) = stock.settings, analysis.shown_goal, analysis.seen
    found = []
    found += about_the_data(stock, posterior, "escapement")
    found += [core.meaning_of(flag) for flag in posterior.flags]
    if goal and not rounded(least) <= goal[0] <= goal[1] <= rounded(most):
        found.append(f"Part of the goal lies outside the escapements seen, {span(least, most)}.")
    if analysis.points.loc["s_msy", "lower"] == 0:
        found.append(
            "A lower limit of 0 means that the data do not rule out a stock that cannot replace "
            "itself, or one whose returns do not depend on its spawners."
        )
    if settings.forecast_from and not least <= settings.forecast_from <= most:
        found.append(f"The forecast is from outside the escapements seen, {span(least, most)}.")
    if goal:
        found += implausible(analysis)
        moved = choices.loc[clearly_different(analysis, choices), "choice"].unique()
        if names := [f"“{PLAIN_CHOICES.get(name, name).lower()}”" for name in moved]:
            found.append(
                "The best escapement moves well outside the goal when one of these choices is made "
                f"another way: {in_turn(names)}. The table further down shows how far."
            )
    if len(choices) and (choices["gain"] >= CLEAR_GAIN).any():
        found.append("Another model in the table further down forecasts past returns better.")
    if "perfect_fit" not in posterior.flags and stock.errors != "random_walk":
        found += _about_the_residuals(stock, posterior)
    return found + _about_the_counts(analysis)


def about_the_data(stock: Stock, posterior: core.CurveSample, spawners: str) -> list[str]:
    """`spawners` is the page's word for them."""
    found, checks = [], check_data(posterior.data)
    if not checks.loc["length", "passed"] and "too_few_years" not in posterior.flags:
        found.append(f"There are only {posterior.n} usable years, where 15 or more are wanted.")
    if not checks.loc["contrast", "passed"]:
        found.append(
            f"The largest {spawners} is only {checks.loc['contrast', 'value']:.1f} times the "
            "smallest. With less than 4 times, the shape of the curve is hard to see."
        )
    if outliers := checks.attrs["outliers"]:
        place = listing(outliers) if stock.dated else f"row {listing(outliers)}"
        found.append(f"Check the records for {place}, where the recruits are far out of line.")
    if stock.errors != stock.settings.errors:
        found.append(
            "The data have no years, so streaks of good and bad years could not be allowed for."
        )
    return found


def _about_the_residuals(stock: Stock, posterior: core.CurveSample) -> list[str]:
    found, data = [], posterior.data
    fitted = posterior.curve(data["spawners"])["median"].to_numpy()
    residuals = np.log(data["recruits"].to_numpy() / fitted)
    p_values = core.check_residuals(residuals, fitted, posterior._pairs)["p_value"]
    if p_values[["normality", "spread"]].min() < 0.01:
        found.append(
            "The scatter about the curve is not of the even, bell-shaped kind that the model "
            "assumes, so its limits are rough."
        )
    ratio = np.exp(residuals[-_RECENT:].mean())
    if stock.dated and not 2 / 3 < ratio < 3 / 2:
        found.append(
            f"The last {_RECENT} complete broods returned about {percent(rounded(ratio))} of what "
            "the curve expects. If that lasts, the long-run curve is a poor guide."
        )
    return found


def _about_the_counts(analysis: Analysis) -> list[str]:
    found, stock = [], analysis.stock
    if stock.runs is not None and len(ages := core.age_columns(stock.runs)) == 1:
        found.append(
            f"Every fish was taken to return at age {min(ages)}. If many come "
            "back at other ages, their returns were credited to the wrong parents."
        )
    if analysis.state_space:
        if (cv := stock.settings.count_cv) is not None:
            found.append(
                f"The CV of {stated(cv)} that was given for the counts was not used, because the "
                "table gives each year's own."
            )
        return [
            *found,
            "Errors in the counts are allowed for. Even so, a stock that has always been heavily "
            "fished tends to get too low a goal, because its large escapements were never seen.",
        ]
    if unsampled := listing(stock.broods.attrs.get("unsampled_years", [])):
        found.append(f"No ages were sampled in {unsampled}, so the average ages were used.")
    if analysis.cvs_unused:
        found.append(f"The CVs of the counts could not be used. {analysis.cvs_unused}")
    return [
        *found,
        "The counts are taken as exact. Counting error, and heavy fishing, both tend to make a "
        "stock look more productive at low numbers than it is.",
    ]
