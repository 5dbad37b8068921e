"""The compiled figures are those of `calc_sc`, in any state."""

from functools import cache, partial

import networkx as nx
import numpy as np
import pytest
from pandapower import topology

from pp_reconfig.flows.fault_currents import FaultCurrents
from pp_reconfig.net.model.circuit import circuit_of
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.convert import convert
from pp_reconfig.net.model.mapping import map_net
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.short_circuit.circuit import EARTH, MAX_IKSS, MIN_IKSS, REACH
from tests import THOROUGH, short_circuits

pytestmark = pytest.mark.slow

SEEDS = range(150 if THOROUGH else 6)


def compiled(net):
    """Without the confirmation, which would put the currents of `calc_sc` in their place."""
    per_unit = convert(net := valid_copy(net), {})
    mapped = map_net(
        net, {}, per_unit, read_controls(net, per_unit, np.zeros(len(net.switch), bool))
    )
    return FaultCurrents(
        mapped, circuit_of(mapped, (MIN_IKSS, MAX_IKSS, EARTH, REACH)), mapped.grid.found
    )


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, np.asarray(theirs, float), rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_currents_of_random_states_with_loops_and_dark_buses(seed):
    net, rng = short_circuits.random_net(seed), np.random.default_rng(seed)
    net.switch["closed"] = rng.random(len(net.switch)) < rng.choice([0.7, 0.9, 1.0])
    currents = compiled(net)
    assert_close(currents[MIN_IKSS], short_circuits.min_ka(net))
    assert_close(currents[MAX_IKSS], short_circuits.most_ka(net))
    unsupplied = topology.unsupplied_buses(net)
    earth = [
        np.nan if bus in unsupplied else short_circuits.earth_fault_a(net, bus)
        for bus in net.bus.index
    ]
    assert_close(currents[EARTH], earth)


def zones(net, split):
    """By closed breaker, the buses of the `split` net at which it must see a fault."""
    local = split.trafo.index[split.trafo.vn_lv_kv < 1]  # whose bus has a load, so is no bay
    whole = topology.create_nxgraph(split, include_trafos=split.trafo.index.difference(local))
    live, sources = topology.create_nxgraph(split), set(net.ext_grid.bus)
    breakers = split.switch[split.switch.closed & (split.switch.type == "CB")]
    lines = net.switch.element.where(net.switch.et == "l")

    def feeds(bus, area):
        rest = live.subgraph(set(live) - area)
        return bus in rest and not sources.isdisjoint(nx.node_connected_component(rest, bus))

    for row, *ends in breakers[["bus", "element"]].itertuples():
        graph, is_twin = whole.copy(), lines[breakers.index] == lines[row]
        for other, first, second in breakers[["bus", "element"]].itertuples():
            if other == row or not is_twin[other]:
                graph.remove_edge(first, second, ("switch", other))
        zone = set()
        for own, other in (ends, ends[::-1]):
            area = nx.node_connected_component(graph, own)
            if sources.isdisjoint(area) and feeds(other, area):
                at_feeding = breakers.bus.map(lambda bus, area=area: feeds(bus, area)) | is_twin
                zone |= area - (set(breakers.element[at_feeding]) - set(net.bus.index))
        yield row, sorted(zone)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_current_through_each_relay_in_random_states(seed):
    net, rng = short_circuits.random_net(seed), np.random.default_rng(seed)
    net.switch["closed"] = rng.random(len(net.switch)) < rng.choice([0.8, 0.9, 1.0])
    split = short_circuits.apart(short_circuits.split(net))
    through, expected = cache(partial(short_circuits.through_ka, split)), {}
    for row, zone in zones(net, split):
        expected[row] = min((through(bus)[row] for bus in zone), default=np.nan)
    reach = compiled(net)[REACH][list(expected)]
    # The couplers of the split net are not quite ideal, so a bypassed breaker sees up to 0.1 A.
    np.testing.assert_allclose(reach, list(expected.values()), rtol=1e-3, atol=1e-4)
