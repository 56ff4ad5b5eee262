"""The call that transforms both sides, and the checks on its arguments."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib._base.checks import Array, as_numbers, check_option, check_size
from srlib._base.errors import DataError
from srlib._base.usable_rows import Columns, usable_pairs
from srlib._estimators.both_sides.likelihood import POWERS, Likelihood
from srlib._estimators.both_sides.result import BothSidesFit, both_sides_fit_of
from srlib._fitting.user_curves import Curve, family_of

_DEFAULT_GRID = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1)


def fit_both_sides(
    data: pd.DataFrame,
    curve: str | Curve = "ricker",
    *,
    box_cox: ArrayLike = _DEFAULT_GRID,
    weight_power: ArrayLike = _DEFAULT_GRID,
    response: str = "recruits",
    weight_by: str = "spawners",
    exclude: Iterable[Hashable] | None = None,
) -> BothSidesFit:
    r"""Let the data choose the scale of the fit, as in chapter 3, "Transforming both sides".

    .. math:: R_t^{(\lambda)} = f(S_t)^{(\lambda)} + u_t^\alpha \varepsilon_t, \qquad
        y^{(\lambda)} = (y^\lambda - 1) / \lambda, \qquad \varepsilon_t \sim N(0, \sigma^2)

    :math:`\lambda = \alpha = 0` is the lognormal fit of :func:`fit_curve`.

    Parameters
    ----------
    data, curve, exclude
        As for :func:`fit_curve`.
    box_cox, weight_power
        One value of λ and of α, or a grid to profile. Cells times years may be 20 million.
    response
        ``"recruits"`` or ``"recruits_per_spawner"``. The likelihood is always that of recruits.
    weight_by
        The column :math:`u`, which must be positive and must not depend on that year's recruits.

    Examples
    --------
    >>> fit = srlib.fit_both_sides(srlib.load_dataset("skeena_sockeye"), "ricker")
    >>> fit.box_cox, fit.weight_power, round(fit.loglik, 4)
    (0.75, 0.5, -211.2763)
    """
    family = family_of(curve)
    check_option("response", response, ["recruits", "recruits_per_spawner"])
    if weight_by == "recruits":
        raise DataError("weight_by cannot be recruits: the likelihood takes the weights as known.")
    axes = tuple(map(_axis, POWERS, (box_cox, weight_power)))
    least = 2 + len(family.names) + sum(len(axis) > 1 for axis in axes)
    pairs = usable_pairs(Columns.of(data, [weight_by]), least=least, exclude=exclude)
    if (bad := pairs.values[weight_by] <= 0).any():
        raise DataError(
            f"Column {weight_by!r} must be positive, and is not at {pairs.labels[bad][0]}."
        )
    family.check_years(len(pairs.labels))
    check_size("Cells of the grid times years", len(axes[0]) * len(axes[1]) * len(pairs.labels))
    likelihood = Likelihood(family, pairs, weight_by, response != "recruits", axes)
    return both_sides_fit_of(likelihood, refined=False)._announced()


def _axis(name: str, values: Any) -> Array:
    axis = np.unique(as_numbers(name, values, "position").round(12)) + 0.0  # adding 0 turns −0 to 0
    if not axis.size or np.isnan(axis).any():
        raise DataError(f"{name} must be a number, or a grid of numbers with no blanks.")
    return axis
