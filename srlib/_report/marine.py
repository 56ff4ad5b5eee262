"""The analysis behind the page for fish that spawn more than once: three curves, side by side."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._report.analysis import other_target
from srlib._report.stock import Stock
from srlib.ch1_prediction_bias import CurveFit, fit_curve
from srlib.ch7_escapement_goal import CurvePosterior
from srlib.ch9_life_history import LifeHistory

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt", "hockey_stick": "hockey stick"}
SAMPLES = 500


@dataclass(frozen=True)
class Rival:
    name: str
    fit: CurveFit
    points: pd.DataFrame  # with their limits
    reasons: dict[str, str]  # why any of them is missing
    parameters: pd.DataFrame
    other_f_msy: float  # on the mean curve if the page is for the median, and so on

    def __getitem__(self, point: str) -> float:
        return self.points.loc[point, "estimate"]


@dataclass(frozen=True)
class Marine:
    stock: Stock
    life: LifeHistory
    per_recruit: pd.Series
    rivals: list[Rival]  # the most cautious first, and last any that has no F_MSY
    weights: dict[str, float]  # each curve's share of the evidence, by AICc
    posterior: CurvePosterior  # of the Ricker curve, which allows for streaks
    with_streaks: pd.Series  # its F_MSY, with limits
    wrong_units: str
    too_few: bool

    @property
    def answering(self) -> list[Rival]:
        return [one for one in self.rivals if np.isfinite(one["f_msy"])]

    @property
    def usable(self) -> bool:
        return not (self.wrong_units or self.too_few)


def analyse_marine(stock: Stock, life: LifeHistory) -> Marine:
    settings = stock.settings
    target, other = settings.target, other_target(settings.target)
    errors = "ar1" if stock.dated else "independent"
    posterior = stock.posterior(curve="ricker", errors=errors, prior=None, draws=1024)

    # Least squares on the logs is the field's custom, so these can be set beside an assessment's.
    rivals = []
    for curve, name in CURVES.items():
        fit = fit_curve(stock.broods, curve, exclude=settings.exclude)
        sample = fit.bootstrap(SAMPLES, seed=settings.seed, progress=False)
        rivals.append(
            Rival(
                name,
                fit,
                sample.reference_points(target, life_history=life),
                fit.reference_points(target, life_history=life).attrs["reasons"],
                sample.intervals(),
                fit.reference_points(other, life_history=life)["f_msy"],
            )
        )
    rivals.sort(key=lambda one: np.nan_to_num(one["f_msy"], nan=np.inf))
    aicc = np.nan_to_num([one.fit.aicc for one in rivals], posinf=1e9, neginf=-1e9)
    evidence = np.exp((aicc.min() - aicc) / 2)

    return Marine(
        stock=stock,
        life=life,
        per_recruit=life.reference_points(),
        rivals=rivals,
        weights={one.name: w for one, w in zip(rivals, evidence / evidence.sum(), strict=True)},
        posterior=posterior,
        with_streaks=posterior.reference_points(target, life_history=life).loc["f_msy"],
        wrong_units="".join(
            core.weight_doubts(core.life_of(None, life), posterior._pairs).values()
        ),
        too_few="too_few_years" in posterior.flags,
    )


def equilibria(marine: Marine, rival: Rival, heaviest: float) -> pd.DataFrame:
    """The spawning biomass and the yield at which the stock settles under each F, up to a limit."""
    table = marine.life.per_recruit(np.linspace(0, heaviest, 400))
    spawners = (
        rival["s_eq"] * np.union1d(np.geomspace(1e-4, 1, 100), np.linspace(0.01, 1, 300))[::-1]
    )
    recruits = rival.fit.predict(spawners, marine.stock.settings.target)
    # A stock held at S must be left S / R spawners per recruit, and only one F does that.
    f = np.interp(-spawners / recruits, -table["spawners"], table.index, right=np.nan)
    yields = recruits * np.interp(f, table.index, table["yield"])
    return pd.DataFrame({"spawners": spawners, "yield": yields}, f)
