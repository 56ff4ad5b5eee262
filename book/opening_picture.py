"""Redraw the picture on the book's opening page: python book/opening_picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.path import Path as Outline

import srlib

PICTURE = Path(__file__).with_suffix(".svg")

# Half of a fish, from its nose to the fork of its tail. The other half is its mirror image.
BACK = [
    (10, 0),
    (8.5, 1.5),
    (5.5, 2.8),
    (2, 3.2),
    (-2, 2.5),
    (-6, 0.9),
    (-10, 3.4),
    (-8.6, 0),
]
FISH = Outline(BACK + [(x, -y) for x, y in reversed(BACK)], closed=True)


def draw() -> None:
    skeena = srlib.load_dataset("skeena_sockeye").query("year != 1951")
    fit = srlib.fit_curve(skeena, "ricker")
    s_msy, msy = fit.reference_points()[["s_msy", "msy"]]
    plausible = srlib.curve_posterior(
        skeena, "ricker", errors="independent"
    ).samples
    spawners = np.linspace(0, 1600, 60)

    def ricker(a: float, b: float) -> np.ndarray:
        return a * spawners * np.exp(-b * spawners)

    figure, ax = plt.subplots(figsize=(7.5, 3.9))
    for a, b in plausible[["a", "b"]].sample(50, random_state=1).to_numpy():
        ax.plot(spawners, ricker(a, b), color="C5", lw=0.8, alpha=0.35)
    curve = ricker(**fit.params)
    ax.plot(spawners, curve, color="C0", lw=2.8)
    ax.plot(spawners, spawners, color="0.35", lw=1.2, ls="--")
    ax.plot(
        [s_msy, s_msy],
        [s_msy, s_msy + msy],
        color="C1",
        lw=4,
        solid_capstyle="butt",
    )
    ax.plot(
        skeena["spawners"],
        skeena["recruits"],
        ls="",
        marker=FISH,
        ms=17,
        mew=0,
        c="0.2",
    )

    for words, spot, place, color in [
        (
            "one year's spawners,\nand their offspring",
            (430, 2090),
            (60, 2550),
            "0.2",
        ),
        (
            "the greatest surplus\nthat could be caught",
            (s_msy + 8, 780),
            (660, 130),
            "C1",
        ),
        (
            "just enough to\nreplace the parents",
            (1090, 1080),
            (1120, 330),
            "0.35",
        ),
        (
            "the best curve, among\nmany that could be true",
            (1150, 1520),
            (940, 2850),
            "C0",
        ),
    ]:
        ax.annotate(
            words,
            spot,
            place,
            color=color,
            arrowprops={"arrowstyle": "->", "ec": color},
        )
    ax.set(xlabel="Spawners (thousands)", xlim=(0, 1600))
    ax.set(
        ylabel="Recruits (thousands)",
        ylim=(0, 3250),
        yticks=[0, 1000, 2000, 3000],
    )
    ax.grid(False)
    figure.savefig(PICTURE, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    # A fixed salt gives the same file on every run.
    with plt.style.context(["srlib.book", {"svg.hashsalt": "srlib"}]):
        draw()
