"""Markdown and simple TeX as HTML that needs no script, for any browser and for slides."""

import re
import unicodedata
from collections.abc import Iterator
from html import escape
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

# fmt: off
SYMBOLS = {
    "varepsilon": "ε", "varphi": "φ", "lambda": "λ", "Lambda": "Λ", "ell": "ℓ", "infty": "∞",
    "ge": "≥", "geq": "≥", "le": "≤", "leq": "≤", "ne": "≠", "neq": "≠", "approx": "≈", "sim": "~",
    "propto": "∝", "times": "×", "cdot": "·", "pm": "±", "to": "→", "mid": "|", "partial": "∂",
    "sum": "Σ", "prod": "Π", "int": "∫", "dots": "…", "ldots": "…", "cdots": "…", "top": "T",
    ",": " ", ";": " ", "quad": " ", "qquad": " ", "!": "", "left": "", "right": "",
}
# fmt: on
ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "overline": "\u0304"}
FONTS = ["text", "mathrm", "mathbf", "operatorname"]
STYLE = """
body { font: 11pt/1.4 sans-serif; max-width: 48rem; margin: 1.5rem auto; padding: 0 1rem;
       color: black; background: white }
h1, h2 { margin: 0.8em 0 0.3em } h2 { font-size: 1.15em } p { margin: 0.5em 0 }
table { border-collapse: collapse } dt { font-weight: bold; margin-top: 0.5em }
th, td { text-align: left; padding: 0.15em 0.6em; border-bottom: 1px solid #ccc }
@media print { body { font-size: 9.5pt; margin: 0 } }
"""


def web_page(text: str) -> str:
    title = escape(text.partition("\n")[0].lstrip("# "))
    head = f'<meta charset="utf-8"><title>{title}</title><style>{STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{html(text)}</body></html>'


def html(text: str) -> str:
    def maths(tex: str, _: dict[str, Any]) -> str:
        return _group(iter(re.findall(r"\\[a-zA-Z]+|\\.|\s+|.", tex)))

    parser = MarkdownIt().enable("table").use(deflist_plugin).use(dollarmath_plugin, renderer=maths)
    return parser.render(text)


def _group(tokens: Iterator[str]) -> str:
    """Everything up to the closing brace."""
    return "".join(_atom(token, tokens) for token in iter(lambda: next(tokens, "}"), "}"))


def _atom(token: str, rest: Iterator[str]) -> str:
    def argument() -> str:
        return _atom(next((one for one in rest if not one.isspace()), ""), rest)

    def bracketed(part: str) -> str:
        return part if part.isalnum() else f"({part})"

    if token == "{":
        return _group(rest)
    if token in ["_", "^"]:
        tag = "sub" if token == "_" else "sup"
        return f"<{tag}>{argument()}</{tag}>"
    if not token.startswith("\\"):
        return escape(token).replace("-", "−")
    name = token[1:]
    if name in ACCENTS:
        letters = argument()
        return letters[:1] + ACCENTS[name] + letters[1:]
    if name in FONTS:
        return argument()
    if name == "sqrt":
        return f"√{bracketed(argument())}"
    if name.endswith("frac"):
        return f"{bracketed(argument())}/{bracketed(argument())}"
    try:
        return unicodedata.lookup(f"greek {'capital' if name.istitle() else 'small'} letter {name}")
    except KeyError:
        return SYMBOLS.get(name, name)  # such as ln and exp, which stand for themselves
