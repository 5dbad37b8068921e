"""The figures of a net that is left as it is."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import ConvergenceError
from pp_reconfig.flows.readings import reading_of
from pp_reconfig.limits.plants_off import leans_on_plants, with_plants_off
from pp_reconfig.limits.violations import NO_SOLUTION, violations_of
from pp_reconfig.results.figures import Figures
from pp_reconfig.solver.solve import held
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.figures import figures_as_found
from pp_reconfig.studies.headroom import with_headroom
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.reliability.ranking import cost_of_delays


class Verdict(NamedTuple):
    figures: Figures
    costs: dict[str, float]  # by cause, if the objective is money
    power_flow: str


def judged(task: Task, found: Task) -> Verdict:
    """Judge the net of a task in which nothing may move. `found` is that of the net as found."""
    answer = survey = None
    if task.cases or task.growth:  # which the sweep solves, and runpp confirms
        with suppress(ConvergenceError):
            answer = held(task)
    power_flow = answer.solver.power_flow if answer else task.power_flow
    if task.cases:
        survey = task.cases.survey(power_flow, task.mapped, task.grid.found)
    figures = figures_as_found(task, survey)
    if task.growth and answer:
        figures = with_headroom(answer, task.growth, figures, figures)[1]
    mean_mw = survey.mean_losses_mw if survey else figures.losses_mw
    costs = task.objective.parts(task.grid, task.grid.found, mean_mw)
    if np.isnan(mean_mw):
        rows = [{"element": NO_SOLUTION, "index": -1, "value": nan, "limit": nan}]
        if survey and task.cases:
            rows[0]["case"] = task.cases.profiles.labels[np.isnan(survey.losses_mw).argmax()]
        violations = pd.DataFrame([*rows, *figures.violations.to_dict("records")])
        return Verdict(replace(figures, violations=violations), costs, power_flow.name)
    if task.objective.needs_fault_data:
        with progress_bar(None, "reliability", "fault") as bar:
            delay = cost_of_delays(task, task.mapped, task.grid.found, bar)
        figures = replace(figures, objective_value=figures.objective_value + delay)
        costs = costs and costs | {"outages": costs["outages"] + delay}
    if task is not found and not survey and figures.violations.empty:
        figures = _with_plants_off(figures, task, found)
    return Verdict(figures, costs, power_flow.name if survey else "pandapower")


def _with_plants_off(figures: Figures, task: Task, found: Task) -> Figures:
    """Add what the state violates only with the plants off, for which `reconfigure` rejects it."""
    mapped, limits, state = task.mapped, task.request.limits, task.grid.found
    how: dict[str, Any] = {"by_runpp": not task.power_flow.is_fast, "found": found.mapped}
    if not leans_on_plants(mapped, limits, [(state, task.grid.tap_positions[0])], **how):
        return figures
    mapped = with_plants_off(mapped, limits, **how)
    violations = violations_of(mapped, reading_of(mapped, state, task.found))
    return replace(figures, violations=violations.drop(columns="case"))
