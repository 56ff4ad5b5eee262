"""Saving reports: safe file names, a CSV that Excel cannot run, and no silent overwriting."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from srlib._core import DataError, Question
from srlib._report import markup
from srlib._report.page import Page


def stem_for(name: str, taken: Iterable[str] = ()) -> str:
    """Letters, digits and hyphens, distinct from those taken even where case is ignored."""
    stem = re.sub(r"[\W_]+", "-", name).strip("-")[:50] or "stock"
    used, candidate, count = {one.casefold() for one in taken}, stem, 1
    while candidate.casefold() in used:
        count += 1
        candidate = f"{stem}-{count}"
    return candidate


def paths_for(folder: Path, stem: str) -> tuple[Path, Path]:
    return folder / f"{stem}-report.html", folder / f"{stem}-numbers.csv"


def refuse_to_replace(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not force:
            raise DataError(Question(f"{path} exists already.", {"To replace it": {"force": True}}))


def contents_of(page: Page) -> tuple[bytes, bytes]:
    """What goes at each of the `paths_for` a stock."""
    return markup.document(page.title, page.body()), as_csv(page.numbers)


def as_csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark, which Excel needs in order to read accents."""
    return table.map(_cell).to_csv(index=False).encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, str):
        # Excel runs a cell that starts with one of these, and in some countries splits at ";".
        return re.sub(r'(^|;)(?=[\s"]*[=+\-@])', r"\1'", value)
    if isinstance(value, float) and np.isfinite(value):
        return np.format_float_positional(float(f"{value:.4g}"), trim="-")
    return ""
