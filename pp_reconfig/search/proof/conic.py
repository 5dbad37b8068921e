"""The branch flow model as a mixed-integer second-order cone program.

Each edge is open, or is one of two arcs, and each bus has one arc that feeds it. With an arc's
binary y, its series flow P + jQ, its squared current l, and w and u for y times the squared
voltage at its near and far end:

    u = |ratio|^2 w - 2 (r P + x Q) + |z|^2 l        P^2 + Q^2 <= |ratio|^2 w l

Only the inequality and the angles round kept loops are relaxed, so every power flow solution with
voltages in `VOLTAGE_RANGE_PU` is a solution of the model, and its minimum is a lower bound.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_reconfig.errors import require
from pp_reconfig.grid.model import CLOSED, FORBIDDEN, OPEN_FROM, OPEN_TO, State
from pp_reconfig.search.proof.bounds import Bounds
from pp_reconfig.search.proof.tangents import Cone, hold_cones
from pp_reconfig.search.run import Run

Term = Any
"""A SCIP variable or expression."""


@dataclass(frozen=True)
class Arc:
    edge: int
    near: int
    far: int
    used: Term
    voltages: tuple[Term, Term]
    drawn: tuple[Term, Term]  # P and Q, from the near node
    delivered: tuple[Term, Term]


class ConicModel:
    """A run's problem as a SCIP model.

    Powers are in units of `bounds.base`, which keeps SCIP's tolerances meaningful.
    """

    def __init__(self, run: Run, bounds: Bounds) -> None:
        scip = require("pyscipopt", "exact")
        self.scip, self.sum = scip.Model(), scip.quicksum
        self.grid, self.bounds = run.grid, bounds
        self.chords = set(run.graph.chords.tolist())
        self.voltage = [
            self.scip.addVar(lb=low, ub=high)
            for low, high in zip(bounds.lowest, bounds.highest, strict=True)
        ]
        self.states: list[dict[int, Term]] = []
        """By edge and state, 1 if the edge is in that state."""
        self.binaries: list[Term] = []
        self.feeding: dict[int, list[Arc]] = defaultdict(list)
        self.leaving: dict[int, list[Arc]] = defaultdict(list)
        self.hanging: dict[int, list[tuple[complex, Term]]] = defaultdict(list)
        self.losses: list[Term] = []
        self.cones: list[Cone] = []
        for edge in range(len(self.grid.edges)):
            run.effort.check_clock()
            self._add_edge(edge)
        for node in np.flatnonzero(~self.grid.is_source).tolist():
            run.effort.check_clock()
            self._add_node(node)
        for source, (least, most) in enumerate(bounds.supplies):
            feeds = self.grid.feeds[self.grid.feeds["source"] == source]
            if not feeds["loss_share"].any():  # else only the evaluator judges it
                rows = feeds[["node", "offset", "share"]].tolist()
                parts = (
                    offset / bounds.base + abs(share) * self._shortfall(at, int(share.imag != 0))
                    for at, offset, share in rows
                )
                self.scip.addCons(self.sum(parts) == self.scip.addVar(lb=least, ub=most))
        if self.grid.max_operations < FORBIDDEN:
            costs = zip(self.grid.edges["operations"].tolist(), self.states, strict=True)
            spent = self.sum(
                cost[key] * used for cost, choices in costs for key, used in choices.items()
            )
            self.scip.addCons(spent <= self.grid.max_operations)
        hold_cones(self.scip, self.cones, self.grid.injections["demand"][0].sum())
        self.scip.setObjective(self.sum(self.losses) * (bounds.base / bounds.loss_unit))

    def current_state(self) -> State:
        """The state of the solution that SCIP holds now."""
        value = self.scip.getSolVal
        chosen = (
            max(choices, key=lambda key: value(None, choices[key])) for choices in self.states
        )
        return np.fromiter(chosen, np.int8)

    def exclude(self, state: State) -> None:
        kept = self.sum(
            choices[key] for choices, key in zip(self.states, state.tolist(), strict=True)
        )
        self.scip.addCons(kept <= len(state) - 1)

    def _add_edge(self, edge: int) -> None:
        """Add an edge's arcs and open states, of which exactly one holds.

        The voltage at each end is the sum of its states' shares.
        """
        record = self.grid.edges[edge]
        nodes = record["nodes"].tolist()
        sides = [side for side in (0, 1) if self.bounds.feeds[edge, side]]
        arcs = [self._add_arc(edge, side) for side in sides]
        states = {CLOSED: self.sum(arc.used for arc in arcs)} if arcs else {}
        states |= {end: self._binary() for end in self.grid.end_choices[edge]}
        self.states.append(states)
        self.scip.addCons(self.sum(states.values()) == 1)
        for side, far_open in enumerate((OPEN_TO, OPEN_FROM)):
            shares = [arc.voltages[side != near] for arc, near in zip(arcs, sides, strict=True)]
            for end in self.grid.end_choices[edge]:
                shares.append(self._share(nodes[side], states[end]))
                if end == far_open and record["hanging"][side]:
                    admittance = complex(record["hanging"][side]) / self.bounds.base
                    self.hanging[nodes[side]].append((admittance, shares[-1]))
                    self.losses.append(admittance.real * shares[-1])
            self.scip.addCons(self.sum(shares) == self.voltage[nodes[side]])

    def _add_arc(self, edge: int, side: int) -> Arc:
        record, bounds, scip = self.grid.edges[edge], self.bounds, self.scip
        order = slice(None, None, -1 if side else 1)
        near, far = record["nodes"][order].tolist()
        near_y, far_y = (record["shunt"][order] / bounds.base).tolist()
        gain = float(abs(record["tap"])) ** (2 if side else -2)
        z = complex(record["z"][0]) * bounds.base * (gain if side else 1)

        used = self._binary()
        w, u = self._share(near, used), self._share(far, used)
        most = bounds.most_flow[edge]
        p, q = (scip.addVar(lb=-1.5 * most, ub=1.5 * most) for _ in "pq")
        current = scip.addVar(ub=most**2)
        scip.addCons(u == gain * w - 2 * (z.real * p + z.imag * q) + abs(z) ** 2 * current)
        self._add_if_violated(current <= most**2 * used)
        rated_currents = bounds.rated_current[edge][order]
        if z or rated_currents.min() < 2 * most:
            self.cones.append(
                Cone((p, q, w, current), gain, z.real * bounds.base / bounds.loss_unit)
            )
        p_far, q_far = p - z.real * current, q - z.imag * current
        drawn = (p + near_y.real * w, q - near_y.imag * w)
        delivered = (p_far - far_y.real * u, q_far + far_y.imag * u)
        for flow, arriving, least in zip(
            (p, q), delivered, bounds.least_fed(edge, far), strict=True
        ):
            self._add_if_violated(flow <= 1.5 * most * used)
            scip.addCons(arriving >= max(least, -3 * most) * used)

        currents = (
            gain * current + abs(near_y) ** 2 * w + 2 * (near_y.real * p - near_y.imag * q),
            current + abs(far_y) ** 2 * u - 2 * (far_y.real * p_far - far_y.imag * q_far),
        )
        for squared, rated in zip(currents, rated_currents, strict=True):
            if rated < 2 * most:
                scip.addCons(squared <= rated**2 * used)
        if record["counts_losses"]:
            self.losses.append(z.real * current + near_y.real * w + far_y.real * u)
        arc = Arc(edge, near, far, used, (w, u), drawn, delivered)
        self.leaving[near].append(arc)
        self.feeding[far].append(arc)
        return arc

    def _add_node(self, node: int) -> None:
        feeding, scip = self.feeding[node], self.scip
        parents = [arc for arc in feeding if arc.edge not in self.chords]
        scip.addCons(self.sum(arc.used for arc in parents) == 1)
        scip.addCons(self.sum(arc.voltages[1] for arc in parents) == self.voltage[node])
        for axis in range(2):
            scip.addCons(self._shortfall(node, axis) == 0)
        self._tighten(node, parents)

    def _shortfall(self, node: int, axis: int) -> Term:
        """The P or Q that the node takes and passes on, less what arrives."""
        part, base = (np.real, np.imag)[axis], self.bounds.base
        own = (self.grid.nodes["shunt"][node] / base, self.voltage[node])
        injection = self.grid.injections[0, node]
        demand = (injection["demand"] - injection["generation"]) / base
        shunts = self.sum(float(part(np.conj(y))) * v for y, v in (own, *self.hanging[node]))
        onward = self.sum(arc.drawn[axis] for arc in self.leaving[node])
        arriving = self.sum(arc.delivered[axis] for arc in self.feeding[node])
        return float(part(demand)) + shunts + onward - arriving

    def _tighten(self, node: int, parents: list[Arc]) -> None:
        """Add cuts at a node on a chain, which bound what it takes from each side.

        Power that arrives from one side cannot serve the share of the other.
        """
        bounds = self.bounds
        onward = [arc for arc in self.leaving[node] if not bounds.is_spur[arc.edge]]
        if bounds.degree[node] != 2 or bounds.on_kept_loop[node]:
            return
        for parent in parents:
            children = [arc for arc in onward if arc.edge != parent.edge]
            for axis, least in enumerate(bounds.least_taken[node]):
                passed = self.sum(arc.drawn[axis] for arc in children)
                if np.isfinite(least):
                    self.scip.addCons(parent.delivered[axis] - passed >= least * parent.used)

    def _add_if_violated(self, constraint: Term) -> None:
        """Add a constraint that enters the LP only once it is broken.

        Most such constraints never bind, and the LP is much quicker without them.
        """
        self.scip.addCons(constraint, initial=False, removable=True)

    def _binary(self) -> Term:
        self.binaries.append(self.scip.addVar(vtype="B"))
        return self.binaries[-1]

    def _share(self, node: int, used: Term) -> Term:
        """The node's squared voltage if `used` is 1, else 0."""
        share = self.scip.addVar(ub=self.bounds.highest[node])
        self._add_if_violated(share >= self.bounds.lowest[node] * used)
        self._add_if_violated(share <= self.bounds.highest[node] * used)
        return share
