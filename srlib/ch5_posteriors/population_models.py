"""Population models: from a catch history and parameters to the biomass at each year's start."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import exprel

from srlib import _core as core
from srlib._core import Array, DataError, check, equation, listing

Params = Mapping[str, Any]  # each a number, or an array with a value for each cell


class PopulationModel:
    """A model's parameters and projections. Biomass has a row more than there are catches."""

    _name, _equation = "", ""
    _required: tuple[str, ...] = ()
    _floors: Mapping[str, float] = {"k": 0, "r": 0, "shape": -1, "slope": 1, "initial_depletion": 0}
    _unlimited: tuple[str, ...] = ("k", "slope")  # biomass levels off as these grow without end
    _thread_safe = True

    def _project(self, catch: Array, params: Params, cells: int) -> Array:
        raise NotImplementedError

    def _msy(self, params: Params) -> Array | None:
        return None

    def _survives(self, biomass: Array) -> np.ndarray:
        return biomass.min(axis=0) > 0

    def _check(self, grid: Params) -> None:
        if set(grid) - {"initial_depletion"} != set(self._required):
            needs = f"needs {listing(self._required)}, and may also have initial_depletion"
            raise DataError(f"The grid has {listing(grid)}, but this model {needs}.")
        for name in grid.keys() & self._floors.keys():
            floor, least = self._floors[name], np.min(grid[name])
            # A stock with no surplus (r = 0, slope = 1) or no fish can still be projected.
            if least < floor or (name == "shape" and least == floor):
                raise DataError(f"The grid of {name!r} reaches {least:g}. Keep it above {floor:g}.")


@equation("5.1")
def schaefer_year(gain: Any, loss: Any, now: Array, catch: float, after: Array) -> None:
    """B + r B (1 − B/k) − C, which is B (gain − loss B) − C with gain = 1 + r and loss = r / k.

    This is the inner loop of every posterior, so it writes straight into `after`.
    """
    np.multiply(now, loss, out=after)
    np.subtract(gain, after, out=after)
    after *= now
    after -= catch


def pella_tomlinson_year(
    loss: Any, per_k: Any, shape: Any, now: Array, catch: float, after: Array
) -> None:
    """B (1 − loss ((B/k)^shape − 1)) − C, with loss = r / shape, and likewise in place."""
    np.log(np.multiply(now, per_k, out=after), out=after)
    after *= shape
    np.expm1(after, out=after)
    after *= loss
    np.subtract(1.0, after, out=after)
    after *= now
    after -= catch


class Production(PopulationModel):
    """Pella and Tomlinson's model, whose shape is 1 in Schaefer's and 0 in Fox's."""

    def __init__(self, name: str, surplus: str, shape: float | None) -> None:
        self._name, self._equation, self.shape = name, f"next B = B + {surplus} − C", shape
        self._required = ("r", "k", "shape") if shape is None else ("r", "k")

    def _project(self, catch: Array, params: Params, cells: int) -> Array:
        r, k, shape = params["r"], params["k"], params.get("shape", self.shape)
        if self.shape == 1:
            next_year = partial(schaefer_year, 1 + r, r / k)
        else:
            shape = np.where(shape == 0, 1e-100, shape)  # with expm1, this is Fox's limit exactly
            next_year = partial(pella_tomlinson_year, r / shape, 1 / k, shape)
        biomass = np.empty((len(catch) + 1, cells))
        biomass[0] = k * params.get("initial_depletion", 1.0)
        for now, after, removed in zip(biomass, biomass[1:], catch, strict=False):
            next_year(now, removed, after)
        return biomass

    def _survives(self, biomass: Array) -> np.ndarray:
        """A collapsed stock never comes back in these models, so the last year is enough."""
        return biomass[-1] > 0

    def _msy(self, params: Params) -> Array:
        """r k / (1 + shape)^(1 + 1/shape), in a form that still holds at a shape of 0."""
        log_base = np.log1p(params.get("shape", self.shape))
        return params["r"] * params["k"] * np.exp(-log_base - 1 / exprel(log_base))


