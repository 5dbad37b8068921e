"""What we add to the paper: good first harmonies, local search, and relinking by groups."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.search.harmony.encoding import as_loops
from pp_reconfig.search.harmony.improvisation import improvise
from pp_reconfig.search.harmony.memory import Memory
from pp_reconfig.search.harmony.paper import pitch_adjusting_rate
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.harmony.patience import Patience
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.local.estimator import grafted
from pp_reconfig.search.local.improve import LocalSearch
from pp_reconfig.search.random import new_stream
from pp_reconfig.search.run import Candidate, Run

AFFORDABLE_NODES = 100_000
"""Iterations times nodes times cases that are worth spending without progress."""
CHEAP_NODES = 2000
"""The same for a longer wait on small nets where limits bind, which costs next to nothing."""


def good_harmonies(run: Run, local_search: LocalSearch, count: int) -> list[Candidate]:
    """The starts, and local optima reached from the best of them and from random states."""
    harmonies = [run.evaluate(state) for state in run.starts]
    for index in range(count - 1):
        start = run.graph.random_state(run.rng) if index else run.best.state
        harmonies.append(local_search.improve(start))
    return harmonies


def strengthened_search(
    local_search: LocalSearch,
    params: HarmonyParams,
    harmonies: list[Candidate],
    *,
    adaptive: bool,
    relinking: bool,
    haste: float,
) -> str:
    """Search as the paper does, but repair and improve each harmony, and discard none."""
    run = local_search.run
    run.estimator.load(run.best.state)  # with repair, any loops will do
    loops = as_loops(run.graph, [run.estimator.loop(tie) for tie in run.grid.ties(run.best.state)])
    memory = Memory(run.grid, loops, params.memory_size, harmonies)
    notes, stream = np.zeros(run.graph.loops, np.int64), new_stream(run.rng)
    hmcr, patience = float(params.hmcr), Patience(run, params.max_iterations, haste)

    while True:
        horizon = patience.horizon(*_wait(local_search))
        if run.iteration >= horizon and not patience.goes_on(local_search.doubt):
            break
        run.advance(max(horizon, run.iteration + 1))
        par = pitch_adjusting_rate(params, memory, adaptive=adaptive)
        improvise(loops, memory.notes, hmcr, par, 1, stream, notes)
        newest = local_search.improve(local_search.repair(loops.edges[notes]))
        memory.offer(newest)
        if relinking and run.iteration % params.relink_every == 0:
            _relink_by_groups(run, memory, newest)
    # Descend broadly round the best, and take back the operations that gain nothing.
    settle(run, _graft(run, settle(run, run.best), run.nearest))
    return patience.stop_reason


def _wait(local_search: LocalSearch) -> tuple[int, int]:
    """The iterations to wait for progress, and the most in all.

    Wait longer for more loops and for a hard problem, as far as iterations are cheap. A large net
    is many regions searched at once, so it needs no more iterations than one of them.
    """
    run = local_search.run
    loops, nodes = run.graph.freedom, run.evaluator.sweep.layout.injections.size
    most_wanted = max(60, AFFORDABLE_NODES // nodes)
    is_restoring = run.objective.operations_first and not run.evaluator.sweep.is_blind
    if local_search.works_along_limits or is_restoring:
        wait = 6 + min(max(loops, min(5 * loops, CHEAP_NODES // nodes)), most_wanted)
        return wait, wait + 6
    # No estimate knows the unbalance, or a caller's own constraints.
    by_loop = 10 if run.estimator.weighs_unbalance else 7 if run.grid.further else 5
    wait = 6 + min(max(loops, loops**2 // 30, by_loop * loops * local_search.is_hard), most_wanted)
    return wait, min(5 * wait, max(75, 5 * (AFFORDABLE_NODES // nodes)))


def _relink_by_groups(run: Run, memory: Memory, newest: Candidate) -> None:
    """Graft the newest harmony onto the best, and onto another, which keeps the memory varied."""
    other = memory.harmonies[run.rng.integers(len(memory.harmonies))]
    if other is not memory.harmonies[0]:
        newest = _graft(run, max(other, newest), min(other, newest).state)
        memory.offer(newest)
    memory.offer(_graft(run, run.best, newest.state))


def _graft(run: Run, current: Candidate, guide: State) -> Candidate:
    """Take from the guide each group of exchanges that helps.

    Exchanges that share no edge with the rest of the difference can be made together without
    losing radiality, so two states that are good in different regions combine into a better one.
    """
    for group in run.estimator.differences(current.state, guide):
        current = run.better(grafted(current.state, guide, group), current)
    return current
