"""What commit 53de739 wrote, which is format version 2, opens whole and works."""

import copy
import json
import pickle
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
from pandapower.timeseries import run_timeseries

import pp_reconfig
from pp_reconfig import ReconfigurationWarning, read_net, reconfigure, switching_plan
from tests import oracle
from tests.promises import interface
from tests.promises.inputs import quarter_hours, with_fault_data

# An older pandapower than the one that saved these nets is right to warn of that.
pytestmark = pytest.mark.filterwarnings("ignore:.* was saved by pandapower")
STORED = Path(__file__).parent / "version_2"
RESULTS = ["result", "restoration", "result_of_costs", "result_of_headroom", "result_of_profiles"]
ANSWERS = {
    "result": "from 202.68 kW to 139.98 kW",
    "restoration": "420.0 kW are resupplied, and 200.0 kW stay unsupplied",
    "result_of_costs": "from 177,545.16 to 144,460.14",
    "tradeoff": "from 202.68 kW to 144.54 kW",
    "schedule": "over 3 time steps (0.75 h)",
    "contingencies": "on line 1, leaves 3.715 MW unsupplied",
    "reliability": "1.600 interruptions",
    "hosting": "at bus 18",
}
VARYING = {"runtime_s", "evaluations", "iterations", "runs", "summary", "significance"}


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("*.pickle")))
def test_every_member_can_be_read_and_stored_again(name):
    stored = unpickled(name)
    if is_dataclass(stored):
        assert type(stored) is getattr(pp_reconfig, type(stored).__name__)
        for member in {field.name for field in fields(stored)} | set(dir(stored)):
            getattr(stored, member)
    assert str(pickle.loads(pickle.dumps(stored))) == str(stored)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_planned_applied_and_reverted(name, baran33):
    result, found = unpickled(name), copy.deepcopy(baran33)
    assert sorted(switching_plan(baran33, result).switch) == result.operations.index.tolist()
    result.apply(baran33)
    assert baran33.switch.index[~baran33.switch.closed].tolist() == result.open_switches
    assert oracle.losses(baran33) == pytest.approx(result.losses_mw)
    result.revert(baran33)
    oracle.assert_valid(found, baran33)
    assert baran33.switch.equals(found.switch)


@pytest.mark.parametrize("name", ANSWERS)
def test_a_study_has_its_report(name, baran33, tmp_path):
    pp_reconfig.write_report(with_fault_data(baran33), unpickled(name), path := tmp_path / "r.html")
    text = path.read_text("utf-8")
    assert ANSWERS[name] in text
    assert "Protection" in text


def test_the_rows_of_a_table_keep_their_results(baran33):
    table = unpickled("contingencies")
    assert "3, of which 1 are secure" in str(table)
    table.result[1].apply(baran33)
    assert baran33.switch.index[~baran33.switch.closed].tolist() == [17, 33, 34, 35, 37]
    assert len(oracle.supplied(baran33)) == 33


def test_a_schedule_keeps_its_steps(baran33):
    schedule = unpickled("schedule")
    (p_mw,) = quarter_hours(baran33).values()
    assert sorted(switching_plan(baran33, schedule).switch) == sorted(schedule.operations.switch)
    for step, closed in schedule.closed.iterrows():
        baran33.switch["closed"], baran33.load["p_mw"] = closed, p_mw.loc[step]
        assert oracle.losses(baran33) == pytest.approx(schedule.losses_mw[step])


@pytest.mark.parametrize("step", [0, 2])
def test_a_net_with_a_schedule_s_controller_follows_it(step):
    net, closed = read_net(STORED / "scheduled_net.json"), unpickled("schedule").closed
    run_timeseries(net, [step], verbose=False, numba=False)
    assert net.switch.closed.tolist() == closed.iloc[step].tolist()
    assert not closed.iloc[0].equals(closed.iloc[2])


def test_a_net_with_a_fault_keeps_it_cut_off():
    net = read_net(STORED / "faulted_net.json")
    with pytest.warns(ReconfigurationWarning) as caught:
        assert 29 in reconfigure(net).open_switches
    assert "net.line 29: faulted" in str(caught[0].message)


@pytest.mark.parametrize("name", ["net.json", "net.xlsx", "tables"])
def test_a_saved_net(name):
    assert reconfigure(read_net(STORED / name)).open_switches == [7, 12, 16]


def assert_kept(stored, now):
    if isinstance(stored, dict):
        for key in stored.keys() - VARYING:
            assert_kept(stored[key], now[key])
    elif isinstance(stored, list):
        for old, new in zip(stored, now[: len(stored)], strict=True):
            assert_kept(old, new)
    else:
        assert now == (pytest.approx(stored, abs=1e-7) if isinstance(stored, float) else stored)


def test_json_output_keeps_its_meaning():
    for line, stored in json.loads((STORED / "printed.json").read_text()).items():
        if line != "networks" and not line.startswith("reliability"):  # whose breakers took no time
            without_band = " --min-vm-pu 0" if line.startswith("restore") else ""
            assert_kept(stored, interface.printed(line + without_band))
