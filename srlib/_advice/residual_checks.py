"""Checks that residuals are normal, independent and evenly spread."""

import numpy as np
import pandas as pd
from scipy import stats


def check_residuals(residuals: pd.Series, fitted: np.ndarray, spawners: np.ndarray) -> pd.DataFrame:
    """A check that the data cannot support is NaN."""
    values = residuals.to_numpy()
    names = ["normality", "skewness", "kurtosis", "autocorrelation", "spread"]
    table = pd.DataFrame(np.nan, names, ["statistic", "p_value"])
    if len(values) < 5 or np.ptp(values) < 1e-9:
        return table
    table.loc["normality"] = tuple(stats.shapiro(values))
    table.loc["skewness", "statistic"] = stats.skew(values, bias=False)
    table.loc["kurtosis", "statistic"] = stats.kurtosis(values, bias=False)
    if residuals.index.name == "year":
        gaps = np.diff(residuals.index)
        follows = gaps == gaps.min()  # one year, or two for a single line of pink salmon
        centred = values - values.mean()
        if (count := follows.sum()) >= 4:
            products = (centred[1:] * centred[:-1])[follows]
            r = products.sum() / (count + 1) / centred.var()
            # Even independent residuals have an expected correlation of -1/n.
            score = (r + 1 / len(values)) * np.sqrt(count + 1)
            table.loc["autocorrelation"] = r, 2 * stats.norm.sf(abs(score))
    # A flat curve ranks nothing, so spawners stand in for it.
    against = fitted if np.ptp(fitted) > 1e-3 * fitted.max() else spawners
    if np.ptp(np.abs(values)) > 1e-9:
        table.loc["spread"] = tuple(stats.spearmanr(np.abs(values), against))
    return table
