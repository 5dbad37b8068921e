"""The arrays that the sweep reads (`Layout`) and writes (`Flow`).

A zone is what one edge of a source feeds, or several such edges if a loop that must stay joins
them. Zones do not affect each other, so a new state costs only the zones that it changes. On three
phases a source has an impedance, which joins all its edges.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pp_reconfig._compile import inlined
from pp_reconfig.grid.graph import SwitchGraph, components
from pp_reconfig.grid.model import (
    CLOSED,
    EDGE,
    GENERATOR,
    OPEN_FROM,
    OPEN_TO,
    SHEDDING,
    Array,
    Grid,
)
from pp_reconfig.grid.phases import CONDUCTORS
from pp_reconfig.grid.taps import CHANGER, REGULATOR, WINDING, Taps
from pp_reconfig.sweep.three_phase.arrays import CUT, SEQUENCE_LINK, SEQUENCE_ROW, Sequences

BRANCH, CHORD_START, CHORD_END = range(3)
UNSOLVED = -1

# An edge as seen from one of its nodes. With the series current J that reaches the far node,
# V_far = ratio * V_near - z * J, and the near node gives gain * J.
LINK = np.dtype(
    [
        ("edge", "i4"),
        ("far_node", "i4"),
        ("role", "i1"),
        ("far_open", "i1"),  # the edge's state while it hangs on the near node
        ("plain", "?"),  # ratio and gain are 1
        ("rated_by_power", "?"),
        ("counts_losses", "?"),
        ("has_switches", "?"),  # rated ones
        ("z", "c16"),
        ("shunt", "c16"),
        ("far_shunt", "c16"),
        ("rating", "f8"),
        ("far_rating", "f8"),
        ("ratio", "c16"),
        ("gain", "c16"),
        ("hanging", "c16"),
    ],
    align=True,
)

# A node of the zone being solved, after its parent. Voltage, current and impedance are referred
# to the source's side of all transformers: V = ratio * voltage, current = scale / ratio * I.
ROW = np.dtype(
    [
        ("node", "i4"),
        ("parent", "i4"),
        ("link", "i4"),
        ("ghost", "?"),  # the cut end of a chord, standing in for `node`
        ("voltage", "c16"),
        ("marked_voltage", "c16"),
        ("current", "c16"),
        ("z", "c16"),
        ("power", "c16"),
        ("steady", "c16"),
        ("admittance", "c16"),
        ("shunt", "c16"),
        ("ratio", "c16"),
        ("scale", "c16"),
        ("unscale", "c16"),
        ("path_z", "c16"),
    ],
    align=True,
)

STUB = np.dtype([("row", "i4"), ("link", "i4")])

# One real unknown, which draws `value * draw` at two rows so that Re(sense . voltage) = target.
PORT = np.dtype(
    [
        ("rows", "i4", 2),
        ("draw", "c16", 2),
        ("sense", "c16", 2),
        ("target", "f8"),
        ("value", "f8"),
        ("step", "f8"),
        ("pivot", "i4"),
        ("generator", "?"),
        ("limited", "?"),
    ],
    align=True,
)

PLACE = np.dtype([("parent", "i4"), ("edge", "i4"), ("zone", "i4"), ("row", "i4")])
ZONE = np.dtype([("losses", "f8"), ("converged", "?"), ("stale", "?")], align=True)
_NO_TAPS = Taps(
    np.zeros(0, CHANGER),
    np.zeros(0, WINDING),
    np.zeros(0, EDGE),
    np.zeros(0, REGULATOR),
    np.zeros((1, 0)),
)


class TapGear(NamedTuple):
    """The fields of `Taps` for the kernels, and the tap positions that the layout's links have."""

    changers: Array
    windings: Array
    table: Array  # by row and near end, a `LINK`
    regulators: Array
    positions: Array
    most_rounds: int
    levels: int
    links: Array  # by winding and near end
    standing: Array  # by winding, the position that its links have
    restless: Array  # by controller


class Layout(NamedTuple):
    """A grid, indexed for walking from node to node."""

    nodes: Array
    edges: Array
    injections: Array
    case_weights: Array
    links: Array
    first_link: Array
    sources: Array
    first_source: Array
    switches: Array
    first_switch: Array
    limits: Array
    feeds: Array
    first_feed: Array
    voltage_dependent: bool
    taps: Any
    """The `TapGear`. Nets without tap changers and ports have None, and simpler kernels."""
    sequence_links: Any = None
    """On three phases, a `SEQUENCE_LINK` for each link."""


