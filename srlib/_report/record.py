"""The record of what was read and done, which ends every page."""

from importlib.metadata import version
from typing import Any

import pandas as pd

from srlib import _core as core
from srlib._core import check, listing
from srlib._report.numbers import amount
from srlib._report.settings import CURVES, ERRORS
from srlib._report.stock import Stock
from srlib.ch8_state_space.fit import StateSpaceFit


def record(stock: Stock, posterior: core.CurveSample, method: dict[str, str]) -> dict[str, str]:
    source, settings = stock.source, stock.settings
    reasons = {
        core.MISSING: "their spawners or recruits are not known",
        core.NO_SPAWNERS: "there were no spawners",
    }
    used, lag = posterior.data.index, source.get("lag")
    entries = {
        "File": where_from(source),
        "Lag": lag
        and f"Recruits are paired with the spawners of {check.counted(lag, 'year')} before",
        "Brood table": stock.runs is not None and "Built from the runs and their ages",
        "Rows not read": _by_reason(source.get("rows_left_out", {}), {}),
        "Unfinished broods": _unfinished(stock),
        "Checked": settings.checked and f"The counts of {listing(settings.checked)}, by the user",
        "Years used": f"{len(used)}, from {used[0]} to {used[-1]}" if stock.dated else len(used),
        "Years left out": _by_reason(posterior.excluded, reasons),
        "Spawners per recruit": settings.spawners_per_recruit
        and amount(settings.spawners_per_recruit, 6),
        **method,
        "Version": f"srlib {version('srlib')}, with seed {settings.seed}",
    }
    return {name: str(entry) for name, entry in entries.items() if entry}


def _unfinished(stock: Stock) -> str:
    broods = stock.source.get("unfinished_broods", [])
    if "stock" in stock.broods:
        names = set(stock.broods["stock"])
        broods = [own[-1] for own in broods if isinstance(own, tuple) and own[0] in names]
    return f"{listing(broods, 200)}, whose recruits were left out" if broods else ""


def where_from(source: dict[str, Any]) -> str:
    if "file" not in source:
        return "The table was given in Python"
    sheet = f", sheet “{source['sheet']}”" if source.get("sheet") else ""
    rows = source.get("header_rows", [])
    headings = f", with headings in row {listing(rows)}" if rows else ""
    taken = [
        f"{role.replace('_', ' ')} from {' + '.join(f'“{one}”' for one in check.as_list(names))}"
        for role, names in source.get("columns", {}).items()
    ]
    return f"{source['file']}{sheet}{headings}: {'; '.join(taken)}"


def posterior_method(stock: Stock, posterior: Any) -> dict[str, str]:
    method, counts = "A Bayesian posterior", ""
    if isinstance(posterior, StateSpaceFit):
        method, counts = "An age-structured state-space model", ", and for errors in the counts"
    return {
        "Method": f"{method} for the {stock.settings.target} {CURVES[posterior.curve_name]} curve, "
        f"allowing for {ERRORS[posterior.errors]}{counts}. {posterior.priors}"
    }


def _by_reason(left_out: dict, words: dict[str, str]) -> str:
    groups = pd.Series(list(left_out), list(left_out.values()), dtype=object).groupby(level=0)
    return "; ".join(f"{listing(rows, 200)} ({words.get(why, why)})" for why, rows in groups)
