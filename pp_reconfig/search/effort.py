"""What a search may spend, and its record, over all of its runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from pp_reconfig._compile import clock


class Stop(BaseException):
    """Unwinds a method, with the reason. A caller's own method must not catch it by accident."""


class NewBest(NamedTuple):
    iteration: int
    evaluations: int
    losses_mw: float
    violation: float
    objective_value: float


@dataclass
class Effort:
    deadline: float = inf
    max_evaluations: float = inf
    target_mw: float = -inf
    """The search stops at a feasible state with no higher losses than these."""
    on_progress: Callable[[int, int, float], None] | None = None
    iterations: int = 0
    evaluations: int = 0
    ran_out: str = ""
    """The stop reason, once the time or the evaluations have been spent."""
    history: list[NewBest] = field(default_factory=list)

    @property
    def evaluations_left(self) -> float:
        return self.max_evaluations - self.evaluations

    @property
    def is_spent(self) -> bool:
        """For a search that ends by itself, and is not stopped."""
        if self.evaluations_left <= 0 or clock() > self.deadline:
            self.run_out("max_evaluations" if self.evaluations_left <= 0 else "time_limit")
            return True
        return False

    def check_clock(self) -> None:
        if clock() > self.deadline:
            raise self.run_out("time_limit")

    def count_evaluation(self) -> None:
        if self.evaluations >= self.max_evaluations:
            raise self.run_out("max_evaluations")
        self.evaluations += 1

    def run_out(self, reason: str) -> Stop:
        self.ran_out = self.ran_out or reason
        return Stop(reason)
