"""A stock's table as a report sees it, and the posteriors that can be fitted to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import DataError
from srlib._report.questions import broods_of, odd_counts, unstated_facts
from srlib._report.settings import Settings
from srlib.ch7_escapement_goal import CurvePosterior, curve_posterior
from srlib.ch8_state_space.fit import fit_state_space


@dataclass(frozen=True)
class Stock:
    settings: Settings
    runs: pd.DataFrame | None  # if that is what was given
    broods: pd.DataFrame
    history: pd.DataFrame  # every row, since the latest spawners have no recruits yet
    source: dict[str, Any]  # the reader's record
    dated: bool
    errors: str  # those of the settings, unless the data have no years

    def posterior(self, **changes: Any) -> CurvePosterior:
        """From the brood table, with any of the user's choices changed."""
        chosen = self.settings
        options: dict[str, Any] = {
            "curve": chosen.curve,
            "errors": self.errors,
            "exclude": chosen.exclude,
        }
        return curve_posterior(
            self.broods, **options | {"prior": chosen.prior, "seed": chosen.seed} | changes
        )

    def state_space(self) -> tuple[Any | None, str]:
        """The fit that allows for the counts' CVs. If there are CVs but no fit, also why not."""
        chosen = self.settings
        if self.runs is None or not {"escapement_cv", "harvest_cv"} & set(self.runs):
            return None, ""
        if (chosen.curve, self.errors) != ("ricker", "ar1"):
            return None, "They can be used only with the usual curve, and with streaks allowed for."
        try:
            left_out = chosen.left_out
            return fit_state_space(
                self.runs, prior=chosen.prior, exclude=left_out, seed=chosen.seed
            ), ""
        except DataError as error:  # the brood table may still do, and the page says why
            return None, str(error)


def stock_of(data: pd.DataFrame, settings: Settings) -> Stock:
    names = set(getattr(data, "columns", []))
    runs = data if "escapement" in names and "recruits" not in names else None
    broods = data if runs is None else broods_of(runs, settings)
    columns = core.Columns.of(broods)
    dated = columns.years is not None

    cells = pd.DataFrame(columns.values, columns.years if dated else columns.rows)
    history = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    history.index = pd.to_numeric(history.index, errors="coerce")
    history = history.where((history >= 0) & (history < np.inf))
    if questions := [
        *unstated_facts(data.attrs, settings, of_runs=runs is not None),
        *odd_counts(broods, runs, settings),
    ]:
        raise DataError(*questions)
    return Stock(
        settings,
        runs,
        broods,
        history[history.index.notna()].dropna(how="all").sort_index(),
        dict(data.attrs),
        dated,
        "independent" if settings.errors == "ar1" and not dated else settings.errors,
    )
