"""From the runs of calendar years to the recruits of each brood.

The fish of age a in the run of year y were spawned in year y - a. So if N is the run and p is the
share of each age in it, the recruits of brood y are the sum over ages of N[y + a] p[y + a, a].
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srlib._core import check
from srlib._core.check import Array, listing
from srlib._core.errors import DataError, warn
from srlib._core.pairs import refuse_mixed_stocks


def brood_table(runs: pd.DataFrame, *, unsampled: str = "average") -> pd.DataFrame:
    """Assign each year's run to the broods that produced it, by the ages of its fish.

    Parameters
    ----------
    runs
        One row for each year, with ``year``, ``escapement``, either ``harvest`` or the total
        ``run``, and ``age_3``, ``age_4`` and so on. These are total ages, counted from the brood
        year, and may hold fish sampled, fish in the run, percentages or shares. One age column
        means that every fish returns at that age. A blank escapement is the run less the harvest,
        if both are given.
    unsampled
        What to do with a year whose ages are all blank or zero. ``"average"`` gives it the mean
        of the sampled years' shares, with a warning. That evens out strong and weak broods a
        little, so ``"missing"`` instead treats the year's run as unknown.

    Returns
    -------
    DataFrame
        ``year``, ``spawners`` and ``recruits`` for every year from the first run to the last,
        or for every other year if the runs are those of one line of pink salmon. A brood is missing
        if any of its ages falls in a year whose run is unknown, or is still to come. ``filled`` is
        the share of the recruits that rests on average ages, and not on a sample. ``attrs`` lists
        the ``"unsampled_years"`` and ``"unknown_runs"``.

    Examples
    --------
    The brood of 2001 returns as 80% of the run of 2003 and 50% of the run of 2004.

    >>> runs = pd.DataFrame({
    ...     "year": [2001, 2002, 2003, 2004],
    ...     "escapement": [40, 50, 60, 70],
    ...     "harvest": [20, 30, 40, 130],
    ...     "age_2": [0.6, 0.7, 0.8, 0.5],
    ...     "age_3": [0.4, 0.3, 0.2, 0.5],
    ... })
    >>> srlib.brood_table(runs).head(2)
       year  spawners  recruits  filled
    0  2001      40.0     180.0     0.0
    1  2002      50.0       NaN     NaN
    """
    check.option("unsampled", unsampled, ["average", "missing"])
    checked = check_runs(runs)
    years, run, shares = checked.years, checked.run, checked.shares

    no_sample = np.isnan(shares).all(axis=1) & (run > 0)
    if unsampled == "average":
        shares[no_sample] = np.nanmean(shares, axis=0)
    shares[run == 0] = 0
    run_at_age = run[:, None] * shares
    # Ages that already add up to the run, but for rounding, are the agency's own figures.
    as_given = np.isclose(checked.at_age.sum(axis=1), run, rtol=1e-4, atol=0)
    run_at_age[as_given] = checked.at_age[as_given]
    delays = checked.ages // checked.step
    recruits = by_brood(run_at_age, delays).sum(axis=1)
    filled = np.nansum(by_brood(no_sample[:, None] * run_at_age, delays), axis=1)

    table = pd.DataFrame({"year": years, "spawners": checked.escapement, "recruits": recruits})
    table["filled"] = (filled / np.where(recruits == 0, 1, recruits)).round(12)
    lacking, unknown = years[no_sample].tolist(), years[np.isnan(run)].tolist()
    table.attrs = runs.attrs | {"unsampled_years": lacking, "unknown_runs": unknown}
    lost = "the broods that returned then are unfinished"
    borrowed = "the others' average ages were used, and column 'filled' shows how much they matter"
    outcome = borrowed if unsampled == "average" else lost
    warn([f"There is no age sample for {listing(lacking)}, so {outcome}."] if lacking else [])
    warn([f"The run is unknown in {listing(unknown)}, so {lost}."] if unknown else [])
    return table


def by_brood(run_at_age: Array, ages: np.ndarray) -> Array:
    """Move each age's fish back to the year in which they were spawned."""
    to_come = np.full((ages.max(), len(ages)), np.nan)
    return_years = np.arange(len(run_at_age))[:, None] + ages
    return np.take_along_axis(np.vstack([run_at_age, to_come]), return_years, axis=0)


