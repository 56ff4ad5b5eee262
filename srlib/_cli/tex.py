"""A short formula as letters, subscripts and superscripts, for where no TeX can be drawn."""

import re
import unicodedata
from collections.abc import Iterator
from html import escape

from markdown_it import MarkdownIt
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from srlib import _core as core
from srlib._cli.myst import EQUATION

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


# Letters, or a subscript or superscript: "sub" or "sup", and the formula within it.
Formula = list["str | tuple[str, Formula]"]


def formula(tex: str) -> Formula:
    tex = re.sub(r"(?<=\w)(?=\\(ln|log|exp|min|max))", " ", tex)  # TeX leaves that space itself
    return _group(iter(re.findall(r"\\[a-zA-Z]+|\\.|\s+|.", tex)))


def formula_html(tex: str) -> str:
    def html(parts: Formula) -> str:
        return "".join(
            escape(part) if isinstance(part, str) else f"<{part[0]}>{html(part[1])}</{part[0]}>"
            for part in parts
        )

    return html(formula(tex))


def _group(tokens: Iterator[str]) -> Formula:
    """Everything up to the closing brace."""
    return [part for token in iter(lambda: next(tokens, "}"), "}") for part in _atom(token, tokens)]


def _atom(token: str, rest: Iterator[str]) -> Formula:
    def argument() -> Formula:
        return _atom(next((one for one in rest if not one.isspace()), ""), rest)

    def bracketed(parts: Formula) -> Formula:
        simple = all(isinstance(part, str) and part.isalnum() for part in parts)
        return parts if simple else ["(", *parts, ")"]

    if token == "{":
        return _group(rest)
    if token in ["_", "^"]:
        return [("sub" if token == "_" else "sup", argument())]
    if not token.startswith("\\"):
        return [token.replace("-", "−")]
    name = token[1:]
    if name in ACCENTS:
        first, *others = argument() or [""]
        return [f"{first}{ACCENTS[name]}", *others]
    if name in FONTS:
        return argument()
    if name == "sqrt":
        return ["√", *bracketed(argument())]
    if name.endswith("frac"):
        return ["(", *bracketed(argument()), "/", *bracketed(argument()), ")"]
    case = "capital" if name.istitle() else "small"
    try:
        return [unicodedata.lookup(f"greek {case} letter {name}")]
    except KeyError:
        return [SYMBOLS.get(name, name)]  # such as ln and exp, which stand for themselves


# Markdown as a page that needs no script, for any browser.


def web_page(text: str) -> str:
    parser = MarkdownIt().enable("table").use(deflist_plugin)
    parser.use(dollarmath_plugin, renderer=lambda tex, _: formula_html(tex))
    body = parser.render(EQUATION.sub(r"$$\g<tex>$$", text))  # without the equations' labels
    return core.render("handout.html", title=text.partition("\n")[0].lstrip("# "), body=body)
