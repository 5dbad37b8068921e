"""A harmony names one open edge in each loop of a fixed set of independent loops."""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.trees import Trees, join
from pp_reconfig.search.random import below, uniform
from pp_reconfig.search.screen import Screen


class Loops(NamedTuple):
    """Loop i is `edges[first[i] : first[i + 1]]`, in ring order. A note is a position in `edges`."""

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


def find_loops(trees: Trees, screen: Screen, state: State, shorten: bool) -> Loops:
    """The loops that the state's ties close, or the shorter ones that they combine into."""
    screen.load(state)
    rings = [screen.loop(tie) for tie in trees.grid.ties(state)]
    if shorten:
        rings = _shortened(rings, trees.pairs)
    first = np.cumsum([0, *map(len, rings)])
    is_open = np.zeros(len(trees.pairs), bool)
    return Loops(np.concatenate(rings), first, trees.pairs, np.arange(trees.size), is_open)


def _shortened(rings: list[list[int]], pairs: Array) -> list[list[int]]:
    """Replace a loop by its difference with another while that is shorter: less is shared."""
    sets = [set(ring) for ring in rings]
    changed = True
    while changed:
        changed = False
        for this, other in permutations(range(len(sets)), 2):
            if 2 * len(sets[this] & sets[other]) > len(sets[other]):
                ring = _as_ring(sets[this] ^ sets[other], pairs)
                if ring:
                    rings[this], sets[this], changed = ring, set(ring), True
    return rings


def _as_ring(edges: set[int], pairs: Array) -> list[int] | None:
    """The edges in order, if they make one simple loop."""
    meeting: dict[int, list[int]] = {}
    for edge in sorted(edges):
        for section in pairs[edge].tolist():
            meeting.setdefault(section, []).append(edge)
    if any(len(met) != 2 for met in meeting.values()):
        return None
    ring = [min(edges)]
    section = pairs[ring[0], 0]
    while (edge := sum(meeting[section]) - ring[-1]) != ring[0]:
        ring.append(edge)
        section = pairs[edge].sum() - section
    return ring if len(ring) == len(edges) else None


@kernel
def improvise(
    loops: Loops, memory: Array, rates: tuple[float, float], attempts: int, stream: Array, notes: Array
) -> bool:
    """Algorithm 1, with `rates` HMCR and PAR. Try until the harmony is radial; say if it is."""
    for _ in range(attempts):
        for loop in range(len(notes)):
            first, length = loops.first[loop], loops.first[loop + 1] - loops.first[loop]
            if uniform(stream) < rates[0]:
                position = memory[below(stream, len(memory)), loop] - first
                if uniform(stream) < rates[1]:
                    position = (position + below(stream, 3) - 1) % length
            else:
                position = below(stream, length)
            notes[loop] = first + position
        if _is_radial(loops, notes):
            return True
    return False


@part
def _is_radial(loops: Loops, notes: Array) -> bool:
    """With one edge a loop open, the state is radial if the others close no loop."""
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
