"""The sweep with growing power. Each question and load case is a load case of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.growth.faults import GrowingCircuit
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator


@dataclass(frozen=True, eq=False)
class SweptGrowth:
    grid: Grid
    idle: Array
    """The injections without the growing power."""
    rise: Callable[[Array], Array]
    """Maps questions to the demand that a factor of 1 adds.

    That is by question, case and node, and on three phases by connection and phase.
    """
    faults: GrowingCircuit | None
    """None if the growing power changes no limited fault current."""

    def injections(self, questions: Array, factors: Array) -> Array:
        injections = np.tile(self.idle, (len(questions), 1, 1))
        rise = self.rise(questions)
        injections["demand"] += rise * factors.reshape(-1, *[1] * (rise.ndim - 1))
        if self.grid.nodes["is_dependent"].any():  # where loads grow, so do their parts
            parts = self.grid.injections["dependent"] - self.idle["dependent"]
            injections["dependent"] += parts * factors.reshape(-1, 1, 1, 1)
        return injections.reshape(-1, len(self.grid.nodes))

    def read(self, state: State, questions: Array, factors: Array) -> Reading:
        sweep = self._radial if self._radial.graph.is_radial(state) else self._as_found
        injections = self.injections(questions, factors)
        sweep.inject(injections, np.zeros(len(injections)))
        reading = sweep.read(state)
        return self.faults.grown(reading, self.grid, questions, factors) if self.faults else reading

    @cached_property
    def _radial(self) -> SweepEvaluator:
        return SweepEvaluator(self.grid, DEFAULT)

    @cached_property
    def _as_found(self) -> SweepEvaluator:
        """The sweep of the state as found, which is the only state that can be meshed."""
        return SweepEvaluator(self.grid.locked_in(self.grid.found), DEFAULT)
