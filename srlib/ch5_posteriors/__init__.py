"""Chapter 5: the posterior of a population model, on a grid (Walters and Ludwig 1994).

The formulas are in `kernels.py` and `population_models.py`. `grid.py` joins them up and evaluates
them in every cell. Here is the call that users make, with what a manager can ask of its result.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srlib import _core as core
from srlib._core import Array, DataError, Question, check, listing, warn
from srlib.ch5_posteriors import grid as grids
from srlib.ch5_posteriors.grid import Grid, LogDensity, blocks
from srlib.ch5_posteriors.kernels import Kernel
from srlib.ch5_posteriors.population_models import DelayDifference, population_model

Quantity = Callable[[pd.DataFrame], Any]
_MOST_REFINED = 20_000_000  # cells, which take a few seconds


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(core.Result):
    """What :func:`grid_posterior` returns.

    Besides the parameters, it knows ``msy``, the ``biomass`` left after the last catch, and
    ``depletion``: that biomass over ``k``, if the model has a ``k``.
    These come from the cells that hold all but 10⁻⁹ of the probability, or from a stratified
    sample of 400,000 if there are more.

    Attributes
    ----------
    probability : ndarray
        Of each cell, with an axis for each entry of `grid`. It sums to 1.
    grid : dict
        The values of each parameter that varies.
    mode : Series
        The most probable cell. The paper warns against setting policy by it.
    residuals : DataFrame
        Of each index (across) in each year (down), at the mode, and in logs if the errors are
        lognormal. They are divided by the standard deviation if that is known, and have any
        carry-over taken out, so they should look independent and evenly spread.
    excluded : dict
        For each index, the years without a usable value, and why.
    flags : tuple of str
        ``cut_off_by_grid`` if over 0.5% of the probability seems to lie beyond the grid's edge, and
        ``autocorrelated`` if an index's residuals clearly come in runs. With `as_given`, also
        ``improper`` if no wider grid would hold it all (in a model of your own, this is tested only
        for ``k`` or ``K``), and ``grid_too_coarse`` if the posterior is narrower than its steps.

    Examples
    --------
    >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
    >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), "schaefer", grid=grid)
    >>> hake.decision_table([200, 320], years=20).round(1).to_numpy().ravel().tolist()
    [1.0, 0.1]
    """

    probability: Array
    grid: dict[str, Array]
    mode: pd.Series
    residuals: pd.DataFrame
    excluded: dict[str, dict[Hashable, str]]
    flags: tuple[str, ...]
    _doubts: dict[str, str]
    _density: LogDensity
    _grid: Grid
    _as_given: bool

    def marginal(self, name: str, across: str | None = None) -> pd.Series | pd.DataFrame:
        r"""The probability of each value of a parameter, or of each pair with a second one.

        .. math:: P(\theta_1 \mid I) = \sum_{\theta_2, \theta_3, \ldots} P(\theta \mid I)

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> round(float(hake.marginal("r").loc[:0.3].sum()), 2)  # the chance that r ≤ 0.3
        0.08
        """
        names = [name] if across is None else [name, across]
        for one in names:
            check.option("parameter", one, self.grid)
        if name == across:
            raise DataError("Give two different parameters.")
        axes = [list(self.grid).index(one) for one in names]
        sums = grids.margin(self.probability, *axes)
        labels = [pd.Index(self.grid[one], name=one) for one in names]
        if across is None:
            return pd.Series(sums, labels[0], name="probability")
        return pd.DataFrame(sums if axes[0] < axes[1] else sums.T, *labels)

    def distribution(self, quantity: str | Quantity) -> pd.Series:
        r"""The probability of each value of a quantity, in order of value.

        .. math:: P(g = x \mid I) = \sum_{\theta:\ g(\theta) = x} P(\theta \mid I)

        Give its name, or a function of a DataFrame like that of :meth:`draw`.

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> round(float(hake.distribution("msy").loc[250:].sum()), 2)  # the chance of 250 or more
        0.85
        """
        cells, weights = self._probable_table, self._probable[1]
        if not callable(quantity):
            check.option("quantity", quantity, list(cells))
        column = quantity(cells.copy()) if callable(quantity) else cells[quantity]
        values = np.asarray(column, float)
        if values.shape != weights.shape or np.isnan(values).any():
            raise DataError("A derived quantity must give one number, not NaN, for every row.")
        return pd.Series(weights, name="probability").groupby(values).sum()

    def summary(self, level: float = 0.95, **derived: Quantity) -> pd.DataFrame:
        r"""The mean, median and central interval of everything, and of any quantities you add.

        .. math:: E(g \mid I) = \sum_\theta g(\theta)\, P(\theta \mid I)

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> hake.summary(b_msy=lambda cells: cells["k"] / 2).loc["b_msy"].round(-1).to_dict()
        {'mean': 1450.0, 'median': 1440.0, 'lower': 1230.0, 'upper': 1750.0}
        """
        tail = (1 - check.level(level)) / 2
        shares, rows = np.array([0.5, tail, 1 - tail]), {}
        for name, values in self.grid.items():
            marginal = self.marginal(name).to_numpy()
            rows[name] = [marginal @ values, *grids.axis_quantiles(values, marginal, shares)]
        built_in = self._probable_table.columns.drop([*self.grid, *self._grid.fixed])
        for name, quantity in ({name: name for name in built_in} | derived).items():
            odds = self.distribution(quantity)
            spots = np.minimum(odds.cumsum().searchsorted(shares), len(odds) - 1)
            rows[name] = [odds.to_numpy() @ odds.index.to_numpy(), *odds.index[spots]]
        return pd.DataFrame.from_dict(rows, "index", columns=["mean", "median", "lower", "upper"])

    def draw(self, size: int, *, seed: int | None = None) -> pd.DataFrame:
        """Cells drawn at random by their probability, with their derived quantities.

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> hake.draw(100, seed=1).columns.tolist()
        ['r', 'k', 'msy', 'biomass', 'depletion']
        """
        rng, weights = check.generator(seed), self._probable[1]
        rows = rng.choice(len(weights), check.count("size", size), p=weights)
        return self._probable_table.iloc[rows].reset_index(drop=True)

    def decision_table(
        self,
        catches: ArrayLike,
        *,
        years: int = 10,
        threshold: float | Sequence[float] = 0.2,
        relative_to: str = "unfished",
    ) -> pd.DataFrame:
        r"""For each constant catch (down), the chance of staying above each threshold (across).

        .. math:: P\big(\min_t B_t > \text{threshold} \mid I\big)

        Biomass must be above it after every one of the `years` catches. The threshold is a share
        of ``"unfished"`` or of ``"current"`` biomass, or is ``"absolute"``. Unfished biomass is
        ``k``. The projection has no process error, so the real odds are less certain than these.

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> hake.decision_table([250, 300], years=20, threshold=0.4)[0.4].round(2).tolist()
        [0.99, 0.11]
        """
        check.option("relative_to", relative_to, ["unfished", "current", "absolute"])
        levels = [check.number("A catch", catch, 0) for catch in check.as_list(catches)]
        limits = np.array([check.number("threshold", one, 0) for one in check.as_list(threshold)])
        years = check.count("years", years)
        if relative_to == "unfished" and "k" not in self._grid.axes | self._grid.fixed:
            raise DataError("Name the model's unfished biomass k, or choose another relative_to.")
        (cells, weights), odds = self._probable, np.zeros((len(levels), len(limits)))
        for block in blocks(len(weights)):
            params = self._grid.at(cells[block])
            for row, catch in zip(odds, levels, strict=True):
                path = self._density.biomass(params, np.full(years, catch))
                bases = {"unfished": params.get("k"), "current": path[-years - 1]}
                floor = limits[:, None] * bases.get(relative_to, 1)
                row += (path[-years:].min(axis=0) > floor) @ weights[block]
        columns = pd.Index(limits, name=f"above ({relative_to})")
        return pd.DataFrame(np.minimum(odds, 1), pd.Index(levels, name="catch"), columns)

    def zoom(self, points: int | None = None, *, progress: bool = True) -> "Posterior":
        """The posterior again, on the part of each range that holds all but a millionth of it.

        Each parameter gets `points` values, by default as many as before. Zooming cannot widen a
        range, and from a very coarse grid it may need repeating.

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> hake.zoom().grid["r"][[0, -1]].round(2).tolist()
        [0.11, 0.72]
        """
        axes: dict[str, Any] = dict(self._grid.fixed)
        for name, values in self.grid.items():
            first, last = self.marginal(name).cumsum().searchsorted([5e-7, 1 - 5e-7])
            low, high = values[np.clip([first - 2, last + 2], 0, len(values) - 1)]
            count = len(values) if points is None else check.count("points", points, 2)
            axes[name] = np.linspace(low, high, count) if low < high else values
        return _posterior(self._density, Grid(axes), progress, self._as_given)

    def ridge(self, along: str, over: str) -> pd.DataFrame:
        r"""For each grid value of `along`, the best value of `over`, searched off the grid.

        .. math:: \hat\theta_\text{over} = \arg\max_{\theta_\text{over}} P(\theta \mid I)

        Other parameters stay at the mode. ``log_density`` is −inf, and the value NaN, where
        nothing in the range of `over` is possible. The value is also NaN where the best lies past
        an end of that range, and ``log_density`` is then that of the end.

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> hake.ridge("r", "k")["k"].iloc[[100, 200]].round(-1).tolist()
        [3030.0, 2090.0]
        """
        self.marginal(along, over)  # checks both names
        line = self.grid[along]

        def height(tried: Array) -> Array:
            return self.log_density(**{**self.mode, along: line[:, None], over: tried})

        low, high = (np.full(len(line), end) for end in self.grid[over][[0, -1]])
        best, logs = grids.line_search(height, low, high)
        cut_off = ((best == low) | (best == high)) & (best != grids.NATURAL_ENDS.get(over))
        columns = {over: np.where((logs == -np.inf) | cut_off, np.nan, best), "log_density": logs}
        return pd.DataFrame(columns, pd.Index(line, name=along))

    def log_density(self, **params: ArrayLike) -> Array:
        r"""The log of kernel times prior, unnormalised, at any values on or off the grid.

        .. math:: \ln \pi(\theta) + \sum_j w_j \ln L_j(\theta)

        Examples
        --------
        >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
        >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), grid=grid)
        >>> hake.log_density(r=0.37, k=[500, 2800]).round(1).tolist()  # 500 is fished out
        [-inf, 11.0]
        """
        if set(params) != set(self.grid):
            raise DataError(f"Give a value for each of these, and no others: {listing(self.grid)}.")
        arrays = np.broadcast_arrays(*(np.asarray(values, float) for values in params.values()))
        logs = np.empty(arrays[0].shape)
        for block in blocks(logs.size):
            points = {name: array.flat[block] for name, array in zip(params, arrays, strict=True)}
            logs.flat[block] = self._density(points | self._grid.fixed)
        return logs

    @cached_property
    def _probable(self) -> tuple[np.ndarray, Array]:
        """The flat positions and weights of the cells that derived quantities come from."""
        return grids.probable_cells(self.probability.ravel())

    @cached_property
    def _probable_table(self) -> pd.DataFrame:
        """Those cells' parameters and derived quantities. A parameter keeps its name in a clash."""
        tables, cells = [], self._probable[0]
        for block in blocks(len(cells)):
            params = self._grid.at(cells[block])
            path = self._density.biomass(params)
            with np.errstate(all="ignore"):
                derived = {"msy": self._density.model._msy(params), "biomass": path[-1]}
            derived["depletion"] = path[-1] / params["k"] if "k" in params else None
            new = {n: v for n, v in derived.items() if v is not None and n not in params}
            tables.append(pd.DataFrame(params | new))
        return pd.concat(tables, ignore_index=True)

    def _describe(self) -> core.Description:
        model = self._density.model
        notes = [f"{self.probability.size:,} cells; central 95% intervals"]
        notes += [f"{name} is fixed at {value:g}" for name, value in self._grid.fixed.items()]
        for name, years in self.excluded.items():
            notes += [f"Index {name}. {note}" for note in core.notes_on(years)]
        notes += [f"Flag {flag}: {meaning}" for flag, meaning in self._doubts.items()]
        return f"Posterior, {model._name}: {model._equation}", self.summary(), notes


