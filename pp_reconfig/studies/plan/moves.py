"""Which operations can come next, by topology alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.topology import UPSTREAM, edge_keys, graph_of
from pp_reconfig.results.change import Change
from pp_reconfig.studies.plan.tap_steps import Done, Operation

Steps = tuple[Operation, ...]
"""Operations, in the order in which they are made."""


class Move(NamedTuple):
    """The operations that close a branch, and those that then open the loop that it makes."""

    closing: Steps
    opening: Steps
    interrupts: bool = False


class Moves:
    """The branches that a change connects or parts, each with its steps."""

    def __init__(self, net: Net, change: Change) -> None:
        """Find the steps that lead from the net's present state to the end of the change."""
        self.net = net
        before, after = _ends(net), _ends(change.copy_in(net, change.after))
        changed = net[change.table][change.column].loc[change.after.index] != change.after
        steps: dict[Any, list[int]] = defaultdict(list)
        keys = edge_keys(net)
        for label in self._in_order(change.after[changed]):
            steps[keys[label]].append(label)
        steady = before.keys() & after.keys()
        # What stays connected throughout is one node, which leaves a small graph.
        islands = nx.utils.UnionFind()
        for key in steady:
            islands.union(*before[key])
        self.upstream = islands[UPSTREAM]
        self.ends = {
            key: (islands[first], islands[second])
            for key, (first, second) in (before | after).items()
            if key not in steady
        }
        self.joining, self.parting = (
            {key: tuple(of) for key, of in steps.items() if key in side and key not in steady}
            for side in (after, before)
        )
        moving = self.joining | self.parting
        self.idle = [tuple(of) for key, of in steps.items() if key not in moving]
        """The steps on lines that are open before and after: they change the open end."""

    def after(self, done: Done, *, may_interrupt: bool) -> Iterator[Move]:
        """Yield the moves that can follow the steps `done` and make at most one loop.

        Moves that interrupt supply come last.
        """
        joining = {key: steps for key, steps in self.joining.items() if steps[0] not in done}
        parting = {key: steps for key, steps in self.parting.items() if steps[0] not in done}
        closed = set(parting) | set(self.joining).difference(joining)
        graph = nx.MultiGraph((*ends, key, {}) for key, ends in self.ends.items() if key in closed)
        graph.add_nodes_from([self.upstream, *(node for key in joining for node in self.ends[key])])
        live = nx.node_connected_component(graph, self.upstream)
        bridges = set(map(frozenset, nx.bridges(graph)))
        for is_free in (
            lambda ends: ends[0] not in live,
            lambda ends: frozenset(ends) not in bridges,
        ):
            if free := [steps for key, steps in parting.items() if is_free(self.ends[key])]:
                yield from (Move((), steps) for steps in free)
                return
        for key, steps in joining.items():
            first, second = self.ends[key]
            if not (first in live and second in live):
                yield Move(steps, ())
                continue
            path = nx.shortest_path(graph, second, first)
            loop = (next(iter(graph[near][far])) for near, far in pairwise(path))
            partners = [parting[on] for on in loop if on in parting]
            yield from (Move(steps, partner) for partner in partners or [()])
        yield from (Move((), steps) for steps in self.idle if steps[0] not in done)
        if may_interrupt or not joining:  # without any, the last state leaves these dark
            yield from (Move((), steps, interrupts=True) for steps in parting.values())

    def _in_order(self, closes: pd.Series) -> list[int]:
        """Order the operations within a branch: opening comes before closing.

        A disconnector moves while another switch holds the branch dead.
        """
        ranks = {
            row: (close, is_disconnector(self.net, row) != close) for row, close in closes.items()
        }
        return sorted(ranks, key=ranks.__getitem__)


def is_disconnector(net: Net, row: int) -> bool:
    return "type" in net.switch and str(net.switch["type"].get(row)) == "DS"


def _ends(net: Net) -> dict[Any, tuple[Any, Any]]:
    return {key: (first, second) for first, second, key in graph_of(net).edges(keys=True)}
