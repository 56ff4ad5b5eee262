"""A stock's table as a report sees it, and the posteriors that can be fitted to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._comparisons import check_data
from srlib._core import DataError, check
from srlib._report import questions
from srlib._report.settings import Settings
from srlib.ch4_counting_error import likely_spawners
from srlib.ch7_escapement_goal import CurvePosterior, curve_posterior

Range = tuple[float, float]


@dataclass(frozen=True)
class Stock:
    settings: Settings
    runs: pd.DataFrame | None  # if that is what was given
    broods: pd.DataFrame
    pairs: core.Pairs  # the broods in use, as they were counted
    source: dict[str, Any]  # the reader's record

    @property
    def errors(self) -> str:
        """Those of the settings, unless the data have no years."""
        undated = self.settings.errors == "ar1" and not self.pairs.dated
        return "independent" if undated else self.settings.errors

    @property
    def units(self) -> str:
        """The user's, or else the file's. With neither, even "fish" might be wrong."""
        scale, measure = self.source.get("spawner_units", ("", ""))
        in_file = f"{scale} {'' if measure in ('biomass', 'index') else measure}".strip()
        return self.settings.units or in_file

    @cached_property
    def count_cv(self) -> float:
        """The user's, or else the typical one in a table of runs."""
        if self.runs is None or "escapement_cv" not in self.runs:
            return self.settings.count_cv or 0.0
        cvs = check.amounts(check.indexed_by("year", self.runs, gaps=True), "escapement_cv", most=2)
        return float(np.nan_to_num(pd.Series(cvs**2).mean() ** 0.5))

    @property
    def ages(self) -> list[int]:
        return [] if self.runs is None else list(core.age_columns(self.runs))

    @property
    def unfinished(self) -> list[Any]:
        """The reader lists those of every stock in the file, each with its stock's name."""
        broods, names = self.source.get("unfinished_broods", []), set(self.broods.get("stock", []))
        own = [one for one in broods if not isinstance(one, tuple) or one[0] in names]
        return [one[-1] if isinstance(one, tuple) else one for one in own]

    @cached_property
    def life(self) -> Any:
        return questions.from_the_recruits_age(self.settings.life_history, self.source)

    @cached_property
    def history(self) -> pd.DataFrame:
        """Every row, since the latest spawners have no recruits yet."""
        columns = core.Columns.of(self.broods)
        cells = pd.DataFrame(columns.values, columns.years if self.pairs.dated else columns.rows)
        table = cells.apply(pd.to_numeric, errors="coerce").astype(float)
        table.index = pd.to_numeric(table.index, errors="coerce")
        counts = table.where((table >= 0) & (table < np.inf))[table.index.notna()]
        return counts.dropna(how="all").sort_index()

    @cached_property
    def checks(self) -> pd.DataFrame:
        return check_data(self.pairs.frame())

    def posterior(self, **changes: Any) -> CurvePosterior:
        """From the brood table, with any of the user's choices changed."""
        chosen, broods = self.settings, self.broods
        options: dict[str, Any] = {"curve": chosen.curve, "errors": self.errors}
        options |= {"seed": chosen.seed, "exclude": chosen.exclude, "prior": chosen.priors}
        options |= changes
        if cv := options.pop("count_cv", self.count_cv):
            used = core.usable_pairs(core.Columns.of(broods), least=3, exclude=options["exclude"])
            counts = pd.to_numeric(broods["spawners"], errors="coerce").to_numpy(float, copy=True)
            counts[used.positions] = likely_spawners(used.spawners, np.log1p(cv**2))[0]
            broods = broods.assign(spawners=counts)
        return curve_posterior(broods, **options)


def stock_of(data: pd.DataFrame, settings: Settings) -> Stock:
    """Or else a stop, with every question that must be answered first."""
    check.columns(data, [])
    runs = data if "escapement" in data and "recruits" not in data else None
    broods = data.copy() if runs is None else questions.broods_of(runs, settings)
    asked = questions.unstated_facts(data.attrs, settings, of_runs=runs is not None)
    if asked := asked + questions.odd_counts(broods, runs, settings):
        raise DataError(*asked)
    broods.attrs["spawns_once"] = not settings.life_history  # as we have now been told
    pairs = core.usable_pairs(core.Columns.of(broods), least=6, exclude=settings.exclude)
    if asked := questions.misfits(pairs, runs, settings):
        raise DataError(*asked)
    return Stock(settings, runs, broods, pairs, dict(data.attrs))
