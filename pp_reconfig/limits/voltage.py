"""The band of each bus's voltage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import CORRECT_THEM, Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint

UNLIMITED_PU = (0.0, 2.0)
"""pandapower's voltage limits for a bus that has none."""
USUAL_PU = (0.9, 1.1)
"""The band of EN 50160."""


class VoltageBand(Kind):
    name, tables, unit, slight = "voltage", ("bus",), "{:.4f} pu", 0.001
    is_swept = is_plain = holds_by_phase = may_violate_briefly = True
    violating = "{element} is outside its voltage limits, at {value}"

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(*voltage_band(net, overrides))

    def values(self, solution: Solution, table: str) -> Array:
        return solution["bus", "vm_pu", self.phase]

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        low, high = voltage_band(net, overrides)
        return complaint(net, "bus", low > high, "min_vm_pu is above max_vm_pu", CORRECT_THEM)


def voltage_band(net: Net, overrides: Overrides) -> tuple[Array, Array]:
    """By bus, the lowest and the highest voltage allowed. Infinite where there is no limit."""
    low, high = stated_band(net, overrides)
    if overrides.default_band is None:
        return low, high
    usual_low, usual_high = overrides.default_band.reindex(net.bus.index).to_numpy().T
    # The default gives way to a stated bound on its other side, and to a bus that it does not know.
    return (
        np.where(np.isinf(low) & (usual_low < high), usual_low, low),
        np.where(np.isinf(high) & (usual_high > low), usual_high, high),
    )


def stated_band(net: Net, overrides: Overrides) -> tuple[Array, Array]:
    """As `voltage_band`, by the caller, or else by each bus and the generators at it."""
    gen = net.gen[net.gen.in_service.to_numpy(bool)]
    bounds = []
    for column, sign, filler in zip(("min_vm_pu", "max_vm_pu"), (-1, 1), UNLIMITED_PU, strict=True):
        if (given := getattr(overrides, column)) is not None:
            bounds.append(np.full(len(net.bus), float(given)))
            continue
        ceilings = sign * numbers(net.bus, column)
        np.fmin.at(ceilings, net.bus.index.get_indexer(gen.bus), sign * numbers(gen, column))
        bounds.append(sign * np.where(ceilings < sign * filler, ceilings, np.inf))
    return bounds[0], bounds[1]


def default_band(net: Net, found_pu: Array) -> pd.DataFrame:
    """The usual band, widened for each bus that is outside it as found, so that it gets no worse.

    `found_pu` has a row for each bus, and any number of voltages in it.
    """
    lowest, highest = (extreme.reduce(found_pu, 1, initial=1.0) for extreme in (np.fmin, np.fmax))
    low = np.where(lowest < USUAL_PU[0], lowest - VoltageBand.slight, USUAL_PU[0])
    high = np.where(highest > USUAL_PU[1], highest + VoltageBand.slight, USUAL_PU[1])
    return pd.DataFrame({"low": low, "high": high}, net.bus.index)
