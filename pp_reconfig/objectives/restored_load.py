"""The most load restored after a fault, as the least unsupplied: in MW, weighted by priority."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.cooling import Cooling, between
from pp_reconfig.objectives.objective import Objective, Weights, in_mw


@dataclass(frozen=True, eq=False)
class RestoredLoad(Objective):
    worth: Array
    """By node, what is lost if it stays unsupplied. Infinite where it must stay supplied."""

    operations_first = True

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        unsupplied = np.where(
            np.isnan(reading.vm[: len(grid.nodes)]), self.worth[:, None], 0.0
        ).sum(axis=0)
        return np.where(np.isinf(unsupplied), np.nan, unsupplied)

    def weights(self, grid: Grid) -> Weights:
        return Weights(unsupplied=self.worth)

    def starts_from_low_losses(self, grid: Grid) -> bool:
        """False where load may be shed, since the lowest losses leave all of it unsupplied."""
        return not self.worth[grid.edges["nodes"][grid.movable & grid.sheds_load, 1]].any()

    def priced(
        self, cooling: Cooling, rng: np.random.Generator, unit_mw: float, best: float
    ) -> Cooling:
        loads = self.worth[np.isfinite(self.worth) & (self.worth > 0)]
        loads = loads[loads > 1e-3 * loads.max(initial=0)]  # a plant's worth only breaks ties
        hot = 100 * unit_mw  # losses hardly count beside load and operations
        return cooling._replace(
            hot=hot,
            cold=hot / 100,
            overrun_price=hot * between(rng, 0.1, 3),
            rise=between(rng, 1.3, 2),
            unsupplied_price=hot * between(rng, 1, 4) / loads.mean() if len(loads) else 0.0,
            operation_price=hot * (between(rng, 0.01, 0.3) if len(loads) else between(rng, 0.3, 2)),
        )


@dataclass(frozen=True, eq=False)
class FewestOperations(Objective):
    """The fewest operations, where no load may be shed. Priced, they anneal as losses do."""

    worth: Array

    has_goal = False

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        return grid.price(state) + RestoredLoad(self.worth).by_case(grid, state, reading)

    def charges_mw(self, grid: Grid, state: State) -> float:
        return in_mw(self.weights(grid), grid.price(state))

    def weights(self, grid: Grid) -> Weights:
        return Weights(unsupplied=self.worth, operations=1.0)

    def critical_zones(self, goals: Array) -> Array:
        return np.zeros(len(goals), bool)
