"""Choose the order of the moves that does the least harm."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from math import isnan
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.planning.moves import Move, Moves, Steps
from pp_reconfig.planning.snapshots import Done, Snapshot, Snapshots
from pp_reconfig.search.tolerance import SLIGHT_PU

MOST_ANGLE_DEGREE = 10.0
"""Two sides whose voltages differ by more in phase are never paralleled."""
FREE_SOLVES, SOLVES_PER_MOVE = 300, 12
"""After so many power flows the search stops turning back, and then weighs few moves a step."""


class Harm(NamedTuple):
    """Worst kind first. What the first or the last state violates too does not count."""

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
    reasons: dict[int, str] = field(default_factory=dict)
    """Why a step opens before its partner closes."""


class Ordering:
    """Best first, and lazily: while moves do no harm, no other is solved."""

    def __init__(self, moves: Moves, snapshots: Snapshots, first: Steps, everything: Done) -> None:
        self.moves, self.snapshots, self.first = moves, snapshots, first
        self.length = len(everything)
        self.ends = snapshots[frozenset(first)], snapshots[everything]

    def best(self) -> Path:
        queue: list[tuple[Harm, int, int, Path, Iterator[Move]]] = []
        seen: dict[Done, Harm] = {}

        def push(path: Path) -> None:
            done = frozenset(path.steps)
            if done not in seen or path.harm < seen[done]:
                seen[done] = path.harm
                heapq.heappush(
                    queue, (path.harm, -len(done), next(ticket), path, self.moves.after(done))
                )

        ticket, allowance = count(), FREE_SOLVES
        push(Path(self.first))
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

    def _extend(self, path: Path, move: Move) -> Path:
        done = frozenset(path.steps)
        outcome = self.snapshots[done.union(move.closing, move.opening)]
        harm = path.harm.plus(self._harm(outcome))
        if move.closing and move.opening:
            if reason := self._obstacle(done, move, outcome):
                steps = (*path.steps, *move.opening, *move.closing)
                harm = harm.plus(Harm(interruptions=1))
                return Path(steps, harm, {**path.reasons, move.opening[0]: reason})
            harm = harm.plus(self._harm(self.snapshots[done.union(move.closing)]))
        return Path((*path.steps, *move.closing, *move.opening), harm, path.reasons)

    def _obstacle(self, done: Done, move: Move, outcome: Snapshot) -> str:
        """Why the two sides cannot be paralleled, if they cannot."""
        if (angle := self._angle_degree(done, move)) > MOST_ANGLE_DEGREE:
            return f"the phase shift between the two sides is {angle:.0f} degrees"
        paralleled = self.snapshots[done.union(move.closing)]
        if not paralleled.converged:
            return "the paralleled state has no power flow solution" if outcome.converged else ""
        added = _beyond(paralleled.overload, [self.snapshots[done].overload, outcome.overload])
        if not added.any():
            return ""
        return "paralleling would load {} to {}".format(*self.snapshots.worst(paralleled, added))

    def _angle_degree(self, done: Done, move: Move) -> float:
        """Across the switch that closes the loop or, failing that, across the one that opens it."""
        angle = self.snapshots.angle_degree(done.union(move.closing[:-1]), move.closing[-1])
        if isnan(angle):
            opened = done.union(move.closing, move.opening[:1])
            return self.snapshots.angle_degree(opened, move.opening[0])
        return angle

    def _harm(self, state: Snapshot) -> Harm:
        return Harm(
            collapses=not state.converged,
            overload=_beyond(state.overload, [end.overload for end in self.ends]).sum(),
            voltage=_beyond(state.voltage_excess, [end.voltage_excess for end in self.ends]).sum(),
        )


def _beyond(excess: Array, standing: list[Array]) -> Array:
    """What is new in an excess. One that stands anyway may grow slightly."""
    known = np.max(standing, axis=0)
    return np.maximum(0.0, excess - np.where(known > 0, known + SLIGHT_PU, 0.0))
