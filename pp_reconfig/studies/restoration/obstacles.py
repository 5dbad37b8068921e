"""Why load stays unsupplied: what it would take to supply a little more."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from math import isnan

import networkx as nx
import numpy as np
import pandas as pd

from pp_reconfig.grid.graph import SwitchGraph, components
from pp_reconfig.grid.model import CLOSED, SHEDDING, Array, Grid, State
from pp_reconfig.limits.judge import keys_of
from pp_reconfig.limits.violations import COLUMNS, violations_of, worst_first
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.search.run import Run


def is_unsupplied(grid: Grid, state: State) -> Array:
    """By node, whether a state leaves it unsupplied: joined to a virtual source of shed load."""
    islands = components(len(grid.nodes), grid.edges["nodes"][state == CLOSED])
    return np.isin(islands, islands[grid.nodes["kind"] == SHEDDING])


def extensions(graph: SwitchGraph, state: State, worth: Array) -> Iterator[State]:
    """For each open switch between live and dead nodes, yield a state that feeds through it.

    The state supplies the nearest unsupplied load behind that switch.
    """
    grid, unsupplied = graph.grid, is_unsupplied(graph.grid, state)
    sections, at_ends = graph.pairs, unsupplied[grid.edges["nodes"]]
    usable = grid.movable & ~grid.sheds_load
    within = np.flatnonzero(usable & at_ends.all(axis=1))
    dead_graph = nx.Graph((*sections[edge].tolist(), {"edge": edge}) for edge in within)
    loaded = set(sections[at_ends & (worth[grid.edges["nodes"]] > 0)].tolist())
    for border in np.flatnonzero(usable & (at_ends.sum(axis=1) == 1)):
        dead_graph.add_node(start := int(sections[border][at_ends[border]][0]))
        paths = nx.single_source_shortest_path(dead_graph, start)
        if path := next((path for end, path in paths.items() if end in loaded), None):
            stays_unsupplied = at_ends & ~np.isin(sections, path)
            reluctance = np.where(grid.sheds_load, 2, 3)
            reluctance[stays_unsupplied.all(axis=1) & (grid.found == CLOSED)] = 1
            reluctance[(state == CLOSED) & ~at_ends.any(axis=1)] = 0
            reluctance[[border, *(dead_graph.edges[pair]["edge"] for pair in pairwise(path))]] = 0
            yield np.where(at_ends.any(axis=1), graph.span(reluctance), state)


def obstacles(
    run: Run, state: State, worth: Array, judged: MappedNet
) -> tuple[pd.DataFrame, list[str]]:
    """The limits that supplying a little more would violate, and other obstacles in words."""
    grid, violating, reasons = run.grid, [], set()
    standing = run.evaluator.read(state).excess(grid)
    for extended in extensions(run.graph, state, worth):
        if run.is_out_of_time:
            reasons.add("time_limit_s has ended the search")
            break
        reading = run.evaluator.read(extended)
        worse = reading.excess(grid) > standing + grid.tolerated[:, None]
        if isnan(reading.losses_mw.sum()):
            reasons.add("with more supply, the power flow has no solution")
        elif worse.any():
            violating.append(violations_of(judged, reading, among=worse))
        elif grid.operations(extended) > grid.max_operations:
            reasons.add("the budget of operations is spent")
    if not violating:
        return pd.DataFrame(columns=[*COLUMNS, "case"]), sorted(reasons)
    limits = worst_first(pd.concat(violating)).drop_duplicates(
        keys_of(violating[0]), ignore_index=True
    )
    return limits, sorted(reasons)
