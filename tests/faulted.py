"""Nets as a utility has them, for faults; and what pandapower finds in them."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from tests import nets, oracle

HEAD, PLAIN = ("CB", "LBS"), ("LBS", "LBS")


@nets.built_once
def busbar(buses):
    net = nets.empty()
    pp.create_buses(net, buses, 20.0)
    pp.create_ext_grid(net, 0)
    return net


def cable(net, first, second, kinds=PLAIN, *, km=1.0, ka=0.4, tie=False, **more):
    """Line n has the switches 2n and 2n + 1. A tie is open at its second bus."""
    line = nets.line(net, first, second, km, c_nf=10.0, max_i_ka=ka, **more)
    pp.create_switch(net, first, line, "l", type=kinds[0])
    pp.create_switch(net, second, line, "l", type=kinds[1], closed=not tie)
    return line


@nets.built_once
def two_feeders(ka=0.4):
    """0 - 1 - 2 - 3, and 0 - 4 with this rating. Line 4 ties 4 to 3. Each bus takes 1 MW."""
    net = busbar(5)
    cable(net, 0, 1, HEAD), cable(net, 1, 2), cable(net, 2, 3), cable(net, 0, 4, HEAD, ka=ka)
    cable(net, 4, 3, tie=True)
    pp.create_loads(net, [1, 2, 3, 4], 1.0)
    return net


def random_net(seed):
    """Three feeders with ties, closed rings, parallel units, relays and plants, within limits."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(6, 10))
    net = busbar(count)
    for bus in range(1, count):
        kind = rng.choice(["CB", "CB_DTOC", "fuse"]) if bus < 4 or rng.random() < 0.2 else "LBS"
        first, parallel = 0 if bus < 4 else int(rng.integers(1, bus)), 1 + (rng.random() < 0.15)
        cable(net, first, bus, (kind, "LBS"), km=rng.uniform(1, 5), parallel=parallel)
    for _ in range(3):
        first, second = rng.choice(range(1, count), 2, replace=False)
        cable(net, first, second, km=rng.uniform(1, 5), tie=rng.random() < 0.75)
    loaded = [bus for bus in range(1, count) if rng.random() < 0.85]
    pp.create_loads(net, loaded, rng.uniform(0.3, 2, len(loaded)).round(2), 0.2)
    for bus in rng.choice(range(1, count), 2, replace=False):
        pp.create_sgen(net, bus, rng.uniform(0.5, 3), rides_through=rng.random() < 0.2)
    if rng.random() < 0.3:
        pp.create_gen(net, int(rng.integers(1, count)), 0.5, 0.995)
    if rng.random() < 0.3:
        pp.create_storage(net, int(rng.integers(1, count)), rng.choice([-0.5, 0.5]), 2.0)
    flows = oracle.solved(net)
    min_ka = np.maximum(1.05 * flows.res_line.i_ka / net.line.parallel, 0.03)
    net.line["max_i_ka"] = min_ka * rng.uniform(1, 3, len(net.line))
    net.bus["min_vm_pu"] = flows.res_bus.vm_pu.min() - rng.uniform(0.001, 0.03)
    return net


def opened(net, switches):
    net = copy.deepcopy(net)
    net.switch.loc[list(switches), "closed"] = False
    return net


def breakers_for(net, line, source=0):
    """Those that trip: the first on each way out of the line that leads on to the source."""
    is_breaker = net.switch.type.str.startswith(("CB", "fuse"))
    ends = net.switch[net.switch.closed].assign(trips=is_breaker)
    graph = nx.Graph((("line", end.element), end.bus, {"end": end}) for end in ends.itertuples())
    graph.add_nodes_from([source, ("line", line)])
    unbroken = nx.subgraph_view(graph, filter_edge=lambda *at: not graph.edges[at]["end"].trips)
    zone = nx.node_connected_component(unbroken, ("line", line))
    fed = nx.node_connected_component(graph.subgraph(set(graph) - zone), source)
    return [end.Index for _, far, end in graph.edges(zone, data="end") if far in fed]


def without_plants(net, buses):
    net = copy.deepcopy(net)
    for plants in (net.sgen, net.gen, net.storage):
        rides = plants.get("rides_through", pd.Series(False, plants.index)).astype(bool)
        plants.loc[plants.bus.isin(buses) & ~rides, "in_service"] = False
    return net


def excess(net):
    """Over each line's rating as a share of it, and then below each bus's voltage limit in pu."""
    flows = oracle.solved(net)
    over = (flows.res_line.loading_percent / 100 - 1, net.bus.min_vm_pu - flows.res_bus.vm_pu)
    return np.nan_to_num(np.concatenate(over)).clip(min=0)


def dark_mw(net):
    return net.load.p_mw[~net.load.bus.isin(oracle.supplied(net))].sum()
