"""Many load cases: search on a few, then check them all."""

from __future__ import annotations

from itertools import product

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.failing_cases import adding_failing_cases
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

    def attempt(critical: Array, earlier: list[Run]) -> tuple[Run, list[int]]:
        def grid_of(most: int, mapped: MappedNet) -> Grid:
            hours = cases.representatives(most)
            chosen = np.union1d(critical, np.flatnonzero(hours))
            return cases.profiles.grid(mapped, chosen, hours[chosen])

        former = (*(run.best.state for run in reversed(earlier)), *starts)
        run = search_with_taps(
            solver, grid_of(count if all_at_once else SEARCHED, task.mapped), former
        )
        if len(run.grid.cases) < count and power_flow.is_fast and run.best.score.valid:
            finer = grid_of(REFINED, solver.mapped_as(run)).tolerating(run.grid.tolerated)
            run = solver.perform(branch_exchange, finer, (run.best.state, *run.former_bests))
            run = with_best_taps(solver, run) if finer.chooses_taps else run
        survey = cases.survey(power_flow, solver.mapped_as(run), run.best.state)
        return run, [] if solver.effort.ran_out else cases.critical(survey)

    first = range(count) if all_at_once else cases.extremes()
    runs = adding_failing_cases(first, attempt, ROUNDS)
    tried = [(solver.mapped_as(run), run.best.state) for run in reversed(runs)]
    run, nets = runs[-1], [task.mapped, *map(task.mapped.tapped, solver.tap_starts)]
    tried += product(nets, (*starts, run.nearest))
    surveys = [cases.survey(power_flow, *each) for each in tried]
    return run, min(surveys, key=lambda survey: cases.score(survey, run.grid))
