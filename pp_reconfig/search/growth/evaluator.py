"""Score states by how far power can grow in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives import Objective
from pp_reconfig.search.evaluator import ReadingEvaluator, SweepEvaluator
from pp_reconfig.search.growth.ramp import Ramp
from pp_reconfig.search.growth.swept import SweptGrowth


@dataclass
class Question:
    """One of a ramp. A state's losses and violations are those at the factor `today`."""

    ramp: Ramp
    number: int = 0
    today: float = 1.0
    largest: float = 0.0
    """So far. Most states that a search tries are near it."""

    def read(self, state: State) -> Reading:
        return self.ramp.read(state, np.array([self.number]), np.array([self.today]))

    def factors(self, state: State) -> Array:
        """By case. Only the one that binds is worked out."""
        reach = self.ramp.reach(state, np.array([self.number]), np.array([self.largest or 1.0]))[0]
        self.largest = max(self.largest, reach["factor"])
        return np.where(np.equal(self.ramp.grid.cases, reach["case"]), reach["factor"], np.inf)


class GrowthEvaluator(ReadingEvaluator):
    def __init__(
        self, objective: Objective, question: Question, swept: SweptGrowth, cost: int
    ) -> None:
        self.question, self._swept = question, swept
        sweep = SweepEvaluator(question.ramp.grid, objective.measured_by(question.factors))
        super().__init__(sweep, question.read, cost)
        self.aim(question.today)

    def aim(self, factor: float, *, strictly: bool = False) -> None:
        """Have the sweep, which guides the search, hold this factor and 0: a state needs both.

        `strictly` holds it also to the limits that are broken as found.
        """
        ramp, twice = self.question.ramp, np.full(2, self.question.number)
        injections = self._swept.injections(twice, np.array([factor, 0.0]))
        self.sweep.inject(injections, np.outer([1, 0], ramp.grid.case_weights).ravel())
        self.sweep.hold_to(ramp.grid if strictly else ramp.relaxed)
