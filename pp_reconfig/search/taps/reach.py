"""What each group of tap changers feeds, and the settings a step away."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, Array, Grid, State
from pp_reconfig.grid.taps import HELD, Taps

FEW_GROUPS = 3
"""Up to so many, all combinations of their steps are tried."""


class Reach:
    """What each group of tap changers feeds in one state."""

    def __init__(self, grid: Grid, taps: Taps, state: State) -> None:
        nodes, group_of = grid.edges["nodes"], taps.changers["group"][taps.windings["changer"]]
        self.leads, self.feeds_ties = np.zeros((2, taps.groups), bool)
        """By group, whether it feeds another group, and a tie."""
        self.leaf_of = np.full(len(grid.nodes), HELD)
        """By node, the group that feeds it and no other group."""
        ties = nodes[grid.ties(state)]
        for group in range(taps.groups):
            conducts = state == CLOSED
            conducts[taps.windings["edge"][group_of == group]] = False
            parts = components(len(grid.nodes), nodes[conducts])
            is_fed = np.bincount(parts[grid.is_source], minlength=len(parts))[parts] == 0
            others = taps.windings["edge"][(group_of != group) & (group_of != HELD)]
            self.leads[group], self.feeds_ties[group] = (
                is_fed[nodes[others]].any(),
                is_fed[ties].any(),
            )
            self.leaf_of[is_fed & ~self.leads[group]] = group


def settings_around(
    taps: Taps, positions: Array, groups: Array, furthest: int = 1
) -> Iterator[Array]:
    """These, and those up to so many steps away in some of these groups. The nearest come first,
    and among them the higher voltages."""
    if len(groups) <= FEW_GROUPS:
        every = product(range(furthest, -furthest - 1, -1), repeat=len(groups))
        steps = np.array(sorted(every, key=lambda each: np.abs(each).max(initial=0)))
    else:
        ones = np.vstack([np.ones(len(groups)), np.eye(len(groups))])
        steps = np.vstack([0 * ones[0], ones, -ones])
    settings = positions + steps @ taps.raising[groups]
    return (each for each in settings if len(groups) and taps.in_range(each))
