"""A figure to drag, which needs no server: every frame is drawn beforehand."""

import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import matplotlib
from matplotlib.figure import Figure

from srlib.notebook._display import Shown

_SHOW = (
    "const box = this.closest('.srlib-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.style.display = i == this.value ? 'block' : 'none');"
    "box.querySelector('output').textContent = frames[this.value].dataset.value;"
    "this.setAttribute('aria-valuetext', frames[this.value].dataset.value);"
)


def slider(
    label: str, values: Sequence[float], draw: Callable[[Figure, Any], object], *, alt: str
) -> object:
    """Show ``draw(figure, value)`` under a slider that the mouse or the arrow keys move.

    Examples
    --------
    >>> from srlib.notebook import slider
    >>> slider("Slope", [1, 2], lambda figure, b: figure.subplots().plot([0, b]), alt="A line")
    <slider>
    """
    frames = []
    for i, value in enumerate(values):
        figure, svg = Figure(), io.StringIO()
        draw(figure, value)
        with matplotlib.rc_context({"svg.fonttype": "none"}):  # letters as outlines weigh more
            figure.savefig(svg, format="svg", metadata={"Date": None})
        source = quote(" ".join(svg.getvalue().split()), safe=" =:/;,()")
        frames.append(
            f'<img src="data:image/svg+xml,{source}" data-value="{value:g}" '
            f'alt="{escape(f"{alt} {label}: {value:g}")}" '
            f'style="width:100%;display:{"none" if i else "block"}">'
        )
    return Shown(
        "<slider>",
        '<div class="srlib-slider" style="max-width:46rem">'
        '<label style="display:flex;flex-wrap:wrap;gap:0 1rem;align-items:center;padding:0.4rem">'
        f'{escape(label)} <input type="range" min="0" max="{len(values) - 1}" value="0" '
        f'autocomplete="off" aria-valuetext="{values[0]:g}" style="flex:1" oninput="{_SHOW}">'
        f'<output style="min-width:3em">{values[0]:g}</output></label>{"".join(frames)}</div>',
    )
