"""The stock-recruit curves, each defined once for every estimator.

Inside the library a curve is  ln R = level + g(x, shape),  where x is the log of spawners over
their geometric mean, so nothing depends on units. The shape parameters are chosen so that a
curve's limits are ordinary points that the solver can reach. `to_user` maps them to a, b and c.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, wrightomega

from srlib._core import check
from srlib._core.check import Array, call_on_arrays
from srlib._core.equations import equation
from srlib._core.errors import DataError

Shape = Sequence[Any]  # one array per shape parameter, each broadcast against x
INF = np.inf


@equation("1.1", "Chen's 4")
def ricker(log_spawners: Array, b: Any) -> Array:
    """ln(R / a), where R = a S exp(−b S)."""
    return log_spawners - b * np.exp(log_spawners)


def beverton_holt(log_spawners: Array, b: Any) -> Array:
    """ln(R / a), where R = a S / (1 + b S)."""
    return log_spawners - np.log1p(b * np.exp(log_spawners))


def hockey_stick(log_spawners: Array, log_b: Any) -> Array:
    """ln(R / a), where R = a min(S, b). It takes ln b, so that a break can lie on a point."""
    return np.minimum(log_spawners, log_b)


def power(log_spawners: Array, b: Any) -> Array:
    """ln(R / a), where R = a S^b."""
    return b * log_spawners


# The curves that can be drawn from their two parameters alone, with no fit behind them.
FORMULAS = {one.__name__: one for one in (ricker, beverton_holt, hockey_stick, power)}


class CurveFamily:
    """What the estimators need to know about a curve."""

    name: str
    formula: str
    names: tuple[str, ...] = ()  # of the shape parameters
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    linear = True  # is ln R linear in the parameters?
    rescaled = True  # is x measured from the geometric mean of spawners?
    # Curves that are special cases of this one, and how their shape maps onto ours.
    special_cases: Mapping[str, Callable[..., Shape]] = {}
    limits: tuple[str, ...] = ()  # one-parameter curves that this one contains
    has_corner = False

    def log_curve(self, x: Array, shape: Shape) -> Array:
        raise NotImplementedError

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        return []

    def candidates(self, x: Array) -> list[Array]:
        """A grid of shapes, (problems, *grid) for each parameter, that meets every basin."""
        return []

    def pieces(self, x: Array) -> tuple[Array, Array] | None:
        """For a curve with corners: the smooth stretch around each candidate."""
        return None

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        """What to add to the level to get ln a, then b and c, in the user's units."""
        raise NotImplementedError

    def uncrowded_rate(self, log_a: Array) -> Any:
        """What the harvest rate at MSY tends to as density dependence vanishes, if it is known."""
        return np.nan

    def on_bound(self, shape: Shape) -> Any:
        """Is the shape on a bound that is ours, and not a limit of the curve itself?"""
        return False

    def implausible(self, shape: Shape) -> Any:
        """Does the curve miss the origin, or turn upward for ever?"""
        return False


def _half_points(x: Array, margin: float, count: int) -> Array:
    """Values of ln b that put 1/b everywhere from well beyond the spawners to well below."""
    return np.linspace(-x.max(axis=1) - margin, -x.min(axis=1) + margin, count, axis=1)


def _cross(first: Array, second: Sequence[float]) -> list[Array]:
    return list(np.broadcast_arrays(first[:, :, None], np.asarray(second, float)))


class Constant(CurveFamily):
    name, formula = "constant", "a"

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return np.zeros_like(x)

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        return [0.0]


class Proportional(CurveFamily):
    name, formula = "proportional", "a S"

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return x

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        return [-log_unit]


class Ricker(CurveFamily):
    name, formula = "ricker", "a S exp(−b S)"
    names, lower, upper = ("b",), (0.0,), (INF,)
    limits = ("proportional",)

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return ricker(x, shape[0])

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        return [-np.exp(x)]

    def candidates(self, x: Array) -> list[Array]:
        span = np.ptp(np.exp(x), axis=1, keepdims=True)
        return [np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14, 25, 50, 150]) / span]

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        return [-log_unit, shape[0] * np.exp(-log_unit)]

    @equation("4.11")
    def uncrowded_rate(self, log_a: Array) -> Any:
        return 1 - wrightomega(1 - np.maximum(log_a, 0))  # ω(x) is Lambert's W(eˣ)


