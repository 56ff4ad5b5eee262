"""The flags of ``srlib report``, and the library's remedies written as flags."""

import argparse
import os
import re
import shlex
from pathlib import Path
from typing import Any

from srlib import _core as core
from srlib._core import DataError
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
    "target": {
        "choices": ["median", "mean"],
        "help": "the return to plan for; median unless you say",
    },
    "exclude": _number("brood years to leave out", int, "YEAR", nargs="+"),
    "checked": _number("years whose odd counts are right", int, "YEAR", nargs="+"),
    "spawns_once": {"action": "store_true", "default": None, "help": "as Pacific salmon do"},
    "count_cv": _number("the CV of the spawner counts", share, "PERCENT"),
    "capacity": _number("a prior's median for the escapement that gives the most recruits"),
    "capacity_cv": _number("the CV of that prior; 30 unless you say", share, "PERCENT"),
    "spawners_per_recruit": _number("converts recruits to the units of spawners"),
    "share_of_msy": _number(
        "the yield that the goal aims for; 80 unless you say", share, "PERCENT"
    ),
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


def quoted(word: object, windows: bool = os.name == "nt") -> str:
    if not windows:
        return shlex.quote(str(word))
    if re.fullmatch(r"[\w.:/\\+-]+", str(word)):
        return str(word)
    # Backslashes are doubled only before a quotation mark, and a doubled mark stands for one.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", str(word)).replace('"', '""') + '"'


def command_line(file: Path, out: Path, given: dict[str, Any]) -> str:
    """The command that gives these settings, exactly."""
    shown = {name: _as_typed(name, value) for name, value in given.items()}
    path = os.path.join(".", file) if str(file).startswith("-") else file
    return f"srlib report {quoted(path)} {typed({'out': out} | shown)}"


def _as_typed(name: str, value: Any) -> Any:
    """A bare 1.5 would be read as 1.5%, so a share above 1 must go back to being a percentage."""
    is_share = _ADVICE.get(name, {}).get("type") is share
    return f"{100 * value:.15g}%" if is_share and value > 1 else value


def typed(arguments: core.Arguments) -> str:
    """Keyword arguments, as they would be typed in a terminal."""
    words = []
    for name, value in arguments.items():
        values = value if isinstance(value, list) else [value]
        if value is True:
            words.append(_flag(name))
        elif len(values) == 1 and str(values[0]).startswith("-"):  # or it would pass for a flag
            words.append(f"{_flag(name)}={quoted(values[0])}")
        elif value not in (None, []):
            words += [_flag(name), *map(quoted, values)]
    return " ".join(words)


def in_flags(error: DataError) -> str:
    """With `lag=3` written as `--lag 3`, and so on."""
    return error.worded(typed)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
