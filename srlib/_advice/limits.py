"""Bootstrap limits."""

import numpy as np

from srlib._base.checks import Array, check_level


def percentiles(draws: Array, level: float) -> dict[str, Array]:
    """Order statistics of each column, which unlike interpolation can be infinite."""
    tail = (1 - check_level(level)) / 2
    ordered = np.sort(draws, axis=0)  # NaN sorts last
    last = np.maximum((~np.isnan(draws)).sum(axis=0) - 1, 0)
    cut, columns = np.floor(tail * last).astype(int), np.arange(draws.shape[1])
    return {"lower": ordered[cut, columns], "upper": ordered[last - cut, columns]}
