"""What must be settled before there is any advice: three facts, and any count that is absurd."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import Array, Blank, DataError, Question, check, listing
from srlib._reading.facts import ASSESSED, lag_question
from srlib._reading.headings import unit_of
from srlib._report.settings import Settings
from srlib.ch9_life_history import NEEDED, LifeHistory

# Real stocks boom and crash, so a count must stand apart from its nearest neighbour both by a
# factor and by some standard deviations of the other logs. Crashes go further than booms.
_ABOVE, _BELOW = (3, 1.75), (8, 3)
_MOST_SLIPS = 3  # at either end, which could otherwise hide each other
_OTHER_UNITS = 50  # the factor for a longer stretch, as when the later years are in thousands
_CLEAR_MOVE = 1.2  # the factor by which a Ricker curve's a or b must change


def unstated_facts(
    record: Mapping[Any, Any], settings: Settings, of_runs: bool = False
) -> list[Question]:
    """The lag, the kind of fish and the units, unless the user or the file has given them.

    The reader's `record` holds what is known to be safe, so a table that has lost it is asked.
    """
    unpaired = "file" in record and not record.get("paired")
    if settings.life_history:
        return [lag_question(ASSESSED)] if unpaired else []
    questions = []
    weighed = unit_of(settings.units)[1] in core.WEIGHTS
    if not (settings.spawns_once or (record.get("spawns_once", of_runs) and not weighed)):
        questions.append(_kind_question(record, unpaired))
    if "mixed_units" in record and settings.spawners_per_recruit is None:
        biomass = questions and record["spawner_units"][1] in core.WEIGHTS
        why = f"the file gives {record['mixed_units']}"
        questions += [] if biomass else [units_question(why)]
    return questions


def _kind_question(record: Mapping[Any, Any], unpaired: bool) -> Question:
    once: dict[str, Any] = {"spawns_once": True}
    again = {"life_history": Blank("AGES")}
    converted = once | {"spawners_per_recruit": Blank("NUMBER")}
    ways = {"If they spawn once and die, as Pacific salmon do": once}
    if "file" not in record:  # so nothing is known of its units either
        ways = {
            "If they spawn once and die, and spawners and recruits count the same thing": once,
            "If they spawn once, but the spawners are females, redds or in other units": converted,
        }
    elif "mixed_units" in record and record["spawner_units"][1] in core.WEIGHTS:
        ways = {"If they spawn once, give the weight of spawners from one recruit": converted}
    if unpaired:
        paired = "If they spawn again, as cod do, and each row pairs parents with offspring"
        counted = "If they spawn again, and recruits are listed when they are counted, at AGE"
        ways |= {paired: again | {"lag": 0}, counted: again | {"lag": Blank("AGE")}}
    else:
        ways["If they spawn again, as cod do"] = again
    cause = "Do these fish spawn once? A salmon's escapement goal would be badly wrong for fish "
    cause += f"that do not. Those need a table of AGES, with {listing(NEEDED)}."
    return Question(cause, ways)


def units_question(why: str) -> Question:
    convert = "Give the spawners that one unfished recruit becomes, such as 0.5 for females"
    answers = {convert: Blank("NUMBER"), "If they do count the same thing": 1}
    cause = f"Yield is recruits less spawners, so the two must count the same thing, but {why}."
    return Question(cause, {when: {"spawners_per_recruit": one} for when, one in answers.items()})


def from_the_recruits_age(life: Any, record: Mapping[Any, Any]) -> Any:
    """The life history without the ages that come before the recruits are counted.

    A lag of one more than its first age may only mean that the fish hatch after New Year.
    """
    first, lag = life.ages.index[0], record.get("lag") or 0
    age = record.get("recruit_age", lag if lag > first + 1 else None)
    if age not in life.ages.index[1:]:
        return life
    return LifeHistory(life.ages.loc[age:], life.plus_group, fbar=life.fbar)


def misfits(pairs: core.Pairs, runs: pd.DataFrame | None, settings: Settings) -> list[Question]:
    """Settings that cannot be meant for these data."""
    questions, usual = [], pairs.spawners.mean()
    if settings.life_history:
        life = core.life_of(None, from_the_recruits_age(settings.life_history, pairs.record))
        if misfit := life.misfit(pairs):
            questions.append(Question(f"There can be no F_MSY, as {misfit.reason}."))
    elif core.SpawnsOnce(settings.spawners_per_recruit).misfit(pairs):
        questions.append(units_question("a typical spawner appears to leave over ten recruits"))
    for name in "current_goal", "capacity", "forecast_from":
        # A slip of units is a factor of 1,000, and a depleted stock may be a thirtieth of its goal.
        if (value := getattr(settings, name)) and not 0.01 < np.mean(value) / usual < 100:
            cause = f"The {name.replace('_', ' ')} must be in the units of the data, whose spawners"
            questions.append(Question(f"{cause} average {core.digits(usual)}."))
    if settings.count_cv is not None and runs is not None and "escapement_cv" in runs:
        questions.append(Question("The runs give each year's own CV, so leave out the count CV."))
    return questions


def broods_of(runs: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The brood table. A run cannot be fewer than its own escapement, unless one is miscounted."""
    counts = runs.filter(["year", "escapement", "run"]).apply(pd.to_numeric, errors="coerce")
    if counts.shape[1] < 3 or not (short := counts["run"] < 0.99 * counts["escapement"]).any():
        return core.brood_table(runs)
    checked, years = check.as_list(settings.checked), counts["year"][short].astype(int).tolist()
    if odd := [year for year in years if year not in checked]:
        cause = (
            f"The run is fewer than its own escapement in {listing(odd)}. If it is really the "
            "catch, give it as the harvest."
        )
        raise DataError(Question(cause, {"If the counts are right": {"checked": checked + odd}}))
    broods = core.brood_table(runs.assign(escapement=counts["escapement"].mask(short)))
    spawners = broods["year"].map(counts[short].set_index("year")["escapement"])
    return broods.assign(spawners=broods["spawners"].fillna(spawners))


