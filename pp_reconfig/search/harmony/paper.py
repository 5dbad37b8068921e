"""The flowchart of the paper (its figure 2), with the adaptive pitch rate of Algorithm 2."""

from __future__ import annotations

from math import ceil

import numpy as np

from pp_reconfig.search.harmony.encoding import as_loops
from pp_reconfig.search.harmony.improvisation import improvise
from pp_reconfig.search.harmony.memory import Memory
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.harmony.patience import Patience
from pp_reconfig.search.harmony.relinking import path_relinking
from pp_reconfig.search.random import new_stream
from pp_reconfig.search.run import Candidate, Run

ATTEMPTS = 1000
"""Improvisations without a radial one after which an iteration is skipped."""


def published_search(
    run: Run, params: HarmonyParams, harmonies: list[Candidate], *, adaptive: bool, relinking: bool
) -> str:
    """Search as the paper does: improvise, evaluate, remember, and now and then relink."""
    loops = as_loops(run.graph, run.graph.shortest_loops)
    memory = Memory(run.grid, loops, params.memory_size, harmonies)
    notes, stream = np.zeros(run.graph.loops, np.int64), new_stream(run.rng)
    hmcr, patience = float(params.hmcr), Patience(run, params.max_iterations)
    wait = 300 * run.graph.freedom

    while run.iteration < (horizon := patience.horizon(wait, 5 * wait)):
        run.advance(horizon)
        par = pitch_adjusting_rate(params, memory, adaptive=adaptive)
        if improvise(loops, memory.notes, hmcr, par, ATTEMPTS, stream, notes):
            memory.offer(run.evaluate(run.grid.opening(loops.edges[notes])), notes)
        if relinking and run.iteration % params.relink_every == 0:
            path_relinking(run, memory, most_steps=ceil(0.05 * horizon))
    return patience.stop_reason


def random_harmonies(run: Run, count: int) -> list[Candidate]:
    return [run.evaluate(run.graph.random_state(run.rng)) for _ in range(count)]


def pitch_adjusting_rate(params: HarmonyParams, memory: Memory, *, adaptive: bool) -> float:
    """The pitch adjusting rate: fixed, or by the paper's equation 9, which makes HS into IHS."""
    if adaptive:
        return float(params.par_min + (params.par_max - params.par_min) * memory.degree)
    return float(params.par)
