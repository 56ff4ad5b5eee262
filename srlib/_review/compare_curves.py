"""Rival curves, ranked by how well they fit the same years."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import as_list, listing
from srlib._base.errors import DataError, FitWarning, TooFewRows, warn
from srlib._estimators.regression.fit_curve import fit_curve
from srlib._fitting.user_curves import Curve

_USUAL_CURVES = "ricker", "beverton_holt", "hockey_stick", "power", "proportional", "constant"


def compare_curves(
    data: pd.DataFrame, curves: Sequence[str | Curve] = _USUAL_CURVES, **options: Any
) -> pd.DataFrame:
    r"""Rank curves by AICc on the same years. `options` go to :func:`fit_curve`.

    Each has the weight :math:`e^{-\Delta/2} / \sum e^{-\Delta/2}`, where :math:`\Delta` is its
    AICc less the lowest. A curve with too few years for AICc has no weight.

    Examples
    --------
    >>> table = srlib.compare_curves(srlib.load_dataset("skeena_sockeye"))
    >>> table.index[0], round(float(table["weight"].sum()), 6)
    ('hockey_stick', 1.0)
    """
    options["exclude"] = as_list(options.get("exclude"))
    rows, refusal = {}, DataError("Give at least one curve to compare.")
    for curve in as_list(curves):
        name = curve.name if isinstance(curve, Curve) else curve
        if name in rows:
            raise DataError(f"Two curves are named {name!r}. Give each its own name.")
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):  # flags are shown
                fit = fit_curve(data, curve, **options)
            rows[name] = fit.loglik, fit.aicc, fit.flags
        except TooFewRows as error:
            rows[name], refusal = (np.nan, np.inf, ("too_few_years",)), error
    table = pd.DataFrame.from_dict(rows, "index", columns=["loglik", "aicc", "flags"])
    if table["loglik"].isna().all():
        raise refusal
    if not np.isfinite(table["aicc"].min()):
        raise DataError("AICc cannot rank these curves: the years are too few, or fit exactly.")
    table = table.sort_values("aicc", kind="stable").rename_axis("curve")
    table.insert(2, "delta", table["aicc"] - table["aicc"].min())
    table.insert(3, "weight", np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum())
    if flags := table["flags"].iloc[0]:
        warn([f"The best curve is flagged: {listing(flags)}."])
    return table
