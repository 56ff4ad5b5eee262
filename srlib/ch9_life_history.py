"""Chapter 9: one recruit, followed through its life.

Fishing mortality F is a column, with a row for each value tried, and ages run across.
"""

from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy.special import exprel

from srlib import _core as core
from srlib._core import Array, Blank, DataError, Question, check, equation


class Ages(NamedTuple):
    """A life history, with a value for each age."""

    natural_mortality: Array
    maturity: Array
    stock_weight: Array
    selectivity: Array
    catch_weight: Array
    f_before_spawning: Array
    m_before_spawning: Array
    plus_group: bool


@equation("9.1")
def survivors(f: Array, ages: Ages) -> Array:
    """How much of one recruit is alive as each age begins. A plus group holds all older fish."""
    deaths = ages.natural_mortality + f * ages.selectivity
    alive = np.exp(deaths - deaths.cumsum(axis=1))
    if ages.plus_group:
        alive[:, -1] /= -np.expm1(-deaths[:, -1])
    return alive


@equation("9.2")
def spawners_per_recruit(f: Array, ages: Ages) -> Array:
    """The weight of mature fish that are alive at spawning time, summed over the ages."""
    before = ages.natural_mortality * ages.m_before_spawning
    before = before + f * ages.selectivity * ages.f_before_spawning
    return (survivors(f, ages) * np.exp(-before)) @ (ages.maturity * ages.stock_weight)


@equation("9.3")
def yield_per_recruit(f: Array, ages: Ages) -> Array:
    """Baranov's catch equation, summed over the ages. exprel(−Z) is (1 − exp(−Z)) / Z."""
    fishing = f * ages.selectivity
    caught = survivors(f, ages) * fishing * exprel(-ages.natural_mortality - fishing)
    return caught @ ages.catch_weight


# A stock's life history, and the reference points that need no stock-recruit curve.


class LifeHistory(core.Result):
    r"""How a fish that spawns more than once grows, matures and dies, as in chapter 9.

    Give it to any fit's ``reference_points``. With :math:`N_a` survivors of one recruit at each
    age, and :math:`Z_a = M_a + F v_a`, the spawners and the yield per recruit are

    .. math:: \sum_a N_a m_a w_a, \qquad \sum_a N_a \frac{F v_a}{Z_a} (1 - e^{-Z_a})\, w_a .

    Parameters
    ----------
    ages
        A row for each ``age``, **starting at the age of the recruits**, with
        its yearly ``natural_mortality``, ``maturity`` (a share), ``stock_weight`` and
        ``selectivity``. Recruits times weight must be in the units of the spawners: thousands of
        recruits and kilograms give tonnes.

        Four more columns are optional. ``catch_weight`` is the weight landed for each fish
        killed, and is otherwise the stock weight. ``f_before_spawning`` and ``m_before_spawning``
        are the shares of the year's mortality that come before spawning, and are otherwise 0.
        Give ``female_share`` if, and only if, the spawners are females alone.
    plus_group
        Whether the last row stands for all older fish too. If not, fish die after that age.
    fbar
        The first and last of the ages whose mean fishing mortality is F, as in ICES's F-bar. The
        selectivity may then be on any scale, such as F at age. Without `fbar` it must peak at 1,
        and F is that of the most heavily fished age.

    Attributes
    ----------
    ages, plus_group, fbar
        What was given, in order of age, with the defaults filled in and the selectivity scaled to
        `fbar`. They are for reading.

    Examples
    --------
    >>> life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
    >>> fit = srlib.fit_curve(srlib.load_dataset("hecate_cod"), exclude=[2004, 2005])
    >>> print(fit.reference_points(life_history=life)["f_msy"].round(2))
    0.22
    """

    def __init__(
        self, ages: pd.DataFrame, plus_group: bool = True, *, fbar: tuple[int, int] | None = None
    ) -> None:
        self.ages, self.plus_group = checked_ages(ages, bool(plus_group)), bool(plus_group)
        self.ages.attrs = dict(ages.attrs)  # the record of where they were read from
        self.fbar = None if fbar is None else tuple(map(check.as_whole, check.as_list(fbar)))
        self.ages["selectivity"] /= _scale_of(self.ages["selectivity"], self.fbar)
        columns = {name: column.to_numpy(copy=True) for name, column in self.ages.items()}
        columns["maturity"] *= columns.pop("female_share", 1)
        self._ages = Ages(**columns, plus_group=self.plus_group)
        # Values of F that are fine near 0, where a long-lived stock is most sensitive to it.
        heaviest = core.HEAVIEST / self._ages.selectivity.max()
        f = heaviest * np.expm1(np.linspace(0, 9, 1200)) / np.expm1(9)
        self._table = table = self.per_recruit(f)
        spawners, yields = table["spawners"].to_numpy(), table["yield"].to_numpy()
        self._life = core.SpawnsAgain(f, spawners, yields, self.ages)

    def per_recruit(self, f: ArrayLike) -> pd.DataFrame:
        """The ``spawners`` and the ``yield`` from one recruit, at each fishing mortality.

        Examples
        --------
        >>> life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
        >>> life.per_recruit([0, 0.3]).round(1).to_numpy().tolist()
        [[4.9, 0.0], [2.7, 0.5]]
        """
        values = check.as_numbers("f", f, "position")
        if (values < 0).any():
            raise DataError(f"f holds {np.nanmin(values):g}. Fishing mortality cannot be negative.")
        columns = {
            "spawners": spawners_per_recruit(values[:, None], self._ages),
            "yield": yield_per_recruit(values[:, None], self._ages),
        }
        return pd.DataFrame(columns, pd.Index(values, name="f"))

    def reference_points(self) -> pd.Series:
        """The unfished ``spawners_per_recruit``, and four values of F that need no curve.

        ``f_max`` gives the most yield per recruit, and at ``f_01`` that yield rises a tenth as
        steeply as it does at first. ``f_30`` and ``f_40`` leave 30% and 40% of the unfished
        spawners per recruit. We look as far as an F of 10 a year on the most heavily fished age.
        A point that is not reached by then is NaN, and the name of the Series says why.

        Examples
        --------
        >>> life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
        >>> life.reference_points()[["f_40", "f_max"]].round(1).tolist()
        [0.6, nan]
        """
        slope = scipy.interpolate.CubicSpline(self._table.index, self._table["yield"]).derivative()
        levelling = slope.solve(0.1 * slope(0), extrapolate=False)
        points = {
            "spawners_per_recruit": self._life.spawners_per_recruit,
            "f_01": min(levelling, default=np.inf),
            "f_max": self._life.f_max,
            "f_30": float(self._life.fishing(np.array(0.3))),
            "f_40": float(self._life.fishing(np.array(0.4))),
        }
        rising = "yield per recruit is still rising at the heaviest fishing"
        spared = "too many fish spawn before they can be caught"
        why = {"f_01": rising, "f_max": rising, "f_30": spared, "f_40": spared}
        reasons = {name: why[name] for name in why if np.isinf(points[name])}
        return core.with_reasons(pd.Series(points).replace(np.inf, np.nan), "per recruit", reasons)

    def _describe(self) -> core.Description:
        points, last = self.reference_points(), "the last" if self.plus_group else "none"
        title = f"Life history of {len(self.ages)} ages, {last} a plus group"
        notes = [f"No {name}, as {why}" for name, why in points.attrs["reasons"].items()]
        return title, points.to_frame("value"), notes


