"""The local search for the largest factor.

A state's factor takes several power flows, so annealing does without it. It runs on the net at a
little more than the best factor so far, and looks for any state that keeps the limits there.
"""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.growth.bracket import LEAST
from pp_reconfig.search.growth.evaluator import GrowthEvaluator
from pp_reconfig.search.local import swing
from pp_reconfig.search.local.improve import LocalSearch
from pp_reconfig.search.run import Candidate

AMBITION = (1e-4, 0.1)
"""The range of the share by which an annealing tries to beat the best factor."""
FROM_BEST = 0.3
CURING = 0.25
"""How often it holds to the limits that are broken as found, in case switching cures them."""
SWEPT_WORK = 6e4
FEW_LOOPS = 8


class GrowthSearch(LocalSearch):
    @property
    def limits_bind(self) -> bool:
        return True

    @property
    def is_hard(self) -> bool:
        return self.run.graph.loops > FEW_LOOPS

    def improve(self, state: State) -> Candidate:
        """Anneal, and go on for as long as that raises the best factor."""
        run = self.run
        self._aim()
        from_best = run.best.score.valid and run.rng.random() < FROM_BEST
        state = run.best.state if from_best else self._lower_losses(state)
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
            draw = swing.lowering_peak if run.rng.random() < 0.5 else swing.exploring
            state = self._oscillate(state, draw)
        if not estimator.load(state).feasible:
            most = self._sweeps_left(SWEPT_WORK)
            state, sweeps = estimator.anneal_swept(state, run.best.score, SWEPT_WORK, most)
            run.effort.evaluations += sweeps
        return state
