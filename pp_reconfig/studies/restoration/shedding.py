"""Restoration as a reconfiguration: load that is not resupplied hangs on a virtual source."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.limits import relaxed, unlimited
from pp_reconfig.grid.model import CLOSED, FORBIDDEN, OPEN_BOTH, SHEDDING, Array, Grid, networks_of
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.objectives import Objective
from pp_reconfig.objectives.restored_load import FewestOperations, RestoredLoad
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.proof.enumeration import states_by_operations
from pp_reconfig.search.run import Method, Run
from pp_reconfig.solver.solver import Solver
from pp_reconfig.studies.restoration.obstacles import extensions

ENUMERATED_SWEEPS, ENUMERATED_AT_LEAST = 1500, 50
"""How many states are tried for the fewest operations, before a heuristic takes over."""
PLANTS_SHARE, LEAST_SHARE = 1e-4, 3e-7
"""As shares of the interrupted load: the most that all plants are worth, and a plant's least.

A smaller share than the second would not change a score.
"""
NEAR_MISS = 0.05
"""The violation below which a second search tries to serve all load, before any is shed."""
BRIEF = HarmonyParams(memory_size=4, max_iterations=16)
"""Annealing along the limits finds its answer in the first few iterations, if there is one."""


class Worth(NamedTuple):
    """By node, what is lost if it stays unsupplied. Infinite where it must stay supplied."""

    of_load: Array
    of_plants: Array
    """By node, the worth of its plants: so little that all together weigh less than any load."""
    spared: Array
    """By node, whether it is a bus that isolating the fault leaves connected."""

    @property
    def objective(self) -> RestoredLoad:
        return RestoredLoad(self.of_load + self.of_plants)


def with_virtual_sources(
    mapped: MappedNet, load: Array, plants: Array, sheddable: Array | None
) -> tuple[MappedNet, Worth]:
    """Give each interrupted or `sheddable` section a free edge to a virtual source of shed load.

    `mapped` has no limits yet. By bus, `load` is the worth of its load, and `plants` the size of
    its plants, or NaN without any.
    """
    grid = mapped.grid
    _, interrupted = _islands(grid)
    spared = grid.nodes["is_bus"] & ~interrupted
    sections = components(len(grid.nodes), grid.edges["nodes"][~grid.openable])
    if sheddable is not None:
        is_fed = np.isin(sections, sections[grid.is_source])
        interrupted |= np.isin(sections, sections[sheddable[mapped.bus_of] & spared]) & ~is_fed
    worth = np.where(grid.nodes["is_bus"], np.where(interrupted, load[mapped.bus_of], np.inf), 0)
    has_plant = interrupted & grid.nodes["is_bus"] & np.isfinite(plants)[mapped.bus_of]
    of_plants = np.zeros(len(worth))
    if has_plant.any():
        sizes = plants[mapped.bus_of[has_plant]]
        of_plants[has_plant] = _below_any_load(sizes, worth[interrupted & (worth > 0)])
    by_worth = np.flatnonzero(interrupted)[np.argsort(-worth[interrupted], kind="stable")]
    inlets = by_worth[np.unique(sections[by_worth], return_index=True)[1]]
    nodes, edges = (np.zeros(len(inlets), rows.dtype) for rows in (grid.nodes, grid.edges))
    nodes["kind"], nodes["phase"] = SHEDDING, 1
    for network in networks_of(edges):
        network["tap"] = 1
    edges["nodes"] = np.column_stack([len(grid.nodes) + np.arange(len(inlets)), inlets])
    edges["operations"] = (0, FORBIDDEN, FORBIDDEN, 0)
    more = partial(_extended, count=len(inlets))
    grid = replace(
        grid,
        nodes=np.concatenate([grid.nodes, nodes], dtype=nodes.dtype),
        edges=np.concatenate([grid.edges, edges], dtype=edges.dtype),
        injections=more(grid.injections[0], 0)[None],
        found=more(grid.found, OPEN_BOTH),
    )
    bus_of, origins = more(mapped.bus_of, -1), more(mapped.origins, 0)
    return replace(mapped, grid=unlimited(grid), bus_of=bus_of, origins=origins), Worth(
        more(worth, 0), more(of_plants, 0), more(spared, 0)
    )


def resupply(solver: Solver, grid: Grid, worth: Worth) -> Run:
    """Search the best state that violates no limit further than isolating the fault alone does."""
    run = _most_supply(solver, grid, worth)
    if run.best.score.valid and run.best.score.violation:
        alone, best = (run.evaluator.read(state) for state in (run.nearest, run.best.state))
        bounded = replace(grid, limits=relaxed(grid.limits, alone.values))
        if np.isfinite(alone.losses_mw).all() and best.excess(bounded).any():
            return _most_supply(solver, bounded, worth)
    return run


def _most_supply(solver: Solver, grid: Grid, worth: Worth) -> Run:
    """Search the state that supplies most: all load and plants if it can, else load first.

    Serving everything is tried first, since a few operations usually do so.
    """
    of_all = worth.objective.worth
    whole = serving_all(solver, without_shedding(grid, of_all), of_all)
    if serves_all(whole):
        return whole
    if not worth.of_plants.any():
        return _topped_up(solver.search(grid, (whole.best.state,)), of_all)
    for_load = _with_objective(solver, RestoredLoad(worth.of_load), solver.method)
    run, loaded = whole, without_shedding(grid, worth.of_load)
    if (loaded.edges["operations"] != whole.grid.edges["operations"]).any():
        run = serving_all(for_load, loaded, worth.of_load)
    if serves_all(run):
        return _topped_up(solver.perform(_briefly, grid, (run.best.state,)), of_all)
    run = _topped_up(for_load.search(grid, (run.best.state,)), worth.of_load)
    evaluator = solver.power_flow.evaluator(run.grid, solver.task.objective)
    last = Run(evaluator, solver.effort, starts=(run.best.state,), recorded=False)
    last.perform(lambda _: run.stop_reason)
    return _topped_up(last, of_all)


def serving_all(solver: Solver, whole: Grid, worth: Array) -> Run:
    run = solver.perform(fewest_that_suffice, whole)
    if run.stop_reason == "max_iterations":  # go on where the enumeration has given up
        counting = _with_objective(
            solver, FewestOperations(np.where(worth > 0, np.inf, 0.0)), _briefly
        )
        grid = whole.priced(whole.edges["operations"])
        searched = counting.perform(_briefly, grid, (run.best.state,), recorded=False)
        if 0 < searched.best.score.violation < NEAR_MISS:
            # The few states within the limits may take many operations. Low losses lead there.
            free = whole.priced(0.0)
            lowest = counting.perform(_briefly, free, (searched.best.state,), recorded=False)
            if lowest.best.score.feasible:
                searched = counting.perform(_briefly, grid, (lowest.best.state,), recorded=False)
        run.offer(searched.best.state)
        run.stop_reason = searched.stop_reason
    return run


def serves_all(run: Run) -> bool:
    """Even `without_shedding`, load can hang on an island that has none, and stay unsupplied."""
    return run.best.score.feasible and not run.best.score.goal


def _briefly(run: Run) -> str:
    default_search(run, params=BRIEF)
    return "converged"


def _with_objective(solver: Solver, objective: Objective, method: Method) -> Solver:
    other = Solver(replace(solver.task, objective=objective), method, solver.effort)
    other.power_flow = solver.power_flow
    return other


def _topped_up(run: Run, worth: Array) -> Run:
    """Extend a run's best state while supplying more pays, so that nothing is shed needlessly."""
    best = None
    while run.best is not best and run.best.score.valid:
        best = run.best
        for state in extensions(run.graph, best.state, worth):
            if not run.is_out_of_time:
                run.offer(state)
    return run


