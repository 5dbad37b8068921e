"""Which sources a state connects. Their true angles are not in the model."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.switches import decision
from pp_reconfig.net.topology import UPSTREAM, edge_keys, graph_of


class Parallels:
    def __init__(self, net: Net) -> None:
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
        slacks = {"ext_grid": net.ext_grid, "gen": net.gen[net.gen.slack.astype(bool)]}
        self._sources = {
            f"{table} {label}": node_of[bus]
            for table, frame in slacks.items()
            for label, bus in frame.bus[frame.in_service.astype(bool)].items()
            if bus in node_of
        }

    def beyond(self, closed: Array, closed_at_end: Array) -> list[str]:
        """The sources in parallel in one state, apart from those that stay so to the end."""
        now, at_end = self._islands(closed), self._islands(closed_at_end)
        joined: dict[int, set[int]] = defaultdict(set)
        for node in self._sources.values():
            joined[now[node]].add(at_end[node])
        return [name for name, node in self._sources.items() if len(joined[now[node]]) > 1]

    def _islands(self, closed: Array) -> Array:
        conducts = ~np.isin(np.arange(len(self._pairs)), self._edge[~closed])
        return components(self._size, self._pairs[conducts])
