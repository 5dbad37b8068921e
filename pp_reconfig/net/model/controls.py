"""Translate between the rows of the decision table and the states of edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_reconfig.grid.model import FORBIDDEN, Array, State
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.convert import PerUnitNet
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import SWITCHED, TERMINALS


@dataclass(frozen=True)
class Controls:
    """For each row of the decision table: the edge and end at which it acts, -1 for no edge."""

    edge: Array
    end: Array
    found: Array
    movable: Array
    prices: Array  # of one operation

    @cached_property
    def openers(self) -> Array:
        """By row, whether it is open when its end is: the rows found open, or else the cheapest."""
        places, openers = 2 * self.edge + self.end, ~self.found
        rows = np.flatnonzero(self.movable & ~np.isin(places, places[openers]))
        rows = rows[np.argsort(self.prices[rows], kind="stable")]
        openers[rows[np.unique(places[rows], return_index=True)[1]]] = True
        return openers

    def count(self, values: Array, edges: int) -> Array:
        """Sum `values`, given by row of the decision table, at each end of each edge."""
        rows, places = self.edge >= 0, 2 * self.edge + self.end
        return np.bincount(places[rows], values[rows], 2 * edges).reshape(-1, 2)

    def open_ends(self, closed: Array, edges: int) -> Array:
        """By edge and end, whether it is open under the decision column `closed`."""
        return self.count(~closed, edges) > 0

    def operations(self, edges: int) -> Array:
        """By edge and state, the operations that lead there from the state as found.

        Closing an end takes all its open switches; opening takes one.
        """
        opened = self.count(~self.found, edges)
        closing = np.where(self.count(~self.found & ~self.movable, edges), FORBIDDEN, opened)
        opening = np.where(opened, 0, np.where(self.count(self.movable, edges), 1, FORBIDDEN))
        costs = np.stack([closing, opening], axis=2)
        return np.minimum(costs[:, 0, [0, 1, 0, 1]] + costs[:, 1, [0, 0, 1, 1]], FORBIDDEN)

    def between(self, values: Array, edges: int) -> Array:
        """By edge, state and other state: the sum of `values` over the rows that differ."""
        by_end = self.count(values * (self.openers & self.movable), edges)
        differing = np.arange(4)[:, None] ^ np.arange(4)
        return by_end[:, :1, None] * (differing & 1) + by_end[:, 1:, None] * (differing >> 1)

    def closed(self, state: State) -> Array:
        """The values of the decision column in a state: by row, whether it is closed."""
        closed = self.found.copy()
        rows = np.flatnonzero(self.movable & (self.edge >= 0))
        is_open = (state[self.edge[rows]] >> self.end[rows]) & 1 == 1
        closed[rows] = ~(is_open & self.openers[rows])
        return closed


def read_controls(net: Net, per_unit: PerUnitNet, movable: Array) -> Controls:
    table, column = decision(net)
    found = net[table][column].to_numpy(bool).copy()
    edge, end = np.full(len(found), -1), np.zeros(len(found), int)
    tables = per_unit.origins["table"]
    if table == "line":
        return Controls(np.flatnonzero(tables == "line"), end, found, movable, np.zeros(len(found)))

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
    return Controls(edge, end, found, movable, np.zeros(len(found)))
