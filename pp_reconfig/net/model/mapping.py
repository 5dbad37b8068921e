"""The supplied part of a net as a grid, with its switches as the decisions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.limits import no_limits, unlimited
from pp_reconfig.grid.model import (
    CLOSED,
    FORBIDDEN,
    OPEN_FROM,
    OPEN_TO,
    PHASED_NODE,
    SOURCE,
    Array,
    Grid,
    State,
    networks_of,
)
from pp_reconfig.net.copies import Net, Variant, varied
from pp_reconfig.net.model.controls import Controls
from pp_reconfig.net.model.convert import NO_TAP_CHANGERS, PerUnitNet, rated_ka
from pp_reconfig.net.model.fault_networks import FaultNetworks
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import Element, numbers

_NONE = partial(np.zeros, 0, int)


@dataclass(frozen=True)
class MappedNet:
    """A working copy of the net, its grid, and the way from one to the other."""

    net: Net
    options: Options
    grid: Grid
    controls: Controls
    bus_of: Array  # by node, its position in net.bus; -1 inside an element
    origins: Array  # by edge
    fault_networks: FaultNetworks
    switch_of: Array = field(default_factory=_NONE)  # by measured switch, its row
    source_of: Array = field(default_factory=_NONE)  # in the order of `sources.SUPPLIES`
    names: Array = field(default_factory=_NONE)  # by limit, what it is
    tap_of: Array = field(default_factory=NO_TAP_CHANGERS.copy)  # by tap changer, table and row

    @property
    def supplied(self) -> Array:
        """By bus, whether the grid holds it."""
        return self.buses_of(self.grid.nodes["is_bus"])

    def buses_of(self, nodes: Array) -> Array:
        """Turn a mask by node into a mask by bus."""
        return np.isin(np.arange(len(self.net.bus)), self.bus_of[nodes])

    def on(self, grid: Grid) -> MappedNet:
        """The same net on another grid, such as one with other limits, load cases or budget."""
        return replace(self, grid=grid)

    def priced(self, prices: Array) -> MappedNet:
        """Return the mapped net with a price for operating each row of the decision table."""
        controls, edges = replace(self.controls, prices=prices), len(self.grid.edges)
        from_found = controls.between(prices, edges)[np.arange(edges), self.grid.found]
        return replace(self, controls=controls, grid=self.grid.priced(from_found))

    def switched(self, state: State) -> Net:
        """A copy of the net, switched to a state."""
        return varied(self.net, self.variant(state))

    def variant(self, state: State, case: int = 0) -> Variant:
        """The columns that set the switches to a state, and the taps as the grid has in `case`."""
        positions = self.grid.tap_positions
        taps = self.tap_columns(positions[case % len(positions)])
        return {decision(self.net): self.controls.closed(state), **taps}

    def tap_columns(self, positions: Array) -> Variant:
        """The `tap_pos` columns for `positions`, which are given by tap changer."""
        columns = {}
        for table in set(self.tap_of["table"].tolist()) if len(positions) else ():
            own = self.tap_of["table"] == table
            columns[table, "tap_pos"] = column = numbers(self.net[table], "tap_pos").copy()
            column[self.tap_of["row"][own]] = positions[own]
        return columns

    def tap_positions(self, columns: Variant, copies: int = 1) -> Array:
        """Tap positions by copy and tap changer, from the columns of `copies` copies of the net."""
        positions = np.zeros((copies, len(self.tap_of)))
        for table in set(self.tap_of["table"].tolist()):
            own = self.tap_of["table"] == table
            by_copy = columns[table, "tap_pos"].reshape(copies, -1)
            positions[:, own] = by_copy[:, self.tap_of["row"][own]]
        return positions

    @cached_property
    def transformers(self) -> list[Element]:
        """By tap changer, the table and index of its transformer."""
        return [(table, int(self.net[table].index[row])) for table, row in self.tap_of.tolist()]

    @cached_property
    def branches(self) -> list[Element]:
        """By edge, the table and index that it is from. A virtual edge has no table."""
        rows = self.origins[["table", "row"]].tolist()
        labels = {
            table: self.net[table].index.tolist() for table in dict(rows) if table in self.net
        }
        return [(table, labels[table][row]) if table in labels else ("", -1) for table, row in rows]

    @cached_property
    def rated_ka(self) -> Array:
        """By line, its rated current."""
        return rated_ka(self.net)

    def without_control(self) -> MappedNet:
        return replace(self, options=self.options | {"run_control": False})

    def tapped(self, positions: Array) -> MappedNet:
        return self.on(self.grid.tapped(positions))


def map_net(
    net: Net,
    options: Options,
    per_unit: PerUnitNet,
    controls: Controls,
    resupply: Array | None = None,
) -> MappedNet:
    """Make a grid of the supplied buses, and of those in `resupply` that switching can reach.

    The switches are as the controls have found them, whatever the net says.
    """
    per_unit = per_unit._replace(edges=per_unit.edges.copy())
    edges, ends = per_unit.edges, per_unit.edges["nodes"]
    is_line = per_unit.origins["table"] == "line"
    edges["operations"] = controls.operations(len(edges))
    is_open = controls.open_ends(controls.found, len(edges))
    usable = per_unit.origins["in_service"].copy()
    if decision(net)[0] == "line":
        usable[is_line] = controls.found | controls.movable
    # A line to a bus out of service hangs on its other end; any other branch to one is gone.
    off = ~per_unit.in_service[ends]
    usable &= is_line | ~(off & ~is_open).any(axis=1)
    is_open |= off
    at_dead_bus = (controls.edge >= 0) & off[controls.edge, controls.end]
    controls = replace(controls, movable=controls.movable & ~at_dead_bus)
    found = (is_open @ (OPEN_FROM, OPEN_TO)).astype(np.int8)

    supplied = _reached(per_unit, usable & (found == CLOSED))
    if resupply is not None:
        allowed = per_unit.in_service.copy()
        allowed[: len(resupply)] &= resupply
        closable = edges["operations"][:, CLOSED] < FORBIDDEN
        supplied = _reached(per_unit, usable & closable & allowed[ends].all(axis=1))

    live = supplied[ends]
    inside = usable & live.all(axis=1)
    hanging = usable & ~inside & (live & ~is_open).any(axis=1)
    if decision(net)[0] == "line":
        hanging[is_line] &= controls.found
        for network in networks_of(edges):
            network["hanging"][inside & is_line] = 0
    # What leads to a dead bus stays as found.
    edges["operations"][hanging] = np.where(np.arange(4) == found[hanging, None], 0, FORBIDDEN)
    ends[hanging] = np.where(live, ends, ends[:, ::-1])[hanging]

    kept = inside | hanging
    edge_of = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    grid, node_of = _assemble(per_unit, supplied, edges[kept], found[kept])
    bus_of = np.where(node_of < len(net.bus), node_of, -1)
    controls = replace(controls, edge=edge_of[controls.edge])
    grid = replace(grid, taps=per_unit.taps and per_unit.taps.renumbered(edge_of, live))
    origins, networks = per_unit.origins[kept], FaultNetworks(net)
    return MappedNet(
        net, options, grid, controls, bus_of, origins, networks, tap_of=per_unit.tap_of
    )


def _reached(per_unit: PerUnitNet, conducting: Array) -> Array:
    labels = components(len(per_unit.nodes), per_unit.edges["nodes"][conducting])
    return np.isin(labels, labels[per_unit.nodes["kind"] == SOURCE])


def _assemble(
    per_unit: PerUnitNet, supplied: Array, edges: Array, found: State
) -> tuple[Grid, Array]:
    """Number the supplied nodes, and give each edge of a source its own copy of that node."""
    at_source = per_unit.nodes["kind"][edges["nodes"]] == SOURCE
    count = np.count_nonzero(supplied)
    node_of = np.concatenate([np.flatnonzero(supplied), edges["nodes"][at_source]])
    edges["nodes"] = (np.cumsum(supplied) - 1)[edges["nodes"]]
    edges["nodes"][at_source] = np.arange(count, len(node_of))
    nodes = per_unit.nodes[node_of]
    nodes["is_bus"][count:] = False
    injections = per_unit.injections[node_of]
    nodes["shunt"][count:] = 0
    for power in set(injections.dtype.names or ()) - {"setpoint"}:
        injections[power][count:] = 0
    if nodes.dtype == PHASED_NODE:
        nodes["copy_of"] = (np.cumsum(supplied) - 1)[node_of]
    return unlimited(Grid(nodes, edges, injections[None], np.ones(1), found, no_limits(0))), node_of
