"""The pages for fish that spawn more than once: with a life history, and without one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from srlib._report import markup
from srlib._report.doubts import about_the_data
from srlib._report.marine import SAMPLES, Marine, Rival
from srlib._report.markup import Block
from srlib._report.numbers import amount, in_turn, percent, span
from srlib._report.page import LIMITS, NO_NUMBERS, Page
from srlib._report.record import record, where_from

_POINTS = {
    "f_msy": "F_MSY",
    "f_crash": "F_crash",
    "s_msy": "Spawning biomass at F_MSY",
    "msy": "MSY",
    "s_eq": "Unfished spawning biomass",
    "steepness": "Steepness",
}
_PER_RECRUIT = {"f_40": "F_40%", "f_30": "F_30%", "f_01": "F_0.1", "f_max": "F_max"}
_USED = {"checked", "name", "units", "target", "exclude", "seed", "life_history"}
_NOT_ADVICE = (
    "These are equilibrium figures and not catch advice: they allow nothing for the stock's "
    "present size, for error in the assessment, or for good and bad year classes."
)


def marine_page(marine: Marine) -> Page:
    stock, ages = marine.stock, marine.life.ages
    answered = marine.usable and bool(marine.answering)
    dangers = _dangers(marine) if answered else []
    box = _box(marine, dangers)
    method = {
        "Life history": f"{where_from(ages.attrs)}. Ages {ages.index[0]} to {ages.index[-1]}, "
        f"{'the last' if marine.life.plus_group else 'none'} of them a plus group. F is the "
        f"fishing mortality where selectivity is 1; its highest is {ages['selectivity'].max():.3g}",
        "Method": f"Least squares on the logs of recruitment, for the {stock.settings.target} "
        f"curve, with limits from {SAMPLES} bootstrap samples of the residuals. The weights of "
        "evidence are from AICc",
    }
    return Page(
        name=stock.settings.name,
        subject="Equilibrium reference points",
        look="fragile" if dangers else "equilibrium" if answered else "no-goal",
        answer=box,
        beneath=_tables(marine),
        doubts=_doubts(marine),
        drawings=["curves", "yield"] if answered else ["curves"],
        analysis=marine,
        choices=None,
        record=record(stock, marine.posterior, method),
        rows=_numbers(marine, box),
        in_index={"Comment": " ".join(box[:2]), "Broods": float(marine.posterior.n)},
    )


_FROM_A_MODEL = (
    "Biomass and recruitment are taken as exact. If they come from an assessment, they share its "
    "errors, and any curve that it assumed."
)


def _with_limits(row: pd.Series, form: Callable[[float], str] = amount) -> str:
    estimate, lower, upper = row[LIMITS]
    if np.isnan(estimate):
        return "none"
    return (
        f"{form(estimate)} ({form(lower)} {'or more' if np.isinf(upper) else f'to {form(upper)}'})"
    )


def _f(value: float) -> str:
    """Two decimals, as is the custom, unless that would hide a small F."""
    return f"{value:.2f}" if 0.095 <= value < 10 else amount(value)


def _box(marine: Marine, dangers: list[str]) -> list[str]:
    if marine.wrong_units:
        return ["These data cannot give F_MSY until their units are put right.", marine.wrong_units]
    if marine.too_few:
        why = f"There are only {marine.posterior.n} usable years, and a curve needs at least 12."
        return ["These data cannot give F_MSY.", why, _NOT_ADVICE]
    answering = marine.answering
    each = [f"{_f(one['f_msy'])} on the {one.name} curve" for one in answering]
    sentences = [
        f"F_MSY is {in_turn(each)}." if each else "None of the three curves gives an F_MSY."
    ]
    sentences += [f"This is fragile: {dangers[0]}."] if dangers else []
    sentences += [f"Besides, {danger}." for danger in dangers[1:]]
    missing = [one for one in marine.rivals if one not in answering]
    for why in dict.fromkeys(one.reasons["f_msy"] for one in missing):
        names = [f"the {one.name} curve" for one in missing if one.reasons["f_msy"] == why]
        sentences.append(f"There is none on {in_turn(names)}, as {why}.")
    shares = in_turn([f"{percent(w)} for the {name}" for name, w in marine.weights.items()])
    least, *_, most = sorted(marine.weights.values())
    choice = "hardly choose" if most < 3 * least else "do not settle the choice"
    lead = f"The data {choice} between the curves" if most < 0.95 else "The data favour one curve"
    sentences.append(f"{lead}: the weight of evidence is {shares}.")
    return [*sentences, *_odd_scales(marine), _NOT_ADVICE]


def _odd_catch_weights(marine: Marine) -> float | None:
    """How many times heavier they are than the stock weights, if that suggests other units."""
    ratio = marine.life.ages["catch_weight"].max() / marine.life.ages["stock_weight"].max()
    return None if 2 / 3 < ratio < 3 / 2 else ratio


def _odd_scales(marine: Marine) -> list[str]:
    """Either may be meant, but a reader who did not expect it would misread the figures."""
    found = []
    if not 0.8 < (highest := marine.life.ages["selectivity"].max()) < 2:
        found.append(
            f"The highest selectivity is {amount(highest)}, and not 1, so multiply each F here by "
            "that to get the fishing mortality of the most heavily fished age."
        )
    if ratio := _odd_catch_weights(marine):
        found.append(
            f"The catch weights are about {amount(ratio)} times the stock weights, so the yield "
            "may not be in the units of the biomass. It is in those of recruits times catch weight."
        )
    return found


def _first_to_crash(marine: Marine) -> Rival | None:
    """Of the curves whose weight of evidence is shown as 1% or more."""
    plausible = [one for one in marine.rivals if marine.weights[one.name] > 0.005]
    crashing = [one for one in plausible if np.isfinite(one["f_crash"])]
    return min(crashing, key=lambda one: one["f_crash"], default=None)


def _unsafe_proxies(marine: Marine) -> list[str]:
    weakest = _first_to_crash(marine)
    crash = weakest["f_crash"] if weakest else np.inf
    unsafe = [name for key, name in _PER_RECRUIT.items() if marine.per_recruit[key] >= 0.9 * crash]
    if not (weakest and unsafe):
        return []
    return [
        f"Needing no curve does not make a point safe. On the {weakest.name} curve, "
        f"{in_turn(unsafe)} would be near or past the crash."
    ]


def _dangers(marine: Marine) -> list[str]:
    """Each reason why the F_MSY in the box should not be taken as it stands."""
    found, youngest = [], marine.life.ages.index[0]
    if (lag := marine.stock.source.get("lag")) and lag != youngest:
        found.append(
            f"the recruits were lagged by {lag}, but the life history starts at age {youngest}, "
            "and it must start at the age at which they are counted"
        )
    weakest = _first_to_crash(marine)
    crash = weakest["f_crash"] if weakest else np.inf
    too_high = [_f(one["f_msy"]) for one in marine.answering if one["f_msy"] >= 0.9 * crash]
    if weakest and too_high:
        found.append(
            f"on the {weakest.name} curve the stock crashes at an F of {_f(crash)}, so "
            f"{in_turn(too_high)} would be near or past the crash"
        )
    if (support := sum(marine.weights[one.name] for one in marine.answering)) < 0.5:
        f_40 = marine.per_recruit["f_40"]
        found.append(
            f"only {percent(support)} of the weight of evidence is for a curve that gives an F_MSY"
            + (f", so compare F_40%, which needs no curve and is {_f(f_40)}" if f_40 > 0 else "")
        )
    return found


def _is_f_max(marine: Marine, rival: Rival) -> bool:
    """Above its break, a hockey stick's F_MSY owes nothing to the data, and has no real limits.

    It does have them if the data allow a crash before F_max, since the lower limit then shows it.
    """
    f_msy = rival.points.loc["f_msy", ["estimate", "lower"]].to_numpy(float)
    return bool(np.allclose(f_msy, marine.per_recruit["f_max"], rtol=1e-4))


def _tables(marine: Marine) -> Block:
    points, units = marine.per_recruit, marine.stock.settings.units
    free = [_f(points[key]) for key in _PER_RECRUIT]
    no_curve = markup.table(["Needing no curve", *_PER_RECRUIT.values()], [["F", *free]])
    meanings = (
        "F_MSY is the fishing mortality that gives the maximum sustainable yield (MSY), and above "
        "F_crash the stock dies out. F_40% and F_30% leave those shares of the unfished spawning "
        "biomass per recruit. F_max gives the most yield per recruit, and F_0.1 is where that "
        "yield rises a tenth as fast as at first."
    )
    notes = [
        f"There is no {_PER_RECRUIT[k]}, as {why}." for k, why in points.attrs["reasons"].items()
    ]
    if not marine.usable:
        return markup.joined([no_curve, markup.paragraphs([meanings, *notes], 'class="small"')])

    def cell(rival: Rival, key: str) -> str:
        if key == "f_msy" and _is_f_max(marine, rival):
            return f"{_f(rival[key])} (simply F_max)"
        form = _f if key in ("f_msy", "f_crash", "steepness") else amount
        return _with_limits(rival.points.loc[key], form)

    headings = ["With 95% limits", *(one.name[0].upper() + one.name[1:] for one in marine.rivals)]
    rows = [[name, *(cell(one, key) for one in marine.rivals)] for key, name in _POINTS.items()]
    notes += [
        f"The {one.name} curve has no F_crash: {one.reasons['f_crash']}."
        for one in marine.answering
        if "f_crash" in one.reasons
    ]
    subject = "Biomass is" if _odd_catch_weights(marine) else "Biomass and yield are"
    weights = (
        "Steepness is the recruitment at a fifth of the unfished biomass, as a share of the "
        "unfished recruitment, and on a Ricker curve it can exceed 1. "
        f"{subject} in {units or 'the units of the spawners in the data'}."
    )
    return markup.joined(
        [
            markup.table(headings, rows),
            no_curve,
            markup.paragraphs([" ".join([meanings, weights, *notes])], 'class="small"'),
            markup.paragraphs([*_unsafe_proxies(marine), _break(marine), *_other_target(marine)]),
        ]
    )


def _hockey_stick(marine: Marine) -> Rival:
    return next(one for one in marine.rivals if one.fit.curve == "hockey_stick")


def _break(marine: Marine) -> str:
    stick, history = _hockey_stick(marine), marine.stock.history["spawners"]
    history = history[history > 0]
    year = f", in {history.idxmin():.0f}" if marine.stock.dated else ""
    lowest = f"The lowest spawning biomass seen is {amount(history.min())}{year}."
    least, most = stick.fit.spawner_range
    estimate, lower, upper = stick.parameters.loc["b"]
    if "break_outside_data" in stick.fit.flags:
        side = "below the lowest" if "flat_recruitment" in stick.fit.flags else "above the highest"
        return f"The hockey stick's break could lie anywhere {side} biomass fitted. {lowest}"
    start = f"{amount(lower)}{' or less' * bool(lower <= least * 1.001)}"
    end = f"{amount(upper)}{' or more' * bool(upper >= most * 0.999)}"
    fitted = marine.posterior.data["spawners"]
    few, side = min(
        ((fitted < 0.9999 * estimate).sum(), "below"), ((fitted > 1.0001 * estimate).sum(), "above")
    )
    thin = f", with only {few} year class{'es' * bool(few != 1)} {side} it" if few < 3 else ""
    return (
        f"The hockey stick's break, below which recruitment falls with the stock, is at "
        f"{amount(estimate)} (95% limits {start} to {end}){thin}. {lowest}"
    )


def _other_target(marine: Marine) -> list[str]:
    others = [f"{_f(one.other_f_msy)} ({one.name})" for one in marine.answering]
    kinds = ["the median recruitment of a typical year", "mean recruitment, the long-run average"]
    ours, theirs = kinds if marine.stock.settings.target == "median" else kinds[::-1]
    return [f"All this is for {ours}. For {theirs}, F_MSY is {in_turn(others)}."] if others else []


def _doubts(marine: Marine) -> list[str]:
    stock, youngest = marine.stock, marine.life.ages.index[0]
    found = about_the_data(stock, marine.posterior, "spawning biomass")
    found.append(
        f"The recruits are taken to be of age {youngest}, the first in the life history. If they "
        "were counted at another age, even by a year, F_MSY could be far out."
    )
    answering = marine.answering if marine.usable else []
    least, most = marine.rivals[0].fit.spawner_range
    if beyond := [
        one.name for one in answering if not 0.999 * least <= one["s_msy"] <= 1.001 * most
    ]:
        found.append(
            f"The biomass at F_MSY lies outside the range fitted, {span(least, most)}, on the "
            f"{in_turn(beyond)}, so that rests on the curve's shape and not on the data."
        )
    heaviest = marine.life.ages["selectivity"].max()
    if hard := [one.name for one in answering if one["f_msy"] * heaviest > 3]:
        found.append(f"On the {in_turn(hard)}, F_MSY would kill over 95% of an age in a year.")
    if any(_is_f_max(marine, one) for one in answering):
        found.append(
            "Where F_MSY is simply F_max, it assumes that recruitment is the same at any biomass "
            "above the break. The life history alone then sets it, so we give it no limits."
        )
    if answering and any("autocorrelated" in one.fit.flags for one in marine.rivals):
        found.append(
            "Good and bad year classes come in streaks, so these limits are too narrow, and the "
            "weights of evidence too sure. Allowing for streaks, the Ricker curve's F_MSY is "
            f"{_with_limits(marine.with_streaks, _f)}."
        )
    ratios = [np.exp(one.fit.residuals.tail(10).mean()) for one in marine.rivals]
    if stock.dated and (max(ratios) < 2 / 3 or min(ratios) > 3 / 2):
        found.append(
            f"The last 10 year classes were about {percent(float(np.median(ratios)))} of what the "
            "curves expect. If that lasts, all three are a poor guide."
        )
    if unused := [name.replace("_", " ") for name in stock.settings.changed if name not in _USED]:
        found.append(f"These settings are for salmon, and were not used: {in_turn(unused)}.")
    steady = (
        "Growth, maturity, natural mortality and selectivity are taken as known and unchanging."
    )
    return [*found, f"{steady} {_FROM_A_MODEL}"]


def _numbers(marine: Marine, box: list[str]) -> list[list[Any]]:
    about, free = f"95% limits; {marine.stock.settings.target} curve", marine.per_recruit
    rows = [] if marine.usable else [["F_MSY", *NO_NUMBERS, " ".join(box[:2])]]
    for one in marine.rivals if marine.usable else []:
        for key, name in _POINTS.items():
            estimate, lower, upper = one.points.loc[key, LIMITS]
            note = one.reasons.get(key) or (
                "simply F_max" if key == "f_msy" and _is_f_max(marine, one) else ""
            )
            limits = (np.nan, np.nan) if note else (lower, upper)
            rows.append([f"{name}, {one.name}", estimate, *limits, note or about])
        rows.append(
            [f"Weight of evidence, {one.name}", marine.weights[one.name], np.nan, np.nan, ""]
        )
    for key, name in (
        _PER_RECRUIT | {"spawners_per_recruit": "Unfished spawners per recruit"}
    ).items():
        rows.append([name, free[key], np.nan, np.nan, free.attrs["reasons"].get(key, "")])
    stick = _hockey_stick(marine)
    inside = "break_outside_data" not in stick.fit.flags
    corner = stick.parameters.loc["b"] if inside else NO_NUMBERS
    rows.append(["Break of the hockey stick", *corner, _break(marine)])
    return [*rows, ["Observed spawners", np.nan, *stick.fit.spawner_range, "least and greatest"]]
