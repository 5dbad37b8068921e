"""The order in which to operate the switches."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, named
from pp_reconfig.flows.switching import worth_sweeping
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.net.switches import is_breaker
from pp_reconfig.net.tables import Element
from pp_reconfig.results.change import Change
from pp_reconfig.results.overlap import from_present_state
from pp_reconfig.results.result import Result, change_of
from pp_reconfig.results.studied import closed_in
from pp_reconfig.studies.hosting.answer import answer_of, is_row
from pp_reconfig.studies.plan.clearing import Step, clearing_steps, states_along, with_reclosing
from pp_reconfig.studies.plan.conditions import conditions
from pp_reconfig.studies.plan.moves import Moves
from pp_reconfig.studies.plan.ordering import NoSafeOrderError, Ordering
from pp_reconfig.studies.plan.since import refuse_if_moved
from pp_reconfig.studies.plan.snapshots import Snapshots
from pp_reconfig.studies.plan.table import COLUMNS, PLACE, Remark, table_of, warning_of
from pp_reconfig.studies.plan.tap_steps import Done, TapSteps
from pp_reconfig.studies.scheduling.result import Schedule, change_to, changes_of


@in_turn
def switching_plan(
    net: Net, result: Result | Schedule | pd.Series, *, back: bool = False
) -> pd.DataFrame:
    """Order the operations of a result, from the state as found. The net is left alone.

    Each tie closes before its partner opens, so that nobody is interrupted. Where that would
    violate a limit, or two sides cannot be paralleled, the plan opens first and says why. A
    disconnector switches no load: other switches do, in extra steps. After a fault, the plan opens
    the breakers that clear it, isolates it, and recloses them. The figures are then with the
    tripped plants off. For planned work, load moves first, and the isolating switches open last.

    Tap controllers start each step where the last one left them. The current is at the taps as they
    stand, and the other figures are once they have settled.

    Parameters
    ----------
    net
        The net that the result is for, before or after it was applied.
    result
        Any `Result`, or a row of `hosting_capacity`. Its limits and options hold. Of a `Schedule`
        or a work window, each change is ordered at the loads of its ``time_step``, one more column.
    back
        Order the way back instead: from the answer, or a schedule's last step, to the state as
        found. That is for when the work or the repair is done. After a fault it closes what had
        tripped, and the plants that were left unsupplied are still off.

    Returns
    -------
    DataFrame
        A row a step: ``step``, ``switch`` (the line, in a net without switches), ``name`` and
        ``action``; ``min_vm_pu`` and ``max_loading_percent`` after it; ``i_ka``, the
        current that it makes or breaks; ``interrupted_buses``; ``warning``, or ""; and
        ``losses_mw`` after it. With short-circuit data also ``max_ikss_ka``, the highest fault
        current after it, at the voltage of its switch. With chosen taps, the action ``"tap"``
        moves the transformer in ``element`` and ``index`` to ``tap_pos``. The last columns say
        where the step is: its ``bus``, and the line or other element as ``at_element`` and
        ``at_index``.

    Raises
    ------
    InputError
        If no safe order is found, or the net has been switched or re-tapped since the study.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plan = switching_plan(net, reconfigure(net, max_operations=2))
    >>> list(zip(plan.action, plan.switch))
    [('close', 35), ('open', 8)]
    """
    plan = with_remarks(net, answer_of(net, result) if is_row(result) else result, back=back)
    return plan.assign(warning=plan.warning.map(warning_of))


def with_remarks(net: Net, result: Result | Schedule, *, back: bool = False) -> pd.DataFrame:
    """`switching_plan`, with each warning as a list of `Remark`."""
    if isinstance(result, Schedule):
        refuse_if_moved(net, result._change, result.closed, result._chosen_taps)
        return _way_back(net, result) if back else plans_of(net, result)
    net = change_of(result).built(net)
    change = from_present_state(change_of(result), net) if back else change_of(result)
    taps = pd.DataFrame() if change.taps is None else change.taps[["after"]].T
    refuse_if_moved(net, change, change.switches.after.to_frame().T, taps)
    isolating = getattr(result, "isolating_switches", [])
    plan = _plan_back(net, change) if back else plan_of(net, change, isolating)
    if change.is_timed and change.loads:
        return _at_time(plan, next(iter(change.loads.values())).index[-1 if back else 0])
    return plan


def _with_first_warning(plan: pd.DataFrame, text: str) -> pd.DataFrame:
    if len(plan):
        plan.warning[0].insert(0, Remark(text))
    return plan


def plans_of(net: Net, schedule: Schedule, most: int | None = None) -> pd.DataFrame:
    """The plans of a schedule's changes in one table: of the first `most` changes, or of all."""
    plans = []
    for step, work, change in islice(changes_of(schedule, net), most):
        try:
            plans.append(_at_time(plan_of(work, change, []), step))
        except NoSafeOrderError as error:
            raise NoSafeOrderError(f"Step {step}: {error}") from None
    return pd.concat(
        plans or [pd.DataFrame(columns=[*COLUMNS, "time_step", *PLACE])], ignore_index=True
    )


