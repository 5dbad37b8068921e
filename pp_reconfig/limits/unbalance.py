"""The voltage unbalance of a bus, |V2 / V1|, which `max_unbalance_percent` limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.columns import ceiling_problems
from pp_reconfig.net.copies import Net


class VoltageUnbalance(Kind):
    name, tables, unit, shown = "unbalance", ("bus",), "{:.3f}%", 100.0
    is_swept = needs_phases = may_violate_briefly = True

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band.up_to(overrides.column(net, table, "max_unbalance_percent", np.inf) / 100)

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, "unbalance_percent"] / 100

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        if overrides.max_unbalance_percent is None:
            yield from ceiling_problems(net, "bus", "max_unbalance_percent", "a limit such as 2")
        elif overrides.max_unbalance_percent == 0:
            yield "max_unbalance_percent=0 is not a limit. Give a number such as 2, or None."
