"""Imports run one way: each part of the library uses only the layers below it."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

LIBRARY = Path(__file__).parents[1] / "srlib"
MODULES = {
    ".".join(path.relative_to(LIBRARY).with_suffix("").parts).removesuffix(".__init__"): path
    for path in LIBRARY.rglob("*.py")
    if path != LIBRARY / "__init__.py"
}
CHAPTERS = {name.partition(".")[0] for name in MODULES if name.startswith("ch")}
LAYERS = [
    {"_core"},
    {"_reading", *CHAPTERS},
    {"_comparisons", "plots"},
    {"_report"},
    {"notebook", "_cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imported_by(module):
    package = module.partition(".")[0]
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("srlib")):
            source = f"srlib.{package}.{node.module or ''}" if node.level else node.module
            source = source.removeprefix("srlib").strip(".")
            for alias in node.names:
                whole = f"{source}.{alias.name}".strip(".")
                yield whole if whole in MODULES else source


def allowed(importer, imported):
    own, other = importer.partition(".")[0], imported.partition(".")[0]
    if other == "_reading":  # so that no estimate depends on how a file was read
        return own == other or HEIGHT[own] >= HEIGHT["_report"]
    return own == other or HEIGHT[own] > HEIGHT.get(other, len(LAYERS))


def test_imports_run_one_way_and_never_in_a_circle():
    graph = {module: set(imported_by(module)) for module in MODULES}
    assert "_core" in graph["ch1_prediction_bias"]
    assert [(one, other) for one in graph for other in graph[one] if not allowed(one, other)] == []
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    ("importer", "imported"),
    [
        ("_core.fits", "ch9_life_history"),
        ("ch2_recruitment_variance", "ch1_prediction_bias"),
        ("_comparisons", "_reading.broods"),
        ("_core.fits", ""),
    ],
)
def test_the_rule_refuses_a_wrong_import(importer, imported):
    assert not allowed(importer, imported)


def test_importing_the_library_loads_nothing_slow():
    """So write `scipy.stats.t`, after `import scipy`: SciPy then loads it when it is first used."""
    script = "import sys, srlib; print({'scipy.stats', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
