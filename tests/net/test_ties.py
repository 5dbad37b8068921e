"""Ties kept as lines out of service, in a net that has some switches."""

import copy

import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_reconfig import InputError, ReconfigurationWarning, add_switches, reconfigure
from tests import nets, oracle

TIES = [32, 33, 34, 35, 36]


@pytest.mark.slow
@pytest.mark.parametrize("switched_first", [False, True])
def test_a_warning_names_the_ties_and_the_remedy(switched_first):
    net = pn.case33bw()
    pp.create_switch(net, 0, 0, "l", type="CB")
    if switched_first:
        add_switches(net)
    with pytest.warns(
        ReconfigurationWarning, match=r"add_switches\(net, ties=\[32, 33, 34, 35, 36"
    ):
        assert reconfigure(net).operations.empty
    add_switches(net, ties=TIES)
    assert net.line.in_service.all()
    assert 1e3 * oracle.losses(net) == pytest.approx(202.677, abs=0.001)
    assert add_switches(net, ties=TIES) == []
    assert 1e3 * reconfigure(net).losses_mw == pytest.approx(139.551, abs=0.001)


def test_only_the_named_ties_go_into_service():
    net = pn.case33bw()
    add_switches(net, ties=[32])
    assert net.line.index[~net.line.in_service].tolist() == TIES[1:]
    assert net.switch.index[~net.switch.closed].tolist() == [32]


@pytest.mark.parametrize(("ties", "message"), [([9], "not in net.line"), ([1], "in service")])
def test_what_is_no_tie_is_refused(ties, message):
    net = nets.ring()
    before = copy.deepcopy(net)
    with pytest.raises(InputError, match=message):
        add_switches(net, ties=ties)
    oracle.assert_unchanged(before, net)


def test_switches_are_added_to_a_table_with_flags_of_the_users_own(baran33):
    baran33.switch = baran33.switch.drop(3).assign(surveyed=True)
    (added,) = add_switches(baran33)
    assert baran33.switch.surveyed.drop(added).all() and baran33.switch.element[added] == 3
