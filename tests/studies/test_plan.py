import copy
import warnings

import networkx as nx
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower import topology

from pp_reconfig import reconfigure, restore, switching_plan
from pp_reconfig.flows import switching
from tests import nets, oracle


@pytest.mark.slow
def test_each_step_is_what_runpp_finds_and_interrupts_nobody():
    net = nets.oberrhein()
    replay, everyone = copy.deepcopy(net), oracle.supplied(net)
    result = reconfigure(net)
    applied = copy.deepcopy(net)
    plan = switching_plan(net, result)
    oracle.assert_unchanged(applied, net)
    for step in plan.itertuples():
        before = oracle.solved(replay)
        replay.switch.loc[step.switch, "closed"] = step.action == "close"
        after = oracle.solved(replay)
        assert oracle.supplied(replay) == everyone
        assert oracle.loops(replay) <= 1
        assert step.min_vm_pu == pytest.approx(after.res_bus.vm_pu.min())
        assert step.max_loading_percent == pytest.approx(oracle.outcome(after, True).loading)
        assert step.losses_mw == pytest.approx(oracle.losses(after))
        carrying = after if step.action == "close" else before
        assert step.i_ka == pytest.approx(carrying.res_switch.i_ka[step.switch])
        parallel = nx.has_path(topology.create_nxgraph(replay), *replay.ext_grid.bus)
        assert step.warning == parallel * (
            "ext_grid 0, ext_grid 1 are in parallel: check their true phase angles first"
        )
    assert replay.switch.equals(net.switch)
    assert set(plan.warning == "") == {True, False}


def two_substations(shift_degree=150.0, vm_pu=1.02):
    """Bus 3 is far from the first substation, and a short open tie from the second."""
    net = nets.ring()
    net.switch.drop(4, inplace=True)
    net.line.drop(4, inplace=True)
    nets.substation(net, 0)
    high, low = pp.create_buses(net, 2, [110.0, 20.0])
    pp.create_ext_grid(net, high, vm_pu)
    pp.create_transformer(net, high, low, nets.TRAFO)
    net.trafo.loc[1, "shift_degree"] = shift_degree
    nets.line(net, low, 4, 0.5, closed=False, max_i_ka=0.12)
    return net


def shifted_by_tap(position):
    net = two_substations()
    columns = ["tap_changer_type", "tap_step_percent", "tap_step_degree", "tap_pos"]
    net.trafo.loc[1, columns] = "Ideal", 0.0, 10.0, position
    net.line["max_i_ka"] = 9.0
    net.trafo["max_loading_percent"] = 900.0
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    ("net", "options", "reason"),
    [
        (shifted_by_tap(2), {}, "phase shift"),
        (shifted_by_tap(-2), {"neglect_open_switch_branches": True}, "phase shift"),
        (two_substations(shift_degree=0), {}, "phase shift"),
        (two_substations(shift_degree=0), {"calculate_voltage_angles": False}, "phase shift"),
        (two_substations(vm_pu=1.1), {}, "would load line 4"),
    ],
)
def test_what_cannot_be_paralleled_opens_first(net, options, reason):
    plan = switching_plan(net, reconfigure(net, pf_options=options))
    assert plan.action.tolist() == ["open", "close"]
    assert reason in plan.warning[0]
    assert "interrupts" in plan.warning[0]
    assert 4 in plan.interrupted_buses[0]


def test_equal_substations_are_paralleled():
    net = two_substations()
    assert switching_plan(net, reconfigure(net)).action.tolist() == ["close", "open"]


@pytest.mark.slow
def test_the_order_avoids_a_violation(baran33):
    result = reconfigure(baran33, inplace=False)
    free = switching_plan(baran33, result)
    replay, peaks = copy.deepcopy(baran33), []
    for step in free.itertuples():
        replay.switch.loc[step.switch, "closed"] = step.action == "close"
        peaks.append(oracle.solved(replay).res_line.i_ka[33])
    baran33.line.loc[33, "max_i_ka"] = (max(peaks) + peaks[-1]) / 2
    assert max(peaks) > 1.02 * peaks[-1]
    plan = switching_plan(baran33, result)
    assert plan.max_loading_percent.max() <= 100
    assert (plan.warning == "").all()


