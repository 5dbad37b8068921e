"""`balance_phases`: from the net to its moves, and their confirmation by `runpp_3ph`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError, count_problems, unknown, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.violations import describe, violated, worst_of
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net, commit, typed_as, varied
from pp_reconfig.net.phases.loads import ASYMMETRIC
from pp_reconfig.net.phases.moves import (
    Reconnection,
    Turns,
    moves_table,
    turned_columns,
    turned_profiles,
)
from pp_reconfig.net.phases.series import turned_controllers
from pp_reconfig.net.switches import Labels, as_labels, label_problems
from pp_reconfig.results.record import recorded
from pp_reconfig.search.effort import Effort
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.solve import Answer, held
from pp_reconfig.solver.task import Task, read_task, supply_as_found
from pp_reconfig.studies.balance.result import PhaseBalance, Standing, standing_of
from pp_reconfig.studies.balance.search import PhaseSearch
from pp_reconfig.studies.progress import search_progress

OBJECTIVES = ("losses", "unbalance")
ROUNDS = 6
TIME_SHARE = 0.8
"""The share of a time limit for the main search. The rest is for the search with fewer moves."""


@in_turn
@recorded
def balance_phases(
    net: Net,
    *,
    max_moves: int | None = None,
    loads: Labels = None,
    sgens: Labels = None,
    objective: str = "losses",
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    profiles: Tables | None = None,
    duration_h: ArrayLike = BY_STAMPS,
    unbalanced: bool = True,
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    inplace: bool = True,
    progress: bool | None = None,
) -> PhaseBalance:
    """Find which asymmetric loads and generators to reconnect to other phases. Switches stay.

    A move turns the three phases of one element round, which keeps the direction of rotation.
    Limits rank first, then the objective, and then fewer moves. The other arguments are those of
    `reconfigure`; `unbalanced` is always true.

    Parameters
    ----------
    max_moves
        The most elements that may move.
    loads, sgens
        Indices of ``net.asymmetric_load`` and ``net.asymmetric_sgen``: the elements that may
        move. By default all may. Naming some holds the rest; an empty list holds its own table.
    objective
        ``"losses"``, or ``"unbalance"`` for the highest voltage unbalance of any bus.

    Returns
    -------
    `PhaseBalance`
        The moves, and the losses before and after them.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> result = balance_phases(pn.ieee_european_lv_asymmetric("on_peak_566"), max_moves=2)
    >>> round(1e3 * result.initial_losses_mw, 1), round(1e3 * result.losses_mw, 1)
    (2.1, 1.1)
    """
    held_still: dict[str, Any] = {"switchable": [], "locked": None, "min_ikss_ka": None}
    request = Request.of(locals() | held_still)
    named = dict(zip(ASYMMETRIC, map(as_labels, (loads, sgens)), strict=True))
    if any(named.values()):
        named = {table: labels or [] for table, labels in named.items()}
    if not (isinstance(objective, str) and objective in OBJECTIVES):
        request = replace(request, objective="losses")
    problems = _problems(net, named, max_moves, objective, unbalanced)
    task = read_task(checked(net, replace(request, unbalanced=True), problems), request)
    assert request.record
    supply_as_found(task)
    found = standing_of(_as_it_is(task))
    with search_progress(progress, "balance") as on_progress:
        effort = Effort(request.deadline(TIME_SHARE), on_progress=on_progress)
        search = PhaseSearch(task, named, effort)
        budget = search.count if max_moves is None else int(max_moves)
        turns, outcome, fewer = _best(search, found, budget)
    result = PhaseBalance(
        moves=moves_table(task.net, turns, search.profiles),
        losses_mw=outcome.losses_mw,
        initial_losses_mw=found.losses_mw,
        energy_losses_mwh=outcome.energy_mwh,
        initial_energy_losses_mwh=found.energy_mwh,
        objective_value=outcome.value,
        initial_objective_value=found.value,
        enough_moves=fewer[0] if fewer else sum(map(len, turns.values())),
        violations=outcome.violations,
        evaluations=search.effort.evaluations,
        runtime_s=clock() - request.started,
        stop_reason=search.effort.ran_out or ("converged" if search.count else "nothing_to_move"),
        _objective=objective,
        _share_of_enough=fewer[1] if fewer else 1.0,
        _extremes=(found.extremes, outcome.extremes),
        _reconnection=Reconnection.of(task.net, turns),
        _options=task.mapped.options,
        _limits=task.request.limits,
        _period_h=task.grid.period_h,
        _initial_violation=worst_of(found.violations),
        _constraints=tuple(constraints or ()),
        _record=request.record,
    )
    _tell(result, search, found)
    if inplace:
        columns = typed_as(net, turned_columns(task.net, turns))
        commit(net, columns, outcome.solved, **turned_controllers(net, turns))
    return result


def _problems(
    net: Net, named: Mapping[str, list[int] | None], max_moves: Any, objective: Any, unbalanced: Any
) -> Iterator[str]:
    for (table, labels), argument in zip(named.items(), ("loads", "sgens"), strict=True):
        yield from label_problems(net, table, argument, labels)
    if max_moves is not None:
        yield from count_problems("max_moves", max_moves)
    if not (isinstance(objective, str) and objective in OBJECTIVES):
        yield unknown("objective", objective, OBJECTIVES)
    if unbalanced is not True:
        yield f"unbalanced={unbalanced!r:.40}: this study has three phases. Leave it out."


def _best(
    search: PhaseSearch, found: Standing, max_moves: int
) -> tuple[Turns, Standing, tuple[int, float] | None]:
    """Search for the best moves, adding the load cases that the answer fails in until none is new.

    Return the moves, the net's figures after them, and what `PhaseSearch.with_fewer` finds.
    """
    if not search.count:
        return {}, found, None
    tried = []
    starts: list[Array] = []
    search.critical |= found.critical
    for _ in range(ROUNDS):
        best = search.best(max_moves, starts)
        turns = search.by_label(best.turns)
        outcome = standing_of(_as_it_is(_moved(search.task, turns))) if turns else found
        tried.append((outcome, turns, best))
        if search.sees_all_cases or search.effort.ran_out or outcome.critical <= search.critical:
            break
        search.critical |= outcome.critical
        starts.append(best.turns)
    if not search.sees_all_cases:
        outcome, turns, best = min(tried, key=lambda each: each[0].score)
        if found.score < outcome.score:
            return {}, found, None
    if search.leans_on_plants(best.turns):
        warn("No moves were found that keep the limits with the plants both on and off.")
    return turns, outcome, search.with_fewer(best)


def _moved(task: Task, turns: Turns) -> Task:
    request = task.request
    if task.cases:
        profiles = turned_profiles(task.net, task.cases.profiles.tables, turns)
        request = replace(request, profiles=profiles)
    return read_task(varied(task.net, turned_columns(task.net, turns)), request)


def _as_it_is(task: Task) -> Answer:
    if task.found is None:
        raise ConvergenceError(
            "net.asymmetric_load: runpp_3ph does not converge on the net as it is, so no move can "
            "be judged. If one phase has more than it can carry, balance at a lower scaling. Or "
            "were kW typed as MW, or metres as km?"
        )
    return held(task)


def _tell(result: PhaseBalance, search: PhaseSearch, found: Standing) -> None:
    if not search.count:
        warn(
            "net.asymmetric_load, net.asymmetric_sgen: no row may move that is supplied and has "
            "unequal phases. Put each single-phase connection in one of these tables, and check "
            "the arguments loads and sgens."
        )
    if len(result.violations):
        worst = f"The worst is {describe(result.violations.iloc[0])}"
        if len(found.violations) and len(result.moves):
            worst += f"; as found it is {describe(found.violations.iloc[0])}"
        warn(
            "No moves were found that keep all limits. The answer is the least violating one; it "
            f"violates those of {violated(result.violations)}. {worst}. See result.violations."
        )
