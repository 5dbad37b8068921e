"""Answers and plans with default arguments, on nets that mix all features, in plain pandapower."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.control import DiscreteTapControl

from pp_reconfig import reconfigure, restore, switching_plan
from tests import faulted, oracle, phased, short_circuits, tapped

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning"),
]
OPTIONS = {"enforce_q_lims": True, "numba": False}
NOISE = 1e-5


def mixed_net(seed):
    """Bus 0 feeds the busbar 1, its three feeders, and a spur that is dead. Ties join them."""
    rng, count = np.random.default_rng(seed), 8

    def often(chance=0.3):
        return rng.random() < chance

    net = faulted.busbar(count + 1)
    net.bus.loc[0, "vn_kv"] = 110.0
    tapped.trafo(net, 0, 1, vector_group="Dyn", **tapped.changer(9))
    for bus in range(2, count):
        head = rng.choice(["CB", "Recloser"]) if bus < 5 else rng.choice(["LBS", "DS", "CB"])
        first = 1 if bus < 5 else int(rng.integers(2, bus))
        km = rng.uniform(1, 25 if often() else 6)
        faulted.cable(net, first, bus, (head, "LBS"), km=km, parallel=1 + often(0.15))
    for _ in range(2):
        first, second = rng.choice(range(2, count), 2, replace=False)
        line = faulted.cable(net, first, second, km=rng.uniform(1, 20), tie=often(0.8))
        net.switch.loc[2 * line, "closed"] = often(0.8)
    faulted.cable(net, count - 1, count, tie=True)
    pp.create_loads(net, range(2, count + 1), rng.uniform(0.3, 1.6, count - 1), 0.2)

    at = rng.choice(range(2, count), 5).tolist()
    if often(0.6):
        pp.create_sgen(net, at[0], rng.uniform(1, 4), type="wye")
    if often():
        pp.create_load(net, at[1], -rng.uniform(1, 3))
    if has_phases := often(0.2):
        pp.create_asymmetric_load(phased.with_data(net), at[2], rng.uniform(0.2, 0.6))
    else:
        if often(0.5):
            DiscreteTapControl(net, 0, 1.0, 1.03)
        if often():
            pp.create_gen(
                net,
                at[3],
                0.3,
                1.0,
                min_q_mvar=-0.2,
                max_q_mvar=0.2,
                **short_circuits.GENERATOR,
                vn_kv=20,
            )
        if often(0.15):
            pp.create_load(net, at[4], 0.4, const_z_p_percent=100)
    flows = solved(net)
    min_ka = np.maximum(1.05 * flows.i_ka / net.line.parallel, 0.03)
    net.line["max_i_ka"] = min_ka * rng.uniform(1, 2.5, len(net.line))
    if often() and not has_phases:
        net.ext_grid["max_q_mvar"] = flows.q_mvar + 0.1
    if often():
        short_circuits.with_data(net, 1000.0)
        net.bus["min_ikss_ka"] = 0.7 * short_circuits.min_ka(net).min()
    return net


def solved(net):
    """The figures of a net. Its controllers leave their taps in it."""
    if len(net.asymmetric_load):
        pp.runpp_3ph(work := copy.deepcopy(net), numba=False)
        line, vm_pu = work.res_line_3ph, work.res_bus_3ph.filter(like="vm_")
        i_ka = line.filter(regex="^i_[abc]_ka").max(axis=1)
        figures = line.loading_percent, vm_pu, i_ka, 0.0
    else:
        work = oracle.solved(net, run_control=len(net.controller) > 0, **OPTIONS)
        net.trafo["tap_pos"], line = work.trafo.tap_pos, work.res_line
        figures = (
            line.loading_percent,
            work.res_bus[["vm_pu"]],
            line.i_ka,
            work.res_ext_grid.q_mvar[0],
        )
    return pd.Series(figures, ["loading", "vm_pu", "i_ka", "q_mvar"], object)


def excesses(net, low=0.9, high=1.1):
    """By element, in pu or as a share of its limit."""
    flows = solved(net)
    parts = {
        "line": flows.loading / 100 - 1,
        "bus": np.fmax(low - flows.vm_pu.min(axis=1), flows.vm_pu.max(axis=1) - high),
        "ext_grid": flows.q_mvar - net.ext_grid.get("max_q_mvar", pd.Series([np.inf])),
    }
    if "min_ikss_ka" in net.bus:
        parts["bus"] = np.fmax(parts["bus"], 1 - short_circuits.min_ka(net) / net.bus.min_ikss_ka)
    return pd.concat(parts).fillna(0).clip(lower=0)


def band_of(net):
    vm_pu = solved(copy.deepcopy(net)).vm_pu
    lowest, highest = vm_pu.min(axis=1), vm_pu.max(axis=1)
    return (lowest - 0.001).where(lowest < 0.9, 0.9), (highest + 0.001).where(highest > 1.1, 1.1)


def plants_off(net, buses):
    net = faulted.without_plants(net, buses)
    net.load.loc[net.load.bus.isin(buses) & (net.load.p_mw < 0), "in_service"] = False
    return net


def live_lines(net):
    ends = net.switch[net.switch.closed & net.switch.bus.isin(oracle.supplied(net))]
    return set(ends.element)


def assert_reported(result, net, band):
    broken = excesses(copy.deepcopy(net), *band)
    reported = set(zip(result.violations.element, result.violations["index"], strict=True))
    assert set(broken.index[broken > NOISE]) <= reported
    assert result.feasible == (not reported)


def assert_steps_hold(plan, net, band, standing, fault=None):
    """Follow the plan. `standing` are the excesses at its two ends."""
    dead = set(net.line.index) - live_lines(net)
    for step in plan.itertuples():
        before, earlier = oracle.supplied(net), copy.deepcopy(net)
        net.switch.loc[step.switch, "closed"] = step.action == "close"
        assert set(step.interrupted_buses) == before - oracle.supplied(net)
        assert 8 not in oracle.supplied(net)
        if "clears" in step.warning:  # breakers trip together
            continue
        beyond = excesses(net, *band) - standing - 0.002 * (standing > 0)
        assert step.warning or beyond.max() <= NOISE
        assert beyond["line"].max() <= 0.01 or "overloaded" in step.warning
        assert not (step.action == "close" and fault in live_lines(net))
        if fault is None and (woken := dead & live_lines(net)):
            assert "dead" in step.warning
            dead -= woken
        if net.switch.type[step.switch] == "DS" and "disconnector" not in step.warning:
            line = net.switch.element[step.switch]
            assert not any(solved(of).i_ka[line] > 0.0006 for of in (earlier, copy.deepcopy(net)))


def check_reconfiguration(seed):
    net = mixed_net(seed)
    found, band = copy.deepcopy(net), band_of(net)
    result = reconfigure(net)
    assert oracle.supplied(net) == oracle.supplied(found)
    assert_reported(result, net, band)
    at_night = [excesses(plants_off(of, of.bus.index))["line"] for of in (found, net)]
    assert (
        not result.feasible or (at_night[1] <= at_night[0] + 0.01 * (at_night[0] > 0) + NOISE).all()
    )
    assert ("Goes live" in str(result)) == bool(live_lines(net) - live_lines(found))
    assert ("Left dead" in str(result)) == bool(live_lines(found) - live_lines(net))
    standing = np.fmax(*(excesses(copy.deepcopy(of), *band) for of in (found, net)))
    if not result.feasible:  # then no order need be safe
        return
    plan = switching_plan(found, result)
    solved(found)
    assert_steps_hold(plan, found, band, standing)
    assert found.switch.closed.equals(net.switch.closed)


def check_restoration(seed):
    net, line = mixed_net(seed), seed % 6
    found, band = copy.deepcopy(net), band_of(net)
    is_single = net.line.parallel[line] == 1
    as_breakers = copy.deepcopy(net)
    as_breakers.switch["type"] = net.switch.type.replace("Recloser", "CB")
    tripped = faulted.opened(
        net, faulted.breakers_for(as_breakers, line, source=1) * int(is_single)
    )
    blackout = oracle.supplied(net) - oracle.supplied(tripped)
    result = restore(net, faulted_lines=[line])
    assert (line in live_lines(net)) != is_single or result.unsupplied_buses
    assert oracle.supplied(found) - oracle.supplied(net) == set(result.unsupplied_buses)
    assert 8 not in oracle.supplied(net)
    for state in (net, plants_off(net, blackout)):
        assert_reported(result, state, band)

    plan, replay = switching_plan(found, result), plants_off(found, blackout)
    solved(found)
    replay.line["parallel"], replay.trafo["tap_pos"] = net.line.parallel, found.trafo.tap_pos
    ends = (plants_off(tripped, blackout), plants_off(net, blackout))
    ends[0].line["parallel"] = net.line.parallel
    standing = np.fmax(*(excesses(of, *band) for of in ends))
    assert_steps_hold(plan, replay, band, standing, line if is_single else -1)
    assert replay.switch.closed.equals(net.switch.closed)


@given(st.integers(0, 10**6))
def test_a_reconfiguration_and_each_step_to_it_break_nothing_in_silence(seed):
    check_reconfiguration(seed)


@given(st.integers(0, 10**6))
def test_a_restoration_and_each_step_to_it_break_nothing_in_silence(seed):
    check_restoration(seed)


def test_plants_are_kept_off_if_no_order_holds_with_them_on():
    check_restoration(29)
    net = mixed_net(29)
    assert (
        "keep load 7 switched off"
        in switching_plan(net, restore(net, faulted_lines=[5])).warning[0]
    )
