"""The order in which to operate the switches."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.planning.moves import Moves, is_disconnector
from pp_reconfig.planning.ordering import Ordering
from pp_reconfig.planning.snapshots import Done, Snapshot, Snapshots
from pp_reconfig.result import Result

NO_LOAD_KA = 0.0005
"""The current that a disconnector can make or break."""
_COLUMNS = [
    "step", "switch", "name", "action", "min_vm_pu", "max_loading_percent", "i_ka",
    "interrupted_buses", "warning",
]  # fmt: skip


@in_turn
def switching_plan(net: Net, result: Result) -> pd.DataFrame:
    """Order the operations of a result, from the state as found. The net is left alone.

    Each tie closes before its partner opens, so that nobody is interrupted and at most one extra
    loop exists. Where two sides cannot be paralleled, the plan opens first and says why.

    Parameters
    ----------
    net
        The net that the result is for, before or after it was applied.
    result
        From `reconfigure`, `restore` or a row of `tradeoff`. Its limits and options hold.

    Returns
    -------
    DataFrame
        A row a step: ``step``, ``switch`` (the line, in a net without switches), ``name`` and
        ``action``; ``min_vm_pu`` and ``max_loading_percent`` after it, by ``runpp``; ``i_ka``, the
        current that it makes or breaks; ``interrupted_buses``; and ``warning``, or "".

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plan = switching_plan(net, reconfigure(net, max_operations=2))
    >>> list(zip(plan.action, plan.switch))
    [('close', 35), ('open', 8)]
    """
    if not isinstance(result, Result):
        raise InputError(
            f"result must come from reconfigure or restore, not be a {type(result).__name__}. "
            "For a row of tradeoff, pass row.result."
        )
    change, isolating = result._change, tuple(getattr(result, "isolating_switches", ()))
    found = change.copy_in(net, change.before)
    moves, snapshots = Moves(found, change, isolating), Snapshots(found, change)
    path = Ordering(moves, snapshots, isolating, frozenset(result.operations.index)).best()
    steps = path.steps
    notes = {row: f"opens first: {reason}" for row, reason in path.reasons.items()}
    notes |= dict.fromkeys(isolating, "isolates the fault")
    states = pairwise(frozenset(steps[:count]) for count in range(len(steps) + 1))
    rows = [
        (step, *_describe(snapshots, row, before, after, notes.get(row, "")))
        for step, (row, (before, after)) in enumerate(zip(steps, states, strict=True), start=1)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _describe(
    snapshots: Snapshots, row: int, before: Done, after: Done, note: str
) -> tuple[Any, ...]:
    net, change, state = snapshots.net, snapshots.change, snapshots[after]
    closes = bool(change.after[row])
    i_ka = snapshots.current_ka(after if closes else before, row)
    lost = snapshots[before].supplied & ~state.supplied
    interrupted = sorted(net.bus.index[lost].tolist())
    warnings = [note] if note else []
    if interrupted:
        kw = 1e3 * demand_mw(net)[lost].sum()
        warnings.append(f"interrupts {kw:,.0f} kW, at bus {listed(interrupted)}")
    if is_disconnector(net, row) and i_ka > NO_LOAD_KA:
        warnings.append(f"a disconnector switches {1e3 * i_ka:,.1f} A under load")
    return (
        row,
        net[change.table].get("name", {}).get(row),
        "close" if closes else "open",
        pd.Series(state.vm_pu).min(),
        pd.Series(state.loading_percent).max(),
        i_ka,
        interrupted,
        "; ".join([*warnings, *_violations(snapshots, state)]),
    )


def _violations(snapshots: Snapshots, state: Snapshot) -> Iterator[str]:
    if not state.converged:
        yield "the power flow does not converge"
    if state.overload.any():
        worst = int(np.argmax(state.overload))
        yield f"{snapshots.rated[worst]} is overloaded, at {state.loading_percent[worst]:.1f}%"
    if state.voltage_excess.any():
        worst = int(np.argmax(state.voltage_excess))
        label = snapshots.net.bus.index[worst]
        yield f"bus {label} is outside its voltage limits, at {state.vm_pu[worst]:.4f} pu"
