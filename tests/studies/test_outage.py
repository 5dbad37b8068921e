"""Planned work: against enumeration, and with its plan followed there and back in pandapower."""

import copy
import pickle
import warnings
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import feeders
from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    UnsupportedError,
    assess,
    contingencies,
    planned_outage,
    reconfigure,
    restore,
    switching_plan,
)
from tests import THOROUGH, enumeration, faulted, needs_pandapower_3_4, nets, oracle, test_replay

ARGUMENTS = {"line": "lines", "trafo": "trafos", "bus": "buses"}


def is_dead(net, table, label):
    """No closed path leads to it from a source."""
    live = oracle.supplied(net)
    if table == "bus":
        return label not in live
    opened = net.switch[~net.switch.closed & (net.switch.et == table[0])]
    ends = net[table].filter(regex="_bus$").loc[label]
    return live.isdisjoint(set(ends) - set(opened.bus[opened.element == label]))


def follow(plan, net):
    """Make the steps. Return the buses that were without supply at any time."""
    every, lost = oracle.supplied(net), set()
    for step in plan.itertuples():
        net.switch.loc[step.switch, "closed"] = step.action == "close"
        solved = oracle.solved(net, numba=False)
        loading = max(solved[f"res_{table}"].loading_percent.max() for table in ("line", "trafo"))
        assert step.min_vm_pu == pytest.approx(solved.res_bus.vm_pu.min(), abs=1e-5)
        assert step.max_loading_percent == pytest.approx(loading, abs=1e-2)
        assert loading <= 100.01
        lost |= every - oracle.supplied(net)
    return lost


def there_and_back(found, table, label):
    result = planned_outage(net := copy.deepcopy(found), **{ARGUMENTS[table]: [label]})
    plan, replay = switching_plan(found, result), copy.deepcopy(found)
    lost = follow(plan, replay)
    assert result.feasible and is_dead(replay, table, label) and net[table].isolated[label]
    assert replay.switch.closed.equals(net.switch.closed)
    assert oracle.supplied(found) - oracle.supplied(replay) == set(result.unsupplied_buses)
    assert result.losses_mw == pytest.approx(oracle.losses(replay))
    if not plan.warning.str.contains("opens first").any():
        assert lost == set(result.unsupplied_buses)
    if not result.unsupplied_load_mw:  # else a limit may call for shedding first
        last = plan.switch[len(plan) - len(result.isolating_switches) :]
        assert sorted(last) == result.isolating_switches
    follow(switching_plan(net, result, back=True), replay)
    assert replay.switch.closed.equals(found.switch.closed)
    return result, plan


@pytest.mark.slow
@pytest.mark.parametrize("line", range(1, 38))
def test_every_line_of_baran33_against_enumeration(baran33, line):
    isolated = faulted.opened(baran33, [line])
    best = enumeration.Feeder(isolated).best_restoration(line, oracle.supplied(isolated), 0.9)
    result = planned_outage(baran33, lines=[line], inplace=False)
    assert result.unsupplied_load_mw == pytest.approx(3.715 - best.served_mw, abs=1e-9)
    assert len(result.operations) == best.operations + (line <= 32)
    assert result.losses_mw == pytest.approx(best.losses_mw, abs=1e-8)
    assert result.limited_by.empty == (not result.unsupplied_load_mw)
    plan = switching_plan(baran33, result)
    assert sorted(plan.interrupted_buses.explode().dropna().tolist()) == result.unsupplied_buses
    assert plan.switch.tolist()[-1:] == result.isolating_switches


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The answer holds only while the plants feed in")
@pytest.mark.parametrize("part", range(4))
@pytest.mark.parametrize("name", ["mv_oberrhein", "1-MV-urban--0-sw"])
def test_real_nets_there_and_back(name, part):
    """Every line and transformer, if thorough."""
    needs_pandapower_3_4()
    net = feeders.load(name)
    if name == "mv_oberrhein":  # whose transformers have no switches
        for label, trafo in net.trafo.iterrows():
            pp.create_switches(net, [trafo.hv_bus, trafo.lv_bus], [label] * 2, "t")
    elements = [("trafo", label) for label in net.trafo.index]
    elements += [("line", label) for label in net.line.index[:: 1 if THOROUGH else 12]]
    for element in elements[part::4]:
        there_and_back(net, *element)


