"""What can be doubtful in a fitted curve: the words for it, and tests that any fit can use."""

from collections.abc import Callable

import numpy as np

from srlib._base.checks import Array

FLAGS = {
    "no_density_dependence": "Recruits per spawner do not fall as spawners rise, so these data "
    "show no density dependence, and cannot say how many spawners would be too many.",
    "flat_recruitment": "The fitted curve is flat across the data. They show how high it is, but "
    "not where it starts to fall, so a and b mean nothing on their own.",
    "break_outside_data": "The hockey stick's break could lie anywhere beyond one end of the "
    "data, so it is shown at that end.",
    "tied_optima": "A different curve of this kind fits equally well.",
    "inseparable_parameters": "The data cannot tell the parameters apart, as very different "
    "values fit about equally well. Try a simpler model.",
    "at_bound": "A parameter stopped at the end of its allowed range.",
    "implausible_shape": "Beyond the data, this curve does something that no stock could: it "
    "gives recruits from no spawners, or else curves upward for ever. Use it only within the data.",
    "too_few_years": "There are too few years to judge a model with this many parameters.",
    "perfect_fit": "The curve passes through every point, so the error cannot be estimated.",
    "not_converged": "The search did not settle on a best fit.",
    "autocorrelated": "Good and bad years come in runs, but this fit takes them to be "
    "independent. That makes its limits too narrow, and often puts S_MSY too high. Compare it "
    "with a fit that has errors='ar1'.",
}
_LEVEL = 1e-3  # a change in ln R, across all the data, too small to count as a change


def straight_or_flat(
    log_curve: Callable[[Array], Array], low: Array, high: Array
) -> tuple[np.ndarray, np.ndarray]:
    """Between these ln spawners: does R/S never fall, and does R never change?"""
    x = low + (high - low) * np.arange(9) / 8
    curve = log_curve(x)
    fall = np.maximum.accumulate(curve - x, axis=1) - (curve - x)
    return fall.max(axis=1) < _LEVEL, np.ptp(curve, axis=1) < _LEVEL


@np.errstate(all="ignore")
def autocorrelation(residuals: Array, gaps: Array, counts: Array) -> tuple[Array, Array]:
    """Each row's correlation between successive years, and its normal score, or else NaN."""
    n, dated = counts.sum(axis=1), (gaps > 0) & (counts > 0)
    centred = (residuals - ((residuals * counts).sum(axis=1) / n)[:, None]) * counts
    variance = (centred**2).sum(axis=1) / n
    # Successive years are one apart, or two for a single line of pink salmon.
    follows = dated & (gaps == gaps.min(axis=1, keepdims=True, where=dated, initial=np.inf))
    pairs = follows.sum(axis=1)
    r = (centred * np.roll(centred, 1, axis=1) * follows).sum(axis=1) / (pairs + 1) / variance
    r[(pairs < 4) | (variance < 1e-18)] = np.nan
    # Even independent residuals have an expected correlation of −1/n.
    return r, (r + 1 / n) * np.sqrt(pairs + 1)


def autocorrelated(residuals: Array, gaps: Array, counts: Array) -> np.ndarray:
    """Is the correlation positive, with a two-sided P below 0.05?"""
    return autocorrelation(residuals, gaps, counts)[1] > 1.959964


def series_autocorrelated(residuals: Array, years: np.ndarray) -> bool:
    """The same test, for one series."""
    gaps = np.diff(years, prepend=years[0]).astype(float)
    return bool(autocorrelated(residuals[None], gaps[None], np.ones((1, len(years))))[0])