def fewest_that_suffice(run: Run) -> str:
    """Enumerate the states with ever more operations, until some meet the limits."""
    left = max(ENUMERATED_AT_LEAST, ENUMERATED_SWEEPS // run.evaluator.cost)
    for _, with_as_many in groupby(states_by_operations(run), key=itemgetter(0)):
        states = [state for _, state in islice(with_as_many, left + 1)]
        if (left := left - len(states)) < 0:  # only all of them would prove anything
            break
        for state in states:
            run.evaluate(state)
        if serves_all(run):
            return "optimal"
    return "max_iterations"


def without_shedding(grid: Grid, worth: Array) -> Grid:
    """Return the grid with shedding forbidden.

    Only an island without worth may stay unsupplied, and saves operations if it does.
    """
    islands, _ = _islands(grid)
    unsupplied = np.flatnonzero(grid.sheds_load)
    fed = islands[grid.edges["nodes"][unsupplied, 1]]
    first = np.isin(np.arange(len(unsupplied)), np.unique(fed, return_index=True)[1])
    loaded = np.isin(fed, islands[worth > 0])
    edges = grid.edges.copy()
    edges["operations"][unsupplied[loaded | ~first], CLOSED] = FORBIDDEN
    return replace(grid, edges=edges)


def _below_any_load(sizes: Array, loads: Array) -> Array:
    total = loads.sum() or 1.0
    together = min(PLANTS_SHARE * total, loads.min(initial=total) / 2)
    return np.maximum(together * sizes / (sizes.sum() or 1.0), LEAST_SHARE * total)


def _islands(grid: Grid) -> tuple[Array, Array]:
    """By node, once the fault is isolated: its island, and whether that island has no source."""
    islands = components(len(grid.nodes), grid.edges["nodes"][grid.found == CLOSED])
    return islands, ~np.isin(islands, islands[grid.is_source])


def _extended(array: Array, value: int, count: int) -> Array:
    return np.concatenate([array, np.full(count, value, array.dtype)], dtype=array.dtype)
