"""Checking a table of runs: each year's escapement, harvest and ages."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import Array, as_numbers, as_years, check_columns, listing
from srlib._base.errors import DataError

MOST_YEARS = 5000
OLDEST_AGE = 100
_ROUNDING = 0.01  # by which a run may differ from its escapement plus its harvest
_SHARE_ROUNDING = 0.05  # by which printed shares may miss 1
_COMMON_SHARE = 0.05  # above which an age is too common for a blank to pass unremarked


@dataclass(frozen=True)
class Runs:
    """One stock's runs, with a row for every year from the first to the last. NaN is unknown."""

    years: np.ndarray
    step: int  # years between rows: 2 for one line of pink salmon, which has no run in between
    escapement: Array
    harvest: Array
    run: Array
    ages: np.ndarray  # total ages, youngest first
    at_age: Array  # years by ages, as given; a year with no age sample is NaN throughout
    sample_sizes: Array | None  # how many fish were aged each year, if the ages show that
    from_run: np.ndarray  # which years' escapement was blank, and is the run less the harvest
    escapement_cv: Array | None  # None if the table has no such column
    harvest_cv: Array | None

    @property
    def shares(self) -> Array:
        return self.at_age / self.at_age.sum(axis=1, keepdims=True)


def check_runs(runs: Any) -> Runs:
    """Refuse what cannot be a table of runs, naming the column and the year."""
    check_columns(runs, [])
    if "year" not in runs and "year" in runs.index.names:
        runs = runs.reset_index()
    if "recruits" in runs and not {"escapement", "harvest", "run"} & set(runs):
        raise DataError(
            "This is a brood table, but this call needs each year's escapement, harvest and ages. "
            "With only a brood table, use curve_posterior, and then spawner_error_sensitivity to "
            "see how far rough counts could move its answer."
        )
    check_columns(runs, ["year", "escapement"])
    if "harvest" not in runs and "run" not in runs:
        raise DataError(
            "The runs need a column 'harvest', or a column 'run' for harvest plus escapement. "
            f"They have: {listing(runs.columns, 30)}. If nothing was caught, give a harvest of 0."
        )
    table = _every_year(runs)
    given = _amounts(table, "escapement")
    escapement, harvest, run = _counts(table, given)
    ages, at_age, sizes = _age_samples(table, [run, escapement, harvest])
    cvs = [
        _amounts(table, name) if name in table else None for name in ("escapement_cv", "harvest_cv")
    ]
    from_run = np.isnan(given) & ~np.isnan(escapement)
    # Fish that all return at 2, and were seen only in odd years, are one line with no even years.
    with_fish = np.flatnonzero((escapement > 0) | (harvest > 0) | (run > 0))
    step = int(np.gcd.reduce([*ages, *np.diff(with_fish)])) if len(with_fish) > 1 else 1
    line = slice(with_fish[0] % step if step > 1 else 0, None, step)
    return Runs(
        table.index.to_numpy()[line],
        step,
        escapement[line],
        harvest[line],
        run[line],
        ages,
        at_age[line],
        None if sizes is None else sizes[line],
        from_run[line],
        *(None if cv is None else cv[line] for cv in cvs),
    )


