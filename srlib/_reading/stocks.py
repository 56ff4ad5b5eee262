"""Which stock each row belongs to. Two stocks must never be taken for one."""

import re
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from srlib._core import listing
from srlib._reading.headings import spaced
from srlib._reading.reading import Reading
from srlib._reading.sheets import NUMBER

_MODELLED = r"(?i)fore(cast)?|project(ed|ion)|predict(ed|ion)"


def name_stocks(reading: Reading) -> None:
    if reading.given.get("stock") is None and "stock" not in reading.taken:
        reading.take("stock", [*{*reading.table.usual("stock")} - {*reading.columns()}])
    if not (labels := [_labels(reading, at) for at in reading.columns("stock")]):
        return
    data = reading.data
    names = pd.Series(
        [" / ".join(filter(None, own)) for own in zip(*labels, strict=True)], dtype=str
    )
    # Skeena and SKEENA are one stock, unless they have a year in common.
    merged = names.groupby(names.str.casefold().str.replace(r"[\s_-]", "", regex=True))
    merged = merged.transform("first")
    if "stock" not in data:
        data.insert(0, "stock", "")
    data["stock"] = names if _repeats(data, merged).sum() > _repeats(data, names).sum() else merged
    if len(rows := reading.rows[_filled(data) & (names == "")]):
        reading.ask(f"No stock is named in {reading.place(rows)}. Write its name there.")


def check_stocks(reading: Reading) -> None:
    """Ask if years repeat within a stock, or if some column divides a stock's rows into groups."""
    table, data, taken = reading.table, reading.data, reading.columns("stock")
    stocks = data.get("stock", pd.Series("", data.index))
    unnamed = reading.given.get("stock") is None
    repeats, labels = _repeats(data, stocks), {}
    for at in {*range(len(table.names))} - {*reading.columns(), *table.years}:
        code = repeats.any() and len(np.unique(table.rough[:, at])) < len(data) / 4
        flag = re.search(r"\b(use|flag|includ|exclud|forecast)", spaced(table.names[at]))
        if at not in table.numeric or code or flag:
            labels[at] = _labels(reading, at)

    def as_stock(*columns: int) -> dict:
        names = [table.argument(at) for at in [*taken, *columns]] or ["none"]
        return {"stock": names if names[1:] else names[0]}

    if repeats.any():
        useful = [at for at in labels if 1 < labels[at].nunique() < len(data) / 2]
        useful = sorted(useful, key=lambda at: at in table.numeric)[:8]
        tried = [some for size in (1, 2, 3) for some in combinations(useful, size)]
        left = {some: _repeats(data, stocks, *map(labels.get, some)).sum() for some in tried}
        best = min(tried, key=lambda some: left[some], default=())
        best = best if best and left[best] < repeats.sum() / 2 else ()
        # Among many stocks, a slip in a few is left to stop those alone, when they are fitted.
        few = stocks[repeats].nunique() < stocks.nunique() / 2
        if not few or reading.given.get("lag") or (best and unnamed):
            cause = f"Years are repeated, in {reading.place(reading.rows[repeats])}. A stock needs"
            cause += " one row a year, so mend any slip, and add up any ages, sexes or months."
            ways = {f"If {reading.quoted(best)} tells stocks apart": as_stock(*best)}
            reading.ask(cause, ways if best else {})
        return
    for at, own in labels.items():
        leading = at < min(reading.columns("year") or [0])  # where a name may be written once
        filled = (table.kind[reading.rows, at] >= NUMBER).sum()
        written = leading or filled > 0.9 * _filled(data).sum()
        modelled = own.str.fullmatch(_MODELLED).any()
        if (modelled or (written and unnamed)) and (groups := _groups(data, own, stocks)):
            cause = f"{reading.quoted([at])} divides the rows into groups: {listing(groups, 6)}."
            ways = {"To keep them apart, as if they were stocks": as_stock(at)}
            ways |= {} if modelled else {"If the groups do not matter": as_stock()}
            reading.ask(f"{cause} They may be different stocks, or not all be real counts.", ways)
            return


def _labels(reading: Reading, column: int) -> pd.Series:
    """A name that is written just once, above its rows, is carried down."""
    texts = pd.Series(reading.table.texts(column)[reading.rows], dtype=str)
    once = not (texts.ne("") & texts.eq(texts.shift())).any()
    return texts.mask(texts == "").ffill().fillna("") if once else texts


def _filled(data: pd.DataFrame) -> pd.Series:
    counts = data.drop(columns=["stock", "year"], errors="ignore")
    return counts.notna().any(axis=1) | counts.columns.empty


def _repeats(data: pd.DataFrame, *labels: Any) -> pd.Series:
    years = data.get("year", data.index.to_series()).where(_filled(data))
    keys = pd.concat([years, *labels], axis=1, ignore_index=True)
    return keys.duplicated(keep=False) & years.notna()


def _groups(data: pd.DataFrame, labels: pd.Series, stocks: pd.Series) -> list[str]:
    """The labels, if in some stock they mark stretches of rows, or odd and even years."""
    for _, own in labels[data.notna().all(axis=1)].groupby(stocks):
        if 1 < own.nunique() <= len(own) / 3:
            lines = "year" not in data or own.groupby(data["year"] % 2).nunique().max() == 1
            if lines or own.ne(own.shift()).sum() == own.nunique():
                return [repr(label) for label in own.unique()]
    return []