@dataclass(frozen=True)
class DelayDifference(PopulationModel):
    r"""The Deriso-Schnute model, with a life history taken as known, for :func:`grid_posterior`.

    Chapter 5 fits it to hake.

    .. math:: B_{t+1} = (1 + \rho) s_t B_t - \rho s_t s_{t-1} B_{t-1} - \rho w s_t R_t + R_{t+1}

    The catch comes first in the year, so :math:`s_t = s (1 - C_t / B_t)`. Recruit biomass
    :math:`R` depends on the biomass that escaped the fishery `recruit_age` years before. The grid
    gives ``k``, the unfished biomass, and ``slope``, recruits per spawner at the origin as a
    multiple of those at ``k``. With ``initial_depletion``, the stock starts in equilibrium under
    the harvest rate that holds it there.

    Parameters
    ----------
    survival
        :math:`s`, the yearly survival from natural causes.
    growth
        :math:`\rho`, the slope of weight at each age on weight a year younger. The symbol is the
        usual one for this model, and is not the autocorrelation ``rho`` of a :class:`Kernel`.
    recruit_age
        The age, in years, at which fish both mature and enter the fishery.
    weight_ratio
        :math:`w`, the weight a year before recruitment over the weight at recruitment.
    recruitment
        ``"beverton_holt"`` or ``"ricker"``.

    Examples
    --------
    >>> model = srlib.DelayDifference(survival=0.74, growth=0.9, recruit_age=3)
    >>> grid = {"k": np.linspace(1500, 6000, 200), "slope": 8}
    >>> hake = srlib.load_dataset("namibian_hake")
    >>> srlib.grid_posterior(hake, model, grid=grid).probability.shape
    (200,)
    """

    survival: float
    growth: float
    recruit_age: int
    weight_ratio: float = 0.0
    recruitment: str = "beverton_holt"

    _name, _required = "delay-difference", ("k", "slope")
    _equation = "next B = (1 + ρ) s B − ρ s (last s) (last B) − ρ w s R + next R"

    def __post_init__(self) -> None:
        check.number("survival", self.survival, 0, 1, strict=True)
        check.number("growth", self.growth, 0, 1)
        check.number("weight_ratio", self.weight_ratio, 0, 1)
        age = check.count("recruit_age", self.recruit_age)
        object.__setattr__(self, "recruit_age", age)  # 3.0 becomes 3, although this is frozen
        check.option("recruitment", self.recruitment, ["beverton_holt", "ricker"])

    def _check(self, grid: Params) -> None:
        super()._check(grid)
        if np.max(grid.get("initial_depletion", 1)) > 1:
            raise DataError("No harvest rate holds a stock above k. Keep initial_depletion to 1.")

    def _per_recruit(self, rate: Any) -> Any:
        """Equilibrium biomass for each unit of recruit biomass."""
        s, rho = self.survival * (1 - rate), self.growth
        return (1 - rho * self.weight_ratio * s) / ((1 - s) * (1 - rho * s))

    def _equilibrium(self, rate: Any, slope: Any) -> Any:
        """Biomass over k under a steady harvest rate; negative if the stock cannot bear it."""
        needed = self._per_recruit(0) / ((1 - rate) * self._per_recruit(rate))
        if self.recruitment == "ricker":
            return (1 - np.log(needed) / np.log(slope)) / (1 - rate)
        return (slope / needed - 1) / (slope - 1) / (1 - rate)

    def _project(self, catch: Array, params: Params, cells: int) -> Array:
        k, slope, rho = params["k"], params["slope"], self.growth
        start, rate = params.get("initial_depletion", 1.0), np.zeros(cells)
        if "initial_depletion" in params:
            fished = core.bisect(
                lambda u: self._equilibrium(u, slope) > start, rate, rate + 1, steps=44
            )
            # Light fishing can raise a Ricker stock, but at k it is unfished.
            rate = np.where(start < 1, fished, 0)

        def offspring(escaped: Array) -> Array:
            if self.recruitment == "ricker":
                return escaped * slope ** (1 - escaped / k) / self._per_recruit(0)
            return escaped * slope / (1 + (slope - 1) * escaped / k) / self._per_recruit(0)

        biomass = np.empty((len(catch) + 1, cells))
        biomass[0] = k * start
        escaped = [biomass[0] * (1 - rate)] * self.recruit_age
        recruits = offspring(escaped[0])
        for t, removed in enumerate(catch):
            escaped.append(np.where(biomass[t] > removed, biomass[t] - removed, np.nan))
            s = self.survival * escaped[-1] / biomass[t]
            younger = self.survival * escaped[-2] + self.weight_ratio * recruits
            recruits = offspring(escaped[-self.recruit_age])
            biomass[t + 1] = s * ((1 + rho) * biomass[t] - rho * younger) + recruits
        return biomass

    def _msy(self, params: Params) -> Array:
        """The steady yield at the harvest rate where it stops rising."""
        slopes, which = np.unique(params["slope"], return_inverse=True)

        def steady(rate: Array) -> Array:
            return rate * self._equilibrium(rate, slopes)

        none = np.zeros(len(slopes))
        best = core.bisect(lambda u: steady(u + 1e-7) > steady(u - 1e-7), none, none + 1, steps=44)
        return params["k"] * np.fmax(steady(best), 0)[which]


class UserModel(PopulationModel):
    """A function of the user's own, whose parameters may have any names and ranges."""

    _equation, _unlimited, _thread_safe = "biomass from your function", ("k", "K"), False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._name = function, getattr(function, "__name__", "your model")

    def _check(self, grid: Params) -> None:
        check.takes("model", self.function, grid, "catch")

    def _project(self, catch: Array, params: Params, cells: int) -> Array:
        arrays = {name: np.full(cells, values) for name, values in params.items()}
        biomass = np.array(self.function(catch.copy(), **arrays), float)
        if biomass.shape != (len(catch) + 1, cells):
            raise DataError(
                f"The model returned shape {biomass.shape}, not {(len(catch) + 1, cells)}. Return "
                "a row for the start of each year, and one more for after the last catch."
            )
        return biomass


_NAMED = {
    "schaefer": Production("schaefer", "r B (1 − B/k)", 1),
    "fox": Production("fox", "r B ln(k/B)", 0),
    "pella_tomlinson": Production("pella_tomlinson", "(r/shape) B (1 − (B/k)^shape)", None),
}


def population_model(model: Any) -> PopulationModel:
    if isinstance(model, PopulationModel):
        return model
    if callable(model):
        return UserModel(model)
    if model == "delay_difference":
        raise DataError("That model needs a life history: pass srlib.DelayDifference(...).")
    check.option("model", model, _NAMED)
    return _NAMED[model]
