"""The minimum current that a fault at a bus must draw, `min_ikss_ka`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.short_circuit_data import short_circuit_problems
from pp_reconfig.net.validate import optional_amount_problems
from pp_reconfig.short_circuit.circuit import MIN_IKSS


class MinFaultCurrent(Kind):
    name, tables, unit, figure = "least fault current", ("bus",), "{:,.3f} kA", MIN_IKSS
    may_violate_briefly = True
    column, heading = "min_ikss_ka", "Weakest bus"

    @property
    def noun(self) -> str:
        return self.name.replace("least", "minimum")

    def min_ka(self, net: Net, overrides: Overrides, table: str) -> Array:
        return overrides.column(net, table, self.column, 0.0)

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        least = self.min_ka(net, overrides, table)
        return Band(low=np.where(least > 0, least, -np.inf), scale=np.where(least > 0, least, 1.0))

    def values(self, solution: Solution, table: str) -> Array:
        return solution.fault_figures(self.figure)

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        (table,), remedy = self.tables, "Give a current in kA, or NaN for none"
        if getattr(overrides, self.column, None) is None:
            yield from optional_amount_problems(net, table, self.column, remedy)
        if self.limited(net, overrides, table).any():
            yield from short_circuit_problems(net, MIN_IKSS)
