"""How often the answer's box is green, amber or grey on real stocks, as chapter 6 states it."""

import re
from collections import Counter
from pathlib import Path

from srlib._cli import main


def test_the_boxes_of_356_salmon_stocks(corpus, tmp_path, report):
    file = corpus / "salmon/salmon_productivity_compilation2026-08-10.csv"
    assert (
        main(
            ["report", str(file), "--recruits", "recruits", "--spawns-once", "--out", str(tmp_path)]
        )
        == 0
    )
    pages = [page.read_text("utf-8") for page in tmp_path.glob("*-report.html")]
    looks = Counter(re.search(r'class="answer ([\w-]+)"', page)[1] for page in pages)
    counts = f"{looks['goal']} were green, {looks['fragile']} amber and {looks['no-goal']} grey"
    report(f"Of {len(pages)} salmon stocks, {counts}")
    assert counts in next(Path(__file__).parents[2].glob("book/6_*.ipynb")).read_text("utf-8")
