"""Restoration as a reconfiguration: what is not resupplied hangs on a dark source."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pp_reconfig.grid.model import (
    CLOSED,
    DARK,
    EDGE,
    FORBIDDEN,
    NODE,
    OPEN_BOTH,
    SUPPLY,
    Array,
    Grid,
)
from pp_reconfig.grid.score import Reading
from pp_reconfig.grid.trees import components
from pp_reconfig.net.feeder import Feeder
from pp_reconfig.planning.obstacles import extensions
from pp_reconfig.search.excuses import slight
from pp_reconfig.search.exhaustive import radial_states
from pp_reconfig.search.run import Run
from pp_reconfig.solver.searcher import Searcher

ENUMERATED = 1500
"""The most states in which to look for the fewest operations, before a heuristic takes over."""


def with_dark_sources(feeder: Feeder, worth: Array) -> Feeder:
    """Give each interrupted section a free edge to a dark source. `worth` is by bus."""
    grid = feeder.grid
    _, interrupted = _islands(grid)
    sections = components(len(grid.nodes), grid.edges["nodes"][~grid.openable])
    inlets = np.flatnonzero(interrupted)[np.unique(sections[interrupted], return_index=True)[1]]
    nodes, edges = np.zeros(len(inlets), NODE), np.zeros(len(inlets), EDGE)
    nodes["kind"], nodes["phase"], nodes["min_vm"], nodes["max_vm"] = DARK, 1, -np.inf, np.inf
    edges["nodes"] = np.column_stack([len(grid.nodes) + np.arange(len(inlets)), inlets])
    edges["tap"], edges["max_loading"], edges["operations"] = (
        1,
        np.inf,
        (0, FORBIDDEN, FORBIDDEN, 0),
    )
    own = grid.nodes.copy()
    own["worth"] = np.where(own["is_bus"], np.where(interrupted, worth[feeder.bus_of], np.inf), 0)
    more = partial(_extended, count=len(inlets))
    grid = replace(
        grid,
        nodes=np.concatenate([own, nodes], dtype=NODE),
        edges=np.concatenate([grid.edges, edges], dtype=EDGE),
        injections=more(grid.injections[0], 0)[None],
        found=more(grid.found, OPEN_BOTH),
        objective=SUPPLY,
    )
    return replace(
        feeder, grid=grid, bus_of=more(feeder.bus_of, -1), origins=more(feeder.origins, 0)
    )


def resupply(searcher: Searcher) -> Run:
    """Try to serve all load, which a few operations usually do. Shed only if that fails."""
    grid = searcher.problem.feeder.grid
    whole = _without_shedding(grid)
    run = searcher.perform(_fewest_operations, whole)
    if run.stop_reason == "max_iterations":
        run = searcher.perform(searcher.method, whole, (run.best.state,))
    if run.best.score.valid and not run.best.score.violation:
        return run
    run = searcher.search(grid, (run.best.state,))
    # Many states serve the same load. A budget steers the search to those with fewer operations.
    budget = run.best.score.operations - 1
    if run.best.score.valid and budget > grid.operations(run.nearest):
        tighter = replace(run.grid, max_operations=budget)
        run.consider(searcher.perform(searcher.method, tighter, recorded=False).best.state)
    best = None
    while run.best is not best and run.best.score.valid:  # no load stays dark without a reason
        best = run.best
        for state in extensions(run.trees, best.state):
            run.consider(state)
    return run


def tolerating(grid: Grid, before: Reading) -> Grid:
    """Move each limit that was violated before the fault to a little beyond that violation."""
    excess = before.excess(grid)[:, 0]
    at_node, at_edge, at_switch, at_source = grid.split(np.where(excess, excess + slight(grid), 0))
    nodes, edges, switches, capacities = (rows.copy() for rows in grid.limited.values())
    low = before.vm[:, 0] < nodes["min_vm"]
    nodes["min_vm"] -= at_node * low
    nodes["max_vm"] += at_node * ~low
    edges["max_loading"] += at_edge
    switches["max_loading"] += at_switch
    capacities["max_p"] += at_source * capacities["unit"]
    return replace(grid, nodes=nodes, edges=edges, switches=switches, capacities=capacities)


def _fewest_operations(run: Run) -> str:
    """Enumerate the states of ever larger budgets, until one keeps the limits."""
    grid = run.grid
    fewest, seen = grid.operations(run.nearest), 0
    most = ENUMERATED if run.evaluator is run.sweep else ENUMERATED // 30
    for budget in range(fewest, min(grid.max_operations, fewest + 4 * run.trees.loops + 2) + 1):
        for state in radial_states(run, budget):
            if (seen := seen + 1) > most:
                return "max_iterations"
            if grid.operations(state) == budget:
                run.evaluate(state)
        if run.best.score.valid and not run.best.score.violation:
            return "optimal"
    return "max_iterations"


def _without_shedding(grid: Grid) -> Grid:
    """Only an island without load may stay dark, and saves operations if it does."""
    islands, _ = _islands(grid)
    dark = np.flatnonzero(grid.leads_to_dark)
    fed = islands[grid.edges["nodes"][dark, 1]]
    first = np.isin(np.arange(len(dark)), np.unique(fed, return_index=True)[1])
    loaded = np.isin(fed, islands[grid.nodes["worth"] > 0])
    edges = grid.edges.copy()
    edges["operations"][dark[loaded | ~first], CLOSED] = FORBIDDEN
    return replace(grid, edges=edges)


def _islands(grid: Grid) -> tuple[Array, Array]:
    """By node, as isolated: its island, and whether that has no source."""
    islands = components(len(grid.nodes), grid.edges["nodes"][grid.found == CLOSED])
    return islands, ~np.isin(islands, islands[grid.is_source])


def _extended(array: Array, value: int, count: int) -> Array:
    return np.concatenate([array, np.full(count, value, array.dtype)], dtype=array.dtype)
