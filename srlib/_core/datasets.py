"""The files that ship with the library."""

from pathlib import Path
from typing import Any

import pandas as pd

from srlib._core import check
from srlib._core.errors import DataError

VERSION = "2.0.0"
# What the plain headings of our own series cannot say, as the reader would record it.
_SALMON: dict[str, Any] = {"paired": True, "spawns_once": True}
_FACTS = {
    "pink_salmon": _SALMON | {"spawner_units": ("thousand", "fish")},
    "chilko_sockeye": _SALMON | {"spawner_units": ("", "fish")},
    "skeena_sockeye": _SALMON | {"spawner_units": ("thousand", "fish")},
    "hecate_cod": {"paired": True, "biomass": True, "spawner_units": ("", "tonnes")},
}


def known_facts(path: Path) -> dict[str, Any]:
    """Those of one of our own series, if this file is an exact copy of it."""
    lines = path.read_bytes().splitlines() if path.stat().st_size < 10_000 else []
    copies = (name for name in _FACTS if dataset_path(name).read_bytes().splitlines() == lines)
    return _FACTS.get(next(copies, ""), {})


def shipped(name: str) -> Path:
    """A top-level file or folder of the project: in the package if installed from a wheel."""
    package = Path(__file__).parents[1]
    return (package if (package / "data").is_dir() else package.parent) / name


def load_dataset(name: str) -> pd.DataFrame:
    """Load one of the book's example series, in its published units.

    Parameters
    ----------
    name
        ``"pink_salmon"``, ``"chilko_sockeye"``, ``"skeena_sockeye"``, ``"hecate_cod"``,
        ``"sardine_wts"``, ``"sardine_cts"``, ``"namibian_hake"`` or ``"albacore"``. And
        ``"hecate_cod_ages"`` is the cod's table for :class:`LifeHistory`.
        The book's data page gives the source, units and caveats of each.

    Examples
    --------
    >>> srlib.load_dataset("skeena_sockeye").head(2)
       year  spawners  recruits
    0  1940       963      2215
    1  1941       572      1334
    """
    if dataset_path(name).suffix != ".csv":
        raise DataError("That workbook is for practice with read_stock. Get it by dataset_path.")
    data = pd.read_csv(dataset_path(name))
    data.attrs = dict(_FACTS.get(name, {}))
    return data


def dataset_path(name: str) -> Path:
    """The file behind :func:`load_dataset`, for trying out :func:`read_stock`.

    ``"practice_workbook"`` gives an untidy Excel workbook of made-up stocks.

    Examples
    --------
    >>> srlib.dataset_path("albacore").name
    'albacore.csv'
    """
    paths = [*shipped("data").glob("*.csv"), *shipped("data").glob("*.xlsx")]
    files = {path.stem: path for path in paths if path.stem != "claims"}
    check.option("dataset", name, sorted(files))
    return files[name]


# The exercises' answers and usual slips, for a student's check and for a teacher's notes.


def read_answers() -> pd.DataFrame:
    """The right `answer` and its `tolerance`, by each exercise's label."""
    files = sorted(shipped("data").glob("answers/*.csv"))
    return pd.concat(pd.read_csv(file, dtype=str, index_col="label") for file in files)


def read_slips(label: str) -> pd.DataFrame:
    """The wrong `answer` that comes of typing `slip` in place of `right`, with its `diagnosis`."""
    slips = pd.read_csv(shipped("data") / "answers/slips/usual.csv", dtype=str, na_filter=False)
    return slips[slips["label"] == label]
