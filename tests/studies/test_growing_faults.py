"""Plants that grow, and new ones, feed faults. `calc_sc` judges each figure."""

import copy

import pandapower as pp
import pytest

from pp_reconfig import Headroom, InputError, hosting_capacity, reconfigure
from tests import faulted
from tests.short_circuits import apart, most_ka, split, through_ka, with_data

pytestmark = pytest.mark.slow

INDUCTION = {"generator_type": "async", "lrc_pu": 6.0, "rx": 0.1, "current_source": False}


def near_its_fault_level(**plant):
    net = faulted.two_feeders()
    pp.create_sgen(net, 2, 0.5)
    pp.create_sgen(with_data(net), 3, 0.4, sn_mva=0.5, k=1.5, **plant)
    net.bus.loc[1, "max_ikss_ka"] = most_ka(net)[1] + 0.1
    return net


@pytest.mark.parametrize("plant", [{}, INDUCTION])
def test_headroom_ends_at_the_fault_level(plant):
    net = near_its_fault_level(**plant)
    result = reconfigure(net, objective=Headroom(sgens=[1]), max_vm_pu=1.1, max_operations=0)
    net.sgen.loc[1, "sn_mva"] *= result.objective_value
    assert most_ka(net)[1] == pytest.approx(net.bus.max_ikss_ka[1], rel=1e-5)
    assert "fault level of bus 1" in str(result)


def test_headroom_ends_where_an_induction_generator_blinds_a_relay():
    net = with_data(faulted.two_feeders())
    pp.create_sgen(net, 1, 0.4, sn_mva=0.5, **INDUCTION)
    net.line.loc[[0, 1], "length_km"] = 6.0
    net.switch.loc[0, "pickup_ka"] = pickup = 0.9 * through_ka(apart(split(net)), 3)[0]
    result = reconfigure(net, objective=Headroom(sgens=True), max_vm_pu=1.1, max_operations=0)
    net.sgen["sn_mva"] *= result.objective_value
    assert through_ka(apart(split(net)), 3)[0] == pytest.approx(pickup, rel=1e-4)


def test_a_new_plant_needs_its_fault_current_and_then_keeps_the_fault_level():
    net = near_its_fault_level()
    with pytest.raises(InputError, match=r'net\.bus\["new_plant_k"\] = VALUE.*max_ikss_ka'):
        hosting_capacity(net, [2, 4], max_vm_pu=1.1)
    assert hosting_capacity(net, [2], kind="load", min_vm_pu=0.9).capacity_mw[2] > 0
    net.bus["new_plant_k"] = [None, None, 1.2, None, 6.0]
    table = hosting_capacity(net, [2, 4], max_vm_pu=1.1, max_operations=2)
    by_pandapower = hosting_capacity(net, [2, 4], max_vm_pu=1.1, power_flow="pandapower")
    assert by_pandapower.as_found_mw.equals(table.as_found_mw)

    def level_ka(bus, mw, opened):
        built = copy.deepcopy(net)
        built.switch["closed"] = ~net.switch.index.isin(opened)
        pp.create_sgen(built, bus, 0.0, sn_mva=mw, k=net.bus.new_plant_k[bus])
        return most_ka(built)[1]

    most = net.bus.max_ikss_ka[1]
    for bus, row in table.iterrows():
        assert level_ka(bus, row.as_found_mw, [9]) == pytest.approx(most, rel=1e-5)
        assert level_ka(bus, row.capacity_mw, row.open_switches) <= most
    assert table.capacity_mw[2] > table.as_found_mw[2]
    assert "Not checked:     protection and flicker" in repr(table)
