"""Learn the prior on capacity from real salmon stocks, and check it on one species at a time.

    python data/simulations/learn_prior.py FILE

FILE is the table of broods in Pacific-salmon-assess/dfo_salmon_compilation, which is not ours to
ship. With G the geometric mean of a stock's spawners, we take ln(b G) to be normal among stocks,
and find the mean and SD under which all their records are likeliest.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import logsumexp

from srlib.ch7_escapement_goal import Broods, log_marginal

STORED = Path(__file__).with_name("learnt_prior.csv")
CROWDING, RHO = np.linspace(-8, 8, 161), np.linspace(-0.96, 0.96, 49)
SDS = [0.6, 0.8, 1.0, 1.2]  # that are tried on the species left out


def likelihoods(rows: pd.DataFrame, curve: str) -> pd.DataFrame:
    """Of each ln(b G) (across), for each stock that has 20 broods (down), under AR(1) errors."""
    usable = rows.query("spawners > 0 and recruits > 0").drop_duplicates(["stock", "broodyear"])
    found = {}
    for (species, name), stock in usable.sort_values("broodyear").groupby(["species", "stock"]):
        if len(stock) >= 20:
            years, spawners, recruits = (
                stock[k].to_numpy() for k in ("broodyear", "spawners", "recruits")
            )
            broods = Broods(years, spawners, recruits, curve, "ar1", RHO[0])
            b = np.exp(CROWDING)[:, None] / stats.gmean(spawners)
            found[species.partition("-")[0], name] = logsumexp(log_marginal(broods, b, RHO), axis=1)
    return pd.DataFrame(found).T


def score(logs: pd.DataFrame, mean: float, sd: float) -> float:
    """The log of the likelihood of all these stocks, averaged over this prior."""
    prior = stats.norm.logpdf(CROWDING, mean, abs(sd))
    return logsumexp(logs.to_numpy() + prior - logsumexp(prior), axis=1).sum()


def best_prior(logs: pd.DataFrame) -> tuple[float, float]:
    mean, sd = optimize.minimize(lambda both: -score(logs, *both), [-1, 1]).x
    return mean, abs(sd)


def learn(path: str | Path) -> pd.DataFrame:
    """`gain` is how much better a species' own records fit under each SD than under the others'."""
    rows, found = pd.read_csv(path), []
    for curve in "ricker", "beverton_holt":
        logs = likelihoods(rows, curve)
        for species in ["none", *logs.index.unique(0)] if curve == "ricker" else ["none"]:
            others = logs.drop(species, errors="ignore")
            mean, sd = best_prior(others)
            row = {"curve": curve, "left_out": species, "stocks": len(others)}
            row |= {"median": np.exp(-mean), "sd": sd}
            for tried in SDS if species != "none" else []:
                own = logs.loc[species]
                row[f"gain_{tried}"] = score(own, mean, tried) - score(own, mean, sd)
            found.append(row)
    return pd.DataFrame(found)


if __name__ == "__main__":
    learn(sys.argv[1]).to_csv(STORED, index=False, float_format="%.3g")
