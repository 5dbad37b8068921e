"""The task of resupplying a net after one fault, in all its load cases."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import ConvergenceError, listed
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.limits.violations import describe, violations_of
from pp_reconfig.net.faults.plants import OutageCases
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.solve import Answer, solve, solver_of
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import Task, fewest_operations, within_budget
from pp_reconfig.studies.restoration.faults import Fault, Intact, Outage
from pp_reconfig.studies.restoration.obstacles import is_dark, obstacles
from pp_reconfig.studies.restoration.shedding import Worth, resupply, with_virtual_sources

NEW_CASES = 8
"""The most load cases that one round adds to the search."""


class Darkness(NamedTuple):
    """Masks by bus: what isolating a fault interrupts, and what of that stays dark, by cause."""

    interrupted: Array
    in_section: Array
    no_tie: Array
    shed: Array

    @property
    def dark(self) -> Array:
        return self.in_section | self.no_tie | self.shed


@dataclass(frozen=True)
class Damage:
    """The restoration problem of one fault: the net with its faulted section isolated."""

    intact: Intact
    fault: Fault
    outage: Outage
    task: Task
    """The task to search, in which a violation counts only if it is worse than before the fault."""
    judged: MappedNet
    """The net after the fault with its true limits, by which the answer is reported."""
    worth: Worth
    cases: OutageCases | None

    @classmethod
    def of(cls, intact: Intact, fault: Fault, outage: Outage | None = None) -> Damage:
        """Pose the restoration after a fault, without a budget of operations."""
        task, outage = intact.task, outage or intact.outage(fault)
        mapped, worth = with_virtual_sources(
            intact.mapped_after(fault, outage), intact.demand.worth_mw, intact.without_demand(fault)
        )
        judged = intact.limited(mapped, fault)
        cases = OutageCases.of(intact.plants, outage.blackout & judged.supplied)
        task = replace(
            task,
            mapped=judged.on(intact.as_lenient_as_found(judged)),
            movable=outage.movable,
            objective=worth.objective,
            cases=None,
            power_flow=replace(task.power_flow, mapped=judged, profiles=cases),
        )
        return cls(intact, fault, outage, task, judged, worth, cases)

    @property
    def spent(self) -> int:
        """The number of operations that isolate the fault. A breaker that only trips is none."""
        in_time = True if self.fault.in_time is None else self.fault.in_time
        return int((self.outage.isolation.to_open & in_time).sum())

    @property
    def dead(self) -> Array:
        """By bus, whether the bus is dead as found, and not joined to the fault."""
        in_service = self.intact.net.bus.in_service.to_numpy(bool)
        return in_service & ~self.intact.supplied & ~self.outage.past.blackout

    def within(self, budget: int | None) -> Damage:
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
        cases = np.unique(self.intact.task.cases.extremes() if self.intact.task.cases else [0])
        if self.cases and self.cases.blackout.any():
            cases = np.append(cases, cases + self.cases.given)
        while True:
            run = resupply(solver, self.grid_in(cases), self.worth)
            if not len(worse := self._worse_cases(solver, run)):
                return run
            cases = np.union1d(cases, worse)

    def solved(self, on_progress: Callable[..., None] | None = None) -> tuple[Damage, Answer]:
        """Find the confirmed answer, and return it after the `Damage` for which it was found.

        A loop in the blackout stays closed, unless opening it resupplies more.
        """
        answer = solve(solver_of(self.task, on_progress), by=self.search)
        if other := self.with_dark_loops_open(answer.state):
            with suppress(ConvergenceError):
                second = solve(solver_of(other.task, on_progress), by=other.search)
                scores = (second.run.best.score, answer.run.best.score)
                if scores[0].goal < scores[1].goal and other.broken(second.run).empty:
                    return other, second
        return self, answer

    def with_dark_loops_open(self, state: State) -> Damage | None:
        """The problem of this fault with the loops in its blackout free to open.

        None unless `state` sheds load, and the budget can open such a loop.
        """
        if not (self.intact.demand.worth_mw[self.darkness(state).shed].any()):
            return None
        fault = self.fault._replace(keeps_dark_loops=False)
        if np.array_equal((outage := self.intact.outage(fault)).movable, self.outage.movable):
            return None
        other, left = Damage.of(self.intact, fault, outage), self.task.grid.max_operations
        if fewest_operations(other.task.grid) > left:
            return None
        task = replace(
            other.task.on(replace(other.task.grid, max_operations=left)), request=self.task.request
        )
        return replace(other, task=task)

    def supplied(self, state: State) -> Array:
        """By bus, whether a state supplies it.

        That includes a faulted section which no switch parts from its source.
        """
        grid = self.judged.grid
        return self.judged.buses_of(grid.nodes["is_bus"] & ~is_dark(grid, state))

    def darkness(self, state: State | None) -> Darkness:
        """The buses that are interrupted, and those that stay dark in a state.

        With None for the state, nothing is resupplied.
        """
        before = self.intact.supplied | self.outage.past.blackout
        section, reachable = self.outage.isolation.buses, self.judged.supplied
        spared = self.judged.buses_of(np.isinf(self.worth.of_load))
        rest = before & ~section & ~(spared if state is None else self.supplied(state))
        interrupted = before & (section | ~spared)
        return Darkness(interrupted, before & section, rest & ~reachable, rest & reachable)

    def loads_mw(self, darkness: Darkness) -> list[float]:
        """The load of each field of `darkness`, in the load case in which most stays dark.

        If no load stays dark, in the case in which most is interrupted.
        """
        demand = self.intact.demand
        by_bus = demand.at_peak_of(
            darkness.dark if demand.peak_mw[darkness.dark].any() else darkness.interrupted
        )
        return [float(by_bus[buses].sum()) for buses in darkness]

    def broken(self, run: Run) -> pd.DataFrame:
        """The limits that the best state of a run breaks anew, or further than before the fault."""
        reading = run.evaluator.read(run.best.state)
        if not (anew := reading.excess(self.task.grid) > 0).any():
            return _NOTHING
        return self._in_words(violations_of(self.judged, reading, anew), run)

    def explain(self, run: Run, state: State) -> tuple[pd.DataFrame, list[str]]:
        """The limits that more supply would break, and why each dark bus is so, in words."""
        intact, darkness = self.intact, self.darkness(state)
        limits, reasons = obstacles(run, state, self.worth.objective.worth, self.judged)
        if len(limits := self._in_words(limits, run)):
            reasons.insert(0, f"more supply would put {describe(limits.iloc[0])}")
        is_worthless = (intact.demand.worth_mw == 0) & (intact.demand.peak_mw > 0)
        for buses, reason in (
            (darkness.in_section, "the faulted section holds bus {}"),
            (darkness.no_tie, "no tie reaches bus {}"),
            (darkness.shed & is_worthless, "bus {} has priority 0"),
        ):
            if buses.any():
                reasons.append(reason.format(listed(sorted(intact.net.bus.index[buses]))))
        if held := intact.held_ties(self.outage, darkness.no_tie):
            table = decision(intact.net)[0]
            reasons.append(f"the open {table} {listed(held)} may not move (see switchable, locked)")
        return limits, reasons

    def _in_words(self, violations: pd.DataFrame, run: Run) -> pd.DataFrame:
        """Turn the violations' `case`, a column of the run's readings, into the caller's label."""
        if self.cases is None:
            return violations.drop(columns="case")
        cases = np.take(run.grid.cases, violations["case"].to_numpy(int))
        return self.cases.in_words(violations.assign(case=cases))

    def _worse_cases(self, solver: Solver, run: Run) -> Array:
        """The load cases in which a run's best state breaks a limit more than in the run's own."""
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


_NOTHING = pd.DataFrame()
