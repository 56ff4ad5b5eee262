"""The claims ledger: what each paper prints, set against what the book computes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from srlib import _core as core
from srlib._core import check
from srlib.notebook._agreement import Simulated, Substitute, agrees, bears_out, in_words, is_formula

DISAGREEMENTS = ["differs", "doubtful text"]
# In a note: {computed}, {another claim's id}, or {a name=its value} for any other number.
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


def load_claims() -> pd.DataFrame:
    """The ledger, as text: a row for each number or checkable statement in the five papers.

    The numbers in its notes are those that :func:`check_claims` verifies. For a claim made in
    words, ``criterion`` is how we tested it, and ``wrong_world`` is a case in which that same test
    fails. For a formula, ``printed`` is the paper's and ``computed`` is ours. A figure that
    we simulated has ± its 95% simulation error. The rest is the trail to the check: ``code`` is
    part of the chapter's line that makes it, with the library's ``function`` and the label of the
    book's ``equation``.

    Examples
    --------
    >>> from srlib.notebook import load_claims
    >>> load_claims().columns.tolist()
    ['paper', 'id', 'place', 'quantity', 'printed', 'verdict', 'computed', 'note', 'cause',
     'consequence', 'criterion', 'wrong_world', 'code', 'function', 'equation']
    """
    ledger = _read_ledger().replace({"printed": {"": "no number"}})
    for column in ["note", "consequence"]:
        ledger[column] = [_fill(claim[column], claim, ledger) for _, claim in ledger.iterrows()]
    return ledger


def check_claims(paper: str, computed: Mapping[str, Any]) -> pd.DataFrame:
    """Set computed values beside printed ones, and insist that the ledger is right.

    A number agrees if it is within half a unit of the last digit printed. Claims that do not
    agree are listed first.

    Parameters
    ----------
    paper
        The paper's key in the ledger.
    computed
        By claim id: a number, True or False for a statement or a formula, a DataFrame for a
        table, a tuple ``(low, high)`` for the range over rounded inputs, a :class:`Simulated` or
        a :class:`Substitute`. The key ``"note:name"`` gives a number that a note quotes as
        ``{name=22}``. The key ``"wrong:id"`` gives the same check's result in the claim's wrong
        world, where it must fail, and ``"ours:id"`` its result for our formula, which must pass.

    Raises
    ------
    AssertionError
        If a claim that has data was not computed, or a value does not bear out the ledger.

    Examples
    --------
    >>> from srlib.notebook import check_claims
    >>> check_claims("bergh2025", {"wts_sigma_r": 1.2})
    Traceback (most recent call last):
    AssertionError: The ledger and the chapter disagree...
    """
    ledger = _read_ledger()
    check.option("paper", paper, ledger["paper"].unique().tolist())
    computed = {name: value for name, value in computed.items() if value is not None}
    claims = ledger[ledger["paper"] == paper]
    if problems := list(_problems(claims, computed)):
        raise AssertionError("The ledger and the chapter disagree:\n" + "\n".join(problems))
    return _side_by_side(claims, computed)


def _read_ledger() -> pd.DataFrame:
    return pd.read_csv(core.shipped("data") / "claims.csv", dtype=str, keep_default_na=False)


def _fill(text: str, claim: pd.Series, ledger: pd.DataFrame) -> str:
    """Put in the numbers. A placeholder that has none stays as it is."""

    def number(match: re.Match[str]) -> str:
        values = ledger[ledger["paper"] == claim["paper"]].set_index("id")["computed"].to_dict()
        values["computed"] = claim["computed"]
        return values.get(match[1], match[1].partition("=")[2]) or match[0]

    return PLACEHOLDER.sub(number, text)


def _problems(claims: pd.DataFrame, computed: Mapping[str, Any]) -> Iterator[str]:
    known = set(claims["id"])
    for _, claim in claims.iterrows():
        if problem := _verdict_problem(claim, computed.get(claim["id"])):
            yield f"{claim['id']}: {problem}"
        for key, must_agree in _controls(claim).items():
            known.add(key)
            if key not in computed:
                yield f"{key}: not computed"
            elif agrees(claim["printed"], computed[key]) != must_agree:
                fault = "our formula fails too" if must_agree else "the check cannot fail"
                yield f"{key}: {fault}"
        prose = f"{claim['note']} {claim['consequence']}"
        for placeholder in PLACEHOLDER.findall(_fill(prose, claim, claims)):
            yield f"{claim['id']}: the ledger has no computed value for {{{placeholder}}}"
        for placeholder in PLACEHOLDER.findall(prose):
            name, _, quoted = placeholder.partition("=")
            if quoted and placeholder not in known:
                key = f"note:{name}"
                known.add(key)
                if key not in computed:
                    yield f"{key}: not computed"
                elif not bears_out(quoted, computed[key]):
                    text = core.digits(float(computed[key]))
                    yield f"{key}: computed {text}, but the ledger says {quoted}"
    yield from (f"{name}: not in the ledger" for name in computed if name not in known)


def _controls(claim: pd.Series) -> dict[str, bool]:
    """The reruns that show a claim's check to be sound, and whether each must agree."""
    controls = {f"wrong:{claim['id']}": False} if claim["wrong_world"] else {}
    if is_formula(claim["printed"]):
        controls[f"ours:{claim['id']}"] = True
    return controls


def _verdict_problem(claim: pd.Series, value: Any) -> str | None:
    printed, verdict = claim["printed"], claim["verdict"]
    if value is None:
        optional = verdict in ["no data", "not testable"] and not claim["computed"]
        return None if optional else "not computed"
    text, supported = in_words(printed, value), _supported_verdicts(claim, value)
    if verdict not in supported:
        return (
            f"printed {printed}, computed {text}, so '{supported[0]}', "
            f"but the ledger says '{verdict}'"
        )
    if is_formula(printed):
        return None if is_formula(claim["computed"]) else "the ledger lacks our formula"
    stored = claim["computed"]
    same = bears_out(stored, value) if "±" in stored else stored == text
    if not same and (stored or verdict in DISAGREEMENTS):
        return f"computed {text}, but the ledger says {stored or 'nothing'}"
    return None


def _supported_verdicts(claim: pd.Series, value: Any) -> list[str]:
    """Arithmetic cannot choose between two of these: that takes a reading of the paper."""
    if claim["verdict"] == "not testable":
        return ["not testable"]
    if isinstance(value, Substitute):
        return ["substitute data"]
    if not agrees(claim["printed"], value):
        return DISAGREEMENTS
    if isinstance(value, Simulated):
        return ["within simulation error"]
    return ["within rounding"] if isinstance(value, tuple) else ["reproduced", "consistent"]


def _shown(claim: pd.Series, computed: Mapping[str, Any]) -> str:
    if is_formula(claim["printed"]):
        return claim["computed"]
    return in_words(claim["printed"], computed[claim["id"]]) if claim["id"] in computed else ""


def _side_by_side(claims: pd.DataFrame, computed: Mapping[str, Any]) -> pd.DataFrame:
    table = claims.assign(
        printed=claims["printed"].replace(r".*\.csv", "table", regex=True),
        computed=[_shown(claim, computed) for _, claim in claims.iterrows()],
    )
    table = table.sort_values("verdict", key=lambda v: ~v.isin(DISAGREEMENTS), kind="stable")
    table = table[["place", "quantity", "printed", "computed", "verdict"]]
    return table.set_axis(range(1, len(table) + 1))
