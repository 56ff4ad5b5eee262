"""The flags of ``srlib report``, and the library's remedies written as flags."""

import argparse
from pathlib import Path
from typing import Any

import oslex

from srlib import _core as core
from srlib._core import check
from srlib._report.settings import CURVES, ERRORS


def share(text: str) -> float:
    """80, 80% and 0.8 all mean the same."""
    value = float(text.removesuffix("%"))
    return value / 100 if value > 1 or text.endswith("%") else value


def _column(about: str, **more: Any) -> dict[str, Any]:
    return {"metavar": "COLUMN", "help": about, **more}


def _number(about: str, kind: Any = float, metavar: Any = "NUMBER", **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": about, **more}


READING = {
    "year": _column("the brood year, or in a table of runs the year of return"),
    "spawners": _column("the spawners, or escapement; or several parts to add up", nargs="+"),
    "recruits": _column("the recruits; several columns to sum; or the word ages", nargs="+"),
    "stock": _column("what names each stock, or the word none", nargs="+"),
    "escapement": _column("in a table of runs: the escapement, or its parts", nargs="+"),
    "harvest": _column("in a table of runs: the catch, or its parts", nargs="+"),
    "run": _column("in a table of runs: catch and escapement together, or the word ages"),
    "ages": _column("in a table of runs: the fish at each age", nargs="+"),
    "escapement_cv": _column("in a table of runs: the CV of each escapement"),
    "harvest_cv": _column("in a table of runs: the CV of each catch"),
    "fixed_age": _number("in a table of runs: the one age at which all return", int),
    "lag": _number(
        "pair recruits with the spawners of this many years before; 0 if paired already", int
    ),
    "sheet": {"help": "a worksheet's name, or its position from 0"},
    "header_row": _number("the row that holds the headings", int, "ROW"),
    "skip_rows": _number("rows of the file to leave out", int, "ROW", nargs="+"),
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "a point or a comma"},
    "encoding": {"help": "a text file's code page, such as cp1250"},
}
_ADVICE: dict[str, dict[str, Any]] = {
    "name": {"help": "what to call the stock"},
    "units": {"help": 'the units of the spawners, such as "thousand fish"'},
    "curve": {"choices": list(CURVES), "help": "ricker unless you say"},
    "errors": {"choices": list(ERRORS), "help": "ar1 unless you say"},
    "target": {"choices": core.TARGETS, "help": "the return to plan for; for salmon, the mean"},
    "prior": {"choices": ["learnt", "flat"], "help": "on capacity; learnt unless you say"},
    "exclude": _number("brood years to leave out", int, "YEAR", nargs="+"),
    "checked": _number("years whose odd counts are right", int, "YEAR", nargs="+"),
    "spawns_once": {"action": "store_true", "default": None, "help": "as Pacific salmon do"},
    "count_cv": _number("the CV of the spawner counts", share, "PERCENT"),
    "capacity": _number("a prior's median for the escapement that gives the most recruits"),
    "capacity_cv": _number("the CV of that prior; 30 unless you say", share, "PERCENT"),
    "spawners_per_recruit": _number("converts recruits to the units of spawners"),
    "share_of_msy": _number("the yield to aim for; 80 unless you say", share, "PERCENT"),
    "chance": _number("the chance of that yield; 70 unless you say", share, "PERCENT"),
    "forecast_from": _number("an escapement whose return you want forecast"),
    "seed": _number("for the random numbers; 1 unless you say", int),
    "current_goal": _number("the ends of the goal now in force", float, ("LOW", "HIGH"), nargs=2),
    "life_history": {
        "type": Path,
        "metavar": "AGES",
        "help": "for fish that spawn more than once: a table of age, natural_mortality, maturity, "
        "stock_weight and selectivity",
    },
    "fbar": _number("the ages whose mean fishing mortality is F", int, ("FIRST", "LAST"), nargs=2),
    "plus_group": {
        "choices": ["yes", "no"],
        "help": "whether that table's last age stands for all older fish; yes unless you say",
    },
}


def add_to(command: argparse.ArgumentParser) -> None:
    column = "A COLUMN is a heading, or its number from 1."
    for title, about, flags in ("reading the file", column, READING), ("the advice", None, _ADVICE):
        group = command.add_argument_group(title, about)
        for name, options in flags.items():
            group.add_argument(_flag(name), **options)


def command_line(file: Path, settings: dict[str, Any]) -> str:
    """One that repeats a page wherever its files are, and shows none of the user's folders."""
    name = f"./{file.name}" if file.name.startswith("-") else file.name
    # A bare 1.5 would be read as 1.5%, so a share above 1 must go back to being a percentage.
    shares = [key for key in settings if _ADVICE.get(key, {}).get("type") is share]
    percentages = {key: round(100 * settings[key], 9) for key in shares if settings[key] > 1}
    flags = typed(settings | percentages | {"out": "repeat", "force": True})
    return f"srlib report {oslex.quote(name)} {flags}"


def typed(arguments: core.Arguments) -> str:
    """Keyword arguments, as they would be typed in a terminal: `lag=3` is `--lag 3`."""
    words = []
    for name, value in arguments.items():
        values = [oslex.quote(str(check.as_whole(one))) for one in check.as_list(value)]
        if value is True:
            words.append(_flag(name))
        elif len(values) == 1 and str(check.as_list(value)[0]).startswith("-"):
            words.append(f"{_flag(name)}={values[0]}")  # or it would pass for a flag
        elif values:
            words += [_flag(name), *values]
    return " ".join(words)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