@pytest.mark.slow
def test_a_busbar_of_the_urban_grid():
    needs_pandapower_3_4()
    net = feeders.load("1-MV-urban--0-sw")
    result, _ = there_and_back(net, "bus", net.bus.index[net.bus.name == "MV3.101 busbar2A"][0])
    assert result.restored_load_mw > 8 and not result.unsupplied_load_mw


def test_load_moves_first_and_nothing_trips():
    net = faulted.two_feeders()
    pp.create_sgen(net, 2, 0.5)
    result = planned_outage(net, lines=[1], inplace=False)
    plan = switching_plan(net, result)
    assert (plan.action[0], plan.switch[0]) == ("close", 9)
    assert set(plan.switch[1:]) == {2, 3} and not plan.interrupted_buses.explode().dropna().tolist()
    assert "trip" not in str(result) and result.restored_load_mw == pytest.approx(2)


def two_transformers(count=1):
    net = faulted.two_feeders()
    nets.substation(net, 0, count)
    pp.create_switches(net, net.trafo.hv_bus, net.trafo.index, "t")
    pp.create_switches(net, net.trafo.lv_bus, net.trafo.index, "t")
    return net


def test_one_of_two_transformers_in_parallel():
    result, plan = there_and_back(two_transformers(2), "trafo", 0)
    assert plan.bus.tolist() == [0, 5] and not result.unsupplied_buses


def test_one_of_the_units_of_a_row():
    net = two_transformers()
    net.trafo["parallel"] = 2
    result = planned_outage(net, trafos=[0])
    assert net.trafo.parallel[0] == 1 and result.operations.empty and "on site" in str(result)
    assert result.losses_mw == pytest.approx(oracle.losses(net))


def test_an_answer_that_holds_with_the_plants_off_is_worth_more_operations():
    """Line 3 carries both loads only while the plant feeds in. A second tie can share them."""
    net = faulted.two_feeders(ka=0.07)
    pp.create_sgen(net, 2, 1.0)
    faulted.cable(net, 1, 2, tie=True, ka=0.04)
    assert len(planned_outage(net, lines=[1], inplace=False).operations) == 5
    net.sgen["rides_through"] = True
    assert len(planned_outage(net, lines=[1]).operations) == 3


@pytest.mark.parametrize("work_h", [None, 1])
def test_nobody_is_interrupted_in_case_the_plants_are_off(work_h):
    net = faulted.two_feeders(ka=0.07)
    pp.create_sgen(net, 2, 1.0)
    profiles = work_h and nets.shaped(net, [[1.0], [0.9]])
    with pytest.warns(ReconfigurationWarning, match="only while the plants feed in: line 3 with"):
        result = planned_outage(net, lines=[1], profiles=profiles, work_h=work_h)
    assert not result.unsupplied_buses and "Needs plants" in str(result)


def test_every_study_keeps_the_work_cut_off(baran33):
    found, earlier = copy.deepcopy(baran33), reconfigure(baran33, inplace=False)
    work = planned_outage(baran33, lines=[3])
    for study in (
        lambda: reconfigure(baran33, inplace=False),
        lambda: restore(baran33, faulted_lines=[19], inplace=False),
        lambda: contingencies(baran33, lines=[19]).result[0],
        lambda: planned_outage(baran33, lines=[19], inplace=False),
    ):
        with pytest.warns(ReconfigurationWarning, match="net.line 3: isolated, and kept cut off"):
            assert 3 in study().open_switches
    for refused in (lambda: earlier.apply(baran33), lambda: assess(baran33, range(33, 38))):
        with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="isolated"):
            refused()
    work.revert(baran33)
    assert baran33.line.equals(found.line) and baran33.switch.equals(found.switch)


