"""The best taps for one state of the switches: step each group for as long as that helps.

Many questions, such as the steps of a schedule, descend side by side. Each has a row of positions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, Array, Grid, State
from pp_reconfig.grid.taps import HELD, Taps

Rank = Callable[[Array], Array]
"""For each row of positions, a row of figures that compare in turn. Lower is better. The first is
infinite without convergence."""


class Setting(NamedTuple):
    """A row a question."""

    positions: Array
    ranks: Array


class Reach(NamedTuple):
    """By group, what it feeds in one state."""

    other_groups: Array
    ties: Array


def reach_of(grid: Grid, taps: Taps, state: State) -> Reach:
    group_of, nodes = taps.changers["group"][taps.windings["changer"]], grid.edges["nodes"]
    reach, ties = Reach(*np.zeros((2, taps.groups), bool)), grid.ties(state)
    for group in range(taps.groups):
        conducts = state == CLOSED
        conducts[taps.windings["edge"][group_of == group]] = False
        parts = components(len(grid.nodes), nodes[conducts])
        is_fed = ~np.isin(parts, parts[grid.is_source])
        others = taps.windings["edge"][(group_of != group) & (group_of != HELD)]
        reach.other_groups[group] = is_fed[nodes[others]].any()
        reach.ties[group] = is_fed[nodes[ties]].any()
    return reach


class TapDescent:
    def __init__(self, taps: Taps, rank: Rank) -> None:
        self.taps, self._rank = taps, rank

    def at(self, positions: Array) -> Setting:
        """Where the power flow does not converge, a higher voltage counts as better."""
        ranks = self._rank(positions)
        height = positions @ self.taps.changers["raises"]
        return Setting(positions, np.column_stack([ranks, np.isinf(ranks[:, 0]) * -height]))

    def whole(self, positions: Array) -> Setting:
        """At the nearest whole steps, which a continuous controller may have left."""
        changers = self.taps.changers
        nearest = np.round(positions).clip(
            np.ceil(changers["lowest"]), np.floor(changers["highest"])
        )
        return self.at(np.where(changers["group"] == HELD, positions, nearest))

    def descend(self, current: Setting, groups: Iterable[int]) -> Setting:
        """Until no step of one of these groups helps."""
        groups, idle = list(groups), 0
        while idle < len(groups):
            groups = [*groups[1:], group := groups[0]]
            start, current = current, self._slide(current, group, ())
            idle = idle + 1 if current is start else 1
        return current

    def settle(self, current: Setting, groups: Array, leading: Array) -> Setting:
        """`descend`. The step of a leading group, which feeds others, may help once they follow."""
        current, before = self.descend(current, groups), None
        leaders = groups[leading[groups]]
        while current is not before:
            before = current
            for group in leaders:
                current = self._slide(current, group, groups[groups != group])
            if len(leaders) == 1:
                break
        return current

    def _slide(self, current: Setting, group: int, followers: Iterable[int]) -> Setting:
        """Up, and where that does not help, down."""
        unmoved = np.ones(len(current.positions), bool)
        for direction in (1, -1):
            rows = unmoved.copy()
            while True:
                stepped = current.positions + direction * self.taps.raising[group]
                if not (rows := rows & self.taps.in_range(stepped)).any():
                    break
                trial = self.at(np.where(rows[:, None], stepped, current.positions))
                trial = self.descend(trial, followers)
                if not (rows := rows & _is_lower(trial.ranks, current.ranks)).any():
                    break
                pairs = zip(trial, current, strict=True)
                current = Setting(*(np.where(rows[:, None], new, old) for new, old in pairs))
                unmoved &= ~rows
        return current


def _is_lower(ranks: Array, others: Array) -> Array:
    rows, deciding = np.arange(len(ranks)), (ranks != others).argmax(axis=1)
    return ranks[rows, deciding] < others[rows, deciding]
