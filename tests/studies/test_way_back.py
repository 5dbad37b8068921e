"""Plans back to normal, and plans for a net that has been switched since its study."""

import copy

import pytest

from pp_reconfig import (
    Costs,
    ReconfigurationWarning,
    reconfigure,
    restore,
    schedule,
    switching_plan,
    write_report,
)
from tests import faulted, nets, oracle
from tests.report.reading import Report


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
def test_a_net_that_has_been_switched_since_is_named_everywhere(baran33, tmp_path):
    result = reconfigure(baran33, max_operations=2, inplace=False)
    baran33.switch.loc[[33, 6], "closed"] = True, False
    words = "net.switch 6, 33: switched since the study"
    with pytest.warns(ReconfigurationWarning, match=words):
        assert words in switching_plan(baran33, result).warning[0]
    with pytest.warns(ReconfigurationWarning, match=words):
        write_report(baran33, result, path := tmp_path / "report.html")
    page = Report(path)
    assert words in page.warnings[0]
    assert words in page.text("section[@id='order']")


def test_apply_warns_of_what_it_energises_and_goes_on(baran33):
    result = reconfigure(baran33, inplace=False)
    baran33.switch.loc[21, "closed"] = False
    with pytest.warns(ReconfigurationWarning, match="net.bus 22: dead now, and energised"):
        result.apply(baran33)
    assert oracle.losses(baran33) == pytest.approx(result.losses_mw)