class UnboundedRicker(Ricker):
    """Plain least squares, for which Chen's theory holds."""

    lower = (-INF,)


class BevertonHolt(CurveFamily):
    """The shape is w = b / (1 + b): 0 is the proportional curve, and 1 the constant."""

    name, formula = "beverton_holt", "a S / (1 + b S)"
    # Just short of 1, so that a and b stay finite and still give the right curve.
    names, lower, upper = ("b",), (0.0,), (1 - 1e-10,)
    linear = False
    limits = ("proportional", "constant")

    def log_curve(self, x: Array, shape: Shape) -> Array:
        b = shape[0] / (1 - shape[0])
        return beverton_holt(x, b) + np.log1p(b)  # through (0, 0), so that the level stays finite

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        s = np.exp(x)
        return [(1 - s) / (1 - shape[0] + shape[0] * s)]

    def candidates(self, x: Array) -> list[Array]:
        inner = expit(_half_points(x, 2.5, 14))
        return [np.pad(inner, ((0, 0), (1, 1)), constant_values=(0, self.upper[0]))]

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        w = shape[0]
        return [-log_unit - np.log1p(-w), w / (1 - w) * np.exp(-log_unit)]

    def uncrowded_rate(self, log_a: Array) -> Any:
        return -np.expm1(-log_a / 2)


class HockeyStick(CurveFamily):
    """The shape is ln b. Between two neighbouring spawner values the curve is linear in it, so
    each such stretch has one optimum, and the best of them is the exact answer."""

    name, formula = "hockey_stick", "a min(S, b)"
    names, lower, upper = ("b",), (-INF,), (INF,)
    linear, has_corner = False, True
    limits = ("proportional", "constant")

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return hockey_stick(x, shape[0])

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        return [np.where(x > shape[0], 1.0, 0.0)]

    def candidates(self, x: Array) -> list[Array]:
        return [np.mean(self.pieces(x), axis=0)]

    def pieces(self, x: Array) -> tuple[Array, Array]:
        # Each year adds a stretch, so the work grows with their square.
        check.size("The number of years for a hockey stick", x.shape[1], 1_000)
        corners = np.sort(x, axis=1)
        # Ending a hair early keeps the upper corner's point on the flat side of the break.
        return corners[:, :-1], np.maximum(corners[:, 1:] - 1e-13, corners[:, :-1])

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        return [-log_unit, np.exp(shape[0] + log_unit)]

    def uncrowded_rate(self, log_a: Array) -> Any:
        return -np.expm1(-log_a)


class Power(CurveFamily):
    name, formula = "power", "a S^b"
    names, lower, upper = ("b",), (-INF,), (INF,)
    limits = ("proportional", "constant")

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return power(x, shape[0])

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        return [x]

    def candidates(self, x: Array) -> list[Array]:
        return [np.tile([-8, -4, -2, -1, -0.5, 0, 0.33, 0.67, 1, 1.5, 2, 4, 8], (len(x), 1))]

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        return [-shape[0] * log_unit, shape[0]]

    def uncrowded_rate(self, log_a: Array) -> Any:
        return 0.0

    def implausible(self, shape: Shape) -> Any:
        return shape[0] < 0


class Gamma(CurveFamily):
    """Both parameters are free, as in Ruppert and Carroll's general model."""

    name, formula = "gamma", "a S^c exp(−b S)"
    names, lower, upper = ("b", "c"), (-INF, -INF), (INF, INF)
    special_cases = {"ricker": lambda b: (b, 1.0), "power": lambda b: (0.0, b)}
    limits = ("proportional", "constant")

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return shape[1] * x - shape[0] * np.exp(x)

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        return [-np.exp(x), x]

    def candidates(self, x: Array) -> list[Array]:
        span = np.ptp(np.exp(x), axis=1, keepdims=True)
        return _cross(np.array([-6, -2, 0, 2, 6, 15]) / span, [-3, -1, 0, 1, 2, 4])

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        return [-shape[1] * log_unit, shape[0] * np.exp(-log_unit), shape[1]]

    def implausible(self, shape: Shape) -> Any:
        return (shape[0] < 0) | (shape[1] < 0)


def _log_odds(w: Array) -> Array:
    return np.log(w) - np.log1p(-w)


