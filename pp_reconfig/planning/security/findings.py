"""Restore after many faults, and have one `runpp` confirm dozens of the answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import joblib
import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig._workers import in_parallel
from pp_reconfig.errors import ConvergenceError
from pp_reconfig.grid.model import Array, State
from pp_reconfig.net.validate import Element
from pp_reconfig.net.violations import violations_of
from pp_reconfig.planning.faults import Damage, Darkness, Intact
from pp_reconfig.planning.restoration import Restoration, restoration_of
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.run import Run
from pp_reconfig.solver.conclude import checked_topology
from pp_reconfig.solver.confirm import Claim, confirmed
from pp_reconfig.solver.solve import solve, solver_of
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import fewest_operations
from pp_reconfig.summary import describe

BATCH = 24


@dataclass(frozen=True)
class Search:
    """Enough of one to make its `Restoration` later."""

    state: State
    tolerated: Array | None
    effort: Effort
    stop_reason: str
    seconds: float


@dataclass(frozen=True)
class Finding:
    """After one fault. The loads are in MW."""

    interrupted: float
    in_section: float
    no_tie: float
    shed: float
    shed_buses: Array
    operations: int
    breaks_rules: bool
    reasons: tuple[str, ...]
    search: Search | None  # None if the power flow does not converge


def examine(intact: Intact, faults: list[Element], n_jobs: int, bar: Any) -> list[Finding]:
    """Faults in the same section are one problem."""
    alike: dict[bytes, list[Element]] = defaultdict(list)
    for fault in faults:
        alike[np.packbits(np.concatenate(intact.isolate([fault]))).tobytes()].append(fault)
    groups = list(alike.values())
    batches = [groups[start : start + BATCH] for start in range(0, len(groups), BATCH)]
    jobs = (joblib.delayed(_examine)(intact, [group[0] for group in batch]) for batch in batches)
    findings: dict[Element, Finding] = {}
    for found, batch in zip(in_parallel(jobs, n_jobs), batches, strict=True):
        for finding, group in zip(found, batch, strict=True):
            findings |= dict.fromkeys(group, finding)
            bar.update(len(group))
    return [findings[fault] for fault in faults]


@in_turn
def restoration_after(intact: Intact, fault: Element, search: Search) -> Restoration:
    damage = _damaged(intact, fault)

    def recall(solver: Solver) -> Run:
        grid = damage.task.grid
        grid = grid if search.tolerated is None else grid.tolerating(search.tolerated)
        evaluator = solver.power_flow.evaluator(grid, damage.task.objective)
        run = Run(evaluator, solver.effort, starts=(search.state,), recorded=False)
        return run.perform(lambda _: search.stop_reason)

    solver = solver_of(damage.task)
    solver.effort = search.effort
    result = restoration_of(solve(solver, by=recall), damage, [fault])
    return replace(result, runtime_s=search.seconds)


@in_turn
def _examine(intact: Intact, faults: list[Element]) -> list[Finding]:
    swept: dict[Element, Finding] = {}

    def claims() -> Iterator[Claim]:
        for fault in faults if intact.task.power_flow.is_fast else ():
            damage = _damaged(intact, fault)
            run = damage.strategy(solver_of(damage.task))
            if run.best.score.valid:
                swept[fault] = _finding(damage, run)
                yield Claim(damage.judged, run.best.state, run.evaluator.read(run.best.state), {})

    holds = list(confirmed(claims(), intact.task.mapped))
    sure = dict(compress(swept.items(), holds))
    return [sure.get(fault) or _examine_alone(intact, fault) for fault in faults]


def _examine_alone(intact: Intact, fault: Element) -> Finding:
    """With all that `restore` does if the sweep fails, or may not decide."""
    damage = _damaged(intact, fault)
    try:
        answer = solve(solver_of(damage.task), by=damage.strategy)
    except ConvergenceError:
        loads = _loads(intact, damage.darkness(None))
        reason = "the power flow converges in no state that was tried"
        return Finding(*loads, damage.spent, True, (reason,), None)
    checked_topology(answer.solved, damage.supplied(answer.state), answer.solver.task.movable)
    return _finding(damage, answer.run)


def _damaged(intact: Intact, fault: Element) -> Damage:
    """With its own clock. A fault is isolated even if that overruns the budget."""
    damage = intact.damaged(intact.isolate([fault]))
    task = replace(damage.task, request=replace(damage.task.request, started=clock()))
    if intact.budget is None:
        return replace(damage, task=task)
    least = damage.spent + fewest_operations(task.grid)
    return replace(damage, task=task).within(max(intact.budget, least))


def _finding(damage: Damage, run: Run) -> Finding:
    intact, state, score = damage.intact, run.best.state, run.best.score
    darkness, operations, broken = damage.darkness(state), damage.spent + score.operations, []
    if score.violation:
        reading = run.evaluator.read(state)
        worst = violations_of(damage.judged, reading, reading.excess(run.grid) > 0).iloc[0]
        broken.append(f"no state keeps the limits: {describe(worst)}")
    if intact.budget is not None and operations > intact.budget:
        broken.append(f"isolating it takes {operations} operations")
    reasons = damage.explain(run, state)[1] if intact.demand_mw[darkness.dark].any() else []
    seconds = clock() - damage.task.request.started
    tolerated = run.grid.tolerated if run.grid.tolerated.any() else None  # which saves memory
    search = Search(state, tolerated, run.effort, run.effort.ran_out or run.stop_reason, seconds)
    return Finding(*_loads(intact, darkness), operations, bool(broken), (*broken, *reasons), search)


def _loads(intact: Intact, darkness: Darkness) -> tuple[float, float, float, float, Array]:
    interrupted, in_section, no_tie, shed = (float(intact.demand_mw[at].sum()) for at in darkness)
    return interrupted, in_section, no_tie, shed, np.flatnonzero(darkness.shed)
