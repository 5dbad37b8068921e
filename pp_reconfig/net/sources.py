"""Sources that share a busbar: they must agree, and `runpp` gives each an equal part."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CAPACITY, FEED, Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.powerflow import Options
from pp_reconfig.net.switches import is_ideal
from pp_reconfig.net.validate import numbers


def setpoint_problems(net: Net, movable: Array, options: Options) -> Iterator[str]:
    busbars = _busbars(net, net.switch.closed.to_numpy(bool) & ~movable[: len(net.switch)])
    held: dict[str, tuple[str, ...]] = {"vm_pu": ("ext_grid", "gen")}
    if options.get("calculate_voltage_angles", True):
        held["va_degree"] = ("ext_grid",)
    for column, tables in held.items():
        setpoints: dict[int, dict[str, float]] = {}
        for table in tables:
            frame, at = net[table], _busbar_of(net, table, busbars)
            for label, value, busbar in zip(frame.index, frame[column], at, strict=True):
                setpoints.setdefault(busbar, {})[f"net.{table} {label}"] = value
        for busbar, values in setpoints.items():
            if busbar >= 0 and not np.allclose(list(values.values()), min(values.values())):
                yield (
                    f"{listed(values)}: they differ in {column}, but share a bus, or a closed "
                    "bus-bus switch that may not move. Give them one value, or part them."
                )


def capacities_of(mapped: MappedNet) -> tuple[Array, Array, Array]:
    """The external grids with a `max_p_mw`: their rows, their capacities, and their feeds."""
    net = mapped.net
    max_p = numbers(net.ext_grid, "max_p_mw")
    if not np.isfinite(max_p).any():
        return np.zeros(0, int), np.zeros(0, CAPACITY), np.zeros(0, FEED)
    busbars = _busbars(net, (mapped.controls.found & ~mapped.controls.movable)[: len(net.switch)])
    at = _busbar_of(net, "ext_grid", busbars)
    slacks = np.append(at, _busbar_of(net, "gen", busbars)[net.gen.slack.to_numpy(bool)])
    rows = np.flatnonzero(np.isfinite(max_p) & (at >= 0))
    capacities = np.zeros(len(rows), CAPACITY)
    capacities["max_p"] = max_p[rows]
    capacities["unit"] = np.where(max_p[rows] == 0, 1.0, np.abs(max_p[rows]))
    sources = np.flatnonzero(mapped.grid.is_source)
    capacity, source = np.nonzero(at[rows, None] == busbars[mapped.bus_of[sources]])
    feeds = np.zeros(len(source), FEED)
    feeds["capacity"], feeds["node"] = capacity, sources[source]
    feeds["share"] = 1 / pd.Series(slacks).value_counts()[at[rows][capacity]]
    return rows, capacities, feeds


def _busbars(net: Net, stays_closed: Array) -> Array:
    """By bus, a label that it shares with the buses fused to it for good. -1 out of service."""
    live = net.bus.in_service.to_numpy(bool)
    fused = is_ideal(net) & stays_closed
    ends = [net.bus.index.get_indexer(net.switch[end][fused]) for end in ("bus", "element")]
    pairs = np.column_stack(ends)
    return np.where(live, components(len(live), pairs[live[pairs].all(axis=1)]), -1)


def _busbar_of(net: Net, table: str, busbars: Array) -> Array:
    at = busbars[net.bus.index.get_indexer(net[table].bus)]
    return np.where(net[table].in_service.to_numpy(bool), at, -1)
