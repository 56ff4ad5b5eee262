"""What the report's templates can call, so that numbers have few digits and no exponents."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from srlib import _core as core
from srlib._core import check, listing
from srlib._report.goal import rounded
from srlib._report.settings import plain


def amount(value: float, digits: int = 2, units: str = "") -> str:
    """Such as 2,500,000 fish, or 0.0042."""
    if not np.isfinite(value):
        return "none" if np.isnan(value) else "no limit"
    value = rounded(value, digits)
    figure = f"{value:,.0f}" if value.is_integer() else np.format_float_positional(value)
    return f"{figure} {units}".rstrip()


def span(ends: Iterable[float], digits: int = 2, units: str = "") -> str:
    lower, upper = ends
    if not (upper > 0 and lower < np.inf):
        return "none"
    if np.isinf(upper):
        return f"{amount(lower, digits, units)} or more"
    return f"{amount(lower, digits)} to {amount(upper, digits, units)}"


def rate(f: float) -> str:
    """Two decimals, as is the custom, unless that would hide a small F."""
    return f"{f:.2f}" if 0.095 <= f < 10 else amount(f)


def percent(share: float, digits: int = 0) -> str:
    """A share that the user chose is given more `digits`, as it must not be rounded."""
    return f"{round(100 * share, digits):,.10g}%"


def in_turn(items: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def paragraphs(text: str) -> list[str]:
    """A template leaves a blank line after each."""
    return [plain(re.sub(r"\s*\n\s*", " ", one)) for one in text.split("\n\n") if one.strip()]


def subscripts(text: object) -> Markup:
    symbols = r"\b([SUFB])_(MSY|gen|max|crash|0\.1|[34]0%)(?!\w)"
    return Markup(re.sub(symbols, r"\1<sub>\2</sub>", str(escape(plain(text)))))


for _filter in amount, span, rate, percent, in_turn, plain, paragraphs, subscripts, rounded:
    core.templates().filters[_filter.__name__] = _filter
core.templates().filters |= {"listing": listing, "as_list": check.as_list}
core.templates().tests["finite"] = math.isfinite


def words(template: str, values: dict[str, Any]) -> dict[str, Any]:
    """What the template sets: the sentences of each part of a page, and its look."""
    module = core.templates().get_template(template).make_module(values)
    return {name: value for name, value in vars(module).items() if not name.startswith("_")}
