"""Many load cases: search on a few, then check them all."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.solver import Solver

SEARCHED, REFINED = 12, 200
"""Representative cases for the search, and for the descent that follows it."""
ROUNDS = 6
FEW_CELLS = 4000
"""Up to so many nodes times cases, the sweep takes all cases at once."""


def search_cases(solver: Solver, starts: tuple[State, ...] = ()) -> tuple[Run, Survey | None]:
    """Add the cases that the answer fails in, and search again, until there are no new ones."""
    task, cases, power_flow = solver.task, solver.task.cases, solver.power_flow
    if cases is None:
        return solver.search(task.grid, starts), None
    count = len(cases.hours)
    all_at_once = power_flow.is_fast and count * len(task.grid.nodes) <= FEW_CELLS
    all_at_once |= task.request.wants_true_scores or task.objective.needs_all_cases
    critical = set(range(count) if all_at_once else cases.extremes())

    def grid_of(hours: Array) -> Grid:
        chosen = np.array(sorted(critical.union(np.flatnonzero(hours))))
        return cases.profiles.grid(task.mapped, chosen, hours[chosen])

    for _ in range(ROUNDS):
        run = solver.search(
            grid_of(cases.representatives(count if all_at_once else SEARCHED)), starts
        )
        if len(run.grid.cases) < count and power_flow.is_fast and run.best.score.valid:
            finer = grid_of(cases.representatives(REFINED)).tolerating(run.grid.tolerated)
            run = solver.perform(branch_exchange, finer, (run.best.state, *run.former_bests))
        starts = (run.best.state, *starts)
        new = set(cases.critical(cases.survey(power_flow, task.mapped, run.best.state))) - critical
        if not new or solver.effort.ran_out:
            break
        critical |= new

    surveys = [cases.survey(power_flow, task.mapped, state) for state in (*starts, run.nearest)]
    return run, min(surveys, key=lambda survey: cases.score(survey, run.grid))
