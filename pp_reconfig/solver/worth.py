"""Whether an answer is worth its operations, as rows of its summary."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.model import YEAR_H
from pp_reconfig.result import Result
from pp_reconfig.search.fewer import Fewer
from pp_reconfig.solver.solve import Answer
from pp_reconfig.solver.task import Task
from pp_reconfig.summary import SLIGHT_GAIN, counted, percent, significant


def worth_rows(answer: Answer, result: Result) -> Iterator[tuple[str, str]]:
    """None for an objective that prices the operations itself, or whose scale is unknown."""
    task, run, operations = answer.solver.task, answer.run, len(result.operations)
    before = result.initial_objective_value
    gain = result.objective_value - before
    is_priced = result.costs is not None and result.costs.after["operations"] > 0
    if is_priced or callable(task.request.objective) or not (operations and np.isfinite(gain)):
        return
    share = -task.objective.sign * gain / before if before else np.inf
    if share < SLIGHT_GAIN and not _must_switch(answer):
        yield "Worth it", _slight(task, result, percent(abs(share)))
    if gain and share > 0 and result.stop_reason != "time_limit":
        fewer = Fewer(run, answer.state, gain)
        if (budget := run.grid.operations(state := fewer.search())) < operations:
            kept = min(1.0, fewer.share(state))
            yield "With fewer", f"max_operations={budget} gives about {kept:.0%} of the gain"


def _slight(task: Task, result: Result, share: str) -> str:
    """Another objective can stay as it is, while the losses that break its ties fall much."""
    text = f"hardly: {counted(len(result.operations), 'operation')} for a gain of {share}"
    if task.objective.follows_losses:
        gain = result.initial_objective_value - result.objective_value
        yearly_mwh = gain * YEAR_H / (task.grid.period_h if task.cases else 1)
        return f"{text}, or {significant(yearly_mwh)} MWh a year"
    if result.losses_mw < (1 - SLIGHT_GAIN) * result.initial_losses_mw:
        return f"only for the losses: the objective gains {share}"
    return text


def _must_switch(answer: Answer) -> bool:
    """To make the net radial, or to relieve a limit."""
    task, run = answer.solver.task, answer.run
    if run.grid.operations(run.nearest):
        return True
    states = (run.nearest, answer.state)
    if task.cases:
        surveys = (task.cases.survey(answer.solver.power_flow, task.mapped, s) for s in states)
        before, after = (task.cases.score(survey, run.grid) for survey in surveys)
    else:
        before, after = map(run.evaluator.score, states)
    return before.violation > after.violation
