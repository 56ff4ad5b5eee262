"""The choices behind a report."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy

from srlib import _core as core
from srlib._core import DataError, check
from srlib._report.markup import plain
from srlib.ch9_life_history import LifeHistory

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt"}
ERRORS = {
    "ar1": "good and bad years that come in streaks (AR(1) errors)",
    "independent": "years that are independent of each other",
    "random_walk": "productivity that drifts (a random walk)",
}


@dataclass
class Settings:
    """The arguments of `advise`, checked and tidied."""

    name: str = ""
    units: str = ""
    curve: str = "ricker"
    errors: str = "ar1"
    target: str = "median"
    exclude: Iterable[Hashable] | None = None
    count_cv: float | None = None
    capacity: float | None = None
    capacity_cv: float = 0.3
    spawners_per_recruit: float | None = None
    share_of_msy: float = 0.8
    chance: float = 0.7
    forecast_from: float | None = None
    seed: int = 1
    current_goal: tuple[float, float] | None = None
    life_history: LifeHistory | None = None
    spawns_once: bool = False
    checked: Iterable[Hashable] | None = None

    def __post_init__(self) -> None:
        self.name, self.units, self.seed = (
            plain(self.name),
            plain(self.units),
            check.as_whole(self.seed),
        )
        self.exclude = list(map(check.as_whole, check.as_list(self.exclude))) or None
        self.checked = list(map(check.as_whole, check.as_list(self.checked))) or None
        if self.spawns_once and self.life_history:
            raise DataError("Fish that spawn once have no use for a life history. Leave one out.")
        check.option("curve", self.curve, CURVES)
        check.option("errors", self.errors, ERRORS)
        check.option("target", self.target, ["median", "mean"])
        check.number("capacity_cv", self.capacity_cv, 0.01, 2)
        check.generator(self.seed)
        core.life_of(self.spawners_per_recruit, self.life_history)
        for name in ("share_of_msy", "chance"):
            check.number(name, getattr(self, name), 0, 1, strict=True)
        for name in ("capacity", "forecast_from"):
            if getattr(self, name) is not None:
                check.number(name, getattr(self, name), 0, strict=True)
        if self.count_cv is not None:
            check.number("count_cv", self.count_cv, 0, 2)
        if self.capacity and self.curve != "ricker":
            raise DataError("A prior on capacity needs the Ricker curve, as only that has a peak.")
        if self.current_goal is not None:
            given = check.as_list(self.current_goal)
            ends = [check.number("current_goal", end, 0, strict=True) for end in given]
            if len(ends) != 2 or ends[0] > ends[1]:
                raise DataError("current_goal takes its lower end, then its upper.")
            self.current_goal = ends[0], ends[1]

    @property
    def left_out(self) -> list[Any]:
        return check.as_list(self.exclude)

    @property
    def prior(self) -> dict[str, Any] | None:
        if not self.capacity:
            return None
        spread = np.sqrt(np.log1p(self.capacity_cv**2))
        return {"s_max": scipy.stats.lognorm(spread, scale=self.capacity)}

    @property
    def changed(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        given = {one.name: (getattr(self, one.name), one.default) for one in fields(self)}
        return {name: value for name, (value, usual) in given.items() if value != usual}
