"""Rerun the papers' chapters, and say whether each claim still has the ledger's verdict.

Usage: python run.py audit [CHAPTER ...] [--seed NUMBER]
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from srlib import DataError
from srlib._cli.running import run_notebook, side_by_side
from srlib.notebook import load_claims

CLAIMS = load_claims()
PAPERS = dict(enumerate(CLAIMS["paper"].unique(), 1))


def audit(number: int, seed: int) -> tuple[bool, str]:
    """Whether the chapter agrees with the ledger, and what to say of it."""
    [chapter] = Path(__file__).parent.glob(f"{number}_*.ipynb")
    claims, title = (
        CLAIMS[CLAIMS["paper"] == PAPERS[number]],
        f"Chapter {number} ({PAPERS[number]})",
    )
    with TemporaryDirectory() as folder:
        copy = Path(folder, chapter.name)
        copy.write_bytes(
            chapter.read_bytes().replace(b"SEED = 1", b"SEED = %d" % seed)
        )
        try:
            run_notebook(copy)
        except DataError as error:
            return False, f"{title} NO LONGER AGREES. {error}"
    rechecked = claims["computed"] != ""
    lines = [
        f"{title}: {rechecked.sum()} of its {len(claims)} claims were rechecked."
    ]
    for label, rows in (
        ("Their verdicts", claims[rechecked]),
        ("The others", claims[~rechecked]),
    ):
        counts = ", ".join(
            f"{n} {verdict}"
            for verdict, n in rows["verdict"].value_counts().items()
        )
        lines += [f"  {label}: {counts}."] if counts else []
    return True, "\n".join(
        [*lines, "  Every verdict and figure agrees with the ledger."]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python run.py audit", description=__doc__.split("\n")[0]
    )
    parser.add_argument(
        "chapters",
        nargs="*",
        type=int,
        metavar="CHAPTER",
        help="1 to 5, or all",
    )
    parser.add_argument(
        "--seed", type=int, default=1, help="for the simulations"
    )
    asked = parser.parse_args()
    if not set(asked.chapters) <= set(PAPERS) or asked.seed < 0:
        parser.error(
            "the papers are chapters 1 to 5, and a seed cannot be negative"
        )
    with side_by_side() as pool:
        results = list(
            pool.map(
                lambda one: audit(one, asked.seed), asked.chapters or PAPERS
            )
        )
    print("", *(words for _, words in results), sep="\n")
    sys.exit(not all(agreed for agreed, _ in results))
