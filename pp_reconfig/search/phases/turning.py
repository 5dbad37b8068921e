"""The sweep of one state of the switches, with any turns of the elements."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.phases import turned
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import REJECTED, Score, rank
from pp_reconfig.objectives.objective import Objective
from pp_reconfig.search.evaluator import SweepEvaluator, score_reading
from pp_reconfig.sweep.solve import with_voltages


class Connections(NamedTuple):
    """The node, connection and power of each element that may move to other phases."""

    nodes: Array
    kinds: Array  # WYE or DELTA
    power: Array  # by load case, element and phase: what it draws as found


class Turning:
    """Sweeps a grid, locked in its state as found, with its elements turned to any phases."""

    def __init__(self, grid: Grid, objective: Objective, connections: Connections) -> None:
        self.grid, self.objective, self.connections = grid, objective, connections
        self.sweep = SweepEvaluator(grid, objective)
        self.sweep.flow = with_voltages(self.sweep.flow)
        self._turns = np.zeros(len(connections.nodes), np.int8)

    def score(self, turns: Array, max_moves: int) -> Score:
        """Score some turns, with moves as operations. Against a peak, they rank before losses."""
        self._turn_to(turns)
        grid, sweep, objective = self.grid, self.sweep, self.objective
        if sweep.is_blind:
            score = score_reading(grid, objective, sweep.read(grid.found))
        else:
            score = sweep.score(grid.found)
        if score is REJECTED:
            return score
        moves = (int(np.count_nonzero(turns)), max_moves, objective.has_goal)
        ranks = rank(score.violation, score.goal, score.losses_mw, 0.0, *moves)
        return Score(*ranks, score.objective_value)

    def read(self, turns: Array) -> Reading:
        self._turn_to(turns)
        return self.sweep.read(self.grid.found)

    @property
    def voltages(self) -> Array:
        """The voltages at the turns last read, by node, case and sequence."""
        return self.sweep.flow.sequences.voltages

    def _turn_to(self, turns: Array) -> None:
        """Give the sweep the demand at `turns`.

        Each node is summed anew, so that no rounding depends on the turns before.
        """
        nodes, kinds, power = self.connections
        demand, flow = self.sweep.layout.injections["demand"], self.sweep.flow
        touched = np.unique(nodes[turns != self._turns])
        demand[:, touched] = self.grid.injections["demand"][:, touched]
        moved = np.flatnonzero((turns != 0) & np.isin(nodes, touched))
        change = turned(power[:, moved], turns[moved]) - power[:, moved]
        np.add.at(demand.transpose(1, 2, 0, 3), (nodes[moved], kinds[moved]), change.swapaxes(0, 1))
        flow.zones["stale"][flow.places["zone"][touched]] = True
        self._turns = turns.copy()
