"""Taps that feed no other, such as those of many local transformers, hardly affect each other.

So they all take a step in the same sweep, and each is judged by what it feeds. That is a proposal:
it leaves out what they do further up.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.score import OPERATION_MW, penalty
from pp_reconfig.grid.taps import HELD, Taps
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.taps.reach import Reach

MANY = 8
"""The fewest groups that are fitted together. Fewer are stepped one by one."""


class Leaves:
    """Fits, in one state, the groups of taps that feed no other group.

    With a row of positions for each load case, each case has its own taps.
    """

    def __init__(self, sweep: SweepEvaluator, taps: Taps, state: State, reach: Reach) -> None:
        self._sweep, self._taps, self._state, grid = sweep, taps, state, sweep.grid
        self._members = np.abs(taps.raising).astype(float)
        self.groups = np.flatnonzero(~reach.leads)
        of_edge = reach.leaf_of[grid.edges["nodes"]].max(axis=1)
        of_limit = np.concatenate([reach.leaf_of, of_edge, of_edge[grid.switches["edge"]]])
        self._edges, self._limits = (
            _sums(effects, taps.groups, size)
            for effects, size in ((of_edge, len(of_edge)), (of_limit, len(grid.limits)))
        )

    @classmethod
    def of(cls, sweep: SweepEvaluator, taps: Taps, state: State, reach: Reach) -> Leaves | None:
        """Make the fitter, or None unless the leaves are many and the losses say what is best."""
        applies = np.count_nonzero(~reach.leads) >= MANY and not sweep.objective.has_goal
        return cls(sweep, taps, state, reach) if applies else None

    def fitted(self, positions: Array, groups: Array) -> Array:
        """The positions with each of `groups` stepped for as long as that helps what it feeds."""
        taps, members = self._taps, self._members
        unmoved = np.tile(np.isin(np.arange(taps.groups), groups), (len(positions), 1))
        violation, losses = self._figures(positions)
        for direction in (1, -1):
            moving, step = unmoved.copy(), direction * taps.raising.sum(axis=0)
            while True:
                stepped = positions + step
                is_beyond = (stepped < taps.changers["lowest"]) | (
                    stepped > taps.changers["highest"]
                )
                if not (moving := moving & (is_beyond @ members.T == 0)).any():
                    break
                new, lost = self._figures(positions + step * (moving @ members))
                moving &= (new < violation) | ((new == violation) & (lost < losses))
                positions = positions + step * (moving @ members)
                violation, losses = np.where(moving, (new, lost), (violation, losses))
                unmoved &= ~moving
        return positions

    def _figures(self, positions: Array) -> tuple[Array, Array]:
        """By row of positions and group: the violation, and the losses plus a cost of steps."""
        sweep, taps = self._sweep, self._taps
        sweep.move_taps(positions)
        excess, losses = sweep.read(self._state).excess(sweep.grid), sweep.flow.edge_losses
        if len(positions) == 1:
            excess, losses = excess.max(axis=1)[:, None], losses @ sweep.grid.case_weights[:, None]
        steps = np.abs(positions - taps.as_found) @ self._members.T
        return (self._limits @ penalty(excess, 0.0)).T, (
            self._edges @ losses
        ).T + OPERATION_MW * steps


def _sums(group_of: Array, groups: int, size: int) -> sparse.csr_array:
    """The matrix that adds up the rows of each group."""
    rows = np.flatnonzero(group_of != HELD)
    return sparse.csr_array((np.ones(len(rows)), (group_of[rows], rows)), (groups, size))
