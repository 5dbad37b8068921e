"""Whether an answer is worth its operations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import SLIGHT_GAIN
from pp_reconfig.search.fewer import Fewer, is_nearly_all
from pp_reconfig.solver.solve import Answer


def with_worth(answer: Answer, result: Result) -> Result:
    """Add whether the gain is slight, and what fewer operations would give.

    Neither is said of an objective that prices the operations itself, or whose scale is unknown.
    """
    task, run, operations = answer.solver.task, answer.run, len(result.operations)
    before = result.initial_objective_value
    gain = result.objective_value - before
    is_priced = result.costs is not None and result.costs.after["operations"] > 0
    if is_priced or callable(task.request.objective) or not (operations and np.isfinite(gain)):
        return result
    share = -task.objective.sign * gain / before if before else np.inf
    result = replace(result, _is_slight=bool(share < SLIGHT_GAIN and not _must_switch(answer)))
    if gain and share > 0 and result.stop_reason != "time_limit" and not any(answer.delays):
        states = (Fewer(run, answer.state, gain).search(), answer.state)
        fewer, best = (answer.solver.score(answer.run, state) for state in states)
        kept = min(1.0, (fewer.objective_value - before) / gain)
        is_as_safe = fewer.violation <= best.violation
        if fewer.operations < operations and is_as_safe and is_nearly_all(kept):
            return replace(result, _fewer=(fewer.operations, kept))
    return result


def _must_switch(answer: Answer) -> bool:
    """True if switching is needed to make the net radial, or to relieve a limit."""
    nearest = answer.solver.score(answer.run, answer.run.nearest)
    is_meshed = answer.run.grid.operations(answer.run.nearest) > 0
    return is_meshed or nearest.violation > answer.solver.score(answer.run, answer.state).violation
