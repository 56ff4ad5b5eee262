"""Chapter 5's kernels, as logarithms. Equation numbers are those of Walters and Ludwig (1994).

Biomass has years down and cells of the grid across. Every series arrives standardised, so that its
errors are independent and share one variance V, which is 1 if it is `known`. The book's Q, the
residual sum of squares, is `squares` here.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from srlib import _core as core
from srlib._core import Array, DataError, check, equation

_ROUNDING = 1e-28  # added to Q, so that a perfect fit does not take infinite weight
_Q_RANGE = np.log(100)  # either side of its best value, for the priors that need a cut-off


def sum_of_squares(values: Array) -> Array:
    return np.einsum("tc,tc->c", values, values)


def sum_of_products(series: Array, values: Array) -> Array:
    """Σ series × values. Unlike `@`, this starts no threads to compete with the grid's."""
    return np.einsum("t,tc->c", series, values)


@equation("5.12")
def remove_carry_over(series: Array, rho: float, years: np.ndarray) -> Array:
    """Take from each value what it carries over from the last, and restore its variance.

    If the series' errors are AR(1), those of the result are independent. This is the book's
    addition to the paper.
    """
    carried = core.carried_over(rho, core.gaps_between(years))
    return (core.shocks(series.T, carried) / np.sqrt(1 - carried**2)).T


@equation("5.5, 5.8", "their 9 and 11")
def remove_variance(squares: Array, df: int, known: bool) -> Array:
    """exp(−Q/2) if V is known (equation 3), or Q^(−df/2) once it is integrated out (11)."""
    return -squares / 2 if known else -df / 2 * np.log(squares)


@equation("5.9, 5.10", "their 10 and 12")
def normal_kernel(index: Array, biomass: Array, q: str | float, known: bool) -> Array:
    """Kernels 1, 9, 10 and 12, for an index that is q B plus a normal error."""
    n, information = len(index), sum_of_squares(biomass)
    best_q = sum_of_products(index, biomass) / information if isinstance(q, str) else q  # eq. 6
    squares = sum_of_squares(index[:, None] - best_q * biomass) + _ROUNDING * (index @ index)
    if q == "flat":
        return remove_variance(squares, n - 1, known) - np.log(information) / 2
    plugged_in = remove_variance(squares, n, known)
    if q != "log_flat":
        return plugged_in
    sharpness = np.maximum(best_q, 0) * np.sqrt(information / (1 if known else squares))
    return plugged_in + _integral_over_q("normal", 0 if known else n, sharpness)


@equation("5.3", "their 17 and 18")
def lognormal_kernel(minus_z: Array, ones: Array, q: str | float, known: bool) -> Array:
    """Kernels 17 and 18, from −Z = ln(B / I). `ones` is a series of ones, standardised."""
    n, information = len(ones), ones @ ones
    if not isinstance(q, str):
        squares = sum_of_squares(minus_z + np.log(q) * ones[:, None]) + _ROUNDING
        return remove_variance(squares, n, known)
    log_q = -sum_of_products(ones, minus_z) / information  # equation 15
    # Equation 16 as a difference of sums, which is quick but good to 15 digits of the larger.
    around_zero = sum_of_squares(minus_z)
    squares = np.maximum(around_zero - information * log_q**2, 1e-15 * around_zero + _ROUNDING)
    if q != "flat":
        return remove_variance(squares, n - 1 if q == "log_flat" else n, known)
    width = 0 if known else _integral_over_q("lognormal", n, np.sqrt(information / squares))
    return remove_variance(squares, n, known) + log_q + width


@equation("5.11", "their 20")
def exponent_kernel(
    log_index: Array, log_biomass: Array, ones: Array, limits: Array | None, known: bool
) -> Array:
    """Kernel 20, for an index q B^γ with γ free or within `limits`. Overwrites `log_biomass`."""
    df, mean_weights = len(ones) - 2, ones / (ones @ ones)
    log_index = log_index - ones * (mean_weights @ log_index)
    log_biomass -= np.outer(ones, sum_of_products(mean_weights, log_biomass))  # the book's D
    information = np.maximum(sum_of_squares(log_biomass), 1e-14)
    best_exponent = sum_of_products(log_index, log_biomass) / information  # equation 23
    squares = sum_of_squares(log_index[:, None] - best_exponent * log_biomass) + _ROUNDING
    free = remove_variance(squares, df, known) - np.log(information) / 2
    if limits is None:
        return free
    standard_error = np.sqrt((1 if known else squares / df) / information)
    scores = (limits[:, None] - best_exponent) / standard_error
    return free + _log_share_between(scores, 0 if known else df)


