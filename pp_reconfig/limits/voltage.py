"""The band of each bus's voltage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import CORRECT_THEM, Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.validate import complaint

UNLIMITED_PU = (0.0, 2.0)
"""pandapower's voltage limits for a bus that has none."""


class VoltageBand(Kind):
    name, tables, unit, slight = "voltage", ("bus",), "{:.4f} pu", 0.001
    is_swept = holds_by_phase = may_pass_briefly = True
    breaking = "{element} is outside its voltage limits, at {value}"

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(*voltage_band(net, overrides))

    def values(self, solution: Solution, table: str) -> Array:
        return solution["bus", "vm_pu", self.phase]

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        low, high = voltage_band(net, overrides)
        return complaint(net, "bus", low > high, "min_vm_pu is above max_vm_pu", CORRECT_THEM)


def voltage_band(net: Net, overrides: Overrides) -> tuple[Array, Array]:
    """By bus, the lowest and the highest voltage allowed. Infinite where there is no limit."""
    low = overrides.column(net, "bus", "min_vm_pu", -np.inf)
    return low, overrides.column(net, "bus", "max_vm_pu", np.inf)
