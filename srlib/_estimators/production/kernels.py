"""Likelihoods of an abundance index, with nuisances integrated out (Walters and Ludwig 1994)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, interpolate, special

from srlib._base.checks import Array, as_numbers, check_number, check_option
from srlib._base.errors import DataError

_Q_RANGE = np.log(100)  # either side of its best value, for the priors that need a cut-off


@dataclass(frozen=True, eq=False)
class Kernel:
    r"""How an index :math:`Y = q B^{q_2}` is observed, and what is done about q and the variance.

    The default is the paper's kernel (18): with :math:`Z = \ln(Y/B)`,

    .. math:: L = \Big[\sum (Z_t - \bar Z)^2\Big]^{-(n-1)/2} .

    Parameters
    ----------
    errors
        ``"lognormal"`` or ``"normal"``.
    q
        ``"flat"`` or ``"log_flat"`` integrates q out, under a prior flat in q or in ln q. The
        default is the paper's: flat for normal errors, and log_flat for lognormal. The other two
        pairings diverge, bar lognormal errors of known variance, so there q is kept within a
        factor of 100 of its best value. ``"plug_in"`` uses that best value. A number fixes q:
        give 1 for an absolute estimate of biomass.
    variance
        A known variance, or one for each row of the data. By default it is integrated out under
        the prior 1/V.
    exponent
        :math:`q_2`: a number, ``"free"`` for kernel (20), or a range ``(low, high)`` to integrate
        over with a flat prior. The last two need the default errors and q.
    weight
        What the log kernel is multiplied by, when indices are combined.

    Examples
    --------
    >>> kernel = srlib.Kernel(errors="normal", q=1, variance=4)
    >>> float(kernel.log_value([10, 12], [10, 10]))
    -0.5
    """

    errors: str = "lognormal"
    q: str | float | None = None
    variance: ArrayLike | None = None
    exponent: float | str | tuple[float, float] = 1.0
    weight: float = 1.0

    def __post_init__(self) -> None:
        check_option("errors", self.errors, ["lognormal", "normal"])
        if isinstance(self._q, str):
            check_option("q", self._q, ["flat", "log_flat", "plug_in"])
        else:
            check_number("q", self._q, 0, strict=True)
        check_number("weight", self.weight, 0)
        if self.variance is not None and (as_numbers("variance", self.variance) <= 0).any():
            raise DataError("A known variance must be above zero.")
        if isinstance(self.exponent, str):
            check_option("exponent", self.exponent, ["free"])
        elif np.shape(self.exponent) == (2,):
            low, high = np.asarray(self.exponent).tolist()
            check_number("The top exponent", high, check_number("exponent", low), strict=True)
        else:
            check_number("exponent", self.exponent)
        if self._fits_exponent and (self.errors, self._q) != ("lognormal", "log_flat"):
            raise DataError("An unknown exponent needs errors='lognormal' and q='log_flat'.")

    def log_value(self, index: ArrayLike, biomass: ArrayLike) -> Array:
        """The log kernel, up to a constant, for biomass with years down and hypotheses across.

        Years with no index are skipped. A biomass that is not positive gives −inf.

        Examples
        --------
        >>> kernel = srlib.Kernel(errors="normal", q=1, variance=4)
        >>> kernel.log_value([10, 12], [[10, 10], [10, 8]]).tolist()  # −Σ (Y − B)² / 2V
        [-0.5, -2.0]
        """
        seen, predicted = as_numbers("index", index), np.asarray(biomass, float)
        if predicted.shape[:1] != seen.shape:
            raise DataError("Unequal lengths: biomass needs a row for each value of the index.")
        if self.errors == "lognormal" and (seen <= 0).any():
            raise DataError("index holds a zero or negative value, which has no logarithm.")
        rows, values, precisions = self._observations("index", seen)
        flat = predicted.reshape(len(seen), -1)
        with np.errstate(all="ignore"):
            logs = self._evaluate(values, precisions, flat[rows])
        return np.where((flat > 0).all(axis=0), logs, -np.inf).reshape(predicted.shape[1:])

    @property
    def _q(self) -> str | float:
        usual = "log_flat" if self.errors == "lognormal" else "flat"
        return usual if self.q is None else self.q

    @property
    def _fits_exponent(self) -> bool:
        return isinstance(self.exponent, str) or np.ndim(self.exponent) > 0

    def _observations(self, name: str, index: Array) -> tuple[np.ndarray, Array, Array]:
        """The rows that count, their values, and the inverse of their variances."""
        rows = np.flatnonzero(index > 0 if self.errors == "lognormal" else ~np.isnan(index))
        # With an unknown variance, one spare value is too few: some stock would fit it exactly,
        # and take infinite weight.
        nuisances = isinstance(self._q, str) + self._fits_exponent
        least = nuisances + 2 if self.variance is None else max(nuisances, 1)
        if len(rows) < least:
            raise DataError(f"Too few values of {name!r}: {len(rows)}. Its kernel needs {least}.")
        variance = as_numbers("variance", 1.0 if self.variance is None else self.variance)
        if len(variance) not in (1, len(index)):
            raise DataError(f"Unequal lengths: give {name!r} one variance, or one for each row.")
        precisions = 1 / np.broadcast_to(variance, index.shape)[rows]
        if np.isnan(precisions).any():
            raise DataError(f"A year with a value of {name!r} has no variance. Fill it in.")
        return rows, index[rows], precisions

    def _evaluate(self, index: Array, precisions: Array, biomass: Array) -> Array:
        """Overwrites `biomass`, which holds the counted years only."""
        known, n, q = self.variance is not None, len(index), self._q

        def fit(squares: Array, df: int) -> Array:
            return -squares / 2 if known else -df / 2 * np.log(squares)

        def total(values: Array, weights: Array = precisions) -> Array:
            return np.einsum("t,tc->c", weights, values)

        def total_square(values: Array) -> Array:
            if known:
                return np.einsum("t,tc,tc->c", precisions, values, values)
            return np.einsum("tc,tc->c", values, values)

        if self.errors == "normal":
            biomass **= np.asarray(self.exponent, float)
            information = total_square(biomass)
            best = total(biomass, precisions * index) / information if isinstance(q, str) else q
            squares = total_square(index[:, None] - best * biomass) + 1e-28 * (index @ index)
            if q == "flat":
                return fit(squares, n - 1) - np.log(information) / 2
            if q == "log_flat":
                sharpness = np.maximum(best, 0) * np.sqrt(information / (1 if known else squares))
                return fit(squares, n) + _other_prior("normal", 0 if known else n, sharpness)
            return fit(squares, n)

        logs, mass = np.log(biomass, out=biomass), precisions.sum()
        if self._fits_exponent:
            seen = np.log(index) - precisions @ np.log(index) / mass
            logs -= total(logs) / mass
            information = np.maximum(total_square(logs), 1e-14)
            best = total(logs, precisions * seen) / information
            squares = total_square(seen[:, None] - best * logs) + 1e-28
            free = fit(squares, n - 2) - np.log(information) / 2
            if isinstance(self.exponent, str):
                return free
            error = np.sqrt((1 if known else squares / (n - 2)) / information)
            ends = (np.asarray(self.exponent)[:, None] - best) / error
            return free + _log_mass_between(ends, 0 if known else n - 2)

        if self.exponent != 1:
            logs *= self.exponent
        logs -= np.log(index)[:, None]  # now minus the paper's Z
        if not isinstance(q, str):
            return fit(total_square(logs + np.log(q)) + 1e-28, n)
        mean = total(logs) / mass
        around_zero = total_square(logs)
        squares = np.maximum(around_zero - mass * mean**2, 1e-15 * around_zero + 1e-28)
        if q != "flat":
            return fit(squares, n - (q == "log_flat"))
        spread = 0 if known else _other_prior("lognormal", n, np.sqrt(n / squares))
        return fit(squares, n) - mean + spread


def _other_prior(errors: str, n: int, sharpness: Array) -> Array:
    """The log of an integral over q that has no closed form, but depends on one number only."""
    spline = _tabulate(errors, n)
    logs = np.log(sharpness)
    return spline(np.clip(logs, spline.x[0], spline.x[-1])) - np.maximum(logs - spline.x[-1], 0)


@cache
def _tabulate(errors: str, n: int) -> Any:
    """n is 0 where the variance is known."""
    logs = np.linspace(-8, 14, 441)
    sharpness = np.exp(logs)[:, None]
    # u is ln(q / best q), spaced to resolve a peak at 0 however sharp it is.
    zoom = np.maximum(sharpness * np.sqrt(max(n, 1)), 1)
    steps = np.linspace(-1, 1, 1601) * np.arcsinh(_Q_RANGE * zoom)
    u = np.sinh(steps) / zoom
    z = sharpness * (np.expm1(u) if errors == "normal" else u)
    density = np.exp(-n / 2 * np.log1p(z**2) if n else -(z**2) / 2)
    density *= np.cosh(steps) / zoom * (1 if errors == "normal" else np.exp(u))
    return interpolate.CubicSpline(logs, np.log(integrate.simpson(density, x=steps)))


def _log_mass_between(ends: Array, df: int) -> Array:
    """Of Student's t, or of the normal if df is 0. Only the left tail keeps its precision."""
    ends = np.where(ends.sum(axis=0) > 0, -ends[::-1], ends)
    low, high = np.log(special.stdtr(df, ends)) if df else special.log_ndtr(ends)
    return high + np.log(-np.expm1(low - high))