def _log_share_between(scores: Array, df: int) -> Array:
    """Of Student's t, or of the normal if df is 0. Mirrored, as only the left tail is precise."""
    scores = np.where(scores.sum(axis=0) > 0, -scores[::-1], scores)
    low, high = np.log(special.stdtr(df, scores)) if df else special.log_ndtr(scores)
    return high + np.log(-np.expm1(low - high))


def _integral_over_q(errors: str, n: int, sharpness: Array) -> Array:
    """The log of the likelihood's area over its height, under the prior that has no closed form.

    It depends only on how sharp the peak is, so it is read from a table. Beyond the table's end,
    the area is in inverse proportion to the sharpness. n is 0 where the variance is known.
    """
    table, logs = _table_of_integrals(errors, n), np.log(sharpness)
    return table(np.clip(logs, table.x[0], table.x[-1])) - np.maximum(logs - table.x[-1], 0)


@cache
def _table_of_integrals(errors: str, n: int) -> "scipy.interpolate.CubicSpline":
    """Integrates over u = ln(q / best q), in steps that resolve a peak at 0 however sharp it is."""
    logs = np.linspace(-8, 14, 441)
    sharpness = np.exp(logs)[:, None]
    zoom = np.maximum(sharpness * np.sqrt(max(n, 1)), 1)
    steps = np.linspace(-1, 1, 1601) * np.arcsinh(_Q_RANGE * zoom)
    u = np.sinh(steps) / zoom
    z = sharpness * (np.expm1(u) if errors == "normal" else u)
    density = np.exp(-n / 2 * np.log1p(z**2) if n else -(z**2) / 2)
    density *= np.cosh(steps) / zoom * (1 if errors == "normal" else np.exp(u))
    return scipy.interpolate.CubicSpline(logs, np.log(scipy.integrate.simpson(density, x=steps)))


# How an index is observed: the user's choice of kernel, checked and tied to the index's values.


