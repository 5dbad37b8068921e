"""The active losses of all branches: in MW, or over load cases in MWh."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Objective, Weights


class Losses(Objective):
    name = "losses"
    noun = "the losses"
    follows_losses = True
    has_goal = False

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        return reading.losses_mw

    def over_cases(self, values: Array, hours: Array) -> float:
        return float(values @ hours)

    def weights(self, grid: Grid) -> Weights:
        return Weights(losses=float(grid.hours.sum()))

    def critical_zones(self, goals: Array) -> Array:
        return np.zeros(len(goals), bool)
