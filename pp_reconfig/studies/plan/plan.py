"""The order in which to operate the switches."""

from __future__ import annotations

from collections import deque
from itertools import islice

import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, named, warn
from pp_reconfig.flows.switching import worth_sweeping
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.isolation import refuse_live_faults
from pp_reconfig.results.change import Change, switching_since, tapped_since
from pp_reconfig.results.result import Result, change_of
from pp_reconfig.studies.plan.clearing import RECLOSES, Step, clearing_steps, states_along
from pp_reconfig.studies.plan.conditions import conditions
from pp_reconfig.studies.plan.moves import Moves
from pp_reconfig.studies.plan.ordering import Ordering
from pp_reconfig.studies.plan.snapshots import Snapshots
from pp_reconfig.studies.plan.splitting import with_rings_split
from pp_reconfig.studies.plan.table import COLUMNS, table_of
from pp_reconfig.studies.plan.tap_steps import Done, TapSteps
from pp_reconfig.studies.scheduling.result import (
    Schedule,
    change_to,
    changes_of,
    course_of,
    states_of,
)


@in_turn
def switching_plan(net: Net, result: Result | Schedule, *, back: bool = False) -> pd.DataFrame:
    """Order the operations of a result, from the state as found. The net is left alone.

    Each tie closes before its partner opens, so that nobody is interrupted and at most one extra
    loop exists. Where two sides cannot be paralleled, the plan opens first and says why. After a
    fault, it opens the breakers that clear it, isolates it, and recloses them. The figures are then
    with the tripped plants off. A net that has been switched since the study gets a warning.

    Tap controllers start each step where the last one left them. The current is at the taps as they
    stand, and the other figures are once they have settled.

    Parameters
    ----------
    net
        The net that the result is for, before or after it was applied.
    result
        From `reconfigure`, `restore` or a row of `tradeoff`. Its limits and options hold.
        Of a `Schedule`, each change is ordered at the loads of its ``time_step``, one more column.
    back
        Order the way back instead: from the answer, or a schedule's last step, to the state as
        found. After a fault that is for when it is repaired, and closes what had tripped. The
        plants that were left dark are then still off.

    Returns
    -------
    DataFrame
        A row a step: ``step``, ``switch`` (the line, in a net without switches), ``name`` and
        ``action``; ``min_vm_pu`` and ``max_loading_percent`` after it; ``i_ka``, the
        current that it makes or breaks; ``interrupted_buses``; ``warning``, or ""; and
        ``losses_mw`` after it. With short-circuit data also ``max_ikss_ka``, the highest fault
        current after it, at the voltage of its switch. With chosen taps, the action ``"tap"``
        moves the transformer in ``element`` and ``index`` to ``tap_pos``.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plan = switching_plan(net, reconfigure(net, max_operations=2))
    >>> list(zip(plan.action, plan.switch))
    [('close', 35), ('open', 8)]
    """
    if isinstance(result, Schedule):
        plan, states = _way_back(net, result) if back else plans_of(net, result), states_of(result)
        course = course_of(result)
        change, known = course.change, course.chosen_taps.to_numpy()
    else:
        change, known = change_of(result), None
        isolating, states = getattr(result, "isolating_switches", []), [change.before, change.after]
        plan = _plan_back(net, change) if back else plan_of(net, change, isolating)
    if switched := switching_since(net, states) or tapped_since(net, change.taps, known):
        warn(f"{switched}.")
    return _with_first_warning(plan, switched)


def _with_first_warning(plan: pd.DataFrame, text: str) -> pd.DataFrame:
    if text and len(plan):
        plan.loc[0, "warning"] = "; ".join(filter(None, (text, plan.warning[0])))
    return plan


def plans_of(net: Net, schedule: Schedule, most: int | None = None) -> pd.DataFrame:
    """The plans of a schedule's changes in one table: of the first `most` changes, or of all."""
    plans = []
    for step, work, change in islice(changes_of(schedule, net), most):
        plan = plan_of(work, change, [])
        plans.append(plan.assign(time_step=[step] * len(plan)))
    return pd.concat(plans or [pd.DataFrame(columns=[*COLUMNS, "time_step"])], ignore_index=True)


def plan_of(net: Net, change: Change, isolating: list[int]) -> pd.DataFrame:
    change.safe_copy_in(net, change.after)
    found = change.safe_copy_in(net, change.before)
    change.set_units(found, failed=True)
    return _ordered(found, change, clearing_steps(found, change, isolating))


def _plan_back(net: Net, change: Change) -> pd.DataFrame:
    start, backwards = change.safe_copy_in(net, change.after), change.backwards()
    refuse_live_faults(backwards.copy_in(net, backwards.after), known=change.faults)
    change.set_units(start, failed=False)
    plan = _ordered(start, backwards, [])
    guess = (
        f"{change.table} {listed(change.tripped)} was open as found, is taken to have tripped for "
        "the fault, and ends up closed; check that no other open one had"
    )
    plan = _with_first_warning(plan, guess * bool(change.tripped))
    repaired = [change.failed_unit[:2]] if change.failed_unit else change.new_faults
    return _with_first_warning(plan, f"only once {named(repaired)} is repaired" * bool(repaired))


def _way_back(net: Net, schedule: Schedule) -> pd.DataFrame:
    """The plan from a schedule's last state to the state as found, at its last change's loads."""
    for _, work, _ in deque(changes_of(schedule, net), maxlen=1):
        plan = _plan_back(work, change_to(schedule, -1))
        return plan.assign(time_step=[schedule.closed.index[-1]] * len(plan))
    return plans_of(net, schedule)


def _ordered(found: Net, change: Change, clearing: list[Step]) -> pd.DataFrame:
    def planned(**how: bool) -> tuple[Snapshots, list[Step]]:
        (_, first), *others = conditions(found, change)
        snapshots = Snapshots(first, change, **how)
        snapshots.others = {when: Snapshots(net, change, **how) for when, net in others}
        return snapshots, _steps(snapshots, clearing, operated)

    operated = TapSteps(found, change).all.union(change.operations(found).index)
    by_sweep = not change.ring_switches and worth_sweeping(found, change.options, len(operated))
    snapshots, steps = planned(by_sweep=by_sweep)
    if steps and not snapshots.are_confirmed(states_along(steps)[1:]):
        snapshots, steps = planned(by_sweep=False, by_calc_sc=True)
    return table_of(snapshots, steps)


def _steps(snapshots: Snapshots, clearing: list[Step], end: Done) -> list[Step]:
    """Put all steps of a plan in order, those that clear the fault first.

    The breakers reclose at once, unless load must first be taken off them.
    """
    last, later = snapshots.at_worst(end), {}
    reclosed = (
        done
        for step, done in zip(clearing, states_along(clearing)[1:], strict=True)
        if step.note == RECLOSES
    )
    if any(snapshots.at_worst(done).harm_beyond(last) for done in reclosed):
        later = {step.row: step.note for step in clearing if step.note == RECLOSES}
        clearing = [step for step in clearing if step.note != RECLOSES]
    start = states_along(clearing)[-1]
    path = Ordering(
        Moves(snapshots.switched(start), snapshots.change), snapshots, start, end
    ).best()
    notes = later | {row: f"opens first: {reason}" for row, reason in path.reasons.items()}
    steps = clearing + [Step(row, notes.get(row, "")) for row in path.steps]
    return with_rings_split(snapshots, steps)
