"""The best losses for each number of operations."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError
from pp_reconfig.flows.verify import warn_of_start
from pp_reconfig.grid.model import State
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels
from pp_reconfig.net.taps.changers import GivenTaps
from pp_reconfig.results.record import recorded
from pp_reconfig.results.result import Result
from pp_reconfig.results.table import with_record
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.front import Front
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.run import Run
from pp_reconfig.solver.methods import OwnMethod, Params
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.solve import Answer, solve, solver_of
from pp_reconfig.solver.task import Task, read_task, stricter_task, supply_as_found
from pp_reconfig.studies.conclude import conclude, warn_of_violations
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.tradeoff.table import Curve

EVERY_BUDGET, LARGER_BUDGETS = 60, 12
"""How many budgets are searched one by one, and how many larger ones are spread geometrically."""
HASTE = 8.0
"""For a budget too small for the limits: a search spends most on trying to meet them."""


@in_turn
@recorded
def tradeoff(
    net: Net,
    method: str | OwnMethod = "ihs_pr",
    *,
    max_operations: int | None = None,
    switchable: Labels = None,
    locked: Labels = None,
    taps: GivenTaps = False,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    profiles: Tables | None = None,
    duration_h: ArrayLike = BY_STAMPS,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    params: Params = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Find the best losses for each budget of operations. The net is left alone.

    The arguments are those of `reconfigure`; `time_limit_s` holds for each budget.

    Returns
    -------
    DataFrame
        A row a budget, up to `max_operations` or to where more gain nothing, indexed by the
        budget: ``max_operations``, ``operations``, ``losses_mw``, ``feasible``, ``open_switches``,
        ``result``, whose ``apply(net)`` applies the row, ``min_vm_pu`` and ``max_loading_percent``.
        The losses never rise (with profiles, ``energy_losses_mwh``): a budget is left out if it
        cannot make the net radial, or if it loses less than a larger one only by violating limits.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> curve = tradeoff(net, max_operations=4)
    >>> (1e3 * curve.losses_mw).round(1).tolist()
    [202.7, 202.7, 153.5, 153.5, 144.5]
    >>> curve.result[2].apply(net)
    """
    request = Request.of(locals())
    task = read_task(checked(net, request), request)
    supplied = supply_as_found(task)
    with progress_bar(progress, "tradeoff", "budget") as bar:
        budgets, best, answers = _answers(task, bar)
        while stricter := stricter_task(task, [(each.state, each.mapped) for each in answers]):
            budgets, best, answers = _answers(task := stricter, bar)
    results = _knowing_each_other([conclude(answer, supplied) for answer in answers])
    warn_of_violations(results[-1])
    warn_of_start(best.solved, task.mapped.options)
    record = request.record and replace(request.record, not_checked=tuple(results[-1].not_checked))
    return with_record(Curve(_curve(budgets, results)), record)


def _knowing_each_other(results: list[Result]) -> list[Result]:
    """Let each result be applied to a net that is in the state of another."""
    states = tuple(result._change.switches.after for result in results)
    changes = (result._change for result in results)
    changes = (replace(old, studied=replace(old.studied, other_answers=states)) for old in changes)
    return [replace(result, _change=new) for result, new in zip(results, changes, strict=True)]


def _answers(task: Task, bar: Any) -> tuple[list[int], Answer, list[Answer]]:
    """The budgets, the best answer within the largest, and those that improve on a smaller one."""
    best, most = solve(solver_of(task)), task.request.max_operations
    most = task.grid.operations(best.state) if most is None else most
    budgets = _budgets(task.grid.operations(best.run.nearest), most)
    bar.total = (bar.total or 0) + len(budgets)
    return budgets, best, _improvements(task, best, budgets, bar)


def _budgets(fewest: int, most: int) -> list[int]:
    last = min(most, fewest + EVERY_BUDGET)
    larger = np.geomspace(last, most, 1 + LARGER_BUDGETS).round() if most > last else ()
    return sorted({*range(fewest, last + 1), *map(int, larger)})


def _improvements(task: Task, best: Answer, budgets: list[int], bar: Any) -> list[Answer]:
    """Solve each budget in turn, and return the answers that differ from the one before.

    Each search starts from the last answer, so each new answer ranks above all before it.
    """
    needed, answers = task.grid.operations(best.state), []
    leads = _leads(best, [budget for budget in budgets[: EVERY_BUDGET + 1] if budget <= needed])
    last = None
    for budget in budgets:
        lead, former = leads.get(budget), leads.get(budget - 1)
        if last is None or lead is None or lead is not former:
            with suppress(ConvergenceError):  # so few operations do not mend a net that collapses
                hopeless = budget + 1 < min(leads, default=0)  # the next is searched in full
                answer = _solve_within(task.within(budget), lead, last, best, is_hopeless=hopeless)
                if not (last and answer.is_same_as(last)):
                    answers.append(answer)
                last = answer
        bar.update()
        if budget >= needed:
            break
    return answers


def _solve_within(
    task: Task, lead: State | None, last: Answer | None, best: Answer, *, is_hopeless: bool
) -> Answer:
    solver, starts = solver_of(task), [answer.state for answer in (last, best) if answer]
    if task.grid.chooses_taps:
        solver.tap_starts = [
            answer.mapped.grid.tap_positions[0] for answer in (last, best) if answer
        ]
    if lead is not None:
        solver.method, starts = branch_exchange, [lead, *starts]
    elif is_hopeless:
        solver.method = partial(default_search, haste=HASTE)
    return solve(solver, tuple(starts), known=last)


def _leads(best: Answer, budgets: list[int]) -> dict[int, State]:
    """By budget, a good state to start from, so that each budget needs only a descent.

    One search covers all budgets at once. Only the default method does so; else it is empty.
    """
    task, evaluator = best.solver.task, best.run.evaluator
    request = task.request
    if (request.method, request.params) != ("ihs_pr", None) or task.cases or evaluator.cost > 1:
        return {}
    if task.grid.taps:  # each budget may have other taps, which no estimate foresees
        return {}
    run = Run(evaluator, Effort(task.within(0).request.deadline()), request.seed, (best.state,))
    front = Front(run, budgets)
    if run.perform(front.search).effort.ran_out or (
        front.met_limits and not run.estimator.foresees_limits
    ):
        return {}
    leads = {budget: front.best(budget) for budget in budgets}
    return {budget: lead.state for budget, lead in leads.items() if lead and lead.score.feasible}


def _curve(budgets: list[int], results: list[Result]) -> pd.DataFrame:
    rows = {}
    for budget in budgets:
        if within := [result for result in results if len(result.operations) <= budget]:
            result = within[-1]
            rows[budget] = {
                "max_operations": budget,
                "operations": len(result.operations),
                "losses_mw": result.losses_mw,
                "energy_losses_mwh": result.energy_losses_mwh,
                "feasible": result.feasible,
                f"open_{'switches' if result._change.table == 'switch' else 'lines'}": (
                    result.open_switches or result.open_lines
                ),
                "result": result,
                "min_vm_pu": result._after.extreme("lowest voltage"),
                "max_loading_percent": result._after.extreme("highest loading"),
            }
    curve = pd.DataFrame.from_dict(rows, orient="index")
    if results[-1].energy_losses_mwh is None:
        del curve["energy_losses_mwh"]
    losses = curve.get("energy_losses_mwh", curve.losses_mw)
    return curve[curve.feasible | (losses >= losses[::-1].cummax()[::-1])]
