"""Steer the loss estimate towards the limits, as Lagrange multipliers would."""

from __future__ import annotations

from math import inf

import numpy as np

from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.run import Run

FADING = 0.9
BUS_STEP, EDGE_STEP = 0.3, 0.1
"""The largest steps: a share of a bus's demand, and of a loop's losses."""


class LimitPenalties:
    """A bus beyond its limit seems to draw more, and an overloaded edge to have more resistance."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.demand = np.zeros(len(run.grid.nodes))
        self.resistance = np.zeros(len(run.grid.edges))
        self._age = inf

    @property
    def raised_lately(self) -> bool:
        return self._age < 8

    def multipliers(self) -> tuple[Array, Array] | None:
        """A random share of the penalties, so that states on both sides of a limit come up."""
        if self._age == inf:
            return None
        share = self.run.rng.uniform(0, 1.3)
        return share * self.demand, share * self.resistance

    def learn(self, state: State) -> None:
        """Raise the penalties of what this state violates, and let the rest fade."""
        run, sweep = self.run, self.run.evaluator.sweep
        reading = sweep.read(state)
        losses = abs(reading.losses_mw @ run.grid.case_weights)
        if not np.isfinite(losses):
            return
        buses, edges = self._to_relieve(reading)
        self._age = 0 if buses.any() or edges.any() else self._age + 1
        step = between(run.rng, 0.1, 1)
        current = np.zeros(len(edges) + 1)
        current[sweep.flow.places["edge"]] = np.abs(sweep.flow.current).max(axis=1)
        raised = np.flatnonzero(edges * current[:-1])
        price = step * EDGE_STEP * losses / run.graph.loops * edges[raised]
        self.demand = FADING * self.demand + step * BUS_STEP * buses
        self.resistance *= FADING
        self.resistance[raised] += price / current[raised] ** 2 / np.sqrt(len(raised))

    def _to_relieve(self, reading: Reading) -> tuple[Array, Array]:
        """By node and by edge: 1 at a violated limit, and what the objective asks for."""
        run, grid = self.run, self.run.grid
        violated = reading.excess(grid).max(axis=1) > grid.tolerated
        buses, edges, switches, sources = grid.split(violated)
        edges[grid.switches["edge"][switches]] = True
        if sources.any():
            feeds = grid.feeds["node"][sources[grid.feeds["capacity"]]]
            edges |= np.isin(grid.edges["nodes"], feeds).any(axis=1)
        at_buses, at_edges = run.objective.bottlenecks(grid, reading, run.best.score.goal)
        return np.maximum(buses, at_buses), np.maximum(edges, at_edges)
