"""A state with fewer operations than the best, and nearly all of its gain."""

from __future__ import annotations

from math import inf

import numpy as np

from pp_reconfig.grid.model import Array, State
from pp_reconfig.search.local.estimator import ExchangeEstimator, grafted, with_ends_of
from pp_reconfig.search.run import Run

NEARLY_ALL = 0.9
HEAT, PASSES, QUENCH_PASSES = 0.03, 20, 3
AFFORDABLE_SWEEPS = 4000
"""The sweeps that undoing the groups of operations one by one may take."""


def is_nearly_all(share: float) -> bool:
    """True if a share of the gain counts as nearly all, rounded as a summary shows it."""
    return round(share, 2) >= NEARLY_ALL


class Fewer:
    """Searches for fewer operations that meet the limits as well. The run stays as it is."""

    def __init__(self, run: Run, best: State, gain: float) -> None:
        """`gain` is the objective's value in the best state, less that as found."""
        self.evaluator, self.grid, self.nearest = run.evaluator, run.grid, run.nearest
        self.estimator = ExchangeEstimator(run.evaluator.sweep, np.random.default_rng(0))
        self.state, self.best, self.gain = best, run.evaluator.score(best), gain

    def share(self, state: State) -> float:
        """The share of the best state's gain that a state achieves."""
        score = self.evaluator.score(state)
        if not score.valid or score.violation > self.best.violation:
            return -inf
        return 1 + (score.objective_value - self.best.objective_value) / self.gain

    def search(self) -> State:
        """Undo what gains least, and then bisect the budgets below that."""
        self._undo_groups()
        too_few = self.grid.operations(self.nearest)
        while (span := self.grid.operations(self.state) - too_few) > 2:
            budget = too_few + (span + 2) // 4 * 2  # an exchange takes two
            starts = (self.nearest, self.state)
            if not any(self._take(self._annealed(start, budget)) for start in starts):
                too_few = budget
        self._undo_groups()
        return self.state

    def _take(self, state: State) -> bool:
        is_fewer = self.grid.operations(state) < self.grid.operations(self.state)
        if taken := is_fewer and is_nearly_all(self.share(state)):
            self.state = state
        return taken

    def _undo_groups(self) -> None:
        share, operations = self.share(self.state), self.grid.operations(self.state)

        def lost_by_operation(group: Array) -> float:
            undone = grafted(self.state, self.nearest, group)
            return (share - self.share(undone)) / max(1, operations - self.grid.operations(undone))

        groups = self.estimator.differences(self.state, self.nearest)
        if 2 * len(groups) * self.evaluator.cost <= AFFORDABLE_SWEEPS:
            for group in sorted(groups, key=lost_by_operation):
                self._take(grafted(self.state, self.nearest, group))

    def _annealed(self, start: State, budget: int) -> State:
        anneal = self.estimator.anneal_losses
        state = anneal(start, (HEAT, HEAT / 30), PASSES, budget)
        state = anneal(state, (HEAT / 100, HEAT / 3000), QUENCH_PASSES, budget)
        return with_ends_of(with_ends_of(state, self.state), self.nearest)
