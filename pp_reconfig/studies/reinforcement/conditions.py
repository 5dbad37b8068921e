"""A plan, and the conditions that it must meet."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.tables import Element
from pp_reconfig.studies.reinforcement.situation import Built, Grade, Situation, Taps


class Plan(NamedTuple):
    """What is built, the normal state and then one after each fault, and the chosen taps."""

    built: Built
    states: tuple[bytes, ...]
    taps: Taps = ()

    @property
    def normal(self) -> State:
        return np.frombuffer(self.states[0], np.int8).copy()

    def switched(self, slot: int, state: bytes) -> Plan:
        return Plan(self.built, (*self.states[:slot], state, *self.states[slot + 1 :]), self.taps)

    def without(self, measure: int) -> Plan:
        return self._replace(built=self.built - {measure})


class Condition(NamedTuple):
    """The limits of a situation must hold in one of a plan's states."""

    situation: Situation | None  # None if load stays unsupplied in any state
    slot: int = 0
    applies: Callable[[Built], bool] = lambda _: True
    """A fault takes out a whole row or one of its parallel units, depending on what is built."""
    fault: Element | None = None

    def grade(self, plan: Plan) -> Grade:
        if self.situation is None or (self.situation.ties and self.lacks(plan)):
            return Grade(1.0, 1.0)
        return self.situation.grade(*self._arguments(plan))

    @property
    def swept(self) -> Situation:
        """The situation of a condition that is known to have one."""
        assert self.situation
        return self.situation

    def read(self, plan: Plan) -> Reading:
        return self.swept.read(*self._arguments(plan))

    def lacks(self, plan: Plan) -> set[int]:
        """The sites of the new branches that its state uses, but that the plan does not build."""
        return self.swept.lacks(plan.built, plan.states[self.slot]) if self.situation else set()

    def is_violated(self, plan: Plan) -> bool:
        return self.applies(plan.built) and self.grade(plan).violation > 0

    def _arguments(self, plan: Plan) -> tuple[Built, bytes, Taps]:
        return plan.built, plan.states[self.slot], () if self.slot else plan.taps
