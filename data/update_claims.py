"""Store our own figures in the ledger, with the simulation error of each that depends on the seed.

    python data/update_claims.py [CHAPTER ...]

It runs each paper's chapter under twenty seeds, which takes some ten minutes in all. It changes no
verdict and no printed value, so read its changes, and then run `python run.py audit`.
"""

import contextlib
import io
import json
import re
import sys
from decimal import ROUND_UP, Decimal
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from srlib.notebook._agreement import Substitute, in_words, is_formula

LEDGER = Path(__file__).with_name("claims.csv")
SEEDS = range(1000, 1200, 10)  # a chapter also uses the few seeds that follow its own


def computed_by(chapter: Path, seed: int) -> dict[str, Any]:
    """What the chapter hands to `check_claims`."""
    matplotlib.use("agg")
    cells = json.loads(chapter.read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    names: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(code.replace("SEED = 1", f"SEED = {seed}").rpartition("check_claims(")[0], names)
    names["plt"].close("all")
    return names["computed"]


def with_error(values: list[float]) -> str:
    """The mean, and twice the standard deviation, rounded up to one digit."""
    reach = Decimal(2 * float(np.std(values, ddof=1)))
    error = reach.quantize(Decimal(1).scaleb(reach.adjusted()), ROUND_UP)
    places = max(-error.adjusted(), 0)
    return f"{np.mean(values):z.{places}f} ± {error:.{places}f}"


def varies(values: list[Any]) -> bool:
    return np.isscalar(values[0]) and not np.allclose(values, values[0], rtol=1e-9, atol=0)


def update(claim: pd.Series, runs: list[dict[str, Any]]) -> pd.Series:
    def quoted(placeholder: re.Match[str]) -> str:
        values = [run[f"note:{placeholder[1]}"] for run in runs]
        return f"{{{placeholder[1]}={with_error(values)}}}" if varies(values) else placeholder[0]

    for column in "note", "consequence":
        claim[column] = re.sub(r"\{([^{}=]+)=[^{}]+\}", quoted, claim[column])
    if claim["id"] in runs[0] and not is_formula(claim["printed"]):
        values = [run[claim["id"]] for run in runs]
        values = [one.value if isinstance(one, Substitute) else one for one in values]
        if isinstance(values[0], float) and varies(values):
            claim["computed"] = with_error(values)
        elif len(words := {in_words(claim["printed"], one) for one in values}) == 1:
            [claim["computed"]] = words
        else:
            print(f"{claim['id']} turns on the seed: {sorted(words)}")
    return claim


if __name__ == "__main__":
    ledger = pd.read_csv(LEDGER, dtype=str, keep_default_na=False)
    for number, paper in enumerate(ledger["paper"].unique(), 1):
        if str(number) in (sys.argv[1:] or "12345"):
            [chapter] = LEDGER.parents[1].glob(f"book/{number}_*.ipynb")
            with Pool(maxtasksperchild=1) as pool:
                runs = pool.starmap(computed_by, [(chapter, seed) for seed in SEEDS], 1)
            own = ledger["paper"] == paper
            ledger.loc[own] = ledger[own].apply(update, axis=1, args=(runs,))
            ledger.to_csv(LEDGER, index=False)
