"""What each group of tap changers feeds, and the settings a step away."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, Array, Grid, State
from pp_reconfig.grid.taps import HELD, Taps

FEW_GROUPS = 3
"""The most groups for which all combinations of their steps are tried."""


class Reach:
    """What each group of tap changers feeds in one state."""

    def __init__(self, grid: Grid, taps: Taps, state: State) -> None:
        nodes, groups = grid.edges["nodes"], taps.changers["group"][taps.windings["changer"]]
        conducts, edges = state == CLOSED, taps.windings["edge"]
        parting = (groups != HELD) & conducts[edges]
        edges, groups = edges[parting], groups[parting]
        conducts[edges] = False
        areas = components(len(grid.nodes), nodes[conducts])
        above, below = _downwards(areas[nodes[edges]], areas[grid.is_source], len(areas))
        fed_by = np.full(len(areas), HELD)
        fed_by[below] = groups
        has_ties = np.isin(np.arange(len(areas)), areas[nodes[grid.ties(state)]])
        while not has_ties[above[has_ties[below]]].all():
            has_ties[above[has_ties[below]]] = True
        every = np.arange(taps.groups)
        self.leads = np.isin(every, fed_by[above][fed_by[above] != groups])
        """By group, whether it feeds another."""
        self.feeds_ties = np.isin(every, groups[has_ties[below]])
        self.leaf_of = np.where(np.append(self.leads, True)[fed_by], HELD, fed_by)[areas]
        """By node, the group that feeds it, if that group feeds no other group; else `HELD`."""


def _downwards(pairs: Array, sources: Array, areas: int) -> tuple[Array, Array]:
    """Of each pair of areas, the one nearer to a source, and the other."""
    depth = np.full(areas, np.inf)
    depth[sources] = 0
    while (np.ptp(np.nan_to_num(depth[pairs]), axis=1) > 1).any():
        np.minimum.at(depth, pairs, depth[pairs[:, ::-1]] + 1)
    is_reversed = depth[pairs[:, 0]] > depth[pairs[:, 1]]
    above, below = np.where(is_reversed[:, None], pairs[:, ::-1], pairs).T
    return above, below


def settings_around(
    taps: Taps, positions: Array, groups: Array, furthest: int = 1
) -> Iterator[Array]:
    """Yield `positions`, and the settings up to `furthest` steps away in some of `groups`.

    The nearest come first, and among them the higher voltages.
    """
    if len(groups) <= FEW_GROUPS:
        every = product(range(furthest, -furthest - 1, -1), repeat=len(groups))
        steps = np.array(sorted(every, key=lambda each: np.abs(each).max(initial=0)))
    else:
        ones = np.vstack([np.ones(len(groups)), np.eye(len(groups))])
        steps = np.vstack([0 * ones[0], ones, -ones])
    settings = positions + steps @ taps.raising[groups]
    return (each for each in settings if len(groups) and taps.in_range(each))
