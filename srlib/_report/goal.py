"""The analysis behind a salmon's page: one posterior, and the goal that follows from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._report.stock import Range, Stock
from srlib.ch4_counting_error import likely_spawners
from srlib.ch7_escapement_goal import CurvePosterior
from srlib.ch8_state_space import StateSpaceFit, fit_state_space

OTHER = {"mean": "median", "median": "mean"}


class Review(NamedTuple):
    """How the present goal fares."""

    outlook: pd.DataFrame  # at its lower end, its middle and its upper end
    rival: float  # our own aim, or with no goal the likeliest escapement within the data
    chance_of_gain: float  # that the rival sustains more catch than the present goal's middle


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def goal_range(chances: pd.Series, chance: float) -> Range | None:
    """The least and the greatest escapement that have at least this chance."""
    good = chances.index[chances >= chance - 1e-9]
    return (float(good.min()), float(good.max())) if len(good) else None


@dataclass(frozen=True)
class Salmon:
    """Each number on the page, worked out when it is first wanted."""

    stock: Stock

    @cached_property
    def from_broods(self) -> CurvePosterior:
        return self.stock.posterior()

    @cached_property
    def posterior(self) -> CurvePosterior | StateSpaceFit:
        runs, chosen = self.stock.runs, self.stock.settings
        has_cvs = runs is not None and {"escapement_cv", "harvest_cv"} <= set(runs)
        if not has_cvs or (chosen.curve, chosen.errors) != ("ricker", "ar1"):
            return self.from_broods
        return fit_state_space(runs, prior=chosen.priors, exclude=chosen.left_out, seed=chosen.seed)

    @property
    def state_space(self) -> bool:
        return self.posterior is not self.from_broods

    @cached_property
    def broods(self) -> pd.DataFrame:
        """As they were counted, or as the state-space model estimates them."""
        return self.posterior.data if self.state_space else self.stock.pairs.frame()

    @property
    def seen(self) -> Range:
        return self.broods["spawners"].min(), self.broods["spawners"].max()

    def points_of(self, sample: core.CurveSample, target: str = "", only: bool = True) -> Any:
        chosen = self.stock.settings
        life = core.SpawnsOnce(chosen.spawners_per_recruit or 1)  # the units have been settled
        return core.points_of(sample, target or chosen.target, life, optimum_only=only)[0]

    @cached_property
    def draws(self) -> dict[str, core.Points]:
        target = self.stock.settings.target
        return {one: self.points_of(self.posterior, one, one != target) for one in OTHER}

    @cached_property
    def points(self) -> pd.DataFrame:
        """With their 95% limits. Those that the record makes absurd are missing."""
        target = self.stock.settings.target
        table = core.point_limits(self.draws[target], self.draws[target], 0.95)
        if self.absurd(target):
            table.loc[["u_msy", "msy", "s_gen", "s_eq"]] = np.nan
        return table

    def absurd(self, target: str) -> bool:
        """Does this curve promise more than the record bears out? A lognormal's mean often does."""
        spawners, recruits = self.posterior.data[["spawners", "recruits"]].to_numpy().T
        draws, best = self.draws[target], self.draws[target].estimate
        levels = np.quantile(spawners, (np.arange(40) + 0.5) / 40)
        expected = np.median(draws.curves.recruits(levels), axis=0).mean()
        returns = recruits * draws.life.most_yield
        most_rate = min(1 - (spawners / returns).min(), 0.95)
        too_much = best["msy"] > returns.max() or best["u_msy"] > most_rate
        return bool(too_much or expected > 2 * recruits.mean())

    def borne_out(self, chances: Any) -> Any:
        """A posterior trusts its model, so its high chances came true less often in our trials."""
        if self.stock.settings.prior == "flat":
            return np.minimum(chances, 0.94)
        return np.minimum(chances, 0.7 + 0.8 * (chances - 0.7))

    def profile_of(self, target: str, shares: list[float]) -> pd.DataFrame:
        """The chance of each share of MSY (across) at escapements about 1% apart."""
        largest = np.fmax(self.seen[1], self.stock.history["spawners"].max())
        top = np.fmax(1.1 * largest, 3 * self.draws[target].estimate["s_msy"])
        levels = np.geomspace(top / 3000, top, 900)
        return self.borne_out(core.profile_of(self.draws[target], levels, shares))

    @cached_property
    def profile(self) -> pd.DataFrame:
        chosen = self.stock.settings
        return self.profile_of(chosen.target, sorted({0.8, 0.9, chosen.share_of_msy}))

    @property
    def chances(self) -> pd.Series:
        return self.profile[self.stock.settings.share_of_msy]

    @cached_property
    def with_flat_prior(self) -> core.Points:
        return self.points_of(self.stock.posterior(prior="flat", draws=1024))

    @cached_property
    def obstacle(self) -> str:
        """Why there can be no goal, if there cannot. The gravest reason comes first."""
        stock, best = self.stock, self.points.loc["s_msy", "estimate"]
        found = goal_range(self.chances, stock.settings.chance)
        kept = likely_spawners(stock.pairs.spawners, np.log1p(stock.count_cv**2))[1]
        # What other stocks say must not pull the answer inside data that put it outside.
        highest = np.fmax(best, self.with_flat_prior.estimate["s_msy"])
        reasons = {
            "perfect_fit": "perfect_fit" in self.posterior.flags,
            "too_few_years": "too_few_years" in self.posterior.flags,
            "all_error": kept < 0.05 and not self.state_space,
            "no_optimum": np.isnan(best),
            "above_data": highest > self.seen[1] and not stock.settings.capacity,
            "too_uncertain": not found,
            "below_data": found and found[1] < self.seen[0],
        }
        return [*core.raised_flags(reasons), ""][0]

    @cached_property
    def goal(self) -> Range | None:
        return None if self.obstacle else goal_range(self.chances, self.stock.settings.chance)

    @property
    def shown_goal(self) -> Range | None:
        return self.goal and (rounded(self.goal[0]), rounded(self.goal[1]))

    @property
    def aim(self) -> float:
        """The middle of the goal, to two digits, or to three if the goal is too narrow for that."""
        low, high = self.goal or (np.nan, np.nan)
        middle = rounded((low + high) / 2)
        return middle if rounded(low) < middle < rounded(high) else rounded((low + high) / 2, 3)

    @cached_property
    def other_goal(self) -> Range | None:
        """On the median curve if the advice is for the mean, and so on."""
        chosen = self.stock.settings
        profile = self.profile_of(OTHER[chosen.target], [chosen.share_of_msy])
        return goal_range(profile[chosen.share_of_msy], chosen.chance)

    @property
    def best_on_offer(self) -> tuple[Range | None, float]:
        """A range at a round chance a little below the best, if that is near the one asked for."""
        best, chance = self.chances.max(), np.floor(20 * (self.chances.max() - 0.02)) / 20
        near = best >= max(self.stock.settings.chance - 0.15, 0.1)
        return goal_range(self.chances, chance) if near else None, chance

    def outlook(self, escapements: list[float], target: str) -> pd.DataFrame:
        """For each escapement: its catch with 80% limits, and its chance of the yield aimed for."""
        draws, share = self.draws[target], self.stock.settings.share_of_msy
        yields = draws.yields(np.array(escapements))
        catches = np.quantile(np.fmax(yields, 0), [0.5, 0.1, 0.9], axis=0).T
        table = pd.DataFrame(np.nan if self.absurd(target) else catches, escapements, core.LIMITS)
        chances = core.chance_of_yield(yields, draws.values["msy"], share)
        return table.assign(chance=self.borne_out(chances))

    @cached_property
    def at_aim(self) -> dict[str, pd.Series]:
        return {target: self.outlook([self.aim], target).iloc[0] for target in OTHER}

    @cached_property
    def review(self) -> Review | None:
        chosen, judged = self.stock.settings, ("", "above_data", "too_uncertain", "below_data")
        if not chosen.current_goal or self.obstacle not in judged:
            return None
        (low, high), middle = chosen.current_goal, sum(chosen.current_goal) / 2
        rival = self.aim if self.goal else rounded(np.clip(self.chances.idxmax(), *self.seen))
        present, proposed = self.draws[chosen.target].yields(np.array([middle, rival])).T
        gain = self.borne_out(np.mean(proposed > np.fmax(present, 0)))
        return Review(self.outlook([low, middle, high], chosen.target), rival, gain)

    @cached_property
    def forecast(self) -> np.ndarray:
        """The median of one brood's return, and its 80% limits."""
        curves, x = self.draws["mean"].curves, np.log([[self.stock.settings.forecast_from or 1]])
        rng = np.random.default_rng(self.stock.settings.seed)
        luck = rng.normal(size=(len(curves.log_centre), 25))
        logs = curves.log_median(x) + luck * np.sqrt(2 * curves.log_mean_ratio(x))
        return np.exp(np.quantile(logs, [0.5, 0.1, 0.9]))

    @cached_property
    def scatter(self) -> tuple[float, float]:
        """The least P for normal and even residuals, and the last 5 broods' share of the curve."""
        sample, pairs = self.posterior, self.posterior._pairs
        a, b = sample.samples[["a", "b"]].median()
        fitted = a * np.exp(core.FORMULAS[sample.curve_name](np.log(pairs.spawners), b))
        residuals = np.log(pairs.recruits / fitted)
        p_values = core.check_residuals(residuals, fitted, pairs)["p_value"]
        return p_values[["normality", "spread"]].min(), np.exp(residuals[-5:].mean())
