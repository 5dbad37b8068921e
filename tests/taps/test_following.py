"""Every study follows tap controllers on the sweep, and agrees with `runpp(run_control=True)`."""

import copy
import logging

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import (
    ConstControl,
    ContinuousTapControl,
    DiscreteShuntController,
    DiscreteTapControl,
)

from pp_reconfig import (
    ConvergenceError,
    Costs,
    Headroom,
    InputError,
    ReconfigurationWarning,
    UnsupportedError,
    contingencies,
    hosting_capacity,
    reconfigure,
    restore,
    schedule,
    switching_plan,
)
from pp_reconfig.flows import runpp
from tests import growth, nets, oracle, tapped
from tests.tapped import CONTROLLED

KINDS = {
    "discrete": lambda net, at: DiscreteTapControl(net, at, 1.01, 1.03),
    "continuous": lambda net, at: ContinuousTapControl(net, at, 1.02, tol=1e-6),
}


def controlled(kind="discrete", net=None):
    net = tapped.two_substations() if net is None else net
    for label in net.trafo.index:
        KINDS[kind](net, int(label))
    return net


def settled(net):
    return oracle.solved(net, run_control=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_the_best_of_all_states_and_the_net_keeps_its_taps(kind):
    net = controlled(kind)
    lowest = min(oracle.losses(state, run_control=True) for state in oracle.radial_states(net))
    result = reconfigure(net, **CONTROLLED)
    assert (result.power_flow, result.losses_mw) == ("sweep", pytest.approx(lowest))
    assert result.taps.after.tolist() == pytest.approx(settled(net).trafo.tap_pos.tolist())
    assert result.taps.before.tolist() == net.trafo.tap_pos.tolist() == [0, 0]
    assert "by their controllers" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "kw"), [("discrete", 946.462), ("continuous", 952.708)])
def test_oberrhein_reaches_the_lowest_known_losses(kind, kw):
    result = reconfigure(controlled(kind, nets.oberrhein()), **CONTROLLED)
    assert (result.power_flow, 1e3 * result.losses_mw) == ("sweep", pytest.approx(kw, abs=1e-3))


@pytest.mark.slow
def test_only_other_controllers_make_runpp_decide(caplog):
    net = controlled()
    ConstControl(net, "load", "p_mw", net.load.index)
    assert reconfigure(net, inplace=False, **CONTROLLED).power_flow == "sweep"
    DiscreteShuntController(net, pp.create_shunt(net, 3, -0.1, max_step=2), 1.0, tol=0.05)
    with caplog.at_level(logging.WARNING, "pp_reconfig"):
        result = reconfigure(net, switchable=[2, 3], **CONTROLLED)
    assert "net.controller 3 (DiscreteShuntController)" in caplog.text
    assert result.power_flow == "pandapower"
    assert result.taps.after.tolist() == settled(net).trafo.tap_pos.tolist()


