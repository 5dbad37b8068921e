"""The highest voltage unbalance of a bus, |V2 / V1|, in percent."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Weights
from pp_reconfig.objectives.peak import Peak


class Unbalance(Peak):
    name = "unbalance"
    noun = "the highest unbalance"
    summary = ("Peak unbalance", "{:.3f}%")
    needs_phases = True

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        return 100 * np.nan_to_num(reading.unbalance[grid.nodes["is_bus"]]).max(axis=0)

    def weights(self, grid: Grid) -> Weights:
        return Weights(unbalance=100.0)
