"""A short formula as letters, subscripts and superscripts, for where no TeX can be drawn."""

import re
import unicodedata
from collections.abc import Iterator
from html import escape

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


def formula_html(tex: str) -> str:
    tex = re.sub(r"(?<=\w)(?=\\(ln|log|exp|min|max))", " ", tex)  # TeX leaves that space itself
    return _group(iter(re.findall(r"\\[a-zA-Z]+|\\.|\s+|.", tex)))


def _group(tokens: Iterator[str]) -> str:
    """Everything up to the closing brace."""
    return "".join(_atom(token, tokens) for token in iter(lambda: next(tokens, "}"), "}"))


def _atom(token: str, rest: Iterator[str]) -> str:
    def argument() -> str:
        return _atom(next((one for one in rest if not one.isspace()), ""), rest)

    def bracketed() -> str:
        return inner if (inner := argument()).isalnum() else f"({inner})"

    if token == "{":
        return _group(rest)
    if tag := {"_": "sub", "^": "sup"}.get(token):
        return f"<{tag}>{argument()}</{tag}>"
    if not token.startswith("\\"):
        return escape(token.replace("-", "−"))
    name = token[1:]
    if name in ACCENTS:
        return re.sub("^.", rf"\g<0>{ACCENTS[name]}", argument())
    if name in FONTS:
        return argument()
    if name == "sqrt":
        return f"√{bracketed()}"
    if name.endswith("frac"):
        return f"({bracketed()}/{bracketed()})"
    case = "capital" if name.istitle() else "small"
    try:
        return unicodedata.lookup(f"greek {case} letter {name}")
    except KeyError:
        return SYMBOLS.get(name, name)  # such as ln and exp, which stand for themselves


# Markdown as a page that needs no script, for any browser.


def web_page(text: str) -> str:
    from markdown_it import MarkdownIt  # these come only with the book extra
    from mdit_py_plugins.deflist import deflist_plugin
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    parser = MarkdownIt().enable("table").use(deflist_plugin)
    parser.use(dollarmath_plugin, renderer=lambda tex, _: formula_html(tex))
    body = parser.render(EQUATION.sub(r"$$\g<tex>$$", text))  # without the equations' labels
    return core.render("handout.html", title=text.partition("\n")[0].lstrip("# "), body=body)
