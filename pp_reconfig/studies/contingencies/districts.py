"""Districts: the part of a large net that a fault and its ties reach, as a net of its own.

An island is what one source supplies as found. Islands do not affect each other until a tie closes,
so a fault costs only as much as the islands around it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.errors import ReconfigurationError, unheard
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import SWITCHED, bus_columns
from pp_reconfig.net.validate import ELEMENT_TABLES
from pp_reconfig.studies.restoration.faults import Fault, PreFaultNet

LEAST_SAVING = 200
"""The buses that a district must leave out, to pay for being read."""

Islands = frozenset[int]


class District(NamedTuple):
    prefault: PreFaultNet
    buses: Array  # their positions in the whole net
    rows: Array  # the same for the decision table

    def posed(self, fault: Fault) -> Fault:
        return fault if fault.in_time is None else fault._replace(in_time=fault.in_time[self.rows])


class Districts:
    def __init__(self, whole: PreFaultNet) -> None:
        self.whole, mapped, grid = whole, whole.task.mapped, whole.task.grid
        nodes, buses = len(grid.nodes), np.flatnonzero(mapped.bus_of >= 0)
        at_bus = np.column_stack([buses, nodes + mapped.bus_of[buses]])  # a source has many nodes
        closed = grid.edges["nodes"][grid.found == CLOSED]
        islands = components(nodes + len(whole.net.bus), np.vstack([closed, at_bus]))
        self._island_of = islands[nodes:]
        self._ties = nx.Graph(islands[grid.edges["nodes"][grid.ties(grid.found)]].tolist())
        # Rules, relays, controllers and links to other nets can look at any part of the whole.
        is_coupled = grid.has_further_limits or len(whole.net.controller) or len(whole.net.dcline)
        self._is_divisible = whole.task.power_flow.is_fast and not (is_coupled or whole.marked)

    def around(self, fault: Fault, ties: int) -> Islands | None:
        """The islands within so many ties of a fault. None where the whole net serves as well."""
        joints = self.whole.joints
        if not (self._is_divisible and len(joints.live(fault.elements)) == len(fault.elements)):
            return None
        near = [bus for element in fault.elements for bus in (element, *joints.graph[element])]
        islands = frozenset(
            self._island_of[joints.buses_among(near) & self.whole.supplied].tolist()
        )
        for _ in range(ties):
            islands |= nx.node_boundary(self._ties, islands)
        return islands if np.count_nonzero(~self._holds(islands)) >= LEAST_SAVING else None

    def read(self, islands: Islands | None) -> District:
        """Read some islands as a net. Give the whole net if that would be read in another way."""
        whole, table = self.whole, decision(self.whole.net)[0]
        if islands is not None:
            try:
                part = self._read(cut_out(whole.net, self._holds(islands)))
            except ReconfigurationError:  # such as an option with a value for each bus
                return self.read(None)
            rows = whole.net[table].index.get_indexer(part.net[table].index)
            if decision(part.net)[0] == table and _is_switched_alike(part, whole, rows):
                return District(part, whole.net.bus.index.get_indexer(part.net.bus.index), rows)
        return District(whole, np.arange(len(whole.net.bus)), np.arange(len(whole.net[table])))

    def _holds(self, islands: Iterable[int]) -> Array:
        return np.isin(self._island_of, list(islands))

    def _read(self, net: Net) -> PreFaultNet:
        task = self.whole.task
        request, band = task.request, task.request.limits.default_band
        assert band is not None
        profiles = {
            key: frame[frame.columns.intersection(net[key[0]].index)]
            for key, frame in (task.cases.profiles.tables if task.cases else {}).items()
        }
        request = replace(
            request,
            limits=replace(request.limits, default_band=band.loc[net.bus.index]),
            max_operations=self.whole.budget,
            profiles=profiles or None,
            unbalanced=task.grid.is_unbalanced,
            record=None,
        )
        with unheard():  # all has been said of the whole
            return PreFaultNet(net, request)


def cut_out(net: Net, buses: Array) -> Net:
    """The net of some buses. Their open branches keep their far buses, out of service."""
    part, inside = working_copy(net), net.bus.index[buses]
    rim = []
    for table in set(ELEMENT_TABLES) - {"bus", "switch"}:
        if len(frame := net[table]):
            ends = frame[list(bus_columns(table))].to_numpy()
            is_kept = np.isin(ends, inside).any(axis=1)
            part[table] = frame[is_kept].copy()
            rim += ends[is_kept].ravel().tolist()
    part.bus = net.bus.assign(in_service=buses)[buses | net.bus.index.isin(rim)].copy()
    is_kept = net.switch.bus.isin(inside) & (net.switch.et == "b") & net.switch.element.isin(inside)
    for kind in SWITCHED.keys() - {"b"}:
        is_kept |= (net.switch.et == kind) & net.switch.element.isin(part[SWITCHED[kind]].index)
    part.switch = net.switch[is_kept].copy()
    return part


def _is_switched_alike(part: PreFaultNet, whole: PreFaultNet, rows: Array) -> bool:
    """Which switches move by default, and what they part, can depend on the rest of the net."""
    return (
        np.array_equal(part.task.movable, whole.task.movable[rows])
        and np.array_equal(part.protection.breaks, whole.protection.breaks[rows])
        and all(rows[own].tolist() == whole.joints.rows[at] for at, own in part.joints.rows.items())
    )
