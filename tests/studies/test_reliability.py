import copy
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.protection.protection_devices.fuse import Fuse

from pp_reconfig import InputError, ReconfigurationWarning, reliability, restore, switching_plan
from tests import faulted, nets, oracle, outages


def figures(result):
    return result.saifi, result.saidi_h, result.ens_mwh


@pytest.mark.parametrize(
    ("trafo_repair_h", "protected", "published"),
    [
        (10, True, (0.248, 0.77, 8.844)),
        (200, True, (0.248, 3.61, 37.746)),
        (200, False, (0.602, 22.50, 231.263)),
    ],
)
def test_the_published_indices_of_the_roy_billinton_test_system(
    trafo_repair_h, protected, published
):
    found = reliability(outages.rbts_bus_2(trafo_repair_h, protected=protected))
    assert tuple(map(round, figures(found), (3, 2, 3))) == published


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_random_nets_against_brute_force(seed):
    net = outages.random_net(seed)
    before, found = copy.deepcopy(net), reliability(net, within_limits=False)
    oracle.assert_unchanged(before, net)
    pd.testing.assert_frame_equal(found.by_load, outages.by_load(net), rtol=1e-9, atol=1e-12)
    assert figures(found) == pytest.approx(outages.indices(net))


def test_a_branch_s_share_is_the_indices_with_only_its_faults():
    net = outages.with_fault_data(nets.ring())
    hv_bus, lv_bus = pp.create_bus(net, 110.0), pp.create_bus(net, 10.0)
    net.ext_grid["bus"] = hv_bus
    pp.create_transformer3w(net, hv_bus, 0, lv_bus, nets.TRAFO3W)
    net.trafo3w[["faults_per_year", "repair_h"]] = 0.02, 60.0
    found = pickle.loads(pickle.dumps(reliability(net)))
    assert figures(found) == pytest.approx(outages.indices(net))
    assert found.caidi_h == pytest.approx(found.saidi_h / found.saifi)
    assert "Worst branch:    trafo3w 0" in str(found)
    net.trafo3w["faults_per_year"], net.line["faults_per_km_year"] = 0, [0, 0, 0.05, 0, 0]
    share = found.by_branch.set_index(["element", "index"]).loc["line", 2]
    assert share[["saifi", "saidi_h", "ens_mwh"]].tolist() == pytest.approx(outages.indices(net))


def test_load_that_is_shed_waits_for_the_repair(baran33):
    net = outages.protected(baran33)
    net.line.loc[net.line.index != 29, "faults_per_km_year"] = 0.0
    shed = restore(net, faulted_lines=[29], min_vm_pu=0.9, inplace=False)
    assert shed.unsupplied_load_mw == pytest.approx(0.2)
    textbook, found = reliability(net, within_limits=False), reliability(net)
    longer = found.by_load - textbook.by_load
    assert not longer.interruptions_per_year.any()
    waiting = 0.05 * (8 - 1) * net.load.bus.isin(shed.unsupplied_buses)
    assert longer.outage_h_per_year.tolist() == pytest.approx(waiting.tolist())
    assert found.ens_mwh - textbook.ens_mwh == pytest.approx(0.05 * 7 * 0.2)


def test_a_locked_switch_and_one_at_a_marked_fault_restore_nobody():
    net = outages.with_fault_data(nets.ring())
    stuck = copy.deepcopy(net)
    stuck.switch.loc[4, "switching_h"] = np.inf
    expected = outages.indices(stuck)
    assert expected != outages.indices(net)
    assert figures(reliability(net, locked=[4])) == pytest.approx(expected)
    pp.create_switch(net, 0, 4, "l", closed=False, switching_h=1.0)
    net.line["faulted"], stuck.line.loc[4, "faults_per_km_year"] = net.line.index == 4, 0
    with pytest.warns(ReconfigurationWarning, match="kept cut off"):
        assert figures(reliability(net)) == pytest.approx(outages.indices(stuck))


def test_without_the_column_a_load_is_one_customer():
    net = outages.with_fault_data(nets.ring())
    net.load["customers"] = 1
    expected = outages.indices(net)
    del net.load["customers"]
    assert figures(reliability(net)) == pytest.approx(expected)


