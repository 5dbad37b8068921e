"""How states rank: the operation budget, then the limits, then the objective."""

from __future__ import annotations

from math import inf, isclose
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import LOADING, SUPPLY, VOLTAGE, Array, Grid, State

EQUAL_MW = 1e-9
LIMIT_TOLERANCE = 1e-8
"""An excess this small, in pu or as a share of the rating, is numerical noise."""
PLATEAU = 1e-4


class Score(NamedTuple):
    """Lower is better, field by field."""

    overrun: int  # operations beyond the budget
    violation: float
    goal: float  # the peak deviation or loading, or the load left dark; 0 for losses
    effort: int  # the operations, where they rank before the losses
    losses_mw: float
    operations: int

    def beats(self, other: Score) -> bool:
        """Compare, taking differences within the power flow's accuracy as ties."""
        if self.overrun != other.overrun:
            return self.overrun < other.overrun
        if not isclose(self.violation, other.violation, abs_tol=LIMIT_TOLERANCE / 2):
            return self.violation < other.violation
        if not isclose(self.goal, other.goal, rel_tol=2e-7):
            return self.goal < other.goal
        if self.effort != other.effort:
            return self.effort < other.effort
        if not isclose(self.losses_mw, other.losses_mw, rel_tol=0, abs_tol=EQUAL_MW):
            return self.losses_mw < other.losses_mw
        return self.operations < other.operations

    @property
    def valid(self) -> bool:
        """Whether the power flow converged, within the budget."""
        return self.overrun == 0


REJECTED = Score(1 << 30, inf, inf, 0, inf, 0)


def make_score(grid: Grid, violation: float, goal: float, losses: float, operations: int) -> Score:
    overrun = max(0, operations - grid.max_operations)
    effort = operations if grid.objective == SUPPLY else 0
    return Score(overrun, violation, goal, effort, losses, operations)


class Reading(NamedTuple):
    """A solved state, with a column for each load case. Dark nodes read NaN."""

    vm: Array
    loading: Array
    switch_loading: Array
    supply_mw: Array  # by capacity
    losses_mw: Array

    def excess(self, grid: Grid) -> Array:
        """By limit and case, how far it is exceeded: in pu, or as a share of the rating."""
        nodes, edges, switches, capacities = (rows[:, None] for rows in grid.limited.values())
        excess = np.vstack(
            [
                np.maximum(nodes["min_vm"] - self.vm, self.vm - nodes["max_vm"]),
                self.loading - edges["max_loading"],
                self.switch_loading - switches["max_loading"],
                (self.supply_mw - capacities["max_p"]) / capacities["unit"],
            ]
        )
        return np.where(excess > LIMIT_TOLERANCE, excess, 0.0)

    def goals(self, grid: Grid) -> Array:
        """The objective's value in each case."""
        if grid.objective == VOLTAGE:
            return np.nan_to_num(np.abs(self.vm[grid.nodes["is_bus"]] - 1)).max(axis=0)
        if grid.objective == LOADING:
            return np.nan_to_num(self.loading).max(axis=0, initial=0.0)
        return np.where(np.isnan(self.vm), grid.nodes["worth"][:, None], 0.0).sum(axis=0)

    def score(self, grid: Grid, state: State) -> Score:
        losses = float(self.losses_mw @ grid.weights)
        return summarise(grid, state, self.excess(grid).max(axis=1), self.goals(grid).max(), losses)


def summarise(grid: Grid, state: State, excess: Array, goal: float, losses: float) -> Score:
    """The score of a state, from each element's worst excess."""
    if not np.isfinite(losses + goal):
        return REJECTED
    violation = float(penalty(excess, grid.excused).sum())
    return make_score(grid, violation, float(goal), losses, grid.operations(state))


def penalty(excess: Array, excused: Array) -> Array:
    """The excess itself, but level over the stretch that is excused: curing it still pays."""
    return np.minimum(excess, PLATEAU) + np.maximum(0.0, excess - PLATEAU - excused)
