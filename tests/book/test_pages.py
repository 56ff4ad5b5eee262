"""The built book, opened from file:// in a real browser with the network cut off."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
from playwright.sync_api import expect

from srlib._cli import myst
from srlib._cli.running import run_notebook
from srlib.notebook import load_claims

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html/book"
PAGES = re.findall(r"book/([\w/]+)", (ROOT / "_toc.yml").read_text())
CHAPTERS = {path.stem: nbformat.read(path, 4) for path in sorted(ROOT.glob("book/[0-9]*.ipynb"))}
CLAIMS = load_claims()
SLIDERS = [name for name, notebook in CHAPTERS.items() if "slider(" in str(notebook.cells)]

pytestmark = [
    pytest.mark.maintainer,
    pytest.mark.skipif(
        not SITE.is_dir(), reason="the pages in a browser, as the book is not built"
    ),
]

PROSE = """() => {
    const article = document.querySelector('article.bd-article').cloneNode(true);
    article.querySelectorAll('pre, code, mjx-container, script, style').forEach(e => e.remove());
    return article.textContent;
}"""

CLIPPED = """() => [...document.querySelectorAll('article :is(table, pre, img, mjx-math)')]
    .filter(e => e.getBoundingClientRect().right > innerWidth || e.scrollWidth > e.clientWidth + 20)
    .map(e => e.tagName + ': ' + e.textContent.slice(0, 80))"""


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
def test_page(visit, name):
    """Typesetting a page is most of the cost, so each is opened once, for all of its checks."""
    page = visit(name)
    check_it_is_whole(page)
    if name in SLIDERS:
        check_the_slider_moves_from_the_keyboard(page, name)
    if name in CHAPTERS:
        check_the_download_has_its_figures_and_the_stored_numbers(page, name)
        check_the_handouts_number_things_as_the_page_does(page, name)
        check_solutions_unfold(page)
        check_it_prints_whole(page)
    check_it_fits_the_screen_when_unfolded(page)


def check_it_is_whole(page):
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


def check_it_fits_the_screen_when_unfolded(page):
    page.emulate_media(media="screen")
    page.evaluate("document.querySelectorAll('details').forEach(box => box.open = true)")
    for width in (375, 1300):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=3000)


def check_the_download_has_its_figures_and_the_stored_numbers(page, name):
    assert page.locator(f'a[href$="_sources/book/{name}.ipynb"]').count() == 1
    download = nbformat.read(SITE.parent / "_sources/book" / f"{name}.ipynb", 4)
    nbformat.validate(download)
    text = "\n".join(cell.source for cell in download.cells if cell.cell_type == "markdown")
    assert not re.search(r"```\{|\{\w+\}`|\$\$", text)
    if myst.is_game(CHAPTERS[name]):
        assert "ours.reveal" not in str(download.cells) and "image/png" not in str(download.cells)
        return
    figures = page.locator("article figure").count()
    assert str(download.cells).count("'image/png'") >= figures == text.count("**Fig. ") > 0
    shown = page.evaluate(PROSE)
    for cell in CHAPTERS[name].cells:
        for stored in cell.metadata.get("user_expressions", []):
            value = stored.result.data["text/plain"].strip("'")
            assert value in shown, stored.expression


def check_the_handouts_number_things_as_the_page_does(page, name):
    names = myst.names_in_book({Path(name): CHAPTERS[name]})
    assert names
    for label, ours in names.items():
        anchor = f"equation-{label}" if ours.startswith("(") else label
        number = page.locator(f'[id="{anchor}"] :is(.eqno, .caption-number)').first.text_content()
        assert number.strip(" #") == ours


def check_it_prints_whole(page):
    page.set_viewport_size({"width": 700, "height": 1000})  # A4, less its margins
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("article :is(details:not([open]), .admonition.toggle-hidden)").count() == 0
    fading = "box => getComputedStyle(box).animationName"
    assert {one.evaluate(fading) for one in page.locator("article details > div").all()} == {"none"}
    assert page.evaluate(CLIPPED) == []


@pytest.mark.parametrize(
    ("words", "chapter"),
    [
        ("measurement error", "4_"),
        ("depensation", "0_"),
        ("Excel", "6_"),
        ("0.966", "2_"),
        ("33.288", "1_"),
        ("64,000", "5_"),
        *[(typed, "1_") for typed in ["5–7%25", "5-7"]],
        (".9058", "3_"),
        ("-0.27", "3_"),  # a cell of a table that we have no data to check
        *[(typed, "2_") for typed in ["σR", "sigma_R", "sigma r", r"\sigma_R"]],
        *[(typed, "9_") for typed in ["FMSY", "F_msy", "F MSY"]],
        ("sardine+penalty", "2_"),
    ],
)
def test_search_finds_the_chapter_first_with_an_excerpt(visit, words, chapter):
    page = visit("../search")
    page.goto(f"{page.url}?q={words.replace(chr(92), '%5C')}")
    first = page.locator("#search-results li").first
    expect(first.locator("mark").first).to_be_visible()
    assert first.locator("a").first.get_attribute("href").startswith(f"book/{chapter}")


HASHES = "links => links.map(link => decodeURIComponent(link.hash))"
# Whether the reader would see the place, which is neither off the screen nor under something else.
SEEN = """async id => {
    const moved = new Promise(done => addEventListener("hashchange", done, {once: true}));
    location.hash = id;
    await moved;
    const place = document.getElementById(id), shown = place.closest(".claimed") ?? place;
    const box = shown.getClientRects()[0];
    const top = document.elementFromPoint(box.left + 5, box.top + Math.min(box.height / 2, 8));
    document.querySelectorAll("article details[open]").forEach(fold => fold.open = false);
    return shown.contains(top);
}"""


@pytest.mark.parametrize(("number", "paper"), list(enumerate(CLAIMS["paper"].unique(), 1)))
def test_every_link_of_the_trail_lands_on_something_visible(visit, number, paper):
    name = next(name for name in CHAPTERS if name.startswith(f"{number}_"))
    rows = visit("findings").locator(f'table.claims a[href^="{name}.html#claim-"]')
    claims = rows.evaluate_all(HASHES)
    assert len(set(claims)) == (CLAIMS["paper"] == paper).sum()
    page = visit(name)
    onward = page.locator('.claims .links a:not([href^="reference"])').evaluate_all(HASHES)
    assert len(onward) > len(claims)
    page.wait_for_timeout(300)
    assert [one for one in dict.fromkeys(claims + onward) if not page.evaluate(SEEN, one[1:])] == []


@pytest.mark.parametrize("place", ["claim-wts_sigma_r", "code-wts_sigma_r"])
def test_a_link_from_another_page_opens_its_fold(visit, place):
    page = visit("findings")
    page.goto(f"{(SITE / '2_recruitment_variance.html').as_uri()}#{place}")
    expect(page.locator(f"tbody#{place}, .claimed:has(#{place})")).to_be_in_viewport()


@pytest.mark.parametrize("served", [False, True])
def test_a_notebook_downloads_and_its_rerun_shows_the_numbers_in_its_prose(
    browser, tmp_path, served
):
    name = "2_recruitment_variance"
    handler = partial(SimpleHTTPRequestHandler, directory=SITE.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}/book" if served else SITE.as_uri()
        page = browser.new_page()
        page.goto(f"{site}/{name}.html")
        page.locator(".dropdown-download-buttons button").first.click()
        with page.expect_download() as download:
            page.locator(".btn-download-source-button").click()
        download.value.save_as(saved := tmp_path / download.value.suggested_filename)
        server.shutdown()
    assert saved.name == f"{name}.ipynb" and nbformat.read(saved, 4).cells
    if not served:  # in a thread, as the browser has this one's event loop
        rerun = ThreadPoolExecutor().submit(run_notebook, saved).result()
        printed = "".join(
            one.get("text", "") for cell in rerun.cells for one in cell.get("outputs", [])
        )
        pairs = re.findall(r"Page: (.*?) +This run: (.*)", printed)
        quoted = sum(len(myst.quoted_numbers(cell)) for cell in CHAPTERS[name].cells)
        assert len(pairs) == quoted and ("0.57", "0.57") in pairs
        assert all(shown == now for shown, now in pairs)


def test_the_reference_links_to_the_source():
    pages = [(SITE / f"{name}.html").read_text("utf-8") for name in PAGES]
    assert re.search(r'href="[./]*_modules/[\w/]+\.html#fit_curve"', "".join(pages))


def check_solutions_unfold(page):
    solutions = page.locator(".solution").all()
    assert len(solutions) >= 3
    for solution in solutions:
        expect(solution).to_have_class(re.compile("toggle-hidden"))
        folded = solution.bounding_box()["height"]
        solution.locator(".admonition-title").click()
        expect(solution).not_to_have_class(re.compile("toggle-hidden"))
        assert solution.bounding_box()["height"] > folded + 50


def check_the_slider_moves_from_the_keyboard(page, name):
    slider = page.locator(".srlib-slider").first
    assert len(slider.inner_html()) < 700_000
    picture, value = slider.locator("img:visible"), slider.locator("output")
    before = picture.get_attribute("src"), value.text_content()
    slider.locator("input").press("ArrowRight")
    assert page.url.endswith(f"{name}.html")  # the theme also listens for arrow keys
    assert picture.get_attribute("src") != before[0] and value.text_content() != before[1]


def test_contents_open_on_a_phone(visit):
    page = visit("index")
    page.locator(".primary-toggle:visible").click()
    expect(page.locator('.bd-links a[href="0_primer.html"]')).to_be_in_viewport()


def test_a_page_s_own_contents_close_when_one_is_chosen(visit):
    page = visit("2_recruitment_variance")
    page.locator(".secondary-toggle:visible").click()
    page.locator('dialog a[href="#exercises"]').click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#exercises > h2")).to_be_in_viewport()
