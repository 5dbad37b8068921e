"""A state of one's own, and several side by side."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pp_reconfig import (
    Costs,
    Headroom,
    InputError,
    UnsupportedError,
    assess,
    reconfigure,
    restore,
    side_by_side,
    switching_plan,
    tradeoff,
)
from tests import faulted, nets, oracle, test_replay
from tests.outages import with_fault_data


def switched(net, opened):
    net = copy.deepcopy(net)
    net.switch["closed"] = ~net.switch.index.isin(opened)
    return net


@pytest.mark.parametrize(
    ("opened", "loops"), [(None, 0), ([7, 11, 34, 36, 37], 0), ([], 5), ([17, 33, 34, 35, 36], 1)]
)
def test_a_state_has_the_figures_of_runpp(baran33, opened, loops):
    before, result = copy.deepcopy(baran33), assess(baran33, opened, min_vm_pu=0.93)
    oracle.assert_unchanged(before, baran33)
    mine = oracle.solved(baran33 if opened is None else switched(baran33, opened))
    assert result.losses_mw == pytest.approx(oracle.result_losses(mine))
    assert result.initial_losses_mw == pytest.approx(oracle.losses(baran33))
    assert set(result.violations["index"]) == set(mine.bus.index[mine.res_bus.vm_pu < 0.93])
    assert result.unsupplied_buses == mine.bus.index[mine.res_bus.vm_pu.isna()].tolist()
    assert result.feasible == (mine.res_bus.vm_pu >= 0.93).all() and result.kept_loops == loops
    assert sorted(switching_plan(baran33, result).switch) == result.operations.index.tolist()
    result.apply(baran33)
    assert baran33.switch.equals(mine.switch)


def test_the_verdict_on_load_without_supply_is_that_of_the_state(baran33):
    """Whether it is dead as found or not. What no switch reaches is named, and does not count."""
    opened = [17, 33, 34, 35, 36, 37]
    for result in (assess(baran33, opened), assess(switched(baran33, opened))):
        assert not result.feasible and "90.0 kW, at bus 18" in str(result)
    baran33.line.loc[[17, 36], "in_service"] = False
    assert assess(baran33).feasible and "90.0 kW, at bus 18" in str(assess(baran33))


@pytest.mark.parametrize("with_profiles", [False, True])
def test_a_state_without_a_solution_says_so(baran33, with_profiles):
    baran33.load["scaling"] = 2.0
    profiles = nets.day(baran33) if with_profiles else None
    result = assess(baran33, [2, 3, 9, 21, 28], profiles=profiles)
    assert not result.feasible and np.isnan(result.losses_mw)
    assert "the power flow has no solution" in str(result)


@pytest.mark.parametrize(
    "options",
    [
        lambda net: {"objective": Costs(100, 2000, years=2)},
        lambda net: {"objective": "voltage", "profiles": nets.day(net), "min_vm_pu": 0.9},
        lambda net: {"objective": Headroom(loads=True)},
        lambda net: {"constraints": {"line 2": lambda e: e.i_ka[2] - 0.15}},
        pytest.param(lambda net: {"objective": "saidi"}, marks=pytest.mark.slow),
    ],
)
def test_it_judges_as_reconfigure_does(baran33, options):
    net = with_fault_data(baran33)
    best = reconfigure(net, inplace=False, **options(net))
    same = assess(net, best.open_switches, **options(net))
    for name in ("objective_value", "initial_objective_value", "energy_losses_mwh", "feasible"):
        assert (getattr(same, name) or 0) == pytest.approx(getattr(best, name) or 0, rel=1e-3)
    assert len(same._before.violations) == len(best._before.violations)


def test_a_state_may_not_lean_on_a_plant():
    net = faulted.two_feeders(ka=0.07)
    pp.create_sgen(net, 2, 1.0)
    assert "line 3 with the plants off" in str(result := assess(net, [2])) and not result.feasible


def test_a_net_without_switches():
    result = assess(pn.case33bw(), [6, 8, 13, 31, 36])
    assert round(1e3 * result.losses_mw, 2) == 139.55 and len(result.operations) == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"open_switches": [7, 99]}, "open_switches names 99, not in net.switch"),
        ({"open_switches": [True, False]}, "not a mask"),
        ({"open_switches": [7], "locked": [33]}, "net.switch 33: open_switches would operate it"),
        ({"taps": True}, "assess does not choose taps"),
    ],
)
def test_bad_input(baran33, arguments, message):
    with pytest.raises((InputError, UnsupportedError), match=message):
        assess(baran33, **arguments)


@pytest.mark.filterwarnings("ignore::pp_reconfig.errors.ReconfigurationWarning")
@given(st.integers(0, 10**6))
def test_any_state_of_any_net(seed):
    net = test_replay.mixed_net(seed)
    opened = net.switch.index[np.random.default_rng(seed).random(len(net.switch)) < 0.12]
    result, mine = assess(net, opened), switched(net, opened)
    broken = test_replay.excesses(copy.deepcopy(mine), *test_replay.band_of(net))
    reported = set(zip(result.violations.element, result.violations["index"], strict=True))
    assert set(broken.index[broken > test_replay.NOISE]) <= reported
    assert set(result.unsupplied_buses) == set(net.bus.index) - oracle.supplied(mine)
    assert result.kept_loops == oracle.loops(mine)


def test_side_by_side_has_what_all_share(baran33):
    results = {
        "today": assess(baran33),
        "day": reconfigure(baran33, profiles=nets.day(baran33), inplace=False),
        "fault": restore(baran33, faulted_lines=[29], inplace=False),
    }
    table = side_by_side(results)
    assert table.columns.tolist() == list(results) and "energy_losses_mwh" not in table.index
    assert table.loc["losses_mw"].tolist() == [each.losses_mw for each in results.values()]
    assert table.loc["unsupplied_load_mw"].tolist() == pytest.approx([0, 0, 0.2])
    assert table.today.min_vm_pu == pytest.approx(oracle.solved(baran33).res_bus.vm_pu.min())
    assert "limits_given" not in table.index
    strict = assess(baran33, profiles=nets.day(baran33), min_vm_pu=0.95)
    table = side_by_side({"day": results["day"], "strict": strict})
    assert table.loc["limits_given"].tolist() == ["none", "min_vm_pu=0.95"]
    assert table.strict.energy_losses_mwh == strict.energy_losses_mwh


def test_side_by_side_names_what_is_no_result(baran33):
    with pytest.raises(InputError, match="'curve' is a Curve"):
        side_by_side({"curve": tradeoff(baran33, max_operations=0)})
    with pytest.raises(InputError, match="by name"):
        side_by_side([assess(baran33)])


def test_of_lines_that_only_rounding_tells_apart_the_first_is_named():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, buses[0])
    pp.create_load(net, buses[2], 2.0)
    ratings_ka = [0.4, 0.4 * (1 - 5e-9)]
    pp.create_lines_from_parameters(net, buses[:2], buses[1:], 1.0, 0.2, 0.1, 0.0, ratings_ka)
    assert "Highest loading: line 0 at" in str(assess(net))
