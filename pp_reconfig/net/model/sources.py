"""Sources that share a busbar: they must agree, and `runpp` divides the power among them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import FEED, SOURCE, Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import UNBALANCED, Options
from pp_reconfig.net.switches import is_ideal
from pp_reconfig.net.tables import numbers

SOURCES = ("ext_grid", "gen")
SUPPLIES = [(table, column) for column in ("p_mw", "q_mvar") for table in SOURCES]
"""The results of the sources that can have limits."""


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


def feeds_of(mapped: MappedNet, is_limited: Array) -> tuple[Array, Array]:
    """The limited ones among the rows of all `SUPPLIES`, and their `FEED` records."""
    net, controls = mapped.net, mapped.controls
    if not is_limited.any():
        return np.zeros(0, int), np.zeros(0, FEED)
    busbars = _busbars(net, (controls.found & ~controls.movable)[: len(net.switch)])
    holding = np.concatenate([_busbar_of(net, table, busbars) for table in SOURCES])
    at = np.where(np.concatenate([is_source(net, table) for table in SOURCES]), holding, -1)
    sharing = np.hstack([_sharing(net, at, mapped.options), _reactive_sharing(net, holding)])
    at = np.tile(at, 2)
    rows = np.flatnonzero(is_limited & (at >= 0))
    nodes = np.flatnonzero(mapped.grid.nodes["kind"] == SOURCE)
    source, node = np.nonzero(at[rows, None] == busbars[mapped.bus_of[nodes]])
    offsets, shares, loss_shares = sharing[:, rows[source]]

    feeds = np.zeros(len(node), FEED)
    feeds["source"], feeds["node"], feeds["share"] = source, nodes[node], shares
    feeds["offset"] = offsets.real / np.bincount(source)[source]
    feeds["loss_share"] = loss_shares.real
    return rows, feeds


def is_source(net: Net, table: str) -> Array:
    return (table == "ext_grid") | (numbers(net[table], "slack") == 1)


def _reactive_sharing(net: Net, busbars: Array) -> tuple[Array, Array, Array]:
    """As `_sharing`, for the reactive power. Generators that hold the voltage take their part.

    As in `runpp`, each gets a share by its range, and an external grid has none. Without any
    range, they give equal parts.
    """
    low, high = (
        np.append(np.zeros(len(net.ext_grid)), np.nan_to_num(numbers(net.gen, column), nan=free))
        for column, free in (("min_q_mvar", -1e9), ("max_q_mvar", 1e9))
    )
    count, lows, highs = (
        np.bincount(busbars + 1, weights)[busbars + 1] for weights in (None, low, high)
    )
    shares = np.divide(high - low, highs - lows, out=1 / count, where=highs > lows)
    return (low - shares * lows) * (highs > lows), 1j * shares, np.zeros(len(shares))


def _sharing(net: Net, busbars: Array, options: Options) -> tuple[Array, Array, Array]:
    """By source, its fixed power, its share of a busbar's load, and its further share of losses.

    As in `runpp`, each source gives its own `p_mw`, and a share of the rest by `slack_weight`. But
    the usual start of `runpp`, a DC power flow, hands out the load in equal parts, which leaves
    only the losses to the weights. Where those are all 0, and on three phases, the sources give
    equal parts.
    """
    weights = np.nan_to_num(
        np.concatenate([numbers(net[table], "slack_weight") for table in SOURCES])
    )
    weights *= not options.get(UNBALANCED)
    own_mw = np.append(np.zeros(len(net.ext_grid)), net.gen.p_mw * net.gen.scaling).astype(float)
    count, weight, all_mw = (
        np.bincount(busbars + 1, values)[busbars + 1] for values in (None, weights, own_mw)
    )
    shares = np.divide(weights, weight, out=1 / count, where=weight > 0)
    start = options.get("init_va_degree")
    start = str(options.get("init", "auto") if start is None else start)
    is_dc = start == "dc" or (start == "auto" and options.get("calculate_voltage_angles", True))
    of_load = 1 / count if is_dc else shares
    return np.where(weight > 0, own_mw, all_mw / count), of_load, shares - of_load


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
