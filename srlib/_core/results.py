"""How a result shows itself, and what its flags mean."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from functools import cache
from typing import Any

import jinja2
import pandas as pd

from srlib._core.check import listing

# Windows writes redirected output in a code page that has none of these.
_SPELLED_OUT = str.maketrans(
    {"−": "-", "α": "alpha", "λ": "lambda", "ρ": "rho", "σ": "sigma", "τ": "tau"}
)


Description = tuple[str, pd.DataFrame, list[str]]  # a title, a short table and notes


class Result:
    """Base of every result. Its two richer kinds are a `Fit` and a `CurveSample`."""

    def _describe(self) -> Description:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, table, notes = self._describe()
        body = table.to_string(float_format=digits, na_rep="")
        return printable("\n".join([title, body, *notes]))

    def _repr_html_(self) -> str:
        title, table, notes = self._describe()
        body = table.to_html(float_format=digits, na_rep="", border=0)
        return render("result.html", title=title, table=body, notes=notes)


@cache
def templates() -> jinja2.Environment:
    """An .html template escapes all that it is given. A .txt one makes plain words."""
    escaping = jinja2.select_autoescape(disabled_extensions=["txt"], default=True)
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "autoescape": escaping}
    loader = jinja2.PackageLoader("srlib")
    return jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined, **options)


def render(template: str, **values: Any) -> str:
    return templates().get_template(template).render(values)


def printable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.translate(_SPELLED_OUT).encode(encoding, "replace").decode(encoding)


def digits(value: float) -> str:
    """Four significant digits, but fish counted in millions stay free of exponents."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"


def notes_on(excluded: Mapping[Hashable, str], flags: Iterable[str] = ()) -> list[str]:
    """The years that were left out, by reason, and what each flag means."""
    notes = []
    for reason in dict.fromkeys(excluded.values()):
        labels = [label for label, why in excluded.items() if why == reason]
        notes.append(f"Left out {len(labels)} ({reason}): {listing(labels)}")
    return notes + [f"Flag {flag}: {meaning_of(flag)}" for flag in flags]


def with_reasons(points: pd.Series, title: str, reasons: dict[str, str]) -> pd.Series:
    """Reference points, named so that printing them shows why any are missing."""
    notes = [
        f"no {', '.join(name for name in reasons if reasons[name] == why)}, as {why}"
        for why in dict.fromkeys(reasons.values())
    ]
    points.name, points.attrs = "; ".join([title, *notes]), {"reasons": reasons}
    return points


# Every flag that a result can carry, and what it means. {} takes the particulars.
#
# A flag says that the data say little. Input that we may have misunderstood gets no flag: it stops.

FLAGS = {
    # Any curve
    "no_density_dependence": "The data give no clear evidence that recruits per spawner fall as "
    "spawners rise, so they cannot say how many spawners would be too many.",
    "flat_recruitment": "The data give no clear evidence that recruits rise with spawners. They "
    "show how high the curve is, but not where it starts to fall, so a and b mean little apart.",
    "break_outside_data": "The hockey stick's break could lie anywhere beyond one end of the data, "
    "so it is shown at that end.",
    "tied_optima": "A different curve of this kind fits equally well.",
    "inseparable_parameters": "The data cannot tell the parameters apart, as very different values "
    "fit about equally well. Try a simpler model.",
    "at_bound": "A parameter lies against the end of its allowed range. If that is rho, "
    "productivity may be drifting, and its long-run average is poorly known.",
    "implausible_shape": "Beyond the data, this curve does something that no stock could: it gives "
    "recruits from no spawners, or else curves upward for ever. Use it only within the data.",
    "too_few_years": "There are too few years to judge a model with this many parameters.",
    "perfect_fit": "The curve passes through every point, so the error cannot be estimated.",
    "not_converged": "The search did not settle on a best fit.",
    "autocorrelated": "Good and bad years come in runs, so each year adds less that is new. The "
    "default limits of fit_curve allow for that, and its errors='ar1' also uses the runs in the "
    "fit. P-values, and limits that take the years to be independent, are too sure.",
    "many_degenerate": "So many of the refits are degenerate that a 95% limit may be zero or "
    "infinite.",
    # Reference points
    "no_optimum": "There is no S_MSY on the {} curve, as {}.",
    "optimum_outside_data": "S_MSY is an extrapolation: the data lie between {:.6g} and {:.6g}.",
    "implausible_harvest_rate": "A harvest rate over 95% rests on the few smallest stocks, so "
    "doubt it.",
    "implausible_yield": "This MSY is larger than any return in the data, so do not rely on it.",
    # Recruitment variance
    "error_exceeds_variance": "Estimation error can explain all the spread, so sigma_R is given as "
    "0. Recruitment is not constant: these estimates cannot measure how it varies.",
    "set_by_noisiest_year": "A shrunk estimate's error cannot exceed sigma_R, and that limit alone "
    "sets the answer.",
    # Transformations
    "grid_edge": "The best transformation is on the edge of those tried, so a better one may lie "
    "beyond. Widen the grid, or call refine().",
    "failed_cells": "Some cells of the grid could not be fitted. They are NaN in the profile.",
    # Counting error
    "unstable": "The stated error is close to all the spread in the spawners, so a small change in "
    "it, or in the data, changes the estimates greatly.",
    "error_exceeds_scatter": "The stated error would cause more scatter than the data have, which "
    "leaves none for nature. Sigma is given as 0, so the mean curve is no higher than the median.",
    # Posteriors on a grid
    "improper": "The data put no upper limit on {}, so the posterior is improper, and a wider grid "
    "would only move the answer. Give a prior that falls away, and try several. If you have left "
    "the index's exponent free, give it a range instead.",
    "cut_off_by_grid": "The grid's edge cuts off the posterior of {}, so the answer depends on "
    "where the grid ends. Widen it, unless you mean that edge as a prior.",
    "grid_too_coarse": "The posterior is narrower than the grid's steps in {}, so a few cells "
    "carry it. Use more values, or narrower ranges.",
    # Posteriors of a curve
    "prior_driven": "The answer rests heavily on the prior, as another reasonable prior would give "
    "a clearly different one. Report the prior with it, and try others.",
    "poor_approximation": "The sample may not represent the posterior well, so treat its limits as "
    "rough. The usual causes are very noisy counts, or a prior that is at odds with the data.",
    "few_age_samples": "Fewer than five years have an age sample. The fit takes their average as "
    "the stock's usual ages at return, so its limits leave out the doubt in that average.",
}


def meaning_of(flag: str, *particulars: object) -> str:
    return FLAGS[flag].format(*particulars)


def raised_flags(tests: Mapping[str, object]) -> tuple[str, ...]:
    """The names of the flags whose tests came out true."""
    return tuple(flag for flag, holds in tests.items() if holds)
