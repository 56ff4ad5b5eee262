"""What a brood table's age columns show about which broods have finished returning.

Each function takes one stock's `counts`, with a row for each brood in year order and a column for
each age. `due` is the year in which each cell's fish return.
"""

import numpy as np

from srlib._core import Array

RARE = 0.02  # the share of a brood that may be unaccounted for


def usual_shares(counts: Array) -> Array:
    """The share of a brood that returns at each age, from the broods that have a count there."""
    means = np.nansum(counts, axis=0) / np.maximum(np.isfinite(counts).sum(axis=0), 1)
    return means / (means.sum() or 1)


def have_returned(counts: Array, due: Array) -> np.ndarray:
    """Whether each cell's fish were due by the last year in which any fish were counted."""
    positive = counts > 0
    latest = np.max(due, where=positive & np.isfinite(due), initial=-np.inf)
    # Where a heading gives no age, only a later brood's fish in the same column can show it.
    return (due <= latest) | np.logical_or.accumulate(positive[::-1])[::-1]


def still_at_sea(counts: Array, returned: np.ndarray) -> np.ndarray:
    """The cells whose fish are yet to come. Spreadsheet formulas write 0 for these."""
    seen = np.isfinite(counts)
    return ~returned & (~seen | _nearly_always(counts, returned)) & seen.any(axis=0)


def _nearly_always(counts: Array, returned: np.ndarray) -> np.ndarray:
    """The ages that seldom fail to appear. At the others, a 0 may be just a 0."""
    positive = (counts > 0).sum(axis=0)
    return (positive >= 5) & (positive > 0.9 * (np.isfinite(counts) & returned).sum(axis=0))


def can_be_summed(counts: Array, dashes: np.ndarray, due: Array) -> np.ndarray:
    """The broods that are back at every age, and have no blanks except at rare ages."""
    returned = have_returned(counts, due)
    unknown = np.isnan(counts) & ~dashes
    finished = ~still_at_sea(counts, returned).any(axis=1) & np.isfinite(counts).any(axis=1)
    return finished & (unknown @ usual_shares(counts) <= RARE)


def short_totals(counts: Array, totals: Array, due: Array) -> tuple[np.ndarray, np.ndarray]:
    """The broods whose totals are certainly short of some common age, and those that may be.

    A blank for fish that are not yet due is certain. A 0 could be a true count, so it is certain
    only if several broods end in zeros, at ages that had never failed before.
    """
    sums, shares = np.nansum(counts, axis=1), usual_shares(counts)
    both = (sums > 0) & (totals > 0)
    adds_up = both.any() and np.isclose(np.median(sums[both] / totals[both]), 1, rtol=0.25)
    if not (adds_up or are_shares(counts)):  # then these ages are not the parts of this total
        return np.zeros(len(totals), bool), np.zeros(len(totals), bool)
    returned = have_returned(counts, due)
    at_sea = still_at_sea(counts, returned)
    never_failed = ~(returned & (counts == 0)).any(axis=0)
    by_zeros = (at_sea & never_failed) @ shares > RARE
    certain = ((at_sea & np.isnan(counts)) @ shares > RARE) | (by_zeros & (by_zeros.sum() > 1))
    # Fish also drop out of a sum if they came back before counting began, or in a gap.
    uncounted = np.isnan(counts) & np.isclose(sums, totals)[:, None]
    doubtful = (at_sea | uncounted) @ shares > RARE
    # Even when later broods show that its fish were due, a brood seldom lacks its main ages.
    doubtful |= ((counts == 0) & _nearly_always(counts, returned)) @ shares > 0.5
    # A total with no ages beside it shows nothing either way, unless it is a sum of nothing.
    return certain & ((sums > 0) | (totals == 0)), doubtful & ~certain & both


def are_shares(counts: Array) -> bool:
    sums = np.nansum(counts, axis=1)
    sums = sums[sums > 0]
    return any(np.isclose(sums, whole, rtol=0.03).sum() > 0.7 * len(sums) for whole in (1, 100))
