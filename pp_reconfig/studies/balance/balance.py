"""`balance_phases`: from the net to its moves, and their confirmation by `runpp_3ph`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError, count_problems, unknown, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.score import Score
from pp_reconfig.limits.violations import describe, violated
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.phases.loads import ASYMMETRIC
from pp_reconfig.net.phases.moves import (
    Reconnection,
    Turns,
    moves_table,
    turned_columns,
    turned_profiles,
)
from pp_reconfig.net.switches import Labels, as_labels, label_problems
from pp_reconfig.results.change import Change
from pp_reconfig.results.record import recorded
from pp_reconfig.results.summary import is_slight
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.phases.balancing import Assignment
from pp_reconfig.solver.failing_cases import adding_failing_cases
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.solve import Answer, held
from pp_reconfig.solver.task import Task, read_task, supply_as_found
from pp_reconfig.studies.balance.result import PhaseBalance
from pp_reconfig.studies.balance.search import PhaseSearch
from pp_reconfig.studies.conclude import asked
from pp_reconfig.studies.figures import figures_of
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
    request = Request.of(locals() | {"switchable": []})
    named = dict(zip(ASYMMETRIC, map(as_labels, (loads, sgens)), strict=True))
    if any(named.values()):
        named = {table: labels or [] for table, labels in named.items()}
    if not (isinstance(objective, str) and objective in OBJECTIVES):
        request = replace(request, objective="losses")
    problems = _problems(net, named, max_moves, objective, unbalanced)
    task = read_task(checked(net, replace(request, unbalanced=True), problems), request)
    supply_as_found(task)
    found = _as_it_is(task)
    with search_progress(progress, "balance") as on_progress:
        effort = Effort(request.deadline(TIME_SHARE), on_progress=on_progress)
        search = PhaseSearch(task, named, effort)
        budget = search.count if max_moves is None else int(max_moves)
        turns, outcome, fewer = _best(search, found, budget)
    before, after = (figures_of(each, each.solver.task.mapped) for each in (found, outcome))
    moves = Reconnection.of(task.net, turns)
    result = PhaseBalance(
        moves=moves_table(task.net, turns, search.profiles),
        enough_moves=fewer[0] if fewer else sum(map(len, turns.values())),
        evaluations=search.effort.evaluations,
        runtime_s=clock() - request.started,
        stop_reason=search.effort.ran_out or ("converged" if search.count else "nothing_to_move"),
        _before=before,
        _after=after,
        _change=Change(moves=moves, options=task.mapped.options, limits=task.request.limits),
        _is_slight=is_slight(before.objective_value, after.objective_value),
        _fewer=fewer,
        **asked(task),
    )
    _tell(result, search)
    if inplace:
        result._change.write(net, outcome.solved, outcome.solved)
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


class _Attempt(NamedTuple):
    best: Assignment
    turns: Turns
    outcome: Answer


def _best(
    search: PhaseSearch, found: Answer, max_moves: int
) -> tuple[Turns, Answer, tuple[int, float] | None]:
    """Search for the best moves, adding the load cases that the answer fails in until none is new.

    Return the moves, the solved net after them, and what `PhaseSearch.with_fewer` finds.
    """
    if not search.count:
        return {}, found, None

    def attempt(critical: Array, earlier: list[_Attempt]) -> tuple[_Attempt, list[int]]:
        search.critical = critical
        best = search.best(max_moves, [each.best.turns for each in earlier])
        turns = search.by_label(best.turns)
        outcome = _as_it_is(_moved(search.task, turns)) if turns else found
        is_final = search.sees_all_cases or search.effort.ran_out
        return _Attempt(best, turns, outcome), [] if is_final else _critical(outcome)

    extremes = search.task.cases.extremes() if search.task.cases else []
    attempts = adding_failing_cases([*extremes, *_critical(found)], attempt, ROUNDS)
    best, turns, outcome = attempts[-1]
    if not search.sees_all_cases:
        best, turns, outcome = min(attempts, key=lambda each: _score(each.outcome))
        if _score(found) < _score(outcome):
            return {}, found, None
    if search.leans_on_plants(best.turns):
        warn("No moves were found that meet the limits with the plants both on and off.")
    return turns, outcome, search.with_fewer(best)


def _critical(answer: Answer) -> list[int]:
    cases = answer.solver.task.cases
    return cases.critical(answer.survey) if cases and answer.survey else []


def _score(answer: Answer) -> Score:
    """The rank of an answer over all load cases."""
    task = answer.solver.task
    assert task.cases and answer.survey
    return task.cases.score(answer.survey, task.grid)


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


def _tell(result: PhaseBalance, search: PhaseSearch) -> None:
    if not search.count:
        warn(
            "net.asymmetric_load, net.asymmetric_sgen: no row may move that is supplied and has "
            "unequal phases. Put each single-phase connection in one of these tables, and check "
            "the arguments loads and sgens."
        )
    if len(result.violations):
        worst = f"The worst is {describe(result.violations.iloc[0])}"
        if len(as_found := result._before.violations) and len(result.moves):
            worst += f"; as found it is {describe(as_found.iloc[0])}"
        warn(
            "No moves were found that meet all limits. The answer is the least violating one; it "
            f"violates those of {violated(result.violations)}. {worst}. See result.violations."
        )
