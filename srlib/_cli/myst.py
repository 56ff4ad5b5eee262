"""The little of MyST, the book's Markdown, that the handouts and slides have to understand."""

import ast
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

Notebook = dict[str, Any]
Cell = dict[str, Any]

AUDIT = "## For the auditor"
EVAL_ROLE = re.compile(r"\{eval\}`([^`]+)`")
EQUATION = re.compile(r"\$\$\s*(?P<tex>.*?)\s*\$\$(?: \((?P<label>[\w-]+)\))?", re.S)
DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})\{(?P<kind>[\w-]+)\} *(?P<title>[^\n]*)\n"
    r"(?P<options>(?::[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=fence)$",
    re.M | re.S,
)


def tags(cell: Cell) -> list[str]:
    return cell["metadata"].get("tags", [])


def is_game(notebook: Notebook) -> bool:
    return any("played" in tags(cell) for cell in notebook["cells"])


def figure(cell: Cell) -> dict[str, str]:
    """The caption and name of the cell's figure, if it has one."""
    return cell["metadata"].get("mystnb", {}).get("figure", {})


def quoted_numbers(cell: Cell) -> dict[str, str]:
    """The stored result of each {eval} in the cell's text."""
    stored = cell["metadata"].get("user_expressions", [])
    texts = {one["expression"]: one["result"]["data"]["text/plain"] for one in stored}
    return {code: ast.literal_eval(v) if v[0] in "'\"" else v for code, v in texts.items()}


def with_numbers(cell: Cell) -> str:
    """The cell's text, with the stored result in place of each {eval}."""
    known = {code: escaped(value) for code, value in quoted_numbers(cell).items()}
    return EVAL_ROLE.sub(lambda role: known.get(role[1], role[0]), "".join(cell["source"]))


def escaped(words: str) -> str:
    """Markdown that shows just these words."""
    return re.sub(r"[\\`*_<\[$|]", r"\\\g<0>", words)


def names_in_book(notebooks: Mapping[Path, Notebook]) -> dict[str, str]:
    """What the book calls each label: "(1.5)", "Fig. 2.1" or "Exercise 3.2"."""
    names: dict[str, str] = {}
    for path, notebook in notebooks.items():
        chapter = re.match(r"[1-9]\d*(?=_)", path.name)  # the primer, 0, has no number
        prefix = f"{chapter[0]}." if chapter else ""
        text = "\n".join("".join(cell["source"]) for cell in notebook["cells"])
        labels = {
            "({})": [match["label"] for match in EQUATION.finditer(text) if match["label"]],
            "Fig. {}": [one.get("name", "") for one in map(figure, notebook["cells"]) if one],
            "Exercise {}": re.findall(r"\{exercise\}.*\n(?::.*\n)*?:label: *(\S+)", text),
        }
        for form, found in labels.items():
            names |= {label: form.format(f"{prefix}{i}") for i, label in enumerate(found, 1)}
    return names


def exercise_label(directive: re.Match[str]) -> str:
    label = re.search(r":label: *(\S+)", directive["options"])
    return label[1] if label else ""


def exercise_title(directive: re.Match[str], names: Mapping[str, str]) -> str:
    return f"{names.get(exercise_label(directive), 'Exercise')}: {directive['title']}"


def without_roles(text: str, names: Mapping[str, str]) -> str:
    """Cross-references in words, and no targets for them."""

    def words(role: re.Match[str]) -> str:
        return role["text"] or names.get(role["target"], role["target"])

    text = re.sub(r"(?m)^\([\w-]+\)=\n", "", text)
    role = r"\{(?!eval)\w+\}`(?:(?P<text>[^`<]+) <)?(?P<target>[^`>]+)>?`"
    return re.sub(role, words, text)


def relink(text: str, beside: Mapping[str, str]) -> str:
    """Point links at the files that travel with this one. Links to other pages become text."""

    def link(match: re.Match[str]) -> str:
        words, page = match[1], match[2]
        return f"[{words}]({beside[page]})" if page in beside else words

    return re.sub(r"\[([^\]]+)\]\(([\w/]+\.(?:md|ipynb))(?:#[^)]*)?\)", link, text)


def first_sentence(text: str) -> tuple[str, str]:
    """It, and the rest."""
    first, *rest = re.split(r"(?<=[.?!])(?<!\bFig\.)(?<!\bal\.)\s+", text, maxsplit=1)
    return first, "".join(rest)
