"""A stock's life history, and the reference points that need no stock-recruit curve."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from srlib._advice.lives import HEAVIEST, Life, SpawnsAgain, SpawnsOnce
from srlib._advice.per_recruit import formulas
from srlib._advice.per_recruit.checks import checked_ages
from srlib._base.checks import as_numbers, check_size
from srlib._base.display import Report, with_reasons
from srlib._base.errors import DataError


class LifeHistory(Report):
    r"""How a fish that spawns more than once grows, matures and dies, as in chapter 9.

    Give it to any fit's ``reference_points``. With :math:`N_a` survivors of one recruit at each
    age, and :math:`Z_a = M_a + F v_a`, the spawners and the yield per recruit are

    .. math:: \sum_a N_a m_a w_a, \qquad \sum_a N_a \frac{F v_a}{Z_a} (1 - e^{-Z_a})\, w_a .

    Parameters
    ----------
    ages
        A row for each ``age``, up to 1,000 of them, **starting at the age of the recruits**, with
        its yearly ``natural_mortality``, ``maturity`` (a share), ``stock_weight`` and
        ``selectivity``. Fishing mortality at an age is F times its selectivity, which is not
        rescaled. Recruits times weight must be in the units of the spawners: thousands of recruits
        and kilograms give tonnes. If the spawners are females alone, halve the maturity.

        Three more columns are optional. ``catch_weight`` is the weight landed for each fish
        killed, and is otherwise the stock weight. ``f_before_spawning`` and ``m_before_spawning``
        are the shares of the year's mortality that come before spawning, and are otherwise 0.
    plus_group
        Whether the last row stands for all older fish too. If not, fish die after that age.

    Attributes
    ----------
    ages, plus_group
        What was given, in order of age and with every column filled in. They are for reading.

    Examples
    --------
    >>> life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
    >>> fit = srlib.fit_curve(srlib.load_dataset("hecate_cod"), exclude=[2004, 2005])
    >>> print(fit.reference_points(life_history=life)["f_msy"].round(2))
    0.22
    """

    def __init__(self, ages: pd.DataFrame, plus_group: bool = True) -> None:
        self.ages, self.plus_group = checked_ages(ages, bool(plus_group)), bool(plus_group)
        self.ages.attrs = dict(ages.attrs)  # the record of where they were read from
        columns = {name: column.to_numpy(copy=True) for name, column in self.ages.items()}
        self._ages = formulas.Ages(**columns, plus_group=self.plus_group)
        # Values of F that are fine near 0, where a long-lived stock is most sensitive to it.
        heaviest = HEAVIEST / self._ages.selectivity.max()
        f = heaviest * np.expm1(np.linspace(0, 9, 1200)) / np.expm1(9)
        self._table = table = self.per_recruit(f)
        self._life = SpawnsAgain(f, table["spawners"].to_numpy(), table["yield"].to_numpy())

    def per_recruit(self, f: ArrayLike) -> pd.DataFrame:
        """The ``spawners`` and the ``yield`` from one recruit, at each fishing mortality.

        Examples
        --------
        >>> life = srlib.LifeHistory(srlib.load_dataset("hecate_cod_ages"))
        >>> life.per_recruit([0, 0.3]).round(1).to_numpy().tolist()
        [[4.9, 0.0], [2.7, 0.5]]
        """
        values = as_numbers("f", f, "position")
        check_size("Values of f times ages", len(values) * len(self._ages.maturity))
        if (values < 0).any():
            raise DataError(f"f holds {np.nanmin(values):g}. Fishing mortality cannot be negative.")
        columns = {
            "spawners": formulas.spawners_per_recruit(values[:, None], self._ages),
            "yield": formulas.yield_per_recruit(values[:, None], self._ages),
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
        return with_reasons(pd.Series(points).replace(np.inf, np.nan), "per recruit", reasons)

    def _describe(self) -> tuple[str, pd.DataFrame, list[str]]:
        points, last = self.reference_points(), ", the last a plus group" * self._ages.plus_group
        title = f"Life history of {len(self._ages.maturity)} ages{last}"
        notes = [f"No {name}, as {why}" for name, why in points.attrs["reasons"].items()]
        return title, points.to_frame("value"), notes


def life_of(spawners_per_recruit: float | None, life_history: LifeHistory | None) -> Life:
    """The life that a call's arguments describe."""
    if life_history is None:
        return SpawnsOnce(spawners_per_recruit)
    if not isinstance(life_history, LifeHistory):
        raise DataError("life_history must be a srlib.LifeHistory(ages).")
    if spawners_per_recruit is not None:
        raise DataError("A life history gives the spawners_per_recruit, so leave that out.")
    return life_history._life
