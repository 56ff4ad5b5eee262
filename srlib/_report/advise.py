"""The report, as an object."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import pandas as pd

from srlib import _core as core
from srlib._core import listing, warn
from srlib._report import files, markup
from srlib._report.analysis import analyse
from srlib._report.choices import COLUMNS, compare_choices
from srlib._report.marine import analyse_marine
from srlib._report.marine_page import marine_page
from srlib._report.page import Page
from srlib._report.salmon_page import salmon_page
from srlib._report.settings import Settings
from srlib._report.stock import stock_of
from srlib.ch9_life_history import LifeHistory


@dataclass(frozen=True, repr=False, eq=False)
class Advice:
    """What :func:`advise` returns. In a notebook, it shows as the report's page.

    Attributes
    ----------
    goal : tuple of float, or None
        The least and greatest escapement that meet the aim, unrounded. It is None if the data
        cannot support a goal.
    answer, doubts : list of str
        The sentences in the page's box, and its doubts. Print the advice to read the rest.
    posterior
        The baseline: a :class:`CurvePosterior`, or a :class:`StateSpaceFit`. With a life history,
        it is the Ricker posterior, and the three curves' figures are in `numbers`.
    choices : DataFrame
        S_MSY with its 95% limits under each alternative, and the support for it.
    numbers : DataFrame
        What the CSV holds.
    flags : tuple of str
        Those of the posterior, ``no_goal``, and ``fragile`` whenever the box is amber.

    Examples
    --------
    >>> advice = srlib.advise(srlib.load_dataset("chilko_sockeye"))
    >>> advice.choices["choice"].unique().tolist()[:3]
    ['Baseline', 'Curve', 'Error model']
    """

    goal: tuple[float, float] | None
    answer: list[str]
    doubts: list[str]
    posterior: core.CurveSample
    choices: pd.DataFrame
    numbers: pd.DataFrame
    flags: tuple[str, ...]
    _page: Page

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the page and a CSV of its numbers to a folder, and return the page's path.

        They are named for the stock. Files that exist already are replaced only with `force`.

        Examples
        --------
        >>> import tempfile
        >>> advice = srlib.advise(srlib.load_dataset("skeena_sockeye"), name="Skeena sockeye")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     advice.save(folder).name
        'Skeena-sockeye-report.html'
        """
        paths = files.paths_for(Path(folder), files.stem_for(self._page.name))
        files.refuse_to_replace(paths, force)
        core.write_whole(dict(zip(paths, files.contents_of(self._page), strict=True)))
        return paths[0]

    def __repr__(self) -> str:
        return core.printable(self._page.text())

    def _repr_html_(self) -> str:
        return markup.fragment(self._page.title, self._page.body())


