"""A chapter rewritten in plain Markdown, so that it reads well in any notebook viewer."""

import json
import re
from collections.abc import Iterator, Mapping

from srlib._cli import myst
from srlib._cli.myst import Cell, Notebook


def handout(
    notebook: Notebook,
    names: Mapping[str, str],
    beside: Mapping[str, str],
    *,
    solutions: bool = True,
    outputs: bool = True,
) -> bytes:
    """The notebook's file, with the book's `names` for labels, and links to pages `beside` it."""

    def markdown(text: str) -> Cell:
        text = myst.relink(myst.without_roles(text, names), beside)
        return {"cell_type": "markdown", "metadata": {}, "source": _plain(text, names).strip()}

    def rewritten(cell: Cell) -> Iterator[Cell]:
        if "solution" in myst.tags(cell) and not solutions:
            if "{solution-start}" in "".join(cell["source"]):
                yield markdown("*What do you conclude? Double-click here to write it down.*")
        elif cell["cell_type"] != "code":
            yield markdown(myst.with_numbers(cell))
        else:
            if "hide-cell" in myst.tags(cell):
                prompt = cell["metadata"].get("mystnb", {}).get("code_prompt_show", "Show more")
                yield markdown(f"*{prompt}: click the folded cell below.*")
            yield _code(cell, outputs)
            if figure := myst.figure(cell):
                name = names.get(figure.get("name", ""), "Figure")
                yield markdown(f"**{name}** {figure.get('caption', '')}")

    cells = [new for cell in notebook["cells"] for new in rewritten(cell) if new["source"]]
    cells = [cell | {"id": f"cell-{i}"} for i, cell in enumerate(cells)]
    return json.dumps(notebook | {"cells": cells, "nbformat_minor": 5}, indent=1).encode() + b"\n"


def _code(cell: Cell, outputs: bool) -> Cell:
    folded = not {"hide-input", "hide-cell", "remove-input"}.isdisjoint(myst.tags(cell))
    metadata = {"jupyter": {"source_hidden": True}} if folded else {}
    unrun: Cell = {"execution_count": None, "outputs": []}
    return cell | {"metadata": metadata} | ({} if outputs else unrun)


def _plain(text: str, names: Mapping[str, str]) -> str:
    def equation(match: re.Match[str]) -> str:
        # jupyterlab-myst would add a number of its own to anything between $$ and $$.
        tag = f" \\tag{{{names[match['label']].strip('()')}}}" if match["label"] else ""
        return f"\\begin{{equation*}}\n{match['tex']}{tag}\n\\end{{equation*}}"

    def directive(match: re.Match[str]) -> str:
        kind, body = match["kind"], myst.DIRECTIVE.sub(directive, match["body"]).strip()
        title = match["title"] or kind.capitalize()
        if kind == "exercise":
            return f"### {myst.exercise_title(match, names)}\n\n{body}"
        if kind.startswith("solution"):
            return "" if kind == "solution-end" else f"**Solution**\n\n{body}"
        if "dropdown" in match["options"]:
            return f"<details>\n<summary>{title}</summary>\n\n{body}\n\n</details>"
        return re.sub("(?m)^", "> ", f"**{title}**\n\n{body}")

    return myst.DIRECTIVE.sub(directive, myst.EQUATION.sub(equation, text))