@dataclass(frozen=True, eq=False)
class Kernel:
    r"""How an index :math:`I = q B^\gamma` is observed, and what is done about q and the variance.

    Chapter 5 derives each kernel. The default is Walters and Ludwig's kernel 18: with
    :math:`Z = \ln(I/B)`,

    .. math:: L = Q^{-(n-1)/2}, \qquad Q = \sum (Z_t - \bar Z)^2 .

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
        :math:`\gamma`: a number, ``"free"`` for kernel 20, or a range ``(low, high)`` to integrate
        over with a flat prior. The last two need the default errors and q.
    weight
        What the log kernel is multiplied by, when indices are combined.
    rho
        The correlation between one year's error and the next's, taken as known. Errors d years
        apart have the correlation :math:`\rho^d`, so gaps are allowed for. `variance` is still
        that of a year's whole error.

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
    rho: float = 0.0

    def __post_init__(self) -> None:
        check.option("errors", self.errors, ["lognormal", "normal"])
        if isinstance(self._q, str):
            check.option("q", self._q, ["flat", "log_flat", "plug_in"])
        else:
            check.number("q", self._q, 0, strict=True)
        check.number("weight", self.weight, 0)
        check.number("rho", self.rho, -1, 1, strict=True)
        if self.variance is not None and (check.as_numbers("variance", self.variance) <= 0).any():
            raise DataError("A known variance must be above zero.")
        if isinstance(self.exponent, str):
            check.option("exponent", self.exponent, ["free"])
        elif np.shape(self.exponent) == (2,):
            low, high = np.asarray(self.exponent).tolist()
            check.number("The top exponent", high, check.number("exponent", low), strict=True)
        else:
            check.number("exponent", self.exponent)
        if self._fits_exponent and (self.errors, self._q) != ("lognormal", "log_flat"):
            raise DataError("An unknown exponent needs errors='lognormal' and q='log_flat'.")

    def log_value(self, index: ArrayLike, biomass: ArrayLike) -> Array:
        """The log kernel, up to a constant, for biomass with years down and hypotheses across.

        Give a row for every year, in order. Years with no index are skipped. A biomass that
        is not positive gives −inf.

        Examples
        --------
        >>> kernel = srlib.Kernel(errors="normal", q=1, variance=4)
        >>> kernel.log_value([10, 12], [[10, 10], [10, 8]]).tolist()  # −Σ (I − B)² / 2V
        [-0.5, -2.0]
        """
        seen, predicted = check.as_numbers("index", index), np.asarray(biomass, float)
        if predicted.shape[:1] != seen.shape:
            raise DataError("Unequal lengths: biomass needs a row for each value of the index.")
        observed, flat = ObservedIndex(self, "index", seen), predicted.reshape(len(seen), -1)
        with np.errstate(all="ignore"):
            logs = observed.log_kernel(flat[observed.rows])
        return np.where((flat > 0).all(axis=0), logs, -np.inf).reshape(predicted.shape[1:])

    @property
    def _q(self) -> str | float:
        usual = "log_flat" if self.errors == "lognormal" else "flat"
        return usual if self.q is None else self.q

    @property
    def _fits_exponent(self) -> bool:
        return isinstance(self.exponent, str) or np.ndim(self.exponent) > 0


class ObservedIndex:
    """An index and its kernel. `rows` are the positions of the years that have a usable value."""

    def __init__(self, kernel: Kernel, name: str, index: Array) -> None:
        if kernel.errors == "lognormal" and (index <= 0).any():
            raise DataError(
                f"{name!r} holds {np.nanmin(index):g}, which has no logarithm. If that is a code "
                "for a missing value, leave it blank. If not, use Kernel(errors='normal')."
            )
        rows = np.flatnonzero(~np.isnan(index))
        self.kernel, self.rows, self.values = kernel, rows, index[rows]
        self.variance_known = kernel.variance is not None
        # With an unknown variance, one spare value is too few: some stock would fit it exactly,
        # and take infinite weight.
        nuisances = [isinstance(kernel._q, str), kernel._fits_exponent].count(True)
        least = max(nuisances, 1) if self.variance_known else nuisances + 2
        if len(rows) < least:
            raise DataError(f"Too few values of {name!r}: it has {len(rows)}, and needs {least}.")
        variance = check.as_numbers("variance", kernel.variance if self.variance_known else 1.0)
        if len(variance) not in (1, len(index)):
            raise DataError(f"Unequal lengths: give {name!r} one variance, or one for each row.")
        self.sd = np.sqrt(np.broadcast_to(variance, index.shape)[rows])
        if np.isnan(self.sd).any():
            raise DataError(f"A year with a value of {name!r} has no variance. Fill it in.")
        self.ones = self.standardise(np.ones(len(rows)))

    def standardise(self, series: Array) -> Array:
        """Recast a series, with years down, so that its errors would be independent and alike."""
        if self.variance_known:
            series = (series.T / self.sd).T
        if self.kernel.rho:
            series = remove_carry_over(series, self.kernel.rho, self.rows)
        return series

    def residuals(self, biomass: Array) -> Array:
        """For one stock, with q and any unknown exponent at their best values. Standardised."""
        exponent, q = self.kernel.exponent, self.kernel._q
        if self.kernel.errors == "normal":
            index = self.standardise(self.values)
            shape = self.standardise(biomass ** np.asarray(exponent, float))
            return index - shape * (index @ shape / (shape @ shape) if isinstance(q, str) else q)
        index, shape = self.standardise(np.log(self.values)), self.standardise(np.log(biomass))
        if self.kernel._fits_exponent:
            best = np.linalg.lstsq(np.column_stack([shape, self.ones]), index, rcond=None)[0][0]
            exponent = best if isinstance(exponent, str) else np.clip(best, *np.asarray(exponent))
        z = index - np.asarray(exponent) * shape
        log_q = z @ self.ones / (self.ones @ self.ones) if isinstance(q, str) else np.log(q)
        return z - log_q * self.ones

    def log_kernel(self, biomass: Array) -> Array:
        """Overwrites `biomass`, which holds the usable years only, to save time."""
        q, exponent, known = self.kernel._q, self.kernel.exponent, self.variance_known
        if self.kernel.errors == "normal":
            biomass **= np.asarray(exponent, float)
            index, biomass = self.standardise(self.values), self.standardise(biomass)
            return normal_kernel(index, biomass, q, known)
        log_index, logs = np.log(self.values), np.log(biomass, out=biomass)
        if self.kernel._fits_exponent:
            limits = None if isinstance(exponent, str) else np.asarray(exponent, float)
            log_index, logs = self.standardise(log_index), self.standardise(logs)
            return exponent_kernel(log_index, logs, self.ones, limits, known)
        if exponent != 1:
            logs *= exponent
        logs -= log_index[:, None]
        return lognormal_kernel(self.standardise(logs), self.ones, q, known)
