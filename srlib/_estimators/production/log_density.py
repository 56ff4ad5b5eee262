"""Catches, indices, a model and a prior, checked and joined into one log density."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from srlib._base.checks import Array, as_list, as_numbers, as_years, check_columns, listing
from srlib._base.errors import DataError
from srlib._base.usable_rows import MISSING, NOT_POSITIVE
from srlib._estimators.production.kernels import Kernel
from srlib._estimators.production.population_models import Dynamics, Params


@dataclass(frozen=True)
class Assessment:
    dynamics: Dynamics
    catch: Array
    indices: list[tuple[Kernel, np.ndarray, Array, Array]]  # kernel, rows, values, precisions
    prior: Callable[..., Any] | Mapping[str, Callable[..., Any]] | None
    excluded: dict[str, dict[Hashable, str]]

    @classmethod
    def of(cls, catches: pd.DataFrame, dynamics: Dynamics, index: Any, prior: Any) -> "Assessment":
        kernels = index if isinstance(index, Mapping) else dict.fromkeys(as_list(index), Kernel())
        if not kernels or not all(isinstance(kernel, Kernel) for kernel in kernels.values()):
            raise DataError("index must name a column, list several, or map each to a Kernel.")
        check_columns(catches, ["year", "catch", *kernels])
        years = as_years(catches["year"])
        if not len(years) or np.isnan(years).any():
            raise DataError("Column 'year' is empty or has a blank. Give every catch its year.")
        order = np.argsort(years)
        years = years[order].astype(int)
        if (steps := np.diff(years) != 1).any():
            before, after = years[steps.argmax() :][:2]
            if before == after:
                raise DataError(f"Year {before} is repeated. Give one stock, with a row a year.")
            raise DataError(f"There is a gap between {before} and {after}. Add every year's catch.")

        def column(name: str) -> Array:
            return as_numbers(f"Column {name!r}", catches[name].to_numpy()[order], "year", years)

        catch = column("catch")
        for bad, what in ((np.isnan(catch), "missing"), (catch < 0, "negative")):
            if bad.any():
                raise DataError(
                    f"Column 'catch' is {what} in {listing(years[bad])}. Every year needs its "
                    "catch, with 0 for no fishing."
                )
        indices, excluded = [], dict[str, dict[Hashable, str]]()
        for name, kernel in kernels.items():
            if np.asarray(kernel.variance).shape == years.shape:
                kernel = replace(kernel, variance=as_numbers("variance", kernel.variance)[order])
            values = column(name)
            rows, seen, precisions = kernel._observations(name, values)
            indices.append((kernel, rows, seen, precisions))
            unused = np.setdiff1d(np.arange(len(years)), rows)
            excluded[name] = {
                int(years[i]): MISSING if np.isnan(values[i]) else NOT_POSITIVE for i in unused
            }
        return cls(dynamics, catch, indices, prior, excluded)

    def biomass(self, params: Params, cells: int, future: Array | tuple[()] = ()) -> Array:
        with np.errstate(all="ignore"):  # stocks that collapse run off to NaN or −inf
            return self.dynamics._project(np.append(self.catch, future), params, cells)

    def log_density(self, params: Params, cells: int) -> Array:
        """−inf for a stock that could not have yielded the catches."""
        biomass = self.biomass(params, cells)
        with np.errstate(all="ignore"):
            alive = biomass.min(axis=0) > 0
            total = np.zeros(np.count_nonzero(alive))
            if len(total) < cells:  # logs of negative numbers are slow as well as useless
                biomass = biomass.compress(alive, axis=1)
            for kernel, rows, seen, precisions in self.indices:
                if kernel.weight:
                    # The only index may work in place, if it has no gaps.
                    alone = len(self.indices) == 1 and len(rows) == len(self.catch)
                    counted = biomass[:-1] if alone else biomass[rows]
                    total += kernel.weight * kernel._evaluate(seen, precisions, counted)
            logs = np.full(cells, -np.inf)
            logs[alive] = np.fmax(total, -np.inf)
            return logs if self.prior is None else logs + self._log_prior(params)

    def _log_prior(self, params: Params) -> Any:
        if isinstance(self.prior, Mapping):
            densities = [density(params[name]) for name, density in self.prior.items()]
        else:
            densities = [self.prior(**params)] if self.prior else []
        if not all((np.isfinite(d) & (np.asarray(d) >= 0)).all() for d in densities):
            raise DataError("A prior is negative or not finite. Give a density, not its logarithm.")
        return sum(np.log(np.asarray(density, float)) for density in densities)
