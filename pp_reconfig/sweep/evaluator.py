"""The sweep as an evaluator."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, State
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
        fields = (flow.vm, flow.loading, flow.switch_loading, flow.supply, flow.losses.sum(axis=0))
        return Reading(*(field.copy() for field in fields))

    def phasors(self, state: State) -> Array | None:
        """By node, the complex voltage in the last load case. None without convergence."""
        if not self.score(state).valid:
            return None
        flow, voltage = self.flow, np.zeros(len(self.grid.nodes), complex)
        for zone in range(len(flow.zones)):  # the rows hold one zone at a time
            flow.zones["stale"][zone] = True
            solve(self.model, flow, state)
            nodes = flow.places["zone"] == zone
            rows = flow.rows[flow.places["row"][nodes]]
            voltage[nodes] = rows["ratio"] * rows["voltage"]
        return voltage
