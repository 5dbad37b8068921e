"""The manual's examples run and print what it shows, and the help agrees with it."""

import ast
import inspect
import os
import re
import shlex
from dataclasses import is_dataclass
from pathlib import Path
from unittest.mock import patch

import click
import matplotlib.pyplot as plt
import nbclient
import nbformat
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig.cli import main
from pp_reconfig.limits.kind import KINDS
from pp_reconfig.objectives import BY_NAME
from pp_reconfig.objectives.objective import BY_KEY
from pp_reconfig.solver.methods import METHODS
from tests import needs_pandapower_3_4, needs_pandapower_3_5, phased

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
QUICK_START = ROOT / "notebooks" / "quick_start.ipynb"
NOTEBOOKS = sorted(set(ROOT.glob("notebooks/*.ipynb")) - {QUICK_START})
OTHER_PAGES = [ROOT / name for name in ("CHANGELOG.md", "CONTRIBUTING.md", "networks/README.md")]
WITH_ARGUMENTS = [
    name
    for name in pp_reconfig.__all__
    if inspect.isfunction(public := getattr(pp_reconfig, name)) or is_dataclass(public)
]

EXAMPLE = re.compile(r"(```(python|sh)\n(.*?)```\n)(?:\n```text\n(.*?)```\n)?", re.DOTALL)
OTHER_TRANSFORMERS = "their zero sequence had another model before that"
OTHER_CURRENTS = "calc_sc gave slightly other minimum currents before that"
UPDATING = bool(os.environ.get("PP_RECONFIG_UPDATE_DOCS"))
COMMANDS = re.compile(r"(?m)(?:^|&& |Example: )pp-reconfig (.*)$")


def printed_by(command):
    done = CliRunner().invoke(main, shlex.split(command, comments=True), catch_exceptions=False)
    assert done.exit_code == 0, f"{command}: {done.output}"
    return done.stdout


def comparable(output):
    """Without the effort, which differs between machines."""
    return re.sub(r"[\d,]+ evaluations|[\d.]+ s\b", "", output).split()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    """Python must show all that it prints. A command may."""
    if page.stem == "balance":
        needs_pandapower_3_4(OTHER_TRANSFORMERS)
    if page.stem == "taps":
        needs_pandapower_3_5(OTHER_CURRENTS)
    monkeypatch.chdir(tmp_path)
    # All kernels take minutes. `tests/compiling` runs that command on a few.
    monkeypatch.setattr("pp_reconfig.compiling.ahead.missing", list)
    names = {}

    def checked(match):
        block, language, code, shown = match.groups()
        if language == "python":
            exec(code, names)
            output = capsys.readouterr().out
        else:
            output = "".join(map(printed_by, COMMANDS.findall(code))) * (shown is not None)
        if not UPDATING:
            assert comparable(output) == comparable(shown or ""), code
        output = re.sub(r"(?m) +$", "", output)
        return block + f"\n```text\n{output}```\n" * bool(output)

    # The page on extending adds to these.
    with patch.dict(METHODS), patch.dict(BY_NAME), patch.dict(BY_KEY), patch.dict(KINDS):
        text = EXAMPLE.sub(checked, page.read_text("utf-8"))
    plt.close("all")
    if UPDATING:
        page.write_text(text, "utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", main.commands)
def test_help_agrees_with_the_manual(name, tmp_path, monkeypatch):
    manual, command = (ROOT / "docs" / "commands.md").read_text("utf-8"), main.commands[name]
    options = [option for option in command.params if isinstance(option, click.Option)]
    assert f"| `{name}` |" in manual
    assert [of.name for of in options if not (of.help and f"`{of.opts[0]}" in manual)] == []
    monkeypatch.chdir(tmp_path)
    Path("p.csv").write_text("hour,bus 18\n0,0.1\n1,0.2\n")
    Path("offer.csv").write_text("element,index,cost,parallel\nline,2,1,3\nline,22,1,2\n")
    if name == "balance":
        pp.to_json(phased.street(), "village.json")
    if name in ("report", "plan"):
        printed_by("solve baran33 --save study.json")
    if name == "side-by-side":
        printed_by("assess baran33 --save mine.json"), printed_by("solve baran33 --save best.json")
    examples = COMMANDS.findall(printed_by(f"{name} --help").replace("\\\n", ""))
    assert len(examples) == (name not in ("networks", "compile"))
    for example in examples:
        assert printed_by(re.sub(r"--report \S+", "", example)) or " -o " in example


def test_the_manual_names_no_option_that_does_not_exist():
    known = {
        flag
        for of in main.commands.values()
        for option in of.params
        for flag in option.opts + option.secondary_opts
    }
    named = re.findall(r"`(--[a-z1-]+)", "".join(page.read_text("utf-8") for page in PAGES))
    assert set(named) - known == {"--help"}


@pytest.mark.parametrize("page", PAGES + OTHER_PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    modules = (pp_reconfig, pp_reconfig.plotting, pp_reconfig.networks)
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    listed = re.findall(r"(?m)^\| `(?:\w+\.)?(\w+)`", reference)
    assert sorted(listed) == sorted(public.keys() - {"networks", "plotting"})
    for name, function in public.items():
        if inspect.isfunction(function):
            assert ">>>" in function.__doc__, name


@pytest.mark.parametrize("name", WITH_ARGUMENTS)
def test_a_docstring_names_every_argument_and_field(name):
    """A study may leave those that it shares to `reconfigure`."""
    public = getattr(pp_reconfig, name)
    shared = pp_reconfig.Result if inspect.isclass(public) else pp_reconfig.reconfigure
    text = public.__doc__ + shared.__doc__
    names = [of for of in inspect.signature(public).parameters if not of.startswith("_")]
    assert [of for of in names if not re.search(rf"\b{of}\b", text)] == []


@pytest.mark.slow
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


def in_table(html, is_whole):
    if not is_whole:
        return re.findall(r"<th>(.*?)</th>", html.partition("</thead>")[0])
    return comparable(re.sub(r"(?s)<style.*?</style>|<.*?>", " ", html))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_the_other_notebooks(path, tmp_path, monkeypatch, capsys):
    """In this process, since a kernel would import and compile pandapower anew for each."""
    if path.stem in ("planning", "hosting"):
        needs_pandapower_3_4()
    if path.stem == "village":
        needs_pandapower_3_4(OTHER_TRANSFORMERS)
    if path.stem in ("security", "taps"):
        needs_pandapower_3_5(OTHER_CURRENTS)
    # A spoilt copy of the 84-bus file stops its download, so the notebook must go on without it.
    (tmp_path / "SystemData_083.txt").touch()
    monkeypatch.setenv("PP_RECONFIG_DATA", str(tmp_path))
    monkeypatch.setenv("PP_RECONFIG_RUNS", "3")
    monkeypatch.chdir(tmp_path)
    cells, names = nbformat.read(path, 4).cells, {"__name__": "__main__"}
    code = [cell for cell in cells if cell.cell_type == "code"]
    stored = [
        "".join(of.get("data", {}).get("text/html", "") for of in cell.outputs) for cell in code
    ]
    with pd.option_context("display.precision", 6, "display.max_colwidth", 50):  # which some set
        shown = [shown_by(cell.source, names) for cell in code]
    # Those that compare methods have fewer runs here, so only their headings stay the same.
    is_whole = path.stem not in ("paper", "own_method")
    assert any(stored)
    assert [in_table(html, is_whole) for html in shown] == [
        in_table(html, is_whole) for html in stored
    ]
    assert ("Going on without tpc84" in capsys.readouterr().out) == (path.stem == "paper")
