"""The sweep as an evaluator."""

from __future__ import annotations

from pp_reconfig.grid.model import State
from pp_reconfig.grid.score import REJECTED, Reading, Score, make_score
from pp_reconfig.grid.trees import Trees
from pp_reconfig.sweep.layout import make_flow, make_model
from pp_reconfig.sweep.solve import DIVERGED, solve


class SweepEvaluator:
    """Scores radial states of one grid."""

    def __init__(self, trees: Trees) -> None:
        self.grid = trees.grid
        self.model = make_model(trees)
        self.flow = make_flow(self.model)

    def score(self, state: State) -> Score:
        violation, goal, losses, operations = solve(self.model, self.flow, state)
        if violation >= DIVERGED:
            return REJECTED
        return make_score(self.grid, violation, goal, losses, operations)

    def read(self, state: State) -> Reading:
        solve(self.model, self.flow, state)
        flow = self.flow
        return Reading(flow.vm.copy(), flow.loading.copy(), flow.losses.sum(axis=0))