def test_a_coupler_has_the_current_between_its_buses():
    net = nets.ring()
    net.switch.drop(4, inplace=True)
    net.line.drop(4, inplace=True)
    coupler = pp.create_switch(net, 4, 0, "b", closed=False)
    first = switching_plan(net, reconfigure(net)).iloc[0]
    net.switch["closed"] = True
    flows = oracle.solved(net)
    through = complex(0.9 + flows.res_line.p_to_mw[3], 0.2 + flows.res_line.q_to_mvar[3])
    assert (first.switch, first.bus, first.at_element, first.at_index) == (coupler, 4, "bus", 0)
    assert first.i_ka == pytest.approx(abs(through) / (3**0.5 * 20 * 1.02), rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
def test_a_net_with_a_three_winding_transformer():
    net = pn.example_multivoltage()
    result = reconfigure(net)
    assert sorted(switching_plan(net, result).switch) == result.operations.index.tolist()


def test_nothing_to_do_is_an_empty_plan(baran33):
    plan = switching_plan(baran33, reconfigure(baran33, max_operations=0))
    assert plan.empty
    assert "warning" in plan


def test_a_tap_that_cancels_a_phase_shift_allows_paralleling():
    net = shifted_by_tap(3)
    net.trafo.loc[1, ["shift_degree", "vector_group"]] = 120.0, "Dd4"
    angles = oracle.solved(net).res_bus.va_degree
    assert abs(angles.iloc[-1] - angles[4]) < 5
    assert switching_plan(net, reconfigure(net)).action.tolist() == ["close", "open"]


def test_a_source_out_of_service_is_not_in_parallel():
    net = nets.ring()
    pp.create_ext_grid(net, 4, in_service=False)
    assert switching_plan(net, reconfigure(net)).warning.tolist() == ["", ""]


def test_a_switch_at_a_three_winding_transformer_has_its_windings_current():
    net = nets.ring()
    high, low = pp.create_buses(net, 2, [110.0, 10.0])
    net.ext_grid["bus"] = high
    pp.create_transformer3w(net, high, 0, low, nets.TRAFO3W)
    pp.create_load(net, low, 6.0, 2.0)
    switch = pp.create_switch(net, low, 0, "t3", type="DS")
    expected = oracle.solved(net).res_trafo3w.i_lv_ka[0]
    step = switching_plan(net, restore(net, faulted_buses=[low])).iloc[0]
    assert (step.switch, step.i_ka) == (switch, pytest.approx(expected))
    assert "a disconnector switches" in step.warning


@pytest.mark.slow
def test_paralleling_respects_the_rating_of_a_switch():
    net = two_substations(vm_pu=1.06)
    net.line["max_i_ka"] = 9.0
    result = reconfigure(net, inplace=False)
    free = switching_plan(net, result)
    result.apply(after := copy.deepcopy(net))
    assert free.action[0] == "close"
    net.switch.loc[free.switch[0], "in_ka"] = (free.i_ka[0] + after.res_line.i_ka[4]) / 2
    plan = switching_plan(net, result)
    assert plan.action[0] == "open"
    assert f"would load switch {free.switch[0]}" in plan.warning[0]


def protected_ring(kinds):
    """Each line has a switch at both ends: 0 to 4, then 5 to 9."""
    net = nets.ring()
    pp.create_switches(net, net.line.to_bus, net.line.index, "l")
    net.switch["type"] = [kinds.get(switch, "LBS") for switch in net.switch.index]
    return net


@pytest.mark.parametrize(
    ("kinds", "start"),
    [
        ({0: "CB"}, [0, 2, 7, 0]),
        ({0: "CB", 1: "fuse", 3: "CB"}, [1, 2, 7, 1]),
        ({0: "CB", 2: "CB"}, [2, 7]),
    ],
)
def test_the_nearest_breaker_clears_a_fault_before_it_is_isolated(kinds, start):
    net = protected_ring(kinds)
    replay, result = copy.deepcopy(net), restore(net, faulted_lines=[2])
    plan = switching_plan(net, result)
    assert plan.switch.tolist() == [*start, 4]
    assert result.operations.index.tolist() == [2, 4, 7]
    assert "protection has probably tripped" in plan.warning[0]
    for step in plan.itertuples():
        replay.switch.loc[step.switch, "closed"] = step.action == "close"
        assert oracle.solved(replay).res_line.vm_from_pu.isna()[2]
    assert replay.switch.equals(net.switch)


def test_a_fault_that_is_fed_from_both_sides_needs_both_breakers():
    net = protected_ring({0: "CB", 9: "CB"})
    net.switch["closed"] = True
    plan = switching_plan(net, restore(net, faulted_lines=[2]))
    assert (set(plan.switch[:2]), set(plan.switch[2:4])) == ({0, 9}, {2, 7})
    assert plan.action.tolist() == 4 * ["open"] + 2 * ["close"]


def test_without_a_breaker_the_feeder_must_be_dead_first():
    net = protected_ring({3: "CB"})
    plan = switching_plan(net, restore(net, faulted_lines=[2]))
    assert plan.switch.tolist() == [2, 7, 4]
    assert "the feeder must be dead first" in plan.warning[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("net", "options"),
    [
        (two_substations(vm_pu=1.1), {}),
        (two_substations(shift_degree=0), {"calculate_voltage_angles": False}),
        (pn.create_cigre_network_mv("all"), {}),
        (pn.example_multivoltage(), {}),
    ],
)
def test_the_sweep_gives_the_plan_that_runpp_gives(net, options, monkeypatch):
    net.switch["in_ka"], net.ext_grid["max_p_mw"] = 0.9, 500.0
    with warnings.catch_warnings(action="ignore"):
        result = reconfigure(net, pf_options=options)
    by_runpp = switching_plan(net, result)
    assert len(by_runpp)
    monkeypatch.setattr(switching, "FEW_OPERATIONS", 0)
    verdicts, confirmed = [], switching.confirmed
    monkeypatch.setattr(
        switching, "confirmed", lambda *of: verdicts.extend(confirmed(*of)) or verdicts
    )
    pd.testing.assert_frame_equal(switching_plan(net, result), by_runpp, rtol=1e-5, atol=1e-6)
    assert set(verdicts) == {True}


@pytest.mark.slow
def test_runpp_solves_every_step_if_it_does_not_confirm_the_sweep(baran33, monkeypatch):
    result = reconfigure(baran33)
    by_runpp, solve_state = switching_plan(baran33, result), switching.solve_state

    def too_high(grid, state):
        reading, voltage = solve_state(grid, state)
        return reading._replace(vm=reading.vm + 1e-3), voltage

    monkeypatch.setattr(switching, "FEW_OPERATIONS", 0)
    monkeypatch.setattr(switching, "solve_state", too_high)
    pd.testing.assert_frame_equal(switching_plan(baran33, result), by_runpp)
