"""What strengthens the harmony methods: good first harmonies, and local search on new ones."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import CLOSED, LOSSES, SUPPLY, Array, State
from pp_reconfig.search.descent import descend
from pp_reconfig.search.emphasis import Emphasis
from pp_reconfig.search.random import between
from pp_reconfig.search.run import Candidate, Run

HEAT = (0.03, 0.3)
"""The range of starting temperatures, as shares of the losses of one loop."""
PASSES, QUENCH_PASSES = 60, 6
SWEPT_WORK = 5e3
"""The nodes that one annealing on the whole score may sweep, for each of at least 20 loops."""
FROM_BEST = 0.15
"""How often that annealing starts from the best state, not from the new harmony."""


class Improver:
    """Anneals a state, then descends with the evaluator."""

    def __init__(self, run: Run) -> None:
        self.run, self.emphasis = run, Emphasis(run)
        self._descended: dict[bytes, Candidate] = {}
        self._improved = self._pressed = 0

    @property
    def is_pressed(self) -> bool:
        """Whether low losses alone have mostly failed: a limit binds, or the objective differs."""
        return 2 * self._pressed > self._improved

    def repair(self, edges: Array) -> State:
        """A radial state that opens as many of these edges as it can, else lightly loaded ones."""
        run, tree = self.run, self.run.screen.tree
        reluctance = np.zeros(len(run.grid.edges) + 1)
        reluctance[tree.places["edge"]] = -np.abs(tree.current[:, 0])
        reluctance[edges] = 1.0
        return run.trees.span(reluctance)

    def improve(self, state: State) -> Candidate:
        run, screen = self.run, self.run.screen
        if not run.grid.sheds:  # the lowest losses would leave everything dark
            state = self._lower_losses(state)
        score = screen.load(state)
        pressed = bool(score.violation or run.grid.objective != LOSSES)
        if run.grid.objective != SUPPLY and (pressed or self._pressed):
            self.emphasis.learn(state)
        self._improved += 1
        self._pressed += pressed or self.emphasis.is_strong
        if pressed or score.overrun or self.is_pressed:
            state = self._lower_score(state, valid=score.valid)
        key = state.tobytes()
        if key not in self._descended:
            # The best harmony's ties have been descended on already.
            fresh = run.grid.ties(np.where(run.best.state == CLOSED, state, CLOSED))
            self._descended[key] = descend(run, run.evaluate(state), fresh)
        return self._descended[key]

    def _lower_losses(self, state: State) -> State:
        run, screen = self.run, self.run.screen
        hot, stress = between(run.rng, *HEAT), self.emphasis.stress()
        state = screen.anneal_losses(state, (hot, hot / 30), PASSES, stress)
        state = screen.anneal_losses(state, (hot / 100, hot / 3000), QUENCH_PASSES, stress)
        if run.grid.max_operations < run.grid.operations(state) + 2 * run.trees.loops:
            return state
        # Where the best state has the same edge open, it knows the better end.
        return np.where((state != CLOSED) & (run.best.state != CLOSED), run.best.state, state)

    def _lower_score(self, state: State, *, valid: bool) -> State:
        run = self.run
        hopeless = run.grid.sheds and not valid
        if run.best.score.valid and (run.rng.random() < FROM_BEST or hopeless):
            state = run.best.state
        return run.screen.anneal_swept(
            state, run.best.score, SWEPT_WORK * max(20, run.trees.freedom)
        )
