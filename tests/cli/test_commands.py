import json
import subprocess
import sys
from hashlib import sha256
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

from pp_reconfig import networks
from pp_reconfig.cli import main
from tests import growth, nets, oracle, outages
from tests.report.reading import Report

NAME = '=1+1<img src=x onerror="document.title=1">'


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture
def named(run):
    net = nets.ring()
    net.name = net.switch["name"] = NAME
    pp.to_json(net, "net.json")


@pytest.mark.slow
def test_solve_and_compare_take_an_objective_and_a_number_of_evaluations(run):
    options = "baran33 --objective voltage --max-evaluations 40 --max-operations 2 --json"
    found = json.loads(run(f"solve {options} -o out.json").stdout)
    assert (found["evaluations"], found["stop_reason"]) == (40, "max_evaluations")
    lowest_pu = oracle.solved(pp.from_json("out.json")).res_bus.vm_pu.min()
    assert found["objective_value"] == pytest.approx(1 - lowest_pu)
    (row,) = json.loads(run(f"compare {options} -m ihs_pr --runs 1").stdout)["runs"]
    assert row["objective_value"] == pytest.approx(1 - lowest_pu)


@pytest.mark.slow
def test_help_does_not_import_pandapower():
    command = [sys.executable, "-X", "importtime", "-m", "pp_reconfig", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--report" in done.stdout
    assert "click" in done.stderr
    assert "pandapower" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "read"), [("out.json", pp.from_json), ("out.xlsx", pp.from_excel)]
)
def test_solve_writes_the_net_and_keeps_progress_off_standard_output(run, name, read):
    done = run(f"solve baran33 --locked 7,9 -o {name} --json --progress")
    assert (done.exit_code, json.loads(done.stdout)["open_switches"]) == (0, [11, 28, 32, 33, 34])
    assert 1e3 * oracle.losses(read(name)) == pytest.approx(143.711, abs=0.001)
    assert "kW" in done.stderr


def test_limits_not_met_have_their_own_exit_code(run):
    done = run("solve baran33 --min-vm-pu 0.95")
    assert done.exit_code == 3
    assert done.stderr.startswith("Warning: No state")


@pytest.mark.parametrize(
    "line",
    [
        "solve nowhere.json",
        "solve baran33 --method ihs-pr",
        "solve baran33 --locked x",
        "solve baran33 --locked 99",
        "solve baran33 --param hmcr=2",
        "solve baran33 --param speed=2",
        "solve baran33 -m branch_exchange --param hmcr=0.5",
        "solve baran33 -o out.p",
        "solve baran33 -o nowhere/out.json",
        "solve baran33 --profile load.p_mw=nowhere.csv",
        "solve zhang119 -m exhaustive",
        "restore baran33",
        "compare baran33 --runs 0",
    ],
)
def test_a_mistake_gets_a_message(run, line):
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "Error: " in done.stderr


@pytest.mark.slow
def test_the_input_is_overwritten_only_on_request(run, named):
    before = Path("net.json").read_bytes()
    Path("link.json").symlink_to("net.json")
    assert run("solve net.json -o link.json").exit_code == 2
    assert Path("net.json").read_bytes() == before
    assert run("solve net.json -o net.json --overwrite").exit_code == 0
    assert pp.from_json("net.json").switch.closed[4]


