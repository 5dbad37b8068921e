"""Cheap guesses at good states. The screen proposes; an evaluator decides."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import CLOSED, LOSSES, SUPPLY, Array, State
from pp_reconfig.grid.score import Score
from pp_reconfig.search.anneal import Schedule, anneal_losses, anneal_swept
from pp_reconfig.search.exchange import ARC, STEP, Tree, add_currents, shortlist, swap, walk_loop
from pp_reconfig.search.random import between, new_stream
from pp_reconfig.search.schedule import draw_schedule
from pp_reconfig.sweep.evaluator import SweepEvaluator

MOST_SWEPT_PASSES = 40


class Screen:
    """Holds one radial state as a tree, to list and price its exchanges."""

    def __init__(self, sweep: SweepEvaluator, rng: np.random.Generator) -> None:
        self.sweep, self.grid, self.rng = sweep, sweep.grid, rng
        grid, flow = sweep.grid, sweep.flow
        arcs = np.zeros(len(grid.edges), ARC)
        operations = grid.edges["operations"]
        arcs["nodes"], arcs["resistance"] = grid.edges["nodes"], np.abs(grid.edges["z"][:, 0].real)
        arcs["opening"] = operations[:, 1:].min(axis=1) - operations[:, CLOSED]
        arcs["movable"], arcs["usual_end"], arcs["ends"] = grid.movable, grid.usual_end, grid.ends
        self.tree = Tree(
            arcs=arcs,
            places=flow.places.copy(),
            current=flow.current.copy(),
            weights=sweep.model.weights,
            zones=flow.zones.copy(),
            marks=np.zeros(len(grid.nodes) + 1, np.int64),
            steps=np.zeros(len(grid.nodes), STEP),
            stream=new_stream(rng),
        )
        self._picks = np.zeros(len(grid.nodes), np.int64)
        self._pressed = np.zeros(len(flow.zones), bool)

    def load(self, state: State) -> Score:
        """Sweep the state, and hold its currents."""
        score, flow, tree = self.sweep.score(state), self.sweep.flow, self.tree
        tree.places.view(np.int32)[:] = flow.places.view(np.int32)
        tree.current[:], tree.zones[:] = flow.current, flow.zones
        self._pressed = tree.zones["violation"] > 0
        if score.overrun or self.grid.objective == SUPPLY:
            self._pressed[:] = True
        elif self.grid.objective != LOSSES:
            self._pressed |= tree.zones["goal"] >= tree.zones["goal"].max()
        return score

    @property
    def sweep_size(self) -> float:
        """About how many nodes, over all cases, one exchange sweeps anew."""
        sizes = np.bincount(self.tree.places["zone"])
        return float(min(sizes.sum(), 2 * (sizes @ sizes) / sizes.sum()) * len(self.grid.weights))

    def ring(self, tie: int) -> Array:
        """The edges of the tie's loop in ring order, the tie first."""
        steps = self.tree.steps[: walk_loop(self.tree, tie)]
        first_side = steps["side"] > 0
        return np.concatenate([[tie], steps["edge"][first_side], steps["edge"][~first_side][::-1]])

    def loop(self, tie: int) -> list[int]:
        """The movable edges of the ring."""
        ring = self.ring(tie)
        return ring[self.grid.movable[ring]].tolist()

    def shortlist(self, tie: int, breadth: int, margin: float) -> list[int]:
        """The edges to open in the tie's place, most promising first."""
        count = shortlist(self.tree, tie, margin, self._pressed, self._picks[:breadth])
        return self._picks[:count].tolist()

    def swap(self, tie: int, edge: int) -> None:
        swap(self.tree, tie, edge)

    def anneal_losses(
        self,
        state: State,
        heat: tuple[float, float],
        passes: int,
        stress: tuple[Array, Array] | None = None,
    ) -> State:
        """Anneal on estimated losses. Temperatures are shares of the losses of one loop.

        `stress` adds a share to the demand of each node, and a resistance to each edge.
        """
        ties = self.grid.ties(state)
        state = self.grid.opening(ties)
        self.load(state)
        unit, best = self._unit(ties), ties.copy()
        fine = unit * between(self.rng, 0.003, 0.3)
        schedule = Schedule(unit * heat[0], unit * heat[1], passes, self.grid.max_operations, fine)
        resistance = self.tree.arcs["resistance"].copy()
        if stress:
            nodes = np.flatnonzero(stress[0])
            extra = self.grid.injections["demand"].T[nodes].conj() * stress[0][nodes, None]
            add_currents(self.tree, nodes, np.ascontiguousarray(extra))
            self.tree.arcs["resistance"] += stress[1]
        anneal_losses(self.tree, schedule, ties, int(self.sweep.flow.operations[0]), best)
        self.tree.arcs["resistance"] = resistance
        return self.grid.opening(best)

    def anneal_swept(self, state: State, best: Score, work: float) -> State:
        """Anneal on the whole score, where more than losses matter, sweeping about `work` nodes."""
        state = state.copy()
        self.load(state)
        ties = self._near_pressure(self.grid.ties(state))
        if not len(ties):
            return state
        passes = int(np.clip(work / self.sweep_size / len(ties), 2, MOST_SWEPT_PASSES))
        found = state.copy()
        unit, peak = (
            self._unit(self.grid.ties(state)),
            min(best.goal, self.tree.zones["goal"].max()),
        )
        schedule = draw_schedule(self.grid, self.rng, unit, passes, peak)
        anneal_swept(self.sweep.model, self.sweep.flow, self.tree, schedule, state, ties, found)
        return found

    def _near_pressure(self, ties: Array) -> Array:
        """The ties of the zones that are pressed, and of their neighbours."""
        zones = self.tree.places["zone"][self.grid.edges["nodes"][ties]]
        near = self._pressed.copy()
        near[zones[near[zones].any(axis=1)]] = True
        ties = ties[near[zones].any(axis=1)]
        dark = self.grid.leads_to_dark[ties]
        return np.concatenate(
            [ties[~dark], self.rng.permutation(ties[dark])[: self.grid.dark_ties]]
        )

    def _unit(self, ties: Array) -> float:
        return max(abs(float(self.tree.zones["losses"].sum())), 1e-12) / max(1, len(ties))
