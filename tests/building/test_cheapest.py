"""The bill is the lowest, and pandapower finds the net as built within its limits."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import (
    ReconfigurationWarning,
    contingencies,
    reinforce,
    reliability,
    usual_measures,
)
from tests import nets, oracle, outages
from tests.building import brute

slow = pytest.mark.slow


def doublings(net):
    ohm = np.hypot(net.line.r_ohm_per_km, net.line.x_ohm_per_km) * net.line.length_km
    return pd.DataFrame(
        {"element": "line", "index": ohm.index, "cost": (1e5 * ohm).round(), "parallel": 2}
    )


def applied(net, result):
    result.apply(net := copy.deepcopy(net))
    return net


@pytest.mark.parametrize(
    ("seed", "load", "limits"),
    [
        (0, 1.0, {"min_vm_pu": 0.9}),
        pytest.param(1, 1.0, {"min_vm_pu": 0.94}, marks=slow),
        pytest.param(2, 1.25, {"min_vm_pu": 0.92, "max_loading_percent": 85}, marks=slow),
        pytest.param(3, 1.1, {"min_vm_pu": 0.95, "max_loading_percent": 70}, marks=slow),
    ],
)
def test_the_bill_and_its_operations_are_those_of_brute_force(seed, load, limits):
    net, measures = brute.district(load), brute.offer(np.random.default_rng(seed))
    result = reinforce(net, measures, **limits)
    found = result.investment, len(result.operations), result.investment_without_switching
    assert found == brute.cheapest(net, measures, **limits)
    own = brute.built(net, result.built)
    own.switch["closed"] = ~own.switch.index.isin(result.open_switches)
    assert result.feasible and brute.is_within(own, **limits)
    assert result.losses_mw == pytest.approx(oracle.losses(own), abs=1e-7)
    assert result.initial_losses_mw == pytest.approx(oracle.losses(net), abs=1e-7)


@slow
def test_a_budget_buys_the_lowest_losses_of_brute_force():
    net, measures = brute.district(0.5), brute.offer(np.random.default_rng(4))
    affordable = (rows for rows in brute.sets_of(measures) if rows.cost.sum() <= 9000)
    states = (state for rows in affordable for state, _ in brute.states_of(brute.built(net, rows)))
    result = reinforce(net, measures, budget=9000)
    assert result.investment <= 9000
    assert result.losses_mw == pytest.approx(min(map(oracle.losses, states)), rel=1e-3)


@pytest.mark.parametrize(
    ("min_vm_pu", "lines", "bill", "without"),
    [
        (0.95, [1, 2, 22], 120_322, 816_043),
        pytest.param(0.96, [2, 22, 23, 24], 338_164, np.inf, marks=slow),
    ],
)
def test_baran33_gets_its_known_bill_and_needs_each_measure(load, min_vm_pu, lines, bill, without):
    net = load("baran33")
    result = reinforce(net, doublings(net), min_vm_pu=min_vm_pu)
    assert (result.investment, result.investment_without_switching) == (bill, without)
    assert result.built["index"].tolist() == lines
    for line, limit in zip(lines, result.built.limit, strict=True):
        lacking = applied(net, result)
        lacking.line.loc[line, "parallel"] = 1
        vm_pu = oracle.solved(lacking).res_bus.vm_pu
        assert (
            limit.startswith(f"bus {vm_pu.idxmin()} at {vm_pu.min():.4f} pu")
            and vm_pu.min() < min_vm_pu
        )


@slow
def test_n_minus_1_gets_its_known_bill_and_is_secure(load):
    net = load("baran33")
    result = reinforce(net, doublings(net), min_vm_pu=0.93, n_minus_1={"min_vm_pu": 0.92})
    assert result.investment == 177_276 and result.incurable.empty
    assert contingencies(applied(net, result), min_vm_pu=0.92).secure.all()
    assert result.built.limit.str.contains("after a fault of line").all()


def test_n_minus_1_lists_what_no_measure_cures_and_builds_a_tie_for_the_rest():
    net = brute.district(0.3)
    for first, bus in ((3, pp.create_bus(net, 20.0)), (5, pp.create_bus(net, 20.0))):
        line = pp.create_line(net, first, bus, 1.0, brute.CABLE)
        pp.create_switches(net, [first, bus], [line] * 2, "l")
        pp.create_load(net, bus, 0.4)
    ties = {"from_bus": [6, 6], "to_bus": [2, 4], "cost": [7, 5], "length_km": 2}
    result = reinforce(
        net, pd.DataFrame(ties).assign(element="line", std_type=brute.CABLE), n_minus_1=True
    )
    assert result.feasible and result.investment == 5 and result.operations.empty
    insecure = contingencies(applied(net, result)).query("not secure")
    assert sorted(zip(insecure.element, insecure["index"], strict=True)) == [
        ("line", 6),
        ("trafo", 0),
    ]
    assert sorted(result.incurable["index"]) == [0, 6] and "no measure cures" in str(result)
    with pytest.warns(
        ReconfigurationWarning, match="within the budget.*fault of line 5 leaves 0.400 MW"
    ):
        short = reinforce(net, result.built, n_minus_1=True, budget=4)
    assert not short.feasible and short.built.empty


def test_remote_control_pays_only_in_pairs():
    net = outages.rbts_bus_2(10.0, protected=True)
    switches = net.switch.index[net.switch.type != "fuse"]
    measures = pd.DataFrame(
        {"element": "switch", "index": switches, "cost": 1, "switching_h": 0.05}
    )
    one, two = (
        reinforce(net, measures, objective="ens", max_operations=0, budget=n) for n in (1, 2)
    )
    assert one.built.empty and len(two.built) == 2
    assert two.objective_value == pytest.approx(8.66285, abs=1e-5)
    assert two.objective_value == pytest.approx(reliability(applied(net, two)).ens_mwh)


@slow
def test_three_plants_reach_the_lowest_known_losses(load):
    net, sizes = load("baran33"), np.arange(1, 31) / 20
    sites = pd.MultiIndex.from_product([net.bus.index[1:], sizes], names=["bus", "p_mw"])
    result = reinforce(net, sites.to_frame(index=False).assign(element="sgen", cost=1), budget=3)
    assert 1e3 * oracle.losses(applied(net, result)) == pytest.approx(50.725, abs=1e-3)


def test_every_load_case_holds_and_the_first_that_needs_a_measure_is_named():
    net, rng = brute.district(0.6), np.random.default_rng(0)
    factors = rng.uniform(0.5, 1.0, (60, 4))
    factors[[17, 40], 1], factors[[17, 40], ::2] = (2.6, 2.9), 0.1  # neither has the highest demand
    factors[50] = 1.2
    profiles = {
        ("load", name): pd.DataFrame(factors * net.load[name].to_numpy())
        for name in ("p_mw", "q_mvar")
    }
    result = reinforce(
        net, brute.offer(rng), profiles=profiles, max_loading_percent=85, switchable=[]
    )

    def holds(net, case):
        net.load.p_mw, net.load.q_mvar = (frame.loc[case] for frame in profiles.values())
        return brute.is_within(net, max_loading_percent=85)

    assert len(result.built) and all(holds(applied(net, result), case) for case in (17, 40, 50))
    for row, case in result.built.case.items():
        lacking = brute.built(net, result.built.drop(row))
        assert next(at for at in range(60) if not holds(lacking, at)) == case


def test_a_limit_out_of_reach_is_named_and_the_rest_is_cured():
    net = brute.district()
    net.trafo["max_loading_percent"] = 50.0
    measures = brute.offer(np.random.default_rng(0)).query("element == 'line'")
    with pytest.warns(ReconfigurationWarning, match="No set of measures.*trafo 0 at"):
        result = reinforce(net, measures, min_vm_pu=0.88)
    assert not result.feasible and result.violations.element.tolist() == ["trafo"]
    assert result.investment_without_switching == np.inf and "NOT ENOUGH" in str(result)


def test_without_stated_limits_the_usual_band_must_hold():
    net = brute.district()
    net.line["max_i_ka"] = 1.0
    assert oracle.solved(net).res_bus.vm_pu.min() < 0.9
    assert brute.is_within(
        applied(net, reinforce(net, brute.offer(np.random.default_rng(0)), switchable=[]))
    )


def test_a_net_that_does_not_converge_as_found_is_reinforced():
    net = nets.ring()
    net.load.p_mw *= 60
    net.line["max_i_ka"] = 9.0
    with pytest.raises(pp.LoadflowNotConverged):
        oracle.solved(net)
    measures = pd.DataFrame({"element": "line", "index": net.line.index, "cost": 1, "parallel": 30})
    result = reinforce(net, measures)
    assert result.feasible and oracle.solved(applied(net, result)).res_bus.vm_pu.min() >= 0.9


def test_a_new_bus_gets_the_cheapest_line_that_carries_it():
    net = brute.district(0.4)
    pp.create_load(net, pp.create_bus(net, 20.0), 6.0)
    routes = {"from_bus": [4, 2, 1], "to_bus": 6, "length_km": [1, 2, 9], "cost": [1, 2, 9]}
    measures = pd.DataFrame(routes).assign(element="line", std_type=brute.CABLE)
    result = reinforce(net, measures, max_loading_percent=90)

    def serves(row, opened):
        own = brute.built(net, measures.loc[[row]])
        own.switch["closed"] = own.switch.index != opened
        return brute.is_within(own, max_loading_percent=90)

    best = min(
        cost for row, cost in measures.cost.items() if any(serves(row, at) for at in range(10))
    )
    assert result.investment == best and brute.is_within(
        applied(net, result), max_loading_percent=90
    )
    assert result.built.limit.tolist() == ["no other line reaches bus 6"]


def test_the_same_seed_gives_the_same_plan_and_a_limit_stops_the_search(load):
    net = load("baran33")
    first, second = (
        reinforce(net, doublings(net), min_vm_pu=0.95, max_evaluations=900) for _ in "ab"
    )
    assert first.built.equals(second.built) and first.open_switches == second.open_switches
    assert (first.stop_reason, first.evaluations) == ("max_evaluations", 900)
    hurried = reinforce(net, doublings(net), min_vm_pu=0.95, time_limit_s=0)
    assert hurried.stop_reason == "time_limit" and hurried.evaluations == 0
    assert oracle.solved(applied(net, hurried)).res_bus.vm_pu.min() >= 0.95


@slow
@pytest.mark.parametrize(("seed", "operations"), [(0, 0), (1, 2), (2, 2)])
def test_with_few_operations_after_a_fault_each_measure_is_still_needed(seed, operations):
    net, rng = brute.district(0.7), np.random.default_rng(seed)
    rows = [*(("line", line) for line in net.line.index), ("trafo", 0)]
    measures = pd.DataFrame(rows, columns=["element", "index"])
    measures = measures.assign(cost=rng.integers(1, 99, len(rows)), parallel=2)
    result = reinforce(net, measures, n_minus_1={"max_operations": operations})

    def holds(rows):
        own = brute.built(net, rows)
        own.switch["closed"] = ~own.switch.index.isin(result.open_switches)
        return brute.is_within(own) and contingencies(own, max_operations=operations).secure.all()

    assert holds(result.built) and "Faults (N-1)." not in result.not_checked
    assert not any(holds(result.built.drop(row)) for row in result.built.index)


@slow
@pytest.mark.parametrize("seed", range(3))
def test_without_operations_every_row_gets_a_second_unit_whatever_else_is_offered(seed):
    net = brute.district(0.6)
    measures = usual_measures(
        net,
        second_circuit_per_km=8e4,
        cables_per_km={brute.CABLE: 1e5},
        ties=[(1, 4, 4.0), (1, 3, 3.0)],
        second_trafo=5e5,
    )
    result = reinforce(net, measures, n_minus_1={"max_operations": 0}, seed=seed)
    assert result.feasible
    assert set(result.built.index) == set(measures.index[measures.parallel.fillna(0) == 2])
