"""An objective of outages is searched by the textbook figure, and decided within the limits.

Limits can only delay a load's return, so no state is better than its textbook figure says. States
are therefore judged in that order, until the next cannot beat the best.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import unheard
from pp_reconfig.grid.model import State
from pp_reconfig.grid.outages import yearly_cost
from pp_reconfig.grid.score import Score
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.proof.enumeration import count_states, radial_states
from pp_reconfig.search.run import Run
from pp_reconfig.solver.request import Request
from pp_reconfig.solver.solve import Answer, moved_to
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.reliability.reliability import indices_within_limits
from pp_reconfig.studies.restoration.faults import PreFaultNet

JUDGED_NODES, FEWEST_JUDGED = 300, 1
"""How many rivals times nodes are judged within the limits, and how many rivals at least."""
LISTED_STATES = 2000

Rank = tuple[float, ...]


def decided_within_limits(answer: Answer, bar: Any) -> Answer:
    """Return the state that is best within the limits, with its `delays`."""
    solver, run, task = answer.solver, answer.run, answer.solver.task
    costs: dict[bytes, float] = {}

    def rank(score: Score, delay: float = 0.0) -> Rank:
        value = task.objective.rounded(score.objective_value + delay)
        return score.overrun, score.violation, value, score.charged_mw

    def judged(state: State) -> Rank:
        if (key := state.tobytes()) not in costs:
            costs[key] = cost_of_delays(task, answer.mapped, state, bar)
        return rank(solver.score(run, state), costs[key])

    def ranked(states: Iterator[State]) -> list[tuple[Rank, bytes]]:
        return [(rank(run.evaluator.score(state)), state.tobytes()) for state in states]

    best = min(answer.state, run.nearest, key=judged)
    has_few = count_states(run, LISTED_STATES) <= LISTED_STATES
    pool = ranked(radial_states(run) if has_few else _neighbours(run, best))
    lowest, left = judged(best), max(FEWEST_JUDGED, JUDGED_NODES // len(task.grid.nodes))
    while pool := [each for each in pool if each[0] < lowest and each[1] not in costs]:
        if not left or clock() > solver.effort.deadline:
            break
        state, left = np.frombuffer(min(pool)[1], np.int8).copy(), left - 1
        if (own := judged(state)) < lowest:
            best, lowest = state, own
            pool += [] if has_few else ranked(_neighbours(run, best))
    if run.stop_reason == "optimal" and pool:
        run.stop_reason = "max_iterations"

    is_as_found = np.array_equal(answer.mapped.grid.tap_positions, task.grid.tap_positions)
    before = costs.get(task.grid.found.tobytes()) if is_as_found else None
    before = cost_of_delays(task, task.mapped, task.grid.found, bar) if before is None else before
    answer = answer if best is answer.state else moved_to(answer, best) or answer
    return replace(answer, delays=(before, costs[answer.state.tobytes()]))


def cost_of_delays(task: Task, mapped: MappedNet, state: State, bar: Any) -> float:
    """What the limits add to the outages of a state, in the unit of the task's objective."""
    given, weights = task.request, task.objective.weights(task.grid)
    assert weights and weights.outages
    request = Request(
        limits=replace(given.limits, default_band=None),
        unbalanced=task.grid.is_unbalanced,
        power_flow=given.power_flow,
        pf_options=given.pf_options,
        record=None,
    )
    with unheard():  # the study itself has told what is wrong with the net
        indices = indices_within_limits(PreFaultNet(mapped.switched(state), request), 1, bar)
    by_customer = np.nan_to_num([indices.saifi, indices.saidi_h]) * indices.customers
    cost = float(np.dot(weights.outages.worth, [*by_customer, indices.ens_mwh]))
    delay = cost - yearly_cost(weights.outages, state)
    return delay if delay > 1e-9 * cost else 0.0


def _neighbours(run: Run, state: State) -> Iterator[State]:
    """The states one exchange away."""
    run.estimator.load(state)
    loops = {tie: run.estimator.loop(tie) for tie in run.grid.ties(state).tolist()}
    return (
        exchanged(state, tie, edge, end)
        for tie, loop in loops.items()
        for edge in loop
        for end in run.grid.end_choices[edge]
    )
