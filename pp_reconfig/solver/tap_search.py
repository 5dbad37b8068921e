"""A search that also chooses taps: the caller's method at held taps, and better taps, in turn."""

from __future__ import annotations

from functools import partial
from itertools import count, product
from math import inf

import numpy as np

from pp_reconfig.flows.choice import PowerFlow
from pp_reconfig.grid.model import Grid, State
from pp_reconfig.search.effort import NewBest
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.proof.exhaustive import ExhaustiveParams
from pp_reconfig.search.run import Run
from pp_reconfig.search.taps.joint import JointSearch
from pp_reconfig.solver.solver import Solver

TURNS = 5
LARGE_CELLS = 5000
"""The nodes times cases beyond which only brief searches follow the first.

Fitted taps make many limits bind.
"""


def search_with_taps(solver: Solver, grid: Grid, starts: tuple[State, ...]) -> Run:
    """Search the switches, and any taps to be chosen. The run's grid has the tap positions."""
    if not grid.chooses_taps:
        return solver.search(grid, starts)
    request, first = solver.task.request, len(solver.effort.history)
    if request.method == "exhaustive":
        joint = _joint(solver, grid, solver.power_flow)
        joint.enumerate(request.params or ExhaustiveParams())  # type: ignore[arg-type]
        run = solver.search(grid.tapped(joint.best.positions), (joint.best.state, *starts))
    else:
        run = _in_turns(solver, grid, starts)
        run = run if solver.power_flow.is_fast else with_best_taps(solver, run)
        if run.stop_reason in ("optimal", "nothing_to_switch"):  # which holds for the switches only
            run.stop_reason = "local_optimum"
    solver.effort.history[first:] = _gains(solver.effort.history[first:], run)
    return run


def with_best_taps(solver: Solver, run: Run) -> Run:
    """Improve the taps of a run's best state by the deciding power flow.

    If they move, return a new run of branch exchange at those taps.
    """
    joint, positions = _joint(solver, run.grid, solver.power_flow), run.grid.tap_positions[0]
    joint.start_anew(run.best.state, run.grid)
    joint.descend(run.best.state, positions, exactly=True)
    if np.array_equal(joint.best.positions, positions):
        return run
    return solver.perform(branch_exchange, run.grid.tapped(joint.best.positions), (run.best.state,))


def _in_turns(solver: Solver, grid: Grid, starts: tuple[State, ...]) -> Run:
    is_screened, effort = solver.power_flow.asked_for != "pandapower", solver.effort
    joint = _joint(solver, grid, solver.power_flow.screening if is_screened else solver.power_flow)
    stored, held = grid.untapped.tap_positions[0], None
    if min(effort.deadline, effort.max_evaluations) == inf:  # so that taps never make it worse
        held = solver.perform(solver.method, grid.untapped, starts)
        joint.start_anew(held.best.state, held.grid)
    for state, positions in product((joint.nearest, *starts), (stored, *solver.tap_starts)):
        joint.offer(state, positions)
    joint.descend(joint.best.state, joint.best.positions)
    if held and grid.injections.size > LARGE_CELLS and joint.best.score.feasible:
        joint.improve()
        _, state, positions = joint.best
        run = solver.perform(branch_exchange, grid.tapped(positions), (state,))
        run.stop_reason = held.stop_reason
        return run
    for turn in count(1):
        positions = joint.best.positions
        run = solver.search(grid.tapped(positions), (joint.best.state, *starts))
        if turn == TURNS:
            break
        joint.start_anew(run.best.state, run.grid)
        joint.improve()
        if np.array_equal(joint.best.positions, positions):
            run.offer(joint.best.state)
            break
    return run


def _joint(solver: Solver, grid: Grid, power_flow: PowerFlow) -> JointSearch:
    evaluator_of = partial(power_flow.evaluator, objective=solver.task.objective)
    return JointSearch(grid, evaluator_of, solver.effort, int(solver.task.request.seed))


def _gains(history: list[NewBest], run: Run) -> list[NewBest]:
    """Keep the rows of a history that improve on all before, and are no better than the answer.

    Each search starts its record anew, and the last search need not hold the answer.
    """
    sign, score = run.objective.sign, run.best.score

    def rank(row: NewBest) -> tuple[float, ...]:
        return row.violation, sign * row.objective_value, row.losses_mw

    last = (score.violation, sign * score.objective_value, score.losses_mw)
    kept: list[NewBest] = []
    for row in history:
        if last <= rank(row) and not (kept and rank(kept[-1]) <= rank(row)):
            kept.append(row)
    return kept
