"""Build the `Circuit` of a grid: the arrays from which its fault currents are found."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pp_reconfig.grid.model import CLOSED, OPEN_BOTH, SOURCE, Array
from pp_reconfig.net.model.fault_networks import FaultNetwork
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision, is_breaker
from pp_reconfig.net.validate import numbers
from pp_reconfig.short_circuit.circuit import (
    COVER,
    EARTH,
    EXIT,
    LEAST,
    METHOD,
    MOST,
    PATH,
    REACH,
    RELAY,
    SERIES,
    TERMINAL,
    WATCH,
    Circuit,
)
from pp_reconfig.sweep.layout import two_ports


def circuit_of(mapped: MappedNet, figures: Collection[int]) -> Circuit:
    """Build a circuit that gives the fault `figures`. It watches no limit yet."""
    figures = {*figures, *[REACH] * (COVER in figures)}
    net, grid, node_of_bus = mapped.net, mapped.grid, places_of(mapped, LEAST)
    nodes, is_bus = np.arange(len(grid.nodes)), grid.nodes["is_bus"]
    ends = np.where(mapped.bus_of < 0, nodes, node_of_bus[mapped.bus_of])[grid.edges["nodes"]]
    paths = np.zeros(len(ends), PATH)
    paths["nodes"] = ends
    paths["is_transformer"] = np.isin(mapped.origins["table"], ("trafo", "trafo3w"))
    if EARTH in figures:
        paths["a_per_kv"] = _earth_fault_shares(mapped)
    rows = _relay_rows(mapped) if REACH in figures else nodes[:0]
    relays = np.zeros(len(rows), RELAY)
    relays["edge"], relays["end"] = mapped.controls.edge[rows], mapped.controls.end[rows]
    relays["pickup_ka"] = np.nan_to_num(numbers(net.switch, "pickup_ka"))[rows]
    paths["trips"][relays["edge"]] = True
    exits, order = np.zeros(ends.size, EXIT), np.argsort(ends.ravel(), kind="stable")
    exits["edge"], exits["end"] = np.divmod(order, 2)
    exits["far_node"] = ends[:, ::-1].ravel()[order]
    # The usual way to the least current comes last, so that its impedances stay in the workings.
    currents = [MOST] * (MOST in figures) + [LEAST] * (LEAST in figures or REACH in figures)
    networks = [(figure, of) for figure in currents for of in mapped.fault_networks[figure]]
    methods = np.zeros(len(networks), METHOD)
    terminals = np.zeros((len(networks), len(nodes)), TERMINAL)
    series = np.zeros((len(networks), *ends.shape), SERIES)
    for at, (figure, network) in enumerate(networks):
        terminals[at], series[at] = _placed(network, mapped, ends)
        methods[at] = figure, terminals["inverters"][at].any(), "current_angle_degree" in net.sgen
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


def _placed(network: FaultNetwork, mapped: MappedNet, ends: Array) -> tuple[Array, Array]:
    is_bus, edges = mapped.grid.nodes["is_bus"], network.edges[mapped.origins["edge"]]
    terminals, series = np.zeros(len(is_bus), TERMINAL), np.zeros(ends.shape, SERIES)
    terminals[is_bus] = network.terminals[mapped.bus_of[is_bus]]
    with_shunts = mapped.origins["table"] == "impedance"
    np.add.at(terminals["shunt"], ends[with_shunts], edges["shunt"][with_shunts])
    series["z"], series["ratios"][..., 0], series["ratios"][..., 1] = two_ports(edges)
    return terminals, series


def _earth_fault_shares(mapped: MappedNet) -> Array:
    """By edge and state, its earth-fault current for each kV: sqrt(3) omega C0.

    A line that is out of service has none.
    """
    net, is_line = mapped.net, mapped.origins["table"] == "line"
    nf_per_km, km, units = (
        numbers(net.line, of) for of in ("c0_nf_per_km", "length_km", "parallel")
    )
    of_line = np.sqrt(3) * 2 * np.pi * net.f_hz * 1e-6 * np.nan_to_num(nf_per_km * km * units)
    shares, states = np.zeros(len(is_line)), np.arange(4)
    shares[is_line] = of_line[mapped.origins["row"][is_line]]
    return np.outer(shares, states == CLOSED if decision(net)[0] == "line" else states != OPEN_BOTH)
