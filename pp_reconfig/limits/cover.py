"""Where a relay is blind as found, no further bus may lose its protection.

A limit that is violated as found may only not get worse. For a relay that would let its zone take
on any bus that draws more than its weakest. So each bus that is covered as found gets its own
limit.
"""

from __future__ import annotations

import numpy as np

from pp_reconfig.flows.fault_currents import ShortCircuits
from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.short_circuit.circuit import COVER, END_COVER, REACH


class Cover(Kind):
    name, unit, shown, figure = "cover", "{:.1f}%", 100.0, COVER

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(low=1.0)

    def values(self, solution: Solution, table: str) -> Array:
        return solution.fault_figures(self.figure)

    def violation(self, table: str, label: int, value: float, limit: float) -> str:
        return f"a fault at {table} {label} at {self.quantity(value)} of its relay's pickup current"


class EndCover(Cover):
    name, figure = "cover of an end", END_COVER

    def violation(self, table: str, label: int, value: float, limit: float) -> str:
        return super().violation(f"the end of a branch beside {table}", label, value, limit)


def with_cover(judge: Judge, mapped: MappedNet) -> Judge:
    """Add a limit for each bus that a relay covers as found, if some other bus is not covered.

    The ends of the branches beside it get one too. This is for a study in which what is violated as
    found may stay so.
    """
    if REACH not in dict(judge.fault_blocks):
        return judge
    currents = ShortCircuits(mapped).at(mapped.grid.found, REACH)
    at_bus, at_end = (currents[figure] < 1 - LIMIT_TOLERANCE for figure in (COVER, END_COVER))
    if not (at_bus | at_end).any():
        return judge
    net, end = mapped.net, judge.fault_blocks[-1][1].stop
    covers = (
        Judge.by(kind, "bus", net.bus.index.to_numpy(), Band(low=1.0))[np.flatnonzero(~is_blind)]
        for kind, is_blind in ((Cover(), at_bus), (EndCover(), at_bus | at_end))
    )
    return Judge.joined([judge[:end], *covers, judge[end:]])
