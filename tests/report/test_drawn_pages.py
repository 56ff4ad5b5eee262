"""What a browser draws of a report, from tens of fish to millions, on a phone and on paper."""

import pandas as pd
import pytest
from pages import CASES, pictures, ricker

import srlib
from srlib._cli import main

pytestmark = pytest.mark.maintainer
LONG_NAME = "Upper_North_Fork_of_the_Very_Long_River_above_the_Second_Falls_" * 2

OFF_THE_PAGE = """() => [...document.querySelectorAll("body *")]
    .filter(one => one.getBoundingClientRect().right > innerWidth + 1).map(one => one.tagName)"""

# The labels that are cut by the picture's edge, or that run into each other.
SPOILT_LABELS = """() => {
    const frame = document.querySelector("svg").getBoundingClientRect();
    const labels = [...document.querySelectorAll("text")];
    const cut = a => a.left < frame.left - 1 || a.right > frame.right + 1
        || a.top < frame.top - 1 || a.bottom > frame.bottom + 1;
    const meet = (a, b) => a.left < b.right - 2 && b.left < a.right - 2
        && a.top < b.bottom - 3 && b.top < a.bottom - 3;
    const box = label => label.getBoundingClientRect();
    return labels.filter(a => cut(box(a)) || labels.some(b => a != b && meet(box(a), box(b))))
        .map(label => label.textContent);
}"""


def assert_drawn_whole(browser, html):
    page = browser.new_page()
    for width, media in (360, "screen"), (680, "print"):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        page.set_content(html)
        assert page.evaluate(OFF_THE_PAGE) == []
        # A picture is 380 points wide, so this keeps its smallest words over 7 pixels high.
        assert all(one.bounding_box()["width"] > 300 for one in page.locator("img").all())
    for picture in pictures(html):
        page.set_content(picture[picture.index("<svg") :])
        assert page.evaluate(SPOILT_LABELS) == []
    page.close()


def page_of(advice, folder):
    return advice.save(folder).read_text("utf-8")


@pytest.mark.parametrize("scale", [0.02, 1, 30_000])
def test_a_salmon_of_any_size(browser, tmp_path, scale):
    settings = {"name": LONG_NAME, "units": "effective female spawners", "spawners_per_recruit": 1}
    present = (300 * scale, 900 * scale)
    advice = srlib.advise(ricker() * [1, scale, scale], current_goal=present, **settings)
    assert_drawn_whole(browser, page_of(advice, tmp_path))


@pytest.mark.parametrize("scale", [0.1, 50_000])
def test_a_marine_stock_of_any_size(browser, tmp_path, scale):
    pairs = srlib.read_stock(CASES / "long_lived_marine.csv", lag=0) * [1, scale, scale]
    life = srlib.LifeHistory(pd.read_csv(CASES / "long_lived_ages.csv"))
    assert_drawn_whole(browser, page_of(srlib.advise(pairs, life_history=life), tmp_path))


def test_an_index_with_a_long_name(browser, tmp_path):
    stocks = {LONG_NAME: ricker() * [1, 30_000, 30_000], "Short": ricker().head(3)}
    pd.concat(stocks, names=["stock"]).reset_index(0).to_csv(tmp_path / "a.csv", index=False)
    assert main(["report", str(tmp_path / "a.csv"), "--spawns-once", "--out", str(tmp_path)]) == 0
    assert_drawn_whole(browser, (tmp_path / "index.html").read_text("utf-8"))


@pytest.mark.parametrize("place", [0, 1, -2, -1])
def test_the_smallest_and_the_largest_real_stocks(browser, corpus, tmp_path, place):
    rows = pd.read_csv(corpus / "salmon/salmon_productivity_compilation2026-08-10.csv")
    rows = rows.query("spawners > 0 and recruits > 0").rename(columns={"broodyear": "year"})
    name = rows.groupby("stock")["recruits"].max().sort_values().index[place]
    stock = rows.loc[rows["stock"] == name, ["year", "spawners", "recruits"]]
    known = {"spawns_once": True, "spawners_per_recruit": 1, "checked": stock["year"]}
    assert_drawn_whole(browser, page_of(srlib.advise(stock, name=name, **known), tmp_path))
