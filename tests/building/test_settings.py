"""The keywords of `reconfigure` hold, on nets with more than lines and loads."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

from pp_reconfig import Costs, Headroom, InputError, UnsupportedError, reinforce, usual_measures
from tests import oracle, phased, short_circuits
from tests.building import brute
from tests.building.test_cheapest import applied

pytestmark = pytest.mark.slow
OFFER = brute.offer(np.random.default_rng(1))


def with_tap(net):
    tap = {"side": "hv", "neutral": 0, "min": -4, "max": 4, "pos": 0, "step_percent": 1.5}
    net.trafo[[f"tap_{name}" for name in tap]] = list(tap.values())
    net.trafo["tap_changer_type"] = "Ratio"
    return net


def test_a_tap_is_tried_before_money_is_spent():
    net, measures = with_tap(brute.district(0.7)), OFFER[OFFER.element != "trafo"]
    result = reinforce(net, measures, min_vm_pu=0.95, taps=True)
    assert result.investment == 0 < reinforce(net, measures, min_vm_pu=0.95).investment
    assert brute.is_within(applied(net, result), min_vm_pu=0.95)


def test_a_tap_controller_runs_with_the_new_transformer():
    net = with_tap(brute.district(1.2))
    DiscreteTapControl(net, 0, 1.01, 1.03)
    measures = OFFER[OFFER.std_type != "25 MVA 110/20 kV"]
    result = reinforce(net, measures, min_vm_pu=0.96)
    solved = oracle.solved(applied(net, result), run_control=True)
    assert "trafo" in set(result.built.element) and solved.res_bus.vm_pu.min() >= 0.96


def test_a_new_transformer_beside_another_runs_in_parallel():
    net = brute.district(1.2)
    net.line["max_i_ka"] = 1.0
    data = net.trafo.loc[0, "hv_bus":"i0_percent"].to_dict()
    result = reinforce(net, pd.DataFrame([{"element": "trafo", "cost": 9, **data}]), min_vm_pu=0.8)
    loading = oracle.solved(applied(net, result)).res_trafo.loading_percent
    assert result.investment == 9 and loading[0] == pytest.approx(loading[1]) and loading[0] < 100


def test_one_with_another_phase_shift_is_refused():
    row = {"element": "trafo", "cost": 9, "hv_bus": 0, "lv_bus": 1, "std_type": "25 MVA 110/20 kV"}
    with pytest.raises(InputError, match="row 0: it cannot run in parallel with trafo 0"):
        reinforce(brute.district(), pd.DataFrame([row]))


def test_a_new_substation_takes_over_load():
    net = brute.district()
    data = net.trafo.loc[0, "sn_mva":"i0_percent"].to_dict()
    row = {"element": "trafo", "cost": 9, "hv_bus": 0, "lv_bus": 4, **data}
    result = reinforce(net, pd.DataFrame([row]), min_vm_pu=0.93)
    assert result.investment == 9 and result.kept_loops == 0
    assert brute.is_within(applied(net, result), min_vm_pu=0.93)


def test_a_net_without_switches_gets_none():
    net = pn.case33bw()
    line = {"length_km": 1, "r_ohm_per_km": 2, "x_ohm_per_km": 2, "c_nf_per_km": 0, "max_i_ka": 9}
    measures = pd.DataFrame({"element": "line", "from_bus": [18], "to_bus": 32, "cost": 1, **line})
    built = applied(net, reinforce(net, measures, min_vm_pu=0.96))
    assert built.switch.empty and built.line.in_service[37] and built.res_bus.vm_pu.min() >= 0.96


def test_fault_currents_are_raised_by_cables():
    net = short_circuits.with_data(brute.district(0.3), mva=2000.0)
    measures = OFFER[OFFER["index"].notna()]
    least = 1.25 * short_circuits.min_ka(net).min()
    result = reinforce(net, measures, min_ikss_ka=least, switchable=[])
    enough = (
        rows
        for rows in brute.sets_of(measures)
        if short_circuits.min_ka(brute.built(net, rows)).min() >= least
    )
    assert 0 < result.investment == min(rows.cost.sum() for rows in enough)


def test_a_constraint_on_currents_sees_the_new_lines():
    net = brute.district(0.8)
    rule = {"protection": lambda state: state.i_ka[0] - 0.12}
    result = reinforce(net, OFFER, constraints=rule, min_vm_pu=0.94)
    solved = oracle.solved(applied(net, result))
    assert (
        result.feasible and solved.res_line.i_ka[0] <= 0.12 and solved.res_bus.vm_pu.min() >= 0.94
    )


def test_what_only_runpp_models_counts():
    net = brute.district()
    net.line["max_i_ka"] = 1.0
    pp.create_svc(net, 3, 1, -10, 0.97, 145)
    limits = {"min_vm_pu": 0.95, "max_loading_percent": 200}
    measures = OFFER[OFFER["index"].notna()]
    result = reinforce(net, measures, switchable=[], **limits)
    enough = (
        rows
        for rows in brute.sets_of(measures)
        if brute.is_within(brute.built(net, rows), **limits)
    )
    assert result.power_flow == "pandapower"
    assert result.investment == min(rows.cost.sum() for rows in enough)


def test_each_phase_is_within_its_limits():
    net = phased.unbalanced33()
    result = reinforce(net, usual_measures(net, second_circuit_per_km=1), min_vm_pu=0.935)
    voltages = phased.solved(applied(net, result)).res_bus_3ph.filter(like="vm_")
    assert result.investment and voltages.min(axis=None) >= 0.935


def test_the_answer_does_not_lean_on_a_plant_that_may_be_off():
    net = brute.district(0.75)
    net.line.loc[0, "max_loading_percent"] = 60.0
    net.line.loc[4, "max_loading_percent"] = 60.0
    pp.create_sgen(net, 5, 2.5)
    net.load.p_mw *= [1.0, 1.0, 0.8, 0.8]
    result = reinforce(net, OFFER)
    night = applied(net, result)
    night.sgen["in_service"] = False
    assert oracle.solved(night).res_line.loading_percent[4] <= 60
    net.sgen["rides_through"] = True
    assert reinforce(net, OFFER).investment < result.investment


def test_costs_are_reported_and_headroom_is_refused_under_a_budget():
    net = brute.district(0.5)
    result = reinforce(net, OFFER, objective=Costs(100), budget=5000)
    losses = [oracle.losses(each) for each in (net, applied(net, result))]
    assert result.costs.loc["total"].tolist() == pytest.approx(876_000 * np.array(losses))
    with pytest.raises(UnsupportedError, match="Headroom"):
        reinforce(copy.deepcopy(net), OFFER, objective=Headroom(loads=True), budget=5000)
