"""The mathematics of chapter 4: estimators for miscounted spawners (Walters and Ludwig 1981).

Each formula works over the last axis of its arrays. `variance` is that of the log of a count.
"""

from typing import Any

import numpy as np

from srlib._base.checks import Array


def largest_variance(curve: str, spawners: Array) -> Any:
    """The error variance that would account for all the spread in the counts."""
    if curve == "power":
        return np.log(spawners).var(axis=-1)
    return np.log1p(spawners.var(axis=-1) / spawners.mean(axis=-1) ** 2)


@np.errstate(all="ignore")
def estimate(curve: str, spawners: Array, recruits: Array, variance: Any) -> tuple[Array, Array]:
    """ln a and b by their equations 13 and 14, which with no variance are least squares.

    At and past the largest variance they are infinite, as they tend to be on the way there.
    """
    x, y = _regression_line(curve, spawners, recruits)
    mean_x, mean_y = x.mean(axis=-1), y.mean(axis=-1)
    centred = x - mean_x[..., None]
    spread, covariance = (centred**2).mean(axis=-1), (centred * y).mean(axis=-1)
    if curve == "power":
        b = covariance / np.maximum(spread - variance, 0)
        return mean_y - b * mean_x, b
    inflation = np.exp(variance / 2)  # the book's κ, and the paper's B
    true_spread = np.maximum(spread - mean_x**2 * np.expm1(variance), 0)
    b = -(covariance + mean_x * variance) * inflation**3 / true_spread
    return mean_y + b * mean_x / inflation, b


def process_variance(curve: str, spawners: Array, recruits: Array, variance: float) -> float:
    """What is left of the spread in the response once the curve and the miscounts have had theirs.

    It divides by n − 2, so that with no counting error it is the regression's own variance.
    """
    x, y = _regression_line(curve, spawners, recruits)
    b = estimate(curve, spawners, recruits, variance)[1]
    if curve == "power":
        left = y.var() - b**2 * (x.var() - variance)
    else:  # ln(R/S) holds the miscount itself, as well as b times the true spawners
        true_spread = (x.var() - x.mean() ** 2 * np.expm1(variance)) / np.exp(2 * variance)
        left = y.var() - b**2 * true_spread - variance
    return float(left * len(x) / (len(x) - 2))


def is_unstable(curve: str, spawners: Array, variance: float) -> bool:
    """Is the error over three quarters of its limit, or within two standard errors of it?"""
    limit, ratios = largest_variance(curve, spawners), spawners / spawners.mean()
    if curve == "power":
        influence = (np.log(ratios) - np.log(ratios).mean()) ** 2
    else:
        influence = ratios**2 / np.mean(ratios**2) - 2 * ratios
    # The limit is a variance, so its standard error is taken on the log scale.
    margin = 2 * influence.std() / np.sqrt(len(spawners)) / limit
    return variance > limit * min(0.75, np.exp(-margin))


def _regression_line(curve: str, spawners: Array, recruits: Array) -> tuple[Array, Array]:
    """The scales on which the curve is straight."""
    if curve == "power":
        return np.log(spawners), np.log(recruits)
    return spawners, np.log(recruits / spawners)
