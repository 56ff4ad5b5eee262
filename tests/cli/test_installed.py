"""The commands, from a built wheel and outside any checkout."""

import os
import re
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from srlib import _cli

ROOT = Path(__file__).parents[2]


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


def test_book_builds_and_keeps_edits(programs, tmp_path, monkeypatch):
    stray = tmp_path / "jupyter/kernels/python3/kernel.json"
    stray.parent.mkdir(parents=True)
    stray.write_text('{"argv": ["no-such-python"], "display_name": "x", "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    mine = tmp_path / "my book/book/speed.md"
    mine.parent.mkdir(parents=True)
    mine.write_text("# My own page\n")
    assert "kept your" in srlib_command(programs, tmp_path, "book", "my book")
    pages = tmp_path / "my book/_build/html/book"
    assert "My own page" in (pages / "speed.html").read_text("utf-8")
    assert "760.7" in (pages / "6_your_own_stock.html").read_text("utf-8")


def test_workshop_notebooks_are_plain_and_run(programs, tmp_path, monkeypatch):
    srlib_command(programs, tmp_path, "workshop", "course")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    spec = "from ipykernel.kernelspec import write_kernel_spec as w; w('kernels/python3')"
    subprocess.run([next(programs.glob("python*")), "-c", spec], cwd=tmp_path, check=True)
    students = sorted(tmp_path.glob("course/students/*.ipynb"))
    assert len(students) == 6
    for path in students:
        student, teacher = (
            nbformat.read(path.parents[1] / part / path.name, 4)
            for part in ("students", "solutions")
        )
        nbformat.validate(student)
        given, whole = ("\n".join(cell.source for cell in nb.cells) for nb in (student, teacher))
        assert not re.search(r"```\{|\{\w+\}`|\$\$ \(|:label:", given + whole)
        assert given.count("# Your work") == whole.count("**Solution**") >= 3
        original = nbformat.read(ROOT / "book" / path.name, 4).cells
        answers = [
            c.source
            for c in original
            if c.cell_type == "code" and "solution" in c.metadata.get("tags", [])
        ]
        assert all(answer in whole and answer not in given for answer in answers)
        NotebookClient(student, resources={"metadata": {"path": path.parent}}).execute()
    students[0].write_text("my notes")
    assert "kept your" in srlib_command(programs, tmp_path, "workshop", "course")
    assert students[0].read_text() == "my notes"


@pytest.mark.parametrize("command", ["book", "workshop"])
def test_help(programs, tmp_path, command):
    assert "DIR" in srlib_command(programs, tmp_path, command, "--help")


def test_a_missing_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_cli, "find_spec", lambda name: None)
    assert _cli.main(["book", str(tmp_path / "book")]) == 1
    assert "srlib[book]" in capsys.readouterr().err and not (tmp_path / "book").exists()
    assert _cli.main(["workshop", str(tmp_path)]) == 0
    assert "srlib[lab]" in capsys.readouterr().out


def test_the_conda_file_installs_real_extras_under_the_pins():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    pins, project = re.findall(r"- (-[ce] .*)", (ROOT / "environment.yml").read_text())
    assert (ROOT / pins.removeprefix("-c ")).is_file()
    assert set(re.findall(r"\w\w+", project)) <= set(extras)
