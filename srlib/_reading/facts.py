"""What a file plainly says of the three facts: the lag, the kind of fish, and the units."""

import re
from itertools import product

import numpy as np

from srlib import _core as core
from srlib._core import Blank, Question, listing
from srlib._reading import headings
from srlib._reading.headings import spaced, unit_of
from srlib._reading.reading import Reading
from srlib._reading.sheets import EMPTY

ASSESSED = "An assessment usually lists them by the year in which they were counted."


def lag_question(cause: str, age: int | None = None, more: core.Ways | None = None) -> Question:
    paired = "If each row's recruits are the offspring of that row's spawners, or are aged 0"
    counted = "If they are listed in the year they were counted, at this age"
    ways: core.Ways = {paired: {"lag": 0}, counted: {"lag": age or Blank("AGE")}}
    return Question(f"Whose offspring are the recruits? {cause}", {**ways, **(more or {})})


def by_brood(reading: Reading) -> list[int]:
    """The columns of years, if they are headed as broods."""
    years = reading.columns("year") or reading.table.usual("year")
    names = [spaced(reading.table.names[at]) for at in years]
    return years if all(re.search(r"brood|class|cohort|spawn|\bby\b", one) for one in names) else []


def record_units(reading: Reading, first: str, second: str) -> None:
    """What the headings, titles, notes and any column of units say of two of the counts."""
    table, data, record, notes = reading.table, reading.data, reading.record, list(reading.notes)
    for at, name in enumerate(table.names):
        if at not in table.numeric and ("unit" in name.lower() or not table.headings[at]):
            notes += [f"{name} ({text})" for text in set(table.texts(at)[reading.rows]) if text]
    ours, theirs = (" ".join(table.names[at] for at in reading.columns(k)) for k in (first, second))
    ours, theirs = headings.with_notes(ours, theirs, notes, second)
    record |= {"spawner_units": unit_of(ours), "recruit_units": unit_of(theirs)}
    record["one_sex"] = headings.one_sex(ours)
    if first in data and second in data:
        ratios = (data[second] / data[first])[(data[first] > 0) & (data[second] > 0)]
        if why := headings.why_units_differ(ours, theirs, ratios.median()):
            record["mixed_units"] = why
    if age := re.search(r"\bage\D?(\d\d?)\b", spaced(theirs)):
        record["recruit_age"] = int(age[1]) if len(reading.columns(second)) == 1 else None
    assessed = re.search("ssb|biomass|fbar", spaced(" ".join([*table.names, *notes])))
    record["biomass"] = unit_of(ours)[1] in core.WEIGHTS or bool(assessed)
    salmon = re.search(r"\besc(ap\w*)?\b|\bbrood", spaced(" ".join([first, *table.names])))
    record["spawns_once"] = bool(salmon) and not record["biomass"]
    partial = rf"(?=.*{headings.SOME_SPAWNERS})(?=.*(\bexclu|\bnot\b|n't|\bonly\b))"
    quotes = [repr(note) for note in notes if re.match(partial, note.lower())]
    for at in reading.columns(first) if quotes and not reading.given.get(first) else []:
        cause = f"Every fish that spawned must be counted, but a note says {listing(quotes, 2)}."
        reading.ask(cause, {"If none is missing": {first: table.argument(at)}})


def check_units_of_runs(reading: Reading) -> None:
    other = "harvest" if "harvest" in reading.data else "run"
    record_units(reading, "escapement", other)
    reading.record["paired"] = True
    if why := reading.record.get("mixed_units"):
        cause = f"The escapement and the {other} must be in the same units, but the file gives"
        reading.ask(f"{cause} {why}. Convert them in the file, and head them alike.")


def check_pairing(reading: Reading, lag: int | None, offer_runs: bool) -> None:
    """With no lag, we go on only if each row must pair spawners with their own offspring."""
    record, columns, ways = reading.record, reading.columns("recruits"), {}
    cause, age = _other_years(reading), record.get("recruit_age")
    cause = "" if lag is not None else cause or _doubt_in_pairing(reading)
    record |= {"lag": lag or 0, "paired": lag is not None or bool(cause or by_brood(reading))}
    if cause and not record["biomass"]:
        cause += " A run of several ages must be shared out among broods, by its ages."
        if offer_runs and columns:
            run = "ages" if columns[1:] else reading.table.argument(columns[0])
            ways = {"If it is such a run, and the table has its ages, say instead": {"run": run}}
        cause += "" if offer_runs else " That is what brood_table does."
    if cause:
        reading.questions.append(lag_question(cause, age, ways))
    # A lag of 1 is no conflict, as autumn spawners are named for the year after they were spawned.
    if lag and lag > 1 and (years := by_brood(reading)) and not reading.given.get("year"):
        cause = f"The rows are headed as broods already, and a lag of {lag} would move them again."
        calendar = {"If they are really calendar years": {"year": reading.table.argument(years[0])}}
        reading.ask(cause, {"If each row pairs parents with offspring": {"lag": 0}, **calendar})


