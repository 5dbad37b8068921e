"""A minimum cycle basis by Horton's method. networkx's takes no parallel edges, and is slow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

Ends = dict[int, tuple[int, ...]]


def minimum_cycle_basis(ends: Ends) -> list[list[int]]:
    """The shortest independent cycles of a connected graph, each as its edges in ring order."""
    incident: dict[int, list[int]] = defaultdict(list)
    for edge, nodes in ends.items():
        for node in nodes:
            incident[node].append(edge)
    junctions = [node for node, edges in incident.items() if len(edges) > 2] or [min(incident)]
    rings = {frozenset(ring): ring for root in junctions for ring in _rings(ends, incident, root)}

    basis: list[list[int]] = []
    pivots: dict[int, set[int]] = {}
    for ring in sorted(rings.values(), key=len):
        rest = set(ring)
        while rest and max(rest) in pivots:  # Gaussian elimination over GF(2)
            rest ^= pivots[max(rest)]
        if rest:
            pivots[max(rest)] = rest
            basis.append(ring)
        if len(basis) == len(ends) - len(incident) + 1:
            break
    return basis


def _rings(ends: Ends, incident: dict[int, list[int]], root: int) -> Iterator[list[int]]:
    """The cycles made of one edge and the two shortest paths from the root to its ends."""
    paths: dict[int, list[int]] = {root: []}
    queue, seen = [root], set()
    for node in queue:
        for edge in incident[node]:
            if edge in seen:
                continue
            seen.add(edge)
            other = sum(ends[edge]) - node
            if other not in paths:
                paths[other] = [*paths[node], edge]
                queue.append(other)
            elif node == root or paths[node][:1] != paths[other][:1]:
                yield [*paths[node], edge, *reversed(paths[other])]
