"""The capacitive earth-fault current that an arc-suppression coil takes, `max_earth_fault_a`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.columns import ceiling_problems
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.short_circuit_data import earth_fault_problems
from pp_reconfig.short_circuit.circuit import EARTH


class EarthFault(Kind):
    name, tables, unit, figure = "earth-fault current", ("bus",), "{:,.1f} A", EARTH
    heading = "Earth fault"
    may_violate_briefly = True  # while two stations are in parallel, so are their coils

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band.up_to(overrides.column(net, table, "max_earth_fault_a", np.inf))

    def values(self, solution: Solution, table: str) -> Array:
        return solution.fault_figures(self.figure)

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        yield from ceiling_problems(net, "bus", "max_earth_fault_a", "a current in A")
        if (buses := self.limited(net, overrides, "bus")).any():
            yield from earth_fault_problems(net, buses)
