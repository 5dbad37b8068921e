"""Planned work ends when its crew is done, whatever else has been switched meanwhile."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_reconfig.errors import InputError, listed
from pp_reconfig.flows.solution import RunppSolution
from pp_reconfig.grid.limits import excess
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.violations import violated
from pp_reconfig.net.copies import Net
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.change import Change


def from_present_state(change: Change, net: Net) -> Change:
    """The change of planned work, with all switches but its own as the net has them now.

    Raise `InputError` if undoing it would then do harm.
    """
    if not change.is_planned:
        return change
    change.copy_in(net, "after")  # which refuses another net
    work, before, after = valid_copy(net), change.switches.before, change.switches.after
    now, is_own = work[change.table][change.switches.column][after.index], before != after
    if not (is_other := (now != after) & ~is_own).any():
        return change
    present = Topology(work)
    studied = replace(
        change.studied,
        unsupplied_buses=tuple(work.bus.index[~present.supplied].tolist()),
        loops=present.loops,
    )
    rebased = change.with_state("after", now.mask(is_own, after))
    rebased = rebased.with_state("before", now.mask(is_own, before))
    if harm := _harm(change, present, Topology(rebased.copy_in(net, "before"))):
        raise InputError(
            f"net.{change.table} {listed(now.index[is_other])}: switched since the study, so "
            f"that the way back would {harm}. Undo that first, or clear the mark isolated, and "
            "try the state that you want with assess."
        )
    return replace(rebased, studied=studied)


def _harm(change: Change, present: Topology, back: Topology) -> str:
    buses = present.net.bus.index
    if len(lost := buses[present.supplied & ~back.supplied]):
        return f"cut off bus {listed(lost)}"
    woken = buses[back.supplied & ~present.supplied].difference(change.studied.unsupplied_buses)
    if len(woken):
        return f"energise bus {listed(woken)}, which was made dead since"
    as_found = Topology(change.copy_in(present.net, "before"))
    if back.loops > max(present.loops, as_found.loops):
        return "leave a loop closed"
    judge = Judge.of(present.net, change.limits, change.options)
    solved = [RunppSolution.of(each.net, change.options) for each in (present, as_found, back)]
    *known, values = map(judge.values, solved)
    is_new = ~np.any([excess(judge.limits, each) for each in known], axis=0)
    violations = judge.violations(values, is_new)
    return f"violate the limits of {violated(violations)}" if len(violations) else ""
