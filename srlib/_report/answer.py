"""What a salmon's page tells the manager: the box, and the few paragraphs just beneath it."""

import numpy as np
import pandas as pd

from srlib._core import check
from srlib._report.analysis import Analysis, aim_of, other_target
from srlib._report.choices import reference_row, threats
from srlib._report.goal import best_on_offer
from srlib._report.numbers import amount, in_turn, percent, roughly, span, stated
from srlib._report.stock import Stock
from srlib.ch8_state_space.fit import StateSpaceFit

_RECENT = 5
_CLEAR_GAIN = 0.8  # the chance of a larger catch that we count as a reason to change a goal
_YEAR = {"median": "the catch of a typical year", "mean": "the long-run average catch"}


def box(analysis: Analysis, fragile: list[str]) -> list[str]:
    """Five sentences at most. The first is the goal, or says that there can be none."""
    settings, goal = analysis.stock.settings, analysis.goal
    if not goal:
        sentences = ["These data cannot support an escapement goal.", *_why_no_goal(analysis)]
        return [*sentences, *_on_the_present_goal(analysis)]
    assert analysis.outlook is not None
    aim, chance = aim_of(goal), _chance(analysis.outlook.loc[settings.target, "chance"])
    sentences = [
        f"Aim for an escapement of about {amount(aim, 3)}, within a goal of "
        f"{span(*goal)}{_units(analysis)}."
    ]
    if fragile:
        sentences.append(f"This goal is fragile: {'; '.join(fragile)}.")
    sentences += [
        f"At {amount(aim, 3)}, the chance of sustaining {stated(settings.share_of_msy)} or more of "
        f"the maximum sustainable yield (MSY) is {chance}; the ends of the goal are not targets, "
        f"but are where that chance falls to {stated(settings.chance)}.",
        f"Escapement means {_what_is_counted(analysis)}, and yield means {_YEAR[settings.target]}.",
        *_on_the_present_goal(analysis),
    ]
    if len(sentences) < 5 and (analysis.posterior.flags or implausible(analysis)):
        sentences.append("The evidence is weak, for the reasons under “What is doubtful”.")
    return sentences


def fragility(analysis: Analysis, choices: pd.DataFrame) -> list[str]:
    """Each reason to distrust the goal, in numbers."""
    goal, settings = analysis.shown_goal, analysis.stock.settings
    if not goal:
        return []
    found, usual = [], reference_row(analysis, choices)
    for row in threats(analysis, choices).itertuples():
        move = f"moves from {amount(usual['estimate'])} to {amount(row.estimate)}"
        if analysis.state_space:  # or the first figure would seem to contradict the page's S_MSY
            move += " (both with the counts taken as exact)"
        if row.threat == "counts" and not np.isfinite(row.estimate):
            found.append(f"{row.under}, the data no longer show a best escapement at all")
        elif np.isnan(row.estimate):
            found.append(f"{row.under}, the stock may not even replace itself")
        elif row.threat == "recent":
            rates = f"its harvest rate from {percent(usual['rate'])} to {percent(row.rate)}"
            found.append(f"{row.under}, the best escapement {move}, and {rates}")
        else:
            found.append(f"{row.under}, the best escapement {move}")
    best = analysis.points.loc["s_msy", "estimate"]
    if not goal[0] <= float(f"{best:.2g}") <= goal[1]:
        found.append(
            f"it leaves out the best escapement itself, {amount(best)}, because so many different "
            "curves fit that only a narrow range suits enough of them"
        )
    elif analysis.chances.max() < min(settings.chance + 0.03, (1 + settings.chance) / 2):
        found.append(
            f"no escapement has a chance above {percent(analysis.chances.max())}, so the range is "
            "narrow because the aim is only just met, and not because it is precise"
        )
    return found


