"""Which operations can come next, by topology alone."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.results.change import Change
from pp_reconfig.results.studied import closed_in
from pp_reconfig.studies.plan.feeding import Feeding
from pp_reconfig.studies.plan.tap_steps import Done, Operation, switches_in

DISCONNECTORS = ("DS", "DISCONNECTOR")
"""How the `type` of a switch begins that can neither make nor break load."""
MOST_SPLITS = 12
"""How many of a dead ring's switches are tried for splitting it."""
_BUS_MW = 1e-6  # a bus without load is worth keeping supplied, too


class Move(NamedTuple):
    """An operation, after the switches that are opened to make it possible."""

    operation: Operation
    borrowed: tuple[int, ...] = ()
    interrupted_mw: float = 0.0
    detours: int = 0
    """The rings that it splits, or 1 if it lets a loop of the plan's own making stand.

    Isolating for planned work before all load has moved counts for more than either.
    """


class Turn(IntEnum):
    """Of equally harmless operations, which comes first."""

    DEAD_DISCONNECTOR = auto()
    RECLOSING = auto()
    DEAD_OPENING = auto()
    RESUPPLY = auto()
    OPENING = auto()
    CLOSING = auto()


class Moves:
    """The operations that lead from any state to the end of a change.

    A switch that is not locked may be borrowed: opened for a while, and closed again.
    """

    def __init__(self, net: Net, change: Change) -> None:
        """`net` is in the state from which operations are counted."""
        self.wiring = wiring = Wiring(net)
        self.rows, self._found = net[change.table].index, closed_in(net)
        self._end = closed_in(net, change.switches.after)
        self.is_disconnector = disconnectors(net)
        self._can_borrow = ~self.is_disconnector & ~self.rows.isin(change.locked)
        needs_supply = wiring.live(self._end)[wiring.of_bus]
        worth = (np.abs(demand_mw(net)) + _BUS_MW) * needs_supply
        self._worth = np.bincount(wiring.of_bus, worth, wiring.size)
        self.feeding = lru_cache(64)(self._feeding)
        self._looped_as_found = self.feeding(Done()).looped
        self._on_ring = np.isin(
            np.arange(len(self.rows)), list(Feeding(wiring, self._end, self._worth).looped)
        )
        self._isolating = set(self.rows.get_indexer(change.isolating).tolist())
        self._kv = net.bus.vn_kv[net[change.table].get("bus", net.line.from_bus)].to_numpy()
        self._may_split = bool(change.studied.faults) and self._on_ring.any()

    @property
    def may_move(self) -> Array:
        """By row, whether any order can operate it."""
        moving = self._found != self._end
        return moving | self._can_borrow & (self._may_split or self.is_disconnector[moving].any())

    def closed(self, done: Done) -> Array:
        return self._found ^ self.rows.isin(switches_in(done))

    def after(self, done: Done, last: Operation | None) -> list[Move]:
        """The moves that can follow `done`, whose `last` operation is given; the usual first."""
        closed, feeding = self.closed(done), self.feeding(done)
        pending = np.flatnonzero(closed != self._end).tolist()
        last_to_open = {at for at in self._isolating if closed[at]}
        if not (sooner := set(pending) - last_to_open):
            last_to_open, sooner = set(), set(pending)
        has_loop = not (feeding.looped - self._looped_as_found).isdisjoint(sooner)
        is_last = self.rows == last if isinstance(last, int) else np.zeros(len(closed), bool)
        near = set(self.wiring.ends[: len(closed)][is_last].ravel()) - set(self.wiring.of_bus)
        resupplying = self._resupplying(closed)

        def stage(at: int) -> float:
            """Planned work ends with the ties whose loops only its isolating switches open.

            Of those, the low-voltage side opens first, and closes last.
            """
            if at in self._isolating:
                return 2 + self._kv[at] if closed[at] else -self._kv[at]
            if closed[at] or not last_to_open:
                return 0
            looped = self.feeding(done ^ {int(self.rows[at])}).looped
            return int(looped.isdisjoint(sooner - {at}))

        def rank(at: int) -> tuple[float, Turn, bool, bool]:
            is_elsewhere = near.isdisjoint(self.wiring.ends[at])  # finish one branch first
            turn = self._turn(at, closed, feeding, resupplying)
            return stage(at), turn, is_elsewhere, self.is_disconnector[at] == closed[at]

        moves = []
        for at in sorted(pending, key=rank):
            label = int(self.rows[at])
            finishes = closed[at] and not near.isdisjoint(self.wiring.ends[at])
            waits = int(has_loop and at not in feeding.looped and not finishes)
            waits += len(pending) if at in last_to_open else 0
            moves.append(Move(label, (), round(feeding.carried.get(at, 0.0), 9), waits))
            for borrowed in self._to_borrow(at, closed, feeding):
                (opened := closed.copy())[[*borrowed, at]] = False
                lost = self.wiring.live(closed) & ~self.wiring.live(opened)
                labels, mw = self.rows[list(borrowed)].tolist(), round(self._worth[lost].sum(), 9)
                detours = waits if self.is_disconnector[at] else len(borrowed)
                moves.append(Move(label, tuple(labels), mw, detours))
        return moves

    def _feeding(self, done: Done) -> Feeding:
        return Feeding(self.wiring, self.closed(done), self._worth)

    def _resupplying(self, closed: Array) -> set[int]:
        """The links that lead to a dead bus which needs supply, if only through a dead line."""
        ends, islands = self.wiring.ends, self.wiring.islands(closed)
        is_dead = islands != islands[self.wiring.upstream]
        waiting = np.isin(islands, islands[is_dead & (self._worth > 0)])
        waiting[ends[waiting[ends].any(axis=1) & is_dead[ends].all(axis=1)]] = True
        return set(np.flatnonzero(waiting[ends].any(axis=1)).tolist())

    def _turn(self, at: int, closed: Array, feeding: Feeding, resupplying: set[int]) -> Turn:
        live_ends = feeding.live_ends(at)
        if not live_ends and self.is_disconnector[at]:
            return Turn.DEAD_DISCONNECTOR
        if closed[at]:
            return Turn.OPENING if live_ends else Turn.DEAD_OPENING
        if live_ends == 1 and self._found[at]:
            return Turn.RECLOSING
        return Turn.RESUPPLY if at in resupplying else Turn.CLOSING

    def _to_borrow(self, at: int, closed: Array, feeding: Feeding) -> list[tuple[int, ...]]:
        """The sets of switches whose opening may let the row `at` be operated."""
        if self.is_disconnector[at] and feeding.live_ends(at):
            sets = self._unloading(at, closed)
        elif not closed[at] and feeding.live_ends(at) == 1 and self._may_split:
            sets = self._splitting(at, closed)
        else:
            return []
        return list(dict.fromkeys(tuple(rows.tolist()) for rows in sets if len(rows)))

    def _unloading(self, at: int, closed: Array) -> Iterator[Array]:
        """The switches around either side of a disconnector, and those that feed both."""
        ends, spare = self.wiring.ends[: len(closed)], closed & self._can_borrow
        (others := closed.copy())[at] = False
        zones = self.wiring.islands(others & ~spare)
        near, far = (spare & ((zones[ends] == zones[end]).sum(axis=1) == 1) for end in ends[at])
        fed = self.wiring.live(others & ~near & ~far)[ends].any(axis=1)
        yield from map(np.flatnonzero, (near, far, (near ^ far) & fed))

    def _splitting(self, at: int, closed: Array) -> Iterator[Array]:
        """Each switch of the dead ring that `at` energises: alone, and with those of its spurs."""
        ends, islands = self.wiring.ends[: len(closed)], self.wiring.islands(closed)
        (dead,) = ends[at][~self.wiring.live(closed)[ends[at]]]
        spare = closed & self._can_borrow & (islands[ends[:, 0]] == islands[dead])
        zones = self.wiring.islands(closed & ~(spare & ~self._on_ring))
        spurs = np.flatnonzero(spare & ((zones[ends] == zones[dead]).sum(axis=1) == 1))
        ring = np.flatnonzero(spare & self._on_ring)
        splits = ring[:: 1 + len(ring) // (MOST_SPLITS + 1), None]
        yield from (*splits, spurs, *(np.append(split, spurs) for split in splits))


def disconnectors(net: Net) -> Array:
    """By row of the decision table, whether it is a disconnector."""
    kinds = net.switch.get("type", [None] * len(net.switch)) if len(net.switch) else net.line.index
    return np.array([str(kind).strip().upper().startswith(DISCONNECTORS) for kind in kinds], bool)
