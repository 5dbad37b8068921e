"""Work may outlast the sun. That is worth further operations, but nobody is interrupted for it."""

from __future__ import annotations

from dataclasses import replace

from pp_reconfig.errors import unheard
from pp_reconfig.limits.plants_off import violations_at_night
from pp_reconfig.limits.violations import describe
from pp_reconfig.solver.by_case import with_profiled_running
from pp_reconfig.solver.solve import Answer, solve, solver_of
from pp_reconfig.studies.restoration.faults import PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem, Solved
from pp_reconfig.studies.restoration.shedding import serves_all, serving_all, without_shedding


def harm_without_plants(problem: RestorationProblem, answer: Answer) -> str:
    """In words, the worst limit that is violated with the plants off that have no profile."""
    task, nets = problem.prefault.task, [problem.judged, problem.prefault.task.mapped]
    if task.cases:
        nets = [
            replace(each, net=with_profiled_running(each.net, task.cases.profiles)) for each in nets
        ]
    violations = violations_at_night(
        nets[0],
        task.request.limits,
        answer.state,
        by_runpp=not task.power_flow.is_fast,
        found=nets[1],
    )
    return "" if violations is None else describe(violations.iloc[0])


def without_needing_plants(problem: RestorationProblem, answer: Answer) -> Solved:
    """Another answer that supplies as much, if only that one holds with the plants off too."""
    task, budget = problem.prefault.task, problem.prefault.budget
    if task.cases or not (serves_all(answer.run) and harm_without_plants(problem, answer)):
        return problem, answer
    with unheard():  # all has been said
        prefault = PreFaultNet(task.net, replace(task.request, with_plants_off=True))
    strict = RestorationProblem.of(prefault, problem.fault).within(budget)
    solver, worth = solver_of(strict.task), strict.worth.objective.worth
    run = serving_all(solver, without_shedding(strict.task.grid, worth), worth)
    return (strict, solve(solver, by=lambda _: run)) if serves_all(run) else (problem, answer)
