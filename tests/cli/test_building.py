"""The build, on a book of one small chapter."""

import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

pytestmark = pytest.mark.maintainer
COMMAND = [sys.executable, "-m", "srlib"]


@pytest.fixture
def build(tmp_path):
    def with_chapter(code, prose):
        cells = [new_markdown_cell("# Cod\n\n## The fit"), new_code_cell(code)]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        chapter = new_notebook(cells=[*cells, new_markdown_cell(prose)])
        chapter.metadata.kernelspec = kernel
        (tmp_path / "book").mkdir(exist_ok=True)
        nbformat.write(chapter, tmp_path / "book/cod.ipynb")
        (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/cod\n")
        return subprocess.run([*COMMAND, "book", tmp_path], capture_output=True, text=True)

    return with_chapter


def test_a_value_in_the_prose_is_shown_just_as_it_was_computed(build, tmp_path):
    prose = "We saw {eval}`count`, or {eval}`2 + 2`."
    assert build("count = '12 *fish* <1'", prose).returncode == 0
    page = tmp_path / "_build/html/book/cod.html"
    assert "We saw 12 *fish* &lt;1, or 4." in page.read_text("utf-8")


def test_figures_are_kept_whatever_the_backend_is_set_to(build, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert (
        build("import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.show()", "").returncode == 0
    )
    assert "_images/" in (tmp_path / "_build/html/book/cod.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("code", "prose", "ending"),
    [
        ("1 / 0", "", ['cod.ipynb stopped at cell 2, in "The fit"', "ZeroDivisionError: division"]),
        ("x = 1", "{eval}`y`", ["cod.ipynb stopped at cell 3", "NameError", "{eval}`y`"]),
        ("import os; os._exit(1)", "", ["cod.ipynb stopped at cell 2", "Kernel died"]),
        ("x = 1", "See {eq}`nowhere`.", ["cod.ipynb", "equation not found: nowhere"]),
    ],
)
def test_a_failed_build_ends_with_the_chapter_and_the_cause(build, code, prose, ending):
    done = build(code, prose)
    assert done.returncode == 1 and len(done.stderr.splitlines()) <= 4, done.stderr
    assert all(words in done.stderr for words in ending), done.stderr
