"""Imports point against the flow of data, and an objective is known only to its own file."""

import ast
from pathlib import Path

import pytest

import pp_reconfig

PACKAGE = Path(pp_reconfig.__file__).parent
LAYERS = ["grid", "sweep", "objectives", "search", "net", "solver", "planning", "study"]
WITHOUT_PANDAPOWER = LAYERS[: LAYERS.index("net")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_a_later_one(layer):
    later = [*LAYERS[LAYERS.index(layer) + 1 :], "api", "cli", "io", "plotting", "report"]
    banned = [f"pp_reconfig.{name}." for name in later]
    banned += ["pandapower", "pandas"] if layer in WITHOUT_PANDAPOWER else []
    used = {name for path in (PACKAGE / layer).rglob("*.py") for name in imports(path)}
    assert used
    assert [name for name in used if name.startswith(tuple(banned))] == []


def test_only_the_studies_built_on_an_objective_import_it():
    files = {path.stem for path in (PACKAGE / "objectives").glob("*.py")}
    particular = tuple(
        f"pp_reconfig.objectives.{name}." for name in files - {"objective", "cooling"}
    )
    users = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "objectives" and any(n.startswith(particular) for n in imports(path))
    }
    studies = ("shedding.py", "scheduling/schedule.py", "hosting/search.py")
    assert users == {"__init__.py", *(f"planning/{study}" for study in studies)}
