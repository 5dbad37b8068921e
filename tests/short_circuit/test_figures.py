"""The compiled figures are those of `calc_sc`, in any state."""

import numpy as np
import pandapower as pp
import pytest
from pandapower import topology

from pp_reconfig.flows.fault_currents import FaultCurrents
from pp_reconfig.net.model.circuit import circuit_of
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.convert import convert
from pp_reconfig.net.model.mapping import map_net
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.short_circuit.circuit import EARTH, LEAST, MOST, REACH
from tests import THOROUGH, nets, short_circuits

pytestmark = pytest.mark.slow

SEEDS = range(150 if THOROUGH else 6)


def compiled(net):
    """Without the confirmation, which would put the currents of `calc_sc` in their place."""
    per_unit = convert(net := valid_copy(net), {})
    mapped = map_net(
        net, {}, per_unit, read_controls(net, per_unit, np.zeros(len(net.switch), bool))
    )
    return FaultCurrents(mapped, circuit_of(mapped, (LEAST, MOST, EARTH, REACH)), mapped.grid.found)


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, np.asarray(theirs, float), rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_currents_of_random_states_with_loops_and_dark_buses(seed):
    net, rng = short_circuits.random_net(seed), np.random.default_rng(seed)
    net.switch["closed"] = rng.random(len(net.switch)) < rng.choice([0.7, 0.9, 1.0])
    if not (currents := compiled(net)).mapped.fault_networks.are_exact:
        net.switch["z_ohm"] = 0.01
        currents = compiled(net)
    assert_close(currents[LEAST], short_circuits.least_ka(net))
    assert_close(currents[MOST], short_circuits.most_ka(net))
    dark = topology.unsupplied_buses(net)
    earth = [
        np.nan if bus in dark else short_circuits.earth_fault_a(net, bus) for bus in net.bus.index
    ]
    assert_close(currents[EARTH], earth)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_zones_of_random_radial_nets(seed):
    net = short_circuits.random_net(seed, loops=False)
    net.switch["z_ohm"] = np.maximum(net.switch.z_ohm, 0.01)
    assert_close(compiled(net)[REACH], short_circuits.reach_ka(net))


def test_both_breakers_of_parallel_transformers_guard_the_busbar():
    net = nets.ring()
    trafos = nets.substation(net, 0, 2)
    net.switch.loc[0, "type"] = "CB"
    at_busbar = pp.create_switches(net, [0, 0], trafos, "t", type="CB")
    upstream = pp.create_switch(net, net.ext_grid.bus[0], trafos[0], "t", type="CB")
    least, reach = short_circuits.least_ka(short_circuits.with_data(net)), compiled(net)[REACH]
    assert_close(reach[[*at_busbar, upstream, 0]], [least[0], least[0], np.nan, least[4]])


def test_both_breakers_of_a_closed_ring_guard_all_of_it():
    net = short_circuits.with_data(nets.ring())
    net.switch["closed"], net.switch["type"] = True, ["CB", "LBS", "LBS", "LBS", "LBS"]
    pp.create_switch(net, 0, 4, "l", type="CB")
    assert_close(compiled(net)[REACH][[0, 5]], [short_circuits.least_ka(net).min()] * 2)
