"""The order in which to operate the switches."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed
from pp_reconfig.net.change import Change
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.planning.clearing import Step, clearing_steps
from pp_reconfig.planning.moves import Moves, is_disconnector
from pp_reconfig.planning.ordering import Ordering
from pp_reconfig.planning.parallel import Parallels
from pp_reconfig.planning.scheduling.result import Schedule, changes_of
from pp_reconfig.planning.snapshots import Done, Snapshot, Snapshots
from pp_reconfig.planning.swept_snapshots import SweptSnapshots, worth_sweeping
from pp_reconfig.result import Result, change_of

NO_LOAD_KA = 0.0005
"""The current that a disconnector can make or break."""
_COLUMNS = [
    "step", "switch", "name", "action", "min_vm_pu", "max_loading_percent", "i_ka",
    "interrupted_buses", "warning", "losses_mw",
]  # fmt: skip


@in_turn
def switching_plan(net: Net, result: Result | Schedule) -> pd.DataFrame:
    """Order the operations of a result, from the state as found. The net is left alone.

    Each tie closes before its partner opens, so that nobody is interrupted and at most one extra
    loop exists. Where two sides cannot be paralleled, the plan opens first and says why. After a
    fault, it opens the breakers that clear it, isolates it, and recloses them.

    Parameters
    ----------
    net
        The net that the result is for, before or after it was applied.
    result
        From `reconfigure`, `restore` or a row of `tradeoff`. Its limits and options hold.
        Of a `Schedule`, each change is ordered at the loads of its ``time_step``, one more column.

    Returns
    -------
    DataFrame
        A row a step: ``step``, ``switch`` (the line, in a net without switches), ``name`` and
        ``action``; ``min_vm_pu`` and ``max_loading_percent`` after it; ``i_ka``, the
        current that it makes or breaks; ``interrupted_buses``; ``warning``, or ""; and
        ``losses_mw`` after it.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plan = switching_plan(net, reconfigure(net, max_operations=2))
    >>> list(zip(plan.action, plan.switch))
    [('close', 35), ('open', 8)]
    """
    if isinstance(result, Schedule):
        return plans_of(net, result)
    return plan_of(net, change_of(result), getattr(result, "isolating_switches", []))


def plans_of(net: Net, schedule: Schedule, most: int | None = None) -> pd.DataFrame:
    """Of its first so many changes."""
    plans = []
    for step, work, change in islice(changes_of(schedule, net), most):
        plan = plan_of(work, change, [])
        plans.append(plan.assign(time_step=[step] * len(plan)))
    return pd.concat(plans or [pd.DataFrame(columns=[*_COLUMNS, "time_step"])], ignore_index=True)


def plan_of(net: Net, change: Change, isolating: list[int]) -> pd.DataFrame:
    change.safe_copy_in(net, change.after)
    found = change.safe_copy_in(net, change.before)
    clearing = clearing_steps(found, change, isolating)
    everything = frozenset(change.operations(found).index)

    def ordered(snapshots: Snapshots) -> list[Step]:
        return clearing + _moving_steps(snapshots, _states(clearing)[-1], everything)

    if worth_sweeping(found, change):
        steps = ordered(swept := SweptSnapshots(found, change))
        if swept.confirmed(_states(steps)[1:]):
            return _table(swept, steps)
    snapshots = Snapshots(found, change)
    return _table(snapshots, ordered(snapshots))


def _table(snapshots: Snapshots, steps: list[Step]) -> pd.DataFrame:
    states, parallels = _states(steps), Parallels(snapshots.net)
    rows: list[tuple[Any, ...]] = []
    for step, (before, after) in zip(steps, pairwise(states), strict=True):
        notes = [step.note] if step.note else []
        if joined := parallels.beyond(snapshots.closed(after), snapshots.closed(states[-1])):
            notes.append(f"{listed(joined)} are in parallel: check their true phase angles first")
        rows.append((len(rows) + 1, *_describe(snapshots, step.row, before, after, notes)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _states(steps: list[Step]) -> list[Done]:
    """Before the first step, and after each."""
    return list(accumulate(steps, lambda done, step: done ^ {step.row}, initial=Done()))


def _moving_steps(snapshots: Snapshots, done: Done, everything: Done) -> list[Step]:
    moves = Moves(snapshots.switched(done), snapshots.change)
    path = Ordering(moves, snapshots, tuple(done), everything).best()
    notes = {row: f"opens first: {reason}" for row, reason in path.reasons.items()}
    return [Step(row, notes.get(row, "")) for row in path.steps[len(done) :]]


def _describe(
    snapshots: Snapshots, row: int, before: Done, after: Done, notes: list[str]
) -> tuple[Any, ...]:
    net, state, at = snapshots.net, snapshots[after], snapshots.rows.get_loc(row)
    closes = snapshots.closed(after)[at]
    i_ka = float(snapshots[after if closes else before].i_ka[at])
    lost = snapshots[before].supplied & ~state.supplied
    interrupted = sorted(net.bus.index[lost].tolist())
    warnings = list(notes)
    if interrupted:
        kw = 1e3 * demand_mw(net)[lost].sum()
        warnings.append(f"interrupts {kw:,.0f} kW, at bus {listed(interrupted)}")
    if is_disconnector(net, row) and i_ka > NO_LOAD_KA:
        warnings.append(f"a disconnector switches {1e3 * i_ka:,.1f} A under load")
    return (
        row,
        net[snapshots.change.table].get("name", {}).get(row),
        "close" if closes else "open",
        pd.Series(state.vm_pu).min(),
        snapshots.max_loading_percent(state),
        i_ka,
        interrupted,
        "; ".join([*warnings, *_violations(snapshots, state)]),
        state.losses_mw,
    )


def _violations(snapshots: Snapshots, state: Snapshot) -> Iterator[str]:
    if not state.converged:
        yield "the power flow does not converge"
    if state.overload.any():
        yield "{} is overloaded, at {}".format(*snapshots.worst(state, state.overload))
    if state.voltage_excess.any():
        worst = int(np.argmax(state.voltage_excess))
        label = snapshots.net.bus.index[worst]
        yield f"bus {label} is outside its voltage limits, at {state.vm_pu[worst]:.4f} pu"
