"""Branch exchange: close a tie, open another edge of its loop, and keep what is better."""

from __future__ import annotations

from math import inf

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.search.run import Candidate, Run

KICKS = 3
MARGIN = 0.01
"""The estimate may be wrong by about this share of the losses of the zones concerned."""


def branch_exchange(run: Run, params: None = None) -> str:
    """Descend from the state as found until no exchange helps."""
    start = min(map(run.evaluate, run.starts))
    if not start.score.valid:
        start = run.evaluate(run.screen.anneal_losses(run.nearest, (1e-6, 1e-6), 20))
    run.advance(1)
    settle(run, descend(run, start))
    return "local_optimum"


def exchanged(state: State, tie: int, edge: int, end: int) -> State:
    state = state.copy()
    state[tie] = CLOSED
    state[edge] = end
    return state


def descend(
    run: Run,
    current: Candidate,
    ties: Array | None = None,
    breadth: int = 2,
    margin: float = MARGIN,
) -> Candidate:
    """Move each of `ties` in turn, trying the `breadth` exchanges that the screen likes best."""
    grid, screen = run.grid, run.screen
    pending = (grid.ties(current.state) if ties is None else ties).tolist()
    met = {current.score}  # `beats` has tolerances, so it could lead round in a circle
    while pending:
        screen.load(current.state)
        moved = []
        for tie in pending:
            best, opened = current, tie
            for edge in (tie, *screen.shortlist(tie, breadth, margin)):
                every_end = edge == tie or margin == inf
                for end in grid.end_choices[edge] if every_end else (grid.usual_end[edge],):
                    if end != current.state[edge]:
                        trial = run.evaluate(exchanged(current.state, tie, edge, end))
                        if trial < best and trial.score not in met:
                            best, opened = trial, edge
            if best is not current:
                current = best
                met.add(best.score)
                moved.append(opened)
                screen.swap(tie, opened)
        pending = moved
    return current


def kick(run: Run, current: Candidate) -> Candidate:
    """Make each promising exchange although it is worse, then the best second one, and descend.

    Against a binding limit, a better state often takes one exchange and another to pay for it.
    """
    start = current.state
    for first in _exchanges(run, start, start):
        seconds = map(run.evaluate, _exchanges(run, first, start))
        current = min(current, descend(run, min(seconds, default=current)))
    return current


def _exchanges(run: Run, state: State, origin: State) -> list[State]:
    """The promising exchanges of those ties that are open in `origin` too."""
    run.screen.load(state)
    return [
        exchanged(state, tie, edge, run.grid.usual_end[edge])
        for tie in run.grid.ties(state).tolist()
        if origin[tie] != CLOSED
        for edge in run.screen.shortlist(tie, KICKS, inf)
    ]


def settle(run: Run, current: Candidate, least_breadth: int = 2) -> Candidate:
    """Descend on all edges that can be open, as broadly as is cheap, until nothing moves."""
    grid, screen = run.grid, run.screen
    screen.load(current.state)
    affordable = 3e4 / (screen.sweep_size + 100) if run.evaluator is run.sweep else 0
    breadth = max(least_breadth, int(affordable / max(1, run.trees.loops)))
    met = set()
    while current.score not in met:
        met.add(current.score)
        current = descend(run, current, None, breadth, inf if breadth > 2 else MARGIN)
        for edge in np.flatnonzero(~grid.closable).tolist():
            for end in grid.end_choices[edge]:
                if end != current.state[edge]:
                    current = min(current, run.evaluate(exchanged(current.state, edge, edge, end)))
    return current
