"""Coordinates that lie so far from the rest that the net would be drawn as a dot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array

# How many times farther out than all nearer points a point must lie to be a stray.
_GAP_OF_A_FEW, _GAP_OF_MANY = 8, 100
_FEW = 1 / 6


class Region(NamedTuple):
    """A square that holds the net, with room around it."""

    centre: Array
    reach: float

    def holds(self, points: Array) -> bool:
        return bool(np.abs(points - self.centre).max() <= self.reach)


def region_of(points: Iterable[Array]) -> Region:
    """The square that holds the net, grown from the middle past half the points to a wide gap.

    Equal points count once, so a placeholder is a single stray however many buses have it.
    """
    distinct = np.unique(list(points), axis=0)
    centre = np.quantile(distinct, 0.5, axis=0, method="lower")
    radii = np.sort(np.abs(distinct - centre).max(axis=1)).tolist()
    for inside in range(max(2, (len(radii) + 1) // 2), len(radii)):
        are_few = len(radii) - inside <= _FEW * len(radii)
        if radii[inside] > (_GAP_OF_A_FEW if are_few else _GAP_OF_MANY) * radii[inside - 1]:
            return Region(centre, _GAP_OF_A_FEW * radii[inside - 1])
    return Region(centre, _GAP_OF_A_FEW * radii[-1])
