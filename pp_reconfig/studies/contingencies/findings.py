"""Restore after many faults, and have one `runpp` confirm dozens of the answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig._workers import in_parallel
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
from pp_reconfig.studies.restoration.damage import Damage
from pp_reconfig.studies.restoration.faults import Fault, Intact
from pp_reconfig.studies.restoration.restore import restoration_of
from pp_reconfig.studies.restoration.result import Restoration

BATCH = 24


@dataclass(frozen=True)
class Search:
    """The outcome of one fault's search: enough to make its `Restoration` later."""

    keeps_dark_loops: bool
    sheddable: Array | None
    state: State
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
    dark_buses: Array
    operations: int
    breaks_rules: bool
    reasons: tuple[str, ...]
    search: Search | None  # None if the power flow does not converge


def examine(intact: Intact, faults: list[Fault], n_jobs: int, bar: Any) -> list[Finding]:
    """Restore supply after each fault. Faults with the same outage are solved only once."""
    alike: dict[object, list[int]] = defaultdict(list)
    for at, fault in enumerate(faults):
        alike[fault.units or intact.outage(fault).key].append(at)
    groups = list(alike.values())
    batches = [groups[start : start + BATCH] for start in range(0, len(groups), BATCH)]
    jobs = (
        joblib.delayed(_examine)(intact, [faults[group[0]] for group in batch]) for batch in batches
    )
    findings: dict[int, Finding] = {}
    for found, batch in zip(in_parallel(jobs, n_jobs), batches, strict=True):
        for finding, group in zip(found, batch, strict=True):
            findings |= dict.fromkeys(group, finding)
            bar.update(len(group))
    return [findings[at] for at in range(len(faults))]


@in_turn
def restoration_after(intact: Intact, fault: Fault, search: Search) -> Restoration:
    fault = fault._replace(keeps_dark_loops=search.keeps_dark_loops, sheddable=search.sheddable)
    damage = _damaged(intact, fault)

    def recall(solver: Solver) -> Run:
        grid = search.grid or damage.grid_in(np.array(search.cases))
        evaluator = solver.power_flow.evaluator(grid, damage.task.objective)
        run = Run(evaluator, solver.effort, recorded=False)
        run.starts = (search.state,)
        return run.perform(lambda _: search.stop_reason)

    solver = solver_of(damage.task)
    solver.effort = search.effort
    result = restoration_of(solve(solver, by=recall), damage)
    return replace(result, runtime_s=search.seconds)


@in_turn
def _examine(intact: Intact, faults: list[Fault]) -> list[Finding]:
    """Examine faults in groups as large as one `runpp` confirms, which bounds the memory."""
    size = 1 + CONFIRMED_AT_ONCE // len(intact.net.bus)
    stacks = (faults[start : start + size] for start in range(0, len(faults), size))
    return [finding for stack in stacks for finding in _examine_together(intact, stack)]


def _examine_together(intact: Intact, faults: list[Fault]) -> list[Finding]:
    swept: dict[int, Finding] = {}
    claims: list[tuple[int, Claim]] = []
    for at, fault in enumerate(faults if intact.task.power_flow.is_fast else ()):
        damage = _damaged(intact, fault)
        run = damage.search(solver_of(damage.task))
        if not run.best.score.valid or damage.with_dark_loops_open(run):
            continue
        if not ((finding := _finding(damage, run)).breaks_rules and damage.with_more_shedding(run)):
            swept[at] = finding
            claims += ((at, claim) for claim in _claims(damage, run))
    for is_radial in (True, False):
        alike = [(at, claim) for at, claim in claims if claim.is_radial == is_radial]
        holds = confirmed((claim for _, claim in alike), intact.task.mapped)
        for (at, _), is_confirmed in zip(alike, holds, strict=True):
            if not is_confirmed:
                swept.pop(at, None)
    return [swept.get(at) or _examine_alone(intact, fault) for at, fault in enumerate(faults)]


def _claims(damage: Damage, run: Run) -> Iterator[Claim]:
    """Yield the sweep's results for `runpp` to confirm, one for each load case of the run.

    Only the first is checked for radiality, since the topology is the same in all.
    """
    reading, net = run.evaluator.read(run.best.state), damage.judged.net
    for column, case in enumerate(run.grid.cases):
        loads = damage.cases.case(net, case) if damage.cases else damage.intact.plants.variant(None)
        yield Claim(
            damage.judged, reading.in_case(column), loads | unit_counts(net), is_radial=column == 0
        )


def _examine_alone(intact: Intact, fault: Fault) -> Finding:
    """Examine one fault as `restore` does. This is for when the sweep fails, or may not decide."""
    damage = _damaged(intact, fault)
    try:
        damage, answer = damage.solved()
    except ConvergenceError as error:
        reason = "the power flow converges in no state that was tried"
        reason = str(error) if isinstance(error, HuntingError) else reason
        return Finding(*_loads(damage, None), damage.spent, True, (reason,), None)
    checked_topology(answer.solved, damage.supplied(answer.state), answer.solver.task.movable)
    return _finding(damage, answer.run)


def _damaged(intact: Intact, fault: Fault) -> Damage:
    """Pose the restoration after a fault, with a clock of its own.

    The fault is isolated even if that overruns the budget.
    """
    damage = Damage.of(intact, fault)
    task = replace(damage.task, request=replace(damage.task.request, started=clock()))
    if intact.budget is None:
        return replace(damage, task=task)
    return replace(damage, task=task).within(max(intact.budget, damage.spent))


def _finding(damage: Damage, run: Run) -> Finding:
    intact, state = damage.intact, run.best.state
    loads, operations, rules = _loads(damage, state), damage.spent + run.best.score.operations, []
    if len(broken := damage.broken(run)):
        rules.append(f"no state keeps the limits: {describe(broken.iloc[0])}")
    if intact.budget is not None and operations > intact.budget:
        rules.append(f"isolating it takes {operations} operations")
    reasons = damage.explain(run, state)[1] if any(loads[1:4]) else []
    is_eased = len(broken) or run.grid.tolerated.any()
    search = Search(
        damage.fault.keeps_dark_loops,
        damage.fault.sheddable,
        state,
        run.grid.cases,
        run.grid if is_eased else None,
        run.effort,
        run.effort.ran_out or run.stop_reason,
        clock() - damage.task.request.started,
    )
    return Finding(*loads, operations, bool(rules), (*rules, *reasons), search)


def _loads(damage: Damage, state: State | None) -> tuple[float, float, float, float, Array]:
    darkness = damage.darkness(state)
    interrupted, in_section, no_tie, shed, _ = damage.loads_mw(darkness)
    return interrupted, in_section, no_tie, shed, np.flatnonzero(darkness.dark)
