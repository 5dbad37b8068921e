"""One version, in all that the product writes."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pytest
from click.testing import CliRunner

from pp_reconfig import __version__, read_net, reconfigure, write_report
from pp_reconfig.cli import main
from pp_reconfig.results import record
from tests import nets, outages, phased
from tests.promises import test_stored, test_stored_2
from tests.report.reading import Report

ROOT = Path(__file__).parents[1]
ARGUMENTS = {
    "assess": "baran33",
    "planned-outage": "baran33 --line 7",
    "reinforce": "net.json --measures offer.csv",
    "solve": "net.json",
    "tradeoff": "net.json",
    "schedule": "net.json --profile load.p_mw=p.csv --loss-per-mwh 100",
    "restore": "net.json --line 1",
    "contingencies": "net.json",
    "reliability": f"net.json {outages.FILL}",
    "hosting": "net.json --max-vm-pu 1.05",
    "balance": "street.json",
    "compare": "net.json --runs 2",
    "networks": "",
}
WITH_JSON = [
    pytest.param(name, marks=[pytest.mark.slow] * (name not in ("solve", "networks")))
    for name, command in main.commands.items()
    if any("--json" in option.opts for option in command.params)
]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(nets.ring(), "net.json")
    Path("offer.csv").write_text("element,index,cost,parallel\nline,0,1,2\n")
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


def versions_in(text):
    data = json.loads(text)
    return {row["pp_reconfig_version"] for row in (data if isinstance(data, list) else [data])}


def report_of(net, result, folder):
    write_report(net, result, folder / "report.html")
    page = Report(folder / "report.html")
    return page, page.root.find(".//header/p").text


def test_the_citation_and_the_changelog_are_of_this_version():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"(?m)^version: (.*)", citation) == [__version__]
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert re.findall(r"(?m)^## (\S+)", changelog)[0] == __version__


def test_the_command_tells_the_version_of_the_code_that_runs(tmp_path):
    package = shutil.copytree(
        ROOT / "pp_reconfig", tmp_path / "pp_reconfig", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "_version.py").write_text('__version__ = "9.8.7"')
    command = [sys.executable, "-m", "pp_reconfig", "--version"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed == "pp-reconfig, version 9.8.7\n"


def test_a_record_ignores_stale_metadata(monkeypatch):
    monkeypatch.setattr(record, "version", lambda name: "0.0.1")
    found = record.versions.__wrapped__()
    assert (found["pp-reconfig"], found["numpy"]) == (__version__, "0.0.1")


@pytest.mark.parametrize("name", WITH_JSON)
def test_printed_json(run, name):
    Path("p.csv").write_text("hour,bus 2\n0,0.1\n1,0.2\n")
    if name == "balance":
        pp.to_json(phased.street(), "street.json")
    assert versions_in(run(f"{name} {ARGUMENTS[name]} --json").stdout) == {__version__}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["contingencies", "reliability", "hosting"])
def test_written_json(run, name):
    run(f"{name} {ARGUMENTS[name]} -o out.json")
    assert versions_in(Path("out.json").read_text("utf-8")) == {__version__}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "read"), [("out.json", pp.from_json), ("out.xlsx", pp.from_excel)]
)
def test_a_written_net_names_its_last_writer_and_is_studied_as_before(run, name, read):
    net = nets.ring()
    not_checked = reconfigure(net, inplace=False).not_checked
    net["pp_reconfig_version"] = "0.1.5"
    pp.to_json(net, "net.json")
    run(f"solve net.json -o {name}")
    assert read(name).pp_reconfig_version == __version__
    assert reconfigure(read_net(name)).not_checked == not_checked


@pytest.mark.slow
def test_a_report(baran33, tmp_path):
    page, byline = report_of(baran33, reconfigure(baran33), tmp_path)
    assert byline.endswith(f", pp_reconfig {__version__}")
    assert page.run["Versions"].startswith(f"pp-reconfig {__version__}, ")
    assert page.warnings == []


def test_the_report_of_an_older_result_names_both_versions(baran33, tmp_path):
    page, byline = report_of(baran33, test_stored_2.unpickled("result"), tmp_path)
    assert byline.endswith(f", pp_reconfig 0.1.0, report by {__version__}")
    assert page.run["Versions"].startswith("pp-reconfig 0.1.0, ")
    assert f"from pp_reconfig 0.1.0, and this report from {__version__}" in page.warnings[0]


def test_a_result_without_a_record_is_not_credited_to_this_version(baran33, tmp_path):
    page, byline = report_of(baran33, test_stored.unpickled("result"), tmp_path)
    assert byline.endswith(f", report by pp_reconfig {__version__}")
    assert "its version, options and warnings are not known" in page.warnings[0]
