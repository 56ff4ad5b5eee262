"""What a command needs before it starts, and how it writes into the user's folder."""

import json
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path

from srlib import _core as core
from srlib._core import DataError

EDITION = 4  # each notebook carries this in its metadata, where it survives the user's edits


def need_book_extra(*modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise DataError('the book extra is missing. Run: pip install "srlib[book]"')


def refuse_to_mix(folder: Path, names: Iterable[Path]) -> None:
    """Stop if any of these notebooks is in the folder already, and is of another edition."""
    for name in names:
        try:
            edition = json.loads((folder / name).read_bytes())["metadata"].get("srlib_edition")
        except (OSError, ValueError, KeyError, TypeError):  # absent, or not a notebook
            continue
        if edition != EDITION:
            raise DataError(
                f"{folder} holds another edition's notebooks, so we have left it as it is. Choose "
                "a new folder, and copy across any edits that you want to keep."
            )


def lay_out(
    folder: Path, files: Mapping[Path, bytes], replacing: Mapping[Path, bytes] | None = None
) -> None:
    """Write each file, unless it is there already and is not just as `replacing` has it."""
    for name, content in files.items():
        path = folder / name
        present = path.read_bytes() if path.exists() else None
        if present not in (None, content, (replacing or {}).get(name)):
            print(f"kept your {name} (delete it to get a fresh copy)", flush=True)
        elif present != content:
            core.write_whole({path: content})
            print(f"wrote {name}", flush=True)
