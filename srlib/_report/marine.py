"""The analysis behind the page for fish that spawn more than once: three curves, side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from srlib._report.goal import OTHER
from srlib._report.stock import Stock
from srlib.ch1_prediction_bias import fit_curve

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt", "hockey_stick": "hockey stick"}


class Rival:
    """One curve, by least squares on the logs. That is the field's custom, so an assessor can
    set these figures beside her own."""

    samples = 500
    weight = np.nan  # its share of the evidence, by AICc

    def __init__(self, stock: Stock, curve: str) -> None:
        chosen, life = stock.settings, stock.life
        self.name, self.fit = CURVES[curve], fit_curve(stock.broods, curve, exclude=chosen.exclude)
        sample = self.fit.bootstrap(self.samples, seed=chosen.seed, progress=False)
        self.parameters = sample.intervals()
        self.points = sample.reference_points(chosen.target, life_history=life)
        self.reasons = self.fit.reference_points(chosen.target, life_history=life).attrs["reasons"]
        self.other = self.fit.reference_points(OTHER[chosen.target], life_history=life)["f_msy"]
        # Above its break, a hockey stick's F_MSY owes nothing to the data, and has no real limits,
        # unless the data allow a crash before F_max. The lower limit then shows that.
        f_msy = self.points.loc["f_msy", ["estimate", "lower"]].to_numpy(float)
        self.is_f_max = np.allclose(f_msy, life.reference_points()["f_max"], rtol=1e-4)
        if self.is_f_max:
            self.points.loc["f_msy", ["lower", "upper"]] = np.nan

    def __getitem__(self, point: str) -> float:
        return self.points.loc[point, "estimate"]


@dataclass(frozen=True)
class Marine:
    stock: Stock
    posterior: Any  # of the Ricker curve
    proxies: pd.Series  # the points that need no curve
    rivals: list[Rival]  # the most cautious first, and last any that has no F_MSY

    @property
    def too_few(self) -> bool:
        return "too_few_years" in self.posterior.flags

    @property
    def answering(self) -> list[Rival]:
        return [one for one in self.rivals if one["f_msy"] > 0 and not self.too_few]

    @property
    def support(self) -> float:
        """For the curves that give an F_MSY. With under half, we say that there is none."""
        return sum(one.weight for one in self.answering)

    @property
    def stick(self) -> Rival:
        return next(one for one in self.rivals if one.fit.curve == "hockey_stick")

    @property
    def weakest(self) -> Rival | None:
        """The first to crash, of the curves whose weight of evidence is shown as 1% or more."""
        crashing = [one for one in self.rivals if one.weight > 0.005 and one["f_crash"] > 0]
        return min(crashing, key=lambda one: one["f_crash"], default=None)

    def unsafe(self, f: float) -> bool:
        return self.weakest is not None and f >= 0.9 * self.weakest["f_crash"]

    @property
    def too_high(self) -> list[float]:
        return [one["f_msy"] for one in self.answering if self.unsafe(one["f_msy"])]

    @property
    def unsafe_proxies(self) -> list[str]:
        return [name for name, f in self.proxies.items() if self.unsafe(f)]

    @property
    def recent(self) -> float | None:
        """The last ten year classes' share of what the curves expect, if all are far off."""
        shares = [np.exp(one.fit.residuals.tail(10).mean()) for one in self.rivals]
        far = max(shares) < 2 / 3 or min(shares) > 3 / 2
        return float(np.median(shares)) if far and self.stock.pairs.dated else None

    def equilibria(self, rival: Rival, heaviest: float) -> pd.DataFrame:
        """The spawning biomass and the yield at which the stock settles, under each F."""
        table = self.stock.life.per_recruit(np.linspace(0, heaviest, 400))
        shares = np.union1d(np.geomspace(1e-4, 1, 100), np.linspace(0.01, 1, 300))[::-1]
        spawners = rival["s_eq"] * shares
        recruits = rival.fit.predict(spawners, self.stock.settings.target)
        # A stock held at S must be left S / R spawners per recruit, and only one F does that.
        f = np.interp(-spawners / recruits, -table["spawners"], table.index, right=np.nan)
        yields = recruits * np.interp(f, table.index, table["yield"])
        return pd.DataFrame({"spawners": spawners, "yield": yields}, f)


def analyse_marine(stock: Stock) -> Marine:
    rivals = [Rival(stock, curve) for curve in CURVES]
    rivals.sort(key=lambda one: np.nan_to_num(one["f_msy"], nan=np.inf))
    aicc = np.nan_to_num([one.fit.aicc for one in rivals], posinf=1e9, neginf=-1e9)
    for one, weight in zip(rivals, softmax(-aicc / 2), strict=True):
        one.weight = weight
    posterior = stock.posterior(prior="flat", draws=1024)
    return Marine(stock, posterior, stock.life.reference_points(), rivals)
