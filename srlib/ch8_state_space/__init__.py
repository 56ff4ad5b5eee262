"""Chapter 8: the age-structured state-space model, for counting error and feedback together.

The formulas are in `model.py`. `integrals.py` sums over the true numbers of fish and samples the
parameters. Here is the call that users make, with its result.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import Array, DataError, check, listing, warn
from srlib.ch8_state_space.integrals import sample_posterior
from srlib.ch8_state_space.model import Stock

_RIVAL_DRAWS = 200  # enough to see whether another prior moves the answer by a quarter


@dataclass(frozen=True, repr=False, eq=False)
class StateSpaceFit(core.CurveSample):
    """What :func:`fit_state_space` returns. Each estimate is a posterior median.

    It has ``intervals``, ``curve``, ``reference_points`` and ``yield_profile``, as
    :class:`Bootstrap` does, and ``excluded`` and ``n``, as :class:`CurveFit` does.

    Attributes
    ----------
    samples : DataFrame
        Equally likely draws of a, b, sigma and rho. Sigma is the standard deviation of each
        brood's new shock, so the mean curve uses sigma² / (1 − rho²).
    data : DataFrame
        The estimates of each brood's true spawners and recruits, and not the counts.
    n_counted : int
        How many of the `n` broods had their spawners counted and have finished returning.
    priors : str
        The priors that were used, in words.
    effective_draws : float
        How many independent draws the sample is worth. With 1,000, the upper limit of S_MSY can
        move by a quarter from one seed to the next, so quote it to one or two digits.
    flags : tuple of str
        What is doubtful in the result. Printing it explains each one.

    Examples
    --------
    >>> pink = srlib.load_dataset("pink_salmon").rename(columns={"spawners": "escapement"})
    >>> runs = pink.assign(age_2=1, escapement_cv=0.2, harvest_cv=0.1)
    >>> srlib.fit_state_space(runs, effective_draws=200).samples.columns.tolist()
    ['a', 'b', 'sigma', 'rho']
    """

    errors = "ar1"
    priors: str
    effective_draws: float
    n_counted: int
    _log_escapement: pd.DataFrame  # a row for each draw, and a column for each year
    _log_recruits: pd.DataFrame

    def escapement(self, level: float = 0.95) -> pd.DataFrame:
        """The true escapement in each year, with its limits, whether or not it was counted.

        Examples
        --------
        >>> pink = srlib.load_dataset("pink_salmon").rename(columns={"spawners": "escapement"})
        >>> runs = pink.assign(age_2=1, escapement_cv=0.2, harvest_cv=0.1)
        >>> escapement = srlib.fit_state_space(runs, effective_draws=200).escapement()
        >>> print(escapement.loc[1961, "estimate"].round(-3))
        3000.0
        """
        return core.by_year(self._log_escapement.to_numpy(), self._log_escapement.columns, level)

    def recruits(self, level: float = 0.95) -> pd.DataFrame:
        """The true recruits of each brood year, with limits, once its youngest have returned.

        Examples
        --------
        >>> pink = srlib.load_dataset("pink_salmon").rename(columns={"spawners": "escapement"})
        >>> runs = pink.assign(age_2=1, escapement_cv=0.2, harvest_cv=0.1)
        >>> srlib.fit_state_space(runs, effective_draws=200).recruits().columns.tolist()
        ['estimate', 'lower', 'upper']
        """
        return core.by_year(self._log_recruits.to_numpy(), self._log_recruits.columns, level)

    def _describe(self) -> core.Description:
        counted = f"Of these broods, {self.n_counted} were counted and have finished returning."
        errors = "AR(1) errors, allowing for errors in the counts"
        return core.describe_posterior(self, errors, counted)


def fit_state_space(
    runs: pd.DataFrame,
    *,
    age_sample_size: float = 100,
    prior: core.Priors | str | None = None,
    exclude: Iterable[int] | None = None,
    effective_draws: int = 1000,
    seed: Any = 1,
) -> StateSpaceFit:
    r"""The age-structured Ricker model of chapter 8, *Counting error and feedback together*.

    .. math:: \ln R_y = \ln S_y + \ln a - b S_y + \varepsilon_y, \qquad
        S_t = (1 - U_t) \textstyle\sum_k p_{t-k,k} R_{t-k}

    The errors are AR(1). Each brood's ages at return, :math:`p`, are Dirichlet about the average
    of the age samples, which are multinomial. The counts of escapement and harvest are lognormal,
    with the truth as their median. Laplace's method integrates out the true numbers of fish, and
    importance sampling the parameters, so there is no chain to converge.

    Parameters
    ----------
    runs
        A row for each year, as for :func:`brood_table`, with ``escapement_cv`` and ``harvest_cv``
        as fractions. Counts and age samples may be blank, and one age column means a fixed age.
        A CV below 0.01 is taken as 0.01. A harvest of zero
        is a known zero, as in a closed year.
    age_sample_size
        The most fish that one year's age sample is worth, up to 10,000. Age columns often hold
        the whole run, though only a few hundred scales were read. Such columns, in any units,
        are worth this many, and so are shares.
    prior
        As for :func:`curve_posterior`, whose defaults for Ricker apply here too. It may also have
        ``harvest_rate``, a beta distribution for each year's rate, which is otherwise flat. That
        matters where a count is missing. If the answer would differ had those years been fished as
        the others were, it has the flag ``prior_driven``.
    exclude
        Brood years whose recruits should not bear on the curve. Their fish still count in the
        runs that they joined. To leave out a bad count, make it blank.
    effective_draws
        How many independent draws the sample should be worth, from 200 to 10,000.
    seed
        The same seed gives the same sample.

    Examples
    --------
    >>> pink = srlib.load_dataset("pink_salmon").rename(columns={"spawners": "escapement"})
    >>> fit = srlib.fit_state_space(pink.assign(age_2=1, escapement_cv=0.2, harvest_cv=0.1))
    >>> fit.effective_draws >= 1000
    True
    """
    most_aged = check.number("age_sample_size", age_sample_size, 1, 10_000)
    wanted = check.count("effective_draws", effective_draws, 200, 10_000)
    table, rng = core.check_runs(runs), check.generator(seed)
    left_out = core.check_excluded(exclude, range(table.years[0], table.years[-1] + 1))
    flat, years = as_stock(table, most_aged, left_out)
    counted = flat.fitted[flat.precision[0, flat.fitted] > 0]
    names = ["a", "b", "sigma", "rho", "log_a", "s_max", "harvest_rate"]
    given = core.check_priors(prior, names, np.exp(flat.log_counts[0, counted]))
    stock = with_rate_prior(flat, given["harvest_rate"]) if "harvest_rate" in given else flat
    n_counted = counted_broods(stock)

    with np.errstate(all="ignore"):
        draws, worth = sample_posterior(stock, given, wanted, rng)
        default = sample_posterior(flat, {}, _RIVAL_DRAWS, rng)[0] if given else draws
        doubts = core.posterior_doubts(default, draws if given else None, n_counted)
        if "harvest_rate" not in given and (rival := with_usual_rates(flat)):
            other = sample_posterior(rival, given, _RIVAL_DRAWS, rng)[0]
            doubts["prior_driven"] |= core.prior_driven(other, draws)
        samples = core.as_samples(draws)
    escapement, recruits = draws["log_escapement"], draws["log_recruits"]
    # Where the states are this uncertain, they are too far from normal for Laplace's method.
    blurred = np.median(escapement.std(axis=0)) > 0.4
    doubts["poor_approximation"] = worth < wanted / 2 or draws["settled"].mean() < 0.95 or blurred
    doubts["few_age_samples"] = len(stock.ages) > 1 and stock.aged.any(axis=1).sum() < 5

    broods = years[: recruits.shape[1]]
    medians = {
        "spawners": np.exp(np.median(escapement, axis=0))[: len(broods)],
        "recruits": np.exp(np.median(recruits, axis=0)),
    }
    columns = core.Columns.of(pd.DataFrame({"year": broods, **medians}))
    pairs = core.usable_pairs(columns, least=LEAST_BROODS, exclude=np.intersect1d(left_out, broods))
    words = {name: core.flat_priors(stock.lowest_rho)[name] for name in [*samples, "harvest_rate"]}
    warn([*assumptions(table), *map(core.meaning_of, core.raised_flags(doubts))])
    return StateSpaceFit(
        samples=samples,
        flags=core.raised_flags(doubts),
        _pairs=replace(pairs, record=dict(runs.attrs)),
        curve_name="ricker",
        priors=core.priors_in_words(given, words),
        effective_draws=worth,
        n_counted=n_counted,
        _log_escapement=pd.DataFrame(escapement, columns=years),
        _log_recruits=pd.DataFrame(recruits, columns=broods),
    )


# From a table of runs to the counts as the model sees them, with the priors on harvest rates.


LEAST_BROODS = 6
_LEAST_CV = 0.01  # a smaller one changes nothing, except to make the equations stiff


def as_stock(table: core.Runs, most_aged: float, left_out: list[Any]) -> tuple[Stock, np.ndarray]:
    """The model's view of the runs, and its years: from the first count to the last."""
    at_age = np.nan_to_num(table.at_age)
    seen = at_age.any(axis=0)  # an age that never occurs is no part of the model
    ages, totals = table.ages[seen], at_age.sum(axis=1, keepdims=True)
    sizes = np.minimum(totals, most_aged) if table.were_aged else most_aged
    aged = at_age[:, seen] * sizes / np.where(totals > 0, totals, 1)

    log_counts, precision = _log_counts(table)
    first, last = np.flatnonzero(precision.any(axis=0))[[0, -1]]
    span, delays = slice(first, last + 1), ages // table.step
    years = table.years[span]
    fitted = np.flatnonzero(~np.isin(years[: -delays[0]], left_out))
    if (usable := np.count_nonzero(precision[0, span][fitted])) < LEAST_BROODS:
        raise core.TooFewRows(
            f"Too few usable broods: {usable}, and this needs {LEAST_BROODS}. A usable brood has "
            f"a count in column 'escapement', and the runs go on for {ages[0]} more years."
        )
    if not aged[span].any():
        raise DataError(f"No year from {years[0]} to {years[-1]}, with counts, has an age sample.")
    check.size("Years times the square of the ages", len(years) * len(ages) ** 2, 10_000)
    counts = log_counts[:, span], precision[:, span], table.harvest[span] == 0
    flat = np.ones((2, len(years)))
    return Stock(*counts, flat, table.step, delays, aged[span], fitted), years


