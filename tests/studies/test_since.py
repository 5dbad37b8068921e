"""A result meets a net that has been switched or re-tapped since its study, or Ctrl-C."""

import copy

import pandapower as pp
import pytest

from pp_reconfig import (
    Costs,
    InputError,
    ReconfigurationWarning,
    _threads,
    reconfigure,
    restore,
    schedule,
    switching_plan,
    write_report,
)
from tests import nets, oracle, tapped
from tests.report.reading import Report


def with_spur():
    """The ring, whose tie has the switches 4 and 6; and behind switch 5 a spur to bus 5."""
    net = nets.ring()
    nets.line(net, 2, spur := pp.create_bus(net, 20.0), closed=True)
    pp.create_load(net, spur, 0.05)
    pp.create_switch(net, 0, 4, "l")
    return net


def test_a_spur_that_was_isolated_since_stays_dead():
    result = reconfigure(net := with_spur(), inplace=False)
    net.switch.loc[5, "closed"] = False
    for act, opened in ((result.apply, result.open_switches), (result.revert, [4])):
        with pytest.warns(ReconfigurationWarning, match=r"net\.bus 5, net\.line 5: made dead"):
            act(net)
        assert net.switch.index[~net.switch.closed].tolist() == [*opened, 5]
        assert oracle.supplied(net) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(
    ("switched", "dead"), [({6: False}, "line 4"), ({1: False}, "bus 2")], ids=["tie", "feeder"]
)
def test_an_answer_that_needs_what_was_made_dead_is_refused(switched, dead):
    result = reconfigure(net := with_spur(), inplace=False)
    net.switch.loc[list(switched), "closed"] = list(switched.values())
    before = copy.deepcopy(net)
    with pytest.raises(InputError, match=f"net.{dead}.*made dead since the study"):
        result.apply(net)
    oracle.assert_unchanged(before, net)


@pytest.mark.slow
def test_a_schedule_s_controller_leaves_it_dead_too():
    net = with_spur()
    result = schedule(net, nets.shaped(net, [[1] * 5, [1] * 5]), Costs(100))
    net.switch.loc[5, "closed"] = False
    with pytest.warns(ReconfigurationWarning, match="made dead"):
        index = result.add_controller(net)
    net.controller.object[index].time_step(net, 1)
    assert net.switch.closed[[4, 5]].tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("switch", "closed", False, "net.switch 0: switched since the study"),
        ("trafo", "tap_pos", 2, "trafo 0: tap_pos has changed since the study"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*since the study")
def test_there_is_no_order_for_a_net_that_has_moved(table, column, value, words, tmp_path):
    result = reconfigure(net := tapped.two_substations(), inplace=False)
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=words):
        switching_plan(net, result)
    write_report(net, result, path := tmp_path / "report.html")
    page = Report(path)
    assert words in page.text("section[@id='order']")
    assert not page.texts("section[@id='order']//td")


def test_ctrl_c_after_the_answer_is_written_leaves_the_net_as_it_was(monkeypatch):
    net = nets.ring()
    before, as_one_call = copy.deepcopy(net), _threads.as_one_call

    def interrupted(work):
        result = as_one_call(work)
        if "faulted" in net.line:
            raise KeyboardInterrupt
        return result

    monkeypatch.setattr(_threads, "as_one_call", interrupted)
    with pytest.raises(KeyboardInterrupt):
        restore(net, faulted_lines=[1])
    oracle.assert_unchanged(before, net)
    assert ("faulted" in net.line, len(net.res_bus)) == (False, 0)
