"""Taps for each step. Their moves are free, so each step has the best ones for its state."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pp_reconfig.flows.choice import PowerFlow
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import OPERATION_MW, penalty
from pp_reconfig.grid.taps import HELD, Taps
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.taps.descent import TapDescent
from pp_reconfig.search.tolerance import despite_taps
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.task import Task


class StepReader:
    """Reads states in the steps of a grid. Chosen taps descend from where the grid has them."""

    def __init__(self, grid: Grid, power_flow: PowerFlow, chosen: Taps | None) -> None:
        self.grid, self._power_flow, self._taps = grid, power_flow, chosen
        self._evaluator = power_flow.evaluator(grid, DEFAULT)

    def read(self, state: State) -> Reading:
        if self._taps is None:
            return self._evaluator.read(state)
        return self._read_at(state, self.best_taps(state, thoroughly=False))

    def best_taps(self, state: State, *, thoroughly: bool) -> Array:
        """The best tap positions of a state, by step and tap changer.

        Only with `thoroughly` does one tap make a step that the others must follow.
        """
        taps = self._taps
        assert taps
        start = np.resize(self.grid.tap_positions, (len(self.grid.hours), len(taps.changers)))
        tolerated = despite_taps(self.grid, taps, partial(self._read_at, state))
        descent = TapDescent(
            taps, state, partial(self._rank, state, tolerated), self._evaluator.sweep
        )
        if thoroughly:
            best = descent.settle(start, exactly=False)
        else:
            best = descent.descend(descent.at(start), np.arange(taps.groups))
        return np.where(np.isinf(best.ranks[:, :1]), start, best.positions)

    def _read_at(self, state: State, positions: Array) -> Reading:
        if not self._power_flow.is_fast:
            return self._power_flow.evaluator(self.grid.tapped(positions), DEFAULT).read(state)
        self._evaluator.sweep.move_taps(positions)
        return self._evaluator.read(state)

    def _rank(self, state: State, tolerated: Array, positions: Array) -> Array:
        assert self._taps
        reading = self._read_at(state, positions)
        violation = np.rint(
            penalty(reading.excess(self.grid), tolerated[:, None]).sum(axis=0) / LIMIT_TOLERANCE
        )
        ranks = np.column_stack(
            [violation, reading.losses_mw + OPERATION_MW * self._taps.steps(positions)]
        )
        return np.where(np.isnan(reading.losses_mw)[:, None], np.inf, ranks)


def taps_along(
    task: Task, power_flow: PowerFlow, chosen: Taps, state: State, steps: Array
) -> Array:
    """The best tap positions for one state, by step of `steps` and tap changer."""
    assert task.cases
    grids = (task.cases.profiles.grid(task.mapped, part) for part in in_chunks(steps, task.grid))
    return np.concatenate(
        [StepReader(grid, power_flow, chosen).best_taps(state, thoroughly=True) for grid in grids]
    )


def with_taps_by_step(task: Task) -> tuple[Task, Taps | None]:
    """Hold the chosen taps in each step where they are best without switching.

    Return that task and the chosen taps; without any, the task unchanged and None.
    """
    taps = task.grid.taps
    if not (taps and taps.groups and task.cases):
        return task, None
    steps, nearest = np.arange(len(task.cases.hours)), SwitchGraph(task.grid).nearest()
    changers = taps.changers.copy()
    changers["group"] = HELD
    held = replace(taps, changers=changers).at(
        taps_along(task, task.power_flow, taps, nearest, steps)
    )
    return task.on(replace(task.grid, taps=held)), taps