def grid_posterior(
    catches: pd.DataFrame,
    model: str | DelayDifference | Callable[..., Any] = "schaefer",
    *,
    grid: Mapping[str, ArrayLike],
    index: str | Sequence[str] | Mapping[str, Kernel] = "cpue",
    prior: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None = None,
    progress: bool = True,
    as_given: bool = False,
) -> Posterior:
    r"""The probability of each combination of parameters, given catches and abundance indices.

    .. math:: P(\theta \mid I) \propto \pi(\theta) \prod_j L_j(\theta)^{w_j}

    This is the method of chapter 5, after Walters and Ludwig (1994).

    Each index is compared with biomass at the start of its year. A stock that could not have
    yielded every catch, the last included, has probability zero.

    Parameters
    ----------
    catches
        Columns ``year``, ``catch`` and the indices, with no gap in the years. An index may have
        blanks.
    model
        ``"schaefer"`` or ``"fox"``, with parameters ``r`` and ``k``; ``"pella_tomlinson"``, which
        adds ``shape`` (1 is Schaefer, 0 is Fox); or a :class:`DelayDifference`. Each starts at
        ``k``, unless the grid has ``initial_depletion``. Or your own ``function(catch, **params)``,
        which gets an array of each parameter and returns biomass with years down and cells
        across: a row for the start of each year, and one more.
    grid
        Increasing values of each parameter, or one number to fix it. They may be uneven: each
        cell counts for its width.
    index
        A column, a list of columns, or a dict from each column to its :class:`Kernel`.
    prior
        Flat by default. Or a dict from parameters to density functions, or one function of all
        the parameters, by name, that gives their joint density. Each is given whole arrays.
    as_given
        If the grid is too coarse for the posterior, we put new values between yours until it is
        not, and stop if that would take over 20 million cells. We also stop if the posterior is
        improper. True does neither: use it for values that are separate hypotheses, or to see the
        trap.

    Examples
    --------
    >>> grid = {"r": np.linspace(0.1, 0.8, 300), "k": np.linspace(1500, 6000, 300)}
    >>> hake = srlib.grid_posterior(srlib.load_dataset("namibian_hake"), "schaefer", grid=grid)
    >>> round(float(hake.summary().loc["msy", "mean"]), 1), hake.flags
    (260.1, ())
    """
    cells, population = Grid(grid), population_model(model)
    population._check(cells.axes | cells.fixed)
    if callable(prior):
        check.takes("prior", prior, grid)
    elif isinstance(prior, Mapping) and all(map(callable, prior.values())):
        for name in prior:
            check.option("parameter in the prior", name, grid)
    elif prior is not None:
        raise DataError("A prior must be a density function, such as a SciPy distribution's .pdf.")
    return _posterior(LogDensity(catches, population, index, prior), cells, progress, as_given)


def _posterior(density: LogDensity, grid: Grid, progress: bool, as_given: bool) -> Posterior:
    while True:
        probability, log_total = grid.probabilities(density, progress)
        faults = grids.grid_faults(density, grid, probability, log_total)
        coarse = faults.get("grid_too_coarse", [])
        if as_given or not coarse or grid.size * 2 ** len(coarse) > _MOST_REFINED:
            break
        grid = grid.finer(coarse)
    doubts = {flag: core.meaning_of(flag, listing(names)) for flag, names in faults.items()}
    grave = [doubts[flag] for flag in ("improper", "grid_too_coarse") if flag in doubts]
    if grave and not as_given:
        ways = {"To see this grid's answer all the same": {"as_given": True}}
        raise DataError(Question(" ".join(grave), ways))
    best = grid.at(np.asarray(probability.argmax()))
    mode, residuals = pd.Series({name: best[name] for name in grid.axes}), density.residuals(best)
    doubts |= grids.residual_doubts(density, residuals)
    warn(doubts.values())
    public = (probability, grid.axes, mode, residuals, density.excluded, tuple(doubts))
    return Posterior(*public, doubts, density, grid, as_given)
