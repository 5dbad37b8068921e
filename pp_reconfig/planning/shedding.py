"""Restoration as a reconfiguration: what is not resupplied hangs on a dark source."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, DARK, EDGE, FORBIDDEN, NODE, OPEN_BOTH, Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.objectives.restored_load import FewestOperations, RestoredLoad
from pp_reconfig.planning.obstacles import extensions
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.proof.enumeration import states_by_operations
from pp_reconfig.search.run import Run
from pp_reconfig.search.tolerance import slight
from pp_reconfig.solver.solver import Solver

ENUMERATED_SWEEPS, ENUMERATED_AT_LEAST = 1500, 50
"""How many states are tried for the fewest operations, before a heuristic takes over."""
BRIEF = partial(default_search, params=HarmonyParams(memory_size=4), haste=4)
"""Annealing along the limits finds its answer in the first few iterations, if there is one."""


def with_dark_sources(mapped: MappedNet, worth: Array) -> tuple[MappedNet, RestoredLoad]:
    """Give each interrupted section a free edge to a dark source. `worth` is by bus."""
    grid = mapped.grid
    _, interrupted = _islands(grid)
    worth = np.where(grid.nodes["is_bus"], np.where(interrupted, worth[mapped.bus_of], np.inf), 0)
    sections = components(len(grid.nodes), grid.edges["nodes"][~grid.openable])
    by_worth = np.flatnonzero(interrupted)[np.argsort(-worth[interrupted], kind="stable")]
    inlets = by_worth[np.unique(sections[by_worth], return_index=True)[1]]
    nodes, edges = np.zeros(len(inlets), NODE), np.zeros(len(inlets), EDGE)
    nodes["kind"], nodes["phase"], nodes["min_vm"], nodes["max_vm"] = DARK, 1, -np.inf, np.inf
    edges["nodes"] = np.column_stack([len(grid.nodes) + np.arange(len(inlets)), inlets])
    edges["tap"], edges["max_loading"] = 1, np.inf
    edges["operations"] = (0, FORBIDDEN, FORBIDDEN, 0)
    more = partial(_extended, count=len(inlets))
    grid = replace(
        grid,
        nodes=np.concatenate([grid.nodes, nodes], dtype=NODE),
        edges=np.concatenate([grid.edges, edges], dtype=EDGE),
        injections=more(grid.injections[0], 0)[None],
        found=more(grid.found, OPEN_BOTH),
    )
    bus_of, origins = more(mapped.bus_of, -1), more(mapped.origins, 0)
    return replace(mapped, grid=grid, bus_of=bus_of, origins=origins), RestoredLoad(more(worth, 0))


def resupply(worth: Array, solver: Solver) -> Run:
    """Try to serve all load, which a few operations usually do. Shed only if that fails."""
    grid = solver.task.grid
    whole = _without_shedding(grid, worth)
    run = solver.perform(_fewest_operations, whole)
    if run.stop_reason == "max_iterations":
        _search_whole(solver, run, worth)
    if run.best.score.feasible:
        return run
    run = solver.search(grid, (run.best.state,))
    best = None
    while run.best is not best and run.best.score.valid:  # no load stays dark without a reason
        best = run.best
        for state in extensions(run.graph, best.state, worth):
            run.offer(state)
    return run


def relaxed(grid: Grid, before: Reading) -> Grid:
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
    """Enumerate the states with ever more operations, until some keep the limits."""
    left = max(ENUMERATED_AT_LEAST, ENUMERATED_SWEEPS // run.evaluator.cost)
    for _, with_as_many in groupby(states_by_operations(run), key=itemgetter(0)):
        states = [state for _, state in islice(with_as_many, left + 1)]
        if (left := left - len(states)) < 0:  # only all of them would prove anything
            break
        for state in states:
            run.evaluate(state)
        if run.best.score.feasible:
            return "optimal"
    return "max_iterations"


def _search_whole(solver: Solver, run: Run, worth: Array) -> None:
    """Go on where the enumeration of this run has given up."""
    counting = Solver(replace(solver.task, objective=FewestOperations(worth)), BRIEF, solver.effort)
    counting.power_flow, grid = solver.power_flow, run.grid.priced(run.grid.edges["operations"])
    searched = counting.perform(BRIEF, grid, (run.best.state,), recorded=False)
    run.offer(searched.best.state)
    run.stop_reason = searched.stop_reason


def _without_shedding(grid: Grid, worth: Array) -> Grid:
    """Only an island without load may stay dark, and saves operations if it does."""
    islands, _ = _islands(grid)
    dark = np.flatnonzero(grid.leads_to_dark)
    fed = islands[grid.edges["nodes"][dark, 1]]
    first = np.isin(np.arange(len(dark)), np.unique(fed, return_index=True)[1])
    loaded = np.isin(fed, islands[worth > 0])
    edges = grid.edges.copy()
    edges["operations"][dark[loaded | ~first], CLOSED] = FORBIDDEN
    return replace(grid, edges=edges)


def _islands(grid: Grid) -> tuple[Array, Array]:
    """By node, as isolated: its island, and whether that has no source."""
    islands = components(len(grid.nodes), grid.edges["nodes"][grid.found == CLOSED])
    return islands, ~np.isin(islands, islands[grid.is_source])


def _extended(array: Array, value: int, count: int) -> Array:
    return np.concatenate([array, np.full(count, value, array.dtype)], dtype=array.dtype)
