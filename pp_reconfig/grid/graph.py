"""Radial states: the spanning trees of the graph in which all sources are one node."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.cycles import minimum_cycle_basis
from pp_reconfig.grid.model import CLOSED, Array, Grid, State


@part
def leader_of(leaders: Array, node: int) -> int:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


@part
def join(leaders: Array, first: int, second: int) -> bool:
    """Unite two nodes' sets. False if they were one already."""
    first, second = leader_of(leaders, first), leader_of(leaders, second)
    leaders[second] = first
    return first != second


@kernel
def _label(pairs: Array, leaders: Array, labels: Array) -> None:
    for edge in range(len(pairs)):
        join(leaders, pairs[edge, 0], pairs[edge, 1])
    count = 0
    for node in range(len(leaders)):
        leader = leader_of(leaders, node)
        if labels[leader] < 0:
            labels[leader], count = count, count + 1
        labels[node] = labels[leader]


def components(size: int, pairs: Array) -> Array:
    """By node, the number of its connected part of a graph whose edges are `pairs`.

    SciPy's checks would outweigh a small search.
    """
    labels = np.full(size, -1)
    _label(np.array(pairs, np.int64, order="C"), np.arange(size), labels)
    return labels


@kernel
def _mark_loops(pairs: Array, leaders: Array, closes_loop: Array) -> None:
    for edge in range(len(pairs)):
        closes_loop[edge] = not join(leaders, pairs[edge, 0], pairs[edge, 1])


@kernel
def _is_tree(pairs: Array, movable: Array, state: State, leaders: Array) -> bool:
    """Whether the closed edges join all sections, without a loop."""
    for section in range(len(leaders)):
        leaders[section] = section
    parts = len(leaders)
    for edge in movable:
        if state[edge] == CLOSED:
            if not join(leaders, pairs[edge, 0], pairs[edge, 1]):
                return False
            parts -= 1
    return parts == 1


@kernel
def _are_trees(pairs: Array, movable: Array, states: Array, leaders: Array, found: Array) -> None:
    for index in range(len(states)):
        found[index] = _is_tree(pairs, movable, states[index], leaders)


def _surplus(size: int, pairs: Array) -> Array:
    """Kruskal's rule: which edges, taken in order, close a loop."""
    closes_loop = np.zeros(len(pairs), bool)
    _mark_loops(np.array(pairs, np.int64, order="C"), np.arange(size), closes_loop)
    return closes_loop


def loops_in(grid: Grid, state: State) -> int:
    """The number of loops that a state's closed edges make. A path between two sources is one."""
    pairs = _with_one_source(grid)[grid.edges["nodes"][state == CLOSED]]
    return int(_surplus(len(grid.nodes) + 1, pairs).sum())


def _with_one_source(grid: Grid) -> Array:
    """By node, a number under which all sources are the one node 0."""
    return np.where(grid.is_source, 0, 1 + np.arange(len(grid.nodes)))


class SwitchGraph:
    """The graph of a grid's sections and movable edges, whose spanning trees are the radial states.

    A section is what no switch can part. Section 0 holds the sources.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        merged = _with_one_source(grid)
        size, pairs = len(merged) + 1, merged[grid.edges["nodes"]]
        fixed = np.flatnonzero(~grid.openable)
        fixed = fixed[np.argsort(np.abs(grid.edges["z"][fixed, 0]), kind="stable")]
        self.chords = fixed[_surplus(size, pairs[fixed])]
        """One edge of each loop that must stay."""
        sections, section_of = np.unique(
            components(size, pairs[fixed])[merged], return_inverse=True
        )
        self.size = len(sections)
        self.pairs = section_of[grid.edges["nodes"]].astype(np.int64)
        self.movable = np.flatnonzero(grid.movable)
        self.loops = len(self.movable) - self.size + 1
        spare_inlets = np.count_nonzero(grid.sheds_load[self.movable]) - grid.shedding_ties
        self.freedom = max(1, self.loops - max(0, int(spare_inlets)))
        """The number of loops by which to scale a search's effort."""
        self._leaders = np.arange(self.size)

    @cached_property
    def shortest_loops(self) -> list[list[int]]:
        """Independent loops with the fewest movable edges, each in ring order."""
        return minimum_cycle_basis(
            {int(edge): tuple(self.pairs[edge].tolist()) for edge in self.movable}
        )

    def is_radial(self, state: State) -> bool:
        return _is_tree(self.pairs, self.movable, state, self._leaders)

    def are_radial(self, states: Array) -> Array:
        found = np.zeros(len(states), bool)
        _are_trees(self.pairs, self.movable, states, self._leaders, found)
        return found

    def span(self, reluctance: Array) -> State:
        """The radial state that closes edges in rising order of `reluctance`, which is by edge."""
        return self.span_in_order(self.movable[np.argsort(reluctance[self.movable], kind="stable")])

    def random_state(self, rng: np.random.Generator) -> State:
        return self.span(rng.random(len(self.grid.edges)))

    def span_in_order(self, edges: Array) -> State:
        return self.grid.opening(edges[_surplus(self.size, self.pairs[edges])])

    def nearest(self) -> State:
        """The radial state with the fewest operations: the state as found, if that is radial."""
        operations = self.grid.edges["operations"]
        return self.span(operations[:, CLOSED] - operations[:, 1:].min(axis=1))
