"""Steer the loss estimate towards the limits, as Lagrange multipliers would."""

from __future__ import annotations

from math import inf

import numpy as np

from pp_reconfig.grid.model import LOADING, VOLTAGE, Array, State
from pp_reconfig.search.random import between
from pp_reconfig.search.run import Run

FADING = 0.9
BUS_STEP, EDGE_STEP, PEAK_STEP = 0.3, 0.1, 1.0
"""The largest steps: a share of a bus's demand; then of a loop's losses, for limits and peaks."""


class Emphasis:
    """A bus beyond its limit seems to draw more, and an overloaded edge to have more resistance."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.demand = np.zeros(len(run.grid.nodes))
        self.resistance = np.zeros(len(run.grid.edges))
        self._age = inf

    @property
    def is_strong(self) -> bool:
        """Whether something was stressed lately."""
        return self._age < 8

    def stress(self) -> tuple[Array, Array] | None:
        """A random share of the emphasis, so that states on both sides of a limit come up."""
        if self._age == inf:
            return None
        share = self.run.rng.uniform(0, 1.3)
        return share * self.demand, share * self.resistance

    def learn(self, state: State) -> None:
        """Stress what this state violates, and let the rest fade."""
        run, grid = self.run, self.run.grid
        reading = run.sweep.read(state)
        losses, loading = abs(reading.losses_mw @ grid.weights), reading.loading.max(axis=1)
        if not np.isfinite(losses):
            return
        buses, edges, switches, sources = grid.split(
            reading.excess(grid).max(axis=1) > grid.excused
        )
        edges[grid.switches["edge"][switches]] = True
        if sources.any():
            feeds = grid.feeds["node"][sources[grid.feeds["capacity"]]]
            edges |= np.isin(grid.edges["nodes"], feeds).any(axis=1)
        near_peak = 0.99 * run.best.score.goal
        if grid.objective == VOLTAGE:
            buses |= np.abs(reading.vm - 1).max(axis=1) > near_peak
        elif grid.objective == LOADING:
            edges |= loading > near_peak
        self._age = 0 if buses.any() or edges.any() else self._age + 1
        step = between(run.rng, 0.1, 1)
        price = (PEAK_STEP if grid.objective == LOADING else EDGE_STEP) * losses / run.trees.loops
        current = np.zeros(len(grid.edges) + 1)
        current[run.sweep.flow.places["edge"]] = np.abs(run.sweep.flow.current).max(axis=1)
        edges &= current[:-1] > 0
        current = current[:-1][edges]
        self.demand *= FADING
        self.resistance *= FADING
        self.demand[buses] += step * BUS_STEP
        self.resistance[edges] += step * price / current**2 / np.sqrt(len(current))
