"""The report, as an object."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from inspect import Signature, signature
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from srlib import _core as core
from srlib._core import Blank, listing, warn
from srlib._report import pages
from srlib._report.choices import COLUMNS, compare_choices
from srlib._report.folder import as_csv, paths_for, refuse_to_replace, stem_for
from srlib._report.goal import Salmon
from srlib._report.marine import analyse_marine
from srlib._report.settings import Settings
from srlib._report.stock import stock_of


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
        S_MSY with its 95% limits under each alternative, and the support for it. The row
        for a transformation has no limits.
    numbers : DataFrame
        What the CSV holds.
    flags : tuple of str
        Those of the posterior, ``no_goal`` or ``no_optimum``, and ``fragile`` in an amber box.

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
    _page: dict[str, Any]  # all that the templates need

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> Path:
        """Write the page and a CSV of its numbers to a folder, and return the page's path.

        They are named for the stock. A file that holds anything else is replaced only with `force`.

        Examples
        --------
        >>> import tempfile
        >>> advice = srlib.advise(srlib.load_dataset("skeena_sockeye"), name="Skeena sockeye")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     advice.save(folder).name
        'Skeena-sockeye-report.html'
        """
        contents = self._files(Path(folder), stem_for(self._page["settings"].name))
        refuse_to_replace(contents, force)
        core.write_whole(contents)
        return next(iter(contents))

    def _files(self, folder: Path, stem: str, indexed: bool = False) -> dict[Path, bytes]:
        page = core.render("page.html", **self._page, pictures=self._pictures, indexed=indexed)
        for_page, for_numbers = paths_for(folder, stem)
        return {for_page: page.encode(), for_numbers: as_csv(self.numbers)}

    @cached_property
    def _pictures(self) -> dict[str, str]:
        from srlib._report.figures import picture  # so that srlib loads without Matplotlib

        return {name: picture(name, self._page["analysis"]) for name in self._page["captions"]}

    def __repr__(self) -> str:
        return core.printable(core.render("printed.txt", **self._page))

    def _repr_html_(self) -> str:
        return core.render("advice.html", **self._page, pictures=self._pictures, indexed=False)


def advise(data: pd.DataFrame, **settings: Any) -> Advice:
    """An escapement goal for one stock, with its evidence and doubts: chapter 6, "Your own stock".

    ``srlib report FILE --out DIR`` does the same from a terminal, and saves the page.

    The goal is the range of escapements that have at least a `chance` of sustaining a
    `share_of_msy`. A posterior's chances above 70% proved too sure in chapter 8's trials, so we
    take a fifth off the excess, and never state more than 94%. There is no goal if no escapement
    qualifies, if the broods are fewer than 12 or fit exactly, if counting error explains all their
    spread, or if the curve has no S_MSY. Nor is there if the whole range lies below the data, or if
    S_MSY lies above them, under either prior, and you have given no `capacity`.

    A goal is ``fragile`` if S_MSY moves by a factor of 1.5, and out of the goal, without one brood,
    under a model that forecasts clearly better, or at recent productivity. The last counts only if
    drifting productivity forecasts clearly better, but then a move of 15 points in the harvest rate
    is enough. A goal is also fragile if it leaves out S_MSY, or if its best chance is within 3
    points of `chance`.

    Catches and the harvest rate are withheld if MSY exceeds every return seen, if the rate exceeds
    95% or what the best brood could have borne, or if the curve averages twice what the broods did.

    All that is for fish that spawn once. It stops and asks, unless you or the file have said that
    they do, or you give a `life_history`. It also stops if the counts or your settings seem to be
    in different units, at a year in the future, and at a count that is far out of line and clearly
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
        Whether to plan for the ``"mean"`` return, which gives the long-run average catch, or for
        the ``"median"``. The default is the mean for salmon, and the median with a life history.
    prior
        ``"learnt"`` takes a prior on capacity from other salmon stocks, as in chapter 7. ``"flat"``
        takes those of :func:`curve_posterior`, and its chances, up to 94%, at face value.
    count_cv
        The CV of the spawner counts. Each log count is then drawn in towards their mean, by the
        share of their variance that is error. Runs that have their own CVs use those instead.
    capacity, capacity_cv
        The median and CV of a lognormal prior on the Ricker curve's S_max, in place of `prior`.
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
        the Ricker, Beverton-Holt and hockey-stick curves, as in chapter 9, and takes only `name`,
        `units`, `target`, `exclude`, `checked` and `seed`. Ages before the recruits' own are cut
        off. It is ``fragile`` if an F_MSY is within a tenth of the crash on a curve that has 1% or
        more of the weight of evidence. If the curves that give an F_MSY have under half of that
        weight, it has the flag ``no_optimum``, and leads with the proxies.
    spawns_once
        True if the fish spawn once and die, as Pacific salmon do.
    checked
        Years whose odd counts you have checked, and found to be right.

    Examples
    --------
    >>> advice = srlib.advise(srlib.load_dataset("skeena_sockeye"), units="thousand fish")
    >>> print(advice.answer[0])
    Aim for an escapement of about 890 thousand fish, within a goal of 660 to 1,100 thousand fish.
    """
    advice = prepare(data, Settings(**settings))
    if advice.flags:
        warn([f"The advice is flagged ({listing(advice.flags)}), so read its doubts with care."])
    return advice


# So that help() and Jupyter show each setting with its default, which only `Settings` states.
_named = [one.replace(kind=one.KEYWORD_ONLY) for one in signature(Settings).parameters.values()]
vars(advise)["__signature__"] = Signature([signature(advise).parameters["data"], *_named])


def prepare(data: pd.DataFrame, settings: Settings, command: str = "") -> Advice:
    """With no warnings, as the page has its own words."""
    life = {"life_history": Blank("life")} if settings.life_history else {}
    page: dict[str, Any] = {"settings": settings, "version": core.VERSION, "command": command}
    page["call"] = f"srlib.advise(data, {core.as_keywords(settings.spelled_out | life)})"
    with warnings.catch_warnings(action="ignore", category=core.FitWarning):
        stock = stock_of(data, settings)
        analysis: Any = analyse_marine(stock) if settings.life_history else Salmon(stock)
        page |= {"analysis": analysis, "stock": stock, "choices": pd.DataFrame(columns=COLUMNS)}
        if isinstance(analysis, Salmon):
            page["choices"], goal = compare_choices(analysis), analysis.goal
            flags = {"no_goal": not goal, "fragile": page["choices"].attrs["fragile"]}
        else:
            goal, unsupported = None, analysis.support < 0.5
            flags = {"no_optimum": unsupported, "fragile": analysis.too_high and not unsupported}
        kind = "marine" if settings.life_history else "salmon"
        page |= pages.words(f"{kind}.txt", page)
        rows = pages.words(f"{kind}_numbers.txt", page)["rows"]
    numbers = pd.DataFrame(rows, columns=["quantity", *core.LIMITS, "note"])
    numbers = numbers.astype(dict.fromkeys(core.LIMITS, float))
    numbers.loc[numbers["upper"] == float("inf"), "note"] += " (no upper limit)"
    numbers.insert(0, "stock", settings.name)
    words = page["answer"], page["doubts"]
    raised, choices = analysis.posterior.flags + core.raised_flags(flags), page["choices"][COLUMNS]
    return Advice(goal, *words, analysis.posterior, choices, numbers, raised, page)
