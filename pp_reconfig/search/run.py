"""One run of one method: its evaluator, its random numbers, and the best state so far."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.score import REJECTED, Score
from pp_reconfig.search.effort import Effort, NewBest, Stop
from pp_reconfig.search.evaluator import Evaluator
from pp_reconfig.search.local.estimator import ExchangeEstimator

Method = Callable[["Run"], str]
"""A search method. It works on a run, and returns the reason why it stopped."""
SLOW_COST = 100
"""The cost, in sweeps, from which an evaluator counts as slow, as `runpp` does."""


@dataclass(eq=False, slots=True)
class Candidate:
    state: State
    score: Score

    def __lt__(self, other: Candidate) -> bool:
        return self.score < other.score


class Run:
    """One search. Its `evaluate` keeps the best state, and stops the method when effort is spent.

    The answer ranks at least as well as each of `starts`, and as the state nearest to that found.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        effort: Effort,
        seed: int = 0,
        starts: tuple[State, ...] = (),
        *,
        recorded: bool = True,
    ) -> None:
        sweep = evaluator.sweep
        self.grid, self.graph, self.objective = sweep.grid, sweep.graph, sweep.objective
        self.evaluator, self.effort, self.recorded = evaluator, effort, recorded
        self.rng = np.random.default_rng(seed)
        self.nearest = self.graph.nearest()
        self.starts = (*starts, self.nearest)
        self.best = Candidate(self.nearest, REJECTED)
        self.former_bests: list[State] = []
        self.iteration = 0
        self.lower_bound_mw: float | None = None
        self.stop_reason = ""

    @cached_property
    def estimator(self) -> ExchangeEstimator:
        return ExchangeEstimator(self.evaluator.sweep, self.rng)

    def perform(self, method: Method) -> Run:
        """Let a method search until it ends or is stopped."""
        try:
            self.stop_reason = method(self)
        except Stop as stop:
            self.stop_reason = str(stop)
        for state in self.starts:
            self.offer(state)
        return self

    def evaluate(self, state: State) -> Candidate:
        self.count_evaluation()
        candidate = self.offer(state)
        self._check_target()
        return candidate

    def better(self, state: State, rival: Candidate) -> Candidate:
        """`evaluate` a state only as far as it takes to tell if it beats the rival."""
        if self.evaluator.may_beat(state, rival.score):
            return min(rival, self.evaluate(state))
        self.count_evaluation()
        return rival

    def evaluate_many(self, states: Array, radial: Array) -> Array:
        """`evaluate` each row of states, and return the fields of their scores as rows."""
        effort, before = self.effort, self.effort.evaluations
        count = int(min(len(states), effort.evaluations_left))
        solved = np.flatnonzero(radial[:count])
        rows = np.tile(np.array(REJECTED), (count, 1))
        rows[solved] = self.evaluator.score_many(states[solved])
        for index, fields in zip(solved.tolist(), rows[solved].tolist(), strict=True):
            if tuple(fields) < self.best.score:
                effort.evaluations = before + index + 1
                self.offer(states[index].copy())
                self._check_target()
        effort.evaluations = before + count
        if count < len(states):
            raise effort.run_out("max_evaluations")
        return rows

    def count_evaluation(self) -> None:
        """Count one evaluation, and stop if the effort is spent.

        A sweep ignores the clock until some state is valid, since there is no answer to give yet.
        """
        if self.best.score.valid or self.evaluator.cost >= SLOW_COST:
            self.effort.check_clock()
        self.effort.count_evaluation()

    @property
    def is_out_of_time(self) -> bool:
        """True if the time is spent, and even the last few evaluations would be felt."""
        return self.evaluator.cost >= SLOW_COST and clock() > self.effort.deadline

    def offer(self, state: State) -> Candidate:
        """Score a state, and keep it if it is the best, without counting or stopping."""
        candidate = Candidate(state, score := self.evaluator.score(state))
        if score < self.best.score:
            self.former_bests = [self.best.state, *self.former_bests[:3]]
            self.best, spent = candidate, (self.effort.iterations, self.effort.evaluations)
            if self.recorded and score.valid:
                figures = (score.losses_mw, score.violation, score.objective_value)
                self.effort.history.append(NewBest(*spent, *figures))
        return candidate

    def advance(self, total: int = 0) -> None:
        """Begin the next of about `total` iterations."""
        effort = self.effort
        effort.check_clock()
        self.iteration += 1
        effort.iterations += 1
        if effort.on_progress:
            effort.on_progress(self.iteration, total, self.best.score.losses_mw)

    def _check_target(self) -> None:
        if self.best.score.losses_mw <= self.effort.target_mw and self.best.score.feasible:
            raise Stop("target")
