"""Faults on nets as they are run: meshed, tripped, with plants, units and load cases."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    contingencies,
    reliability,
    restore,
    switching_plan,
)
from tests import faulted, nets, oracle, outages
from tests.faulted import HEAD, cable, two_feeders

TWO_MW_KA = 2.2 / (np.sqrt(3) * 20)
"""Carries two of the loads, but not three."""


def open_switches(net):
    return net.switch.index[~net.switch.closed].tolist()


def test_a_double_cable_on_another_feeder_stays_closed():
    net = two_feeders()
    cable(net, 0, 4, HEAD)
    result = restore(net, faulted_lines=[1])
    assert (open_switches(net), oracle.loops(net), result.kept_loops) == ([2, 3], 1, 1)
    assert "which the fault does not touch" in str(result)


def test_a_ring_in_the_blackout_stays_closed_unless_opening_it_resupplies_more():
    for ka, loops, dark_mw in ((0.4, 1, 0), (TWO_MW_KA, 0, 2)):
        net = two_feeders(ka)
        cable(net, 1, 3)
        result = restore(net, faulted_lines=[0])
        assert (oracle.loops(net), faulted.dark_mw(net)) == (loops, dark_mw)
        assert result.unsupplied_load_mw == dark_mw
    net.line["faulted"], net.switch["closed"] = False, net.switch.index != 9
    row = contingencies(net, lines=[0]).iloc[0]
    assert (row.shed_mw, row.result.open_switches) == (2, result.open_switches)


@pytest.mark.slow
def test_a_dark_ring_that_needs_both_infeeds_is_energised_in_halves():
    net = two_feeders(TWO_MW_KA)
    net.line.loc[0, "max_i_ka"], net.switch.loc[9, "closed"] = TWO_MW_KA, True
    spur = cable(net, 2, pp.create_bus(net, 20.0))
    plan = switching_plan(net, restore(replay := copy.deepcopy(net), faulted_lines=[spur]))
    assert (plan.action.tolist(), oracle.loops(replay)) == (5 * ["open"] + 3 * ["close"], 1)
    for step in plan.itertuples():
        net.switch.loc[step.switch, "closed"] = step.action == "close"
        assert step.action == "open" or oracle.solved(net).res_line.loading_percent.max() <= 100
    assert net.switch.closed.equals(replay.switch.closed)


@pytest.mark.parametrize("is_marked", [False, True])
def test_behind_a_breaker_that_has_tripped(is_marked):
    net = faulted.opened(two_feeders(), [0])
    net.line["faulted"] = is_marked & (net.line.index == 1)
    result = restore(net, faulted_lines=[] if is_marked else [1])
    assert (open_switches(net), result.restored_load_mw) == ([2, 3], 3)
    assert switching_plan(net, result).switch.tolist()[:2] == [2, 3]
    assert "%" not in str(result).split("Losses:")[1].splitlines()[0]


def test_the_breaker_of_a_transformer_recloses_too():
    net = nets.ring()
    pp.create_switch(net, 0, *nets.substation(net, 0), "t", closed=False, type="CB")
    assert restore(net, faulted_lines=[1]).unsupplied_buses == [2]


def test_a_line_that_stands_open_for_its_fault_has_interrupted_what_it_fed(baran33):
    expected = restore(baran33, faulted_lines=[5], inplace=False).open_switches
    assert restore(faulted.opened(baran33, [5]), faulted_lines=[5]).open_switches == expected


def test_other_dead_load_stays_dead_and_is_counted_apart():
    net = faulted.opened(two_feeders(), [4])
    result = restore(net, faulted_lines=[1])
    assert (faulted.dark_mw(net), result.unsupplied_load_mw) == (2, 1)
    assert "Dead as found:   1,000.0 kW, at bus 3" in str(result)
    assert any("bus 3: dead as found" in text for text in result.not_checked)


def test_a_fault_that_is_isolated_already_is_warned_of_and_the_remedy_works():
    net = faulted.opened(two_feeders(), [2, 3])
    with pytest.warns(ReconfigurationWarning, match="net.bus 2, 3: dead .* with it closed"):
        assert restore(net, faulted_lines=[1], inplace=False).operations.empty
    net.switch.loc[3, "closed"] = True
    restore(net, faulted_lines=[1])
    assert open_switches(net) == [2, 3]


def test_customers_are_resupplied_also_while_they_draw_nothing():
    net = outages.with_fault_data(two_feeders())
    net.load.loc[:2, "p_mw"] = 0.0
    net.load.drop(columns="customers", errors="ignore", inplace=True)
    assert reliability(net, within_limits=True).saidi_h == pytest.approx(reliability(net).saidi_h)
    assert restore(net, faulted_lines=[0], inplace=False).unsupplied_buses == [1, 2, 3]
    net.load["customers"] = 10
    assert restore(net, faulted_lines=[0]).unsupplied_buses == []


def test_a_standby_transformer_is_named_until_it_may_be_switched():
    net = two_feeders()
    net.ext_grid["bus"] = high = pp.create_bus(net, 110.0)
    for closed in (True, False):
        trafo = pp.create_transformer(net, high, 0, nets.TRAFO)
        pp.create_switch(net, high, trafo, "t", type="CB")
        standby = pp.create_switch(net, 0, trafo, "t", closed, "CB")
    held = contingencies(net, trafos=[0]).iloc[0]
    assert held.no_tie_mw == 4
    assert f"the open switch {standby} may not move" in held.limited_by
    assert contingencies(net, trafos=[0], switchable=net.switch.index).secure.all()


def test_an_overloaded_winding_is_no_disagreement_with_runpp():
    net = two_feeders()
    high, low = pp.create_buses(net, 2, [110.0, 10.0])
    net.ext_grid["bus"] = high
    pp.create_transformer3w(net, high, 0, low, nets.TRAFO3W)
    net.trafo3w["sn_mv_mva"] = 3.5
    for measure in ("current", "power"):
        with pytest.warns(ReconfigurationWarning, match="trafo3w 0 were violated before") as caught:
            result = restore(
                net, faulted_lines=[1], inplace=False, pf_options={"trafo_loading": measure}
            )
        assert (len(caught), result.power_flow) == (1, "sweep")
        flows = oracle.solved(net, trafo_loading=measure)
        assert result.violations.value[0] == pytest.approx(
            flows.res_trafo3w.loading_percent[0], 0.01
        )


PLANTS = {
    "sgen": lambda net: pp.create_sgen(net, 3, 2.0),
    "gen": lambda net: pp.create_gen(net, 3, 2.0, 1.0007),
    "storage": lambda net: pp.create_storage(net, 3, -2.0, 5.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("table", PLANTS)
def test_a_plant_in_the_blackout_is_off_unless_it_rides_through(table):
    net = two_feeders(TWO_MW_KA)
    PLANTS[table](net)
    result = restore(net, faulted_lines=[1], inplace=False)
    assert (result.unsupplied_buses, result.power_flow) == ([2], "sweep")
    off = faulted.without_plants(faulted.opened(net, [2, 3]), [3])
    off.switch.loc[9, "closed"] = True
    (row,) = result.limited_by.itertuples()
    assert row.value == pytest.approx(oracle.solved(off).res_line.loading_percent[3])
    assert row.plants_off
    assert contingencies(net, lines=[1]).shed_mw[0] == 1
    net[table]["rides_through"], net.gen["vm_pu"] = "true", 0.99925  # as all load would leave it
    assert restore(net, faulted_lines=[1]).unsupplied_buses == []


def test_the_answer_holds_when_the_plant_is_back():
    net = two_feeders(TWO_MW_KA)
    pp.create_sgen(net, 3, 5.0)
    result = restore(net, faulted_lines=[2])
    assert result.unsupplied_buses == [3]
    assert "Plants lost:     sgen 0;" in str(result) and "on again" not in str(result)


def test_a_plant_between_the_breaker_and_the_fault_trips_too():
    net = two_feeders()
    net.line.loc[0, "max_i_ka"] = 0.8 * TWO_MW_KA
    pp.create_sgen(net, 1, 2.0)
    assert restore(net, faulted_lines=[2], inplace=False).unsupplied_buses == [2]
    with pytest.warns(ReconfigurationWarning, match="No state was found"):
        result = restore(net, faulted_lines=[2], switchable=[4, 5, 9])
    assert open_switches(net) == [4, 5]
    off = oracle.solved(faulted.without_plants(net, [1])).res_line.loading_percent[0]
    assert result.violations.values.tolist() == [["line", 0, pytest.approx(off), 100, True]]


def test_a_plant_left_dark_is_named_and_still_off_on_the_way_back():
    net = two_feeders()
    net.line.loc[0, "max_i_ka"] = TWO_MW_KA
    pp.create_sgens(net, [2, 3], [1.5, 0.1])
    result = restore(net, faulted_lines=[1], locked=[9], inplace=False)
    assert "Plants lost:     sgen 0, sgen 1;" in str(result) and "Plants trip" not in str(result)
    last = switching_plan(net, result, back=True).iloc[-1]
    off = oracle.solved(faulted.without_plants(net, [2, 3])).res_line.loading_percent[0]
    assert last.max_loading_percent == pytest.approx(off)
    assert "overload" in last.warning


def test_an_unclear_rides_through_is_refused():
    net = two_feeders()
    pp.create_sgen(net, 3, 2.0, rides_through="sometimes")
    with pytest.raises(InputError, match=r"net.sgen, row 0: rides_through is neither"):
        restore(net, faulted_lines=[1])


@pytest.mark.parametrize("p_mw", [0.0, 0.5])
def test_a_plant_is_resupplied_though_that_takes_an_operation(p_mw):
    net = two_feeders()
    net.load = net.load[net.load.bus != 3]
    pp.create_storage(net, 3, p_mw, 1.0)
    assert restore(net, faulted_lines=[2]).unsupplied_buses == []


def test_load_comes_before_a_plant():
    net = two_feeders(TWO_MW_KA)
    pp.create_storage(net, store := pp.create_bus(net, 20.0), 1.0, 5.0)
    cable(net, 2, store), cable(net, 4, store, tie=True)
    assert restore(net, faulted_buses=[2]).unsupplied_buses == [2, store]


@pytest.mark.parametrize(("ka", "open_line"), [(0.4, 4), (TWO_MW_KA, 2)])
def test_one_of_parallel_units_fails_and_the_other_carries_on(ka, open_line):
    net = two_feeders()
    net.line.loc[0, ["parallel", "max_i_ka"]] = 2, ka
    found, row = copy.deepcopy(net), contingencies(net, lines=[0]).iloc[0]
    assert (row.secure, row.interrupted_load_mw) == (True, 0)
    row.result.apply(net)
    assert net.line.parallel[0] == 1
    assert [switch // 2 for switch in open_switches(net)] == [open_line]
    assert row.result.losses_mw == pytest.approx(oracle.losses(net))
    row.result.revert(net)
    oracle.assert_valid(found, net)
    assert restore(net, faulted_lines=[0], inplace=False).open_switches == row.result.open_switches
    net.line["faulted"] = net.line.index == 0  # the whole row
    assert restore(net, max_loading_percent=999).isolating_switches == [0, 1]


def with_one_peak():
    """At bus 3, in a case that is extreme in nothing else."""
    p_mw = pd.DataFrame(np.linspace(0.2, 0.6, 50)[:, None].repeat(4, axis=1))
    p_mw.loc[20] = 0.01, 0.01, 1.5, 0.8
    p_mw.loc[49] = 2.0, 0.6, 0.6, 0.6
    return {("load", "p_mw"): p_mw}


def test_a_restoration_holds_in_every_load_case():
    net = two_feeders(TWO_MW_KA)
    profiles = with_one_peak()
    assert contingencies(net, lines=[2]).secure[0]
    row = contingencies(net, lines=[2], profiles=profiles).iloc[0]
    result = restore(net, faulted_lines=[2], profiles=profiles)
    assert (row.secure, row.shed_mw, result.unsupplied_load_mw) == (False, 1.5, 1.5)
    assert result.limited_by["case"].tolist() == row.result.limited_by["case"].tolist() == [20]


def test_with_profiles_a_violation_as_found_counts_only_if_it_gets_worse():
    net = two_feeders()
    net.line.loc[0, "max_i_ka"] = TWO_MW_KA
    with pytest.warns(ReconfigurationWarning, match="line 0 are violated before any fault"):
        table = contingencies(net, lines=[2, 3], profiles=with_one_peak())
    assert table.secure.tolist() == [True, False]
