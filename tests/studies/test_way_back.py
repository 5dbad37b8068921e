"""Plans back to normal."""

import copy

import pandapower as pp
import pytest

from pp_reconfig import Costs, InputError, reconfigure, restore, schedule, switching_plan
from tests import faulted, nets, oracle


def followed(net, plan):
    """Nobody who is supplied loses supply, and each step's losses are what runpp finds."""
    net = copy.deepcopy(net)
    for step in plan.itertuples():
        before = oracle.supplied(net)
        net.switch.loc[step.switch, "closed"] = step.action == "close"
        assert before <= oracle.supplied(net)
        assert step.losses_mw == pytest.approx(oracle.losses(net))
    return net


@pytest.mark.parametrize("is_meshed", [False, True])
@pytest.mark.parametrize("study", [reconfigure, lambda net: restore(net, faulted_lines=[1])])
def test_the_way_back_ends_as_found(study, is_meshed):
    net = nets.ring()
    net.switch["closed"] |= is_meshed
    found, result = net.switch.closed.copy(), study(net)
    assert followed(net, switching_plan(net, result, back=True)).switch.closed.equals(found)


def test_the_way_back_waits_for_the_repair_and_closes_what_had_tripped():
    net = faulted.opened(faulted.two_feeders(), [0])
    result = restore(net, faulted_lines=[0])
    plan = switching_plan(net, result, back=True)
    assert followed(net, plan).switch.closed.equals(faulted.two_feeders().switch.closed)
    assert "only once line 0 is repaired" in plan.warning[0]
    assert "switch 0 was open as found, is taken to have tripped" in plan.warning[0]


def test_the_way_back_from_a_schedule_starts_at_its_last_step():
    net = nets.ring()
    result = schedule(net, nets.shaped(net, [[1, 1, 1, 1], [1, 1, 1, 1]]), Costs(100))
    net.switch["closed"] = result.closed.iloc[-1]
    plan = switching_plan(net, result, back=True)
    assert len(plan) == 2
    assert followed(net, plan).switch.closed.equals(nets.ring().switch.closed)


@pytest.mark.slow
def test_a_ring_that_had_tripped_at_both_ends_is_closed_at_both():
    net = faulted.busbar(5)
    for near in range(5):
        faulted.cable(net, near, (near + 1) % 5, ka=0.15)
    pp.create_loads(net, [1, 2, 3, 4], 1.6)  # 185 A in all
    net.switch.loc[[0, 9], ["type", "closed"]] = "CB", False
    plan = switching_plan(net, restore(net, faulted_lines=[2]), back=True)
    assert followed(net, plan).switch.closed.all()


@pytest.mark.slow
def test_no_way_leads_back_onto_a_fault_that_is_left():
    net = faulted.two_feeders()
    result = restore(net, faulted_lines=[1, 3])
    net.line.loc[3, "faulted"] = False
    for way_back in (result.revert, lambda net: switching_plan(net, result, back=True)):
        with pytest.raises(InputError, match=r"net\.line 1: marked as faulted"):
            way_back(net)
    net.line["faulted"] = False
    assert followed(net, switching_plan(net, result, back=True)).switch.closed[[2, 3, 6, 7]].all()
