"""A short formula as letters, subscripts and superscripts, for where no TeX can be drawn."""

import re
import unicodedata
from collections.abc import Iterator
from html import escape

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
        return f"({bracketed(argument())}/{bracketed(argument())})"
    try:
        return unicodedata.lookup(f"greek {'capital' if name.istitle() else 'small'} letter {name}")
    except KeyError:
        return SYMBOLS.get(name, name)  # such as ln and exp, which stand for themselves
