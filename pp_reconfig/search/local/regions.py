"""Regions: a few neighbouring zones, annealed while the rest of the best state stays.

Along narrow limits each region meets them only now and then, and so hardly ever all at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.grid.score import plateaus
from pp_reconfig.search.local.estimator import with_ends_of
from pp_reconfig.search.run import Run

TIES = (4, 9)
"""The range of the least number of ties that a region is grown to."""
WHOLE, VIOLATING = 0.05, 0.8
"""How often the whole net is annealed all the same, and how often a violation is the centre."""


class NearZones(NamedTuple):
    edges: Array  # by edge, whether both its nodes are in the region
    share: float  # of all ties


def draw_region(run: Run) -> NearZones:
    """Grow a region from a zone where limits bind. Take the whole net, unless far larger."""
    grid, estimator, rng = run.grid, run.estimator, run.rng
    whole = NearZones(np.ones(len(grid.edges), bool), 1.0)
    ties = estimator.critical_ties(run.best.state)
    if run.graph.loops <= 2 * TIES[0] or not len(ties) or rng.random() < WHOLE:
        return whole
    zones = estimator.tree.places["zone"][grid.edges["nodes"]]
    violations = estimator.tree.grades["violation"]
    centres = np.flatnonzero(violations > plateaus(grid.tolerated))
    centres = centres if len(centres) and rng.random() < VIOLATING else zones[ties].ravel()
    inside, least = np.arange(len(violations)) == rng.choice(centres), rng.integers(*TIES)
    pairs = zones[grid.ties(run.best.state)]
    while (count := np.count_nonzero(inside[pairs].all(axis=1))) < least:
        border = pairs[inside[pairs].sum(axis=1) == 1]
        if not len(border):
            break
        inside[rng.choice(border)] = True
    if not 0 < count <= len(pairs) / 2:
        return whole
    return NearZones(inside[zones].all(axis=1), count / len(pairs))


def relinked_in(run: Run, region: NearZones, harmony: State) -> State:
    """The best state, with the harmony's open points in the region."""
    best = run.best.state
    reluctance = np.where(region.edges, 1 + (harmony != CLOSED), 3 * (best != CLOSED))
    state = run.graph.span(reluctance + run.rng.random(len(best)) / 2)
    return with_ends_of(state, best)
