"""Whether an answer is worth its operations, as rows of its summary."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.model import YEAR_H
from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import SLIGHT_GAIN, counted, percent, significant
from pp_reconfig.search.fewer import Fewer, is_nearly_all
from pp_reconfig.solver.solve import Answer
from pp_reconfig.solver.task import Task


def worth_rows(answer: Answer, result: Result) -> Iterator[tuple[str, str]]:
    """Yield the summary's rows on a slight gain, and on what fewer operations would give.

    There are none for an objective that prices the operations itself, or whose scale is unknown.
    """
    task, run, operations = answer.solver.task, answer.run, len(result.operations)
    before = result.initial_objective_value
    gain = result.objective_value - before
    is_priced = result.costs is not None and result.costs.after["operations"] > 0
    if is_priced or callable(task.request.objective) or not (operations and np.isfinite(gain)):
        return
    share = -task.objective.sign * gain / before if before else np.inf
    if share < SLIGHT_GAIN and not _must_switch(answer):
        yield "Worth it", _slight(task, result, percent(abs(share)))
    if gain and share > 0 and result.stop_reason != "time_limit" and not any(answer.delays):
        states = (Fewer(run, answer.state, gain).search(), answer.state)
        fewer, best = (answer.solver.score(answer.run, state) for state in states)
        kept = min(1.0, (fewer.objective_value - before) / gain)
        is_as_safe = fewer.violation <= best.violation
        if fewer.operations < operations and is_as_safe and is_nearly_all(kept):
            text = f"max_operations={fewer.operations} gives about {kept:.0%} of the gain"
            yield "With fewer", text


def _slight(task: Task, result: Result, share: str) -> str:
    """Word a slight gain for the summary.

    An objective other than the losses can stay as it is, while the losses that break its ties fall
    much.
    """
    text = f"hardly: {counted(len(result.operations), 'operation')} for a gain of {share}"
    if task.objective.follows_losses:
        gain = result.initial_objective_value - result.objective_value
        yearly_mwh = gain * YEAR_H / (task.grid.period_h if task.cases else 1)
        return f"{text}, or {significant(yearly_mwh)} MWh a year"
    if result.losses_mw < (1 - SLIGHT_GAIN) * result.initial_losses_mw:
        return f"only for the losses: the objective gains {share}"
    return text


def _must_switch(answer: Answer) -> bool:
    """True if switching is needed to make the net radial, or to relieve a limit."""
    nearest = answer.solver.score(answer.run, answer.run.nearest)
    is_meshed = answer.run.grid.operations(answer.run.nearest) > 0
    return is_meshed or nearest.violation > answer.solver.score(answer.run, answer.state).violation