def _at_time(plan: pd.DataFrame, step: object) -> pd.DataFrame:
    plan.insert(plan.shape[1] - len(PLACE), "time_step", [step] * len(plan))
    return plan


def plan_of(net: Net, change: Change, isolating: list[int]) -> pd.DataFrame:
    change.safe_copy_in(net, "after")
    found = change.safe_copy_in(net, "before")
    if change.is_planned:
        plan = _ordered(found, change, [])
        if len(plan) and (units := [unit[:2] for unit in change.failed_units]):
            plan.warning.iloc[-1].append(Remark(f"then take one unit of {named(units)} out"))
        return plan
    change.set_units(found, "after")
    clearing = clearing_steps(found, change, isolating)
    try:
        return _ordered(found, change, clearing)
    except NoSafeOrderError:
        if not (plants := change.plants_off):
            raise
    held_off = replace(change, plants_off=(), plants_lost=change.plants_lost + plants)
    text = f"keep {named(plants)} switched off until the last step is done"
    return _with_first_warning(_ordered(found, held_off, clearing), text)


def _plan_back(net: Net, change: Change) -> pd.DataFrame:
    start = change.safe_copy_in(net, "after")
    change.set_units(start, "before")
    change = _with_all_trips(start, change)
    backwards = change.backwards()
    change.refuse_unrepaired(net)
    plan = _ordered(start, backwards, [])
    guess = (
        f"{change.table} {listed(change.tripped)} was open as found, is taken to have tripped for "
        "the fault, and ends up closed; check that no other open one had"
    )
    if change.tripped:
        plan = _with_first_warning(plan, guess)
    if out := [*(unit[:2] for unit in change.failed_units), *change.newly_marked]:
        text = "the work on {} is done" if change.is_planned else "{} is repaired"
        plan = _with_first_warning(plan, f"only once {text.format(named(out))}")
    return plan


def _with_all_trips(start: Net, change: Change) -> Change:
    """Take further open breakers around the blackout to have tripped, if the net needs them.

    A closed ring trips at both ends, and the net does not tell that from an open point.
    """
    if not change.tripped:
        return change
    backwards = change.backwards()
    moves, normal = Moves(start, backwards), closed_in(start, backwards.switches.after)
    wiring, found = moves.wiring, closed_in(start, change.switches.before)
    islands = wiring.islands(found)
    dead = islands[wiring.of_bus[start.bus.index.isin(change.studied.interrupted_buses)]]
    is_bordering = np.isin(islands[wiring.ends[: len(found)]], dead).any(axis=1)
    is_fed = wiring.live(normal)[wiring.ends[: len(found)]].all(axis=1)
    snapshots = Snapshots(start, backwards, moves, by_sweep=False)

    def excess(tripped: tuple[int, ...]) -> float:
        closed = normal | moves.rows.isin(tripped)
        state = snapshots[Done(moves.rows[closed != moves.closed(Done())].tolist())]
        return (state.strict_excess + state.brief_excess).sum() if state.converged else np.inf

    tripped = change.tripped
    for row in moves.rows[is_breaker(start) & ~normal & is_bordering & is_fed].tolist():
        tripped = min(tripped, (*tripped, row), key=excess) if excess(tripped) else tripped
    return replace(change, tripped=tripped)


def _way_back(net: Net, schedule: Schedule) -> pd.DataFrame:
    """The plan from a schedule's last state to the state as found, at its last change's loads."""
    for _, work, _ in deque(changes_of(schedule, net), maxlen=1):
        return _at_time(_plan_back(work, change_to(schedule, -1)), schedule.closed.index[-1])
    return plans_of(net, schedule)


def _ordered(found: Net, change: Change, clearing: list[Step]) -> pd.DataFrame:
    def planned(interrupted: tuple[Element, ...], **how: bool) -> tuple[Snapshots, list[Step]]:
        (_, first), *others = conditions(found, change, interrupted)
        snapshots = Snapshots(first, change, moves, **how)
        snapshots.others = {when: Snapshots(net, change, moves, **how) for when, net in others}
        steps = Ordering(snapshots, states_along(clearing)[-1], operated).best()
        steps = with_reclosing(clearing, steps)
        if tripped := set(_tripped_by(snapshots, steps)).difference(interrupted):
            return planned((*interrupted, *tripped), **how)
        return snapshots, steps

    moves = Moves(found, change)
    operated = TapSteps(found, change).all.union(change.operations(found).index)
    snapshots, steps = planned((), by_sweep=worth_sweeping(found, change.options, len(operated)))
    if steps and not snapshots.are_confirmed(states_along(steps)[1:]):
        snapshots, steps = planned((), by_sweep=False, by_calc_sc=True)
    return table_of(snapshots, steps, len(clearing))


def _tripped_by(snapshots: Snapshots, steps: list[Step]) -> tuple[Element, ...]:
    """The plants that the steps interrupt and resupply. They do not come back at once."""
    supplied = np.array([snapshots[done].supplied for done in states_along(steps)])
    interrupted = (supplied[:-1] & ~supplied[1:]).any(axis=0) & supplied[-1]
    if not interrupted.any():
        return ()
    return Plants(snapshots.net, snapshots.change.options, None).tripped(interrupted)
