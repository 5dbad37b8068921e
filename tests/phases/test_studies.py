"""Every study on three phases, against runpp_3ph in every state of a small ring."""

import copy
import json
import pickle
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

import pp_reconfig as pr
from pp_reconfig import ReconfigurationWarning, reconfigure
from pp_reconfig.cli import main
from tests import outages, phased
from tests.phased import THREE

pytestmark = pytest.mark.slow


@cache
def states():
    return phased.radial_states(phased.street())


def best(key=lambda seen: seen.losses_kw, keeps=lambda seen: True, among=None):
    among = among or states()
    return list(min((of for of in among if keeps(among[of])), key=lambda of: key(among[of])))


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"method": "exhaustive"},
        {"method": "branch_exchange"},
        {"method": "branch_exchange", "power_flow": "pandapower"},
    ],
    ids=str,
)
def test_the_lowest_losses(how):
    result = reconfigure(net := phased.street(), **how, **THREE)
    assert result.open_switches == best()
    assert 1e3 * result.losses_mw == pytest.approx(phased.seen(net).losses_kw, rel=1e-7)
    assert 1e3 * result.initial_losses_mw == pytest.approx(states()[6,].losses_kw, rel=1e-7)
    assert net.res_bus_3ph.vm_a_pu.values == pytest.approx(phased.solved(net).res_bus_3ph.vm_a_pu)
    assert not any("balanced and steady" in text for text in result.not_checked)


@pytest.mark.parametrize(
    ("objective", "key"),
    [
        ("voltage", lambda seen: max(1 - seen.min_vm_pu, seen.max_vm_pu - 1)),
        ("loading", lambda seen: seen.loading_percent),
        ("unbalance", lambda seen: seen.unbalance_percent),
    ],
)
def test_objectives(objective, key):
    result = reconfigure(phased.street(), objective=objective, **THREE)
    assert result.objective_value == pytest.approx(min(map(key, states().values())), rel=1e-6)


@pytest.mark.parametrize(
    ("limits", "kw"),
    [
        ({"min_vm_pu": 0}, 172.701),
        ({"min_vm_pu": 0.887}, 181.781),
        ({"max_unbalance_percent": 2}, 176.193),
    ],
)
def test_the_optima_of_unbalanced33_by_enumeration(limits, kw):
    for seed in range(3):
        result = reconfigure(phased.unbalanced33(), seed=seed, **limits, **THREE)
        assert (round(1e3 * result.losses_mw, 3), result.feasible) == (kw, True)


def test_a_limit_on_the_neutral_binds():
    net = phased.unbalanced33()
    free = reconfigure(net, min_vm_pu=0)
    line = net.res_line_3ph.i_n_ka[2:].idxmax()
    most = net.line.loc[line, "max_i_n_ka"] = 0.9 * net.res_line_3ph.i_n_ka[line]
    result = reconfigure(net, min_vm_pu=0)
    assert result.feasible and result.losses_mw > free.losses_mw
    assert phased.solved(net).res_line_3ph.i_n_ka[line] <= most
    proven = reconfigure(net, "exhaustive", min_vm_pu=0)
    assert result.losses_mw == pytest.approx(proven.losses_mw)


def test_violations_name_the_phase():
    net = phased.street()
    net.line["max_i_n_ka"], net.bus["max_unbalance_percent"] = 0.05, 0.5
    net.switch["in_ka"] = 0.11
    with pytest.warns(ReconfigurationWarning, match="on phase a"):
        result = reconfigure(net, switchable=[], min_vm_pu=0.97, max_loading_percent=55, **THREE)
    bus, line = (phased.solved(net)[f"res_{table}_3ph"] for table in ("bus", "line"))
    expected = {
        ("bus", "voltage", "a"): bus.vm_a_pu[bus.vm_a_pu < 0.97],
        ("bus", "unbalance", ""): bus.unbalance_percent[bus.unbalance_percent > 0.5],
        ("line", "loading", "a"): line.loading_a_percent[line.loading_a_percent > 55],
        ("line", "neutral current", ""): line.i_n_ka[line.i_n_ka > 0.05],
        ("switch", "loading", "a"): 100 * line.i_a_ka[line.i_a_ka > 0.11] / 0.11,
    }
    found = dict(list(result.violations.groupby(["element", "kind", "phase"])))
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert found[key].set_index("index").value.to_dict() == pytest.approx(values.to_dict())
    assert f"bus {bus.vm_a_pu.idxmin()} on phase a at {bus.vm_a_pu.min():.4f} pu" in str(result)


