"""Search for the order of operations that meets the limits, and interrupts least."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count
from math import isnan
from operator import add
from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import InputError, listed, named
from pp_reconfig.net.wiring import skewed_windings
from pp_reconfig.studies.plan.clearing import Step
from pp_reconfig.studies.plan.moves import Move
from pp_reconfig.studies.plan.snapshots import Snapshots, beyond
from pp_reconfig.studies.plan.tap_steps import Done, Operation, TapStep

MOST_ANGLE_DEGREE = 10.0
"""The largest phase angle between two sides at which they may be paralleled."""
NO_LOAD_KA = 0.0005
"""The current that a disconnector can make or break."""
STAGES = (
    (("collapses", "excess_after_fault", "interrupted_mw", "brief_excess", "detours"), 200, 2),
    (("collapses", "excess_after_fault", "detours"), 300, 20),
    ((), 1000, 20),
)
"""The kinds of `Harm` for which the search turns back; its tries; and more for each operation."""
_SPLITS = "takes load off the dead ring, which one infeed alone cannot carry"


class NoSafeOrderError(InputError):
    """Raised if no safe order is found, or if the net is not the one that the order is for."""


class Harm(NamedTuple):
    """What an order of safe steps costs, the worst first. What its ends violate does not count."""

    collapses: float = 0  # only in a net that has no power flow at one end of the plan
    excess_after_fault: float = 0  # over the limits that may be violated for a moment, as below
    interrupted_mw: float = 0
    brief_excess: float = 0
    detours: float = 0
    borrowed: float = 0

    def plus(self, other: Harm) -> Harm:
        return Harm(*map(add, self, other))


class Path(NamedTuple):
    done: Done
    moves: tuple[Move, ...] = ()
    harm: Harm = Harm()


class Entry(NamedTuple):
    """A path in the queue, alone or with a next move that is still to be solved."""

    ticket: int
    path: Path
    move: Move | None = None

    def rank(self, kinds: tuple[str, ...]) -> tuple[float, ...]:
        """These `kinds` of harm count before the progress, and the others after it."""
        harm = self.path.harm.plus(_foreseen(self.move)) if self.move else self.path.harm
        progress = len(self.path.moves) + bool(self.move)
        return *(getattr(harm, kind) for kind in kinds), -progress, *harm, self.ticket


class Ordering:
    """A best-first search over single operations. A step is solved only when its turn comes.

    No step may violate a limit, parallel two sides out of phase, have a disconnector switch load,
    or energise a bus that is dead before and after.
    """

    def __init__(self, snapshots: Snapshots, start: Done, end: Done) -> None:
        self.snapshots, self.moves, self.start, self.end = snapshots, snapshots.moves, start, end
        ends = [condition[done] for condition in snapshots.every for done in (start, end)]
        # A net that meets its voltage limits at both ends must do so in every step.
        self._binds = ~snapshots.is_on_faults & (not snapshots.change.follows_fault)
        self._binds &= not any(state.brief_excess[self._binds].any() for state in ends)
        self._obstacles: dict[tuple[Done, Operation], str] = {}
        self._visited: set[Done] = set()
        self._tickets = count(1)

    def best(self) -> list[Step]:
        entries, operations = [Entry(0, Path(self.start))], len(self.start ^ self.end)
        for kinds, patience, per_operation in STAGES:
            queue = sorted((entry.rank(kinds), entry) for entry in entries)
            tries = patience + per_operation * operations
            while queue and tries:
                _, entry = heapq.heappop(queue)
                if entry.move is None and entry.path.done == self.end:
                    return self._steps(entry.path)
                tries -= bool(entry.move)
                for following in self._following(entry):
                    heapq.heappush(queue, (following.rank(kinds), following))
            entries = [entry for _, entry in queue]
        raise self._refusal()

    def _following(self, entry: Entry) -> Iterator[Entry]:
        ticket, path, move = entry
        if move is None and path.done not in self._visited:
            self._visited.add(path.done)
            yield from (Entry(next(self._tickets), path, move) for move in self._moves_after(path))
        elif move and path.done ^ {*move.borrowed, move.operation} not in self._visited:
            yield from [Entry(ticket, longer)] if (longer := self._extended(path, move)) else ()

    def _moves_after(self, path: Path) -> list[Move]:
        """The taps move last, unless the next switching would do harm without them."""
        switching = self.moves.after(path.done, path.moves[-1].operation if path.moves else None)
        taps = map(Move, self.snapshots.tap_steps.after(path.done))
        return [*switching[:1], *taps, *switching[1:]]

    def _extended(self, path: Path, move: Move) -> Path | None:
        done, harm = path.done, path.harm.plus(_foreseen(move))
        for operation in (*move.borrowed, move.operation):
            outcome = self._misuse(done, operation) or self._outcome(done, operation)
            if isinstance(outcome, str):
                self._obstacles[done, operation] = outcome
                return None
            done, harm = done ^ {operation}, harm.plus(outcome)
        return Path(done, (*path.moves, move), harm)

    def _misuse(self, done: Done, operation: Operation) -> str:
        """Why a switch may not be operated now, whatever the state that follows; or ""."""
        if isinstance(operation, TapStep):
            return ""
        at, feeding = self.moves.rows.get_loc(operation), self.moves.feeding(done)
        if self._parallels(done, operation):
            if (angle := self.snapshots.angle_degree(done, operation)) > MOST_ANGLE_DEGREE:
                return f"the phase shift between the two sides is {angle:.0f} degrees"
            if feeding.is_skewed(at):
                units = dict.fromkeys(unit for unit, _ in skewed_windings(self.snapshots.net))
                return (
                    "the two sides may be out of phase, since vector_group contradicts the phase "
                    f"shift of {named(units)}"
                )
        if self.moves.is_disconnector[at] and feeding.live_ends(at):
            i_ka = np.max(
                [condition.switched_ka(done, operation) for condition in self.snapshots.every]
            )
            if not i_ka <= NO_LOAD_KA:
                return f"disconnector {operation} would switch {1e3 * i_ka:,.1f} A"
        return ""

    def _parallels(self, done: Done, operation: Operation) -> bool:
        if isinstance(operation, TapStep):
            return False
        at = self.moves.rows.get_loc(operation)
        return not self.moves.closed(done)[at] and self.moves.feeding(done).live_ends(at) == 2

    def _outcome(self, done: Done, operation: Operation) -> Harm | str:
        """The harm of the state after an operation, in its worst condition; or why it is unsafe."""
        after, parallels, harms = done ^ {operation}, self._parallels(done, operation), []
        doing = "paralleling" if parallels else "the step"
        # Without an angle, only the circulating current shows a phase shift.
        is_blind = parallels and isnan(self.snapshots.angle_degree(done, operation))
        for condition in ([self.snapshots.with_angles] if is_blind else []) + self.snapshots.every:
            # Controllers are held while two sides are in parallel.

            state = condition.moment(done, after) if parallels else condition[after]

            first, last = condition[self.start], condition[self.end]

            if not state.converged and first.converged and last.converged:
                return f"{doing} would leave no power flow solution"

            if (woken := state.supplied & ~first.supplied & ~last.supplied).any():
                return f"{doing} would energise bus {listed(condition.net.bus.index[woken])}"

            excess = beyond(state.strict_excess, [first.strict_excess, last.strict_excess])

            brief = beyond(state.brief_excess, [first.brief_excess, last.brief_excess])

            if (excess := excess + brief * self._binds).any():
                return f"{doing} would {condition.worst(state, excess, would=True)}"

            kind = "excess_after_fault" if condition.change.follows_fault else "brief_excess"

            harms.append(Harm(not state.converged, **{kind: round(brief.sum(), 9)}))
        return max(harms)

    def _steps(self, path: Path) -> list[Step]:
        """The steps of a path. Each that interrupts, or is borrowed, says why."""
        steps: list[Step] = []
        first = {operation: cause for (_, operation), cause in reversed(self._obstacles.items())}
        for at, (operation, borrowed, interrupted_mw, _) in enumerate(path.moves):
            later = (first.get(move.operation) for move in path.moves[at + 1 :])
            reason = (
                f"opens first: {next(filter(None, later), 'closing first would violate a limit')}"
            )
            if not borrowed:
                steps.append(Step(operation, reason if interrupted_mw else ""))
            elif self.moves.is_disconnector[self.moves.rows.get_loc(operation)]:
                note = f"opens first: disconnector {operation} cannot switch load"
                steps += (*(Step(row, note) for row in borrowed), Step(operation))
            else:
                steps += (*(Step(row, _SPLITS) for row in borrowed), Step(operation))
        return steps

    def _refusal(self) -> NoSafeOrderError:
        table = self.snapshots.change.table
        furthest = min(
            self._visited, key=lambda done: (len(self.end ^ done), len(self.start ^ done))
        )
        causes = [
            cause if isinstance(operation, TapStep) else f"at net.{table} {operation}, {cause}"
            for (done, operation), cause in self._obstacles.items()
            if done == furthest and operation in self.end ^ done
        ]
        return NoSafeOrderError(
            f"No safe order of the operations was found: {'; '.join(causes[:4])}. Correct the data "
            "if it is wrong, or run the study again with these in the argument locked."
        )


def _foreseen(move: Move) -> Harm:
    """The harm of a move that needs no power flow."""
    return Harm(0, 0, move.interrupted_mw, 0, move.detours, len(move.borrowed))
