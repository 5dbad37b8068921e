"""Path relinking: walk from one radial state towards another, through radial states."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.model import CLOSED, State
from pp_reconfig.grid.trees import components
from pp_reconfig.search.descent import exchanged
from pp_reconfig.search.run import Candidate, Run

BEST_MOVES = 2


def relink(run: Run, start: Candidate, guide: State, most_steps: int) -> Iterator[Candidate]:
    """The paper's walk: each step is drawn from the best exchanges that lead to the guide."""
    current = start
    for _ in range(most_steps):
        moves = _moves_towards(run, current.state, guide)
        if len(moves) < 2:  # the last step would reach the guide itself
            return
        steps = [
            run.evaluate(exchanged(current.state, tie, edge, guide[edge])) for tie, edge in moves
        ]
        steps.sort()
        if steps[0] < start:
            yield steps[0]
            return
        current = steps[run.rng.integers(min(BEST_MOVES, len(steps)))]
        yield current


def graft(run: Run, current: Candidate, guide: State) -> Candidate:
    """Take from the guide each group of exchanges that helps.

    Exchanges that share no edge with the rest of the difference can be made together without
    losing radiality, so two states that are good in different regions combine into a better one.
    """
    moves = np.array(_moves_towards(run, current.state, guide), int).reshape(-1, 2)
    edges = np.flatnonzero(current.state != guide)
    groups = components(len(edges), np.searchsorted(edges, moves))
    order = np.argsort(groups, kind="stable")
    for group in np.split(edges[order], np.flatnonzero(np.diff(groups[order])) + 1):
        if len(group):
            state = current.state.copy()
            state[group] = guide[group]
            current = min(current, run.evaluate(state))
    return current


def _moves_towards(run: Run, state: State, guide: State) -> list[tuple[int, int]]:
    """The exchanges that close what the guide has closed and open what it has open."""
    run.screen.load(state)
    ties = np.flatnonzero((state != CLOSED) & (guide == CLOSED)).tolist()
    wanted = set(np.flatnonzero((state == CLOSED) & (guide != CLOSED)).tolist())
    return [(tie, edge) for tie in ties for edge in run.screen.loop(tie) if edge in wanted]
