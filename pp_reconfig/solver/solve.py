"""From a task to an answer that pandapower has confirmed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from pp_reconfig.errors import ConvergenceError, listed
from pp_reconfig.flows.confirm import Claim, confirm_by_runpp, confirmed
from pp_reconfig.flows.runpp import runpp_copy
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.grid.model import State
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import verifying
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.run import Method, Run
from pp_reconfig.solver.case_search import search_cases
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.methods import method_named
from pp_reconfig.solver.problem import perform_own
from pp_reconfig.solver.scout import with_tolerances
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import Task, stricter_task

SAMPLED_CASES = 12

Strategy = Callable[[Solver], Run]


@dataclass(frozen=True)
class Answer:
    solver: Solver
    run: Run
    state: State
    mapped: MappedNet
    """The task's net and grid, at the tap positions of the answer."""
    solved: Net | None
    survey: Survey | None = None
    delays: tuple[float, float] = (0.0, 0.0)
    """What the limits add to an objective of outages: as found, and in the answer."""

    def is_same_as(self, other: Answer) -> bool:
        own, others = self.mapped.grid.tap_positions, other.mapped.grid.tap_positions
        return np.array_equal(self.state, other.state) and np.array_equal(own, others)


def solver_of(
    task: Task, on_progress: Callable[..., None] | None = None, target_mw: float = -inf
) -> Solver:
    """Make a task's solver, with the method and the effort that the caller asked for."""
    request, method = task.request, task.request.method
    # "exact" must prove that the limits cannot be met, before any violation is tolerated.
    if callable(method) or (request.max_evaluations is not None and method != "exact"):
        task = with_tolerances(task)
    search: Method = (
        partial(perform_own, method, task.reader)
        if callable(method)
        else method_named(method, request.params)
    )
    most = inf if request.max_evaluations is None else int(request.max_evaluations)
    return Solver(task, search, Effort(request.deadline(), most, target_mw, on_progress))


def solve(
    solver: Solver,
    starts: tuple[State, ...] = (),
    by: Strategy | None = None,
    known: Answer | None = None,
) -> Answer:
    """Search and verify. If `runpp` does not confirm the search, search again.

    A `known` answer for the same net saves the `runpp`, if the search ends in its state.
    """
    answer = _attempt(solver, starts, by, known)
    if not answer.run.best.score.valid:
        if _runpp_converges(answer) and (other := solver.power_flow.after_divergence()):
            solver.power_flow = other
            answer = _attempt(solver, starts, by)
    elif confirmed_answer := _confirmed(answer):
        answer = confirmed_answer
    else:
        solver.power_flow = solver.power_flow.after_disagreement()
        answer = _attempt(solver, (answer.state, *starts), by)
    diverged = answer.survey is not None and np.isnan(answer.survey.losses_mw).any()
    if answer.solved is None or diverged or not answer.run.best.score.valid:
        raise ConvergenceError(_no_convergence(answer))
    return answer


def solve_strictly(solver: Solver) -> Answer:
    """`solve`, and again while the answer calls for a `stricter_task`."""
    answer = solve(solver)
    while task := stricter_task(answer.solver.task, [(answer.state, answer.mapped)]):
        again = solver_of(task)
        again.effort = solver.effort
        again.effort.history.clear()
        answer = solve(again, (answer.state,))
    return answer


def held(task: Task) -> Answer:
    """Return the state as found as the answer: solved in all load cases, and confirmed."""
    solver = Solver(replace(task, knows_tolerances=True), branch_exchange, Effort())
    run = Run(task.power_flow.evaluator(task.grid, task.objective), solver.effort)
    return solve(solver, known=Answer(solver, run, task.grid.found, task.mapped, task.found))


def moved_to(answer: Answer, state: State) -> Answer | None:
    """The answer with another state. None unless `runpp` confirms that."""
    mapped, cases = answer.mapped, answer.solver.task.cases
    survey = cases.survey(answer.solver.power_flow, mapped, state) if cases else None
    solved = verified_copy(mapped.switched(state), mapped.options)
    return solved and _confirmed(replace(answer, state=state, solved=solved, survey=survey))