class Flow(NamedTuple):
    """The solution of the last state, and the work arrays for solving the next."""

    state: Array
    operations: Array
    zones: Array
    places: Array
    current: Array  # by node, and case or its `CONDUCTORS`: what the node and all below it draw
    vm: Array  # on three phases, followed by the unbalance, as the limits are
    loading: Array  # and this by the neutral's current
    switch_loading: Array
    supply: Array
    losses: Array  # by zone and case
    edge_losses: Array  # by edge and case; empty without tap changers
    taps: Array  # by changer and case
    rows: Array
    stubs: Array
    ports: Any  # an array, or None where the layout's `taps` are
    jacobian: Array
    sequences: Any = None
    """On three phases, the work arrays of the sequence networks: a `Sequences`."""


@inlined
def phases_of(sequence_links: Any) -> int:
    """The number of phases, 1 or 3.

    It is a constant to the compiler, so that a balanced net has no loop over its phases.
    """
    return 1 if sequence_links is None else 3


@inlined
def conductors_of(sequence_links: Any) -> int:
    """How many columns of currents a load case has, and how many rows a node or an edge."""
    return 1 if sequence_links is None else CONDUCTORS


def make_layout(graph: SwitchGraph) -> Layout:
    grid = graph.grid
    near = grid.edges["nodes"].ravel()
    order = np.argsort(near, kind="stable")
    sources = np.flatnonzero(grid.is_source)
    tied = components(len(grid.nodes), _for_good(grid))[sources]
    if grid.taps and _couples_zones(grid, grid.taps):
        tied[grid.nodes["kind"][sources] != SHEDDING] = -1
    has_ports = len(graph.chords) or (grid.nodes["kind"] == GENERATOR).any()
    has_ports = has_ports and not grid.is_unbalanced
    zone_sizes = np.unique(tied, return_counts=True)[1]
    return Layout(
        nodes=grid.nodes.copy(),
        edges=grid.edges.copy(),
        injections=grid.injections.copy(),
        case_weights=grid.case_weights.copy(),
        links=_links(grid, graph.chords).ravel()[order],
        first_link=np.searchsorted(near[order], np.arange(len(grid.nodes) + 1)),
        sources=sources[np.argsort(tied, kind="stable")],
        first_source=np.concatenate([[0], np.cumsum(zone_sizes)]),
        switches=grid.switches.copy(),
        first_switch=np.searchsorted(grid.switches["edge"], np.arange(len(grid.edges) + 1)),
        limits=grid.limits.copy(),
        feeds=grid.feeds.copy(),
        first_feed=np.searchsorted(grid.feeds["source"], np.arange(grid.limited_sources + 1)),
        voltage_dependent=bool(grid.nodes["is_dependent"].any()),
        taps=_gear(grid.taps or _NO_TAPS, order) if grid.taps or has_ports else None,
        sequence_links=sequence_links(grid.edges).ravel()[order] if grid.is_unbalanced else None,
    )


def _for_good(grid: Grid) -> Array:
    """Pairs of nodes that are in one zone in every state."""
    pairs = grid.edges["nodes"][~grid.openable]
    return np.vstack([pairs, grid.source_copies]) if grid.is_unbalanced else pairs


def _couples_zones(grid: Grid, taps: Taps) -> bool:
    """True if a controller may measure in one zone, and act in another."""
    regulators, windings = taps.regulators, taps.windings
    edges = windings["edge"][np.isin(windings["changer"], regulators["changer"])]
    in_step = np.bincount(regulators["controller"][regulators["is_continuous"]]) > 1
    return bool(in_step.any() or (grid.openable | (grid.found != CLOSED))[edges].any())


def _gear(taps: Taps, order: Array) -> TapGear:
    regulators, windings = taps.regulators, taps.windings
    return TapGear(
        changers=taps.changers.copy(),
        windings=windings.copy(),
        table=_two_ways(taps.table),
        regulators=regulators.copy(),
        positions=taps.positions.copy(),
        most_rounds=taps.most_rounds,
        levels=int(regulators["levels"].max(initial=0)).bit_length(),
        links=np.argsort(order).reshape(-1, 2)[windings["edge"]],
        standing=np.full(len(windings), np.nan),
        restless=np.zeros(regulators["controller"].max(initial=-1) + 1, bool),
    )