def _every_year(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows in year order, with a blank row for each year that is absent."""
    if "stock" in runs and len(stocks := runs["stock"].dropna().unique()) > 1:
        raise DataError(
            f"Column 'stock' names {len(stocks)} stocks: {listing(stocks, 5)}. Select one stock."
        )
    runs = runs.dropna(how="all")
    if runs.empty:
        raise DataError("The runs have no rows.")
    years = as_years(runs["year"])
    if np.isnan(years).any():
        row = runs.index[np.isnan(years)][0]
        raise DataError(f"Column 'year' is blank in row {row}. Give the year, or drop the row.")
    if np.ptp(years) >= MOST_YEARS:
        raise DataError(
            f"Column 'year' runs from {years.min():.0f} to {years.max():.0f}, which is over the "
            f"limit of {MOST_YEARS:,} years. Check those two."
        )
    table = runs.set_axis(years.astype(int))
    if table.index.has_duplicates:
        repeats = table.index[table.index.duplicated()].unique()
        raise DataError(f"Column 'year' repeats {listing(repeats)}. Keep one row for each year.")
    return table.reindex(range(table.index.min(), table.index.max() + 1))


def _amounts(table: pd.DataFrame, name: str) -> Array:
    check_columns(table, [name])
    values = as_numbers(f"Column {name!r}", table[name], "year")
    if (values < 0).any():
        raise DataError(
            f"Column {name!r} is negative in year {table.index[values < 0][0]}. If that is a code "
            "for a missing value, leave the cell blank."
        )
    return values


def _counts(table: pd.DataFrame, escapement: Array) -> tuple[Array, Array, Array]:
    """The escapement, the harvest and the run: each from the other two, wherever it is blank."""
    harvest, run = (
        _amounts(table, name) if name in table else np.full(len(table), np.nan)
        for name in ("harvest", "run")
    )
    if (short := escapement - run > _ROUNDING * run).any():
        raise DataError(
            f"Column 'run' is less than the escapement in year {table.index[short][0]}. The run is "
            "escapement plus harvest, in the same units. If it is the catch, call it 'harvest'."
        )
    if (apart := np.abs(escapement + harvest - run) > _ROUNDING * run).any():
        raise DataError(
            f"Column 'run' is not escapement plus harvest in year {table.index[apart][0]}. Mend "
            "that year, or drop whichever of 'run' and 'harvest' leaves some of the catch out."
        )
    if (over := harvest - run > _ROUNDING * run).any():
        raise DataError(
            f"Column 'run' is less than the harvest in year {table.index[over][0]}. The run is "
            "escapement plus harvest, in the same units."
        )
    return (
        np.where(np.isnan(escapement), np.maximum(run - harvest, 0), escapement),
        np.where(np.isnan(harvest), np.maximum(run - escapement, 0), harvest),
        np.where(np.isnan(run), escapement + harvest, run),
    )


def age_columns(table: pd.DataFrame) -> dict[int, str]:
    columns: dict[int, str] = {}
    for name in table.columns:
        if not (match := re.fullmatch(r"(?i)age[ _.-]*(\d.*)", str(name))):
            continue
        # Passing over "age_1.3" would share its fish among the other ages.
        if not match[1].isdecimal() or not 1 <= int(match[1]) <= OLDEST_AGE:
            raise DataError(
                f"Column {name!r} must give a total age, from 1 to {OLDEST_AGE}. For example, "
                "European ages 1.3 and 2.2 are added together as age_5."
            )
        if int(match[1]) in columns:
            raise DataError(f"Two columns give age {int(match[1])}. Add them together.")
        columns[int(match[1])] = name
    if not columns:
        raise DataError(
            "The runs have no age columns, such as age_4 and age_5. They have: "
            f"{listing(table.columns, 30)}. If every fish returns at age 2, add age_2 = 1."
        )
    return dict(sorted(columns.items()))


def _add_up_to(totals: Array, count: Array, ages: int) -> bool:
    """Are the ages this count split up, in the same units or in thousands of them?"""
    both = (totals > 0) & (count > 0)
    if not both.any():
        return False
    count = count[both] * 1000 ** np.round(np.log10(np.median(totals[both] / count[both])) / 3)
    rounding = ages / 2 * (totals[both] % 1 == 0) * (np.ptp(totals[both]) > 0)
    return np.mean(np.abs(totals[both] - count) <= 0.05 * count + rounding) >= 0.9


def _age_samples(
    table: pd.DataFrame, counts: list[Array]
) -> tuple[np.ndarray, Array, Array | None]:
    """The ages, each year's fish of each age, and the sizes of the samples if those are known."""
    columns = age_columns(table)
    ages, names = np.array(list(columns)), list(columns.values())
    given = np.column_stack([_amounts(table, name) for name in names])
    if len(ages) == 1:  # a fixed age needs no sample
        return ages, np.ones_like(given), None
    totals = np.nansum(given, axis=1)
    sampled = totals > 0
    if not sampled.any():
        raise DataError(f"No year has an age sample: {listing(names)} are all blank or zero.")
    split_up = any(_add_up_to(totals, count, len(ages)) for count in counts)
    counted = split_up or np.median(totals[sampled]) > 1 + _SHARE_ROUNDING
    if not counted and (wrong := sampled & (np.abs(totals - 1) > _SHARE_ROUNDING)).any():
        raise DataError(
            f"The shares in {listing(names)} add up to {totals[wrong][0]:.3g} in year "
            f"{table.index[wrong][0]}, and not to 1. Mend them, or leave them all blank that year."
        )
    at_age = np.where(sampled[:, None], np.nan_to_num(given), np.nan)
    common = np.nanmean(at_age / at_age.sum(axis=1, keepdims=True), axis=0) > _COMMON_SHARE
    if counted and (doubtful := sampled & np.isnan(given[:, common]).any(axis=1)).any():
        raise DataError(
            f"A common age is blank in {listing(table.index[doubtful])}. If there were no such "
            "fish, write 0. If they are unknown, leave all of that year's ages blank."
        )
    # Only whole numbers can be fish whose scales were read. A run of 14 thousand is not 14 fish.
    were_aged = counted and not split_up and not (np.nan_to_num(given) % 1).any()
    return ages, at_age, totals if were_aged else None
