"""The `Figures` of a task's net: as found, and in an answer."""

from __future__ import annotations

from math import nan

from pp_reconfig.flows.readings import reading_as_found, reading_of
from pp_reconfig.flows.results import losses_mw
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import extremes_of, violations_of
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.results.figures import Figures
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.solve import Answer
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import Task


def figures_of(answer: Answer, mapped: MappedNet) -> Figures:
    """`mapped` has the limits to judge by."""
    task, losses = answer.solver.task, losses_mw(answer.solved)
    if answer.survey:
        return over_cases(task, answer.survey, losses)
    return _at_own_loads(task, mapped, reading_of(mapped, answer.state, answer.solved), losses)


def survey_as_found(solver: Solver) -> Survey | None:
    task = solver.task
    return (
        task.cases.survey(solver.power_flow, task.mapped, task.grid.found) if task.cases else None
    )


def figures_as_found(task: Task, survey: Survey | None) -> Figures:
    losses = nan if task.found is None else losses_mw(task.found)
    if survey:
        return over_cases(task, survey, losses)
    if task.found is None:
        return Figures()
    return _at_own_loads(task, task.mapped, reading_as_found(task.mapped, task.found), losses)


def over_cases(task: Task, survey: Survey, losses: float) -> Figures:
    """`losses` are those at the net's own loads."""
    assert task.cases
    return Figures(
        losses_mw=losses,
        energy_losses_mwh=survey.energy_mwh,
        objective_value=task.cases.value(survey),
        violations=survey.violations,
        extremes=survey.extremes,
    )


def _at_own_loads(task: Task, mapped: MappedNet, reading: Reading, losses: float) -> Figures:
    value = nan if task.growth else task.objective.value(task.grid, reading.state, reading)
    return Figures(
        losses_mw=losses,
        objective_value=value,
        violations=violations_of(mapped, reading).drop(columns="case"),
        extremes=extremes_of(mapped.net, judge_of(mapped), reading.values),
    )