def beneath(analysis: Analysis) -> list[str]:
    stock, points, units = analysis.stock, analysis.points, _units(analysis)
    found = []
    if analysis.outlook is not None:
        found.append(_catch(analysis, analysis.outlook))
    if np.isfinite(points.loc["s_msy", "estimate"]):
        best, rate = points.loc["s_msy"], points.loc["u_msy"]
        # The state-space model's sample is smaller, and this limit lies far out in its tail.
        upper = roughly(best["upper"]) if analysis.state_space else best["upper"]
        found.append(
            f"{'The' if analysis.goal else 'For what it is worth, the'} best escapement, S_MSY, is "
            f"estimated at {amount(best['estimate'])}{units} (95% limits "
            f"{'roughly ' * analysis.state_space}{span(best['lower'], upper)}), with a harvest "
            f"rate of {percent(rate['estimate'])} ({percent(rate['lower'])} to "
            f"{percent(rate['upper'])})."
        )
        if np.isfinite(rebuilding := points.loc["s_gen", "estimate"]):
            found[-1] += (
                f" From fewer than {amount(rebuilding)} spawners, S_gen, the stock could not "
                "rebuild to that in one generation, even with no fishing."
            )
    if analysis.review:
        found.append(_present_outlook(analysis, analysis.review.outlook))
    found.append(f"{_broods(analysis)} {recent_escapements(analysis)}".strip())
    if analysis.forecast is not None:
        found.append(forecast_in_words(stock, analysis.forecast, "an escapement", "a return"))
    return found


def forecast_in_words(stock: Stock, forecast: np.ndarray, spawners: str, recruits: str) -> str:
    settings, (low, middle, high) = stock.settings, forecast
    period = "recent" if stock.errors == "random_walk" else "its long-run"
    size = f"{amount(settings.forecast_from or 0, 6)} {settings.units}".rstrip()
    return (
        f"With the stock at {period} productivity, {spawners} of {size} should bring {recruits} of "
        f"about {amount(middle)} (the median), with an 80% chance of {span(low, high)}."
    )


def implausible(analysis: Analysis) -> list[str]:
    """The page has its own words for the other doubts about an optimum."""
    flags = "implausible_harvest_rate", "implausible_yield"
    return [analysis.doubts[flag] for flag in flags if flag in analysis.doubts]


def recent_escapements(analysis: Analysis) -> str:
    if not analysis.stock.dated:
        return ""
    recent, goal = analysis.stock.history["spawners"].dropna().tail(_RECENT), analysis.shown_goal
    years = f"{recent.index[0]:.0f} to {recent.index[-1]:.0f}"
    opening = f"The last {len(recent)} escapements ({years}) averaged {amount(recent.mean())}"
    if not goal:
        return f"{opening}{_units(analysis)}."
    places = {"within": recent.between(*goal), "below": recent < goal[0], "above": recent > goal[1]}
    parts = [
        f"{count} {'was' if count == 1 else 'were'} {place} the goal"
        for place, years_there in places.items()
        if (count := years_there.sum())
    ]
    return f"{opening}{_units(analysis)}. Of those, {in_turn(parts)}."


def _units(analysis: Analysis) -> str:
    return f" {analysis.stock.settings.units}".rstrip()


