"""Run a method on a task's grids, with one power flow and one record of the effort."""

from __future__ import annotations

from functools import partial

import pandas as pd

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.score import Score
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.search.effort import Effort, NewBest
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.proof.enumeration import count_states, radial_states
from pp_reconfig.search.run import Method, Run
from pp_reconfig.search.tolerance import barely_touched_violations, unavoidable_violations
from pp_reconfig.solver.task import Task

DECIDED_STATES = 100
"""About how many states a slow power flow tries in one round, after a fast one has screened."""


class Solver:
    def __init__(self, task: Task, method: Method, effort: Effort) -> None:
        self.task, self.method, self.effort = task, method, effort
        self.power_flow = task.power_flow
        self.tap_starts: list[Array] = []
        """Tap positions of earlier answers, from which the tap search also starts."""

    @property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self.effort.history, columns=NewBest._fields)

    def mapped_as(self, run: Run) -> MappedNet:
        """The task's net, with the taps that a run has chosen."""
        mapped = self.task.mapped
        return mapped.tapped(run.grid.tap_positions) if mapped.grid.chooses_taps else mapped

    def score(self, run: Run, state: State) -> Score:
        """Score a state at a run's taps in all load cases, although the run saw only some."""
        if (cases := self.task.cases) is None:
            return run.evaluator.score(state)
        return cases.score(cases.survey(self.power_flow, self.mapped_as(run), state), run.grid)

    def search(self, grid: Grid, starts: tuple[State, ...] = ()) -> Run:
        """Run the method, and rerun it tolerating any violations that switching barely changes."""
        run = self.perform(self.method, grid, starts)

        def probe(lenient: Grid) -> Run:
            return self.perform(default_search, lenient, (run.best.state,), recorded=False)

        for find in (unavoidable_violations, partial(barely_touched_violations, search=probe)):
            violates = run.best.score.valid and run.best.score.violation
            if violates and not (self.task.knows_tolerances or self.effort.ran_out):
                tolerated = find(run)
                if (tolerated != run.grid.tolerated).any():
                    lenient = grid.tolerating(tolerated)
                    run = self.perform(self.method, lenient, (run.best.state, *starts))
        return run

    def perform(
        self, method: Method, grid: Grid, starts: tuple[State, ...] = (), *, recorded: bool = True
    ) -> Run:
        request, objective = self.task.request, self.task.objective
        new_run = partial(Run, effort=self.effort, seed=int(request.seed))
        if not request.wants_true_scores and (
            screener := self.power_flow.screener(grid, objective)
        ):
            screened = new_run(screener, starts=starts, recorded=False).perform(method)
            method, starts = _decide, (screened.best.state, *screened.former_bests, *starts)
        evaluator = self.power_flow.evaluator(grid, objective)
        return new_run(evaluator, starts=starts, recorded=recorded).perform(method)


def _decide(run: Run) -> str:
    """Let the deciding power flow choose: among all states if few, else near the screened ones."""
    if count_states(run, DECIDED_STATES) <= DECIDED_STATES:
        for state in radial_states(run):
            run.evaluate(state)
        return "optimal"
    start = min([run.evaluate(state) for state in run.starts])
    if start.score.valid:
        settle(run, start, max(3, DECIDED_STATES // (2 * run.graph.loops + 1)))
    return "local_optimum"