@pytest.mark.filterwarnings("ignore:.*kept cut off")
def test_overlapping_jobs_end_in_any_order(baran33):
    found = copy.deepcopy(baran33)
    first, second = (planned_outage(baran33, lines=[line]) for line in (13, 21))
    plan = switching_plan(baran33, first, back=True)
    assert sorted(plan.switch) == first.operations.index.tolist()
    first.revert(baran33)
    assert assess(baran33).open_switches == [21, 33, 34, 36, 37]
    second.revert(baran33)
    assert (
        baran33.switch.equals(found.switch) and not baran33.line.get("isolated", np.zeros(1)).any()
    )


@pytest.mark.filterwarnings("ignore:.*kept cut off")
def test_a_job_does_not_end_by_cutting_off_what_leans_on_it():
    net = faulted.two_feeders()
    work = planned_outage(net, lines=[2])
    net.switch.loc[[0, 1], "closed"] = False
    before = copy.deepcopy(net)
    with pytest.raises(InputError, match=r"net.switch 0, 1: switched since.*cut off bus 3"):
        work.revert(net)
    oracle.assert_unchanged(before, net)


def test_the_summary_tells_of_an_interruption_on_the_way():
    net = faulted.two_feeders()
    assert "On the way" not in str(planned_outage(net, lines=[1], inplace=False))
    net.switch.loc[[1, 2, 3, 4, 5, 8, 9], "type"] = "DS"
    assert "briefly interrupts" in str(pickle.loads(pickle.dumps(planned_outage(net, lines=[1]))))


@pytest.mark.filterwarnings("ignore:.*kept cut off")
def test_no_way_back_energises_what_has_got_the_other_mark_since(baran33):
    other = copy.deepcopy(baran33)
    work, fault = planned_outage(baran33, lines=[7]), restore(other, faulted_lines=[7])
    restore(baran33, faulted_lines=[7]), planned_outage(other, lines=[7])
    for net, result, mark in ((baran33, work, "faulted"), (other, fault, "isolated")):
        for undo in (result.revert, partial(switching_plan, result=result, back=True)):
            with pytest.raises(InputError, match=f"net.line 7: marked as {mark}"):
                undo(net)


def test_a_mark_of_ones_own_is_isolated(baran33):
    baran33.line["isolated"] = baran33.line.index == 7
    for study in (reconfigure, lambda net: restore(net, faulted_lines=[17])):
        with pytest.raises(InputError, match=r"line 7: marked as isolated.*planned_outage\(net\)"):
            study(baran33)
    assert planned_outage(baran33).open_switches == [7, 33, 34, 36, 37]


@pytest.mark.parametrize(
    ("line", "hours", "scale"),
    [(4, 3, 1), (29, 6, 1), pytest.param(2, 8, 1.3, marks=pytest.mark.slow)],
)
def test_the_window_is_the_best_of_all(baran33, line, hours, scale):
    day = {key: scale * frame.iloc[4:20] for key, frame in nets.day(baran33).items()}

    def rank(result):
        return round(result.unsupplied_load_mw, 9), len(result.operations), result.energy_losses_mwh

    def within(start):
        part = {key: frame.iloc[start : start + hours] for key, frame in day.items()}
        return planned_outage(baran33, lines=[line], profiles=part, inplace=False)

    ranks = [rank(within(start)) for start in range(17 - hours)]
    result = planned_outage(baran33, lines=[line], profiles=day, work_h=hours)
    start = 4 + ranks.index(min(ranks))
    assert rank(result) == pytest.approx(min(ranks))
    assert result.window == list(range(start, start + hours))
    energy_mwh = 0
    for case in result.window:
        for (table, column), frame in day.items():
            baran33[table][column] = frame.loc[case]
        solved = oracle.solved(baran33)
        energy_mwh += oracle.result_losses(solved)
        assert solved.res_bus.vm_pu.min() >= 0.9
    assert result.energy_losses_mwh == pytest.approx(energy_mwh)


