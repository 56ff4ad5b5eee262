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
from srlib._core.check import Array, as_numbers, as_years, listing
from srlib._core.errors import DataError, warn

MOST_COMPLETED = 0.25


def brood_table(
    runs: pd.DataFrame, *, unsampled: str = "average", complete_up_to: float = 0.0
) -> pd.DataFrame:
    """Assign each year's run to the broods that produced it, by the ages of its fish.

    Parameters
    ----------
    runs
        One row for each year, with ``year``, ``escapement``, either ``harvest`` or the total
        ``run``, and ``age_3``, ``age_4`` and so on. These are total ages, counted from the brood
        year, and may hold fish sampled, fish in the run, percentages or shares. One age column
        means that every fish returns at that age. A blank escapement is the run less the harvest,
        if both are given. The limits are 5,000 years and age 100.
    unsampled
        What to do with a year whose ages are all blank or zero. ``"average"`` gives it the mean
        of the sampled years' shares, with a warning. That evens out strong and weak broods a
        little, so ``"missing"`` instead treats the year's run as unknown.
    complete_up_to
        A brood is missing if any of its ages falls in a year whose run is unknown, or is still to
        come. With 0.05, say, it is scaled up instead, provided that the ages it lacks make up no
        more than 5% of a finished brood, on average. The limit is 0.25.

    Returns
    -------
    DataFrame
        ``year``, ``spawners`` and ``recruits`` for every year from the first run to the last,
        or for every other year if the runs are those of one line of pink salmon.
        ``filled`` is the share of the recruits that rests on either rule above, and not on an age
        sample. ``attrs`` lists the ``"unsampled_years"``, ``"unknown_runs"`` and
        ``"completed_broods"``.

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
    complete_up_to = check.number("complete_up_to", complete_up_to, 0, MOST_COMPLETED)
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
    returns = by_brood(run_at_age, delays)
    borrowed = by_brood(no_sample[:, None] * run_at_age, delays)

    recruits = returns.sum(axis=1)
    completed = np.zeros(len(years), bool)
    if complete_up_to:
        lacking = share_lacking(returns)
        completed = np.isnan(recruits) & (lacking <= complete_up_to)
        recruits[completed] = np.nansum(returns[completed], axis=1) / (1 - lacking[completed])
    filled = np.nansum(borrowed, axis=1) + recruits - np.nansum(returns, axis=1)

    table = pd.DataFrame({"year": years, "spawners": checked.escapement, "recruits": recruits})
    table["filled"] = (filled / np.where(recruits == 0, 1, recruits)).round(12)
    table.attrs = runs.attrs | {
        "unsampled_years": years[no_sample].tolist(),
        "unknown_runs": years[np.isnan(run)].tolist(),
        "completed_broods": years[completed].tolist(),
    }
    warn(_notices(table.attrs, unsampled))
    return table


def by_brood(run_at_age: Array, ages: np.ndarray) -> Array:
    """Move each age's fish back to the year in which they were spawned."""
    to_come = np.full((ages.max(), len(ages)), np.nan)
    return_years = np.arange(len(run_at_age))[:, None] + ages
    return np.take_along_axis(np.vstack([run_at_age, to_come]), return_years, axis=0)


def share_lacking(returns: Array) -> Array:
    """For each brood, the average share of a finished brood that returns at its unknown ages."""
    finished = returns[returns.sum(axis=1) > 0]
    if not len(finished):
        raise DataError(
            "complete_up_to needs a finished brood, to show what share returns at each age, and "
            "these runs have none."
        )
    return np.isnan(returns) @ (finished / finished.sum(axis=1, keepdims=True)).mean(axis=0)


def _notices(record: dict, unsampled: str) -> list[str]:
    notices = []
    if years := record["unsampled_years"]:
        outcome = {
            "average": "the average ages of the other years were used. The column 'filled' shows "
            "how much of each brood rests on them",
            "missing": "the broods that returned then are unfinished",
        }
        notices.append(f"There is no age sample for {listing(years)}, so {outcome[unsampled]}.")
    if years := record["unknown_runs"]:
        notices.append(
            f"The run is unknown in {listing(years)}, so the broods that returned then are "
            "unfinished."
        )
    if years := record["completed_broods"]:
        notices.append(f"The recruits of {listing(years)} were scaled up for the ages they lack.")
    return notices


# Checking a table of runs: each year's escapement, harvest and ages.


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
    check.columns(runs, [])
    if "year" not in runs and "year" in runs.index.names:
        runs = runs.reset_index()
    if "recruits" in runs and not {"escapement", "harvest", "run"} & set(runs):
        raise DataError(
            "This is a brood table, but this call needs each year's escapement, harvest and ages. "
            "With only a brood table, use curve_posterior, and then spawner_error_sensitivity to "
            "see how far rough counts could move its answer."
        )
    check.columns(runs, ["year", "escapement"])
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
    check.columns(table, [name])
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
