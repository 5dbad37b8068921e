"""Build the `Circuit` of a grid: the arrays from which its fault currents are found."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pp_reconfig.grid.model import CLOSED, OPEN_BOTH, SOURCE, Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.equivalent import ANGLE
from pp_reconfig.net.faults.pickups import pickups_ka
from pp_reconfig.net.model.fault_networks import FaultNetwork
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision, is_breaker
from pp_reconfig.net.tables import RATED, SWITCHED, TERMINALS, bus_columns, numbers, source_buses
from pp_reconfig.short_circuit.circuit import (
    COVER,
    EARTH,
    END_COVER,
    EXIT,
    MAX_IKSS,
    METHOD,
    MIN_IKSS,
    PATH,
    REACH,
    RELAY,
    SERIES,
    TERMINAL,
    WATCH,
    Circuit,
)
from pp_reconfig.sweep.layout import two_ports

LOW_VOLTAGE_KV = 1.0
IDEAL_PU = 1e-11j
"""The impedance of an ideal switch, so that those of a loop share its current."""


def circuit_of(mapped: MappedNet, figures: Collection[int]) -> Circuit:
    """Build a circuit that gives the fault `figures`. It watches no limit yet."""
    has_relays = not {COVER, END_COVER, REACH}.isdisjoint(figures)
    net, grid, node_of_bus = mapped.net, mapped.grid, places_of(mapped, MIN_IKSS)
    nodes, is_bus = np.arange(len(grid.nodes)), grid.nodes["is_bus"]
    ends = np.where(mapped.bus_of < 0, nodes, node_of_bus[mapped.bus_of])[grid.edges["nodes"]]
    paths = np.zeros(len(ends), PATH)
    paths["nodes"] = ends
    paths["is_transformer"] = np.isin(mapped.origins["table"], ("trafo", "trafo3w"))
    if EARTH in figures:
        paths["a_per_kv"] = _earth_fault_shares(mapped)
    relays = np.zeros(0, RELAY)
    if has_relays:
        relays = _relays(mapped)
        paths["trips"] = _ends_of_zones(mapped, ends, relays)
        paths["open_voltages"] = _open_voltages(mapped)
    exits, order = np.zeros(ends.size, EXIT), np.argsort(ends.ravel(), kind="stable")
    exits["edge"], exits["end"] = np.divmod(order, 2)
    exits["far_node"] = ends[:, ::-1].ravel()[order]
    # The usual way to the minimum current comes last, so that its impedances stay in the workings.
    networks = (
        [(MAX_IKSS, each) for each in mapped.fault_networks[MAX_IKSS]]
        if MAX_IKSS in figures
        else []
    )
    if has_relays and (running := mapped.fault_networks.running):  # which may blind a relay
        networks += [(MIN_IKSS, each) for each in running[MIN_IKSS]]
    if has_relays or MIN_IKSS in figures:
        networks += [(MIN_IKSS, each) for each in mapped.fault_networks[MIN_IKSS]]
    methods = np.zeros(len(networks), METHOD)
    terminals = np.zeros((len(networks), len(nodes)), TERMINAL)
    series = np.zeros((len(networks), *ends.shape), SERIES)
    for at, (figure, network) in enumerate(networks):
        terminals[at], series[at] = _placed(network, mapped, ends)
        methods[at] = figure, terminals["inverters"][at].any(), ANGLE in net.sgen
    return Circuit(
        sources=np.flatnonzero(is_bus & (grid.nodes["kind"] == SOURCE)),
        exits=exits,
        first_exit=np.searchsorted(ends.ravel()[order], np.arange(len(nodes) + 1)),
        paths=paths,
        bus_kv=is_bus * net.bus.vn_kv.to_numpy(float)[mapped.bus_of],
        methods=methods,
        terminals=terminals,
        series=series,
        relays=relays,
        has_earth_faults=EARTH in figures,
        watches=np.zeros(0, WATCH),
    )


def places_of(mapped: MappedNet, figure: int) -> Array:
    """By bus, or for `REACH` by switch: the column of `Workings.figures` with its value, or -1."""
    if figure == REACH:
        places, rows = np.full(len(mapped.net.switch), -1), _relay_rows(mapped)
        places[rows] = np.arange(len(rows))
        return places
    places, nodes = np.full(len(mapped.net.bus), -1), np.flatnonzero(mapped.grid.nodes["is_bus"])
    places[mapped.bus_of[nodes]] = nodes
    return places


def _relay_rows(mapped: MappedNet) -> Array:
    return np.flatnonzero(is_breaker(mapped.net) & (mapped.controls.edge >= 0))


def _relays(mapped: MappedNet) -> Array:
    net, rows = mapped.net, _relay_rows(mapped)
    relays = np.zeros(len(rows), RELAY)
    relays["edge"], relays["end"] = mapped.controls.edge[rows], mapped.controls.end[rows]
    relays["kv"] = net.bus.vn_kv.to_numpy()[net.bus.index.get_indexer(net.switch.bus)[rows]]
    relays["pickup_ka"] = pickups_ka(net)[rows]
    return relays


def _ends_of_zones(mapped: MappedNet, ends: Array, relays: Array) -> Array:
    """By edge and end, whether a relay's zone ends there.

    It does at a switch that trips, where a line leaves a source, and at a local transformer.
    """
    tables, trips = mapped.origins["table"], np.zeros(ends.shape, bool)
    trips[relays["edge"], relays["end"]] = True
    is_whole = (tables == "switch") | _has_nominal_switches(mapped.net) & (tables == "line")
    trips[is_whole] = trips[is_whole].any(axis=1, keepdims=True)
    trips |= (tables == "line")[:, None] & (mapped.grid.nodes["kind"][ends] == SOURCE)
    has_low_voltage = mapped.net.bus.vn_kv.min() <= LOW_VOLTAGE_KV
    for table in {"trafo", "trafo3w"}.intersection(tables) if has_low_voltage else ():
        edges = np.flatnonzero(tables == table)
        rows, windings = mapped.origins["row"][edges], mapped.origins["winding"][edges]
        trips[edges[_local_windings(mapped.net, table)[rows, windings]]] = True
    return trips


def _local_windings(net: Net, table: str) -> Array:
    """By row and winding, whether it feeds low voltage through a fuse that the net leaves out.

    That is unless the transformer has a breaker or a fuse of its own on its high-voltage side.
    """
    frame, kv, breakers = net[table], net.bus.vn_kv, net.switch[is_breaker(net)]
    own = breakers[breakers.et.map(SWITCHED) == table]
    own = own[own.bus.to_numpy() == frame.hv_bus[own.element].to_numpy()]
    is_guarded = frame.index.isin(own.element)
    is_guarded |= frame.hv_bus.isin(_bays(net)).to_numpy()
    sides = ("lv_bus",) if table == "trafo" else TERMINALS[table]
    is_low = np.column_stack([kv[frame[side]].to_numpy() <= LOW_VOLTAGE_KV for side in sides])
    return is_low & ~is_guarded[:, None] & (kv[source_buses(net)].max() > LOW_VOLTAGE_KV)


def _bays(net: Net) -> Array:
    """The buses that have a bus-bus breaker or fuse, one further element, and nothing else."""
    is_coupler = (net.switch.et == "b").to_numpy()
    couplers = net.switch[["bus", "element"]].to_numpy()
    ends = [net[table][side] for table in (*RATED, "load") for side in bus_columns(table)]
    buses, counts = np.unique(np.concatenate([*ends, *couplers[is_coupler].T]), return_counts=True)
    return np.intersect1d(buses[counts == 2], couplers[is_coupler & is_breaker(net)])


def _open_voltages(mapped: MappedNet) -> Array:
    """By edge and end, the voltage factor of a fault there while that end is open."""
    network, tables = mapped.fault_networks[MIN_IKSS][-1], mapped.origins["table"]
    nodes, buses = network.edges["nodes"][mapped.origins["edge"]], len(network.terminals)
    voltages = np.append(network.terminals["voltage"], 0.0)[np.minimum(nodes, buses)]
    is_live = np.isin(tables, RATED) & ~(_has_nominal_switches(mapped.net) & (tables == "line"))
    return voltages * is_live[:, None]


def _has_nominal_switches(net: Net) -> bool:
    """True if each line has one switch and no charging, so that the switch stands for both ends."""
    switches = net.switch.element[net.switch.et == "l"]
    has_one = switches.is_unique and len(switches) == len(net.line)
    return has_one and not net.line.c_nf_per_km.any()


def _placed(network: FaultNetwork, mapped: MappedNet, ends: Array) -> tuple[Array, Array]:
    is_bus, edges = mapped.grid.nodes["is_bus"], network.edges[mapped.origins["edge"]]
    terminals, series = np.zeros(len(is_bus), TERMINAL), np.zeros(ends.shape, SERIES)
    terminals[is_bus] = network.terminals[mapped.bus_of[is_bus]]
    with_shunts = mapped.origins["table"] == "impedance"
    np.add.at(terminals["shunt"], ends[with_shunts], edges["shunt"][with_shunts])
    series["z"], series["ratios"][..., 0], series["ratios"][..., 1] = two_ports(edges)
    series["z"][series["z"] == 0] = IDEAL_PU
    return terminals, series


def _earth_fault_shares(mapped: MappedNet) -> Array:
    """By edge and state, its earth-fault current for each kV: sqrt(3) omega C0.

    A line that is out of service has none.
    """
    net, is_line = mapped.net, mapped.origins["table"] == "line"
    nf_per_km, km, units = (
        numbers(net.line, column) for column in ("c0_nf_per_km", "length_km", "parallel")
    )
    of_line = np.sqrt(3) * 2 * np.pi * net.f_hz * 1e-6 * np.nan_to_num(nf_per_km * km * units)
    shares, states = np.zeros(len(is_line)), np.arange(4)
    shares[is_line] = of_line[mapped.origins["row"][is_line]]
    return np.outer(shares, states == CLOSED if decision(net)[0] == "line" else states != OPEN_BOTH)
