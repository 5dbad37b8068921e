"""A harmony names one open edge in each loop of a fixed set of independent loops."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from pp_reconfig._compile import part
from pp_reconfig.grid.graph import SwitchGraph, join
from pp_reconfig.grid.model import Array


class Loops(NamedTuple):
    """Loop i is `edges[first[i] : first[i + 1]]`, in ring order. A note indexes `edges`."""

    edges: Array
    first: Array
    pairs: Array
    leaders: Array
    is_open: Array

    def notes(self, ties: Array) -> Array:
        """Give each loop one of the open edges. A radial state always has such a matching."""
        named = np.flatnonzero(np.isin(self.edges, ties))
        loop = np.searchsorted(self.first, named, side="right") - 1
        tie = np.searchsorted(ties, self.edges[named])
        graph = sparse.csr_array((np.ones(len(named)), (loop, tie)), (len(ties), len(ties)))
        return named[maximum_bipartite_matching(graph, perm_type="column")[loop] == tie]


def as_loops(graph: SwitchGraph, rings: list[list[int]]) -> Loops:
    first = np.cumsum([0, *map(len, rings)])
    is_open = np.zeros(len(graph.pairs), bool)
    return Loops(np.concatenate(rings), first, graph.pairs, np.arange(graph.size), is_open)


@part
def is_radial(loops: Loops, notes: Array) -> bool:
    """True if a harmony is radial: the edges that it leaves closed form no loop."""
    for section in range(len(loops.leaders)):
        loops.leaders[section] = section
    for edge in loops.edges:
        loops.is_open[edge] = False
    for note in notes:
        loops.is_open[loops.edges[note]] = True
    for edge in loops.edges:
        if not loops.is_open[edge]:
            loops.is_open[edge] = True  # an edge that two loops share is joined once
            if not join(loops.leaders, loops.pairs[edge, 0], loops.pairs[edge, 1]):
                return False
    return True
