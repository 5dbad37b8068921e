"""Rule 6: find the violations that switching barely touches, so that they distort nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, Grid
from pp_reconfig.grid.trees import components
from pp_reconfig.search.run import Run

SLIGHT_PU, SLIGHT_LOADING = 0.001, 0.01


def out_of_reach(run: Run) -> Array:
    """Excuse each edge that no exchange reroutes, and each bus fed through such edges alone."""
    grid, screen = run.grid, run.screen
    screen.load(run.best.state)
    rerouted = np.zeros(len(grid.edges), bool)
    for tie in grid.ties(run.best.state):
        if len(screen.loop(tie)) > 1:
            rerouted[screen.ring(tie)] = True
    steady = (run.best.state == CLOSED) & ~rerouted
    labels = components(len(grid.nodes), grid.edges["nodes"][steady])
    sources = np.zeros(len(grid.capacities), bool)
    buses, switches = np.isin(labels, labels[grid.is_source]), ~rerouted[grid.switches["edge"]]
    fixed = np.concatenate([buses, ~rerouted, switches, sources])
    return np.where(fixed & (_excess(run) > 0), np.inf, grid.excused)


def barely_touched(run: Run, search: Callable[[Grid], Run]) -> Array:
    """Excuse each violation that is hardly worse in the state that is best if it is ignored."""
    grid, least = run.grid, _excess(run)
    unexcused = (least > 0) & (grid.excused == 0)
    if not unexcused.any():
        return grid.excused
    ignoring = search(grid.excusing(np.where(unexcused, np.inf, grid.excused)))
    slightly_worse = unexcused & (np.abs(_excess(ignoring) - least) <= slight(grid))
    return np.where(slightly_worse, least + slight(grid), grid.excused)


def slight(grid: Grid) -> Array:
    """By limit, a change of its excess that does not matter."""
    return np.where(np.arange(len(grid.excused)) < len(grid.nodes), SLIGHT_PU, SLIGHT_LOADING)


def _excess(run: Run) -> Array:
    return run.evaluator.read(run.best.state).excess(run.grid).max(axis=1)
