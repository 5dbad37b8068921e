"""Run methods on a problem's grids with the right power flow, and keep one record of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf

import pandas as pd

from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.trees import Trees
from pp_reconfig.net.evaluator import RunppEvaluator
from pp_reconfig.search.descent import settle
from pp_reconfig.search.excuses import barely_touched, out_of_reach
from pp_reconfig.search.exhaustive import count_states, radial_states
from pp_reconfig.search.run import Control, Method, Run
from pp_reconfig.solver.methods import method_named
from pp_reconfig.solver.problem import Problem

RUNPP_BUDGET = 100
"""About how many states `runpp` tries in one round, where the sweep can only screen."""


class Searcher:
    def __init__(
        self,
        problem: Problem,
        on_progress: Callable[..., None] | None = None,
        target_mw: float = -inf,
    ) -> None:
        request = problem.request
        seconds = inf if request.time_limit_s is None else request.time_limit_s
        self.problem = problem
        self.control = Control(int(request.seed), request.started + seconds, target_mw, on_progress)
        self.method = method_named(request.method, request.params)
        self.sweep_decides = request.power_flow != "pandapower" and not problem.unmodelled
        self.evaluations = self.iterations = 0
        self.out_of_time = False
        self._history: list[tuple[int, int, float, float]] = []

    @property
    def history(self) -> pd.DataFrame:
        columns = ["iteration", "evaluations", "losses_mw", "violation"]
        return pd.DataFrame(self._history, columns=columns)

    def new_run(self, grid: Grid, starts: tuple[State, ...] = (), *, by_sweep: bool) -> Run:
        feeder, profiles = self.problem.feeder, self.problem.profiles
        evaluator = None if by_sweep else RunppEvaluator(feeder, grid, feeder.options, profiles)
        return Run(Trees(grid), replace(self.control, starts=starts), evaluator)

    def search(self, grid: Grid, starts: tuple[State, ...] = ()) -> Run:
        """Search by the caller's method. Rule 6: then excuse what switching barely touches."""
        run = self.perform(self.method, grid, starts)

        def probe(lenient: Grid) -> Run:
            return self.perform(method_named("ihs_pr"), lenient, (run.best.state,), recorded=False)

        for excuse in (out_of_reach, lambda run: barely_touched(run, probe)):
            if run.best.score.valid and run.best.score.violation and not self.out_of_time:
                excused = excuse(run)
                if (excused != run.grid.excused).any():
                    run = self.perform(
                        self.method, grid.excusing(excused), (run.best.state, *starts)
                    )
        return run

    def perform(
        self, method: Method, grid: Grid, starts: tuple[State, ...] = (), *, recorded: bool = True
    ) -> Run:
        request = self.problem.request
        screens = not (self.sweep_decides or request.power_flow == "pandapower")
        screens &= request.method != "exhaustive"
        run = self.new_run(grid, starts, by_sweep=self.sweep_decides or screens)
        self._record(run.perform(method), recorded and not screens)
        if screens:
            finalists = (run.best.state, *run.former_bests, *starts)
            run = self.new_run(grid, finalists, by_sweep=False)
            self._record(run.perform(_decide), recorded)
        return run

    def _record(self, run: Run, in_history: bool) -> None:
        for state in run.starts:  # rule 7, even for a method that never looks at them
            if run.evaluator.score(state).beats(run.best.score):
                run.consider(state)
        for iteration, evaluations, *score in run.history if in_history else ():
            row = (self.iterations + iteration, self.evaluations + evaluations, score[0], score[1])
            self._history.append(row)
        self.iterations += run.iteration
        self.evaluations += run.evaluations
        self.out_of_time |= run.stop_reason == "time_limit"


def _decide(run: Run) -> str:
    """Choose with `runpp` among all states if they are few, else around the sweep's finalists."""
    if count_states(run, RUNPP_BUDGET) <= RUNPP_BUDGET:
        min(map(run.evaluate, radial_states(run)))
        return "optimal"
    start = min(map(run.evaluate, run.starts))
    if start.score.valid:
        settle(run, start, max(3, RUNPP_BUDGET // (2 * run.trees.loops + 1)))
    return "local_optimum"
