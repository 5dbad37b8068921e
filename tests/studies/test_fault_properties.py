"""What holds after any fault, on random nets with rings, parallel units, plants and relays."""

import copy
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pp_reconfig import InputError, contingencies, reliability, restore, switching_plan
from tests import faulted, oracle, outages

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*meets all limits"),
]
seeds = st.integers(0, 10**6)


def after_a_fault(seed):
    """The net as found, on odd seeds with the breakers tripped; the line; and the blackout."""
    net = faulted.random_net(seed)
    line = int(np.random.default_rng(seed).integers(len(net.line) - 3))
    net.line.loc[line, "max_i_ka"] *= net.line.parallel[line]
    net.line.loc[line, "parallel"] = 1
    tripped = faulted.opened(net, faulted.breakers_for(net, line))
    return tripped if seed % 2 else net, line, set(net.bus.index) - oracle.supplied(tripped)


def worst_excess(net, blackout):
    return np.maximum(faulted.excess(net), faulted.excess(faulted.without_plants(net, blackout)))


def check_never_worse(seed):
    net, line, blackout = after_a_fault(seed)
    alone = faulted.opened(net, [2 * line, 2 * line + 1])
    result = restore(net, faulted_lines=[line])
    before, after = worst_excess(alone, blackout), worst_excess(net, blackout)
    slight = np.repeat([0.01, 0.001], [len(net.line), len(net.bus)])
    assert (after <= before + slight * (before > 0) + 1e-6).all()
    assert result.feasible == (not after.any())
    assert before.any() or oracle.supplied(alone) <= oracle.supplied(net)
    assert before.any() or oracle.loops(net) >= oracle.loops(alone)
    assert result.unsupplied_load_mw == pytest.approx(faulted.dark_mw(net))


def assert_loading(step, net):
    expected = oracle.solved(net).res_line.loading_percent.max()
    assert step.max_loading_percent == pytest.approx(expected, 1e-4, nan_ok=True)


def check_each_step(seed):
    net, line, blackout = after_a_fault(seed)
    result = restore(net, faulted_lines=[line], inplace=False)
    replay = faulted.without_plants(net, blackout)
    cleared = faulted.excess(faulted.opened(replay, faulted.breakers_for(net, line)))
    for step in switching_plan(net, result).itertuples():
        replay.switch.loc[step.switch, "closed"] = step.action == "close"
        assert_loading(step, replay)
        if "clears" not in step.warning and result.feasible:  # breakers trip together
            holds = (faulted.excess(replay) <= cleared + 0.002 * (cleared > 0)).all()
            # Some rings hold only when whole, and so in no order of closing their breakers.
            assert holds or (result.kept_loops and re.search("overloaded|outside", step.warning))
    assert replay.switch.index[~replay.switch.closed].tolist() == result.open_switches
    result.apply(restored := copy.deepcopy(net))
    replay = faulted.without_plants(restored, set(net.bus.index) - oracle.supplied(restored))
    try:
        way_back = switching_plan(net, result, back=True)
    except InputError as error:  # some nets carry their normal state only with the plants on
        assert "no order" in str(error).lower()
        return
    for step in way_back.itertuples():
        replay.switch.loc[step.switch, "closed"] = step.action == "close"
        assert_loading(step, replay)
    assert replay.switch.closed.equals(net.switch.closed) or seed % 2
    assert oracle.supplied(replay) == set(net.bus.index)


def check_rows(seed):
    net = faulted.random_net(seed)
    for _, row in contingencies(net, lines=net.line.index[:4]).iterrows():
        row.result.apply(after := copy.deepcopy(net))
        units = net.line.parallel[row["index"]]
        assert after.line.parallel[row["index"]] == max(1, units - 1)
        tripped = faulted.opened(net, faulted.breakers_for(net, row["index"]) * int(units == 1))
        holds = not worst_excess(after, set(net.bus.index) - oracle.supplied(tripped)).any()
        assert row.unsupplied_load_mw == pytest.approx(faulted.dark_mw(after))
        assert row.secure == (holds and not row.unsupplied_load_mw)


def check_within_limits(seed):
    """Where no limit binds, the restorations at each time give the textbook's hours."""
    net, rng = outages.with_fault_data(faulted.random_net(seed)), np.random.default_rng(seed)
    net.switch["switching_h"] = rng.choice([0.05, 1.0, 3.0], len(net.switch))
    textbook = outages.by_load(net)
    pd.testing.assert_frame_equal(reliability(net, within_limits=False).by_load, textbook)
    limited = reliability(net).by_load
    assert (limited >= textbook - 1e-12).all(axis=None)
    free = reliability(net, min_vm_pu=0.0, max_vm_pu=2, max_loading_percent=1e6).by_load
    pd.testing.assert_frame_equal(free, textbook)


@given(seeds)
def test_a_restoration_is_never_worse_on_any_limit_than_isolating_alone(seed):
    check_never_worse(seed)


@given(seeds)
def test_each_step_holds_with_the_plants_off_and_the_way_back_supplies_all(seed):
    check_each_step(seed)


@pytest.mark.parametrize("seed", [20, 39])
def test_load_is_moved_off_a_feeder_before_that_takes_the_dark_part(seed):
    check_each_step(seed)


def test_a_plant_that_stays_dark_is_off_while_a_second_breaker_still_feeds_it():
    check_each_step(378)


@pytest.mark.parametrize("seed", range(3))
def test_each_contingency_is_what_runpp_finds(seed):
    check_rows(seed)


@pytest.mark.parametrize("seed", range(2))
def test_limits_only_delay_what_the_textbook_brings_back(seed):
    check_within_limits(seed)
