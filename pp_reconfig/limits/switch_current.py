"""The rated current of switches, `in_ka`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band
from pp_reconfig.limits.loading import BranchLoading
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint


class SwitchCurrent(BranchLoading):
    tables = ("switch",)

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(high=np.where(np.isfinite(numbers(net.switch, "in_ka")), 1.0, np.inf))

    def values(self, solution: Solution, table: str) -> Array:
        in_ka = numbers(solution.net.switch, "in_ka")[:, None]
        if not np.isfinite(in_ka).any():
            return in_ka * np.nan
        return solution["switch", "i_ka", self.phase] / in_ka

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        wrong, remedy = numbers(net.switch, "in_ka") < 0, "Give a positive rating, or NaN for none"
        return complaint(net, "switch", wrong, "in_ka is negative", remedy)
