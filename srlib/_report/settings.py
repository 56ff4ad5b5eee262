"""The choices behind a report."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from srlib import _core as core
from srlib._core import DataError, check, listing
from srlib.ch9_life_history import LifeHistory

CURVES = ["ricker", "beverton_holt"]
ERRORS = ["ar1", "independent", "random_walk"]
_FOR_ALL = {"name", "units", "target", "exclude", "checked", "seed", "life_history"}


def plain(text: object) -> str:
    """Without the control characters that would break a picture or a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\ud800-\udfff]", " ", str(text)).strip()


@dataclass
class Settings:
    """The arguments of `advise`, checked and tidied."""

    name: str = ""
    units: str = ""
    curve: str = "ricker"
    errors: str = "ar1"
    target: str = ""
    prior: str = "learnt"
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
        self.name, self.units = plain(self.name), plain(self.units)
        self.seed = check.as_whole(self.seed)
        self.target = self.target or ("median" if self.life_history else "mean")
        self.exclude = list(map(check.as_whole, check.as_list(self.exclude))) or None
        self.checked = list(map(check.as_whole, check.as_list(self.checked))) or None
        check.option("curve", self.curve, CURVES)
        check.option("errors", self.errors, ERRORS)
        check.option("target", self.target, core.TARGETS)
        check.option("prior", self.prior, ["learnt", "flat"])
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
        changed = [name for name, value in vars(self).items() if value != getattr(Settings, name)]
        if self.life_history and (unused := [name for name in changed if name not in _FOR_ALL]):
            raise DataError(f"Leave out {listing(unused)}: a life history has no use for it.")

    @property
    def left_out(self) -> list[Any]:
        return check.as_list(self.exclude)

    @property
    def priors(self) -> dict[str, Any] | str:
        if not self.capacity:
            return self.prior
        spread = np.sqrt(np.log1p(self.capacity_cv**2))
        return {"s_max": scipy.stats.lognorm(spread, scale=self.capacity)}

    @property
    def spelled_out(self) -> dict[str, Any]:
        """All that the answer depends on, defaults included, since those may change."""
        unused = {"capacity_cv"} if not self.capacity else set()
        given = {k: v for k, v in vars(self).items() if k not in unused and v not in (None, "")}
        if not self.spawns_once:
            del given["spawns_once"]
        return {k: v for k, v in given.items() if k in _FOR_ALL or not self.life_history}
