"""Harmony Search, its improved form, and path relinking (Dias Santos et al. 2022, section 3)."""

from __future__ import annotations

from itertools import chain, count, islice
from math import ceil

import numpy as np

from pp_reconfig.grid.score import Score
from pp_reconfig.search.descent import kick, settle
from pp_reconfig.search.encoding import as_loops, improvise
from pp_reconfig.search.improve import Improver
from pp_reconfig.search.memory import Memory
from pp_reconfig.search.params import HarmonyParams
from pp_reconfig.search.random import new_stream
from pp_reconfig.search.relinking import graft, relink
from pp_reconfig.search.run import Candidate, Run

ATTEMPTS = 1000
"""Improvisations without a radial one after which the published algorithm skips an iteration."""
MOST_KICKED = 30
"""The most loops for which pairs of exchanges are tried at the end."""
AFFORDABLE_NODES = 100_000
"""Iterations times nodes times cases that are worth spending without progress."""


def harmony_search(run: Run, params: HarmonyParams, *, adaptive: bool, relinking: bool) -> str:
    """Improvise, evaluate, remember; now and then, relink."""
    improver = Improver(run)
    if run.trees.loops == 0:
        settle(run, run.evaluate(run.nearest))
        return "nothing_to_switch"
    memory = _first_memory(run, params, improver)
    loops, stream = memory.loops, new_stream(run.rng)
    notes = np.zeros(run.trees.loops, np.int64)
    attempts = 1 if params.local_search else ATTEMPTS
    stall = _Stall(run, params, improver)

    while not (reason := stall.reason()):
        run.advance(stall.horizon)
        par = params.par
        if adaptive:
            par = params.par_min + (params.par_max - params.par_min) * memory.degree
        radial = improvise(
            loops, memory.notes, (float(params.hmcr), float(par)), attempts, stream, notes
        )
        newest = None
        if params.local_search:
            newest = improver.improve(improver.repair(loops.edges[notes]))
            memory.offer(newest)
        elif radial:
            memory.offer(run.evaluate(run.grid.opening(loops.edges[notes])), notes)
        if relinking and run.iteration % params.relink_every == 0:
            if newest:
                _relink_by_groups(run, memory, newest)
            else:
                _relink_best(run, memory, ceil(0.05 * stall.horizon))

    if params.local_search:
        if improver.is_pressed and run.evaluator is run.sweep and run.trees.loops <= MOST_KICKED:
            kick(run, kick(run, run.best))
        settle(run, graft(run, settle(run, run.best), run.nearest))
    return reason


def _first_memory(run: Run, params: HarmonyParams, improver: Improver) -> Memory:
    random_states = (run.trees.span(run.rng.random(len(run.grid.edges))) for _ in count())
    if params.seed_memory:
        harmonies = [run.evaluate(state) for state in run.starts]
        states = chain([run.best.state], random_states)
        harmonies += map(improver.improve, islice(states, params.memory_size - 1))
    else:
        harmonies = list(map(run.evaluate, islice(random_states, params.memory_size)))
    if params.local_search:  # any loops will do, since each harmony is repaired
        run.screen.load(run.best.state)
        rings = [run.screen.loop(tie) for tie in run.grid.ties(run.best.state)]
    else:
        rings = run.trees.shortest_loops
    memory = Memory(run.grid, as_loops(run.trees, rings), params.memory_size)
    for harmony in harmonies:
        memory.offer(harmony)
    return memory


def _relink_best(run: Run, memory: Memory, steps: int) -> None:
    """Walk from the best towards a quarter of the memory, until it is beaten or out of steps."""
    best, *others = memory.harmonies
    met: list[Candidate] = []
    for index in run.rng.permutation(len(others))[: ceil(memory.size / 4)]:
        met += relink(run, best, others[index].state, steps - len(met))
        if met and met[-1] < best:
            break
    if met:
        memory.offer(min(met))


def _relink_by_groups(run: Run, memory: Memory, newest: Candidate) -> None:
    """Graft the newest harmony onto the best, and onto another, which keeps the memory varied."""
    other = memory.harmonies[run.rng.integers(len(memory.harmonies))]
    if other is not memory.harmonies[0]:
        newest = graft(run, max(other, newest), min(other, newest).state)
        memory.offer(newest)
    memory.offer(graft(run, run.best, newest.state))


class _Stall:
    """Stops at `max_iterations` or, without them, when progress has stalled."""

    def __init__(self, run: Run, params: HarmonyParams, improver: Improver) -> None:
        self.run, self.params, self.improver = run, params, improver
        self.mark, self.marked_at = run.best.score, 0

    @property
    def horizon(self) -> int:
        """Wait longer for more loops and for binding limits, as far as iterations are cheap.

        A large net is many regions searched at once, so it needs no more iterations than one.
        """
        if self.params.max_iterations:
            return self.params.max_iterations
        loops = self.run.trees.freedom
        if not self.params.local_search:
            return min(self.marked_at + 300 * loops, 1500 * loops)
        affordable = AFFORDABLE_NODES // self.run.grid.injections.size
        wanted = max(loops, loops**2 // 20, 5 * loops * self.improver.is_pressed)
        patience = 6 + min(wanted, max(60, affordable))
        return min(self.marked_at + patience, 5 * patience, max(75, 5 * affordable))

    def reason(self) -> str:
        if _is_progress(self.run.best.score, self.mark):
            self.mark, self.marked_at = self.run.best.score, self.run.iteration
        if self.run.iteration < self.horizon:
            return ""
        return "max_iterations" if self.params.max_iterations else "converged"


def _is_progress(score: Score, mark: Score) -> bool:
    """Whether the score beats the mark by more than 0.002 % of the losses."""
    return score.beats(mark._replace(losses_mw=mark.losses_mw * (1 - 2e-5)))