PROFILES = {
    ("asymmetric_load", "p_a_mw"): pd.DataFrame({0: [0.002, 0.02], 3: [0.015, 0.001]}),
    ("asymmetric_sgen", "q_c_mvar"): pd.DataFrame({0: [0.0, 0.004]}),
    ("load", "p_mw"): pd.DataFrame({0: [0.001, 0.02]}),
}


def in_case(net, case):
    net = copy.deepcopy(net)
    for (table, column), frame in PROFILES.items():
        net[table].loc[frame.columns, column] = frame.loc[case]
    return net


@cache
def states_in(case):
    net = in_case(phased.street(), case)
    net.load["type"] = "delta"
    return phased.radial_states(net)


def test_profiles_and_a_schedule():
    net = phased.street()
    net.load["type"] = "delta"
    kwh = {of: 3 * states_in(0)[of].losses_kw + states_in(1)[of].losses_kw for of in states()}
    result = reconfigure(net, profiles=PROFILES, duration_h=[3, 1], inplace=False, **THREE)
    assert 1e3 * result.energy_losses_mwh == pytest.approx(min(kwh.values()), rel=1e-6)
    plan = pr.schedule(net, PROFILES, pr.Costs(100), **THREE)
    lowest = [min(seen.losses_kw for seen in states_in(case).values()) for case in (0, 1)]
    assert (1e3 * plan.losses_mw).tolist() == pytest.approx(lowest, rel=1e-6)
    assert len(pr.switching_plan(net, plan)) == len(plan.operations)


def test_tradeoff_plan_apply_and_revert():
    net = phased.street()
    curve = pr.tradeoff(net, **THREE)
    result = pickle.loads(pickle.dumps(curve.result.iloc[-1]))
    assert result.open_switches == best()
    plan, closed = pr.switching_plan(net, result), copy.deepcopy(net)
    closed.switch["closed"] = True
    meshed = phased.solved(closed).res_line_3ph.loc[6, ["i_a_ka", "i_b_ka", "i_c_ka"]].max()
    assert plan.i_ka[0] == pytest.approx(meshed, rel=1e-6)
    assert plan.min_vm_pu[0] == pytest.approx(phased.seen(closed).min_vm_pu)
    for act, state in ((result.apply, tuple(best())), (result.revert, (6,))):
        act(net)
        assert net.res_bus_3ph.unbalance_percent.max() == pytest.approx(
            states()[state].unbalance_percent
        )


def with_switches_at_both_ends():
    net = phased.street()
    pp.create_switches(net, net.line.to_bus[1:], net.line.index[1:], "l")
    reconfigure(net, **THREE)
    return net


def test_restoration_sheds_for_one_phase():
    net, fault = with_switches_at_both_ends(), {"faulted_lines": [1], "min_vm_pu": 0.95}
    assert not pr.restore(net, **fault, unbalanced=False, inplace=False).unsupplied_buses
    table = pr.contingencies(net, lines=[1], min_vm_pu=0.95, **THREE)
    result = pr.restore(net, **fault, **THREE)
    assert result.unsupplied_buses and "on phase a" in table.limited_by[0]
    assert table.unsupplied_load_mw[0] == pytest.approx(result.unsupplied_load_mw)
    assert phased.seen(net).min_vm_pu >= 0.95


def test_reliability_within_the_limits_of_each_phase():
    net = outages.with_fault_data(with_switches_at_both_ends())
    net.asymmetric_load["customers"] = 1
    loose, tight = (
        pr.reliability(net, within_limits=True, min_vm_pu=limit, **THREE) for limit in (0.5, 0.95)
    )
    assert loose.ens_mwh == pytest.approx(pr.reliability(net).ens_mwh)
    assert tight.ens_mwh > loose.ens_mwh