def _attempt(
    solver: Solver, starts: tuple[State, ...], by: Strategy | None, known: Answer | None = None
) -> Answer:
    run, survey = (by(solver), None) if by else search_cases(solver, starts)
    state, mapped = survey.state if survey else run.best.state, solver.mapped_as(run)
    if survey and survey.tap_positions is not None:
        mapped = mapped.tapped(survey.tap_positions)
    if not run.best.score.valid:  # the estimate still tells which state is likeliest to converge
        state = run.estimator.anneal_losses(state, (0.1, 0.001), 20)
    answer = Answer(solver, run, state, mapped, None, survey)
    if known and answer.is_same_as(known):
        return replace(answer, solved=known.solved)
    return replace(answer, solved=verified_copy(mapped.switched(state), mapped.options))


def _runpp_converges(answer: Answer) -> bool:
    """Whether it solves the answer or the state as found, in a load case where the sweep fails."""
    task, survey = answer.solver.task, answer.survey
    if not (task.cases and survey):
        return answer.solved is not None or task.found is not None
    hardest = (1 + np.abs(task.cases.demand)) * np.isnan(survey.losses_mw)
    loads = task.cases.profiles.case(task.net, int(hardest.argmax()))
    nets = (varied(net, loads) for net in (answer.mapped.switched(answer.state), task.net))
    return any(verified_copy(net, task.mapped.options) for net in nets)


def _confirmed(answer: Answer) -> Answer | None:
    """Return the answer if `runpp` confirms the sweep, even if only when started from its result.

    Return None if the two disagree.
    """
    task, power_flow = answer.solver.task, answer.solver.power_flow
    mapped, state, profiles = answer.mapped, answer.state, power_flow.profiles
    if not power_flow.is_fast:
        return answer
    if profiles is None:
        solved = confirm_by_runpp(mapped, answer.run.evaluator.read(state), answer.solved)
        return None if solved is None else replace(answer, solved=solved)
    sweep = answer.run.evaluator.sweep
    if task.cases and answer.survey:  # else a strategy has chosen its own cases
        by_losses = np.argsort(answer.survey.losses_mw)
        spread = by_losses[np.linspace(0, len(by_losses) - 1, SAMPLED_CASES).astype(int)]
        chosen = np.unique([*spread, *task.cases.critical(answer.survey)])
        sweep = SweepEvaluator(profiles.grid(mapped, chosen), DEFAULT)
    reading = sweep.read(state)
    claims = (
        Claim(mapped, reading.in_case(column), profiles.case(mapped.net, case))
        for column, case in enumerate(sweep.grid.cases)
    )
    return answer if all(confirmed(claims, mapped)) else None


def _no_convergence(answer: Answer) -> str:
    task = answer.solver.task
    if task.mapped.options.get("run_control"):  # which raises, if a controller is the cause
        net = answer.mapped.switched(answer.state)
        if task.cases and answer.survey:
            task.cases.profiles.set_case(net, int(np.isnan(answer.survey.losses_mw).argmax()))
        runpp_copy(net, verifying(task.mapped.options))
    where = "net.load" + (", net.asymmetric_load" if len(task.net.asymmetric_load) else "")
    size = f"The loads add up to {demand_mw(task.net).sum():,.6g} MW."
    if task.cases and answer.survey and np.isnan(answer.survey.losses_mw).any():
        cases = task.cases.profiles.labels[np.isnan(answer.survey.losses_mw)]
        where, size = "profiles", f"It fails in the cases {listed(cases)}."
    if task.grid.is_unbalanced:
        size += " One phase may have more than it can carry."
    if answer.solver.effort.ran_out == "time_limit":
        size += " time_limit_s has ended the search."
    if task.found is not None and not task.cases:
        return (
            "net.switch: the power flow converges as found, but in no radial state that was tried. "
            "If the net is run meshed, keep its loops with the argument locked."
        )
    return (
        f"{where}: the power flow converges in no radial state that was tried. {size} "
        "Were kW typed as MW, or metres as km? pandapower.diagnostic may find the cause."
    )
