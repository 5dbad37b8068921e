"""What strengthens the harmony methods: good first harmonies, and local search on new ones."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import CLOSED, LOSSES, Array, State
from pp_reconfig.search.descent import descend
from pp_reconfig.search.run import Candidate, Run

SWEPT_WORK = 1e5
"""The nodes that one annealing on the whole score may sweep."""


class Improver:
    """Anneals a state, then descends with the evaluator."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._descended: dict[bytes, Candidate] = {}

    def repair(self, edges: Array) -> State:
        """A radial state that opens as many of these edges as it can, else lightly loaded ones."""
        run, tree = self.run, self.run.screen.tree
        reluctance = np.zeros(len(run.grid.edges) + 1)
        reluctance[tree.places["edge"]] = -np.abs(tree.current[:, 0])
        reluctance[edges] = 1.0
        return run.trees.span(reluctance)

    def improve(self, state: State) -> Candidate:
        run, screen = self.run, self.run.screen
        hot = 0.03 * 10 ** run.rng.random()
        state = screen.anneal_losses(state, (hot, hot / 30), 60)
        state = screen.anneal_losses(state, (hot / 100, hot / 3000), 6)
        if run.grid.max_operations >= run.grid.operations(state) + 2 * run.trees.loops:
            state = np.where((state != CLOSED) & (run.best.state != CLOSED), run.best.state, state)
        score = screen.load(state)
        if score.violation or score.overrun or run.grid.objective != LOSSES:
            if run.best.score.valid and run.rng.random() < 0.3:
                state = run.best.state
            state = screen.anneal_swept(
                state, run.best.score, SWEPT_WORK * max(1, run.trees.loops / 20)
            )
        key = state.tobytes()
        if key not in self._descended:
            # The best harmony's ties have been descended on already.
            fresh = run.grid.ties(np.where(run.best.state == CLOSED, state, CLOSED))
            self._descended[key] = descend(run, run.evaluate(state), fresh)
        return self._descended[key]
