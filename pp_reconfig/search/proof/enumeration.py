"""Count the radial states within the budget, and list each of them once."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from math import exp, log
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import CLOSED, FORBIDDEN, State
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.run import Run

FEW_STATES, FEW_LOOPS, FEW_CELLS = 100, 4, 20_000
"""The bounds of a net with few states: in states, loops, and states times nodes and cases."""


def has_few_states(run: Run) -> bool:
    """True if trying all radial states takes no longer than a short search."""
    most = max(FEW_STATES, FEW_CELLS // run.grid.injections.size)
    is_cheap = run.evaluator.cost == 1 and run.graph.loops <= FEW_LOOPS
    return is_cheap and count_states(run, most) <= most


def count_states(run: Run, most: int) -> int:
    """How many radial states are within the budget, or some number above `most`."""
    count = round(exp(min(log_count(run.graph), log(2 * most))))
    if count > most and run.grid.max_operations < FORBIDDEN:
        return sum(1 for _ in islice(radial_states(run), most + 1))
    return count


def log_count(graph: SwitchGraph) -> float:
    """The natural logarithm of the number of radial states, by Kirchhoff's theorem.

    An edge that can be open in w ways has the conductance 1 / w.
    """
    ways = np.maximum(1, graph.grid.ends.sum(axis=1))
    pairs = graph.pairs[graph.movable]
    matrix = sparse.coo_array((1 / ways[graph.movable], tuple(pairs.T)), (graph.size,) * 2)
    minor = laplacian(matrix + matrix.T).tocsc()[1:, 1:]
    pivots = splu(minor).U.diagonal() if graph.size > 1 else 1.0
    return float(np.log(np.abs(pivots)).sum() + np.log(ways).sum())


def radial_states(run: Run) -> Iterator[State]:
    """Yield each radial state within the budget, depth first, which needs little memory."""
    family = _Family(run)

    def descendants(member: _Member) -> Iterator[State]:
        yield member.state
        for child in family.children(member, 0, run.grid.max_operations):
            yield from descendants(child)

    return descendants(family.root)


def states_by_operations(run: Run) -> Iterator[tuple[int, State]]:
    """Yield the operations and the state of each radial state within the budget, fewest first."""
    family, costs = _Family(run), run.grid.edges["operations"]
    members = [family.root]
    yield family.root.operations, family.root.state
    most = min(run.grid.max_operations, int(costs.sum(where=costs < FORBIDDEN)))
    for operations in range(family.root.operations, most + 1):
        for member in members:  # those added meanwhile too, since some exchanges cost nothing
            for child in family.children(member, operations, operations):
                members.append(child)
                yield operations, child.state


class _Member(NamedTuple):
    state: State
    operations: int
    loops: dict[int, set[int]]
    """The ties that may still close, each with the edges that may open in its place."""
    reopenable: list[int]
    """The open edges whose end may still change."""


class _Family:
    """The tree of all radial states: each descends in exactly one way from the nearest to as found.

    A child differs by the first tie that it closes and the first edge opened for it, or by the
    first open end that it changes. Edges are taken cheapest first, so no child has fewer
    operations than its parent.
    """

    def __init__(self, run: Run) -> None:
        grid, start = run.grid, run.nearest
        self.costs = grid.edges["operations"].tolist()
        self.opening = [min(cost[1:]) - cost[CLOSED] for cost in self.costs]
        self.usual_end, self.end_choices = grid.usual_end.tolist(), grid.end_choices
        self.with_choice = np.flatnonzero(grid.ends.sum(axis=1) > 1)
        run.estimator.load(start)
        loops = {tie: set(run.estimator.loop(tie)[1:]) for tie in grid.ties(start).tolist()}
        self.root = self._member(start, grid.operations(start), loops)

    def children(self, parent: _Member, least: int, most: int) -> Iterator[_Member]:
        """Yield the children of a state that take from `least` to `most` operations."""
        yield from self._at_other_ends(parent, least, most)
        later = dict(parent.loops)
        for tie, loop in parent.loops.items():
            del later[tie]
            kept: set[int] = set()
            for edge in sorted(loop, key=self.opening.__getitem__):
                operations = parent.operations - self.opening[tie] + self.opening[edge]
                if operations > most:
                    break
                kept.add(edge)
                if operations >= least:
                    rest = {
                        other: (ring ^ loop if edge in ring else ring) - kept
                        for other, ring in later.items()
                    }
                    state = exchanged(parent.state, tie, edge, self.usual_end[edge])
                    yield self._member(state, operations, rest)

    def _at_other_ends(self, parent: _Member, least: int, most: int) -> Iterator[_Member]:
        for position, edge in enumerate(parent.reopenable, start=1):
            usual, cost = self.usual_end[edge], self.costs[edge]
            for end in self.end_choices[edge]:
                operations = parent.operations - cost[usual] + cost[end]
                if end != usual and least <= operations <= most:
                    state = exchanged(parent.state, edge, edge, end)
                    yield _Member(state, operations, {}, parent.reopenable[position:])

    def _member(self, state: State, operations: int, loops: dict[int, set[int]]) -> _Member:
        reopenable = self.with_choice[state[self.with_choice] != CLOSED].tolist()
        return _Member(state, operations, loops, reopenable)
