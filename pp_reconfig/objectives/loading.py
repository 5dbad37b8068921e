"""The highest loading of a line or transformer, in percent."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Weights
from pp_reconfig.objectives.peak import Peak


class Loading(Peak):
    name = "loading"
    noun = "the highest loading"
    summary = ("Peak loading", "{:.1f}%")

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        return 100 * np.nan_to_num(reading.loading).max(axis=0, initial=0.0)

    def weights(self, grid: Grid) -> Weights:
        return Weights(loading=100.0)
