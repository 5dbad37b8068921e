"""What the objectives share that lower the worst value anywhere in the net."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.objectives.cooling import Cooling
from pp_reconfig.objectives.objective import Objective


class Peak(Objective):
    def critical_zones(self, goals: Array) -> Array:
        return goals >= goals.max()

    def priced(
        self, cooling: Cooling, rng: np.random.Generator, unit_mw: float, best: float
    ) -> Cooling:
        """The best peak so far is one more limit."""
        return cooling._replace(ceiling=max(best, 1e-12))
