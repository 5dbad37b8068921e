"""How much load each bus has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.phases.loads import P_COLUMNS, in_cases, sign_of, stated_mva
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import optional_amount_problems

if TYPE_CHECKING:
    from pp_reconfig.net.cases.profiles import Profiles

CONSUMERS = ("load", "motor", "asymmetric_load", "ward", "xward")
_DRAWING = (*CONSUMERS, "sgen", "asymmetric_sgen")
"""With a negative power, those are loads too."""
_PROFILED = {
    "load": ["p_mw"], "sgen": ["p_mw"], "asymmetric_load": P_COLUMNS, "asymmetric_sgen": P_COLUMNS,
}  # fmt: skip


def demand_mw(net: Net) -> Array:
    """By bus, the nominal demand of what is in service, apart from storage and generation."""
    return sum_by_bus(net, {table: _drawn_mw(net, table) for table in _DRAWING})


def power_mw(table: str, rows: pd.DataFrame) -> Array:
    """What each row of a table of consumers draws at nominal voltage."""
    if rows.empty:
        return np.zeros(0)
    if table in ("load", "sgen"):
        mw = rows.p_mw * rows.scaling
    elif table in ("ward", "xward"):
        mw = rows.ps_mw + rows.pz_mw
    else:
        mw = stated_mva(table, rows).real.sum(axis=1)
    return sign_of(table) * np.asarray(mw, float)


def sum_by_bus(net: Net, values: dict[str, Array]) -> Array:
    """Sum by bus the values given for each row of some tables. Only rows in service count."""
    total = np.zeros(len(net.bus))
    for table, by_row in values.items():
        if len(frame := net[table]):
            used = frame.in_service.to_numpy(bool)
            np.add.at(total, net.bus.index.get_indexer(frame.bus)[used], by_row[used])
    return total


class Demand:
    """The demand by bus in each load case or, without profiles, at the net's own loads."""

    def __init__(self, net: Net, profiles: Profiles | None) -> None:
        varying = {table: _varying_mw(net, table, profiles) for table in _PROFILED}
        self._varying = np.hstack([mw for _, mw in varying.values()])
        buses = np.concatenate(
            [net[table].bus.to_numpy()[rows] for table, (rows, _) in varying.items()]
        )
        places = (net.bus.index.get_indexer(buses), range(len(buses)))
        self._to_buses = sparse.csr_array((np.ones(len(buses)), places), (len(net.bus), len(buses)))
        drawn = {table: _drawn_mw(net, table) for table in _DRAWING}
        for table, (rows, _) in varying.items():
            drawn[table][rows] = 0.0
        self._steady = sum_by_bus(net, drawn)
        for table, (rows, mw) in varying.items():
            drawn[table][rows] = mw.max(axis=0)
        self.peak_mw = sum_by_bus(net, drawn)
        """The demand by bus, with each load at its own peak."""
        self.worth_mw = sum_by_bus(
            net, {table: mw * _priority(net, table) for table, mw in drawn.items()}
        )
        """The demand by bus, with each load at its own peak and weighted by its priority."""
        counts = {table: numbers(net[table], "customers") for table in CONSUMERS}
        self.has_consumer = (
            sum_by_bus(net, {table: np.ones(len(net[table])) for table in CONSUMERS}) > 0
        )
        self.has_customers = (
            sum_by_bus(net, {table: count > 0 for table, count in counts.items()}) > 0
        )
        """By bus, whether a column `customers` counts any. Else a load of 0 MW is a placeholder."""

    def at_peak_of(self, buses: Array) -> Array:
        """By bus, the demand in the load case in which `buses` together take most."""
        if not self._varying.size:
            return self._steady
        return self._steady + self._to_buses @ self._varying[self.by_case(buses).argmax()]

    def by_case(self, buses: Array) -> Array:
        """By load case, what `buses` take together."""
        return self._steady @ buses + self._varying @ (self._to_buses.T @ buses)


def _varying_mw(net: Net, table: str, profiles: Profiles | None) -> tuple[Array, Array]:
    """The rows of a table that have a profile, and what they draw by case."""
    frame, tables = net[table], profiles.tables if profiles else {}
    keys = [(table, column) for column in _PROFILED[table]]
    rows = np.flatnonzero(frame.index.isin([at for key in keys for at in tables.get(key, ())]))
    mw = np.zeros((len(profiles.hours) if profiles else 1, len(rows)))
    if not len(rows):
        return rows, mw
    for key in keys:
        mw += in_cases(net, key, tables)[:, rows]
    mw *= sign_of(table) * (frame.scaling * frame.in_service).to_numpy(float)[rows]
    draws = mw.max(axis=0) > 0 if table in CONSUMERS else mw.min(axis=0) >= 0
    return rows, np.maximum(0.0, mw) * draws


def priority_problems(net: Net) -> Iterator[str]:
    for table in CONSUMERS:
        remedy = "Give a weight of 0 or more, or NaN for 1"
        yield from optional_amount_problems(net, table, "priority", remedy)


def _priority(net: Net, table: str) -> Array:
    return np.nan_to_num(numbers(net[table], "priority"), nan=1.0)


def _drawn_mw(net: Net, table: str) -> Array:
    """By row of a table of consumers, its demand.

    A negative load is generation, and counts as 0.
    """
    return np.maximum(0.0, power_mw(table, net[table]))
