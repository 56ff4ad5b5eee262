"""The curves as the book prints them, and brute-force fits that share no code with srlib."""

import json

import numpy as np
import pandas as pd

import srlib

FORMULAS = {
    "ricker": lambda s, a, b: a * s * np.exp(-b * s),
    "beverton_holt": lambda s, a, b: a * s / (1 + b * s),
    "hockey_stick": lambda s, a, b: a * np.minimum(s, b),
    "power": lambda s, a, b: a * s**b,
    "gamma": lambda s, a, b, c: a * s**c * np.exp(-b * s),
    "deriso": lambda s, a, b, c: a * s * np.exp(np.log1p(-c * b * s) / c if c else -b * s),
    "shepherd": lambda s, a, b, c: a * s / (1 + (b * s) ** c),
    "proportional": lambda s, a: a * s,
    "constant": lambda s, a: a + 0 * s,
}
TWO_PARAMETERS = ["ricker", "beverton_holt", "hockey_stick", "power"]
NESTED = [
    ("gamma", "ricker"),
    ("gamma", "power"),
    ("deriso", "ricker"),
    ("deriso", "beverton_holt"),
    ("shepherd", "beverton_holt"),
]


def table(spawners, recruits):
    years = 1950 + np.arange(len(spawners))
    data = pd.DataFrame({"year": years, "spawners": spawners, "recruits": recruits})
    data.attrs["spawns_once"] = True
    return data


def miscounted_stock(curve, b, log_sd, years):
    """A long record with a = 3 and sigma = 0.5, whose spawners are counted with this error."""
    rng = np.random.default_rng(1)
    true = rng.uniform(0.1, 2, years)
    recruits = FORMULAS[curve](true, 3, b) * rng.lognormal(0, 0.5, years)
    return pd.DataFrame({"spawners": true * rng.lognormal(0, log_sd, years), "recruits": recruits})


def random_stock(seed):
    """Any length, contrast, shape and noise, including none of the curves."""
    rng = np.random.default_rng(seed)
    spawners = 500 * rng.lognormal(0, rng.uniform(0.2, 1.5), rng.integers(8, 40))
    median = spawners / (1 + spawners / rng.lognormal(6, 2)) ** rng.uniform(0, 2)
    return table(spawners, 3 * median * rng.lognormal(0, rng.uniform(0.2, 1), len(spawners)))


def lognormal_loglik(recruits, medians):
    """With the level and variance at their best, for each row of medians."""
    variance = np.log(recruits / medians).var(axis=-1)
    return -len(recruits) / 2 * (np.log(2 * np.pi * variance) + 1) - np.log(recruits).sum()


def brute_force_loglik(data, curve):
    spawners, recruits = data["spawners"].to_numpy(float), data["recruits"].to_numpy(float)
    low, high = spawners.min(), spawners.max()
    values = {
        "ricker": np.append(0, np.geomspace(1e-4, 300, 3000) / high),
        "beverton_holt": np.append(0, np.geomspace(1e-5 / high, 1e7 / low, 3000)),
        "hockey_stick": np.union1d(spawners, np.geomspace(low, high, 3000)),
        "power": np.linspace(-12, 12, 3001),
    }[curve]
    best = -np.inf
    for _ in range(2):
        logliks = lognormal_loglik(recruits, FORMULAS[curve](spawners, 1, values[:, None]))
        top = logliks.argmax()
        best = max(best, logliks[top])
        values = np.linspace(values[max(top - 1, 0)], values[min(top + 1, len(values) - 1)], 101)
    return best


def corpus_files(corpus):
    return pd.read_csv(corpus / "INDEX.csv").query("kind == 'stock-recruit'").itertuples()


def read_indexed(corpus, entry, **overrides):
    """Read a corpus file with only the names that the index gives."""
    names = {
        "year": entry.year_col,
        "spawners": entry.spawner_col,
        "recruits": entry.recruit_col,
        "stock": entry.stock_col,
    }
    options = {role: name for role, name in names.items() if pd.notna(name)}
    if entry.file.endswith(".xlsx"):
        given = json.loads(entry.pandas_arguments) if pd.notna(entry.pandas_arguments) else {}
        options["sheet"] = given.get("sheet_name", 0)
    return srlib.read_stock(corpus / entry.file, **options | {"lag": 0} | overrides)


def projected(ages, recruits_from, tried, plus_group, years=4000, start=100.0):
    """The spawners and the catch after many years at each F, following each age class in turn."""
    m, weight = ages["natural_mortality"].to_numpy(), ages["stock_weight"].to_numpy()
    fishing = np.outer(tried, ages["selectivity"])
    f_early, m_early = (np.asarray(ages.get(f"{k}_before_spawning", 0)) for k in "fm")
    at_spawning = ages["maturity"].to_numpy() * weight * np.exp(-fishing * f_early - m * m_early)
    surviving = np.exp(-fishing - m)
    landed = (
        fishing / (fishing + m) * (1 - surviving) * np.asarray(ages.get("catch_weight", weight))
    )
    numbers = start * surviving.cumprod(axis=1) / surviving
    for _ in range(years):
        spawners, left = (numbers * at_spawning).sum(axis=1), numbers * surviving
        numbers = np.column_stack([recruits_from(spawners), left[:, :-1]])
        numbers[:, -1] += plus_group * left[:, -1]
    return spawners, (numbers * landed).sum(axis=1)


def chilkoot(corpus):
    table = pd.read_csv(corpus / "agency_results" / "chilkoot_sr.csv")
    return table.rename(columns={"spawn": "spawners", "recruit": "recruits"})


def speel_lake(corpus):
    table = pd.read_csv(corpus / "agency_results" / "speel_input.csv")
    names = {"w": "escapement", "cv.w": "escapement_cv", "h.b": "harvest", "cv.hb": "harvest_cv"}
    return table.rename(columns=names | {f"x{age}": f"age_{age}" for age in (4, 5, 6)})
