"""Many load cases: search on a few, then check them all."""

from __future__ import annotations

from itertools import product

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.tap_search import search_with_taps, with_best_taps

SEARCHED, REFINED = 12, 200
"""How many load cases represent the rest: in the search, and in the descent that follows."""
ROUNDS = 6
FEW_CELLS = 4000
"""The most nodes times load cases at which the sweep takes all cases at once."""


def search_cases(solver: Solver, starts: tuple[State, ...] = ()) -> tuple[Run, Survey | None]:
    """Search on a few load cases, adding those that the answer fails in, until none is new.

    Return the last run and, with profiles, the best state's figures in all cases.
    """
    task, cases, power_flow = solver.task, solver.task.cases, solver.power_flow
    if cases is None:
        return search_with_taps(solver, task.grid, starts), None
    count = len(cases.hours)
    all_at_once = power_flow.is_fast and count * len(task.grid.nodes) <= FEW_CELLS
    all_at_once |= task.request.wants_true_scores or task.objective.needs_all_cases
    critical = set(range(count) if all_at_once else cases.extremes())

    def grid_of(hours: Array, mapped: MappedNet = task.mapped) -> Grid:
        chosen = np.array(sorted(critical.union(np.flatnonzero(hours))))
        return cases.profiles.grid(mapped, chosen, hours[chosen])

    tried: list[tuple[MappedNet, State]] = []
    for _ in range(ROUNDS):
        run = search_with_taps(
            solver, grid_of(cases.representatives(count if all_at_once else SEARCHED)), starts
        )
        if len(run.grid.cases) < count and power_flow.is_fast and run.best.score.valid:
            finer = grid_of(cases.representatives(REFINED), solver.mapped_as(run))
            finer = finer.tolerating(run.grid.tolerated)
            run = solver.perform(branch_exchange, finer, (run.best.state, *run.former_bests))
            run = with_best_taps(solver, run) if finer.chooses_taps else run
        starts = (run.best.state, *starts)
        tried.insert(0, (solver.mapped_as(run), run.best.state))
        new = set(cases.critical(cases.survey(power_flow, *tried[0]))) - critical
        if not new or solver.effort.ran_out:
            break
        critical |= new

    given = (*starts[len(tried) :], run.nearest)
    tried += product([task.mapped, *map(task.mapped.tapped, solver.tap_starts)], given)
    surveys = [cases.survey(power_flow, *each) for each in tried]
    return run, min(surveys, key=lambda survey: cases.score(survey, run.grid))
