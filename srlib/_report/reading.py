"""From a file to the table of each stock in it, whether it holds broods or runs."""

from os import PathLike
from typing import Any

import pandas as pd

from srlib._core import DataError, listing
from srlib._reading.broods import read_broods
from srlib._reading.other_tables import holds_runs, read_ages, read_runs
from srlib._reading.reading import Reading, read
from srlib._report.questions import unstated_facts
from srlib._report.settings import Settings
from srlib.ch9_life_history import NEEDED, OPTIONAL, LifeHistory

_FOR_BROODS = {"recruits", "lag"}
_FOR_RUNS = {"harvest", "run", "ages", "fixed_age", "escapement_cv", "harvest_cv"}


def read_stocks(
    path: str | PathLike[str], given: dict[str, Any], settings: Settings | None = None
) -> dict[str, pd.DataFrame]:
    """Each stock's rows. A stock with no name is called "".

    If the reader must stop, it also asks for any fact that these `settings` would still lack.
    """
    given = {name: value for name, value in given.items() if value is not None}
    if (given.get("recruits") or given.get("lag")) and (extra := sorted(given.keys() & _FOR_RUNS)):
        raise DataError(f"Recruits and a lag are for broods, but {listing(extra)} is for runs.")
    spawners = given.get("spawners") or given.get("escapement")
    given |= {"spawners": spawners, "escapement": spawners}

    def read_either(reading: Reading) -> None:
        if given.keys() & _FOR_RUNS or (not given.keys() & _FOR_BROODS and holds_runs(reading)):
            read_runs(reading)
        else:
            read_broods(reading, offer_runs=True)
        if reading.questions and settings:
            reading.questions += unstated_facts(reading.record, settings)

    other = next((role for role in ("harvest", "run") if role in given), "recruits")
    data = read(path, given, {"spawners": spawners, other: given.get(other)}, read_either)
    data.index += 1  # where there are no years, a report names rows, and people count from 1
    if "stock" not in data:
        return {"": data}
    return {str(name): rows for name, rows in data.groupby("stock", sort=False) if name}


def read_life_history(given: dict[str, Any]) -> LifeHistory:
    shared = {name: given.get(name) for name in ("encoding", "decimal")}
    ages = read_ages(given["life_history"], shared, NEEDED, OPTIONAL)
    return LifeHistory(ages, given.get("plus_group") != "no", fbar=given.get("fbar"))


def chosen(stocks: dict[str, pd.DataFrame], names: list[str]) -> dict[str, pd.DataFrame]:
    if unknown := [name for name in names if name not in stocks]:
        held = listing(stocks, 60) or "one, with no name"
        raise DataError(f"The file has no stock called {listing(unknown)}. It has: {held}.")
    return {name: stocks[name] for name in names}
