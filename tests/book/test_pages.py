"""The built book, opened from file:// in a real browser with the network cut off."""

import ast
import re
import shutil
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html/book"
PAGES = re.findall(r"book/(\w+)", (ROOT / "_toc.yml").read_text())
CHAPTERS = [name for name in PAGES if name[0].isdigit()]

pytestmark = [
    pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on the path"),
    pytest.mark.skipif(not SITE.is_dir(), reason="the book is not built: python run.py book"),
]

PROSE = """() => {
    const article = document.querySelector('article.bd-article').cloneNode(true);
    article.querySelectorAll('pre, code, mjx-container, script, style').forEach(e => e.remove());
    return article.textContent;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    page, problems = browser.new_page(viewport={"width": 375, "height": 800}, offline=True), []
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
    page.on("requestfailed", lambda request: problems.append(request.url))
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    page.on("pageerror", lambda error: problems.append(str(error)))

    def open_page(name):
        page.goto((SITE / f"{name}.html").as_uri())
        page.evaluate("() => window.MathJax?.startup?.promise.then(() => null)")
        return page

    yield open_page
    page.close()
    assert problems == []


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text("utf-8")))


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole(visit, name):
    page = visit(name)
    assert page.locator("mjx-merror, .math:not(:has(mjx-container))").count() == 0
    assert page.locator('mjx-mtext[style*="red"]').count() == 0  # an unknown TeX command
    assert not re.search(r"\$|\\[a-z(\[]|\{eval\}|```|np\.float", page.evaluate(PROSE))
    assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)")
    for link in page.evaluate("[...document.links].map(link => link.href)"):
        if (url := urlsplit(link)).scheme == "file":
            target = Path(url2pathname(url.path))
            assert target.is_file() and (
                not url.fragment or unquote(url.fragment) in anchors(target)
            ), link
    page.evaluate("document.querySelectorAll('details').forEach(box => box.open = true)")
    for width in (375, 1300):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=3000)


@pytest.mark.parametrize("name", CHAPTERS)
def test_chapter_unfolds_downloads_and_has_the_stored_numbers(visit, name):
    page = visit(name)
    assert page.locator(f'a[href$="_sources/book/{name}.ipynb"]').count() == 1
    cells = nbformat.read(ROOT / "book" / f"{name}.ipynb", 4).cells
    stored = [
        one.result.data["text/plain"]
        for cell in cells
        for one in cell.metadata.get("user_expressions", [])
    ]
    assert page.locator("span.output.text_plain").all_text_contents() == list(
        map(ast.literal_eval, stored)
    )
    solutions = page.locator(".solution").all()
    assert len(solutions) >= 3
    for solution in solutions:
        expect(solution).to_have_class(re.compile("toggle-hidden"))
        folded = solution.bounding_box()["height"]
        solution.locator(".admonition-title").click()
        expect(solution).not_to_have_class(re.compile("toggle-hidden"))
        assert solution.bounding_box()["height"] > folded + 50


@pytest.mark.parametrize("name", ["3_transformations", "4_counting_error", "5_posteriors"])
def test_slider_moves_from_the_keyboard(visit, name):
    page = visit(name)
    slider = page.locator(".srlib-slider")
    assert len(slider.inner_html()) < 700_000
    picture, value = slider.locator("img:visible"), slider.locator("output")
    before = picture.get_attribute("src"), value.text_content()
    slider.locator("input").press("ArrowRight")
    assert page.url.endswith(f"{name}.html")  # the theme also listens for arrow keys
    assert picture.get_attribute("src") != before[0] and value.text_content() != before[1]


def test_contents_open_on_a_phone(visit):
    page = visit("index")
    page.locator(".primary-toggle:visible").click()
    expect(page.locator('.bd-links a[href="glossary.html"]')).to_be_in_viewport()
