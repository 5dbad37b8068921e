"""What a power flow finds in one state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, Grid

LIMIT_TOLERANCE = 1e-8
"""An excess this small, in pu or as a share of the rating, is numerical noise."""


class Reading(NamedTuple):
    """A column for each load case. Dark nodes read NaN, and so do losses without convergence."""

    vm: Array
    loading: Array  # 1 is 100 %
    switch_loading: Array
    supply_mw: Array  # by capacity
    losses_mw: Array

    @classmethod
    def unsolved(cls, grid: Grid, cases: int = 1) -> Reading:
        idle = (
            np.zeros((len(rows), cases)) for rows in (grid.edges, grid.switches, grid.capacities)
        )
        vm = np.full((len(grid.nodes), cases), np.nan)
        return cls(vm, next(idle), next(idle), next(idle), np.full(cases, np.nan))

    def excess(self, grid: Grid) -> Array:
        """By limit and case, how far it is exceeded: in pu, or as a share of the rating."""
        excess = self.signed_excess(grid)
        return np.where(excess > LIMIT_TOLERANCE, excess, 0.0)

    def signed_excess(self, grid: Grid) -> Array:
        """Negative where the limit is kept."""
        nodes, edges, switches, capacities = (rows[:, None] for rows in grid.limited.values())
        return np.vstack(
            [
                np.maximum(nodes["min_vm"] - self.vm, self.vm - nodes["max_vm"]),
                self.loading - edges["max_loading"],
                self.switch_loading - switches["max_loading"],
                (self.supply_mw - capacities["max_p"]) / capacities["unit"],
            ]
        )
