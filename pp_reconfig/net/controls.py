"""Translate between the rows of the decision table and the states of edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_reconfig.grid.model import FORBIDDEN, Array, State
from pp_reconfig.net.convert import PerUnitNet
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.validate import SWITCHED, TERMINALS


@dataclass(frozen=True)
class Controls:
    """For each row of the decision table: the edge and end at which it acts, -1 for no edge."""

    edge: Array
    end: Array
    found: Array
    movable: Array

    def count(self, rows: Array, edges: int) -> Array:
        """How many of these rows act at each end of each edge."""
        rows = rows & (self.edge >= 0)
        return np.bincount((2 * self.edge + self.end)[rows], minlength=2 * edges).reshape(-1, 2)

    def operations(self, edges: int) -> Array:
        """The cost of each state. Closing an end takes all its switches; opening takes one."""
        opened = self.count(~self.found, edges)
        closing = np.where(self.count(~self.found & ~self.movable, edges), FORBIDDEN, opened)
        opening = np.where(opened, 0, np.where(self.count(self.movable, edges), 1, FORBIDDEN))
        costs = np.stack([closing, opening], axis=2)
        return np.minimum(costs[:, 0, [0, 1, 0, 1]] + costs[:, 1, [0, 0, 1, 1]], FORBIDDEN)

    def closed(self, state: State) -> Array:
        """The decision column in this state."""
        closed = self.found.copy()
        rows = np.flatnonzero(self.movable & (self.edge >= 0))
        is_open = (state[self.edge[rows]] >> self.end[rows]) & 1 == 1
        closed[rows[~is_open]] = True
        places = 2 * self.edge + self.end
        rows = rows[is_open & ~np.isin(places[rows], places[~self.found])]
        closed[rows[np.unique(places[rows], return_index=True)[1]]] = False
        return closed


def read_controls(net: Net, per_unit: PerUnitNet, movable: Array) -> Controls:
    table, column = decision(net)
    found = net[table][column].to_numpy(bool).copy()
    edge, end = np.full(len(found), -1), np.zeros(len(found), int)
    tables = per_unit.origins["table"]
    if table == "line":
        return Controls(np.flatnonzero(tables == "line"), end, found, movable)

    bus_bus = np.flatnonzero(tables == "switch")
    edge[per_unit.origins["row"][bus_bus]] = bus_bus
    for kind in ("l", "t", "t3"):
        rows, frame = np.flatnonzero(net.switch.et.to_numpy() == kind), net[SWITCHED[kind]]
        if not len(rows):
            continue
        positions = frame.index.get_indexer(net.switch.element.to_numpy()[rows])
        terminals = frame[list(TERMINALS[SWITCHED[kind]])].to_numpy()[positions]
        side = (terminals == net.switch.bus.to_numpy()[rows, None]).argmax(axis=1)
        winding = side * len(frame) if kind == "t3" else 0
        edge[rows] = np.flatnonzero(tables == SWITCHED[kind])[positions + winding]
        end[rows] = side > 0
    return Controls(edge, end, found, movable)
