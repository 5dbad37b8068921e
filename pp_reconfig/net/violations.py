"""A reading in the net's own terms: the limits that it violates, and its extremes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.validate import numbers

COLUMNS = ["element", "index", "value", "limit"]
UNRATED_KA = 99.0
"""Converters give a line without a rating this one, or more."""
UNLIMITED_PU = (0.0, 2.0)
"""pandapower's voltage limits for a bus that has none."""


def violations_of(mapped: MappedNet, reading: Reading, among: Array | bool = True) -> pd.DataFrame:
    """The limits that a reading violates, worst first. `case` is a column of the reading."""
    grid = mapped.grid
    excess = reading.excess(grid) * among
    limits, cases = np.nonzero(excess)
    order = np.argsort(-excess[limits, cases], kind="stable")
    limits, cases = limits[order], cases[order]
    values = np.vstack(
        [reading.vm, 100 * reading.loading, 100 * reading.switch_loading, reading.supply_mw]
    )[limits, cases]
    lowest, highest = (limits_of(grid, field)[limits] for field in ("min_vm", "max_vm"))
    tables, labels = elements_of(mapped, limits)
    limit = np.where(values < lowest, lowest, highest)
    frame = pd.DataFrame(
        {"element": tables, "index": labels, "value": values, "limit": limit, "case": cases}
    )
    # The windings of a three-winding transformer are one element.
    return frame.drop_duplicates(["element", "index", "case"], ignore_index=True)


def limits_of(grid: Grid, voltage: str) -> Array:
    """By limit, in the net's units. `voltage` is "min_vm" or "max_vm"."""
    percent = [100 * rows["max_loading"] for rows in (grid.edges, grid.switches)]
    return np.concatenate([grid.nodes[voltage], *percent, grid.capacities["max_p"]])


def worst_first(violations: pd.DataFrame) -> pd.DataFrame:
    """Sort the violations of several readings."""
    limit = violations.limit.abs().replace(0.0, 1.0)
    severity = ((violations.value - violations.limit).abs() / limit).to_numpy()
    return violations.iloc[np.argsort(-severity, kind="stable")]


def extremes_of(mapped: MappedNet, vm: Array, loading: Array) -> pd.DataFrame:
    """The lowest and highest voltage, and the highest loading if anything is rated.

    Shaped like `violations`, with NaN for a limit that is not set. The arrays are by case.
    """
    nodes, edges, origins = mapped.grid.nodes, mapped.grid.edges, mapped.origins
    vm = np.where(nodes["is_bus"][:, None], vm, np.nan)
    low, high = (find(vm) // vm.shape[1] for find in (np.nanargmin, np.nanargmax))
    floor, ceiling = nodes["min_vm"][low], nodes["max_vm"][high]
    rows = {
        "lowest voltage": (low, np.nanmin(vm), floor if floor > UNLIMITED_PU[0] else np.nan),
        "highest voltage": (high, np.nanmax(vm), ceiling if ceiling < UNLIMITED_PU[1] else np.nan),
    }
    rated, lines = edges["rating"].max(axis=1) > 0, origins["table"] == "line"
    rated[lines] &= numbers(mapped.net.line, "max_i_ka")[origins["row"][lines]] < UNRATED_KA
    if rated.any():
        peak = int(np.where(rated, loading.max(axis=1), -1).argmax())
        percent = (100 * loading[peak].max(), 100 * edges["max_loading"][peak])
        rows["highest loading"] = (len(nodes) + peak, *percent)
    places, values, limits = map(np.array, zip(*rows.values(), strict=True))
    columns = (*elements_of(mapped, places), values, limits)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), list(rows))


def elements_of(mapped: MappedNet, limits: Array) -> tuple[Array, Array]:
    """The table and the index of each of these limits."""
    rows = (mapped.bus_of, mapped.origins["row"], mapped.switch_of, mapped.ext_grid_of)
    tables = np.repeat(["bus", "", "switch", "ext_grid"], list(map(len, rows))).astype("U9")
    tables[tables == ""] = mapped.origins["table"]
    tables, labels = tables[limits], np.concatenate(rows)[limits]
    for table in np.unique(tables):
        labels[tables == table] = mapped.net[table].index[labels[tables == table]]
    return tables, labels
