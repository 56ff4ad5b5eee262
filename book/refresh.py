"""Re-execute notebooks, and store the text that nbval compares and that Jupyter shows.

Usage: python run.py refresh [NOTEBOOK ...]
"""

import sys
import time
from pathlib import Path
from typing import Any

import nbformat

from srlib import DataError
from srlib._cli.folders import EDITION
from srlib._cli.running import run_notebook, side_by_side


def drop_pictures(notebook: Any) -> None:
    """The build redraws them, and they would be most of the file."""
    for cell in notebook.cells:
        if "nbval-ignore-output" in cell.metadata.get(
            "tags", []
        ):  # a slider is all pictures
            cell.outputs = []
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("image/png", None)
            output.get("metadata", {}).pop("image/png", None)


def refresh(path: Path) -> str:
    start = time.perf_counter()
    notebook: Any = run_notebook(path)
    drop_pictures(notebook)
    notebook.metadata.srlib_edition = EDITION
    nbformat.write(notebook, path)
    return f"{path.name}: {time.perf_counter() - start:.0f} s"


if __name__ == "__main__":
    paths = [Path(name) for name in sys.argv[1:]]
    try:
        with side_by_side() as pool:
            everything = sorted(Path(__file__).parent.glob("*.ipynb"))
            print(*pool.map(refresh, paths or everything), sep="\n")
    except DataError as error:
        sys.exit(str(error))