def _chance(share: float) -> str:
    """No sample of curves can show a certainty."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else percent(share)


def _what_is_counted(analysis: Analysis) -> str:
    columns = analysis.stock.source.get("columns", {})
    heading = columns.get("spawners") or columns.get("escapement")
    return (
        f"what the file counts under “{heading}”" if heading else "spawners as the data count them"
    )


def _broods(analysis: Analysis) -> str:
    posterior = analysis.posterior
    opening = f"This rests on {check.counted(posterior.n, 'brood')}"
    if isinstance(posterior, StateSpaceFit) and posterior.n_counted < posterior.n:
        return (
            f"{opening}, of which {posterior.n_counted} were counted and have finished returning."
        )
    return f"{opening}."


def _catch(analysis: Analysis, outlook: pd.DataFrame) -> str:
    assert analysis.goal
    other = other_target(analysis.stock.settings.target)
    typical, average = outlook.loc["median"], outlook.loc["mean"]
    convention = ", which is Alaska's convention" if other == "mean" else ""
    outcome = "no escapement would meet the aim"
    if analysis.other_goal:
        outcome = f"the goal would be {span(*analysis.other_goal)}"
    return (
        f"At an escapement of {amount(aim_of(analysis.goal), 3)}, expect a catch of about "
        f"{amount(typical['catch'])}{_units(analysis)} in a typical year (80% limits "
        f"{amount(typical['lower'])} to {amount(typical['upper'])}), though single years will vary "
        f"far more. A few very good years lift the long-run average to about "
        f"{amount(average['catch'])}. If yield meant {_YEAR[other]}{convention}, {outcome}."
    )


def _on_the_present_goal(analysis: Analysis) -> list[str]:
    settings, review = analysis.stock.settings, analysis.review
    if not settings.current_goal:
        return []
    present = f"the present goal of {span(*settings.current_goal, 6)}"
    if not review:
        return [f"Nor can they judge {present}."]
    middle, chance = review.outlook.index[1], review.outlook["chance"].iloc[1]
    its = f"its middle has a chance of {_chance(chance)}"
    if chance >= settings.chance:
        lower, _, upper = review.outlook["chance"]
        if min(lower, upper) < 0.5:
            end = "lower" if lower < upper else "upper"
            its += f", though its {end} end has only {_chance(min(lower, upper))}"
        return [f"The data give no reason to change {present}, as {its}."]
    if review.chance_of_gain < _CLEAR_GAIN:
        verdict = f"The data give no firm reason to change {present}"
        return [f"{verdict}: {its}, but no other escapement is clearly better."]
    way, gain = "raise" if review.rival > middle else "lower", _chance(review.chance_of_gain)
    return [
        f"The data give a reason to {way} {present}: {its}, and the chance that "
        f"{amount(review.rival, 3)} would sustain a larger catch is {gain}."
    ]


def _present_outlook(analysis: Analysis, outlook: pd.DataFrame) -> str:
    settings, chances = analysis.stock.settings, in_turn([*map(_chance, outlook["chance"])])
    return (
        "At the lower end, the middle and the upper end of the present goal, the chances of "
        f"{stated(settings.share_of_msy)} of MSY are {chances}, "
        f"and {_YEAR[settings.target]} is about {in_turn([*map(amount, outlook['catch'])])}"
        f"{_units(analysis)}."
    )


def _why_no_goal(analysis: Analysis) -> list[str]:
    settings, (least, most) = analysis.stock.settings, map(amount, analysis.seen)
    best_chance = np.floor(100 * analysis.chances.max()) / 100
    broods = getattr(analysis.posterior, "n_counted", analysis.posterior.n)
    reasons = {
        "perfect_fit": "The returns lie exactly on a curve, which real counts never do.",
        "too_few_years": f"There are only {broods} usable broods, and a goal needs at least 12.",
        "no_optimum": "The fitted curve has no best escapement, most often because the stock does "
        "not replace itself even when nothing is caught. If returns are in other units than "
        "spawners, run this again with the spawners per recruit, which converts them.",
        "above_data": f"The best escapement appears to lie above the largest in the data, {most}, "
        "so they cannot show where crowding sets in. Larger escapements would show it, and so "
        "would an estimate of capacity from the habitat.",
        "too_uncertain": f"No escapement has a chance of {stated(settings.chance)} of sustaining "
        f"{stated(settings.share_of_msy)} of the maximum sustainable yield (MSY), because the "
        f"curve is too uncertain. The best chance is {percent(best_chance)}.",
        "below_data": f"Every escapement that would meet the aim is below the smallest in the "
        f"data, {least}, so nobody has seen how this stock does there.",
    }
    sentences = [reasons[analysis.obstacle]]
    offer = best_on_offer(analysis.chances, settings.chance)
    if offer and analysis.obstacle == "too_uncertain":
        sentences.append(
            f"The best range on offer is {span(*offer[0])}{_units(analysis)}, where the chance is "
            f"at least {percent(offer[1])}."
        )
    return sentences