def _doubt_in_pairing(reading: Reading) -> str:
    table, data, columns = reading.table, reading.data, reading.columns("recruits")
    both = "spawners" in data and "recruits" in data
    if both and (added := _makes_a_run(reading)):
        return f"They are the spawners plus {added}, so they look like that year's run."
    if by_brood(reading):
        return ""
    aged = len(columns) == 1 and headings.age_in(table.headings[columns[0]])
    if reading.record["biomass"] or aged or reading.record.get("recruit_age") is not None:
        return ASSESSED
    year, name = (
        " ".join(table.names[at] for at in reading.columns(k)) for k in ("year", "recruits")
    )
    offspring = bool(re.search(r"\brec", spaced(name)))
    # Ages that are summed could be those of the catch, or of a sample.
    if both and len(columns) == 1 and "mixed_units" not in reading.record:
        # A run holds its own spawners, so it cannot be fewer. One slip proves nothing.
        pairs = data[(data["spawners"] > 0) & (data["recruits"] > 0)]
        below = (pairs["recruits"] < 0.99 * pairs["spawners"]).sum()
        offspring |= 0 < below < len(pairs) and below >= min(2, len(pairs) / 10)
    if (
        offspring
        and not re.search(r"return|\brun|calendar", spaced(year))
        and not re.search(r"\brun", spaced(name))
    ):
        return ""
    return "The rows are not headed as brood years, so they could hold each year's run."


def _makes_a_run(reading: Reading) -> str:
    """The catch, or the harvest rate, that turns each row's spawners into its recruits."""
    table, values = reading.table, reading.table.rough[reading.rows]
    spawners, recruits = reading.data[["spawners", "recruits"]].to_numpy().T
    others = [at for at in table.numeric if at not in reading.columns()]
    if by_brood(reading):  # whose surplus is often worked out beside it
        others = [at for at in others if not re.search("(?i)yield|surplus", table.names[at])]
    others = [at for at in others if not (values[:, at] < 0).any()]
    catches = [at for at in others if headings.is_rival(table.headings[at], "harvest")]
    for columns in filter(None, [*([at] for at in others), catches]):
        caught = values[:, columns].sum(axis=1)
        for removed in caught, caught * recruits, caught * recruits / 100:
            known = (recruits > 0) & (spawners > 0.02 * recruits) & (removed >= 0)
            agree = np.isclose(spawners + removed, recruits, rtol=0.01)[known]
            if len(agree) > 2 and agree.mean() >= 0.8:
                return reading.quoted(columns)
    return ""


def _other_years(reading: Reading) -> str:
    """Counts that have years of their own, as in two tables side by side, must keep step."""
    table, used, doubt = reading.table, reading.columns("spawners", "recruits"), ""
    block = np.cumsum((table.kind == EMPTY).all(axis=0) & [not own for own in table.headings])
    seasons = [at for at, name in enumerate(table.names) if name.lower() in ("by", "season")]
    for year, at in product(reading.columns("year") if used else [], {*table.years, *seasons}):
        beside = block[at] != block[year] and block[at] in block[used]
        if at not in reading.columns() and (min(year, *used) - 1 <= at < max(used) or beside):
            # Within a century, so that 1993, 93 and the season 1993/94 all agree.
            both = zip(table.texts(year)[reading.rows], table.texts(at)[reading.rows], strict=True)
            found = [re.match(r"(\d+) (\d+)", " ".join(texts)) for texts in both]
            steps = {(int(one[1]) - int(one[2])) % 100 for one in found if one}
            cause = f"The years under {reading.quoted([year, at])} differ."
            if len(steps) > 1:
                reading.ask(f"{cause} If two tables stand side by side, join them in the file.")
            elif any(steps):
                doubt = cause
    return doubt
