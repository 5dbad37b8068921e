"""Which feeder supplies each node, in any state."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import CLOSED, SOURCE, Array, Grid, State

NO_FEEDER = -1


class Feeders:
    """Finds feeders. Each is known by its first line after the source or the last transformer."""

    def __init__(self, grid: Grid, is_line: Array, is_transformer: Array) -> None:
        self._sources = np.flatnonzero(grid.nodes["kind"] == SOURCE).tolist()
        self._is_line, self._is_transformer = is_line.tolist(), is_transformer.tolist()
        self._links: list[list[tuple[int, int]]] = [[] for _ in grid.nodes]
        for edge, (first, second) in enumerate(grid.edges["nodes"].tolist()):
            self._links[first].append((edge, second))
            self._links[second].append((edge, first))

    def heads(self, state: State) -> Array:
        """By node, the edge that heads its feeder. On a loop, that of the path of fewest edges."""
        closed, heads = (state == CLOSED).tolist(), dict.fromkeys(self._sources, NO_FEEDER)
        for node in (reached := list(heads)):
            for edge, other in self._links[node]:
                if closed[edge] and other not in heads:
                    head = NO_FEEDER if self._is_transformer[edge] else heads[node]
                    heads[other] = edge if head == NO_FEEDER and self._is_line[edge] else head
                    reached.append(other)
        by_node = np.full(len(self._links), NO_FEEDER)
        by_node[reached] = list(heads.values())
        return by_node
