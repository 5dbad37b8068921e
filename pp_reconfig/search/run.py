"""What all methods share: an evaluator, the best state so far, and when to stop."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Protocol

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.grid.score import REJECTED, Reading, Score
from pp_reconfig.grid.trees import Trees
from pp_reconfig.search.screen import Screen
from pp_reconfig.sweep.evaluator import SweepEvaluator


class Evaluator(Protocol):
    """A power flow for radial states."""

    def score(self, state: State) -> Score:
        """Rank the state, or return REJECTED if the power flow does not converge."""

    def read(self, state: State) -> Reading:
        """Return its voltages, loadings and losses."""


@dataclass(frozen=True, eq=False, slots=True)
class Candidate:
    state: State
    score: Score

    def __lt__(self, other: Candidate) -> bool:
        return self.score.beats(other.score)


@dataclass(frozen=True)
class Control:
    """What the caller decides about a run."""

    seed: int = 0
    deadline: float = inf
    target_mw: float = -inf
    on_progress: Callable[[int, int, float], None] | None = None
    starts: tuple[State, ...] = ()
    """Radial states that the answer must match or beat, like the state as found."""


Method = Callable[["Run"], str]
"""Searches, and says why it stopped."""


class Stop(Exception):
    """Unwinds a method when its time is up or its target is met."""


class Run:
    """One search. Methods call `evaluate`, which keeps the best."""

    def __init__(self, trees: Trees, control: Control, evaluator: Evaluator | None = None) -> None:
        self.grid, self.trees, self.control = trees.grid, trees, control
        self.sweep = SweepEvaluator(trees)
        self.evaluator = evaluator or self.sweep
        self.rng = np.random.default_rng(control.seed)
        self.best = Candidate(trees.nearest(), REJECTED)
        self.nearest = self.best.state
        self.starts = (*control.starts, self.nearest)
        self.former_bests: list[State] = []
        self.history: list[tuple[int, int, float, float]] = []
        self.iteration = self.evaluations = 0
        self.lower_bound_mw: float | None = None
        self.stop_reason = ""

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.sweep, self.rng)

    def perform(self, method: Method) -> Run:
        """Let a method search until it ends or is stopped."""
        try:
            self.stop_reason = method(self)
        except Stop as stop:
            self.stop_reason = str(stop)
        return self

    def evaluate(self, state: State) -> Candidate:
        if self.best.score.valid:
            self.check_clock()
        candidate = self.consider(state)
        score = self.best.score
        if score.losses_mw <= self.control.target_mw and score.valid and not score.violation:
            raise Stop("target")
        return candidate

    def consider(self, state: State) -> Candidate:
        """Evaluate, whatever the clock says."""
        candidate = Candidate(state, self.evaluator.score(state))
        self.evaluations += 1
        if candidate < self.best:
            self.former_bests = [self.best.state, *self.former_bests[:3]]
            self.best, score = candidate, candidate.score
            self.history.append(
                (self.iteration, self.evaluations, score.losses_mw, score.violation)
            )
        return candidate

    def check_clock(self) -> None:
        if time.perf_counter() > self.control.deadline:
            raise Stop("time_limit")

    def advance(self, total: int) -> None:
        """Begin the next of about `total` iterations."""
        self.check_clock()
        self.iteration += 1
        if self.control.on_progress:
            self.control.on_progress(self.iteration, total, self.best.score.losses_mw)