def two_ports(edges: Array) -> tuple[Array, Array, Array]:
    """By edge and near end: the z, ratio and gain of a `LINK`."""
    (z_from, z_to), tap = edges["z"].T, edges["tap"]
    gain = np.divide(z_to, z_from, out=np.ones_like(tap), where=z_from != z_to) / tap.conj()
    z = np.column_stack([z_to, z_from * np.abs(tap) ** 2])
    return z, np.column_stack([1 / tap, tap]), np.column_stack([gain, 1 / gain])


def _links(grid: Grid, chords: Array) -> Array:
    links = _two_ways(grid.edges)
    links["role"][chords] = CHORD_START, CHORD_END
    links["has_switches"][grid.switches["edge"]] = True
    return links


def _two_ways(edges: Array) -> Array:
    links = np.zeros((len(edges), 2), LINK)
    links["edge"] = np.arange(len(edges))[:, None]
    links["far_node"] = edges["nodes"][:, ::-1]
    links["far_open"] = OPEN_TO, OPEN_FROM
    links["z"], links["ratio"], links["gain"] = two_ports(edges)
    links["plain"] = (links["ratio"] == 1) & (links["gain"] == 1)
    for field in ("shunt", "rating"):
        links[field], links[f"far_{field}"] = edges[field], edges[field][:, ::-1]
    links["hanging"] = edges["hanging"]
    for field in ("rated_by_power", "counts_losses"):
        links[field] = edges[field][:, None]
    return links


def sequence_links(edges: Array) -> Array:
    """The `SEQUENCE_LINK` records of three-phase edges, by edge and near end."""
    links, negative = np.zeros((len(edges), 2), SEQUENCE_LINK), edges.copy()
    negative["tap"] = edges["tap"].conj()
    for sequence, network in enumerate((edges["zero"], edges, negative)):
        shunts = (network["shunt"], network["shunt"][:, ::-1], network["hanging"])
        names = ("z", "ratio", "gain", "shunt", "far_shunt", "hanging")
        for name, values in zip(names, (*two_ports(network), *shunts), strict=True):
            links[name][..., sequence] = values
    has_shunts = (links["shunt"] != 0) | (links["far_shunt"] != 0)
    links["is_series"] = ((links["ratio"] == 1) & (links["gain"] == 1) & ~has_shunts).all(axis=2)
    links["neutral_ka"] = edges["neutral_ka"][:, None]
    return links


def make_flow(layout: Layout) -> Flow:
    nodes, edges, cases = len(layout.nodes), len(layout.edges), len(layout.case_weights)
    chords = np.count_nonzero(layout.links["role"] == CHORD_START)
    ports = 2 * chords + np.count_nonzero(layout.nodes["kind"] == GENERATOR)
    zones: Any = np.zeros(len(layout.first_source) - 1, ZONE)
    zones["stale"] = True
    positions = layout.taps.positions if layout.taps else np.zeros((1, 0))
    sequences, phases, conductors = None, 1, 1
    if layout.sequence_links is not None:
        rows, cuts = np.zeros(nodes + chords, SEQUENCE_ROW), np.zeros((3, chords), CUT)
        impedances, voltages = np.zeros((3, chords, chords), complex), np.zeros((0, 0, 3), complex)
        sequences, phases, conductors = Sequences(rows, cuts, impedances, voltages), 3, CONDUCTORS
    return Flow(
        state=np.full(edges, UNSOLVED, np.int8),
        operations=np.zeros(1, np.int64),
        zones=zones,
        places=np.zeros(nodes, PLACE),
        current=np.zeros((nodes, conductors * cases), complex),
        vm=np.zeros((conductors * nodes, cases)),
        loading=np.zeros((conductors * edges, cases)),
        switch_loading=np.zeros((phases * len(layout.switches), cases)),
        supply=np.zeros((len(layout.first_feed) - 1, cases)),
        losses=np.zeros((len(zones), cases)),
        edge_losses=np.zeros((edges if positions.size else 0, cases)),
        taps=np.resize(positions, (cases, positions.shape[1])).T.copy(),
        rows=np.zeros(nodes + chords, ROW),
        stubs=np.zeros(edges, STUB),
        ports=np.zeros(ports, PORT) if layout.taps else None,
        jacobian=np.zeros((ports, ports)),
        sequences=sequences,
    )
