"""Whether a series can support a curve at all."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import scipy

from srlib._base.checks import listing
from srlib._base.usable_rows import Columns, usable_pairs


def check_data(data: pd.DataFrame, *, exclude: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """Three rules of thumb for whether a series can support a curve.

    ``length`` asks for 15 usable years, and ``contrast`` for the largest spawners to be 4 times
    the smallest. ``outliers`` counts the years far from the regression of ln R on ln S and S:
    those whose deleted residual is significant at 5% after Bonferroni's correction.

    For deleted, studentised residuals :math:`t_i`, that is :math:`|t_i| > t_{n-4}(1 - 0.025/n)`.

    Examples
    --------
    >>> srlib.check_data(srlib.load_dataset("skeena_sockeye"))["passed"].to_dict()
    {'length': True, 'contrast': True, 'outliers': True}
    """
    pairs = usable_pairs(Columns.of(data), least=2, exclude=exclude)
    spawners, logs = pairs.spawners, np.log(pairs.recruits)
    n, contrast = len(logs), spawners.max() / spawners.min()
    outliers, note = [], "too few years to look for any"
    if n >= 6:
        scaled = spawners / spawners.mean()
        design = np.column_stack([np.ones(n), np.log(scaled), scaled])
        inverse = np.linalg.pinv(design)
        residuals = logs - design @ (inverse @ logs)
        own = residuals**2 / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-9)
        scores = np.sqrt(own * (n - 4) / np.maximum(residuals @ residuals - own, 1e-18))
        outliers = pairs.labels[scores > scipy.stats.t.isf(0.025 / n, n - 4)].tolist()
        note = f"look at {listing(outliers)}" if outliers else "none"
    rows = {
        "length": (n, n >= 15, "usable years; 15 or more are wanted"),
        "contrast": (contrast, contrast >= 4, "most spawners over fewest; 4 or more is wanted"),
        "outliers": (len(outliers), not outliers, note),
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["value", "passed", "note"])
    table.attrs["outliers"] = outliers
    return table
