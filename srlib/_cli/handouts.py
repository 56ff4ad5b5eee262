"""A chapter rewritten in plain Markdown, so that it reads well in any notebook viewer."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import takewhile

from srlib._cli import myst
from srlib._cli.myst import Cell, Notebook
from srlib._cli.tex import formula_html

FOLDED = {"jupyter": {"source_hidden": True}}
UNRUN: Cell = {"execution_count": None, "outputs": []}
_BESIDE = "Page: {}   This run:"
INLINE_FORMULA = re.compile(r"(?<!\\)\$([^$]+)\$")


def handout(
    notebook: Notebook,
    names: Mapping[str, str],
    beside: Mapping[str, str],
    *,
    solutions: bool = True,
    outputs: bool = True,
    recheck: bool = False,
) -> bytes:
    """The notebook's file, with the book's `names` for labels, and links to pages `beside` it.

    Its prose is frozen, so `recheck` adds cells that work out each of its numbers afresh.
    """

    derivations: list[str] = []

    def markdown(text: str) -> Cell:
        text = _plain(myst.relink(myst.without_roles(text, names), beside), names).strip()
        return {"cell_type": "markdown", "metadata": {}, "source": text}

    def set_aside(box: re.Match[str]) -> str:
        """Leave a signpost in place of a derivation, which goes to the end of the handout.

        It cannot be folded: Run All opens a folded text cell, and jupyterlab-myst draws no
        equations within <details>.
        """
        if "$$" not in box["body"] or "dropdown" not in box["options"]:
            return box[0]
        note = f"Note {len(derivations) + 1}"
        derivations.append(f"### {note}. {box['title']}\n\n{box['body']}")
        return f"> **{box['title']}**\n>\n> {note}, at the end, has this if you want it."

    def rewritten(cell: Cell) -> Iterator[Cell]:
        if "solution" in myst.tags(cell) and not solutions:
            if "{solution-start}" in "".join(cell["source"]):
                yield markdown("*What do you conclude? Double-click here to write it down.*")
        elif cell["cell_type"] != "code":
            yield markdown(myst.DIRECTIVE.sub(set_aside, myst.with_numbers(cell)))
            if recheck and (quoted := myst.quoted_numbers(cell)):
                lines = [f"print({_BESIDE.format(was)!r}, {now})" for now, was in quoted.items()]
                source = "\n".join(["# The numbers in the text above", *lines])
                yield {"cell_type": "code", "metadata": FOLDED, "source": source} | UNRUN
        else:
            if "hide-cell" in myst.tags(cell):
                prompt = cell["metadata"].get("mystnb", {}).get("code_prompt_show", "Show more")
                yield markdown(f"*{prompt}: click the folded cell below.*")
            yield _code(cell, outputs)
            if outputs and "srlib-slider" in str(cell["outputs"]):
                yield markdown("*Jupyter will let the slider move once you have run the notebook.*")
            if figure := myst.figure(cell):
                name = names.get(figure.get("name", ""), "Figure")
                yield markdown(f"**{name}** {figure.get('caption', '')}")

    def for_a_student(cell: Cell) -> bool:
        return solutions or myst.AUDIT not in "".join(cell["source"])

    kept = takewhile(for_a_student, notebook["cells"])  # the auditor's section comes last
    cells = [new for cell in kept for new in rewritten(cell) if new["source"]]
    if derivations:
        cells += map(markdown, ["## Notes: the derivations", *derivations])
    cells = [cell | {"id": f"cell-{i}"} for i, cell in enumerate(cells)]
    return json.dumps(notebook | {"cells": cells, "nbformat_minor": 5}, indent=1).encode() + b"\n"


def _code(cell: Cell, outputs: bool) -> Cell:
    folded = not {"hide-input", "hide-cell", "remove-input"}.isdisjoint(myst.tags(cell))
    return cell | {"metadata": FOLDED if folded else {}} | ({} if outputs else UNRUN)


def _plain(text: str, names: Mapping[str, str]) -> str:
    def equation(match: re.Match[str]) -> str:
        # jupyterlab-myst would add a number of its own to anything between $$ and $$.
        tag = f" \\tag{{{names[match['label']].strip('()')}}}" if match["label"] else ""
        tex = " ".join(match["tex"].split())  # within a quote, a second line would show its ">"
        return f"\\begin{{equation*}} {tex}{tag} \\end{{equation*}}"

    def directive(match: re.Match[str]) -> str:
        kind, body = match["kind"], myst.DIRECTIVE.sub(directive, match["body"]).strip()
        title = match["title"] or kind.capitalize()
        if kind == "exercise":
            return f"### {myst.exercise_title(match, names)}\n\n{body}"
        if kind.startswith("solution"):
            return "" if kind == "solution-end" else f"**Solution**\n\n{body}"
        if "dropdown" in match["options"]:
            # jupyterlab-myst gives these no arrow, and draws no TeX inside them.
            summary = f"<summary><b>{title.replace('`', '')}</b> (click to open)</summary>"
            box = f"<details>\n{summary}\n\n{body}\n\n</details>"
            return INLINE_FORMULA.sub(lambda m: formula_html(m[1]).replace("*", "∗"), box)
        return re.sub("(?m)^", "> ", f"**{title}**\n\n{body}")

    return myst.DIRECTIVE.sub(directive, myst.EQUATION.sub(equation, text))
