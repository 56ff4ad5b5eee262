"""Walters and Ludwig's (1981) estimators and optima, as formulas over the last axis of arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import wrightomega

from srlib._base.checks import Array


def ricker_optimum(a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
    r"""The escapement and harvest rate that maximise the yield of a Ricker curve, exactly.

    .. math:: U_{MSY} = 1 - W(e / a), \qquad S_{MSY} = U_{MSY} / b

    :math:`W` is Lambert's function. The answer is for whichever curve, median or mean, `a`
    describes. Arrays are broadcast. There is no optimum, and both are NaN, unless a > 1 and b > 0.

    Examples
    --------
    >>> escapement, rate = srlib.ricker_optimum(np.e, 2.0)
    >>> print(f"{escapement:.4f} {rate:.4f}")
    0.2164 0.4329
    """
    with np.errstate(all="ignore"):
        return optimum("ricker", np.log(np.asarray(a, float)), np.asarray(b, float))


@np.errstate(all="ignore")
def optimum(curve: str, log_a: Any, b: Any) -> tuple[Array, Array]:
    if curve == "ricker":
        rate = np.where((log_a > 0) & (b > 0), 1 - wrightomega(1 - log_a), np.nan)  # ω(x) = W(eˣ)
        return rate / b, rate[()]
    rate = np.where((b > 0) & (b < 1), 1 - b, np.nan)
    return np.exp((log_a + np.log(b)) / rate), rate


def largest_variance(curve: str, spawners: Array) -> Any:
    """The error variance that would account for all the spread in the counts."""
    if curve == "power":
        return np.log(spawners).var(axis=-1)
    return np.log1p(spawners.var(axis=-1) / spawners.mean(axis=-1) ** 2)


@np.errstate(all="ignore")
def estimate(curve: str, spawners: Array, recruits: Array, variance: float) -> tuple[Array, Array]:
    """ln a and b by equations 13 and 14, which with no variance are least squares.

    At and past the largest variance they are infinite, as they tend to be on the way there.
    """
    if curve == "power":
        x, y = np.log(spawners), np.log(recruits)
    else:
        x, y = spawners, np.log(recruits / spawners)
    mean_x, mean_y = x.mean(axis=-1), y.mean(axis=-1)
    centred = x - mean_x[..., None]
    spread, covariance = (centred**2).mean(axis=-1), (centred * y).mean(axis=-1)
    if curve == "power":
        b = covariance / np.maximum(spread - variance, 0)
        return mean_y - b * mean_x, b
    inflation = np.exp(variance / 2)  # the paper's B
    true_spread = np.maximum(spread - mean_x**2 * np.expm1(variance), 0)
    b = -(covariance + mean_x * variance) * inflation**3 / true_spread
    return mean_y + b * mean_x / inflation, b
