"""Make up the assessment of chapter 9's last section, in the shape that ICES publishes.

    python data/simulations/practice_assessment.py

The true curve is Beverton-Holt, with a steepness of 0.7 and a mean R0 of 120,000 thousand fish.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "practice_assessment"
YEARS, AGES, SIGMA = np.arange(1975, 2025), np.arange(3, 11), 0.4
MATURITY = np.array([0, 0.2, 0.55, 0.85, 0.97, 1, 1, 1])
SELECTIVITY = np.array([0.3, 0.7, 1, 1, 0.9, 0.8, 0.75, 0.75])


def tables() -> dict[str, pd.DataFrame]:
    rng, shape = np.random.default_rng(1), (len(YEARS), len(AGES))
    m, growth = np.full(shape, 0.2), 12 * (1 - np.exp(-0.15 * AGES)) ** 3
    weight = growth * rng.lognormal(0, 0.03, shape)
    effort = np.interp(YEARS, [1975, 1990, 1998, 2010], [0.15, 0.8, 0.8, 0.2])
    f = effort[:, None] * SELECTIVITY * rng.lognormal(0, 0.05, shape)
    numbers = 120_000 * np.exp(-0.2 * (AGES - 3))
    numbers[-1] /= 1 - np.exp(-0.2)
    biomass, rows = [unfished := numbers @ (MATURITY * growth)] * 3, []
    for t, z in enumerate(m + f):
        share = biomass[-3] / unfished
        luck = rng.lognormal(-(SIGMA**2) / 2, SIGMA)
        numbers[0] = 120_000 * 4 * 0.7 * share / (0.3 + 2.5 * share) * luck
        biomass.append(numbers @ (MATURITY * weight[t]))
        catch = numbers * f[t] / z * (1 - np.exp(-z)) @ (1.05 * weight[t])
        rows.append([round(numbers[0]), round(biomass[-1]), round(catch), f[t, 1:5].mean()])
        left = numbers * np.exp(-z)
        numbers = np.array([0, *left[:-2], left[-2:].sum()])
    headings = ["Recruitment (age 3)", "SSB (tonnes)", "Catches (tonnes)", "Fbar (4-7)"]
    at_age = {
        "natural_mortality": m,
        "maturity": np.tile(MATURITY, (len(YEARS), 1)),
        "stock_weight": weight,
        "catch_weight": 1.05 * weight,
        "fishing_mortality": f,
    }
    matrices = {name: pd.DataFrame(values, YEARS, AGES) for name, values in at_age.items()}
    return matrices | {"summary": pd.DataFrame(rows, YEARS, headings)}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, table in tables().items():
        table.round(3).to_csv(FOLDER / f"{name}.csv", index_label="Year")
