"""A summary says when switching gains little, and which budget gives nearly all of the gain."""

import copy
import re
import warnings

import pandapower.networks as pn
import pytest

from pp_reconfig import Costs, Headroom, reconfigure
from pp_reconfig.results.summary import percent, told_apart
from tests import nets, oracle

cigre = nets.built_once(pn.create_cigre_network_mv)


def advice(result):
    found = re.search(r"max_operations=(\d+) gives about (\d+)%", str(result))
    return found and (int(found[1]), int(found[2]) / 100)


def share_within(net, budget, **options):
    """By trying all states within the budget, and by runpp."""
    best, modest = copy.deepcopy(net), copy.deepcopy(net)
    reconfigure(best, **options)
    reconfigure(modest, "exhaustive", max_operations=budget, **options)
    before = oracle.losses(net)
    return (before - oracle.losses(modest)) / (before - oracle.losses(best))


@pytest.mark.slow
def test_a_slight_gain_is_shown_and_called_so():
    net = cigre("all")
    result = reconfigure(net, inplace=False)
    assert 1e3 * result.losses_mw == pytest.approx(181.415, abs=0.001)
    assert "(-0.038%)" in str(result)  # of 181.485 kW
    assert "hardly: 4 operations for a gain of 0.038%, or 0.61 MWh a year" in str(result)
    assert advice(result) == (2, pytest.approx(share_within(net, 2), abs=0.005))


@pytest.mark.slow
def test_the_budget_is_the_least_that_gives_nearly_all(baran33):
    result = reconfigure(baran33, inplace=False)
    assert advice(result) == (4, pytest.approx(share_within(baran33, 4), abs=0.005))
    assert share_within(baran33, 2) < 0.9
    assert "hardly" not in str(result)


def test_the_budget_keeps_the_limits(baran33):
    result = reconfigure(baran33, min_vm_pu=0.94, inplace=False)
    budget, _ = advice(result) or (len(result.operations), 1)
    assert budget > 4
    assert reconfigure(baran33, min_vm_pu=0.94, max_operations=budget).feasible


def test_switching_that_is_needed_is_never_called_slight():
    meshed, limited = nets.ring(), nets.ring()
    meshed.switch["closed"] = True
    reconfigure(limited)
    limited.line.loc[4, "max_i_ka"] = 0.9 * limited.res_line.i_ka[4]
    for net in (meshed, limited):
        before = oracle.losses(net)
        result = reconfigure(net)
        assert result.losses_mw > before
        assert "hardly" not in str(result)


@pytest.mark.slow
def test_other_objectives():
    net = cigre("all")
    with warnings.catch_warnings(action="ignore"):
        grown = reconfigure(net, objective=Headroom(sgens=True), max_vm_pu=1.05, inplace=False)
    assert "hardly" in str(grown)
    priced = reconfigure(net, objective=Costs(100, 1), inplace=False)
    assert len(priced.operations)
    assert "hardly" not in str(priced)
    level = reconfigure(nets.ring(), objective="voltage")  # the source deviates most
    assert "only for the losses: the objective gains 0.0%" in str(level)


def test_small_figures_keep_their_digits():
    assert [percent(share) for share in (0.311, 0.0077, 3.8e-6, 0)] == [
        "31.1%", "0.77%", "0.00038%", "0.0%",
    ]  # fmt: skip
    assert told_apart(1.2341, 1.2339, 2) == ("1.2341", "1.2339")
    assert told_apart(1.0, 1.0, 2) == ("1.00", "1.00")
