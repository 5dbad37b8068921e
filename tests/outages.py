"""Nets with fault data, and their outages by brute force: each fault at each time in turn."""

from math import inf

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from tests import nets

FILL = "--fill line.faults_per_km_year=0.05 --fill line.repair_h=8 --fill switch.switching_h=1"
ENDS = {
    "l": ("line", "from_bus", "to_bus"),
    "t": ("trafo", "hv_bus", "lv_bus"),
    "t3": ("trafo3w", "hv_bus", "mv_bus", "lv_bus"),
}


def with_fault_data(net):
    for table, rate in (("line", "faults_per_km_year"), ("trafo", "faults_per_year")):
        net[table][[rate, "repair_h"]] = (0.05, 8.0) if table == "line" else (0.01, 24.0)
    net.switch["switching_h"], net.load["customers"] = 1.0, (400 * net.load.p_mw).round()
    return net


def protected(baran33):
    baran33.switch["type"] = "LBS"
    baran33.switch.loc[[3, 18, 22, 25], "type"] = "CB"
    return with_fault_data(baran33)


def random_net(seed):
    """Meshed, with dead parts, one or two sources, and any mix of switches."""
    rng, net = np.random.default_rng(seed), nets.empty()
    count = int(rng.integers(4, 11))
    pp.create_buses(net, count, 20.0)
    for bus in {0, rng.choice([0, count - 1])}:
        pp.create_ext_grid(net, bus)
    pairs = [(rng.integers(bus), bus) for bus in range(1, count)]
    pairs += [rng.choice(count, 2, replace=False) for _ in range(3)]
    switches = []
    for at, (first, second) in enumerate(pairs):
        kind, closed = rng.choice(["l", "t", "b"], p=[0.7, 0.15, 0.15]), at < count - 1
        if kind == "b":
            switches.append((first, second, kind, closed))
            continue
        index = (nets.line if kind == "l" else nets.regulator)(net, first, second, 1)
        switches += [(bus, index, kind, closed) for bus in (first, second) if rng.random() < 0.6]
    for bus, element, kind, closed in [*switches, (0, pp.create_bus(net, 20.0), "b", True)]:
        device = rng.choice(["LBS", "DS", "CB", "fuse"], p=[0.5, 0.2, 0.15, 0.15])
        pp.create_switch(net, bus, element, kind, closed != (rng.random() < 0.1), device)
    pp.create_loads(net, net.bus.index, rng.random(count + 1), scaling=0.8)
    net.load["in_service"] = (rng.random(count + 1) < 0.9) | (net.load.bus == 0)
    for table, column, values in (
        ("line", "faults_per_km_year", [0, 0.03, 0.2]),
        ("trafo", "faults_per_year", [0.01, 0.1]),
        ("line", "repair_h", [0.4, 3, 8]),
        ("trafo", "repair_h", [1, 50]),
        ("switch", "switching_h", [0, 0.05, 1, 3, 12]),
        ("load", "customers", [1, 7, 200]),
    ):
        net[table][column] = rng.choice(values, len(net[table])).astype(float)
    return net


def by_load(net):
    """For nets in which each line has charging, so that a switch acts at its own end alone."""
    graph = _graph(net)

    def reached(start, passes, without=()):
        edges = (edge[:2] for edge in graph.edges(keys=True) if passes(edge, **graph.edges[edge]))
        part = nx.Graph([(start, start), *edges])
        part.remove_nodes_from(without)
        return nx.node_connected_component(part, start)

    def unsupplied(fault, now):
        """At a negative time, only what trips has moved."""
        zone = reached(fault, lambda _, closed, trips, hours: closed and not trips)
        fed = reached("grid", lambda _, closed, **__: closed, zone)

        def stands(edge, closed):
            return closed and not (zone & set(edge[:2]) and fed & set(edge[:2]))

        dead = reached(
            fault, lambda edge, closed, trips, hours: stands(edge, closed) and hours > now
        )
        return live - reached(
            "grid", lambda edge, closed, trips, hours: stands(edge, closed) or hours <= now, dead
        )

    live = reached("grid", lambda _, closed, **__: closed)
    loads = net.load[net.load.in_service & net.load.bus.isin(live)]
    found = pd.DataFrame(0.0, loads.index, ["interruptions_per_year", "outage_h_per_year"])
    for fault in (node for node in live if isinstance(node, tuple)):
        row = net[fault[0]].loc[fault[1]]
        rate = row.faults_per_km_year * row.length_km if fault[0] == "line" else row.faults_per_year
        rate *= row.get("parallel", 1) == 1  # else the other units carry on
        times = sorted({0, row.repair_h, *net.switch.switching_h.clip(upper=row.repair_h)})
        found["interruptions_per_year"] += rate * loads.bus.isin(unsupplied(fault, -1))
        for now, hours in zip(times, np.diff(times), strict=False):
            found["outage_h_per_year"] += rate * hours * loads.bus.isin(unsupplied(fault, now))
    return found