# Checking a table of runs: each year's escapement, harvest and ages.


OLDEST_AGE = 100
_ROUNDING = 0.01  # by which a run may differ from its escapement plus its harvest
_SHARE_ROUNDING = 0.05  # by which printed shares may miss 1
_COMMON_SHARE = 0.05  # above which an age is too common for a blank to pass unremarked


@dataclass(frozen=True)
class Runs:
    """One stock's runs, with a row for every year from the first to the last. NaN is unknown."""

    table: pd.DataFrame  # as it was given
    step: int  # years between rows: 2 for one line of pink salmon, which has no run in between
    ages: np.ndarray  # total ages, youngest first
    were_aged: bool  # are those below the fish whose scales were read?
    years: np.ndarray
    escapement: Array
    harvest: Array
    run: Array
    at_age: Array  # years by ages, as given; a year with no age sample is NaN throughout
    from_run: np.ndarray  # which years' escapement was blank, and is the run less the harvest

    @property
    def shares(self) -> Array:
        return self.at_age / self.at_age.sum(axis=1, keepdims=True)


def check_runs(runs: Any) -> Runs:
    """Refuse what cannot be a table of runs, naming the column and the year."""
    check.columns(runs, [])
    if "recruits" in runs and not {"escapement", "harvest", "run"} & set(runs):
        raise DataError(
            "This is a brood table, but this call needs each year's escapement, harvest and ages. "
            "With only a brood table, use curve_posterior, and then spawner_error_sensitivity to "
            "see how far rough counts could move its answer."
        )
    if "harvest" not in runs and "run" not in runs:
        raise DataError(
            "The runs need a column 'harvest', or a column 'run' for harvest plus escapement. "
            f"They have: {listing(runs.columns, 30)}. If nothing was caught, give a harvest of 0."
        )
    if "stock" in runs:
        refuse_mixed_stocks(runs["stock"].to_numpy())
    table = check.indexed_by("year", runs, gaps=True)
    given = check.amounts(table, "escapement")
    escapement, harvest, run = _counts(table, given)
    ages, at_age, counted = _age_samples(table, [run, escapement, harvest])
    from_run = np.isnan(given) & ~np.isnan(escapement)
    # Fish that all return at 2, and were seen only in odd years, are one line with no even years.
    with_fish = np.flatnonzero((escapement > 0) | (harvest > 0) | (run > 0))
    step = int(np.gcd.reduce([*ages, *np.diff(with_fish)])) if len(with_fish) > 1 else 1
    line = slice(with_fish[0] % step if step > 1 else 0, None, step)
    arrays: Any = table.index.to_numpy(), escapement, harvest, run, at_age, from_run
    return Runs(table.iloc[line], step, ages, counted, *(values[line] for values in arrays))


def _counts(table: pd.DataFrame, escapement: Array) -> tuple[Array, Array, Array]:
    """The escapement, the harvest and the run: each from the other two, wherever it is blank."""
    harvest, run = (
        check.amounts(table, name) if name in table else np.full(len(table), np.nan)
        for name in ("harvest", "run")
    )
    excesses = {
        "less than the escapement": escapement - run,
        "less than the harvest": harvest - run,
        "not escapement plus harvest": np.abs(escapement + harvest - run),
    }
    for fault, excess in excesses.items():
        if (bad := excess > _ROUNDING * run).any():
            raise DataError(
                f"Column 'run' is {fault} in year {table.index[bad][0]}. The run is escapement "
                "plus all of the harvest, in like units. If it is the catch, call it 'harvest'."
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


def _age_samples(table: pd.DataFrame, counts: list[Array]) -> tuple[np.ndarray, Array, bool]:
    """The ages, each year's fish of each age, and whether those are a sample of scales."""
    columns = age_columns(table)
    ages, names = np.array(list(columns)), list(columns.values())
    given = np.column_stack([check.amounts(table, name) for name in names])
    if len(ages) == 1:  # a fixed age needs no sample
        return ages, np.ones_like(given), False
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
    return ages, at_age, bool(counted and not split_up and not (np.nan_to_num(given) % 1).any())
