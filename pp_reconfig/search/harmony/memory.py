"""The harmony memory, equation 8 of the paper."""

from __future__ import annotations

from bisect import bisect_right
from math import isfinite

import numpy as np

from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.search.harmony.encoding import Loops
from pp_reconfig.search.run import Candidate


class Memory:
    """The best different harmonies met, best first, with a row of `notes` each."""

    def __init__(self, grid: Grid, loops: Loops, size: int, first: list[Candidate]) -> None:
        self.grid, self.loops, self.size = grid, loops, size
        self.harmonies: list[Candidate] = []
        self.notes = np.zeros((0, len(loops.first) - 1), np.int64)
        self.degree = 0.0
        """The paper's equation 10: near 1 if most harmonies are near the best, 0 if all equal."""
        for harmony in first:
            self.offer(harmony)

    def offer(self, harmony: Candidate, notes: Array | None = None) -> None:
        """Take the harmony in place of the worst, if it is new and better."""
        if len(self.harmonies) == self.size and not harmony < self.harmonies[-1]:
            return
        if any(harmony.state.tobytes() == kept.state.tobytes() for kept in self.harmonies):
            return
        if notes is None:
            notes = self.loops.notes(self.grid.ties(harmony.state))
        rank = bisect_right(self.harmonies, harmony)
        self.harmonies = [*self.harmonies[:rank], harmony, *self.harmonies[rank:]][: self.size]
        self.notes = np.vstack([self.notes[:rank], notes, self.notes[rank:]])[: self.size]
        values = (kept.score.objective_value for kept in self.harmonies if kept.score.valid)
        fitness = list(filter(isfinite, values)) or [0.0]
        spread = max(fitness) - min(fitness)
        self.degree = (max(fitness) - sum(fitness) / len(fitness)) / spread if spread else 0.0
