"""Tolerate the violations that switching barely touches, so that they distort nothing else."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.taps import Taps
from pp_reconfig.search.run import Run


def unavoidable_violations(run: Run) -> Array:
    """By limit, the excess to tolerate: any, on an edge that no exchange reroutes, and on a bus
    fed through such edges alone."""
    grid, estimator = run.grid, run.estimator
    estimator.load(run.best.state)
    rerouted = np.zeros(len(grid.edges), bool)
    for tie in grid.ties(run.best.state):
        if len(estimator.loop(tie)) > 1:
            rerouted[estimator.ring(tie)] = True
    steady = (run.best.state == CLOSED) & ~rerouted
    labels = components(len(grid.nodes), grid.edges["nodes"][steady])
    buses, switches = np.isin(labels, labels[grid.is_source]), ~rerouted[grid.switches["edge"]]
    fixed = grid.by_limit(buses, ~rerouted, switches)
    return np.where(fixed & (_excess(run) > 0), np.inf, grid.tolerated)


def barely_touched_violations(run: Run, search: Callable[[Grid], Run]) -> Array:
    """By limit, the excess to tolerate: a little above the least, if it is hardly worse in the
    state that is best when that limit is ignored."""
    grid, least, slight = run.grid, _excess(run), run.grid.limits["slight"]
    counted = (least > 0) & (grid.tolerated == 0)
    if not counted.any():
        return grid.tolerated
    ignoring = search(grid.tolerating(np.where(counted, np.inf, grid.tolerated)))
    slightly_worse = counted & (np.abs(_excess(ignoring) - least) <= slight)
    return np.where(slightly_worse, least + slight, grid.tolerated)


def despite_taps(grid: Grid, taps: Taps, read_at: Callable[[Array], Reading]) -> Array:
    """By limit, the tolerated excess, or 0 where a step of all taps changes the excess notably."""
    if not grid.tolerated.any():
        return grid.tolerated
    ends, step = (taps.changers["lowest"], taps.changers["highest"]), taps.raising.sum(axis=0)
    settings = ((grid.tap_positions + way * step).clip(*ends) for way in (0, 1, -1))
    here, *others = (read_at(positions).excess(grid) for positions in settings)
    sway = np.abs(np.array(others) - here).max(axis=(0, 2))
    return np.where(sway <= grid.limits["slight"], grid.tolerated, 0.0)


def _excess(run: Run) -> Array:
    excess = run.evaluator.read(run.best.state).excess(run.grid)
    return run.grid.in_worst_phase(excess.max(axis=1))
