"""The manual's examples run."""

import ast
import re
import shlex
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig.cli import main
from pp_reconfig.objectives import BY_NAME
from pp_reconfig.solver.methods import METHODS
from tests import needs_pandapower_3_4

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
QUICK_START = ROOT / "notebooks" / "quick_start.ipynb"
NOTEBOOKS = sorted(set(ROOT.glob("notebooks/*.ipynb")) - {QUICK_START})


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    with patch.dict(METHODS), patch.dict(BY_NAME):  # the architecture page adds to both
        exec(code, {})
    if page.name == "research.md":  # its comments are the output
        shown = re.findall(r"(?m)^print\(.*\)  # (.*)$", code)
        assert capsys.readouterr().out.splitlines()[: len(shown)] == shown


def test_command_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(block for page in PAGES for block in blocks(page, "sh"))
    commands = re.findall(r"(?m)(?:^|&& )pp-reconfig (.*)$", text)
    assert commands
    for command in commands:
        done = CliRunner().invoke(main, shlex.split(command, comments=True))
        assert done.exit_code == 0, f"{command}: {done.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*pp_reconfig.__all__, *pp_reconfig.plotting.__all__, *pp_reconfig.networks.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_the_quick_start_runs_in_a_kernel(tmp_path):
    notebook = nbclient.execute(nbformat.read(QUICK_START, 4), cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("text/html" in output.get("data", ()) for output in outputs)


def shown_by(code, names):
    """Run a cell, draw its figures, and give the HTML of its last expression."""
    *statements, last = ast.parse(code).body
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    value = (eval if isinstance(last, ast.Expr) else exec)(ast.unparse(last), names)
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
    return value._repr_html_() if hasattr(value, "_repr_html_") else ""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_the_other_notebooks(path, tmp_path, monkeypatch, capsys):
    """In this process, since a kernel would import and compile pandapower anew for each."""
    if path.stem in ("planning", "hosting"):
        needs_pandapower_3_4()
    # A spoilt copy of the 84-bus file stops its download, so the notebook must go on without it.
    (tmp_path / "SystemData_083.txt").touch()
    monkeypatch.setenv("PP_RECONFIG_DATA", str(tmp_path))
    monkeypatch.setenv("PP_RECONFIG_RUNS", "3")
    monkeypatch.chdir(tmp_path)
    cells, names = nbformat.read(path, 4).cells, {"__name__": "__main__"}
    html = [shown_by(cell.source, names) for cell in cells if cell.cell_type == "code"]
    assert "<table" in "".join(html)
    assert ("Going on without tpc84" in capsys.readouterr().out) == (path.stem == "paper")
