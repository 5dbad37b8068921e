"""Taps and switches together.

The best taps for a state and the best state for these taps can still be a poor pair: a step more
may need other switches to meet the limits. So the switches are searched at the settings around.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.score import OPERATION_MW, REJECTED, Score
from pp_reconfig.search.effort import Effort, Stop
from pp_reconfig.search.evaluator import Evaluator, SweepEvaluator
from pp_reconfig.search.local.improve import brief_search
from pp_reconfig.search.proof.enumeration import has_few_states, radial_states
from pp_reconfig.search.proof.exhaustive import ExhaustiveParams, counted_states
from pp_reconfig.search.run import SLOW_COST, Run
from pp_reconfig.search.taps.descent import TapDescent
from pp_reconfig.search.taps.reach import Reach, settings_around
from pp_reconfig.search.tolerance import despite_taps

AFFORDABLE_CELLS, FEWEST_SETTINGS, MOST_SETTINGS = 60_000, 3, 60
"""The affordable tap settings times nodes and cases, and the fewest and most that get a search."""


class Choice(NamedTuple):
    score: Score
    """The score with a small cost for each tap step, so that of equal answers fewest steps win."""
    state: State
    positions: Array


class JointSearch:
    """Searches taps and switches together, and keeps the best pair that it meets.

    It tolerates no violation that a tap could cure.
    """

    def __init__(
        self, grid: Grid, evaluator_of: Callable[[Grid], Evaluator], effort: Effort, seed: int
    ) -> None:
        assert grid.taps
        self.taps, self.effort, self._rng = grid.taps, effort, np.random.default_rng(seed)
        self._evaluator_of, self._searched = evaluator_of, set[tuple[float, ...]]()
        self._judge_by(grid.tolerating(np.zeros(len(grid.limits))))
        self.nearest = self._evaluator.sweep.graph.nearest()
        self.best = Choice(REJECTED, self.nearest, self._standing)

    def offer(self, state: State, positions: Array) -> Score:
        score = self._evaluator_at(positions).score(state)
        charge = OPERATION_MW * float(self.taps.steps(positions)[0])
        score = score._replace(charged_mw=score.charged_mw + charge)
        if score < self.best.score:
            self.best = Choice(score, state, positions)
        return score

    def start_anew(self, state: State, grid: Grid) -> None:
        """Restart from a search's best `state`, with its grid's taps and tolerated violations."""
        positions = grid.tap_positions[0]
        tolerated = despite_taps(grid, self.taps, lambda at: self._evaluator_at(at[0]).read(state))
        if not np.array_equal(tolerated, self.grid.tolerated):
            self._judge_by(self.grid.tolerating(tolerated))
        self.best = Choice(REJECTED, state, positions)
        if self._all_states is None:
            self._is_new(positions, Reach(self.grid, self.taps, state))
        self.offer(state, positions)

    def descend(self, state: State, positions: Array, *, exactly: bool = False) -> None:
        """Descend from `positions` to the best taps for a state."""
        with suppress(Stop):
            self._descent(state).settle(positions[None], exactly=exactly)

    def improve(self) -> None:
        self.descend(self.best.state, self.best.positions)
        self.explore()
        self.descend(self.best.state, self.best.positions, exactly=True)

    def explore(self, most: int = MOST_SETTINGS) -> None:
        """Search the switches at the settings around the best, until none of them is better."""
        if self._evaluator.cost >= SLOW_COST:
            return
        affordable = AFFORDABLE_CELLS / self.grid.injections.size / self._evaluator.cost
        with suppress(Stop):
            for _ in range(int(np.clip(affordable, FEWEST_SETTINGS, most))):
                descent = self._descent(self.best.state)
                reach, furthest = descent.reach, 1 + (self._all_states is not None)
                switched, others = (
                    np.flatnonzero(reach.feeds_ties),
                    np.flatnonzero(~reach.feeds_ties),
                )
                around = settings_around(self.taps, self.best.positions, switched, furthest)
                if (
                    positions := next((at for at in around if self._is_new(at, reach)), None)
                ) is None:
                    break
                followed = descent.descend(descent.at(positions[None]), others)
                self._search_at(followed.positions[0], self.best.state)

    def enumerate(self, params: ExhaustiveParams) -> None:
        """Try every radial state at every setting of the taps."""
        taps, start = self.taps, self.taps.whole(self.taps.as_found[0])
        most = np.ceil(taps.changers["highest"] - taps.changers["lowest"]).max()
        span = np.arange(-most, most + 1)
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

    def _judge_by(self, grid: Grid) -> None:
        self.grid, self._standing = grid, grid.tap_positions[0]
        self._evaluator = self._evaluator_of(grid)
        self._proposer = SweepEvaluator(grid, self._evaluator.sweep.objective)

    @cached_property
    def _all_states(self) -> Array | None:
        """All radial states, if trying them all is as quick as a search; else None."""
        run = Run(self._evaluator, self.effort)
        return np.array(list(radial_states(run))) if has_few_states(run) else None

    def _search_at(self, positions: Array, start: State) -> None:
        seed = int(self._rng.integers(2**32))
        run = Run(self._evaluator_at(positions), self.effort, seed, (start,), recorded=False)
        method = brief_search if self._all_states is None else partial(_try_each, self._all_states)
        if not np.array_equal(state := run.perform(method).best.state, start):
            descent = self._descent(state)
            descent.descend(descent.at(positions[None]), np.arange(self.taps.groups))

    def _is_new(self, positions: Array, reach: Reach) -> bool:
        """Note a setting of the taps as searched, and return True if it was not before.

        Only the groups that feed a tie count, since only they matter to the switches.
        """
        key = tuple(positions * self.taps.raising[reach.feeds_ties].any(axis=0))
        is_new = key not in self._searched
        self._searched.add(key)
        return is_new

    def _descent(self, state: State) -> TapDescent:
        def rank(positions: Array) -> Array:
            self.effort.check_clock()
            self.effort.count_evaluation()
            score = self.offer(state, positions[0])
            overrun = np.inf if score.losses_mw == np.inf else score.overrun
            return np.array([[overrun, *score[1:-1]]])

        return TapDescent(self.taps, state, rank, self._proposer)

    def _evaluator_at(self, positions: Array) -> Evaluator:
        if not np.array_equal(positions, self._standing):
            self._standing = positions
            if isinstance(self._evaluator, SweepEvaluator):
                self._evaluator.move_taps(positions[None])
            else:
                self._evaluator = self._evaluator_of(self.grid.tapped(positions))
        return self._evaluator


def _try_each(states: Array, run: Run) -> str:
    run.evaluate_many(states, np.ones(len(states), bool))
    return "optimal"
