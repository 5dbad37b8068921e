"""What commit 288dc6f wrote, which is format version 1, opens whole and works."""

import copy
import json
import pickle
from dataclasses import fields
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig import plotting, read_net, reconfigure, switching_plan
from pp_reconfig.cli import main
from tests import oracle

# An older pandapower than the one that saved these nets is right to warn of that.
pytestmark = pytest.mark.filterwarnings("ignore:.* was saved by pandapower")
STORED = Path(__file__).parent / "version_1"


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def solve(*arguments):
    done = CliRunner().invoke(main, ["solve", str(STORED / "tables"), "--json", *arguments])
    return json.loads(done.stdout)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_table_folder():
    net = read_net(STORED / "tables")
    assert 1e3 * oracle.losses(net) == pytest.approx(511.436, abs=0.001)
    assert reconfigure(net).open_switches == [7, 12, 16]


def test_a_profile():
    found = solve("--profile", f"load.p_mw={STORED / 'profile.csv'}")
    net = read_net(STORED / "tables")
    net.switch["closed"] = ~net.switch.index.isin(found["open_switches"])
    day = oracle.losses(net)
    net.load["p_mw"] /= 2
    assert found["energy_losses_mwh"] == pytest.approx(day + oracle.losses(net))


@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_a_saved_net(name):
    net = read_net(STORED / name)
    assert 1e3 * net.res_line.pl_mw.sum() == pytest.approx(466.127, abs=0.001)
    result = reconfigure(net)
    assert (result.open_switches, len(result.operations)) == ([7, 12, 16], 0)


def test_json_output_keeps_its_meaning():
    stored, now = json.loads((STORED / "solve.json").read_text()), solve()
    for key in stored.keys() - {"runtime_s", "evaluations"}:
        expected = stored[key]
        assert now[key] == (pytest.approx(expected) if isinstance(expected, float) else expected)


@pytest.mark.parametrize(("name", "kind"), [("result", "Result"), ("restoration", "Restoration")])
def test_a_result(name, kind, baran33):
    result, found = unpickled(name), copy.deepcopy(baran33)
    assert type(result) is getattr(pp_reconfig, kind)
    for member in {field.name for field in fields(result)} | set(dir(result)):
        getattr(result, member)
    assert f"{1e3 * result.losses_mw:.2f} kW" in str(result)
    assert f"{1e3 * result.losses_mw:.2f} kW" in result._repr_html_()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert sorted(switching_plan(baran33, result).switch) == result.operations.index.tolist()
    marks = {of.get_label(): of for of in plotting.plot_net(baran33, result).collections}
    for label, action in (("opened", "open"), ("closed", "close")):
        assert len(marks[label].get_offsets()) == (result.operations.action == action).sum()
    segments = plotting.plot_voltage(baran33, result).collections[-1].get_segments()

    result.apply(baran33)
    drawn = sorted({vm_pu for segment in segments for vm_pu in segment[:, 1]})
    assert drawn == pytest.approx(sorted(oracle.solved(baran33).res_bus.vm_pu.dropna()))
    assert baran33.switch.index[~baran33.switch.closed].tolist() == result.open_switches
    assert oracle.losses(baran33) == pytest.approx(result.losses_mw)
    result.revert(baran33)
    assert baran33.switch.equals(found.switch)


def test_a_result_keeps_its_limits_and_a_restoration_its_dark_buses(baran33):
    result, restoration = unpickled("result"), unpickled("restoration")
    assert result.open_switches == [7, 9, 14, 28, 32]
    assert plotting.plot_voltage(baran33, result).lines[-1].get_ydata()[0] == 0.94
    restoration.apply(baran33)
    assert sorted(set(baran33.bus.index) - oracle.supplied(baran33)) == restoration.unsupplied_buses
    assert restoration.isolating_switches == [29]


def test_a_comparison():
    study = unpickled("comparison")
    assert type(study) is pp_reconfig.Comparison
    assert study.summary.hits.tolist() == [3, 3, 3]
    assert len(study.significance) == 6
    assert "hit_rate" in str(study)
    assert len(plotting.plot_convergence(study).lines) == 3
    assert sum(bar.get_height() for bar in plotting.plot_histogram(study).patches) == 9


def test_a_tradeoff_curve(baran33):
    curve = unpickled("tradeoff")
    assert plotting.plot_tradeoff(curve).lines[0].get_ydata()[2] == pytest.approx(153.493, abs=1e-3)
    curve.result[4].apply(baran33)
    assert 1e3 * oracle.losses(baran33) == pytest.approx(144.537, abs=0.001)


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        ("harmony_params", "ihs_pr", pp_reconfig.HarmonyParams.paper("baran33")),
        ("exact_params", "exact", pp_reconfig.ExactParams(gap=0.01)),
        ("exhaustive_params", "exhaustive", pp_reconfig.ExhaustiveParams(max_states=500)),
    ],
)
def test_params(name, method, expected):
    assert unpickled(name) == expected
    result = reconfigure(read_net(STORED / "tables"), method, params=unpickled(name))
    assert result.open_switches == [7, 12, 16]
