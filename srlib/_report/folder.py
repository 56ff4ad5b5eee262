"""A folder of reports. Its index.csv is also our record of what earlier runs left."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._core import DataError, Question

_NUMBERS, _TEXTS = ["Goal from", "Goal to", "S_MSY", "Broods"], ["Comment", "Page", "Units", "Box"]
_RUNNABLE = r'(?=[\s"]*[=+\-@])'  # Excel runs a cell that starts so, and may split cells at ";"
Rows = dict[str, dict[str, Any]]  # of the index, by the stock's name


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


def differing(contents: Mapping[Path, bytes]) -> list[Path]:
    """The files that are there already, and hold something else."""
    return [path for path in contents if path.exists() and path.read_bytes() != contents[path]]


def refuse_to_replace(contents: Mapping[Path, bytes], force: bool) -> None:
    for path in [] if force else differing(contents):
        raise DataError(Question(f"{path} exists already.", {"To replace it": {"force": True}}))


def as_csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark, which Excel needs in order to read accents."""
    return table.map(_cell).to_csv(index=False).encode("utf-8-sig")


def _cell(value: object) -> str:
    if isinstance(value, float) and np.isfinite(value):
        return np.format_float_positional(float(f"{value:.4g}"), trim="-")
    return re.sub(f"(^|;){_RUNNABLE}", r"\1'", value) if isinstance(value, str) else ""


def stored_rows(folder: Path) -> Rows | None:
    """Those of the folder's index, or None if it has no index of ours."""
    try:
        table = pd.read_csv(folder / "index.csv", dtype=str, keep_default_na=False)
        numbers = table[_NUMBERS].replace("", "nan").astype(float)
        texts = table.reindex(columns=_TEXTS, fill_value="").assign(Stock=table["Stock"])
    except (OSError, ValueError, KeyError):
        return None
    rows = numbers.join(texts.replace(f"(^|;)'{_RUNNABLE}", r"\1", regex=True))
    return rows.drop_duplicates("Stock").set_index("Stock").to_dict("index")


def index_files(folder: Path, title: str, rows: Rows) -> dict[Path, bytes]:
    table = pd.DataFrame(list(rows.values()), list(rows), _NUMBERS + _TEXTS).rename_axis("Stock")
    # Rounded as they are stored, so that the same rows always make the same page.
    numbers = table[_NUMBERS].astype(float).map(lambda value: float(f"{value:.4g}"))
    table = numbers.join(table[_TEXTS].fillna("")).reset_index()
    page = core.render("index.html", title=f"Advice: {title}", rows=table.to_dict("records"))
    return {folder / "index.html": page.encode(), folder / "index.csv": as_csv(table)}
