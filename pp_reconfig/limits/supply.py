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
from pp_reconfig.net.model.sources import SOURCES
from pp_reconfig.net.validate import complaint, numbers

NO_BOUND = 1e6
"""Converters write this power, or more, for a bound that is not set."""


class Supply(Kind):
    name, tables, unit, is_swept = "supply", SOURCES, "{:,.3f} MW", True
    breaking, raising = BranchLoading.breaking, BranchLoading.raising

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        """The range of each source's power. A `min_p_mw` of 0, as converters write, is no limit."""
        is_source = (table == "ext_grid") | (numbers(net[table], "slack") == 1)
        low, high = (numbers(net[table], f"{side}_p_mw") for side in ("min", "max"))
        low = np.where(is_source & (low > -NO_BOUND) & (low < 0), low, -np.inf)
        high = np.where(is_source & (np.abs(high) < NO_BOUND), high, np.inf)
        scale = np.abs(np.where(np.isfinite(high) & (high != 0), high, low))
        return Band(low, high, np.where(np.isfinite(scale), scale, 1.0))

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, "p_mw"]

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        for table in self.tables:
            wrong = np.greater(*self.band(net, overrides, table)[:2])
            yield from complaint(net, table, wrong, "min_p_mw is above max_p_mw", "Correct them")
