"""The current in the neutral of a line, `max_i_n_ka`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.columns import ceiling_problems
from pp_reconfig.net.copies import Net


class NeutralCurrent(Kind):
    name, tables, unit = "neutral current", ("line",), "{:,.4f} kA"
    is_swept = needs_phases = True

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band.up_to(overrides.column(net, table, "max_i_n_ka", np.inf))

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, "i_n_ka"]

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        return ceiling_problems(net, "line", "max_i_n_ka", "a current in kA")