class Deriso(CurveFamily):
    """The shape is (ln b, c). Past c = 1 the curve ends in a cliff, which can fit any one point."""

    name, formula = "deriso", "a S (1 − c b S)^(1/c)"
    names, lower, upper = ("b", "c"), (-30.0, -20.0), (25.0, 1.0)
    linear = False
    special_cases = {
        "ricker": lambda b: (np.log(b), 0.0),
        "beverton_holt": lambda w: (_log_odds(w), -1.0),
    }
    limits = ("proportional", "constant")

    @staticmethod
    def _survival(x: Any, shape: Shape) -> tuple[Array, Array, Array]:
        """ln (1 − c b S)^(1/c) and its two derivatives, smooth through c = 0."""
        crowding = np.exp(x + shape[0])
        z = np.maximum(-shape[1] * crowding, -1)
        small = np.abs(z) < 1e-4
        ratio = np.where(small, 1 - z / 2 + z * z / 3, np.log1p(z) / z)
        slope = np.where(small, -0.5 + 2 * z / 3, (1 / (1 + z) - ratio) / z)
        return -crowding * ratio, -crowding / (1 + z), crowding**2 * slope

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return x + self._survival(x, shape)[0] - self._survival(0.0, shape)[0]

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        here, centre = self._survival(x, shape), self._survival(0.0, shape)
        return [here[1] - centre[1], here[2] - centre[2]]

    def candidates(self, x: Array) -> list[Array]:
        return _cross(_half_points(x, 2.5, 12), [-12, -5, -2.5, -1.5, -1, -0.6, -0.3, 0, 0.5, 1])

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        b = np.where(shape[0] > self.lower[0], np.exp(shape[0] - log_unit), 0)
        return [-log_unit - self._survival(0.0, shape)[0], b, shape[1]]

    def on_bound(self, shape: Shape) -> Any:
        return (shape[1] <= self.lower[1]) | (shape[1] >= self.upper[1])


class Shepherd(CurveFamily):
    """The shape is (c ln b, c), in which the limit of large b is the power curve."""

    name, formula = "shepherd", "a S / (1 + (b S)^c)"
    names, lower, upper = ("b", "c"), (-500.0, 0.05), (25.0, 20.0)
    linear = False
    special_cases = {"beverton_holt": lambda w: (_log_odds(w), 1.0)}
    limits = ("proportional", "constant")

    def log_curve(self, x: Array, shape: Shape) -> Array:
        return x - np.logaddexp(0, shape[0] + shape[1] * x) + np.logaddexp(0, shape[0])

    def gradient(self, x: Array, shape: Shape) -> list[Array]:
        lost = expit(shape[0] + shape[1] * x)
        return [expit(shape[0]) - lost, -lost * x]

    def candidates(self, x: Array) -> list[Array]:
        log_b, c = _cross(_half_points(x, 1.5, 16), [0.2, 0.5, 1, 1.5, 2.5, 4, 8, 16])
        return [np.minimum(c * log_b, self.upper[0]), c]

    def to_user(self, shape: Shape, log_unit: Array) -> list[Any]:
        b = np.exp(shape[0] / shape[1] - log_unit)
        return [np.logaddexp(0, shape[0]) - log_unit, b, shape[1]]

    def on_bound(self, shape: Shape) -> Any:
        return (shape[1] <= self.lower[1]) | (shape[1] >= self.upper[1])


FAMILIES = {kind.name: kind() for kind in CurveFamily.__subclasses__()}  # each of those above


# A curve of the user's own, and the choice between that and a named one.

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

    def __init__(self, curve: Curve) -> None:
        self.name, self.median = curve.name, curve.median
        self.names = tuple(inspect.signature(curve.median).parameters)[2:]
        if set(self.names) != set(curve.ranges) or len(self.names) > 4:
            raise DataError(
                f"Curve {curve.name!r} needs a range for each parameter after spawners and a, at "
                f"most four. It takes {list(self.names)}, and has ranges for {list(curve.ranges)}."
            )
        self.formula = f"{curve.name}(S; {', '.join(['a', *self.names])})"
        self.ranges = [curve.ranges[name] for name in self.names]
        for name, (low, high) in zip(self.names, self.ranges, strict=True):
            low = check.number(f"The lowest {name}", low)
            check.number(f"The highest {name}", high, low, strict=True)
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
        check.option("curve", curve, FAMILIES)
        family = FAMILIES[curve]
    if not bounded and not family.linear:
        raise DataError(f"bounded=False is for the Ricker curve, and not the {family.name}.")
    return UnboundedRicker() if curve == "ricker" and not bounded else family
