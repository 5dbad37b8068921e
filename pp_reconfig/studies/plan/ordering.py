"""Choose the order of the moves that does the least harm."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, islice
from math import isnan
from typing import NamedTuple

import numpy as np

from pp_reconfig.studies.plan.moves import Move, Moves, Steps
from pp_reconfig.studies.plan.snapshots import Snapshot, Snapshots, beyond
from pp_reconfig.studies.plan.tap_steps import Done, Operation

MOST_ANGLE_DEGREE = 10.0
"""The largest phase angle between two sides at which they may be paralleled."""
FREE_SOLVES, SOLVES_PER_MOVE = 300, 12
"""The power flows after which the search stops backtracking, and those of each step after that."""


class Harm(NamedTuple):
    """The harm that an order of steps does, the worst kind first.

    What the first or the last state violates too does not count.
    """

    collapses: float = 0
    overload: float = 0
    interruptions: float = 0
    voltage: float = 0

    def plus(self, other: Harm) -> Harm:
        return Harm(*np.add(self, other).tolist())


@dataclass(frozen=True)
class Path:
    steps: Steps
    harm: Harm = field(default_factory=Harm)
    reasons: dict[Operation, str] = field(default_factory=dict)
    """The reason for each opening that comes before the closing of its move."""


class Ordering:
    """A lazy best-first search for the order of moves: while moves do no harm, no other is solved.

    After a fault every step must keep the limits, if need be by a short interruption.
    """

    def __init__(self, moves: Moves, snapshots: Snapshots, start: Done, end: Done) -> None:
        self.moves, self.snapshots, self.start = moves, snapshots, start
        self.is_strict = snapshots.change.meets_fault
        self.length = len(start ^ end)
        self.ends = snapshots.at_worst(start), snapshots.at_worst(end)

    def best(self) -> Path:
        queue: list[tuple[Harm, int, int, Path, Iterator[Move]]] = []
        seen: dict[Done, Harm] = {}

        def push(path: Path) -> None:
            done = frozenset(path.steps)
            if done not in seen or path.harm < seen[done]:
                seen[done] = path.harm
                entry = (path.harm, -len(done), next(ticket), path, self._moves_after(done))
                heapq.heappush(queue, entry)

        ticket, allowance = count(), FREE_SOLVES
        push(Path(()))
        while len((path := queue[0][3]).steps) < self.length:
            if move := next(queue[0][4], None):
                push(self._extend(path, move))
            else:
                heapq.heappop(queue)
            if len(self.snapshots) > allowance:
                queue[:] = [min(queue, key=lambda entry: (entry[1], entry[0], entry[2]))]
                seen.clear()
                allowance = len(self.snapshots) + SOLVES_PER_MOVE
        return path

    def _moves_after(self, done: Done) -> Iterator[Move]:
        """Yield the moves that can follow the steps `done`.

        The taps move last, unless the next switching would do harm without them.
        """
        switching = self.moves.after(done, may_interrupt=self.is_strict)
        yield from islice(switching, 1)
        yield from (Move((), (step,)) for step in self.snapshots.tap_steps.after(done))
        yield from switching

    def _paralleled(self, done: Done, move: Move) -> Snapshot:
        """The state between a move's closing and opening, with controlled taps held as before."""
        before = self.start ^ done
        return self.snapshots.at_worst(before ^ frozenset(move.closing), taps_of=before)

    def _after(self, done: Done) -> Snapshot:
        """The state that the steps `done` lead to from the start, in its worst condition."""
        return self.snapshots.at_worst(self.start ^ done)

    def _extend(self, path: Path, move: Move) -> Path:
        done = frozenset(path.steps)
        outcome = self._after(done.union(move.closing, move.opening))
        harm = path.harm.plus(self._harm(outcome))
        if move.interrupts:
            reasons = (
                {move.opening[0]: "closing first would break a limit"} if self.is_strict else {}
            )
            harm = harm.plus(Harm(interruptions=1))
            return Path((*path.steps, *move.opening), harm, path.reasons | reasons)
        if move.closing and move.opening:
            if reason := self._obstacle(done, move, outcome):
                steps = (*path.steps, *move.opening, *move.closing)
                harm = harm.plus(Harm(interruptions=1))
                return Path(steps, harm, {**path.reasons, move.opening[0]: reason})
            harm = harm.plus(self._harm(self._paralleled(done, move)))
        return Path((*path.steps, *move.closing, *move.opening), harm, path.reasons)

    def _obstacle(self, done: Done, move: Move, outcome: Snapshot) -> str:
        """Why the two sides of a move cannot be paralleled, or "" if they can."""
        if (angle := self._angle_degree(done, move)) > MOST_ANGLE_DEGREE:
            return f"the phase shift between the two sides is {angle:.0f} degrees"
        paralleled = self._paralleled(done, move)
        if not paralleled.converged:
            return "the paralleled state has no power flow solution" if outcome.converged else ""
        added = beyond(
            paralleled.strict_excess, [self._after(done).strict_excess, outcome.strict_excess]
        )
        if not added.any():
            return ""
        return f"paralleling would {self.snapshots.worst(paralleled, added, would=True)}"

    def _angle_degree(self, done: Done, move: Move) -> float:
        """The voltage angle across the switch that closes a move's loop, else across its opener."""
        angle = self.snapshots.angle_degree(
            self.start ^ done.union(move.closing[:-1]), move.closing[-1]
        )
        if isnan(angle):
            opened = done.union(move.closing, move.opening[:1])
            return self.snapshots.angle_degree(self.start ^ opened, move.opening[0])
        return angle

    def _harm(self, state: Snapshot) -> Harm:
        overload = beyond(state.strict_excess, [end.strict_excess for end in self.ends]).sum()
        voltage = beyond(state.brief_excess, [end.brief_excess for end in self.ends]).sum()
        return Harm(not state.converged, overload + voltage * self.is_strict, 0, voltage)
