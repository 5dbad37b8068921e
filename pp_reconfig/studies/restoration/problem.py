"""The task of resupplying a net after one fault, in all its load cases."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import ConvergenceError, listed
from pp_reconfig.grid.graph import SwitchGraph, components
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, Array, Grid, State
from pp_reconfig.limits.constraint import Constraint
from pp_reconfig.limits.violations import describe, violations_of
from pp_reconfig.net.faults.plants import OutageCases
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.run import Candidate, Run
from pp_reconfig.solver.cases import LoadCases, Survey, in_chunks
from pp_reconfig.solver.failing_cases import adding_failing_cases
from pp_reconfig.solver.solve import Answer, solve, solver_of
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import Task, fewest_operations, within_budget
from pp_reconfig.studies.restoration.faults import Fault, Outage, PreFaultNet
from pp_reconfig.studies.restoration.obstacles import is_unsupplied, obstacles
from pp_reconfig.studies.restoration.shedding import (
    Worth,
    fewest_that_suffice,
    resupply,
    with_virtual_sources,
)

NEW_CASES = 8
"""The most load cases that one round adds to the search."""
ENERGY_CASES = 48
"""How many load cases stand for the rest in the energy losses of planned work."""


class Interruption(NamedTuple):
    """Masks by bus: what isolating a fault interrupts, and what stays unsupplied, by cause."""

    interrupted: Array
    in_section: Array
    no_tie: Array
    shed: Array

    @property
    def unsupplied(self) -> Array:
        return self.in_section | self.no_tie | self.shed


@dataclass(frozen=True)
class RestorationProblem:
    """The restoration problem of one fault: the net with its faulted section isolated."""

    prefault: PreFaultNet
    fault: Fault
    outage: Outage
    task: Task
    """The task to search, in which a violation counts only if it is worse than before the fault."""
    judged: MappedNet
    """The net after the fault with its true limits, by which the answer is reported."""
    worth: Worth
    cases: OutageCases | None
    hints: tuple[Array, ...] = ()
    """States that the answer must match or beat, as `state_after` takes them."""

    @classmethod
    def of(cls, prefault: PreFaultNet, fault: Fault) -> RestorationProblem:
        """Pose the restoration after a fault, without a budget of operations."""
        task, outage = prefault.task, prefault.outage(fault)
        mapped, worth = with_virtual_sources(
            prefault.mapped_after(fault, outage),
            prefault.demand.worth_mw,
            prefault.without_demand(fault),
            fault.sheddable,
        )
        judged = prefault.limited(mapped, fault)
        cases = OutageCases.of(prefault.plants, outage.blackout & judged.supplied)
        task = replace(
            task,
            mapped=judged.on(prefault.as_lenient_as_found(judged)),
            movable=outage.movable,
            objective=worth.objective,
            cases=None,
            power_flow=replace(task.power_flow, mapped=judged, profiles=cases),
        )
        return cls(prefault, fault, outage, task, judged, worth, cases)

    @property
    def spent(self) -> int:
        """The number of operations that isolate the fault. A breaker that only trips is none."""
        in_time = True if self.fault.in_time is None else self.fault.in_time
        return int((self.outage.isolation.to_open & in_time).sum())

    @property
    def dead(self) -> Array:
        """By bus, whether the bus is dead as found, and not joined to the fault."""
        in_service = self.prefault.net.bus.in_service.to_numpy(bool)
        return in_service & ~self.prefault.supplied & ~self.outage.past.blackout

    def within(self, budget: int | None) -> RestorationProblem:
        mapped = within_budget(self.task.mapped, budget, self.spent)
        return replace(self, task=replace(self.task, mapped=mapped))

    def grid_in(self, cases: Array) -> Grid:
        """The grid in the given load cases.

        Its losses, which only break ties, are the plain mean of the cases with the plants on.
        """
        if self.cases is None:
            return self.task.grid
        return self.cases.grid(self.task.mapped, cases, 1.0 * (cases < self.cases.given))

    def search(self, solver: Solver) -> Run:
        """Search in the extreme load cases, then again with each case that the answer fails in."""
        cases = np.unique(self.prefault.task.cases.extremes() if self.prefault.task.cases else [0])
        if self.cases and self.cases.blackout.any():
            cases = np.append(cases, cases + self.cases.given)

        def attempt(cases: Array, _: list[Run]) -> tuple[Run, Array]:
            run = resupply(solver, self.grid_in(cases), self.worth)
            if self.fault.is_planned and self.cases and run.best.score.valid:
                self._by_energy(solver, run)
            return run, self._worse_cases(solver, run)

        return adding_failing_cases(cases, attempt)[-1]

    def solved(self, on_progress: Callable[..., None] | None = None) -> Solved:
        """Find the confirmed answer, and return it after the problem that it solves.

        Load that isolating leaves connected is shed only if that mends a violated limit.
        """
        try:
            problem, answer = self.solved_as_posed(on_progress)
        except ConvergenceError:
            anywhere = self.fault._replace(sheddable=self.prefault.supplied)
            if self.prefault.task.found is None or not (other := self._posed_as(anywhere)):
                raise
            return other.solved_as_posed(on_progress)
        if other := problem.with_more_shedding(answer.run):
            with suppress(ConvergenceError):
                other, second = other.solved_as_posed(on_progress)
                if len(other.new_violations(second.run)) < len(problem.new_violations(answer.run)):
                    return other, second
        return problem, answer

    def solved_as_posed(self, on_progress: Callable[..., None] | None) -> Solved:
        """A loop in the blackout stays closed, unless opening it resupplies more."""
        answer = solve(solver_of(self.task, on_progress), by=self.search)
        if other := self.with_dead_loops_open(answer.run):
            with suppress(ConvergenceError):
                second = solve(solver_of(other.task, on_progress), by=other.search)
                gains = second.run.best.score.goal < answer.run.best.score.goal
                if other.new_violations(second.run).empty and (
                    gains or len(self.new_violations(answer.run))
                ):
                    return other, second
        return self, answer

    def with_more_shedding(self, run: Run) -> RestorationProblem | None:
        """The problem of this fault in which the feeders with a violated limit may shed any load.

        None unless the run's best state violates a limit other than a constraint of the caller's.
        """
        grid, judged, state = self.task.grid, self.judged, run.best.state
        is_violated = run.evaluator.read(state).excess(grid).max(axis=1) > 0
        is_violated &= [not isinstance(kind, Constraint) for kind in judged.names["kind"]]
        if not is_violated.any():
            return None
        ends, parts = grid.edges["nodes"], grid.split(is_violated)
        feeders = components(len(grid.nodes), ends[(state == CLOSED) | (grid.found == CLOSED)])
        at_nodes = np.flatnonzero(np.append(parts.vm, parts.unbalance)) % len(grid.nodes)
        edges = np.flatnonzero(np.append(parts.loading, parts.neutral)) % len(ends)
        edges = np.append(
            edges, np.resize(grid.switches["edge"], len(parts.switch_loading))[parts.switch_loading]
        )
        is_near = np.isin(feeders, feeders[np.append(at_nodes, ends[edges])])
        is_near |= parts.supply.any() or parts.further.any()
        return self._posed_as(
            self.fault._replace(keeps_dead_loops=True, sheddable=judged.buses_of(is_near))
        )

    def with_dead_loops_open(self, run: Run) -> RestorationProblem | None:
        """The problem of this fault with the loops among what may be unsupplied free to open.

        None unless the run's best state sheds load or violates a limit, and the budget can open
        such a loop.
        """
        if not (self.prefault.is_meshed or self.outage.past.blackout.any()):
            return None
        sheds = self.prefault.demand.worth_mw[self.interruption(run.best.state).shed].any()
        if not (sheds or len(self.new_violations(run))):
            return None
        fault = self.fault._replace(keeps_dead_loops=False)
        if np.array_equal(self.prefault.outage(fault).movable, self.outage.movable):
            return None
        return self._posed_as(fault)

    def _posed_as(self, fault: Fault) -> RestorationProblem | None:
        """The problem with this one's budget and clock. None if the budget does not suffice."""
        other, left = RestorationProblem.of(self.prefault, fault), self.task.grid.max_operations
        if fewest_operations(other.task.grid) > left:
            return None
        task = other.task.on(replace(other.task.grid, max_operations=left))
        return replace(other, task=replace(task, request=self.task.request))

    def switched(self, state: State) -> Array:
        """The rows of the decision table that change from the isolation to a state."""
        controls = self.judged.controls
        return np.flatnonzero(controls.closed(state) != controls.found)

    def state_after(self, switched: Array) -> State:
        """The state in which these rows of the decision table have changed since the isolation."""
        grid, controls = self.task.grid, self.judged.controls
        closed = controls.found.copy()
        closed[switched] ^= True
        ends = controls.open_ends(closed, len(grid.edges)) @ (OPEN_FROM, OPEN_TO)
        state, edges = grid.found.copy(), controls.edge[switched]
        state[edges] = ends[edges]
        # Each unsupplied island hangs on one virtual source.
        fed = SwitchGraph(grid).span(np.where(grid.sheds_load, 1, 2 * (state != CLOSED)))
        return np.where(grid.sheds_load, fed, state)

    def supplied(self, state: State) -> Array:
        """By bus, whether a state supplies it.

        That includes a faulted section which no switch parts from its source.
        """
        grid = self.judged.grid
        return self.judged.buses_of(grid.nodes["is_bus"] & ~is_unsupplied(grid, state))

    def interruption(self, state: State | None) -> Interruption:
        """The buses that are interrupted, and those that stay unsupplied in a state.

        With None for the state, nothing is resupplied.
        """
        before = self.prefault.supplied | self.outage.past.blackout
        section, reachable = self.outage.isolation.buses, self.judged.supplied
        spared = self.judged.buses_of(self.worth.spared)
        rest = before & ~section & ~(spared if state is None else self.supplied(state))
        interrupted = before & (section | ~spared)
        return Interruption(interrupted, before & section, rest & ~reachable, rest & reachable)

    def loads_mw(self, interruption: Interruption) -> list[float]:
        """The load of each field of `interruption`, in the case in which most stays unsupplied.

        If no load stays unsupplied, in the case in which most is interrupted. Last comes the load
        that is resupplied.
        """
        demand = self.prefault.demand
        by_bus = demand.at_peak_of(
            interruption.unsupplied
            if demand.peak_mw[interruption.unsupplied].any()
            else interruption.interrupted
        )
        return [
            float(by_bus[buses].sum())
            for buses in (*interruption, interruption.interrupted & ~interruption.unsupplied)
        ]

    def survey(self, answer: Answer) -> Survey:
        """The figures of an answer in all `cases`, by the true limits."""
        assert self.cases
        cases = LoadCases(self.cases, self.task.objective)
        return cases.survey(answer.solver.power_flow, self.judged, answer.state)

    def new_violations(self, run: Run) -> pd.DataFrame:
        """The limits that a run's best state violates anew, or more than before the fault."""
        reading = run.evaluator.read(run.best.state)
        if not (anew := reading.excess(self.task.grid) > 0).any():
            return _NOTHING
        return self._in_words(violations_of(self.judged, reading, anew), run)

    def explain(self, run: Run, state: State) -> tuple[pd.DataFrame, list[str]]:
        """The limits that more supply would violate, and in words why buses stay unsupplied."""
        prefault, interruption = self.prefault, self.interruption(state)
        limits, reasons = obstacles(run, state, self.worth.objective.worth, self.judged)
        if len(limits := self._in_words(limits, run)):
            reasons.insert(0, f"more supply would put {describe(limits.iloc[0])}")
        is_worthless = (prefault.demand.worth_mw == 0) & (prefault.demand.peak_mw > 0)
        for buses, reason in (
            (interruption.in_section, f"the {self.fault.mark} section holds bus {{}}"),
            (interruption.no_tie, "no tie reaches bus {}"),
            (interruption.shed & is_worthless, "bus {} has priority 0"),
        ):
            if buses.any():
                reasons.append(reason.format(listed(sorted(prefault.net.bus.index[buses]))))
        if held := prefault.held_ties(self.outage, interruption.no_tie):
            table = decision(prefault.net)[0]
            reasons.append(f"the open {table} {listed(held)} may not move (see switchable, locked)")
        return limits, reasons

    def _by_energy(self, solver: Solver, run: Run) -> None:
        """Let the energy losses break the ties of a run, which has seen only the extreme cases."""
        assert self.cases and self.prefault.task.cases
        hours = self.prefault.task.cases.representatives(ENERGY_CASES)
        cases = np.union1d(run.grid.cases, np.flatnonzero(hours))
        searched = self.task.mapped.on(replace(run.grid, injections=self.task.grid.injections))
        grid = self.cases.grid(searched, cases, hours[cases])
        evaluator = solver.power_flow.screening.evaluator(grid, run.objective)
        starts = (run.best.state, *map(self.state_after, self.hints))
        method = fewest_that_suffice if run.stop_reason == "optimal" else branch_exchange
        state = Run(evaluator, solver.effort, 0, starts, recorded=False).perform(method).best.state
        if (score := run.evaluator.score(state))[:4] <= run.best.score[:4]:  # all but the losses
            run.best = Candidate(state, score)

    def _in_words(self, violations: pd.DataFrame, run: Run) -> pd.DataFrame:
        """Turn the violations' `case`, a column of the run's readings, into the caller's label."""
        if self.cases is None:
            return violations.drop(columns="case")
        cases = np.take(run.grid.cases, violations["case"].to_numpy(int))
        return self.cases.in_words(violations.assign(case=cases))

    def _worse_cases(self, solver: Solver, run: Run) -> Array:
        """The load cases in which a run's best state violates a limit more than in its own."""
        if (
            self.cases is None
            or len(run.grid.cases) == len(self.cases.hours)
            or not run.best.score.valid
        ):
            return np.zeros(0, int)
        state, grid = run.best.state, self.task.grid
        seen = run.evaluator.read(state).excess(grid).max(axis=1)
        most, worst, diverging = seen + LIMIT_TOLERANCE, np.full(len(seen), -1), []
        for cases in in_chunks(np.setdiff1d(self.cases.labels, run.grid.cases), grid):
            reading = solver.power_flow.evaluator(self.grid_in(cases), run.objective).read(state)
            excess = reading.excess(grid)
            worse = excess.max(axis=1) > most
            most[worse] = excess[worse].max(axis=1)
            worst[worse] = cases[excess[worse].argmax(axis=1)]
            diverging += cases[np.isnan(reading.losses_mw)].tolist()
        furthest_first = worst[np.argsort(seen - most)]
        return np.array(
            [*diverging[:1], *pd.unique(furthest_first[furthest_first >= 0])[:NEW_CASES]], int
        )


Solved = tuple[RestorationProblem, Answer]
_NOTHING = pd.DataFrame()
