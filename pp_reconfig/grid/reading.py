"""What a power flow finds in one state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid import limits
from pp_reconfig.grid.model import Array, Grid, State


class Reading(NamedTuple):
    """The results of a power flow in one state, with a column for each load case.

    Unsupplied nodes read NaN, and so do losses without convergence. From `vm` to `further`, the
    rows are those of `ByLimit`.
    """

    state: State
    losses_mw: Array
    vm: Array
    unbalance: Array  # |V2 / V1|
    loading: Array  # 1 is 100 %
    neutral_ka: Array
    switch_loading: Array
    supply: Array  # by limited source, in MW or Mvar
    further: Array
    taps: Array
    """By tap changer, the position at which it ends."""

    @classmethod
    def unsolved(cls, grid: Grid, state: State, cases: int = 1) -> Reading:
        vm, unbalance, *others = grid.split(np.zeros((len(grid.limits), cases)))
        taps = np.resize(grid.tap_positions, (cases, grid.tap_positions.shape[1])).T
        return cls(state, np.full(cases, np.nan), vm + np.nan, unbalance + np.nan, *[*others, taps])

    @classmethod
    def joined(cls, readings: Sequence[Reading]) -> Reading:
        """Join readings, with their columns side by side and the state of the first."""
        states, *fields = zip(*readings, strict=True)
        return cls(states[0], *(np.concatenate(field, axis=-1) for field in fields))

    def in_case(self, column: int) -> Reading:
        return Reading(self.state, *(field[..., [column]] for field in self[1:]))

    def completed(self, grid: Grid, fault_figures: Array | None, solved: object = None) -> Reading:
        """Fill in `further`: the `fault_figures`, and the values of limits that no kernel knows."""
        further = self.further[:0]
        if fault_figures is not None:
            further = np.where(np.isnan(self.losses_mw), np.nan, fault_figures[:, None])
        reading = self._replace(further=further)
        return grid.further(reading, solved) if grid.further else reading

    @property
    def values(self) -> Array:
        """The limited quantities, by limit and load case."""
        return np.concatenate(self[2:-1])

    def ends(self) -> list[Array]:
        """By limit, the lowest and the highest value of all cases."""
        values = self.values
        return [values.min(axis=1), values.max(axis=1)]

    def excess(self, grid: Grid) -> Array:
        """By limit and load case, how far the limit is exceeded."""
        return limits.excess(grid.limits, self.values)
