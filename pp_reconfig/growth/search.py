"""The search for the state in which power can grow furthest.

A state's factor takes several power flows, so annealing does without it. It runs on the net at a
little more than the best factor so far, and looks for any state that meets the limits there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_reconfig.flows.choice import RUNPP_COST
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.growth.bracket import LEAST
from pp_reconfig.growth.by_runpp import ramp_by_runpp
from pp_reconfig.growth.power import Scaled
from pp_reconfig.growth.ramp import Ramp
from pp_reconfig.growth.swept import SweptGrowth
from pp_reconfig.objectives import Objective
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.evaluator import Evaluator, ReadingEvaluator, SweepEvaluator
from pp_reconfig.search.local.improve import LocalSearch
from pp_reconfig.search.run import Candidate

AMBITION = (1e-4, 0.1)
"""The range of the share by which an annealing tries to beat the best factor."""
CURING = 0.25
"""The share of annealings that enforce limits violated as found, in case switching cures them."""
SWEPT_WORK = 6e4
GROWTH_COST = 20
"""The power flows that it takes to find a factor."""


class GrowthSearch(LocalSearch):
    @property
    def limits_bind(self) -> bool:
        return True

    @property
    def is_hard(self) -> bool:
        return True

    @property
    def works_along_limits(self) -> bool:
        return False  # its annealings aim at changing limits, so none confirms another

    def improve(self, state: State) -> Candidate:
        """Anneal, and go on for as long as that raises the best factor."""
        run = self.run
        self._aim()
        state = self._lower_losses(state)
        before, found = run.best, run.evaluate(self._within_limits(state))
        while found < before and found.score.goal < before.score.goal:
            self._aim()
            before, found = found, min(found, run.evaluate(self._within_limits(found.state)))
        return found

    def _aim(self) -> None:
        evaluator, best, rng = self.run.evaluator, self.run.best.score, self.run.rng
        assert isinstance(evaluator, GrowthEvaluator)
        strictly = rng.random() < CURING
        if not np.isfinite(best.objective_value) or (best.violation and strictly):
            evaluator.aim(evaluator.question.today, strictly=True)
        else:
            factor = max(best.objective_value, LEAST) * (1 + between(rng, *AMBITION))
            evaluator.aim(factor, strictly=strictly)

    def _within_limits(self, state: State) -> State:
        run, estimator = self.run, self.run.estimator
        if estimator.load(state).valid:
            state = self._oscillate(state)
        if not estimator.load(state).feasible:
            most = self._sweeps_left(SWEPT_WORK)
            state, sweeps = estimator.anneal_swept(state, run.best.score, SWEPT_WORK, most)
            run.effort.evaluations += sweeps
        return state


@dataclass
class Question:
    """One way in which power grows. Losses and violations are those at the factor `today`."""

    ramp: Ramp
    number: int = 0
    today: float = 1.0
    largest: float = 0.0
    """The largest factor found so far. Most states that a search tries are near it."""
    with_plants_off: Question | None = None

    def read(self, state: State) -> Reading:
        return self.ramp.read(state, np.array([self.number]), np.array([self.today]))

    def factors(self, state: State) -> Array:
        """By load case, a state's largest factor. Only the binding case has it; others are inf."""
        asked = np.array([self.number]), np.array([self.largest or 1.0])
        reach = self.ramp.reach(state, *asked, matters_from=self.largest)[0]
        night = self.with_plants_off
        factor = min(reach["factor"], night.factors(state).min() if night else np.inf)
        self.largest = max(self.largest, factor)
        return np.where(np.equal(self.ramp.grid.cases, reach["case"]), factor, np.inf)


class GrowthEvaluator(ReadingEvaluator):
    local_search = GrowthSearch

    def __init__(
        self, objective: Objective, question: Question, swept: SweptGrowth, cost: int
    ) -> None:
        self.question, self._swept = question, swept
        sweep = SweepEvaluator(question.ramp.grid, objective.measured_by(question.factors))
        super().__init__(sweep, question.read, cost)
        self.aim(question.today)

    def aim(self, factor: float, *, strictly: bool = False) -> None:
        """Give the sweep that guides the search the power at `factor` and at 0: a state needs both.

        With `strictly`, the sweep also enforces the limits that are violated as found.
        """
        ramp, twice = self.question.ramp, np.full(2, self.question.number)
        injections = self._swept.injections(twice, np.array([factor, 0.0]))
        self.sweep.inject(injections, np.outer([1, 0], ramp.grid.case_weights).ravel())
        if growing := self._swept.faults:
            _, work = self.sweep.scoring.faults
            faults = growing.at(self.question.number, factor), work
            self.sweep.scoring = self.sweep.scoring._replace(faults=faults)
        self.sweep.hold_to(ramp.grid if strictly else ramp.relaxed)


def growth_evaluator(growth: Scaled, grid: Grid, objective: Objective, by_sweep: bool) -> Evaluator:
    def asked(growth: Scaled, grid: Grid) -> Question:
        return Question(growth.ramp(grid) if by_sweep else ramp_by_runpp(growth, grid))

    question, cost = asked(growth, grid), GROWTH_COST * (1 if by_sweep else RUNPP_COST)
    if night := growth.with_plants_off:
        question.with_plants_off = asked(night, night.mapped.grid.tapped(grid.tap_positions))
    return GrowthEvaluator(objective, question, growth.swept(grid), cost)
