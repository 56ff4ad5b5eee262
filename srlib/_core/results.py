"""How a result shows itself, at a prompt and in a notebook."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from html import escape

import pandas as pd

from srlib._core.check import listing
from srlib._core.flags import meaning_of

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
        # The classes keep MathJax from reading a $ in someone's column name as a formula.
        return (
            '<div class="srlib-report tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(title)}</strong></p>{body}"
            f"<p>{'<br>'.join(map(escape, notes))}</p></div>"
        )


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
