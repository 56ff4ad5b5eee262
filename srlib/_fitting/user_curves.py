"""A curve of the user's own, and the choice between that and a named one."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from srlib._base.checks import Array, call_on_arrays, check_number, check_option
from srlib._base.errors import DataError
from srlib._fitting.curves import FAMILIES, CurveFamily, Shape, UnboundedRicker

_DEPTH = np.log(1e12)  # how far below its top a range from 0 is followed on a log scale


@dataclass(frozen=True)
class Curve:
    """A curve of your own, for :func:`fit_curve`, :func:`fit_both_sides` and the rest.

    Parameters
    ----------
    name
        What results call it.
    median
        Median recruits, as a NumPy function ``(spawners, a, ...)`` that is proportional to `a`.
    ranges
        The lowest and highest value of each further parameter, in your units. The fit searches
        the whole of each range, and flags an answer on the edge. A range with no negative values
        is searched on a log scale, so a wide one is safe. One that reaches below 0 is searched
        in even steps, so keep it to values that are plausible.

    Examples
    --------
    >>> sigmoid = srlib.Curve("sigmoid", lambda s, a, b: a * s**2 / (b**2 + s**2), {"b": (1, 1e4)})
    >>> round(srlib.fit_curve(srlib.load_dataset("skeena_sockeye"), sigmoid).params["b"])
    294
    """

    name: str
    median: Callable[..., Any]
    ranges: Mapping[str, tuple[float, float]]


class UserFamily(CurveFamily):
    """A :class:`Curve`. Each shape runs from 0 to 10 over its range."""

    linear = rescaled = False
    most_years = 10_000

    def __init__(self, curve: Curve) -> None:
        self.name, self.median = curve.name, curve.median
        self.names = tuple(inspect.signature(curve.median).parameters)[2:]
        if set(self.names) != set(curve.ranges) or len(self.names) > 4:
            raise DataError(
                f"Curve {curve.name!r} needs a range for each parameter after spawners and a, at "
                f"most four. It takes {list(self.names)}, and has ranges for {list(curve.ranges)}."
            )
        self.equation = f"{curve.name}(S; {', '.join(['a', *self.names])})"
        self.ranges = [curve.ranges[name] for name in self.names]
        for name, (low, high) in zip(self.names, self.ranges, strict=True):
            low = check_number(f"The lowest {name}", low)
            check_number(f"The highest {name}", high, low, strict=True)
        self.lower, self.upper = (0.0,) * len(self.names), (10.0,) * len(self.names)

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return np.log(self.median(np.exp(x), 1.0, *self.to_user(shape, x)[1:])) + np.zeros_like(x)

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        slopes = []
        for i, value in enumerate(shape):
            ends = np.maximum(value - 1e-6, 0), np.minimum(value + 1e-6, 10)
            low, high = (self.log_curve(x, [*shape[:i], end, *shape[i + 1 :]]) for end in ends)
            slopes.append((high - low) / (ends[1] - ends[0]))
        return slopes

    def candidates(self, x: Array) -> list[Array]:
        count = [1, 401, 21, 9, 6][len(self.names)]
        grid = np.meshgrid(*(10 * _scanned(count, low) for low, _ in self.ranges), indexing="ij")
        values = self.to_user([g.reshape(-1, 1) for g in grid], x)[1:]
        once, twice = (
            call_on_arrays(f"Curve {self.name!r}", self.median, np.exp(x[0]), a, *values)
            for a in (1.0, 2.0)
        )
        if not np.allclose(twice, 2 * np.asarray(once), atol=1e-300, equal_nan=True):
            raise DataError(f"Curve {self.name!r} must be proportional to its first parameter, a.")
        return [np.broadcast_to(g, (len(x), *g.shape)) for g in grid]

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        values = (_value_at(one / 10, *ends) for one, ends in zip(shape, self.ranges, strict=True))
        return [0.0, *values]

    def on_bound(self, shape: Shape) -> Any:
        return np.any([(value <= 0) | (value >= 10) for value in shape], axis=0)


def _value_at(share: Any, low: float, high: float) -> Any:
    """A share of the way along a range: in logs if that can be, as any scale may be the one."""
    if low > 0:
        return low * (high / low) ** share
    if low == 0:
        return high * np.expm1(_DEPTH * share) / np.expm1(_DEPTH)
    return low + (high - low) * share


def _scanned(count: int, low: float) -> Array:
    """Where along a range to scan. One from 0 gets even steps as well as those in logs."""
    shares = np.linspace(0, 1, count)
    if low == 0:
        return np.union1d(shares, np.log1p(shares[1:-1] * np.expm1(_DEPTH)) / _DEPTH)
    return shares


def family_of(curve: str | Curve, bounded: bool = True) -> CurveFamily:
    if isinstance(curve, Curve):
        family: CurveFamily = UserFamily(curve)
    else:
        check_option("curve", curve, FAMILIES)
        family = FAMILIES[curve]
    if not bounded and not family.linear:
        raise DataError(
            f"bounded=False is for the Ricker curve. The {family.name} curve is not a regression "
            "line in logs, and it stops making sense outside its bounds."
        )
    return UnboundedRicker() if curve == "ricker" and not bounded else family
