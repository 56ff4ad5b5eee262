"""What goes on a chapter's slides. `deck` draws them.

Every deck has the question, the answer, the figures, the advice and the exercises. A cell tagged
``slide`` adds a slide of its equations, tables and lists, or of the table or box that it shows.
A figure needs the tag only if it is folded away, or is part of a solution.

A cell's metadata may hold words for its slide, under ``slide``: a ``title``, a question to ``ask``
the class, and what to ``say`` above each equation (by its label) or above a ``table``.
"""

import re
from base64 import b64decode
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from srlib import _core as core
from srlib._cli import myst
from srlib._cli.myst import Cell, Notebook, escaped
from srlib._cli.slide_text import table_rows

QUESTION = "**The manager's question.**"
HEADING = re.compile(r"(?m)^#+ (.*)")
PROMPTS = {
    "question": "Ask what they would tell the manager now, and what data they would want first.",
    "answer": "Ask who expected this. Come back to it at the end, and have someone explain why.",
    "tagged": "Have someone put this into their own words.",
    "figure": "Give them a moment to read the picture before you explain it.",
    "advice": "Ask which of these they could do for their own stock, and what would stop them.",
    "exercise": "Ask for a guess before anyone computes.",
    "open task": "Have pairs commit to a decision, and then hear two that disagree.\n\n"
    "Judge the reasons, as more than one answer is good. The answer key has a model.",
}


@dataclass(frozen=True)
class Equation:
    tex: str
    number: str


@dataclass(frozen=True)
class Table:
    rows: list[list[str]]  # of Markdown, with the headings first


@dataclass(frozen=True)
class Box:
    text: str
    look: str  # as on the page of advice


@dataclass(frozen=True)
class Picture:
    png: bytes
    alt: str


Part = str | Equation | Table | Box  # a string is Markdown


@dataclass(frozen=True)
class Slide:
    title: str
    parts: list[Part]
    notes: str
    picture: Picture | None = None


def slides(notebook: Notebook, names: Mapping[str, str]) -> list[Slide]:
    """The slides of a notebook that has been run, of which the first is the cover."""
    cells = notebook["cells"]
    # The prose of each cell, with nothing for a code cell.
    texts = [
        myst.without_roles(myst.with_numbers(cell), names) if cell["cell_type"] != "code" else ""
        for cell in cells
    ]
    opening = myst.DIRECTIVE.sub("", texts[0]).strip().split("\n\n")
    credit: list[Part] = [part for part in opening if re.match(r"\*\w", part)]
    heading = opening[0].lstrip("# ")
    deck = [Slide(heading, credit, "Ask who has met this problem in their own work.")]
    for cell, text in zip(cells, texts, strict=True):
        if QUESTION in text:
            question = text.partition(QUESTION)[2].partition("\n\n")[0]
            deck.append(Slide("The manager's question", [question], PROMPTS["question"]))
        tags = set(myst.tags(cell))
        if myst.figure(cell):
            if "slide" in tags or not tags & {"solution", "hide-cell"}:
                deck += _figure(cell, names)
        elif "slide" in tags:
            title = _words(cell).get("title", [*HEADING.findall(text), heading][0])
            say = _words(cell).get("say", {})
            parts = _from_prose(text, say, names) if text else _from_code(cell, say)
            deck.append(Slide(title, [part for part in parts if part], _notes(cell, "tagged")))
        for box in myst.DIRECTIVE.finditer(text):
            if box["kind"] == "exercise":
                title = myst.exercise_title(box, names)
                deck.append(Slide(title, [box["body"]], _exercise_notes(box)))
            elif prompt := {"The answer": "answer", "What to do": "advice"}.get(box["title"]):
                deck.append(Slide(box["title"], [_as_points(box["body"])], PROMPTS[prompt]))
        heading = [heading, *HEADING.findall(text)][-1]
    return deck


def _words(cell: Cell) -> dict[str, Any]:
    return cell["metadata"].get("slide", {})


def _notes(cell: Cell, kind: str) -> str:
    ask = _words(cell).get("ask")
    return f"{PROMPTS[kind]}\n\nAsk: {ask}" if ask else PROMPTS[kind]


def _as_points(text: str) -> str:
    """A point for each sentence, unless the text is a list already."""
    if text.startswith(("- ", "1. ")):
        return text
    first, rest = myst.first_sentence(text.strip())
    return f"- {first}\n{_as_points(rest) if rest else ''}"


def _figure(cell: Cell, names: Mapping[str, str]) -> Iterator[Slide]:
    figure = myst.figure(cell)
    point, rest = myst.first_sentence(myst.without_roles(figure["caption"], names))
    alt = cell["metadata"]["mystnb"].get("image", {}).get("alt", point)
    for output in cell["outputs"]:
        if png := output.get("data", {}).get("image/png"):
            caption, picture = f"**{names[figure['name']]}** {rest}", Picture(b64decode(png), alt)
            yield Slide(point.rstrip("."), [caption], _notes(cell, "figure"), picture)


def _from_code(cell: Cell, say: Mapping[str, str]) -> Iterator[Part]:
    """The tables and boxes, whose contents come with the outputs as data."""
    for output in cell["outputs"]:
        data = output.get("metadata", {}).get("srlib", {})
        if "table" in data:
            yield say.get("table", "")
            yield Table([[escaped(words) for words in row] for row in data["table"]])
        if "box" in data:
            first, *rest = map(escaped, data["box"])
            yield Box("\n\n".join([f"**{first}**", *rest]), data["look"])


def _from_prose(text: str, say: Mapping[str, str], names: Mapping[str, str]) -> Iterator[Part]:
    """The equations, tables and lists that are not in a box or folded away."""
    for paragraph in myst.DIRECTIVE.sub("", text).strip().split("\n\n"):
        if match := myst.EQUATION.fullmatch(paragraph):
            yield say.get(match["label"], "")
            yield Equation(match["tex"], names.get(match["label"], ""))
        elif paragraph.startswith("|"):
            yield say.get("table", "")
            yield Table(table_rows(paragraph))
        elif paragraph.startswith(("- ", "1. ")):
            yield paragraph


def _exercise_notes(exercise: re.Match[str]) -> str:
    if "open-task" in exercise["options"]:
        return PROMPTS["open task"]
    label, answers = myst.exercise_label(exercise), core.read_answers()["answer"]
    notes = [PROMPTS["exercise"]]
    if label in answers:
        notes.append(f"The answer: {answers[label].replace(' ', ' and ')}.")
    for diagnosis in core.read_slips(label)["diagnosis"][:1]:
        notes.append(f"To the usual slip, say: {diagnosis}")
    return "\n\n".join(notes)
