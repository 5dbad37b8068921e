"""Any state of a net's switches, solved in the time of a click."""

from __future__ import annotations

from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig._compile import clock
from pp_reconfig.errors import ConvergenceError, listed, unheard
from pp_reconfig.flows.solution import GridSolution
from pp_reconfig.grid.graph import loops_in
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.score import REJECTED, Score
from pp_reconfig.limits.placing import limited
from pp_reconfig.limits.violations import violations_of
from pp_reconfig.net.copies import varied
from pp_reconfig.net.demand import Demand
from pp_reconfig.net.faults.isolation import held_by_marks
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.switches import decision, operable
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.solver.solve import solve_strictly, solver_of
from pp_reconfig.solver.task import Task, with_constraints


class Solved(NamedTuple):
    mapped: MappedNet  # with this state as the one found, in one load case
    solution: GridSolution
    violations: pd.DataFrame
    loops: int
    unsupplied_mw: float  # of what is supplied as found

    @property
    def losses_mw(self) -> float:
        return float(self.solution.losses_mw[0])


class Board:
    """A state is the decision column: by row, whether it is closed."""

    def __init__(self, task: Task, max_operations: int | None) -> None:
        net, request = task.net, task.request
        self.task, self.net, self.table, self._budget = task, net, decision(net)[0], max_operations
        self.rows, self.profiles = net[self.table].index, task.power_flow.profiles
        with unheard():  # the task has told of the marks
            self.cuts_off_mark = held_by_marks(net)
        self.is_free = operable(net, request.switchable, request.locked) & ~self.cuts_off_mark
        self._controls = read_controls(net, task.per_unit, self.is_free)
        self.found, self._demand = self._controls.found, Demand(net, self.profiles)
        self.is_dead = ~task.mapped.supplied & np.asarray(net.bus.in_service)
        """By bus, as found."""

    def solve(self, closed: Array, case: int) -> Solved:
        task, controls = self.task, replace(self._controls, found=closed)
        mapped = map_net(self.net, task.mapped.options, task.per_unit, controls)
        mapped = limited(replace(mapped, fault_networks=task.mapped.fault_networks), task.judge)
        mapped = with_constraints(mapped, task.request, task.constraint_labels)
        power_flow = replace(task.power_flow, mapped=mapped)
        if self.profiles:
            mapped = mapped.on(self.profiles.grid(mapped, np.array([case]), np.ones(1)))
        state = mapped.grid.found
        held = mapped.grid.locked_in(state)
        reading = power_flow.evaluator(held, DEFAULT).read(state)
        if power_flow.is_fast and isnan(reading.losses_mw[0]) and power_flow.asked_for == "auto":
            reading = replace(power_flow, is_fast=False).evaluator(held, DEFAULT).read(state)
        unsupplied_mw = self._demand.by_case(task.mapped.supplied & ~mapped.supplied)
        return Solved(
            mapped,
            GridSolution(mapped, reading),
            violations_of(mapped, reading),
            loops_in(held, state),
            float(unsupplied_mw[case % len(unsupplied_mw)]),
        )

    def if_opened(self, solved: Solved, rows: Array) -> list[Score]:
        """By closed row on one loop, the sweep's score of the state with that one open."""
        grid, controls, sweep = (
            solved.mapped.grid,
            solved.mapped.controls,
            self.task.power_flow.screening,
        )
        states = np.tile(grid.found, (len(rows), 1))
        states[np.arange(len(rows)), controls.edge[rows]] = 1 << controls.end[rows]
        edges = grid.locked_in(grid.found).edges.copy()
        edges[controls.edge[rows]] = grid.edges[controls.edge[rows]]
        on_loop = sweep.evaluator(replace(grid, edges=edges), DEFAULT)
        # A further loop through these edges needs a sweep of its own for each state.
        return [
            (
                on_loop
                if on_loop.sweep.graph.is_radial(state)
                else sweep.evaluator(grid.locked_in(state), DEFAULT)
            ).score(state)
            if edge >= 0
            else REJECTED
            for state, edge in zip(states, controls.edge[rows].tolist(), strict=True)
        ]

    def optimised(self, closed: Array, locked: Array) -> Array:
        """The best state from one, with the `locked` rows held. What went dark is resupplied.

        A switch that was clicked may go back, also if a search would not move it otherwise.
        """
        task, start = self.task, self._start(closed, locked)
        is_moved = (closed != self.found) | (start != self.found)
        own = task.of_net(
            varied(self.net, {decision(self.net): start}),
            locked=self.rows[locked].tolist(),
            switchable=self.rows[task.movable | is_moved].tolist(),
            max_operations=self._budget,
            started=clock(),
        )
        try:
            answer = solve_strictly(solver_of(own))
        except ConvergenceError:
            if task.found is None or not (held := locked & (closed != self.found)).any():
                raise
            raise ConvergenceError(
                f"net.{self.table} {listed(self.rows[held])}: with these locked, the power flow "
                "converges in no radial state that was tried. Unlock them, or go back."
            ) from None
        return answer.mapped.controls.closed(answer.state)

    def _start(self, closed: Array, locked: Array) -> Array:
        """Prices and some limits count from the start. So it is as found, as far as it can be."""
        wiring, free = Wiring(self.net), (self.task.movable | self.found) & ~locked
        shown = self._resupplied(wiring, closed, free)
        nearest = self._resupplied(wiring, np.where(locked, closed, self.found), free)
        is_alike = (wiring.live(shown) == wiring.live(nearest))[wiring.of_bus].all()
        return nearest if is_alike and self._budget is None else shown

    def _resupplied(self, wiring: Wiring, closed: Array, free: Array) -> Array:
        """Close switches toward what is live as found, and dead now; none that makes a loop."""
        closed = closed.copy()
        ends, found = wiring.ends[: wiring.rows], wiring.live(self.found)
        is_safe = np.ones(wiring.size, bool)
        is_safe[wiring.of_bus] = found[wiring.of_bus]
        free = free & is_safe[ends].all(axis=1)
        while (found & ~(live := wiring.live(closed)))[wiring.of_bus].any():
            if not (reaching := ~closed & free & (live[ends].sum(axis=1) == 1)).any():
                break
            closed[reaching.argmax()] = True
        return closed
