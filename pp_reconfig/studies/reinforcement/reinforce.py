"""`reinforce`: from a net and a table of measures to the cheapest of them, and the open points."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import inf, nan
from random import Random
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, is_number, refuse, warn
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.limits.violations import worst_of
from pp_reconfig.limits.voltage import default_band
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import priority_problems
from pp_reconfig.net.switches import Labels
from pp_reconfig.net.taps.changers import GivenTaps, moving
from pp_reconfig.results.record import recorded
from pp_reconfig.search.local.improve import brief_search
from pp_reconfig.solver.methods import OwnMethod, Params
from pp_reconfig.solver.request import Constraints, GivenObjective, Request, checked
from pp_reconfig.solver.solve import solver_of
from pp_reconfig.solver.task import Task, read_task
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.reinforcement.conclude import concluded
from pp_reconfig.studies.reinforcement.offer import Offer
from pp_reconfig.studies.reinforcement.planner import Planner
from pp_reconfig.studies.reinforcement.result import Reinforcement, money
from pp_reconfig.studies.reinforcement.rows import Rows
from pp_reconfig.studies.reinforcement.search import Aim, PlanSearch
from pp_reconfig.studies.reinforcement.security import Security, keywords_of, security_problems
from pp_reconfig.studies.reinforcement.whole import WholeNet

MAIN_SHARE = 0.8
"""Of the time limit. The rest is for the bill without switching."""


@in_turn
@recorded
def reinforce(
    net: Net,
    measures: pd.DataFrame,
    *,
    budget: float | None = None,
    n_minus_1: bool | Mapping[str, Any] = False,
    method: str | OwnMethod = "ihs_pr",
    switchable: Labels = None,
    locked: Labels = None,
    taps: GivenTaps = False,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    objective: GivenObjective = "losses",
    max_operations: int | None = None,
    profiles: Tables | None = None,
    duration_h: ArrayLike = BY_STAMPS,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    params: Params = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    max_evaluations: int | None = None,
    inplace: bool = False,
    progress: bool | None = None,
) -> Reinforcement:
    """Find the cheapest measures, and the open points, with which all load cases meet all limits.

    Equal bills rank by operations, then by losses. The other arguments are those of `reconfigure`,
    but the net is left alone by default, and a bus without voltage limits must be within 0.9 and
    1.1 pu, also if it is not as found. `method` has the last word on the open points.

    Parameters
    ----------
    measures
        A row for each thing that could be built, as `usual_measures` makes them. ``element`` and
        ``index`` are the table and the row that it changes; without an index, it adds a row.
        ``cost`` is its price, and any column of that table its new value. Measures on one row
        exclude each other, and so do new elements of one kind at the same buses.
    budget
        Find the best `objective` for at most this money, in place of the lowest bill.
    n_minus_1
        True also demands that `contingencies` finds each fault secure that any measure can cure.
        A dict holds keywords for that study, such as ``{"min_vm_pu": 0.9}``. It inherits the
        limits, the load cases and what may move, but not `max_operations`.

    Returns
    -------
    `Reinforcement`
        The answer, verified by pandapower on the net as it would be built.

    Examples
    --------
    >>> from pp_reconfig import networks, usual_measures
    >>> net = networks.load("baran33")
    >>> result = reinforce(net, usual_measures(net, second_circuit_per_km=80_000), min_vm_pu=0.95)
    >>> result.investment, result.investment_without_switching
    (160000.0, 800000.0)
    """
    is_secured = isinstance(n_minus_1, Mapping) or bool(np.any(n_minus_1))
    request, arguments = Request.of(locals()), locals().copy()
    work = checked(net, request, _problems(budget))
    rows = Rows(work, measures)
    problems = [*rows.problems(profiles or {}, moving(work, request.taps, request.options(work)))]
    if is_secured:
        problems += [*security_problems(work, arguments), *priority_problems(work)]
    refuse(problems)
    found = _read(work, request)
    with progress_bar(progress, "reinforce", "step") as bar:
        whole = WholeNet(found, Offer(found.net, rows), bar, for_objective=budget is not None)
        security = Security(whole, keywords_of(arguments)) if is_secured else None

        def show(_: int, __: int, bill: float) -> None:
            bar.total = None
            bar.set_postfix_str(f"bill {money(bill)}", refresh=False)
            bar.update()

        solver = solver_of(replace(whole.task, knows_tolerances=True), show)
        solver.effort.deadline = request.deadline(MAIN_SHARE)
        is_brief = method == "ihs_pr" and params is None and budget is None
        aim = Aim(budget, solver.effort, Random(int(seed)))
        planner = Planner(whole, security, aim, brief_search if is_brief else solver.method)
        search, without_switching = _searched(planner, bar)
        result = concluded(net, planner, search, without_switching, bar)
    if not result.feasible:
        what = "No set of measures" + ("" if budget is None else " within the budget")
        when = "" if result.stop_reason == "converged" else " before the search was stopped"
        warn(f"{what} was found{when} that is enough; {worst_of(result.violations)}.")
    if inplace:
        result.apply(net)
    return result


def _problems(budget: object) -> Iterator[str]:
    if budget is not None and not (budget == inf or (is_number(budget) and budget >= 0)):  # type: ignore[operator]
        yield f"budget={budget!r:.40} must be an amount of money, 0 or more, or None."


def _read(net: Net, request: Request) -> Task:
    """What is violated as found is what a planner has come to cure, so no default gives way."""
    limits = replace(request.limits, default_band=default_band(net, np.ones((len(net.bus), 1))))
    if request.record:
        request.record.limits = limits
    return read_task(net, replace(request, limits=limits))


def _searched(planner: Planner, bar: Any) -> tuple[PlanSearch, float]:
    """Find the best plan, and the lowest bill without switching. That may prove to be lower."""
    whole, aim, grid = planner.whole, planner.aim, planner.whole.task.grid
    search = planner.best(whole.start())
    if search.best_rank[0]:
        raise InputError(
            f"budget={aim.budget!r} does not connect the new buses, which takes "
            f"{money(search.moves.bill(search.best.built))}. Raise it, or drop their lines."
        )
    if whole.task.objective.needs_fault_data and not planner.security:
        planner.decide_within_limits(search, bar)
    if aim.budget is not None or planner.has_given_up or not search.is_feasible:
        return search, inf if aim.budget is None and planner.has_given_up else nan
    if planner.is_insecure(search.best):
        return search, nan if aim.effort.ran_out else inf
    if not search.best_rank[4]:
        return search, search.best_rank[3]
    aim.effort.deadline = whole.found.request.deadline()
    holder = Planner(whole, planner.security, aim, None, planner.cases)
    held = holder.best(search.best.switched(0, grid.found.tobytes()))
    if not held.is_feasible or holder.is_insecure(held.best):
        return search, nan if aim.effort.is_spent else inf
    is_cheaper = held.best_rank[:4] <= search.best_rank[:4]
    if is_cheaper and SwitchGraph(grid).is_radial(held.best.normal):
        return planner.search_from(held.best), held.best_rank[3]
    return search, held.best_rank[3]
