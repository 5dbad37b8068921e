import copy

import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_reconfig import reconfigure, switching_plan
from tests import nets, oracle


def test_each_step_is_what_runpp_finds_and_interrupts_nobody():
    net = pn.mv_oberrhein()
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
        carrying = after if step.action == "close" else before
        assert step.i_ka == pytest.approx(carrying.res_switch.i_ka[step.switch])
    assert replay.switch.equals(net.switch)
    assert (plan.warning == "").all()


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


@pytest.mark.parametrize(
    ("net", "options", "reason"),
    [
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


def test_a_disconnector_under_load_is_flagged_also_between_buses():
    net = nets.ring()
    net.switch.drop(4, inplace=True)
    net.line.drop(4, inplace=True)
    coupler = pp.create_switch(net, 4, 0, "b", closed=False, type="DS")
    first = switching_plan(net, reconfigure(net)).iloc[0]
    net.switch["closed"] = True
    flows = oracle.solved(net)
    through = complex(0.9 + flows.res_line.p_to_mw[3], 0.2 + flows.res_line.q_to_mvar[3])
    assert first.switch == coupler
    assert first.i_ka == pytest.approx(abs(through) / (3**0.5 * 20 * 1.02), rel=1e-3)
    assert "disconnector" in first.warning


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
def test_a_net_with_a_three_winding_transformer():
    net = pn.example_multivoltage()
    result = reconfigure(net)
    assert sorted(switching_plan(net, result).switch) == result.operations.index.tolist()


def test_nothing_to_do_is_an_empty_plan(baran33):
    plan = switching_plan(baran33, reconfigure(baran33, max_operations=0))
    assert plan.empty
    assert "warning" in plan