def test_a_failed_write_leaves_the_old_file(run, monkeypatch):
    def disk_full(path, *_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    Path("out.json").write_bytes(b"old")
    monkeypatch.setattr(Path, "write_text", disk_full)
    assert "No space left" in run("solve baran33 -o out.json").stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [b"old"]


def test_load_cases_from_a_file(run, named):
    Path("p.csv").write_text("hour;0;3\n0;1,0;0,9\n1;1,0;0,9\n")
    found = json.loads(run("solve net.json --profile load.p_mw=p.csv --duration-h 3 --json").stdout)
    assert found["energy_losses_mwh"] == pytest.approx(6 * found["losses_mw"])


def hours_in(run, baran33, options):
    """For profiles that leave the loads as they are."""
    done = run(f"solve baran33 --max-operations 0 --json {options}")
    return json.loads(done.stdout)["energy_losses_mwh"] / oracle.losses(baran33), done.stderr


def test_files_of_both_formats_share_a_column_and_give_the_durations(run, baran33):
    Path("a.csv").write_text("time,bus 8\n1/15/2026 8:00 AM,0.2\n1/15/2026 8:15 AM,0.2\n")
    stamps = pd.date_range("2026-01-15 08:00", periods=2, freq="15min")
    pd.DataFrame({"bus 25": 0.42}, stamps).to_excel("b.xlsx")
    options = "--profile load.p_mw=a.csv --profile load.p_mw=b.xlsx"
    assert hours_in(run, baran33, options)[0] == pytest.approx(0.5)
    hours, said = hours_in(run, baran33, f"{options} --duration-h 1")
    assert hours == pytest.approx(2)
    assert "lasts 0.25 h, but duration_h gives it 1 h" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    "labels",
    [
        ["2026-03-29 00:00+01:00", "2026-03-29 01:00+01:00", "2026-03-29 03:00+02:00"],
        ["2016-10-30 01:00:00", "2016-10-30 02:00:00", "2016-10-30 02:00:00"],
    ],
)
def test_local_time_stays_as_written_when_the_clocks_change(run, named, labels):
    pd.DataFrame({0: [4, 0, 4], 1: [1, 0, 1], 2: [0, 1, 0], 3: [0, 4, 0]}, labels).to_csv("p.csv")
    files = "--profile load.p_mw=p.csv --plan plan.xlsx --report report.html"
    found = json.loads(run(f"schedule net.json --loss-per-mwh 100 {files} --json").stdout)
    assert [(step["step"], step["duration_h"]) for step in found["steps"]] == [
        (label, 1) for label in labels
    ]
    assert list(map(str, pd.read_excel("plan.xlsx").time_step[-4::2])) == labels[1:]
    assert labels[2] in Path("report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_other_commands(run):
    assert "153493" in run("tradeoff baran33 -o curve.csv").stdout
    assert pd.read_csv("curve.csv").open_switches[2] == "8, 33, 34, 36, 37"
    assert json.loads(run("restore baran33 --bus 18 --json").stdout)["unsupplied_buses"] == [18]
    study = run("compare civanlar14 --runs 4 --paper civanlar14 --target-mw 0.46613 --json")
    assert [row["hits"] for row in json.loads(study.stdout)["summary"]] == [4, 4, 4]
    assert [line.split()[0] for line in run("networks").stdout.splitlines()] == networks.names()


@pytest.mark.slow
def test_names_stay_text_in_spreadsheets(run, named):
    run("solve net.json -o out.xlsx --plan plan.csv")
    assert pd.read_csv("plan.csv")["name"][0] == f"'{NAME}"
    cells = [cell for row in openpyxl.load_workbook("out.xlsx")["switch"].rows for cell in row]
    assert {cell.data_type for cell in cells if cell.value == NAME} == {"s"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "study"),
    [
        ("solve net.json --min-vm-pu 0.9", "Reconfiguration"),
        ("tradeoff net.json", "Trade-off"),
        ("restore net.json --line 1", "Restoration"),
        ("schedule net.json --profile load.p_mw=p.csv --loss-per-mwh 100", "Schedule"),
        ("contingencies net.json", "Contingencies (N-1)"),
        (f"reliability net.json {outages.FILL}", "Reliability"),
        ("hosting net.json --max-vm-pu 1.05 --max-operations 2", "Hosting capacity"),
    ],
)
def test_every_study_writes_its_report_without_matplotlib(run, named, monkeypatch, command, study):
    Path("p.csv").write_text("hour,0,3\n0,1.0,0.9\n1,1.1,0.5\n")
    for module in [name for name in sys.modules if name.startswith("matplotlib")]:
        monkeypatch.setitem(sys.modules, module, None)
    done = run(f"{command} --report report.html")
    assert (done.exit_code, done.stderr.splitlines()[-1]) == (0, "Wrote report.html")
    page = Report("report.html")
    assert page.text("h1") == f"{study}: {NAME}"
    assert page.run["Command"] == f"pp-reconfig {command} --report report.html"
    assert page.run["SHA-256 of net.json"] == sha256(Path("net.json").read_bytes()).hexdigest()


def test_the_report_has_the_warnings_of_the_reader_too(run):
    Path("buses.csv").write_text("bus,vn_kv,p_kw,q_kvar,source\nA,20,0,0,1\nB,20,90,9,0\n")
    Path("branches.csv").write_text(
        "branch,from_bus,to_bus,r_ohm,x_ohm,closed,c_kvar\n1,A,B,1,1,1,9"
    )
    done = run("solve . --report report.html --min-vm-pu 1")
    printed = [line[9:] for line in done.stderr.splitlines() if line.startswith("Warning: ")]
    assert (done.exit_code, len(printed)) == (3, 2)
    assert sorted(Report("report.html").warnings) == sorted(printed)


def test_prices_make_costs_the_objective(run):
    found = json.loads(run("solve baran33 --loss-per-mwh 100 --per-operation 5000 --json").stdout)
    assert found["open_switches"] == [8, 33, 34, 36, 37]
    assert {row["part"]: row["after"] for row in found["costs"]}["operations"] == 10_000
    for options in (
        "--per-operation 5",
        "--loss-per-mwh -1",
        "--loss-per-mwh 1 --objective voltage",
    ):
        assert run(f"solve baran33 {options}").exit_code == 2


