"""From a pandapower net to a grid with its limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_reconfig.errors import refuse
from pp_reconfig.grid.model import SWITCH, Array
from pp_reconfig.net.controls import read_controls
from pp_reconfig.net.convert import PerUnitNet, convert
from pp_reconfig.net.copies import Net
from pp_reconfig.net.limits import RATED, Limits
from pp_reconfig.net.mapping import MappedNet, map_net
from pp_reconfig.net.powerflow import Options
from pp_reconfig.net.sources import capacities_of, setpoint_problems
from pp_reconfig.net.validate import numbers
from pp_reconfig.net.verify import solved_copy


def read_grid(net: Net, options: Options, movable: Array, limits: Limits) -> MappedNet:
    """Read the buses that are supplied."""
    per_unit = read_per_unit(net, options, movable)
    return limited(map_net(net, options, per_unit, read_controls(net, per_unit, movable)), limits)


def read_per_unit(net: Net, options: Options, movable: Array) -> PerUnitNet:
    refuse(setpoint_problems(net, movable, options))
    # With the taps and steps that the controllers choose as found, the sweep screens better.
    controlled = solved_copy(net, options) if options.get("run_control") else None
    return convert(controlled or net, options)


def limited(mapped: MappedNet, limits: Limits) -> MappedNet:
    switch_of, switches = _rated_switches(mapped)
    ext_grid_of, capacities, feeds = capacities_of(mapped)
    grid = replace(
        mapped.grid,
        nodes=_limited_nodes(mapped, limits),
        edges=_limited_edges(mapped, limits),
        switches=switches,
        capacities=capacities,
        feeds=feeds,
    )
    return replace(mapped, grid=grid, switch_of=switch_of, ext_grid_of=ext_grid_of)


def _limited_nodes(mapped: MappedNet, limits: Limits) -> Array:
    nodes = mapped.grid.nodes.copy()
    for field, limit in zip(("min_vm", "max_vm"), limits.voltage(mapped.net), strict=True):
        nodes[field] = np.where(nodes["is_bus"], limit[mapped.bus_of], nodes[field])
    return nodes


def _limited_edges(mapped: MappedNet, limits: Limits) -> Array:
    edges, origins = mapped.grid.edges.copy(), mapped.origins
    for table in RATED:
        rows = origins["table"] == table
        percent = limits.loading_percent(mapped.net, table)
        edges["max_loading"][rows] = percent[origins["row"][rows]] / 100
    return edges


def _rated_switches(mapped: MappedNet) -> tuple[Array, Array]:
    """The switches with an `in_ka`, by edge: their rows in `net.switch`, and their records."""
    net, controls = mapped.net, mapped.controls
    in_ka = numbers(net.switch, "in_ka")
    rows = np.flatnonzero(np.isfinite(in_ka) & (controls.edge[: len(in_ka)] >= 0))
    rows = rows[np.argsort(controls.edge[rows], kind="stable")]
    switches = np.zeros(len(rows), SWITCH)
    switches["edge"], switches["end"] = controls.edge[rows], controls.end[rows]
    kv = net.bus.vn_kv.to_numpy()[net.bus.index.get_indexer(net.switch.bus.to_numpy()[rows])]
    at_both_ends = np.isin(net.switch.et.to_numpy()[rows], ("l", "b"))
    measured = at_both_ends[:, None] | (switches["end"][:, None] == (0, 1))
    switches["rating"] = measured / (np.sqrt(3) * kv * in_ka[rows])[:, None]
    switches["max_loading"] = 1.0
    return rows, switches
