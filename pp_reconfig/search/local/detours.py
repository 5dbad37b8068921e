"""Detours: force one exchange, hold it, and let a short annealing make the best of it.

Where limits leave little room, a better state may need large branches to change feeders together.
An annealing takes the first such exchange back before it finds the second, unless it is held.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.search.local import settings
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.run import Candidate, Run

FORCED = 0.8
"""How often a detour begins with a forced exchange."""
LOOPS_EACH = 12
MOST, MOST_NODES = 8, 2400
"""The most detours in one iteration, and the most that they add up to in nodes times cases."""

Oscillate = Callable[[State, settings.OscillationSettings, Sequence[int]], State]
"""Anneals a state along the limits, with some edges held closed."""


class Detours:
    def __init__(self, run: Run, oscillate: Oscillate) -> None:
        self.run, self._oscillate = run, oscillate
        self._turns: list[int] = []
        """The ties still to be forced in this round, as positions among the critical ties."""

    def take_some(self, draw: Callable[[], settings.OscillationSettings]) -> Candidate:
        """Take a detour for every few loops, and return the best state that they end in."""
        count = ceil(self.run.graph.freedom / LOOPS_EACH)
        affordable = MOST_NODES // self.run.evaluator.sweep.layout.injections.size
        return min(self._take(draw()) for _ in range(max(1, min(count, MOST, affordable))))

    def _take(self, drawn: settings.OscillationSettings) -> Candidate:
        run, rng = self.run, self.run.rng
        state = run.best.state
        state, held = self._force_exchange(state) if rng.random() < FORCED else (state, [])
        return run.evaluate(self._oscillate(state, drawn, held))

    def _force_exchange(self, state: State) -> tuple[State, list[int]]:
        """Close the next tie, and open an edge on either side of it, mostly a near one.

        Return the new state and the tie, or no tie if none can move.
        """
        run, rng = self.run, self.run.rng
        ties = run.estimator.critical_ties(state)
        if not len(ties):
            return state, []
        self._turns = self._turns or rng.permutation(len(ties)).tolist()
        tie = int(ties[self._turns.pop() % len(ties)])
        others = run.estimator.loop(tie)[1:]
        if not others:
            return state, []
        steps = int(np.square(rng.random()) * len(others) / 2)
        edge = others[steps] if rng.random() < 0.5 else others[-1 - steps]
        return exchanged(state, tie, edge, run.grid.usual_end[edge]), [tie]
