"""The best taps for one state of the switches: step each group for as long as that helps.

Many questions, such as the steps of a schedule, descend side by side. Each has a row of positions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.taps import Taps
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.taps.leaves import Leaves
from pp_reconfig.search.taps.reach import Reach

Rank = Callable[[Array], Array]
"""Maps each row of tap positions to a row of figures that compare in turn.

Lower is better. The first figure is infinite without convergence.
"""

PATIENCE = 3
"""The steps without a gain that a group of taps tries when others follow it.

Their steps differ from its own, so the gains come unevenly.
"""
_NONE = np.zeros(0, int)


class Setting(NamedTuple):
    """Tap positions and their ranks, with a row for each question."""

    positions: Array
    ranks: Array

    def where(self, rows: Array, other: Setting) -> Setting:
        """This setting, with the `rows` that are true taken from `other`."""
        pairs = zip(other, self, strict=True)
        return Setting(*(np.where(rows[:, None], *pair) for pair in pairs)) if rows.any() else self

    def is_beaten_by(self, other: Setting) -> Array:
        rows, deciding = np.arange(len(self.ranks)), (other.ranks != self.ranks).argmax(axis=1)
        return other.ranks[rows, deciding] < self.ranks[rows, deciding]


class TapDescent:
    """A descent on the tap positions of one state, in which `rank` decides.

    The sweep only proposes, and is left at any positions.
    """

    def __init__(self, taps: Taps, state: State, rank: Rank, sweep: SweepEvaluator) -> None:
        self.taps, self._rank, self.reach = taps, rank, Reach(sweep.grid, taps, state)
        self._leaves = Leaves.of(sweep, taps, state, self.reach)

    def at(self, positions: Array) -> Setting:
        """Rank tap positions. Without convergence, a higher voltage counts as better."""
        ranks = self._rank(positions)
        height = positions @ self.taps.changers["raises"]
        return Setting(positions, np.column_stack([ranks, np.isinf(ranks[:, 0]) * -height]))

    def settle(self, positions: Array, *, exactly: bool) -> Setting:
        """Descend on all groups, and step each group that feeds others with those following.

        Such a step may help only once they follow. `exactly` tries every single step in the end,
        also of the leaves that were only fitted.
        """
        every, leaders = np.arange(self.taps.groups), np.flatnonzero(self.reach.leads)
        current, before = self.descend(self.at(self.taps.whole(positions)), every), None
        while current is not before:
            before = current
            for group in leaders.tolist():
                current = self._slide(current, group, every[every != group])
            if len(leaders) == 1:
                break
        return self._one_by_one(current, every) if exactly and self._leaves else current

    def descend(self, current: Setting, groups: Array) -> Setting:
        """Step the taps of `groups` until no step of any of them helps."""
        if self._leaves and len(leaves := np.intersect1d(groups, self._leaves.groups)):
            fitted = self.at(self._leaves.fitted(current.positions, leaves))
            current = current.where(current.is_beaten_by(fitted), fitted)
            groups = np.setdiff1d(groups, leaves)
        return self._one_by_one(current, groups)

    def _one_by_one(self, current: Setting, groups: Array) -> Setting:
        turn = idle = 0
        while idle < len(groups):
            start, current = current, self._slide(current, groups[turn % len(groups)], _NONE)
            turn, idle = turn + 1, idle + 1 if current is start else 1
        return current

    def _slide(self, best: Setting, group: int, followers: Array) -> Setting:
        """Step a group up while that helps, or else down. `followers` descend after each step."""
        start, patience = best, PATIENCE if len(followers) else 1
        unmoved = np.ones(len(best.positions), bool)
        for direction in (1, -1):
            positions, tries = start.positions, patience * unmoved
            while True:
                stepped = positions + direction * self.taps.raising[group]
                if not (rows := (tries > 0) & self.taps.in_range(stepped)).any():
                    break
                trial = self.descend(
                    self.at(np.where(rows[:, None], stepped, positions)), followers
                )
                gains = rows & best.is_beaten_by(trial)
                best, positions = best.where(gains, trial), trial.positions
                tries, unmoved = np.where(gains, patience, rows * (tries - 1)), unmoved & ~gains
        return best
