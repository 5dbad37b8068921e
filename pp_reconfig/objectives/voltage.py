"""The largest deviation of a bus from 1 pu."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Weights
from pp_reconfig.objectives.peak import Peak


class Voltage(Peak):
    name = "voltage"
    noun = "the largest deviation from 1 pu"
    summary = ("Deviation", "{:.4f} pu")

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        vm = reading.vm[grid.in_all_phases(grid.nodes["is_bus"])]
        return np.nan_to_num(np.abs(vm - 1)).max(axis=0)

    def weights(self, grid: Grid) -> Weights:
        return Weights(deviation=1.0)