def counted_broods(stock: Stock) -> int:
    """How many had their spawners counted and have finished returning, as in a brood table."""
    finished = stock.fitted[stock.fitted + stock.ages[-1] < len(stock.aged)]
    return int(np.count_nonzero(stock.precision[0, finished]))


def with_rate_prior(stock: Stock, prior: Any) -> Stock:
    """With the user's own prior on every year's harvest rate."""
    if prior.dist.name not in ("beta", "uniform") or prior.support() != (0, 1):
        raise DataError("harvest_rate needs a beta prior, such as scipy.stats.beta(6, 4).")
    mean, variance = prior.stats()
    shapes = np.array([[mean], [1 - mean]]) * (mean * (1 - mean) / variance - 1)
    return replace(stock, rate_prior=shapes * np.ones(len(stock.aged)))


def with_usual_rates(stock: Stock) -> Stock | None:
    """A rival to the flat prior: that years which lack a count were fished as the others were.

    It spares a year whose catch was far smaller than any of theirs. It is None if no year needs it.
    """
    known = stock.precision[:2].all(axis=0)
    if known.sum() < 5:
        return None
    rates = np.exp(stock.log_counts[1] - stock.log_run)[known]
    light = stock.log_counts[1] < stock.log_counts[1, known].min() - np.log(2)
    if not (lacking := ~(known | light | stock.closed)).any():
        return None
    shares = np.array([[rates.mean()], [1 - rates.mean()]])
    weight = np.clip(shares.prod() / (rates.var() + 1e-12) - 3, 0, 20)  # an SD of 0.1 or more
    return replace(stock, rate_prior=1 + shares * weight * lacking)