# Checking a table of ages. Every refusal names the column, and the age if one is at fault.


NEEDED = ["age", "natural_mortality", "maturity", "stock_weight", "selectivity"]
OPTIONAL = ["catch_weight", "f_before_spawning", "m_before_spawning", "female_share"]
_MOST = dict.fromkeys(["maturity", *OPTIONAL[1:]], 1) | {"natural_mortality": 10}


def checked_ages(table: Any, plus_group: bool) -> pd.DataFrame:
    """The table in order of age, which becomes its index, and with every optional column."""
    table = check.indexed_by("age", table)
    others = [str(name) for name in table if name not in NEEDED + OPTIONAL]
    for name in OPTIONAL:  # a misspelt one would otherwise take its default, in silence
        if name not in table and (near := get_close_matches(name, others, 1, 0.85)):
            raise DataError(f"Column {near[0]!r} looks like {name!r}. Rename it, or drop it.")
    names = NEEDED[1:] + [name for name in OPTIONAL if name in table]
    columns = {k: check.amounts(table, k, blanks=False, most=_MOST.get(k, np.inf)) for k in names}
    defaults = {"catch_weight": columns["stock_weight"], "f_before_spawning": 0.0}
    defaults["m_before_spawning"] = 0.0
    ages = pd.DataFrame(columns | (defaults | columns), table.index)

    if (empty := (ages.stock_weight == 0) & (ages.stock_weight.cummax() > 0)).any():
        raise DataError(
            f"Column 'stock_weight' falls to 0 at age {empty.idxmax()}. If the assessment has no "
            "fish of that age, delete the row, so that the last real age can be the plus group."
        )
    if plus_group and not ages.natural_mortality.iloc[-1]:
        raise DataError(
            f"Column 'natural_mortality' is 0 at age {table.index[-1]}, the plus group, whose fish "
            "would then live for ever. Give it a value, or say that there is no plus group."
        )
    for pair in ["maturity", "stock_weight"], ["selectivity", "catch_weight"]:
        if not ages[pair].prod(axis=1).any():
            raise DataError(f"Column {pair[0]!r} or {pair[1]!r} is 0 at every age.")
    return ages


def _scale_of(selectivity: pd.Series, fbar: tuple[Any, ...] | None) -> float:
    """What to divide it by, so that F means what the user will take it to mean."""
    first, last, peak = selectivity.index[0], selectivity.index[-1], selectivity.max()
    if fbar is None and abs(peak - 1) > 0.02:
        cause = f"The selectivity peaks at {peak:.3g}, and not at 1, so which ages is F for?"
        some, heaviest = [Blank("FIRST"), Blank("LAST")], [int(selectivity.idxmax())] * 2
        ways: dict[str, Any] = {"For the mean over some ages, as in ICES's F-bar": {"fbar": some}}
        ways["For the most heavily fished age"] = {"fbar": heaviest}
        raise DataError(Question(cause, ways))
    if fbar is None:
        return 1.0
    inside = len(fbar) == 2 and set(fbar) <= set(selectivity.index)
    if not (inside and selectivity.loc[fbar[0] : fbar[1]].any()):
        raise DataError(f"fbar takes a first and a last fished age, from {first} to {last}.")
    return selectivity.loc[fbar[0] : fbar[1]].mean()
