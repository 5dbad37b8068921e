"""Which sources and controlled transformers a state connects.

The true angles of sources are not in the model, and controllers in parallel can run apart.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import TERMINALS, Element
from pp_reconfig.net.taps.controllers import TRANSFORMERS
from pp_reconfig.net.topology import UPSTREAM, edge_keys, graph_of


class Parallels:
    def __init__(self, net: Net, controlled: list[Element]) -> None:
        meshed, (table, column) = working_copy(net), decision(net)
        meshed[table][column] = True
        graph = graph_of(meshed)
        graph.remove_node(UPSTREAM)
        node_of = {node: at for at, node in enumerate(graph)}
        edges = list(graph.edges(keys=True))
        edge_of = {key: at for at, (*_, key) in enumerate(edges)}
        self._size = len(graph)
        self._pairs = np.array([(node_of[a], node_of[b]) for a, b, _ in edges], int).reshape(-1, 2)
        self._edge = np.array([edge_of.get(key, -1) for key in edge_keys(net).values()], int)
        self._is_transformer = np.array([key[0] in TRANSFORMERS for *_, key in edges], bool)
        self._secondaries = [
            (element, node_of[bus], edge_of[key])
            for element in controlled
            for bus, key in _secondaries(net, element)
            if key in edge_of
        ]
        slacks = {"ext_grid": net.ext_grid, "gen": net.gen[net.gen.slack.astype(bool)]}
        self._sources = {
            f"{table} {label}": node_of[bus]
            for table, frame in slacks.items()
            for label, bus in frame.bus[frame.in_service.astype(bool)].items()
            if bus in node_of
        }

    def beyond(self, closed: Array, closed_at_end: Array) -> list[str]:
        """The sources in parallel in the state `closed`, but for those that stay so to the end."""
        now, at_end = self._islands(closed), self._islands(closed_at_end)
        joined: dict[int, set[int]] = defaultdict(set)
        for node in self._sources.values():
            joined[now[node]].add(at_end[node])
        return [name for name, node in self._sources.items() if len(joined[now[node]]) > 1]

    def controlled(self, closed_before: Array, closed: Array) -> list[Element]:
        """The controlled transformers that feed one area in a state, and did not before."""
        if len(self._secondaries) < 2:
            return []
        known = self._banks(closed_before)
        new = (bank for bank in self._banks(closed) if not any(bank <= old for old in known))
        return sorted({element for bank in new for element in bank})

    def _banks(self, closed: Array) -> list[set[Element]]:
        conducts, banks = self._conducts(closed), defaultdict(set)
        areas = components(self._size, self._pairs[conducts & ~self._is_transformer])
        for element, node, edge in self._secondaries:
            if conducts[edge]:
                banks[areas[node]].add(element)
        return [bank for bank in banks.values() if len(bank) > 1]

    def _islands(self, closed: Array) -> Array:
        return components(self._size, self._pairs[self._conducts(closed)])

    def _conducts(self, closed: Array) -> Array:
        return ~np.isin(np.arange(len(self._pairs)), self._edge[~closed])


def _secondaries(net: Net, element: Element) -> list[tuple[int, tuple[str, object]]]:
    """For each secondary winding of a transformer: its bus, and the key of its edge."""
    table, label = element
    buses = [int(net[table][column][label]) for column in TERMINALS[table][1:]]
    return [(bus, (table, (label, bus) if table == "trafo3w" else label)) for bus in buses]
