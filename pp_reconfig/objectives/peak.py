"""What the objectives share that lower the worst value anywhere in the net."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.objectives.cooling import Cooling, between
from pp_reconfig.objectives.objective import Objective


class Peak(Objective):
    def critical_zones(self, goals: Array) -> Array:
        return goals >= goals.max()

    def priced(
        self, cooling: Cooling, rng: np.random.Generator, unit_mw: float, best: float
    ) -> Cooling:
        """Either aim below the best peak, or hold it and lower the losses."""
        peak = max(best, 1e-12)
        return cooling._replace(
            goal_target=peak * rng.choice([1.0, 0.999, 0.99, 0.9]),
            goal_price=cooling.hot / (peak * between(rng, 0.002, 0.05)),
            violation_price=10 * cooling.violation_price,
        )