def test_the_plan_of_a_window_is_at_the_loads_of_its_ends(baran33):
    """The net's own loads would collapse the answer."""
    profiles = nets.shaped(baran33, [[1.0], [0.2], [0.3], [1.0]], list("abcd"))
    baran33.load[["p_mw", "q_mvar"]] *= 2.5
    found = copy.deepcopy(baran33)
    result = planned_outage(baran33, lines=[2], profiles=profiles, work_h=2)
    assert result.window == ["b", "c"] and np.isnan(result.losses_mw) and not baran33.converged
    for back, case, net in ((False, "b", found), (True, "c", baran33)):
        plan = switching_plan(net, result, back=back)
        for (table, column), frame in profiles.items():
            net[table][column] = frame.loc[case]
        assert set(plan.time_step) == {case} and not follow(plan, net)


@pytest.mark.parametrize("second", [14, 32])
@pytest.mark.parametrize("has_stamps", [True, False])
def test_no_window_spans_a_gap(baran33, second, has_stamps):
    times = pd.date_range("2027-01-04", periods=48, freq="h") if has_stamps else pd.RangeIndex(48)
    times = times[np.r_[8:12, second : second + 4]]
    profiles = nets.shaped(baran33, np.c_[[1, 1, 0.5, 0.1, 0.1, 0.6, 1, 1]], times)
    result = planned_outage(baran33, lines=[7], profiles=profiles, work_h=1.5, inplace=False)
    assert result.window == list(times[2:4])
    with pytest.raises(InputError, match=r"work_h=5 is longer .* without a gap at most 4 h"):
        planned_outage(baran33, lines=[7], profiles=profiles, work_h=5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Name what is worked on"),
        ({"lines": [99], "trafos": [0]}, r"(?s)lines names 99.*trafos names 0"),
        ({"lines": [[4]], "buses": ["4"]}, r"(?s)\[4\], which is no number.*'4', which is no"),
        ({"buses": [1]}, "net.bus 1: no switch that may open parts it from the source"),
        ({"lines": [1], "locked": [1]}, "net.line 1: no switch that may open"),
        ({"lines": [7], "work_h": 4}, "among the cases of profiles"),
        ({"lines": [7], "work_h": 25, "profiles": True}, "longer than the profiles.* 24 h"),
        ({"lines": [7], "work_h": 0, "profiles": True}, "hours above 0"),
        ({"lines": [7], "taps": True}, "does not choose taps"),
        ({"lines": [7], "max_operations": 0}, "Raise max_operations"),
    ],
)
def test_bad_input_leaves_the_net_alone(baran33, arguments, message):
    before = copy.deepcopy(baran33)
    profiles = arguments.get("profiles") and nets.day(baran33)
    with pytest.raises((InputError, UnsupportedError), match=message):
        planned_outage(baran33, **arguments | {"profiles": profiles})
    oracle.assert_unchanged(before, baran33)


def check_mixed_net(seed):
    """Tap controllers, three phases, relays, plants, rings and disconnectors."""
    net, line = test_replay.mixed_net(seed), seed % 6
    net.line.loc[line, "parallel"], net.line.loc[line, "max_i_ka"] = 1, 1.0
    found, band = copy.deepcopy(net), test_replay.band_of(net)
    result = planned_outage(net, lines=[line])
    assert is_dead(net, "line", line)
    assert oracle.supplied(found) - oracle.supplied(net) == set(result.unsupplied_buses)
    test_replay.assert_reported(result, net, band)
    if result.feasible:
        standing = np.fmax(*(test_replay.excesses(copy.deepcopy(n), *band) for n in (found, net)))
        plan = switching_plan(found, result)
        test_replay.solved(found)
        test_replay.assert_steps_hold(plan, found, band, standing, fault=-1)
        assert found.switch.closed.equals(net.switch.closed)


@pytest.mark.filterwarnings("ignore::pp_reconfig.errors.ReconfigurationWarning")
@given(st.integers(0, 10**6))
def test_any_net_and_each_step_break_nothing_in_silence(seed):
    check_mixed_net(seed)
