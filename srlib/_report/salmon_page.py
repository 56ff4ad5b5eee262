"""The page for fish that spawn once, put together from its analysis and its words."""

from typing import Any

import numpy as np
import pandas as pd

from srlib._report import answer, markup
from srlib._report.analysis import Analysis, aim_of, other_target
from srlib._report.doubts import PLAIN_CHOICES, salmon_doubts
from srlib._report.markup import Block
from srlib._report.numbers import amount, roughly, span, stated
from srlib._report.page import LIMITS, NO_NUMBERS, Page, parameter_rows
from srlib._report.record import posterior_method, record

_POINTS = {
    "s_msy": "Escapement that gives MSY (S_MSY)",
    "u_msy": "Harvest rate at MSY (U_MSY)",
    "msy": "Maximum sustainable yield (MSY)",
    "s_gen": "Escapement that rebuilds to S_MSY in one generation (S_gen)",
    "s_max": "Escapement that gives the most recruits (S_max)",
    "s_eq": "Escapement that just replaces itself (S_eq)",
}


def salmon_page(analysis: Analysis, choices: pd.DataFrame) -> Page:
    stock, goal = analysis.stock, analysis.goal
    fragile = answer.fragility(analysis, choices)
    box = answer.box(analysis, fragile)
    comment = f"{box[1] if fragile else ''} {answer.recent_escapements(analysis)}".strip()
    in_index: dict[str, Any] = {"Comment": comment if goal else f"No goal. {box[1]}"}
    if goal:
        best = analysis.points.loc["s_msy", "estimate"]
        in_index |= {"Goal from": goal[0], "Goal to": goal[1], "S_MSY": best}
    return Page(
        name=stock.settings.name,
        subject="Escapement advice",
        look="fragile" if fragile else "goal" if goal else "no-goal",
        answer=box,
        beneath=markup.paragraphs(answer.beneath(analysis)),
        doubts=salmon_doubts(analysis, choices),
        drawings=["curve", "profile", "history"],
        analysis=analysis,
        choices=None if choices.empty else _choice_section(analysis, choices),
        record=record(stock, analysis.posterior, posterior_method(stock, analysis.posterior)),
        rows=[*_numbers(analysis, choices, box), *_outlook(analysis, fragile)],
        in_index=in_index | {"Broods": float(analysis.posterior.n)},
    )


def _choice_section(analysis: Analysis, choices: pd.DataFrame) -> Block:
    seen, shown = analysis.seen, choices.copy()
    if analysis.state_space:
        rough = shown["choice"].isin(["Baseline", "Mean or median"])
        shown.loc[rough, "upper"] = shown.loc[rough, "upper"].map(roughly)
    right = 1.15 * np.clip(np.nan_to_num(shown["estimate"].max()), seen[1], 4 * seen[1])
    rows = [
        (
            PLAIN_CHOICES.get(row.choice, row.choice),
            row.alternative,
            markup.number(amount(row.estimate)),
            span(row.lower, row.upper),
            markup.bar(row.estimate, row.lower, row.upper, seen, right),
            row.support,
        )
        for row in shown.itertuples()
    ]
    lead = (
        "Each row changes one choice, and shows the best escapement, S_MSY, that results. The grey "
        f"band is the range of observed spawners, {span(*seen)}."
    )
    small_print = (
        "The score compares a model with the baseline by how well each would have forecast every "
        "brood from those before it. A gap of less than 2 means little. *These rows take years to "
        "be independent and use no prior, so compare them with the analysis of independent years."
    )
    headings = ["Choice", "Alternative", "S_MSY", "95% limits", "Against the data", "Support"]
    parts = markup.table(headings, rows), markup.tag("p", small_print, 'class="small"')
    return markup.joined([markup.tag("p", lead), *parts])


def _numbers(analysis: Analysis, choices: pd.DataFrame, box: list[str]) -> list[list[Any]]:
    settings = analysis.stock.settings
    aim = f"a {stated(settings.chance)} chance of {stated(settings.share_of_msy)} of MSY"
    rows = [["Escapement goal", *NO_NUMBERS, " ".join(box[:2])]]
    if analysis.goal:
        rows = [["Escapement goal", np.nan, *analysis.goal, aim]]
    about = f"95% limits; {settings.target} curve"
    rows += [[name, *analysis.points.loc[key, LIMITS], about] for key, name in _POINTS.items()]
    rows += parameter_rows(analysis.posterior)
    if analysis.forecast is not None:
        low, middle, high = analysis.forecast
        rows.append(["Forecast return", middle, low, high, "median, with 80% limits"])
    rows.append(["Observed spawners", np.nan, *analysis.seen, "least and greatest"])
    for row in choices[1:].itertuples():
        name = f"S_MSY, {row.choice.lower()}: {row.alternative.rstrip('*')}"
        rows.append([name, row.estimate, row.lower, row.upper, row.support])
    return rows


def _outlook(analysis: Analysis, fragile: list[str]) -> list[list[Any]]:
    settings, rows = analysis.stock.settings, []
    if analysis.goal and analysis.outlook is not None:
        warning = f"Fragile: {'; '.join(fragile)}" if fragile else ""
        rows.append(["Escapement to aim for", aim_of(analysis.goal), np.nan, np.nan, warning])
        for target, row in analysis.outlook.iterrows():
            rows.append(_catch_row(f"Catch at that aim, {target}", row))
        ends = analysis.other_goal or (np.nan, np.nan)
        rows.append([f"Range on the {other_target(settings.target)} curve", np.nan, *ends, ""])
    if analysis.review:
        places = ["lower end", "middle", "upper end"]
        for place, (_, row) in zip(places, analysis.review.outlook.iterrows(), strict=True):
            rows.append(_catch_row(f"Catch at the present goal's {place}", row))
    return rows


def _catch_row(name: str, outlook: pd.Series) -> list[Any]:
    note = f"80% limits; chance of the yield aimed for {outlook['chance']:.2f}"
    return [name, *outlook[["catch", "lower", "upper"]], note]