def advise(
    data: pd.DataFrame,
    *,
    name: str = "",
    units: str = "",
    curve: str = "ricker",
    errors: str = "ar1",
    target: str = "median",
    exclude: Iterable[Hashable] | None = None,
    count_cv: float | None = None,
    capacity: float | None = None,
    capacity_cv: float = 0.3,
    spawners_per_recruit: float | None = None,
    share_of_msy: float = 0.8,
    chance: float = 0.7,
    forecast_from: float | None = None,
    seed: int = 1,
    current_goal: tuple[float, float] | None = None,
    life_history: LifeHistory | None = None,
    spawns_once: bool = False,
    checked: Iterable[Hashable] | None = None,
) -> Advice:
    """An escapement goal for one stock, with its evidence and doubts: chapter 6, "Your own stock".

    ``srlib report FILE --out DIR`` does the same from a terminal, and saves the page.

    The goal is the range of escapements that have at least a `chance` of sustaining a
    `share_of_msy`. There is none if no escapement does, or if the broods are
    fewer than 12 or fit exactly, or the curve has no S_MSY. Nor is there if the whole range lies
    below the data, or if S_MSY lies above them and there is no prior on capacity.

    A goal is ``fragile`` if S_MSY moves by a factor of 1.5, and out of the goal, without one brood,
    under a model that forecasts clearly better, or at recent productivity. The last counts only if
    drifting productivity forecasts clearly better, but then a move of 15 points in the harvest rate
    is enough. Correcting for a `count_cv` that you give is a fourth test. A goal is also fragile if
    it leaves out S_MSY, or if its best chance is within 3 points of `chance`.

    All that is for fish that spawn once. It stops and asks, unless you or the file have said that
    they do, or you give a `life_history`. It also stops if spawners and recruits seem to be in
    different units, at a year in the future, and at a count that is far out of line and clearly
    moves the answer.

    Parameters
    ----------
    data
        A brood table, as for :func:`fit_curve`, or runs and ages, as for :func:`brood_table`.
        Runs that have CVs go through :func:`fit_state_space`.
    name, units
        What to call the stock, and the units of its spawners, such as ``"thousand fish"``.
    curve, errors, exclude, seed
        As for :func:`curve_posterior`. Data with no years get independent errors, and a doubt.
    target
        Whether the advice is for the ``"median"`` or the ``"mean"`` return.
    count_cv
        The CV of the spawner counts, for the comparison of choices. Without it, 0.2 is tried.
        It does not move the goal, but can make it fragile. The state-space model takes each year's
        own CV instead.
    capacity, capacity_cv
        The median and CV of a lognormal prior on S_max, for the Ricker curve.
    spawners_per_recruit
        As for :meth:`CurveFit.reference_points`, if recruits are in other units than spawners.
    forecast_from
        An escapement whose return you want forecast.
    current_goal
        The lower and upper end of the goal now in force. There is no reason to change it if its
        middle has the `chance` asked for. Otherwise there is one if our aim has an 80% chance of
        sustaining a larger catch.
    life_history
        A :class:`LifeHistory`, for fish that spawn more than once. The page then gives F_MSY on
        the Ricker, Beverton-Holt and hockey-stick curves, as in chapter 9, and uses only `name`,
        `units`, `target`, `exclude` and `seed`. It is ``fragile`` if one F_MSY is within a tenth
        of the crash on a curve that has 1% or more of the weight of evidence, if the curves that
        give an F_MSY have under half of that weight, or if the recruits' lag is not the first age.
    spawns_once
        True if the fish spawn once and die, as Pacific salmon do.
    checked
        Years whose odd counts you have checked, and found to be right.

    Examples
    --------
    >>> advice = srlib.advise(srlib.load_dataset("skeena_sockeye"), units="thousand fish")
    >>> advice.answer[0]
    'Aim for an escapement of about 720, within a goal of 560 to 880 thousand fish.'
    """
    settings = Settings(
        name=name,
        units=units,
        curve=curve,
        errors=errors,
        target=target,
        exclude=exclude,
        count_cv=count_cv,
        capacity=capacity,
        capacity_cv=capacity_cv,
        spawners_per_recruit=spawners_per_recruit,
        share_of_msy=share_of_msy,
        chance=chance,
        forecast_from=forecast_from,
        seed=seed,
        current_goal=current_goal,
        life_history=life_history,
        spawns_once=spawns_once,
        checked=checked,
    )
    advice, _ = prepare(data, settings)
    if advice.flags:
        warn([f"The advice is flagged ({listing(advice.flags)}), so read its doubts with care."])
    return advice


def prepare(data: pd.DataFrame, settings: Settings, command: str = "") -> tuple[Advice, Page]:
    """With no warnings, as the page has its own words."""
    goal, choices, flags = None, pd.DataFrame(columns=COLUMNS), []
    with warnings.catch_warnings(action="ignore", category=core.FitWarning):
        stock = stock_of(data, settings)
        posterior: core.CurveSample
        if settings.life_history:
            marine = analyse_marine(stock, settings.life_history)
            page, posterior = marine_page(marine), marine.posterior
            flags = ["doubtful_weights"] * bool(marine.wrong_units)
            flags += ["no_optimum"] * (not marine.answering)
        else:
            analysis = analyse(stock)
            choices = compare_choices(analysis)
            page, posterior, goal = (
                salmon_page(analysis, choices),
                analysis.posterior,
                analysis.goal,
            )
            flags = [] if goal else ["no_goal"]
    page = replace(page, command=command or _call(settings))
    raised = (*posterior.flags, *flags, *["fragile"] * (page.look == "fragile"))
    shown = choices[COLUMNS]
    return Advice(
        goal, page.answer, page.doubts, posterior, shown, page.numbers, raised, page
    ), page


def _call(settings: Settings) -> str:
    changed = [
        f"{name}={'life' if name == 'life_history' else repr(value)}"
        for name, value in settings.changed.items()
    ]
    return f"srlib.advise({', '.join(['data', *changed])})"
