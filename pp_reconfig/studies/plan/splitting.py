"""A dark ring that one infeed alone cannot carry is energised in parts, and closed afterwards."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.studies.plan.clearing import Step, states_along
from pp_reconfig.studies.plan.snapshots import Snapshots
from pp_reconfig.studies.plan.tap_steps import Done

TRIED = 12
"""How many of a dark ring's switches are tried for splitting it, the least current first."""
_SPLITS = "splits the dark ring, which one infeed alone cannot carry"
_JOINS = "closes the ring again"


def with_rings_split(snapshots: Snapshots, steps: list[Step]) -> list[Step]:
    """Open a ring before the first step that does harm, and close it last, while that helps."""
    operated, last = {step.row for step in steps}, snapshots[states_along(steps)[-1]]
    spare = [row for row in snapshots.change.ring_switches if row not in operated]
    spare.sort(key=lambda row: last.i_ka[snapshots.rows.get_loc(row)])
    while spare and (harm := _harm(snapshots, steps)).any():
        at = int(np.flatnonzero(harm)[0])
        before = states_along(steps)[at]
        dead = [row for row in spare if _is_dead(snapshots, before, row)][:TRIED]
        trials = [[*steps[:at], Step(row, _SPLITS), *steps[at:], Step(row, _JOINS)] for row in dead]
        best = min([steps, *trials], key=lambda trial: _harm(snapshots, trial).sum())
        if best is steps:
            break
        spare = [row for row in spare if row != best[-1].row]
        steps = best
    return steps


def _is_dead(snapshots: Snapshots, done: Done, row: int) -> bool:
    net = snapshots.net
    bus = net.line.from_bus[row] if net.switch.empty else net.switch.bus[row]
    return not snapshots[done].supplied[net.bus.index.get_loc(bus)]


def _harm(snapshots: Snapshots, steps: list[Step]) -> Array:
    """By step, the excess that its closing adds beyond the state before it and the last state."""
    states = states_along(steps)
    last, harm = snapshots.at_worst(states[-1]), np.zeros(len(steps))
    for at, step in enumerate(steps):
        if snapshots.closed(states[at + 1])[snapshots.rows.get_loc(step.row)]:
            before, after = (snapshots.at_worst(done) for done in states[at : at + 2])
            harm[at] = after.harm_beyond(before, last)
    return harm
