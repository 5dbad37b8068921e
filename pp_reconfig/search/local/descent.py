"""Branch exchange: close a tie, open another edge of its loop, and keep what is better."""

from __future__ import annotations

from math import inf

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.search.run import Candidate, Run

MARGIN = 0.01
"""The estimate may be wrong by about this share of the losses of the zones concerned."""
PRICED_STATES = 400
"""About how many exchanges a pass of `descend_at_price` tries."""
BLIND_STATES = 400
"""About how many more exchanges a pass tries, if their losses say nothing of the objective."""


def branch_exchange(run: Run, params: None = None) -> str:
    """Descend from the state as found until no exchange helps."""
    start = min([run.evaluate(state) for state in run.starts])
    if not start.score.valid:
        run.count_evaluation()
        start = run.evaluate(run.estimator.anneal_losses(run.nearest, (1e-6, 1e-6), 20))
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
    """Move each of `ties` in turn, trying the `breadth` exchanges that the estimator likes best."""
    grid, estimator = run.grid, run.estimator
    pending = (grid.ties(current.state) if ties is None else ties).tolist()
    while pending:
        estimator.load(current.state)
        moved = []
        for tie in pending:
            best, opened = current, tie
            for edge in (tie, *_worth_opening(run, tie, breadth, margin)):
                every_end = edge == tie or margin == inf
                for end in grid.end_choices[edge] if every_end else (grid.usual_end[edge],):
                    if end != current.state[edge]:
                        trial = run.better(exchanged(current.state, tie, edge, end), best)
                        if trial is not best:
                            best, opened = trial, edge
            if best is not current:
                current = best
                moved.append(opened)
                estimator.swap(tie, opened)
        pending = moved
    return current


def _worth_opening(run: Run, tie: int, breadth: int, margin: float) -> list[int]:
    edges = run.estimator.shortlist(tie, breadth, margin)
    if not run.evaluator.sweep.is_blind:
        return edges
    reach = 1 + BLIND_STATES // (2 * run.graph.loops * run.evaluator.cost)
    loop = run.estimator.loop(tie)[1:]
    return list(dict.fromkeys([*edges, *loop[:reach], *loop[-reach:]]))


def descend_at_price(run: Run, state: State, price_mw: float) -> State:
    """Descend on the losses plus a price for the violation, and so across states that violate.

    A descent that mends the violation first takes the first way within the limits, however costly.
    """

    def priced(candidate: Candidate) -> tuple[int, float]:
        score = candidate.score
        return score.overrun, score.charged_mw + price_mw * score.violation

    grid, sweep, reach = run.grid, run.evaluator.sweep, 1 + PRICED_STATES // (2 * run.graph.loops)
    current, before = run.evaluate(state), None
    while current is not before and current.score.valid:
        before = current
        for tie in grid.ties(current.state).tolist():
            run.estimator.load(start := current.state)
            loop = run.estimator.loop(tie)[1:]
            moves = [(tie, end) for end in grid.end_choices[tie]]
            moves += (
                (at, grid.usual_end[at]) for at in dict.fromkeys(loop[:reach] + loop[-reach:])
            )
            for trial in (exchanged(start, tie, *move) for move in moves):
                if sweep.score(trial).charged_mw < priced(current)[1]:
                    current = min(current, run.evaluate(trial), key=priced)
                else:
                    run.count_evaluation()
    return current.state


def settle(run: Run, current: Candidate, least_breadth: int = 2) -> Candidate:
    """Descend on all edges that can be open, as broadly as is cheap, until nothing moves."""
    grid, estimator = run.grid, run.estimator
    estimator.load(current.state)
    affordable = 3e4 / (estimator.sweep_size + 100) / run.evaluator.cost
    breadth = max(least_breadth, int(affordable / max(1, run.graph.loops)))
    before = None
    while current is not before:
        before = current
        current = descend(run, current, None, breadth, inf if breadth > 2 else MARGIN)
        for edge in np.flatnonzero(~grid.closable).tolist():
            for end in grid.end_choices[edge]:
                if end != current.state[edge]:
                    current = run.better(exchanged(current.state, edge, edge, end), current)
    return current
