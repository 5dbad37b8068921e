"""What an external grid or a slack generator can give, and take back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.loading import BranchLoading
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.sources import SOURCES, is_source
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint

NO_BOUND = 1e6
"""Converters write this power, or more, for a bound that is not set."""


class Supply(Kind):
    name, tables, unit, is_swept = "supply", SOURCES, "{:,.3f} MW", True
    is_plain = True
    violating, raising = BranchLoading.violating, BranchLoading.raising
    power = "p_mw"

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        low, high = (numbers(net[table], f"{side}_{self.power}") for side in ("min", "max"))
        has_low, has_high = self._are_bounds(low, high) & is_source(net, table)
        low = np.where(has_low & (np.abs(low) < NO_BOUND), low, -np.inf)
        high = np.where(has_high & (np.abs(high) < NO_BOUND), high, np.inf)
        scale = np.abs(np.where(np.isfinite(high) & (high != 0), high, low))
        return Band(low, high, np.where(np.isfinite(scale) & (scale > 0), scale, 1.0))

    def _are_bounds(self, low: Array, high: Array) -> Array:
        """A `min_p_mw` of 0, as converters write, is no limit."""
        return np.array([low != 0, np.ones(len(high), bool)])

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, self.power]

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        fault = f"min_{self.power} is above max_{self.power}"
        for table in self.tables:
            wrong = np.greater(*self.band(net, overrides, table)[:2])
            yield from complaint(net, table, wrong, fault, "Correct them")


class ReactiveSupply(Supply):
    name, unit, power, is_plain = "reactive power", "{:,.3f} Mvar", "q_mvar", False
    violating, raising = Kind.violating, Kind.raising

    def _are_bounds(self, low: Array, high: Array) -> Array:
        """A range from 0 to 0, as converters write, is no limit."""
        return np.tile((low != 0) | (high != 0), (2, 1))