def indices(net):
    """SAIFI, SAIDI and the energy not supplied."""
    found = by_load(net)
    loads = net.load.loc[found.index]
    saifi, saidi = loads.customers @ found / loads.customers.sum()
    return saifi, saidi, (loads.p_mw * loads.scaling) @ found.outage_h_per_year


def _graph(net):
    graph, sources = nx.MultiGraph(), set(net.ext_grid.bus)

    def join(first, second, switches):
        is_head = bool({first, second} & sources)
        trips = is_head or any(str(kind).startswith(("CB", "fuse")) for kind in switches["type"])
        hours = min(switches.switching_h, default=0 if is_head else inf)
        graph.add_edge(first, second, closed=switches.closed.all(), trips=trips, hours=hours)

    graph.add_edges_from((("grid", bus) for bus in sources), closed=True, trips=True, hours=inf)
    for index, switch in net.switch[net.switch.et == "b"].iterrows():
        join(switch.bus, switch.element, net.switch.loc[[index]])
    for kind, (table, *ends) in ENDS.items():
        for (index, _), bus in net[table][ends].stack().items():
            here = (net.switch.et == kind) & (net.switch.element == index) & (net.switch.bus == bus)
            join((table, index), bus, net.switch[here])
    return graph


def rbts_bus_2(trafo_repair_h, *, protected):
    """Of the Roy Billinton Test System: Allan et al., IEEE Trans. Power Systems 6(2), 1991."""
    # By feeder and main section: its km, then the km and the load point of each lateral.
    feeders = (
        ((0.75, 0.6, 1, 0.8, 2), (0.75, 0.8, 3, 0.6, 4), (0.75, 0.8, 5, 0.75, 6), (0.6, 0.8, 7)),
        ((0.75, 0.8, 8), (0.6, 0.8, 9)),
        ((0.75, 0.6, 10), (0.8, 0.75, 11, 0.8, 12), (0.6, 0.75, 13, 0.8, 14), (0.75, 0.6, 15)),
        ((0.8, 0.75, 16, 0.6, 17), (0.75, 0.6, 18, 0.8, 19), (0.75, 0.8, 20),
         (0.6, 0.75, 21, 0.8, 22)),
    )  # fmt: skip
    kinds = "AAADDEEBCAAFDDEEFFFDDE"  # of the load points 1 to 22
    mw = {"A": 0.535, "B": 1.0, "C": 1.15, "D": 0.566, "E": 0.454, "F": 0.45}
    customers = {"A": 210, "E": 10, "F": 200}
    net, ends = nets.empty(), []
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))

    def section(start, km, device):
        line = nets.line(net, start, end := pp.create_bus(net, 20.0), km)
        if protected:
            pp.create_switch(net, start, line, "l", type=device)
        return end

    for feeder in feeders:
        ends.append(0)
        for main_km, *laterals in feeder:
            ends[-1] = section(ends[-1], main_km, "DS")
            for km, point in zip(laterals[::2], laterals[1::2], strict=True):
                bus, kind = section(ends[-1], km, "fuse"), kinds[point - 1]
                if kind not in "BC":
                    nets.regulator(net, bus, bus := pp.create_bus(net, 20.0), 0)
                pp.create_load(net, bus, mw[kind], customers=customers.get(kind, 1))
    for pair in (ends[:2], ends[2:]) if protected else ():
        pp.create_switch(net, *pair, "b", closed=False)
    net.line[["faults_per_km_year", "repair_h"]] = 0.065, 5.0
    net.trafo[["faults_per_year", "repair_h"]] = 0.015, trafo_repair_h
    net.switch["switching_h"] = 1.0
    return net
