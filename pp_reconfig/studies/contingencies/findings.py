"""Restore after many faults, and have one `runpp` confirm dozens of the answers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError
from pp_reconfig.flows.confirm import CONFIRMED_AT_ONCE, Claim, confirmed
from pp_reconfig.flows.run_control import HuntingError
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.limits.violations import describe
from pp_reconfig.net.faults.parallel_units import unit_counts
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.run import Run
from pp_reconfig.solver.solve import solve, solver_of
from pp_reconfig.solver.solver import Solver
from pp_reconfig.studies.conclude import checked_topology
from pp_reconfig.studies.restoration.conclude import restoration_fields
from pp_reconfig.studies.restoration.faults import Fault, PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem
from pp_reconfig.studies.restoration.repairs import with_repairs
from pp_reconfig.studies.restoration.result import Restoration


@dataclass(frozen=True)
class Search:
    """The outcome of one fault's search: enough to make its `Restoration` later."""

    keeps_dead_loops: bool
    sheddable: Array | None
    switched: Array  # the rows of the decision table that change once the fault is isolated
    cases: tuple[int, ...]
    grid: Grid | None  # None, which saves memory, unless the search has eased a limit
    effort: Effort
    stop_reason: str
    seconds: float


@dataclass(frozen=True)
class Finding:
    """The outcome of the restoration after one fault. The loads are in MW."""

    interrupted: float
    in_section: float
    no_tie: float
    shed: float
    unsupplied_buses: Array
    operations: int
    violates_rules: bool
    reasons: tuple[str, ...]
    search: Search | None  # None if the power flow does not converge

    @property
    def unsupplied_mw(self) -> float:
        return self.in_section + self.no_tie + self.shed

    @property
    def is_secure(self) -> bool:
        return not (self.unsupplied_mw or self.violates_rules)


@in_turn
def restoration_after(prefault: PreFaultNet, fault: Fault, search: Search) -> Restoration:
    fault = fault._replace(keeps_dead_loops=search.keeps_dead_loops, sheddable=search.sheddable)
    problem = problem_of(prefault, fault)

    def recall(solver: Solver) -> Run:
        grid = search.grid or problem.grid_in(np.array(search.cases))
        evaluator = solver.power_flow.evaluator(grid, problem.task.objective)
        run = Run(evaluator, solver.effort, recorded=False)
        run.starts = (problem.state_after(search.switched),)
        return run.perform(lambda _: search.stop_reason)

    solver = solver_of(problem.task)
    solver.effort = search.effort
    found = restoration_fields(solve(solver, by=recall), problem)
    found["runtime_s"] = search.seconds
    return with_repairs(Restoration(**found), prefault)


def findings_in(prefault: PreFaultNet, faults: list[Fault]) -> list[Finding]:
    """Examine faults in groups as large as one `runpp` confirms, which bounds the memory."""
    size = 1 + CONFIRMED_AT_ONCE // len(prefault.net.bus)
    stacks = (faults[start : start + size] for start in range(0, len(faults), size))
    return [finding for stack in stacks for finding in _examine_together(prefault, stack)]


def _examine_together(prefault: PreFaultNet, faults: list[Fault]) -> list[Finding]:
    swept: dict[int, Finding] = {}
    claims: list[tuple[int, Claim]] = []
    for at, fault in enumerate(faults if prefault.task.power_flow.is_fast else ()):
        problem = problem_of(prefault, fault)
        run = problem.search(solver_of(problem.task))
        if not run.best.score.valid or problem.with_dead_loops_open(run):
            continue
        if not (
            (finding := _finding(problem, run)).violates_rules and problem.with_more_shedding(run)
        ):
            swept[at] = finding
            claims += ((at, claim) for claim in _claims(problem, run))
    for is_radial in (True, False):
        alike = [(at, claim) for at, claim in claims if claim.is_radial == is_radial]
        holds = confirmed((claim for _, claim in alike), prefault.task.mapped)
        for (at, _), is_confirmed in zip(alike, holds, strict=True):
            if not is_confirmed:
                swept.pop(at, None)
    return [swept.get(at) or _examine_alone(prefault, fault) for at, fault in enumerate(faults)]


def _claims(problem: RestorationProblem, run: Run) -> Iterator[Claim]:
    """Yield the sweep's results for `runpp` to confirm, one for each load case of the run.

    Only the first is checked for radiality, since the topology is the same in all.
    """
    reading, net = run.evaluator.read(run.best.state), problem.judged.net
    for column, case in enumerate(run.grid.cases):
        loads = (
            problem.cases.case(net, case)
            if problem.cases
            else problem.prefault.plants.variant(None)
        )
        yield Claim(
            problem.judged, reading.in_case(column), loads | unit_counts(net), is_radial=column == 0
        )


def _examine_alone(prefault: PreFaultNet, fault: Fault) -> Finding:
    """Examine one fault as `restore` does. This is for when the sweep fails, or may not decide."""
    problem = problem_of(prefault, fault)
    try:
        problem, answer = problem.solved()
    except ConvergenceError as error:
        reason = "the power flow converges in no state that was tried"
        reason = str(error) if isinstance(error, HuntingError) else reason
        return Finding(*_loads(problem, None), problem.spent, True, (reason,), None)
    checked_topology(answer.solved, problem.supplied(answer.state), answer.solver.task.movable)
    return _finding(problem, answer.run)


def problem_of(prefault: PreFaultNet, fault: Fault) -> RestorationProblem:
    """Pose the restoration after a fault, with a clock of its own.

    The fault is isolated even if that overruns the budget.
    """
    problem = RestorationProblem.of(prefault, fault)
    task = replace(problem.task, request=replace(problem.task.request, started=clock()))
    if prefault.budget is None:
        return replace(problem, task=task)
    return replace(problem, task=task).within(max(prefault.budget, problem.spent))


def _finding(problem: RestorationProblem, run: Run) -> Finding:
    prefault, state = problem.prefault, run.best.state
    loads, operations, rules = _loads(problem, state), problem.spent + run.best.score.operations, []
    if len(violating := problem.new_violations(run)):
        rules.append(f"no state meets the limits: {describe(violating.iloc[0])}")
    if prefault.budget is not None and operations > prefault.budget:
        rules.append(f"isolating it takes {operations} operations")
    reasons = problem.explain(run, state)[1] if any(loads[1:4]) else []
    is_eased = len(violating) or run.grid.tolerated.any()
    search = Search(
        problem.fault.keeps_dead_loops,
        problem.fault.sheddable,
        problem.switched(state),
        run.grid.cases,
        run.grid if is_eased else None,
        run.effort,
        run.effort.ran_out or run.stop_reason,
        clock() - problem.task.request.started,
    )
    return Finding(*loads, operations, bool(rules), (*rules, *reasons), search)


def _loads(
    problem: RestorationProblem, state: State | None
) -> tuple[float, float, float, float, Array]:
    interruption = problem.interruption(state)
    interrupted, in_section, no_tie, shed, _ = problem.loads_mw(interruption)
    return interrupted, in_section, no_tie, shed, np.flatnonzero(interruption.unsupplied)
