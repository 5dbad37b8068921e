"""Settle in advance which violations are tolerated, for a method that cannot be restarted."""

from __future__ import annotations

from dataclasses import replace
from math import inf

from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.solver.case_search import search_cases
from pp_reconfig.solver.cases import LoadCases
from pp_reconfig.solver.request import Request
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import Task, stricter_task

TIME_SHARE = 1 / 3


def with_tolerances(task: Task) -> Task:
    """Return the task with its tolerated violations settled by a preliminary search.

    That search stops once a state meets the limits. The caller's method learns nothing of the
    states that it met.
    """
    if task.knows_tolerances:
        return task
    effort = Effort(task.request.deadline(TIME_SHARE), target_mw=inf)
    run, _ = search_cases(Solver(_scouting(task), default_search, effort))
    return replace(task.on(task.grid.tolerating(run.grid.tolerated)), knows_tolerances=True)


def scouted_for_plants(task: Task) -> Task:
    """The task with its limits for the plants off, if a preliminary search finds that they bind."""
    if task.cases or not Plants(task.net, task.mapped.options, None).may_trip.any():
        return task
    run, _ = search_cases(solver := Solver(_scouting(task), default_search, Effort()))
    return stricter_task(task, [(run.best.state, solver.mapped_as(run))]) or task


def _scouting(task: Task) -> Task:
    objective = task.objective if task.objective.name else DEFAULT  # never the caller's function
    cases = task.cases and LoadCases(task.cases.profiles, objective)
    return replace(task, request=Request(), objective=objective, cases=cases)