@pytest.mark.parametrize("phase", ["a", "c", None])
@pytest.mark.parametrize("kind", ["generation", "load"])
def test_hosting_capacity_is_where_runpp_3ph_meets_a_limit(kind, phase):
    reconfigure(net := phased.street(), **THREE)
    net.sgen["rides_through"] = net.asymmetric_sgen["rides_through"] = True
    limits = {"min_vm_pu": 0.93, "max_vm_pu": 1.06, "max_unbalance_percent": 1.2}
    table = pr.hosting_capacity(net, [3, 5], kind=kind, phase=phase, **limits, **THREE)
    create = pp.create_asymmetric_load if kind == "load" else pp.create_asymmetric_sgen
    for bus, mw in table.capacity_mw.items():
        for factor in (1.0, 1.001):
            grown = copy.deepcopy(net)
            create(
                grown,
                bus,
                **{f"p_{at}_mw": factor * mw / (1 if phase else 3) for at in phase or "abc"},
            )
            seen = phased.seen(grown)
            keeps = (
                seen.min_vm_pu >= 0.93 and seen.max_vm_pu <= 1.06 and seen.loading_percent <= 100
            )
            assert (keeps and seen.unbalance_percent <= 1.2) == (factor == 1)


def test_headroom_takes_in_the_asymmetric_plants():
    net = phased.street()
    result = reconfigure(net, objective=pr.Headroom(sgens=True), max_vm_pu=1.05, **THREE)
    net.asymmetric_sgen["scaling"] = result.objective_value
    assert phased.seen(net).max_vm_pu == pytest.approx(1.05, abs=1e-4)
    assert "(today 0.005 MW)" in str(result)


def test_a_constraint_reads_the_phases():
    most = sorted(seen.i_n_ka for seen in states().values())[0] + 1e-6
    result = reconfigure(phased.street(), constraints={"n": lambda e: e.i_n_ka - most}, **THREE)
    assert result.open_switches == best(keeps=lambda seen: seen.i_n_ka <= most)
    with pytest.raises(pr.InputError, match="unbalanced=True"):
        reconfigure(pr.networks.load("baran33"), constraints={"n": lambda e: e.i_n_ka})


def test_the_report_and_the_plot_show_three_phases(tmp_path):
    result = reconfigure(net := phased.street(), **THREE)
    pr.write_report(net, result, path := tmp_path / "report.html")
    html, bus = path.read_text("utf-8"), phased.solved(net).res_bus_3ph
    for words in (
        "Phase c",
        "After, b (pu)",
        f"{bus.vm_b_pu[5]:.4f}",
        f"{bus.unbalance_percent.max():.3f}%",
    ):
        assert words in html
    labels = pr.plotting.plot_voltage(net, result).get_legend_handles_labels()[1]
    assert f"c after, lowest {bus.vm_c_pu.min():.4f}" in labels


@pytest.mark.parametrize(
    "command",
    [
        "solve", "tradeoff", "restore --line 2", "contingencies --line 2,3",
        "hosting --phase b --max-vm-pu 1.1 --bus 4",
        "schedule --profile asymmetric_load.p_a_mw=p.csv --loss-per-mwh 90",
    ],
)  # fmt: skip
def test_commands(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = phased.street()
    net.trafo["vector_group"], net.line["c0_nf_per_km"] = None, np.nan
    pp.to_json(net, "net.json")
    (tmp_path / "p.csv").write_text("hour,house 3 (kW)\n0,2\n1,12\n")
    name, *more = command.split()
    filled = ["--fill", "trafo.vector_group=Dyn", "--fill", "line.c0_nf_per_km=150"]
    call = [name, "net.json", "--unbalanced", "--json", "--report", "r.html", *filled, *more]
    done = CliRunner().invoke(main, call, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert "Flicker, harmonics" in done.stdout and "runpp_3ph" in (tmp_path / "r.html").read_text(
        "utf-8"
    )
    if name == "solve":
        assert json.loads(done.stdout)["open_switches"] == best()
