"""A fault is remembered, and nothing energises it again."""

import copy

import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    add_switches,
    compare,
    read_net,
    reconfigure,
    restore,
    switching_plan,
    tradeoff,
)
from tests import nets, oracle

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(kept cut off|not supplied as found):pp_reconfig.ReconfigurationWarning"
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_a_fault_survives_saving_and_stays_cut_off(baran33, tmp_path, name):
    locked = copy.deepcopy(baran33)
    restore(baran33, faulted_lines=[5]).apply(locked)
    assert baran33.line.faulted.dtype == "boolean"
    assert baran33.line.index[baran33.line.faulted].tolist() == [5]
    (pp.to_json if name.endswith("json") else pp.to_excel)(baran33, str(tmp_path / name))
    with pytest.warns(ReconfigurationWarning, match="net.line 5: faulted, and kept cut off"):
        result = reconfigure(read_net(tmp_path / name))
    del locked.line["faulted"]
    assert result.open_switches == reconfigure(locked, "exhaustive", locked=[5]).open_switches
    assert "Faulted:         line 5" in str(result)


@pytest.mark.slow
def test_every_function_keeps_it_cut_off_even_if_it_is_switchable(baran33):
    restore(baran33, faulted_lines=[5])
    assert all(5 in switches for switches in tradeoff(baran33).open_switches)
    assert 5 in reconfigure(baran33, switchable=baran33.switch.index, inplace=False).open_switches
    best = reconfigure(baran33, inplace=False).losses_mw
    assert compare(baran33, ["ihs_pr"], runs=1).target_mw == pytest.approx(best)
    assert 5 in restore(baran33, faulted_lines=[18], inplace=False).open_switches


def test_a_faulted_cable_keeps_both_its_ends_open():
    net = nets.ring()
    pp.create_switch(net, 1, 0, "l")
    restore(net, faulted_lines=[0])
    assert reconfigure(net).open_switches == [0, 5]


@pytest.mark.slow
@pytest.mark.parametrize("table", ["line", "bus", "trafo"])
def test_a_mark_of_the_user_on_something_live_points_to_restore(table):
    net = nets.ring()
    for trafo in nets.substation(net, 0, 2):
        pp.create_switches(net, [0, net.ext_grid.bus[0]], [trafo] * 2, "t")
    named = restore(net, **{f"faulted_{table}{'e' * (table == 'bus')}s": [1]}, inplace=False)
    net[table].loc[1, "faulted"] = True  # the other rows are NaN
    for study in (reconfigure, tradeoff, compare):
        with pytest.raises(InputError, match=rf"net.{table} 1: .*still live. Call restore"):
            study(net)
    assert restore(net).open_switches == named.open_switches
    assert set(named.isolating_switches) <= set(reconfigure(net).open_switches)


def test_revert_clears_its_own_fault_and_no_other(baran33):
    found = copy.deepcopy(baran33)
    first = restore(baran33, faulted_lines=[5])
    second = restore(baran33, faulted_lines=[20])
    with pytest.raises(InputError, match=r"net.line 20: marked as faulted"):
        first.revert(baran33)
    second.revert(baran33)
    assert baran33.line.index[baran33.line.faulted].tolist() == [5]
    first.revert(baran33)
    oracle.assert_valid(found, baran33)
    assert baran33.switch.equals(found.switch)


def test_an_older_result_cannot_close_onto_a_newer_fault(baran33):
    older = reconfigure(baran33, inplace=False)
    restore(baran33, faulted_lines=[5])
    before = copy.deepcopy(baran33)
    for use in (older.apply, older.revert, lambda net: switching_plan(net, older)):
        with pytest.raises(InputError, match=r"net.line 5: marked as faulted"):
            use(baran33)
    oracle.assert_unchanged(before, baran33)


@pytest.mark.slow
def test_a_net_without_switches_keeps_its_fault_when_it_gets_them():
    net = pn.case33bw()
    restore(net, faulted_lines=[4])
    assert 4 in reconfigure(net).open_lines
    with pytest.raises(InputError, match="row 4: the line is faulted"):
        add_switches(net, ties=[4])
    add_switches(net)
    reconfigure(net)
    assert net.line.index[~net.line.in_service].tolist() == [4]


def test_an_unclear_mark_is_refused(baran33):
    baran33.bus.loc[4, "faulted"] = "maybe"
    with pytest.raises(InputError, match=r"net.bus, row 4: faulted is neither true nor false"):
        reconfigure(baran33)
