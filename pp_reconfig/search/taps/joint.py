"""Taps and switches together.

The best taps for a state and the best state for these taps can still be a poor pair: a step more
may need other switches to keep the limits. So the switches are searched at the settings around.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.score import OPERATION_MW, REJECTED, Score
from pp_reconfig.grid.taps import Taps
from pp_reconfig.search.effort import Effort, Stop
from pp_reconfig.search.evaluator import Evaluator, SweepEvaluator
from pp_reconfig.search.local.improve import brief_search
from pp_reconfig.search.proof.enumeration import radial_states
from pp_reconfig.search.proof.exhaustive import ExhaustiveParams, counted_states
from pp_reconfig.search.run import SLOW_COST, Run
from pp_reconfig.search.taps.descent import TapDescent, reach_of

AFFORDABLE_CELLS, FEWEST_SETTINGS, MOST_SETTINGS = 60_000, 4, 60
"""The settings that get a search: as many as, times the nodes and cases, are affordable."""
FEW_GROUPS = 3
"""Up to so many, all combinations of their steps are tried."""


class Choice(NamedTuple):
    score: Score
    """With a charge for each step, so that of equal answers the one with the fewest wins."""
    state: State
    positions: Array


class JointSearch:
    """Keeps the best pair that it meets. No violation is tolerated, since a tap may cure it."""

    def __init__(
        self, grid: Grid, evaluator_of: Callable[[Grid], Evaluator], effort: Effort, seed: int
    ) -> None:
        assert grid.taps
        self.grid, self.taps = grid.tolerating(np.zeros(len(grid.limits))), grid.taps
        self.effort, self._rng = effort, np.random.default_rng(seed)
        self._evaluator_of, self._evaluator = evaluator_of, evaluator_of(self.grid)
        self._standing, self._searched = self.taps.positions[0], set[bytes]()
        self.nearest = self._evaluator.sweep.graph.nearest()
        self.best = Choice(REJECTED, self.nearest, self._standing)

    def offer(self, state: State, positions: Array) -> Score:
        score = self._evaluator_at(positions).score(state)
        charge = OPERATION_MW * float(self.taps.steps(positions)[0])
        score = score._replace(charged_mw=score.charged_mw + charge)
        if score < self.best.score:
            self.best = Choice(score, state, positions)
        return score

    def start_anew(self, state: State, positions: Array) -> None:
        """From the outcome of a whole search at these positions."""
        self.best = Choice(REJECTED, state, positions)
        self._searched.add(self._key(positions, reach_of(self.grid, self.taps, state).ties))
        self.offer(state, positions)

    def descend(self, state: State, positions: Array) -> None:
        """To the best taps for this state."""
        with suppress(Stop):
            descent, leading = (
                self._descent(state),
                reach_of(self.grid, self.taps, state).other_groups,
            )
            descent.settle(descent.whole(positions[None]), np.arange(self.taps.groups), leading)

    def explore(self, most: int = MOST_SETTINGS) -> None:
        """Search the switches at the settings around the best, until none of them is better."""
        if self._evaluator.cost >= SLOW_COST:
            return
        cells = self.grid.injections.size * self._evaluator.cost
        with suppress(Stop):
            for _ in range(int(np.clip(AFFORDABLE_CELLS / cells, FEWEST_SETTINGS, most))):
                switched = reach_of(self.grid, self.taps, self.best.state).ties
                around = _around(self.taps, self.best.positions, np.flatnonzero(switched))
                new = (each for each in around if self._key(each, switched) not in self._searched)
                if (positions := next(new, None)) is None:
                    break
                self._searched.add(self._key(positions, switched))
                self.search_at(positions, np.flatnonzero(~switched))

    def search_at(self, positions: Array, followers: Array) -> Score:
        """Let these groups follow, search briefly, and descend again. Give the search's score."""
        start = self.best.state
        descent = self._descent(start)
        positions = descent.descend(descent.at(positions[None]), followers).positions[0]
        seed = int(self._rng.integers(2**32))
        run = Run(self._evaluator_at(positions), self.effort, seed, (start,), recorded=False)
        state = run.perform(brief_search).best.state
        if not np.array_equal(state, start):
            descent = self._descent(state)
            descent.descend(descent.at(positions[None]), range(self.taps.groups))
        return run.best.score

    def enumerate(self, params: ExhaustiveParams) -> None:
        """Every radial state at every setting."""
        taps, start = self.taps, self._descent(self.nearest).whole(self.taps.as_found).positions[0]
        span = np.arange(
            -(most := np.ptp([taps.changers["lowest"], taps.changers["highest"]])), most + 1
        )
        steps = [span[taps.in_range(start + np.outer(span, raising))] for raising in taps.raising]
        run = Run(self._evaluator, self.effort)
        counted_states(run, params, settings=prod(map(len, steps)))
        with suppress(Stop):
            states = np.array(list(radial_states(run)))
            for each in product(*steps):
                self.effort.check_clock()
                if self.effort.evaluations_left < len(states):
                    raise self.effort.run_out("max_evaluations")
                self.effort.evaluations += len(states)
                positions = start + np.array(each) @ taps.raising
                scores = self._evaluator_at(positions).score_many(states)
                self.offer(states[np.lexsort(scores.T[::-1])[0]], positions)

    def _key(self, positions: Array, switched: Array) -> bytes:
        """Only the groups that feed a tie matter to the switches."""
        return bytes((positions * self.taps.raising[switched].any(axis=0) + 0.0).tobytes())

    def _descent(self, state: State) -> TapDescent:
        def rank(positions: Array) -> Array:
            self.effort.check_clock()
            self.effort.count_evaluation()
            score = self.offer(state, positions[0])
            return np.array(
                [[np.inf if score.losses_mw == np.inf else score.overrun, *score[1:-1]]]
            )

        return TapDescent(self.taps, rank)

    def _evaluator_at(self, positions: Array) -> Evaluator:
        if not np.array_equal(positions, self._standing):
            self._standing = positions
            if isinstance(self._evaluator, SweepEvaluator):
                self._evaluator.move_taps(positions[None])
            else:
                self._evaluator = self._evaluator_of(self.grid.tapped(positions))
        return self._evaluator


def _around(taps: Taps, positions: Array, groups: Array) -> Iterator[Array]:
    """A step away in some of these groups. Higher voltages, which lose less, come first."""
    if len(groups) <= FEW_GROUPS:
        steps = np.array([each for each in product((1, 0, -1), repeat=len(groups)) if any(each)])
    else:
        ones = np.vstack([np.ones(len(groups)), np.eye(len(groups))])
        steps = np.vstack([ones, -ones])
    settings = (
        positions + steps.reshape(-1, len(groups)) @ taps.raising[groups] if len(groups) else ()
    )
    return (each for each in settings if taps.in_range(each))
