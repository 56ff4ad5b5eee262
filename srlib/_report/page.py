"""What every page of advice holds, whatever the fish, and the order in which it is shown."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srlib import _core as core
from srlib._report import markup
from srlib._report.markup import Block

_PARAMETERS = {
    "a": "Productivity (a)",
    "b": "Strength of crowding (b)",
    "sigma": "Scatter of log returns (sigma)",
    "rho": "Correlation from year to year (rho)",
    "step": "Yearly drift in log productivity (step)",
}
LIMITS = ["estimate", "lower", "upper"]
NO_NUMBERS = [np.nan] * 3


@dataclass(frozen=True)
class Page:
    name: str
    subject: str  # of the title
    look: str  # of the box: "goal", "fragile", "no-goal" or "equilibrium"
    answer: list[str]
    beneath: Block
    doubts: list[str]
    drawings: list[str]  # the names of its figures, which are drawn from `analysis`
    analysis: Any
    choices: Block | None
    record: dict[str, str]
    rows: list[list[Any]]  # of the CSV: a quantity, its estimate and limits, and a note
    in_index: dict[str, Any]
    command: str = ""

    @property
    def title(self) -> str:
        return f"{self.subject}: {self.name}" if self.name else self.subject

    @property
    def numbers(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=["quantity", *LIMITS, "note"])
        table.loc[np.isinf(table["upper"]), "note"] += " (no upper limit)"
        table.insert(0, "stock", self.name)
        return table

    def sections(self) -> dict[str, Block]:
        box = markup.tag("div", markup.paragraphs(self.answer), f'class="answer {self.look}"')
        record: list[tuple[str, str | Block]] = [*self.record.items()]
        record.append(("To repeat it", markup.tag("code", self.command)))
        return {
            "answer": markup.joined([box, self.beneath]),
            "doubts": markup.bullets(self.doubts),
            **({"choices": self.choices} if self.choices else {}),
            "record": markup.table([], record),
        }

    def body(self) -> Block:
        from srlib._report.figures import picture  # so that srlib loads without Matplotlib

        sections = self.sections()
        pictures = (markup.figure(*picture(name, self.analysis)) for name in self.drawings)
        headed = [
            ("What is doubtful", sections["doubts"]),
            ("The evidence", markup.joined(pictures)),
            ("How far the advice moves with each choice", sections.get("choices")),
            ("What was read and done", sections["record"]),
        ]
        parts = [part for name, one in headed if one for part in (markup.tag("h2", name), one)]
        return markup.joined([sections["answer"], *parts])

    def text(self) -> str:
        lines = [self.title, self.sections()["answer"].text, "What is doubtful:"]
        lines += [f"- {doubt}" for doubt in self.doubts]
        return "\n".join(lines)


def parameter_rows(posterior: core.CurveSample) -> list[list[Any]]:
    return [[_PARAMETERS[key], *row, "95% limits"] for key, row in posterior.intervals().iterrows()]
