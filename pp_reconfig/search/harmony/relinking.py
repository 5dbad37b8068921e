"""Algorithm 3 of the paper: walk from the best harmony towards others, through radial states.

It is backward, randomised and truncated, in the terms of section 3.3.
"""

from __future__ import annotations

from math import ceil

import numpy as np

from pp_reconfig.grid.model import CLOSED, State
from pp_reconfig.search.harmony.memory import Memory
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.run import Candidate, Run

BEST_MOVES = 2


def path_relinking(run: Run, memory: Memory, most_steps: int) -> None:
    """Walk towards a quarter of the memory, until the best is beaten or the steps are spent."""
    best, *others = memory.harmonies
    met: list[Candidate] = []
    for index in run.rng.permutation(len(others))[: ceil(memory.size / 4)]:
        met += _path(run, best, others[index].state, most_steps - len(met))
        if met and met[-1] < best:
            break
    if met:
        memory.offer(min(met))


def _path(run: Run, start: Candidate, guide: State, most_steps: int) -> list[Candidate]:
    """Walk to the guide. Each step is drawn from the best exchanges that lead there."""
    path: list[Candidate] = []
    state = start.state
    for _ in range(most_steps):
        moves = moves_towards(run, state, guide)
        if len(moves) < 2:  # the last step would reach the guide itself
            break
        steps = [run.evaluate(exchanged(state, tie, edge, guide[edge])) for tie, edge in moves]
        steps.sort()
        if steps[0] < start:
            return [*path, steps[0]]
        path.append(steps[run.rng.integers(min(BEST_MOVES, len(steps)))])
        state = path[-1].state
    return path


def moves_towards(run: Run, state: State, guide: State) -> list[tuple[int, int]]:
    """The exchanges that close what the guide has closed and open what it has open."""
    run.estimator.load(state)
    ties = np.flatnonzero((state != CLOSED) & (guide == CLOSED)).tolist()
    wanted = set(np.flatnonzero((state == CLOSED) & (guide != CLOSED)).tolist())
    return [(tie, edge) for tie in ties for edge in run.estimator.loop(tie) if edge in wanted]