def assumptions(table: core.Runs) -> list[str]:
    """What the user must be told was read into the table."""
    less = "The escapement is blank in {}, so we took the run less the harvest. Unless it has a CV "
    less += "of its own, we gave it the largest of the escapements' CVs."
    alone = "Only the run is known in {}, and we gave it the largest CV in the table."
    years = {less: table.years[table.from_run], alone: table.years[_run_alone(table)]}
    return [words.format(listing(own)) for words, own in years.items() if len(own)]


def _run_alone(table: core.Runs) -> np.ndarray:
    return (table.run > 0) & np.isnan(table.escapement) & np.isnan(table.harvest)


def _log_counts(table: core.Runs) -> tuple[Array, Array]:
    """ln escapement, harvest and run, with a guess where one is missing, and their precisions."""
    if zeros := listing(table.years[table.escapement == 0]):
        raise DataError(
            f"The escapement is zero in {zeros}, which has no logarithm. If it was not counted, "
            "leave it blank. Otherwise give the smallest count that could have been missed."
        )
    if len(np.unique(table.escapement[table.escapement > 0])) < 2:
        raise DataError("Column 'escapement' never varies, so the data cannot show its effect.")
    if np.isnan(table.harvest).all():
        raise DataError("No year has a harvest. If nothing was caught, put 0 in column 'harvest'.")
    counts = np.array([table.escapement, table.harvest, np.where(_run_alone(table), table.run, 0)])
    counted = counts > 0
    needed = {"escapement_cv": counted[0] & ~table.from_run, "harvest_cv": counted[1]}
    cvs = [_checked_cvs(table.table, name, rows) for name, rows in needed.items()]
    cvs.append(np.full(len(table.years), np.max(cvs, where=counted[:2], initial=0)))

    logs = np.log(np.where(counted, counts, 1))
    for row, known in zip(logs[:2], counted, strict=False):
        row[~known] = row[known].mean() if known.any() else logs[0].mean()
    both = np.where(table.harvest == 0, logs[0], np.logaddexp(logs[0], logs[1]))
    logs[2] = np.where(counted[2], logs[2], both)
    return logs, np.where(counted, 1 / np.log1p(np.square(cvs)), 0)


def _checked_cvs(table: pd.DataFrame, name: str, needed: np.ndarray) -> Array:
    """With the largest of them in place of a blank that was allowed."""
    largest = check.amounts(table[needed], name, blanks=False, most=2).max(initial=0)
    return np.fmax(np.nan_to_num(check.amounts(table, name), nan=largest), _LEAST_CV)
