"""The voltages and loadings of a DC grid, which only `runpp` solves."""

from __future__ import annotations

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net


class DcVoltage(Kind):
    name, tables, unit, slight = "DC voltage", ("bus_dc",), "{:.4f} pu", 0.001
    may_violate_briefly = True

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        own = Overrides().column  # the caller's band is for the AC buses
        return Band(own(net, table, "min_vm_pu", -np.inf), own(net, table, "max_vm_pu", np.inf))

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, "vm_pu"]


class DcLoading(Kind):
    name, tables, unit, shown = "DC loading", ("line_dc",), "{:.1f}%", 100.0

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(high=overrides.column(net, table, "max_loading_percent", 100.0) / 100)

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, "loading_percent"] / 100
