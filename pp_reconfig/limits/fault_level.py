"""The highest fault current that the equipment at a bus withstands, `max_ikss_ka`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import CORRECT_THEM, Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.columns import ceiling_problems
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.short_circuit_data import short_circuit_problems
from pp_reconfig.net.validate import complaint
from pp_reconfig.short_circuit.circuit import MAX_IKSS

HIGHEST_KA = 1000.0


class FaultLevel(Kind):
    name, tables, unit, figure = "fault level", ("bus",), "{:,.3f} kA", MAX_IKSS
    heading = "Fault level"

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band.up_to(overrides.column(net, table, "max_ikss_ka", np.inf))

    def values(self, solution: Solution, table: str) -> Array:
        return solution.fault_figures(self.figure)

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        yield from ceiling_problems(net, "bus", "max_ikss_ka", "a current in kA")
        if self.limited(net, overrides, "bus").any():
            yield from short_circuit_problems(net, MAX_IKSS)
            most = self.band(net, overrides, "bus").high
            fault = f"max_ikss_ka is {HIGHEST_KA:.0f} or more, which no switchgear has"
            remedy = "If it is in A, divide it by 1000. For no limit, give NaN"
            yield from complaint(
                net, "bus", np.isfinite(most) & (most >= HIGHEST_KA), fault, remedy
            )
            wrong = (overrides.column(net, "bus", "min_ikss_ka", -np.inf) > most) & (most > 0)
            yield from complaint(
                net, "bus", wrong, "min_ikss_ka is above max_ikss_ka", CORRECT_THEM
            )