def test_each_step_of_a_schedule_has_the_taps_of_its_loads():
    net = controlled()
    profiles = tapped.shaped(net, 0.1, 1.6)
    plan = schedule(net, profiles, Costs(100), **CONTROLLED)
    for step, work in enumerate(growth.in_cases(net, profiles)):
        work.switch["closed"] = plan.closed.iloc[step]
        solved = settled(work)
        assert plan.taps.iloc[step].to_dict() == tapped.positions(solved)
        assert plan.losses_mw.iloc[step] == pytest.approx(oracle.result_losses(solved))
    assert plan.power_flow == "sweep"
    assert len(plan.taps.drop_duplicates()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_n_minus_1_takes_no_power_flow_for_each_step_of_a_tap(kind, monkeypatch):
    net, calls = controlled(kind), []
    pp.create_switches(net, [3, 4, 5], [0, 1, 2], "l")
    monkeypatch.setattr(
        runpp.pp, "runpp", lambda *a, real=pp.runpp, **k: calls.append(1) or real(*a, **k)
    )
    table = contingencies(net, lines=[0, 1, 2], min_vm_pu=0.95, **CONTROLLED)
    assert (table.secure.all(), len(calls)) == (True, 2)
    (result := table.result.iloc[0]).apply(net)
    assert result.losses_mw == pytest.approx(oracle.losses(net, run_control=True))


@pytest.mark.slow
def test_the_controller_of_an_isolated_transformer_does_not_stop_a_restoration():
    net = tapped.two_substations(40)
    pp.create_switches(net, [0, 1], [0, 0], "t")
    ContinuousTapControl(net, 0, 1.0, tol=1e-6), ContinuousTapControl(net, 1, 1.04, tol=1e-6)
    result = restore(net, faulted_trafos=[0], **CONTROLLED)
    assert (result.power_flow, result.unsupplied_buses) == ("sweep", [])
    net.controller.loc[0, "in_service"] = False
    assert result.losses_mw == pytest.approx(oracle.losses(net, run_control=True))


@pytest.mark.slow
def test_a_later_step_of_the_tap_does_not_hide_a_broken_limit():
    """The busbar's limit lies within the dead band, so each step cures a violation."""
    net = tapped.two_substations(9)
    pp.create_sgen(net, 1, 0.0, 0.5)
    net.bus["max_vm_pu"], net.bus["min_vm_pu"] = [2, 1.0185, 2, 2, 2, 2], 0.5
    DiscreteTapControl(net, 0, 1.0, 1.02)
    factor = reconfigure(
        net, objective=Headroom(sgens=True), max_operations=0, **CONTROLLED
    ).objective_value
    voltages = [
        settled(growth.scaled(net, share * factor, sgen=[0])).res_bus.vm_pu[1]
        for share in (0.3, 0.7, 1, 1.002, 1.1)
    ]
    assert [vm <= 1.0185 for vm in voltages] == [True, True, True, False, True]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_hosting_capacity_is_with_the_taps_answering(kind):
    net = controlled(kind)
    mw = hosting_capacity(net, [5], **growth.BAND, **CONTROLLED).capacity_mw[5]
    highest = [
        settled(growth.connected(net, 5, share * mw)).res_bus.vm_pu.max() for share in (1, 1.001)
    ]
    assert highest[0] <= 1.05 < highest[1]


@pytest.mark.slow
@pytest.mark.parametrize("by_sweep", [False, True])
def test_a_plan_switches_at_the_taps_as_they_stand_and_then_lets_them_move(by_sweep, monkeypatch):
    monkeypatch.setattr("pp_reconfig.flows.switching.FEW_OPERATIONS", 0 if by_sweep else 10)
    net = controlled()
    net.load.loc[0, "q_mvar"] = 7.0
    plan = switching_plan(net, reconfigure(net, inplace=False, **CONTROLLED))
    work = settled(net)
    for step in plan.itertuples():
        breaking = work.res_switch.i_ka[step.switch]
        work.switch.loc[step.switch, "closed"] = step.action == "close"
        making = oracle.solved(work).res_switch.i_ka[step.switch]
        work = settled(work)
        assert step.i_ka == pytest.approx(making if step.action == "close" else breaking, 1e-5)
        assert step.losses_mw == pytest.approx(oracle.result_losses(work), 1e-5)
    assert plan.action.tolist() == ["close", "open"]
    assert "trafo 0, trafo 1 run in parallel: hold their taps" in plan.warning[0]
    assert "in parallel" not in plan.warning[1]


@pytest.mark.parametrize("loads", [None, [1.0, 0.5]])
def test_hunting_is_refused_before_any_search(loads):
    net = tapped.two_substations()
    vm_pu = oracle.solved(net).res_bus.vm_pu[1] + (0.005 if loads is None else 0)
    DiscreteTapControl(net, 0, vm_pu - 1e-4, vm_pu + 1e-4)

    def never(*_):
        raise AssertionError

    with (
        pytest.warns(ReconfigurationWarning, match="dead band is narrower than a step"),
        pytest.raises(
            ConvergenceError, match=r"DiscreteTapControl of trafo 0\): does not converge"
        ),
    ):
        reconfigure(
            net,
            never,
            profiles=loads and tapped.shaped(net, *loads),
            pf_options={"run_control": True, "max_iter": 3},
        )


def test_bad_tap_data_under_a_controller_is_named():
    net = controlled()
    net.trafo["tap_pos"], net.trafo["tap_max"] = [7, 0], [4, np.nan]
    with pytest.raises(
        InputError, match=r"(?s)row 1: a controller runs on it.*row 0: tap_pos is outside"
    ):
        reconfigure(net, **CONTROLLED)
    with pytest.raises(UnsupportedError, match="tap controllers"):
        reconfigure(controlled(), "exact", **CONTROLLED)


@pytest.mark.slow
def test_a_state_is_found_in_which_the_controllers_rest_elsewhere():
    net = tapped.two_substations()
    net.trafo["pfe_kw"], net.trafo["i0_percent"], net.line["length_km"] = 0.0, 0.0, [4, 4, 0.05, 4]
    net.load.loc[1:, "p_mw"], net.load.loc[1:, "q_mvar"] = [2.0, 0.3, 2.0], [0.5, 0.1, 0.5]
    voltages = sorted(oracle.solved(each).res_bus.vm_pu[1] for each in oracle.radial_states(net))
    for low in np.convolve(voltages, [0.5, 0.5], "valid"):
        DiscreteTapControl(work := copy.deepcopy(net), 0, low, low + 0.02)
        lowest = min(oracle.losses(each, run_control=True) for each in oracle.radial_states(work))
        assert reconfigure(work, **CONTROLLED).losses_mw == pytest.approx(lowest)


@pytest.mark.slow
def test_a_capacity_that_ends_in_hunting_says_so():
    net = tapped.two_substations(9)
    vm_pu = oracle.solved(net).res_bus.vm_pu[2]
    DiscreteTapControl(net, 1, vm_pu - 0.004, vm_pu + 0.004)
    with pytest.warns(ReconfigurationWarning) as warned:
        table = hosting_capacity(net, [2], kind="load", min_vm_pu=0.8, **CONTROLLED)
    assert table.limited_by[2] == "a tap controller that hunts"
    assert not any("collapses" in str(of.message) for of in warned)
    with pytest.raises(pp.auxiliary.ControllerNotConverged):
        settled(growth.connected(net, 2, 1.01 * table.capacity_mw[2], "load"))


def test_a_controller_whose_tap_does_nothing_is_refused():
    net = controlled()
    net.trafo.loc[1, "tap_changer_type"] = None
    with pytest.raises(InputError, match="trafo, row 1: its controller moves a tap_pos"):
        reconfigure(net, **CONTROLLED)
