"""What commit a67af1d wrote, which is format version 3, opens whole and works."""

import copy
import json
import pickle
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

import pp_reconfig
from pp_reconfig import read_net, reconfigure, switching_plan
from tests import oracle
from tests.promises.studies import STUDIES

# An older pandapower than the one that saved these nets is right to warn of that.
pytestmark = pytest.mark.filterwarnings("ignore:.* was saved by pandapower")
STORED = Path(__file__).parent / "version_3"
SUMMARIES = json.loads((STORED / "summaries.json").read_text())
SWITCHED = [name for name in STUDIES if name.startswith(("result", "restoration"))]


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def net_of(name):
    return read_net(STORED / f"{STUDIES[name][0].__name__}_net.json")


def figures_in(text):
    return set(re.findall(r"\d[\d,]*\.\d+", text))


@pytest.mark.parametrize("name", SUMMARIES)
def test_every_member_can_be_read_and_no_figure_is_lost(name):
    stored = unpickled(name)
    if is_dataclass(stored):
        assert type(stored) is getattr(pp_reconfig, type(stored).__name__)
        for member in {field.name for field in fields(stored)} | set(dir(stored)):
            getattr(stored, member)
    assert figures_in(str(stored)) >= figures_in(SUMMARIES[name])
    assert str(pickle.loads(pickle.dumps(stored))) == str(stored)


@pytest.mark.slow
@pytest.mark.parametrize("name", SWITCHED)
def test_a_result_is_planned_applied_and_reverted(name):
    result, net = unpickled(name), net_of(name)
    found = copy.deepcopy(net)
    assert set(switching_plan(net, result).switch.dropna()) >= set(result.operations.index)
    result.apply(net)
    assert net.switch.index[~net.switch.closed].tolist() == result.open_switches
    if "phases" not in name:
        losses = oracle.losses(net, run_control="controllers" in name)
        assert losses == pytest.approx(result.losses_mw)
    result.revert(net)
    assert net.switch.equals(found.switch)
    assert net.trafo.tap_pos.equals(found.trafo.tap_pos)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_has_its_report(name, tmp_path):
    pp_reconfig.write_report(net_of(name), unpickled(name), path := tmp_path / "r.html")
    assert "0.2.0" in path.read_text("utf-8")


def test_a_balance_moves_its_houses():
    balance, net = unpickled("balance"), net_of("balance")
    found = net.asymmetric_load.copy()
    balance.apply(net)
    assert not net.asymmetric_load.equals(found)
    balance.revert(net)
    assert net.asymmetric_load.equals(found)


@pytest.mark.parametrize("name", ["net.json", "net.xlsx", "tables"])
def test_a_saved_net(name):
    assert reconfigure(read_net(STORED / name)).open_switches == [7, 12, 16]
