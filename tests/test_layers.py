"""Imports point against the flow of data, and an objective is known only to its own file."""

import ast
import re
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

import pp_reconfig

PACKAGE = Path(pp_reconfig.__file__).parent
LAYERS = [
    "grid", "sweep", "short_circuit", "objectives", "search", "net", "flows", "limits",
    "omissions", "growth", "results", "solver", "studies",
]  # fmt: skip
FRONTS = ("command.py", "page.py")
"""In a study's folder, the parts of the command line and of the report."""
WITHOUT_PANDAPOWER = LAYERS[: LAYERS.index("net")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_a_later_one(layer):
    later = [
        *LAYERS[LAYERS.index(layer) + 1 :],
        "cli",
        "compiling",
        "explorer",
        "io",
        "plotting",
        "report",
    ]
    banned = [f"pp_reconfig.{name}." for name in later]
    banned += ["pandapower", "pandas"] if layer in WITHOUT_PANDAPOWER else []
    paths = (path for path in (PACKAGE / layer).rglob("*.py") if path.name not in FRONTS)
    used = {name for path in paths for name in imports(path)}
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
    studies = ("restoration/shedding.py", "scheduling/schedule.py", "hosting/search.py")
    studies += ("reinforcement/planner.py",)
    assert users == {"__init__.py", *(f"studies/{study}" for study in studies)}


def test_no_modules_import_each_other():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    uses = ((name, used) for name, path in modules.items() for used in imports(path))
    graph = nx.DiGraph((name, used.rpartition(".")[0]) for name, used in uses)
    assert list(nx.simple_cycles(graph.subgraph(modules))) == []


def test_only_the_power_flows_read_the_result_tables():
    readers = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute | ast.Subscript)
        and re.search(r"\.res_|\[f?'res_", ast.unparse(node))
    }
    assert readers == {"flows"}


def test_one_name_is_one_class():
    sources = (path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert [name for name, count in names.items() if count > 1] == []


def test_one_module_uses_the_private_parts_of_pandapower():
    private = (
        r"pandapower\.pypower|\b(build_\w+|pd2ppc\w*|auxiliary)\._|\._(options|ppc|pd2ppc)|\"_ppc"
    )
    users = {
        path.name for path in PACKAGE.rglob("*.py") if re.search(private, path.read_text("utf-8"))
    }
    assert users == {"internals.py"}