def test_one_error_names_all_bad_fault_data():
    net = outages.with_fault_data(nets.ring())
    del net.switch["switching_h"]
    net.line.loc[1, "repair_h"], net.line.loc[[2, 3], "faults_per_km_year"] = np.nan, -1
    net.load["customers"] = [1, "many", 1, 1]
    with pytest.raises(InputError, match="4 problems") as error:
        reliability(net)
    for words in (
        'net.switch, rows 0, 1, 2, 3, 4: no switching_h. Set it with net.switch["switching_h"] =',
        "net.line, row 1: repair_h is NaN",
        "--fill line.repair_h=",
        "net.line, rows 2, 3: faults_per_km_year is negative",
        "net.load, row 1: customers",
    ):
        assert words in str(error.value)


def spur(kinds=faulted.HEAD):
    """0 - 1 - 2 - 3 with one load, at bus 2, and one fault a year, on the last line."""
    net = faulted.busbar(4)
    faulted.cable(net, 0, 1), faulted.cable(net, 1, 2, kinds), faulted.cable(net, 2, 3)
    pp.create_load(net, 2, 2.0)
    net.line["faults_per_km_year"], net.line["repair_h"] = [0, 0, 1.0], 8.0
    net.switch["switching_h"] = 0.1
    return net


@pytest.mark.parametrize("within_limits", [False, True])
def test_a_breaker_that_has_tripped_takes_its_own_time(within_limits):
    net = spur()
    net.switch.loc[2, "switching_h"] = 3.0
    assert reliability(net, within_limits=within_limits).saidi_h == pytest.approx(3.0)
    assert reliability(net, within_limits=within_limits, locked=[2]).saidi_h == pytest.approx(8.0)


def test_within_limits_a_load_waits_for_the_tie_that_can_carry_it():
    net = faulted.two_feeders()
    net.line.loc[4, "max_i_ka"] = 0.04  # for one load
    faulted.cable(net, 4, 1, tie=True)
    net.line["faults_per_km_year"], net.line["repair_h"] = [1.0, 0, 0, 0, 0, 0], 8.0
    net.switch["switching_h"] = np.where(net.switch.index == 11, 4.0, 0.1)
    hours = reliability(net, within_limits=False).by_load.outage_h_per_year
    assert hours.tolist() == pytest.approx([0.1] * 3 + [0])
    hours = reliability(net).by_load.outage_h_per_year
    assert hours.tolist() == pytest.approx([4, 4, 0.1, 0])


def test_all_demand_is_interrupted_and_only_demand():
    net = spur()
    pp.create_motor(net, 3, 0.45, 0.9, efficiency_percent=90)
    pp.create_asymmetric_load(net, 3, 0.2, 0.2, 0.2), pp.create_load(net, 3, -5.0)
    pp.create_ward(net, 3, 0.2, 0, 0.1, 0), pp.create_sgens(net, [3, 3], [4.0, -0.4])
    found = reliability(net)
    assert found.ens_mwh == pytest.approx(0.1 * 2.0 + 8 * (0.5 + 0.6 + 0.3 + 0.4))
    assert found.customers == len(net.load) + 1
    net.motor["customers"], net.asymmetric_load["customers"] = 2, 0
    assert reliability(net).saidi_h == pytest.approx((0.1 + 3 * 8) / 4)
    net.load.drop(net.load.index, inplace=True)
    assert "SAIDI:           8.0000" in str(reliability(net))


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["CB_DTOC", "cb_idmt ", "Fuse NH2", "Auto-Recloser", "circuit breaker", "by a device"]
)
def test_relays_and_fuses_trip_in_every_study(kind):
    net = spur(faulted.PLAIN)
    assert reliability(net).saifi == 1
    net.switch.loc[4, "type"] = kind
    if kind == "by a device":
        Fuse(net, 4, fuse_type="HV 100A")
    assert reliability(net).saifi == 0
    assert "clears the fault" in switching_plan(net, restore(net, faulted_lines=[2])).warning[0]
