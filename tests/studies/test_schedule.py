import copy
import pickle
from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

from pp_reconfig import (
    Costs,
    InputError,
    ReconfigurationWarning,
    read_net,
    schedule,
    switching_plan,
)
from tests import nets, oracle

SHIFTING = [[2, 1, 0.2, 0.2], [0.2, 0.2, 1, 2], [1, 1, 1, 1], [2.5, 0.2, 0.2, 0.2]]
"""Factors on the loads of the ring, which move its best open point to and fro."""
STAMPS = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")


def loaded(net, profiles, step):
    net = copy.deepcopy(net)
    for (table, column), rows in profiles.items():
        net[table][column] = rows.iloc[step]
    return net


@cache
def ring_by_runpp():
    """By step, and by the one open switch."""
    net = nets.ring()
    steps = (loaded(net, nets.shaped(net, SHIFTING), step) for step in range(len(SHIFTING)))
    solved = (map(oracle.solved, oracle.radial_states(step)) for step in steps)
    return [{state.switch.closed.idxmin(): state for state in states} for states in solved]


def cheapest_on_ring(price, min_vm_pu=0.0, max_operations=np.inf):
    figures = [
        {at: (oracle.result_losses(net), net.res_bus.vm_pu.min()) for at, net in states.items()}
        for states in ring_by_runpp()
    ]
    costs = []
    for route in product(range(5), repeat=len(SHIFTING)):
        losses, voltages = np.transpose([step[at] for step, at in zip(figures, route, strict=True)])
        operations = 2 * np.count_nonzero(np.diff([4, *route]))
        if voltages.min() >= min_vm_pu and operations <= max_operations:
            costs.append(100 * losses.sum() + price * operations)
    return min(costs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "min_vm_pu", "cost"),
    [(0, None, 162.1550), (0.2, None, 166.2648), (1, None, 179.1424), (50, 0.93, 381.3201)],
)
def test_the_optima_of_a_day_by_dynamic_programming(baran33, price, min_vm_pu, cost):
    before = copy.deepcopy(baran33)
    found = schedule(baran33, nets.day(baran33), Costs(100, price), min_vm_pu=min_vm_pu)
    oracle.assert_unchanged(before, baran33)
    assert found.feasible
    assert found.cost == pytest.approx(cost, abs=1e-4)
    assert found.cost == pytest.approx(
        100 * found.energy_losses_mwh + price * len(found.operations)
    )
    assert found.initial_cost == pytest.approx(256.6174, abs=1e-4)
    assert found.cost <= found.best_single_cost + 1e-9
    assert price or found.best_single_cost == pytest.approx(174.0853, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "rules", "power_flow"),
    [
        (0.01, {}, "auto"),
        (0.01, {}, "pandapower"),
        (0.01, {"max_operations": 2}, "auto"),
        (0.01, {"max_operations": 5}, "auto"),
        (0.01, {"max_operations": 0}, "auto"),
        (100, {"min_vm_pu": 1.0105}, "auto"),
    ],
)
def test_against_every_route_on_a_ring(price, rules, power_flow):
    net = nets.ring()
    profiles = nets.shaped(net, SHIFTING)
    found = schedule(net, profiles, Costs(100, price), power_flow=power_flow, **rules)
    assert found.cost == pytest.approx(cheapest_on_ring(price, **rules))


@pytest.mark.slow
@pytest.mark.parametrize("steps", [None, STAMPS, [10, 20, 30, 40]], ids=["rows", "stamps", "tens"])
@pytest.mark.parametrize("switches", [True, False])
def test_a_time_series_follows_it_after_saving(tmp_path, steps, switches):
    net = nets.ring()
    if not switches:
        net.line["in_service"], net.switch = net.switch.closed, net.switch.iloc[:0]
    profiles = nets.shaped(net, SHIFTING, steps)
    found = schedule(net, profiles, Costs(100, 0.001))
    assert found.closed.index.equals(profiles["load", "p_mw"].index)
    assert found.operations.step.nunique() > 2
    pickle.loads(pickle.dumps(found)).add_controller(net)
    pp.to_json(net, tmp_path / "net.json")
    net = (read_net if switches else pp.from_json)(tmp_path / "net.json")
    for (table, column), rows in profiles.items():
        ConstControl(net, table, column, rows.columns, rows.columns, DFData(rows))
    writer = OutputWriter(net, found.closed.index, log_variables=[("res_line", "pl_mw")])
    run_timeseries(net, found.closed.index, verbose=False, numba=False)
    logged = writer.output["res_line.pl_mw"].sum(axis=1)
    assert logged.tolist() == pytest.approx(found.losses_mw.tolist(), rel=1e-6)


