"""Whether it is proven that no state meets the limits, and else what would prove it."""

from __future__ import annotations

from pp_reconfig.grid.model import FORBIDDEN
from pp_reconfig.search.proof.enumeration import count_states
from pp_reconfig.search.proof.exact import uncovered_physics
from pp_reconfig.search.proof.exhaustive import MOST_SWEEPS
from pp_reconfig.solver.solve import Answer


def proof_of_infeasibility(answer: Answer) -> str:
    """The summary's row for an answer that violates a limit."""
    solver, task = answer.solver, answer.solver.task
    is_complete = answer.run.stop_reason in ("optimal", "infeasible", "nothing_to_switch")
    is_complete |= count_states(answer.run, 1) == 1
    is_complete &= task.request.method == "exhaustive" or not task.grid.chooses_taps
    if is_complete and not solver.effort.ran_out:
        budget = " within max_operations" if task.grid.max_operations < FORBIDDEN else ""
        proven = f"proven; no radial state{budget} meets all limits"
        night = ", which must hold with the plants off too, unless they ride through"
        return proven + night if task.request.with_plants_off else proven
    return f"not proven; {_remedy(answer)}"


def _remedy(answer: Answer) -> str:
    task, grid = answer.solver.task, answer.solver.task.grid
    is_plain = not (task.cases or grid.taps or grid.has_further_limits or grid.is_unbalanced)
    unlimited = ", without a limit on time or evaluations," if answer.solver.effort.ran_out else ""
    if not grid.chooses_taps and _has_affordable_states(answer):
        return f'method="exhaustive"{unlimited} would decide it'
    if is_plain and answer.solver.power_flow.is_fast and not any(uncovered_physics(grid)):
        losses = "" if task.objective.follows_losses else ' for objective="losses"'
        return f'method="exact"{losses}{unlimited} would decide it, which can take long'
    return 'method="exhaustive" would decide it; if it refuses, narrow switchable or max_operations'


def _has_affordable_states(answer: Answer) -> bool:
    run, cases = answer.run, answer.solver.task.cases
    most = MOST_SWEEPS // run.evaluator.cost // (len(cases.hours) if cases else 1)
    if run.grid.max_operations < FORBIDDEN:  # those are counted one by one
        most = min(most, 5000)
    return count_states(run, max(1, most)) <= most
