"""The commands, from a built wheel and outside any checkout."""

import ast
import os
import re
import site
import subprocess
import symtable
import sys
import tomllib
import venv
from itertools import combinations, takewhile
from pathlib import Path

import nbformat
import pytest
from pptx import Presentation
from pptx.enum.shapes import MSO_SHAPE_TYPE

from srlib import _cli
from srlib._cli import folders, myst, workshop
from srlib._cli.deck import HEIGHT, WIDTH

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted(ROOT.glob("book/[0-9]*.ipynb"))
pytestmark = pytest.mark.maintainer
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """A new environment that holds the wheel, and borrows our dependencies."""
    folder = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT], check=True
    )
    venv.create(folder / "env", symlinks=os.name != "nt")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    python = next(programs.glob("python*"))
    wheel = next(folder.glob("*.whl"))
    subprocess.run([*pip, "--python", python, "install", "--no-deps", wheel], check=True)
    packages = next((folder / "env").rglob("site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    where = [python, "-c", "import srlib; print(srlib.dataset_path('albacore'))"]
    assert Path(subprocess.check_output(where, cwd=folder, text=True).strip()).is_relative_to(
        folder
    )
    return programs


def srlib_command(programs, folder, *arguments):
    command = [programs / "srlib", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_wheel_holds_the_whole_project(programs):
    """So what the checkout builds, the wheel builds too, and the next test needs only one page."""
    package = next(programs.parent.rglob("site-packages")) / "srlib"
    listed = subprocess.check_output(["git", "ls-files", "srlib", "book", "data"], cwd=ROOT)
    for name in [*listed.decode().splitlines(), "_config.yml", "_toc.yml"]:
        installed = package / name.removeprefix("srlib/")
        assert installed.read_bytes() == (ROOT / name).read_bytes()


def test_book_builds_and_keeps_edits(programs, tmp_path, monkeypatch):
    stray = tmp_path / "jupyter/kernels/python3/kernel.json"
    stray.parent.mkdir(parents=True)
    stray.write_text('{"argv": ["no-such-python"], "display_name": "x", "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    folder = tmp_path / "my book"
    (folder / "book").mkdir(parents=True)
    (folder / "_toc.yml").write_text("format: jb-book\nroot: book/speed\n")
    (folder / "book/speed.md").write_text(
        "# My own page\n```{eval-rst}\n.. autofunction:: srlib.ricker_optimum\n```\n"
    )
    assert srlib_command(programs, tmp_path, "book", "my book").count("kept your") == 2
    page = (folder / "_build/html/book/speed.html").read_text("utf-8")
    assert "My own page" in page and "Lambert" in page
    listed = subprocess.check_output(["git", "ls-files", "book/[!.]*"], cwd=ROOT, text=True)
    for name in {*listed.splitlines(), "_config.yml", "data/README.md"} - {"book/speed.md"}:
        assert (folder / name).read_bytes() == (ROOT / name).read_bytes()


@pytest.fixture(scope="module")
def course(programs, tmp_path_factory):
    """A full workshop, laid over a plain one in which the teacher has changed one file."""
    folder = tmp_path_factory.mktemp("course")
    srlib_command(programs, folder, "workshop", ".")
    (folder / "students/jupyter_guide.html").write_text("my notes")
    assert srlib_command(programs, folder, "workshop", ".", "--full").count("kept your") == 1
    return folder


@pytest.fixture(scope="module")
def plain_course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    assert _cli.main(["workshop", str(folder)]) == 0
    return folder


@each_chapter
def test_students_get_starters_and_hints_but_no_solutions(plain_course, path):
    student, teacher = (
        nbformat.read(plain_course / part / path.name, 4) for part in ("students", "solutions")
    )
    nbformat.validate(student)
    given, whole = ("\n".join(cell.source for cell in nb.cells) for nb in (student, teacher))
    assert not re.search(r"(```|:::)\{|\{\w+\}`|\$\$|:label:|\.md\b", given + whole)
    assert given.count("<b>Hint</b>") == whole.count("**Solution**") >= 3
    assert not any(cell.get("outputs") for cell in student.cells)
    assert not re.search(r"For the auditor|check_claims\(|ours\.reveal", given)


def for_students(path):
    cells = takewhile(lambda cell: myst.AUDIT not in cell.source, nbformat.read(path, 4).cells)
    return [cell for cell in cells if "solution" not in myst.tags(cell)]


def names(source):
    """Those that a cell sets at its top level, and those that it needs from earlier cells."""
    sets, needs = set(), set()
    for statement in ast.parse(re.sub("(?m)^%.*", "", source)).body:
        tables = [symtable.symtable(ast.unparse(statement), "cell", "exec")]
        made = {s.get_name() for s in tables[0].get_symbols() if s.is_assigned() or s.is_imported()}
        used = set()
        for table in tables:
            tables += table.get_children()
            used |= {
                s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()
            }
        # A loop or a function may use what it sets itself, but `x = x + 1` needs an earlier x.
        own = made if hasattr(statement, "body") else set()
        own |= {
            name.id
            for node in ast.walk(statement)
            if isinstance(node, ast.comprehension)
            for name in ast.walk(node.target)
            if isinstance(name, ast.Name)
        }
        needs |= used - sets - own
        sets |= made
    return sets, needs


def leaning_on_solutions(cells):
    """The names that a student's cell needs, and that were last set by a solution."""
    from_solutions, leaning = set(), set()
    for cell in cells:
        if cell.cell_type == "code":
            sets, needs = names(cell.source)
            if "solution" in myst.tags(cell):
                from_solutions |= sets
            else:
                leaning |= needs & from_solutions
                from_solutions -= sets
    return leaning


@each_chapter
def test_a_students_notebook_runs_if_the_answer_key_does(plain_course, path):
    """Its code is the key's, less the solutions, and it needs nothing from them."""
    cells = nbformat.read(path, 4).cells
    for part, own in [("solutions", cells), ("students", for_students(path))]:
        handed = nbformat.read(plain_course / part / path.name, 4).cells
        assert [cell.source for cell in handed if cell.cell_type == "code"] == [
            cell.source for cell in own if cell.cell_type == "code"
        ]
    assert leaning_on_solutions(cells) == set()


@pytest.mark.parametrize("later", ["print(x)", "x = x + 1", "def f():\n    return x"])
def test_a_cell_that_leans_on_a_solution_would_be_noticed(later):
    solution = nbformat.v4.new_code_cell("x = 1", metadata={"tags": ["solution"]})
    assert leaning_on_solutions([solution, nbformat.v4.new_code_cell(later)]) == {"x"}


@each_chapter
def test_run_all_has_no_text_to_unfold_and_no_derivation_is_lost(plain_course, path):
    cells = nbformat.read(plain_course / "students" / path.name, 4).cells
    prose = [cell for cell in cells if cell.cell_type == "markdown"]
    assert not any(cell.metadata for cell in prose)
    main, _, notes = "\n".join(cell.source for cell in prose).partition("## Notes: the derivations")
    assert main.count("click to open") == main.count("<summary>") and "click to" not in notes
    assert re.findall(r"> Note (\d+),", main) == re.findall(r"### Note (\d+)\.", notes)
    source = [cell.source for cell in for_students(path)]
    assert (main + notes).count(r"\begin{equation*}") == "".join(source).count("$$") // 2


@each_chapter
def test_the_answer_key_is_run(course, path):
    key = nbformat.read(course / "solutions" / path.name, 4)
    nbformat.validate(key)
    outputs, text = str([cell.get("outputs") for cell in key.cells]), path.read_text("utf-8")
    checked = text.count("```{exercise}") - text.count(":class: open-task")
    assert outputs.count("Right: ") == outputs.count("Fill in each blank") == checked > 0
    assert "image/png" in outputs


@each_chapter
def test_a_deck_has_its_figures_exercises_and_tagged_cells(course, path):
    slides = Presentation(course / "slides" / f"{path.stem}.pptx").slides
    cells = nbformat.read(path, 4).cells
    titles = [slide.shapes.title.text for slide in slides]
    assert sum(title.startswith("Exercise") for title in titles) == str(cells).count("```{exercise")
    if not path.name.startswith("0_"):
        assert {"The manager's question", "The answer", "What to do"} <= set(titles)

    shapes = [shape for slide in slides for shape in slide.shapes]
    pictures = [s for s in shapes if s.shape_type == MSO_SHAPE_TYPE.PICTURE]
    alts = [picture.element.xpath(".//p:cNvPr/@descr")[0] for picture in pictures]
    tagged = [cell for cell in cells if "slide" in myst.tags(cell)]
    shown = [c for c in cells if c in tagged or not {"solution", "hide-cell"} & {*myst.tags(c)}]
    figures = [cell.metadata.mystnb.image.alt for cell in shown if myst.figure(cell)]
    prose = myst.DIRECTIVE.sub("", "\n".join(c.source for c in tagged if c.cell_type != "code"))
    equations = [match["tex"] for match in myst.EQUATION.finditer(prose)]
    assert figures and sorted(alts) == sorted(figures + equations)
    for picture, alt in zip(pictures, alts, strict=True):
        if alt in figures:
            assert max(picture.width / WIDTH, picture.height / HEIGHT) > 0.68, alt

    outputs = str([cell.get("outputs") for cell in tagged])
    tables = [shape.table for shape in shapes if shape.has_table]
    assert len(tables) == prose.count("\n|---") + outputs.count("<table") > 0
    entries = [cell.text for table in tables for cell in table.iter_cells()]
    assert set(re.findall(r"<td>(.*?)</td>", outputs)) <= set(entries)
    words = "\n".join([*entries, *(shape.text for shape in shapes if shape.has_text_frame)])
    assert not re.search(r"[$\\`]|\*\*|\{eval\}|cell (below|above)|Shift\+Enter", words)
    must_show = {"0": "R = a S e^{-bS}", "6": "Aim for an escapement of about", "8": "U_t N^*_t"}
    assert "our fits found" not in words  # the game's ending
    assert must_show.get(path.stem.split("_")[0], "") in words + "".join(alts)


@each_chapter
def test_every_shape_lies_on_its_slide_clear_of_the_rest_and_notes_are_short(course, path):
    for slide in Presentation(course / "slides" / f"{path.stem}.pptx").slides:
        title = slide.shapes.title.text
        boxes = [(s.left, s.top, s.left + s.width, s.top + s.height) for s in slide.shapes]
        for left, top, right, bottom in boxes:
            assert 0 <= left < right <= WIDTH and 0 <= top < bottom <= HEIGHT, title
        for a, b in combinations(boxes, 2):
            assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1], title
        # Words shrink until they fit, so too many words show up as small ones.
        assert min(map(int, slide.element.xpath(".//a:rPr/@sz"))) >= 1400, title
        assert 5 <= len(slide.notes_slide.notes_text_frame.text.split()) <= 60, title


def test_the_full_workshop_has_its_handouts(course):
    students = course / "students"
    assert "Escapement" in (students / "glossary.html").read_text("utf-8")
    assert not re.search(r"[$\\]|<script", (students / "notation.html").read_text("utf-8"))
    assert (students / "jupyter_guide.html").read_text() == "my notes"
    assert (students / "practice_workbook.xlsx").is_file()


@pytest.mark.parametrize("command", ["book", "workshop"])
def test_help(programs, tmp_path, command):
    assert "DIR" in srlib_command(programs, tmp_path, command, "--help")


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capsys):
    for module in (folders, workshop):
        monkeypatch.setattr(module, "find_spec", lambda name: None)
    for command in (["book"], ["workshop", "--full"]):
        assert _cli.main([*command, str(tmp_path / "new")]) == 1
        assert "srlib[book]" in capsys.readouterr().err and not (tmp_path / "new").exists()
    assert _cli.main(["workshop", str(tmp_path)]) == 0
    assert "srlib[lab]" in capsys.readouterr().out


def test_students_are_given_all_that_the_library_needs_under_the_project_s_pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted, pins, ours = (
        (ROOT / name).read_text("utf-8").splitlines()
        for name in ("book/laptop/students.txt", "book/laptop/pins.txt", "constraints.txt")
    )
    assert set(project["dependencies"]) <= set(wanted)
    assert {pin.split()[0] for pin in pins} <= {pin.split()[0] for pin in ours}
    assert not re.search("sphinx|jupyter-book", "".join(pins))


def test_a_laptop_s_folder_has_the_library_and_each_system_s_own_packages(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(subprocess, "call", lambda command: asked.append(" ".join(command)))
    flags = ["--laptops", "windows", "mac", "--python", "3.12"]
    assert _cli.main(["workshop", str(tmp_path), *flags]) == 0
    windows, arm, intel = asked
    assert "pywinpty" in windows and "appnope" in arm and "pywinpty" not in arm
    assert "win_amd64" in windows and "arm64" in arm and "x86_64" in intel
    setup = tmp_path / "students/setup"
    assert not list(setup.rglob("*.ipynb")) and not list(setup.rglob("many_rivers.csv"))
    monkeypatch.undo()
    code = "import srlib; print(srlib.dataset_path('albacore'))"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=setup, text=True)
    assert Path(found.strip()).is_relative_to(setup) and (setup.parent / "start.py").is_file()


@pytest.mark.parametrize("words", [["report", "data/skeena_sockeye.csv", "--out"], ["workshop"]])
def test_a_plain_install_is_enough_for_a_report_and_the_plain_workshop(tmp_path, words):
    extras = "markdown_it mdit_py_plugins nbformat nbclient pptx openpyxl IPython pygments"
    code = f"import sys; sys.modules |= dict.fromkeys({extras.split()}); import srlib.__main__ as m"
    subprocess.run(
        [sys.executable, "-c", f"{code}; m.start()", *words, tmp_path], cwd=ROOT, check=True
    )


def test_the_conda_file_installs_real_extras_under_the_pins():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    pins, project = re.findall(r"- (-[ce] .*)", (ROOT / "environment.yml").read_text())
    assert (ROOT / pins.removeprefix("-c ")).is_file()
    assert set(re.findall(r"\w\w+", project)) <= set(extras)
