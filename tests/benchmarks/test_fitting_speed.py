"""Curve fitting against loops over SciPy's and R's solvers."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from oracles import random_stock
from scipy import optimize, special

import srlib

NLS_LOOP = """
data <- read.csv(commandArgs(TRUE)[1])
one <- function(d) {
  line <- coef(lm(I(1 / recruits) ~ I(1 / spawners), d))
  start <- list(a = 1 / line[[2]], b = line[[1]] / line[[2]])
  fit <- try(nls(log(recruits) ~ log(a * spawners / (1 + b * spawners)), d, start), TRUE)
  if (inherits(fit, "try-error")) c(NA, NA, NA) else c(coef(fit), deviance(fit))
}
times <- c()
for (i in 1:3) {
  taken <- system.time(fits <- suppressWarnings(sapply(split(data, data$stock), one)))
  times <- c(times, taken[["elapsed"]])
}
seconds <- median(times)
write.csv(data.frame(a = fits[1, ], b = fits[2, ], squares = fits[3, ], seconds))
"""


def test_profile_of_81_cells(skeena, race):
    spawners, recruits = (skeena[name].to_numpy() / 1000 for name in ("spawners", "recruits"))
    start, grid = np.polyfit(spawners, np.log(recruits / spawners), 1), np.linspace(-1, 1, 9)

    def cell(power, weight):
        seen, sd = special.boxcox(recruits, power), spawners**weight
        best = optimize.least_squares(
            lambda p: (
                (seen - special.boxcox(spawners * np.exp(p[1] + p[0] * spawners), power)) / sd
            ),
            start,
        )
        jacobian = np.sum((power - 1) * np.log(recruits) - np.log(sd)) - 28 * np.log(1000)
        return jacobian - 14 * (np.log(4 * np.pi * best.cost / 28) + 1), best.x[0]

    ours, theirs = race(
        "Skeena profile, 81 cells, against a least_squares loop",
        lambda: srlib.fit_both_sides(skeena).profile.to_numpy(),
        lambda: np.array([[cell(power, weight) for weight in grid] for power in grid]),
        target=20,
        repeats=15,
    )
    # Where b would be negative, srlib holds it at 0, so the two are solving different problems.
    free = theirs[..., 1] < 0
    assert free.sum() > 60 and ours[free] == pytest.approx(theirs[..., 0][free], abs=1e-3)


@pytest.mark.parametrize("refits", [srlib.leave_one_out, srlib.retrospective])
def test_refits(race, refits):
    chilko = srlib.load_dataset("chilko_sockeye")
    years = chilko.dropna()["year"].tolist()
    if refits is srlib.leave_one_out:
        cuts = [[year] for year in years]
    else:
        cuts = [years[end:] for end in range(len(years) - 10, len(years) + 1)]
    ours, theirs = race(
        f"Chilko, {refits.__name__}, {len(cuts)} refits, against a loop over fit_curve",
        lambda: refits(chilko)["s_msy"].tolist(),
        lambda: [srlib.fit_curve(chilko, exclude=cut).reference_points()["s_msy"] for cut in cuts],
        target=5,
        repeats=9,
    )
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_bootstrap_of_2000(skeena, race):
    fit = srlib.fit_curve(skeena, "beverton_holt", errors="independent")
    spawners, logs = skeena["spawners"].to_numpy() / 1000, np.log(fit.predict(skeena["spawners"]))
    start = [np.log(1000 * fit.params["a"]), 1000 * fit.params["b"]]

    def refit(y):
        best = optimize.least_squares(
            lambda p: y - p[0] - np.log(spawners / (1 + p[1] * spawners)),
            start,
            bounds=([-np.inf, 0], np.inf),
        )
        return np.sqrt(2 * best.cost / 26)

    ours, theirs = race(
        "2,000 Beverton-Holt bootstrap fits, against a least_squares loop",
        lambda: fit.bootstrap(2000, method="parametric", seed=1).samples["sigma"].to_numpy(),
        lambda: [
            refit(y) for y in logs + np.random.default_rng(1).normal(0, fit.sigma, (2000, 28))
        ],
        target=30,
    )
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_salmon_stocks_against_r(corpus, tmp_path, race, report):
    data = srlib.read_stock(
        corpus / "salmon/salmon_productivity_compilation2026-08-10.csv", recruits="recruits"
    )
    data.query("spawners > 0 and recruits > 0").to_csv(tmp_path / "stocks.csv")
    (tmp_path / "loop.R").write_text(NLS_LOOP)
    printed = subprocess.check_output(["Rscript", "loop.R", "stocks.csv"], cwd=tmp_path, text=True)
    theirs = pd.read_csv(io.StringIO(printed), index_col=0)
    ours, _ = race(
        f"{len(theirs)} salmon stocks, Beverton-Holt, against R's nls loop",
        lambda: srlib.fit_many(data, "beverton_holt"),
        theirs["seconds"].iloc[0],
        target=1,
    )
    sound = theirs.query("a > 0 and b > 0")
    failed = theirs["a"].isna().sum()
    report(f"    nls failed on {failed}, and went negative on {len(theirs) - len(sound) - failed}")
    excess = (ours["sigma"] ** 2 * (ours["n"] - 2))[sound.index] / sound["squares"] - 1
    assert (ours["error"] == "").all() and excess.max() < 1e-8 and excess.abs().median() < 1e-8


def test_growth_with_bootstrap_samples(skeena, growth):
    fit = srlib.fit_curve(skeena, "beverton_holt", errors="independent")
    small, large = growth("Bootstrap samples", lambda n: fit.bootstrap(n, seed=1).samples, 2000)
    assert large[:2000].to_numpy() == pytest.approx(small.to_numpy())


def test_growth_with_stocks(growth):
    data = pd.concat(random_stock(i).assign(stock=i) for i in range(3000))
    small, large = growth(
        "Stocks", lambda n: srlib.fit_many(data[data["stock"] < n], "beverton_holt")["loglik"], 300
    )
    assert large[:300].tolist() == pytest.approx(small.tolist())


def test_growth_with_rows_in_a_file(tmp_path, growth):
    for rows in (9_000, 90_000):
        lines = (f'river {i // 50},{1950 + i % 50},"{1000 + i:,}.5",{i}\n' for i in range(rows))
        (tmp_path / f"{rows}.csv").write_text("stock,year,spawners,recruits\n" + "".join(lines))
    small, large = growth("Rows read", lambda n: srlib.read_stock(tmp_path / f"{n}.csv"), 9_000, 1)
    assert large[:9_000].equals(small)