def odd_counts(
    broods: pd.DataFrame, runs: pd.DataFrame | None, settings: Settings
) -> list[Question]:
    """Years to come, failed broods, and counts far out of line that clearly move the curve."""
    left_out, checked = settings.left_out, check.as_list(settings.checked)
    try:
        pairs = core.usable_pairs(core.Columns.of(broods), least=3, exclude=left_out)
    except DataError as error:
        return error.questions

    def ways(years: list[Any]) -> dict[str, Any]:
        return {
            "If the counts are right": {"checked": [*checked, *years]},
            "To leave those broods out": {"exclude": [*left_out, *years]},
        }

    questions, now = [], datetime.date.today().year - broods.attrs.get("lag", 0)
    years = pairs.labels.tolist() if pairs.dated else []
    if future := [year for year in years if year > now and year not in checked]:
        cause = f"The recruits of {listing(future)} lie in the future, so they cannot be counts."
        cause += " If they are a model's projections, leave out any earlier ones too."
        questions.append(Question(cause, ways(future)))
    if steady := [year for year in _too_steady(pairs) if year not in checked]:
        cause = f"The recruits of {listing(steady)} hardly vary, as if a model had filled them in."
        questions.append(Question(cause, ways(steady)))

    counts = pairs.frame() if runs is None else runs.set_index(runs["year"].astype(int))
    counts = counts.filter(["spawners", "recruits", "escapement", "harvest", "run"]).sort_index()
    odd = counts.astype(float).apply(_out_of_line)
    odd.loc[odd.index.isin(checked)] = False
    if years := odd.index[odd.any(axis=1)].tolist():
        rest = broods if runs is None else broods_of(runs.mask(_at(runs, odd)), settings)
        if _moves(pairs, rest, [*left_out, *(years if runs is None else [])]):
            found = [
                f"{name} of {counts.loc[year, name]:,.10g} in {'' if pairs.dated else 'row '}{year}"
                for year, name in odd.stack().loc[lambda odd: odd].index
            ]
            cause = (
                f"These are far out of line with the other years, and they move the answer: "
                f"{listing(found)}. A slip, a code or a change of units would look like this, so "
                "check the records, and mend the file if it is wrong."
            )
            offered = ways(years)
            if runs is not None:  # whose years are not broods
                del offered["To leave those broods out"]
            questions.append(Question(cause, offered))
    return questions


def _too_steady(pairs: core.Pairs) -> list[Any]:
    """Four broods or more, at either end, whose recruits change a tenth as much as is usual."""
    steps, found = np.abs(np.diff(np.log(pairs.recruits))), []
    calm = steps < 0.1 * np.quantile(steps, 0.75)
    for order in slice(None), slice(None, None, -1):
        if pairs.dated and (length := np.argmin(calm[order])) >= 3:
            found += pairs.labels[order][: length + 1].tolist()
    return sorted(found)


def _at(runs: pd.DataFrame, odd: pd.DataFrame) -> pd.DataFrame:
    """The counts of the years in which any is odd."""
    rows = runs["year"].isin(odd.index[odd.any(axis=1)])
    return pd.DataFrame({name: rows & (name in odd) for name in runs})


def _out_of_line(counts: pd.Series) -> np.ndarray:
    logs = np.log(counts.where(counts > 0).to_numpy())
    # A catch may well be next to nothing, when the fishery is closed.
    return _far_above(logs, *_ABOVE) | (_far_above(-logs, *_BELOW) & (counts.name != "harvest"))


def _far_above(logs: Array, factor: float, deviations: float) -> np.ndarray:
    ranked = np.sort(logs[np.isfinite(logs)])
    few = min(_MOST_SLIPS, len(ranked) // 8)
    above_gaps = len(ranked) - 1 - np.flatnonzero(np.diff(ranked) > np.log(factor))
    for slips in above_gaps[2 * above_gaps <= len(ranked)] if few else []:
        rest, least = ranked[:-slips], factor if slips <= few else _OTHER_UNITS
        if ranked[-slips] - rest[-1] > max(np.log(least), deviations * rest.std()):
            # A dominant cycle line stands as far apart, but its years do not come together.
            together = np.ptp(np.flatnonzero(logs[np.isfinite(logs)] > rest[-1])) < slips
            if slips <= few or together:
                return logs > rest[-1]
    return np.zeros(len(logs), bool)


def _moves(pairs: core.Pairs, rest: pd.DataFrame, exclude: list[Any]) -> bool:
    """Whether the Ricker regression clearly differs on the `rest`."""
    try:
        fewer = core.usable_pairs(core.Columns.of(rest), least=3, exclude=exclude)
    except DataError:
        return True
    (slope, level), (other_slope, other_level) = (
        np.polyfit(one.spawners, np.log(one.recruits / one.spawners), 1) for one in (pairs, fewer)
    )
    alike = 1 / _CLEAR_MOVE < slope / other_slope < _CLEAR_MOVE
    return not alike or abs(level - other_level) > np.log(_CLEAR_MOVE)