@pytest.mark.slow
@pytest.mark.parametrize("written", ["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M"])
def test_schedule_reads_time_stamps_and_writes_its_tables(run, baran33, written):
    stamps = pd.date_range("2026-01-31 12:00", periods=24, freq="h", tz="Europe/Berlin")
    options = "baran33 --loss-per-mwh 100 --per-operation 5"
    for (_, column), rows in nets.day(baran33).items():
        rows.set_axis(stamps.strftime(written)).to_csv(f"{column}.csv", index_label="time")
        options += f" --profile load.{column}={column}.csv"
    found = json.loads(run(f"schedule {options} -o closed.xlsx --plan plan.csv --json").stdout)
    assert found["cost"] == pytest.approx(201.3201, abs=1e-4)
    assert found["steps"][-1]["step"].startswith("2026-02-01 11:00")
    assert pd.read_excel("closed.xlsx").shape == (24, 1 + 37)
    assert len(pd.read_csv("plan.csv")) == len(found["operations"])
    for name in ("p_mw.csv", "q_mvar.csv"):
        pd.read_csv(name)[::-1].to_csv(name, index=False)
    assert "not in order" in run(f"schedule {options}").stderr


@pytest.mark.parametrize(
    ("name", "read"),
    [("n1.csv", pd.read_csv), ("n1.xlsx", pd.read_excel), ("n1.json", pd.read_json)],
)
def test_contingencies_writes_a_row_a_fault(run, name, read):
    done = run(f"contingencies baran33 --line 1,17 --min-vm-pu 0.9 -o {name} --progress")
    assert (done.exit_code, read(name).unsupplied_load_mw.tolist()) == (0, [3.715, 0])
    assert "line 1: 3.715 MW unsupplied; no tie reaches" in done.stdout
    assert "2/2" in done.stderr


@pytest.mark.slow
def test_reliability_fills_only_what_is_missing(run):
    net = outages.with_fault_data(nets.ring())
    net.line.loc[0, "repair_h"] = 20.0
    expected = outages.indices(net)
    net.line.loc[1, "repair_h"], net.switch = None, net.switch.drop(columns="switching_h")
    pp.to_json(net, "net.json")
    assert "--fill switch.switching_h=" in run("reliability net.json").stderr
    assert run("reliability net.json --fill line.repair=8").exit_code == 2
    found = json.loads(run(f"reliability net.json {outages.FILL} --json -o out.xlsx").stdout)
    assert (found["saifi"], found["saidi_h"], found["ens_mwh"]) == pytest.approx(expected)
    assert list(pd.read_excel("out.xlsx", None)) == ["by_load", "by_branch", "indices"]
    found = json.loads(run(f"solve net.json {outages.FILL} --objective ens --json").stdout)
    assert found["initial_objective_value"] == pytest.approx(expected[2])


@pytest.mark.slow
def test_hosting_and_headroom(run, baran33):
    pp.to_json(growth.sunny(baran33, buses=()), "net.json")
    done = run(
        "hosting net.json --bus 1,18 --max-vm-pu 1.05 --max-operations 2 -o a.csv --progress"
    )
    assert pd.read_csv("a.csv").capacity_mw.tolist() == pytest.approx([np.inf, 2.09247], rel=1e-4)
    assert "voltage of bus 18" in done.stdout
    assert "hosting: 100%" in done.stderr
    [row] = json.loads(run("hosting net.json --bus 33 --max-vm-pu 1.05 --json").stdout)
    assert (row["bus"], row["capacity_mw"]) == (33, pytest.approx(1.89132, rel=1e-4))
    found = json.loads(run("solve baran33 --headroom-loads all --min-vm-pu 0.9 --json").stdout)
    assert found["objective_value"] == pytest.approx(1.64090, rel=1e-4)
    for options in ("--objective headroom", "--headroom-loads 1 --objective voltage"):
        assert run(f"solve baran33 {options}").exit_code == 2


@pytest.mark.slow
def test_a_planners_day(run):
    assert run("assess baran33 --save today.json --min-vm-pu 0.93").exit_code == 3
    assert (
        run("assess baran33 --open 7,11,34,36,37 --save mine.json -o mine_net.json").exit_code == 0
    )
    assert oracle.losses(pp.from_json("mine_net.json")) == pytest.approx(0.14454, abs=1e-5)
    assert (
        "mine"
        in run("side-by-side baran33 today.json mine.json --report both.xlsx -o both.csv").stdout
    )
    assert pd.read_csv("both.csv", index_col=0).mine["operations"] == "4"

    pd.DataFrame({"time": ["2027-01-04 08:00", "2027-01-04 08:30"], "load 3": [0.1, 0.05]}).to_csv(
        "p.csv", index=False
    )
    work = "planned-outage baran33 --line 7 --work-h 0.5 --profile load.p_mw=p.csv --plan plan.csv"
    assert json.loads(run(f"{work} --json").stdout)["window"] == ["2027-01-04 08:30:00"]
    assert pd.read_csv("plan.csv").switch.tolist() == [35, 7]
    assert run("planned-outage baran33").exit_code == 2

    storm = json.loads(run("restore baran33 --line 29,17 -o storm.json --json").stdout)
    assert {row["index"] for row in storm["repairs"]} == {17, 29}
    assert (
        json.loads(run("restore storm.json --repaired-line 29 --json").stdout)["unsupplied_load_mw"]
        == 0
    )
