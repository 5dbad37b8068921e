"""The figures of a net that is left as it is."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import ConvergenceError
from pp_reconfig.limits.plants_off import violations_at_night
from pp_reconfig.limits.violations import NO_SOLUTION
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
        limits, by_runpp = task.request.limits, not power_flow.is_fast
        at_night = violations_at_night(
            task.mapped, limits, task.grid.found, by_runpp=by_runpp, found=found.mapped
        )
        figures = figures if at_night is None else replace(figures, violations=at_night)
    return Verdict(figures, costs, power_flow.name if survey else "pandapower")