@pytest.mark.slow
def test_each_change_is_ordered_at_the_loads_of_its_step():
    net = nets.ring()
    found = schedule(net, nets.shaped(net, SHIFTING, STAMPS), Costs(100, 0.001))
    plans = switching_plan(net, found).groupby("time_step")
    assert list(plans.groups) == found.operations.step.unique().tolist()
    for stamp, plan in plans:
        assert plan.action.tolist() == ["close", "open"]
        state = ring_by_runpp()[STAMPS.get_loc(stamp)][plan.switch.iloc[-1]]
        assert found.closed.loc[stamp].tolist() == state.switch.closed.tolist()
        assert plan.min_vm_pu.iloc[-1] == pytest.approx(state.res_bus.vm_pu.min())


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "element"), [(4, "bus"), (400, "power flow")])
def test_a_hopeless_step_is_reported_and_spoils_no_other(factor, element):
    net, factors = nets.ring(), np.array(SHIFTING)
    factors[2] *= factor
    profiles = nets.shaped(net, factors, list("abcd"))
    with pytest.warns(ReconfigurationWarning, match="steps c: no state"):
        found = schedule(net, profiles, Costs(100), min_vm_pu=1.0)
    assert not found.feasible
    assert set(found.violations.step) == {"c"}
    assert found.violations.element.iloc[0] == element
    assert "Violated in:     step c" in str(found)
    least = [min(map(oracle.result_losses, states.values())) for states in ring_by_runpp()]
    assert found.losses_mw.drop("c").tolist() == pytest.approx(np.delete(least, 2))


def test_a_meshed_net_becomes_radial_and_locks_hold():
    net = nets.ring()
    net.switch["closed"] = True
    found = schedule(net, nets.shaped(net, SHIFTING), Costs(100), locked=[2], time_limit_s=0)
    assert ((~found.closed).sum(axis=1) == 1).all()
    assert found.closed[2].all()


def test_time_stamps_give_the_durations():
    net = nets.ring()
    profiles = nets.shaped(net, SHIFTING, pd.date_range("2026", periods=4, freq="15min"))
    assert schedule(net, profiles, Costs(400)).cost == pytest.approx(cheapest_on_ring(0))


@pytest.mark.slow
@pytest.mark.parametrize("as_text", [False, True])
def test_each_pass_of_the_repeated_hour_has_its_own_state(as_text):
    net, local = nets.ring(), STAMPS.tz_localize(None)
    labels = local.strftime("%d.%m.%Y %H:%M") if as_text else local
    found = schedule(net, nets.shaped(net, SHIFTING, labels), Costs(100, 0.001))
    assert found.closed.index.equals(labels)
    assert found.cost == pytest.approx(cheapest_on_ring(0.001))
    opened = switching_plan(net, found).query("action == 'open'")
    best = [min(of, key=lambda at: oracle.result_losses(of[at])) for of in ring_by_runpp()]
    assert opened.switch.tolist()[-3:] == best[1:]
    assert opened.time_step.tolist()[-3:] == labels[1:].tolist()
    found.add_controller(net)
    net.controller.object[0].time_step(net, 2)
    assert net.switch.index[~net.switch.closed].tolist() == [best[2]]


def test_an_order_that_hangs_on_day_or_month_is_refused():
    net = nets.ring()
    labels = ["01/02/2026 8:00", "01/02/2026 9:00", "02/01/2026 8:00", "02/01/2026 9:00"]
    with pytest.raises(InputError, match=r"day and month.*year first"):
        schedule(net, nets.shaped(net, SHIFTING, labels), Costs(100))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda p, q: (p[::-1], q[::-1]), "not in order.*sort_index"),
        (
            lambda p, q: [f.set_axis(["8:45", "8:30", "8:15", "8:00"]) for f in (p, q)],
            "not in order",
        ),
        (
            lambda p, q: [f.set_axis(f.index.tz_localize(None).shift(1, "D")) for f in (p, q)],
            "repeats the steps 2026-10-26 02",
        ),
        (lambda p, q: (p, q[:3]), "q_mvar"),
        (lambda p, q: (p[:0], q[:0]), "no step"),
    ],
)
def test_bad_profiles_are_named(spoil, words):
    net = nets.ring()
    profiles = nets.shaped(net, SHIFTING, STAMPS)
    with pytest.raises(InputError, match=words):
        schedule(net, dict(zip(profiles, spoil(*profiles.values()), strict=True)), Costs(100))
