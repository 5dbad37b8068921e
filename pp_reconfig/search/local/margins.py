"""Limits, priced without a power flow: the load currents are held as last swept.

An exchange changes each current on its loop by the moved current, and shifts all that hangs on
one node of the loop by one voltage step. So it is enough to know the worst excess below each node.
The same holds for the impedance that a fault sees, which adds up along its path like a distance.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig._compile import inlined
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import CONDUCTORS, NEUTRAL, TURN
from pp_reconfig.search.local.exchange import LoadedTree
from pp_reconfig.sweep.arithmetic import squared, times
from pp_reconfig.sweep.layout import Layout

# The lower (`sign` 1) or the upper (-1) voltage limits of one column of the currents. `tie_drop` is
# the drop to the first node of the surveyed loop's tie, less that to its second. With a `sign` of 0
# it is the limits on the minimum fault current: a drop is then a length, and `tie_drop` that of the
# whole loop.
BAND = np.dtype(
    [("column", "i8"), ("sign", "f8"), ("tie_drop", "f8"), ("watched", "?")], align=True
)

# The excess at a node, and the worst at or below it, without the voltage drop on the way there.
EXCESS = np.dtype([("own", "f8"), ("worst", "f8")])

NEIGHBOUR = np.dtype([("node", "i4"), ("edge", "i4")])
TIGHT = np.dtype([("step", "i4"), ("column", "i4")])


class ZeroDrops(NamedTuple):
    """The impedances z0 - z1. On three phases, a phase drops z1 * I + (z0 - z1) * I0."""

    z: Array
    path_z: Array


class LimitMargins(NamedTuple):
    """How far a `LoadedTree` is from its limits. Only what has been exceeded is watched."""

    neighbours: Array
    first_neighbour: Array
    z: Array  # by edge
    lengths: Array  # by edge: what it adds to the impedance of a fault behind it
    bands: Array
    excess: Array  # by band and node
    watched_columns: Array  # for the ratings
    ampacity: Array  # by column and edge: the most series current
    voltage_price: Array  # by source node
    current_price: Array  # by edge
    hanging: Array  # by band and step of the surveyed loop: the worst excess of what hangs on it
    path_z: Array  # by step, from where the loop's sides meet; the last is the whole loop's
    distances: Array  # the same in lengths
    tight: Array  # of the loop last walked
    order: Array  # room for the nodes, each after its parent
    zero: Any  # `ZeroDrops`, or None


def zero_sequence_excess(edges: Array) -> Array:
    """By edge, z0 - z1. From its low-voltage side, a transformer's z0 is its way to earth."""
    z, shunt = edges["zero"]["z"][:, 1], edges["zero"]["shunt"][:, 1]
    return z / (1 + z * shunt) - edges["z"][:, 0]


def make_margins(layout: Layout, *, with_faults: bool) -> LimitMargins:
    nodes, edges, columns = len(layout.nodes), len(layout.edges), len(layout.case_weights)
    of_phases, zero = np.arange(columns), None
    if layout.sequence_links is not None:
        columns *= CONDUCTORS
        of_phases = np.flatnonzero(np.arange(columns) % CONDUCTORS != NEUTRAL)
        zero = ZeroDrops(zero_sequence_excess(layout.edges), np.zeros(nodes + 1, complex))
    neighbours = np.zeros(len(layout.links), NEIGHBOUR)
    bands = np.zeros(2 * len(of_phases) + with_faults, BAND)
    neighbours["node"], neighbours["edge"] = layout.links["far_node"], layout.links["edge"]
    of_voltage = bands[: 2 * len(of_phases)]
    of_voltage["column"], of_voltage["sign"] = of_phases.repeat(2), np.tile([1, -1], len(of_phases))
    return LimitMargins(
        neighbours=neighbours,
        first_neighbour=layout.first_link,
        z=layout.edges["z"][:, 0].copy(),
        lengths=np.zeros(edges),
        bands=bands,
        excess=np.zeros((len(bands), nodes), EXCESS),
        watched_columns=np.zeros(columns, bool),
        ampacity=np.zeros((columns, edges)),
        voltage_price=np.zeros(nodes),
        current_price=np.zeros(edges),
        hanging=np.zeros((len(bands), nodes)),
        path_z=np.zeros(nodes + 1, complex),
        distances=np.zeros(nodes),
        tight=np.zeros(nodes * columns, TIGHT),
        order=np.zeros(nodes, np.int64),
        zero=zero,
    )


@inlined
def drop_above(tree: LoadedTree, margins: LimitMargins, node: int, band: Any) -> float:
    """The voltage drop Re(z I) along the edge above the node, or for faults the edge's length."""
    if band.sign == 0:
        return float(margins.lengths[tree.places[node].edge])
    edge = tree.places[node].edge
    drop = band.sign * _real_product(margins.z[edge], tree.current[node, band.column])
    return drop + _zero_drop(margins.zero, edge, _zero_current(margins.zero, tree, node, band))


@inlined
def _zero_current(zero: Any, tree: LoadedTree, node: int, band: Any) -> complex:
    """The zero-sequence current above the node, with the sign and the angle of the band's phase."""
    if zero is None:
        return 0j
    phase = band.column % CONDUCTORS
    turn = (1 + 0j, TURN, TURN.conjugate())[phase]
    return times(tree.current[node, band.column - phase + NEUTRAL] * turn, band.sign)


@inlined
def _zero_drop(zero: Any, edge: int, current: complex) -> float:
    if zero is None:
        return 0.0
    return _real_product(zero.z[edge], current)


@inlined
def _shift(path_z: Array, zero: Any, step: int, moved: tuple[complex, complex]) -> float:
    """What a phase's current, and the zero sequence's, drop on the surveyed path to a step."""
    if zero is None:
        return _real_product(path_z[step], moved[0])
    return _real_product(path_z[step], moved[0]) + _real_product(zero.path_z[step], moved[1])


@inlined
def _survey_zero(tree: LoadedTree, zero: Any, tie: int, count: int) -> None:
    if zero is None:
        return
    z, side, zero.path_z[-1] = 0j, 0.0, zero.z[tie]
    for at in range(count - 1, -1, -1):
        step = tree.steps[at]
        z, side = (z if step.side == side else 0j) + zero.z[step.edge], step.side
        zero.path_z[at] = z
        zero.path_z[-1] += zero.z[step.edge]


@inlined
def worst_below(tree: LoadedTree, margins: LimitMargins, node: int, band: int, but: int) -> float:
    """The worst excess at or below the node, leaving out one child."""
    worst = margins.excess[band, node].own
    for position in range(margins.first_neighbour[node], margins.first_neighbour[node + 1]):
        child = margins.neighbours[position]
        if child.node != but and tree.places[child.node].edge == child.edge:
            drop = drop_above(tree, margins, child.node, margins.bands[band])
            worst = max(worst, margins.excess[band, child.node].worst + drop)
    return worst


@inlined
def follow_exchange(tree: LoadedTree, margins: LimitMargins, opened: int) -> None:
    """Update the worst excess above both ends of the edge that an exchange has opened."""
    for band in range(len(margins.bands)):
        for end in range(2 * margins.bands[band].watched):
            node = tree.arcs[opened].nodes[end]
            while node >= 0:
                margins.excess[band, node].worst = worst_below(tree, margins, node, band, -1)
                node = tree.places[node].parent


@inlined
def is_out_of_band(margins: LimitMargins, source: int) -> bool:
    """Whether a bus that this source feeds is beyond a voltage limit."""
    for band in range(len(margins.bands)):
        if margins.bands[band].watched and margins.excess[band, source].worst > 0:
            return True
    return False


@inlined
def is_overloaded(tree: LoadedTree, margins: LimitMargins, node: int) -> bool:
    """True if the edge above the node carries more than its ampacity."""
    edge = tree.places[node].edge
    for column in range(len(margins.watched_columns) if edge >= 0 else 0):
        if margins.watched_columns[column] and _above(
            tree.current[node, column], margins.ampacity[column, edge]
        ):
            return True
    return False


@inlined
def survey_loop(tree: LoadedTree, margins: LimitMargins, tie: int, count: int) -> None:
    """For each step of the loop just walked, find the worst excess of what hangs on it."""
    steps = tree.steps
    _survey_zero(tree, margins.zero, tie, count)
    for index in range(len(margins.bands)):
        band = margins.bands[index]
        if not band.watched:
            continue
        shared, node = 0.0, tree.places[steps[count - 1].node].parent
        while tree.places[node].parent >= 0:
            shared += drop_above(tree, margins, node, band)
            node = tree.places[node].parent
        drop, z, side, band.tie_drop, margins.path_z[-1] = shared, 0j, 0.0, 0.0, margins.z[tie]
        if band.sign == 0:
            band.tie_drop = margins.lengths[tie]
        for at in range(count - 1, -1, -1):
            step = steps[at]
            if step.side != side:
                drop, z, side = shared, 0j, step.side
            own_drop = drop_above(tree, margins, step.node, band)
            drop += own_drop
            z += margins.z[step.edge]
            on_loop = steps[at - 1].node if at else -1
            margins.hanging[index, at] = drop + worst_below(
                tree, margins, step.node, index, on_loop
            )
            margins.path_z[at] = z
            margins.path_z[-1] += margins.z[step.edge]
            if band.sign == 0:
                margins.distances[at] = drop - shared
                band.tie_drop += own_drop
            else:
                band.tie_drop += side * own_drop


@inlined
def voltage_fine(
    tree: LoadedTree,
    margins: LimitMargins,
    sources: tuple[int, int],
    count: int,
    chosen: int,
    most: float,
) -> float:
    """The fine for the worst excess on each side of the loop, after an exchange or none (-1).

    Infinite, if the new end of the feeder alone shows it to be above `most`.
    """
    steps, fine = tree.steps, 0.0
    side = steps[chosen].side if chosen >= 0 else 1.0
    giver, taker = sources if side > 0 else (sources[1], sources[0])
    for index in range(len(margins.bands)):
        band = margins.bands[index]
        if not band.watched:
            continue
        if band.sign == 0:
            giving, taking = _excesses_of_distance(tree, margins, index, count, chosen)
            fine += margins.voltage_price[giver] * giving + margins.voltage_price[taker] * taking
            continue
        moved = 0j, 0j
        if chosen >= 0:
            node = steps[chosen].node
            moved = (
                times(tree.current[node, band.column], band.sign),
                _zero_current(margins.zero, tree, node, band),
            )
        turned = _shift(margins.path_z, margins.zero, -1, moved) - side * band.tie_drop
        if chosen >= 0:
            at_end = (
                margins.hanging[index, chosen]
                - _shift(margins.path_z, margins.zero, chosen, moved)
                + turned
            )
            if margins.voltage_price[taker] * at_end > most:
                return inf
        giving = taking = 0.0
        for at in range(count):
            excess, shift = (
                margins.hanging[index, at],
                _shift(margins.path_z, margins.zero, at, moved),
            )
            if steps[at].side != side:
                taking = max(taking, excess + shift)
            elif at > chosen:
                giving = max(giving, excess - shift)
            else:
                taking = max(taking, excess - shift + turned)
        fine += margins.voltage_price[giver] * giving + margins.voltage_price[taker] * taking
    return fine


@inlined
def _excesses_of_distance(
    tree: LoadedTree, margins: LimitMargins, band: int, count: int, chosen: int
) -> tuple[float, float]:
    """The worst excess of distance on the side that gives load, and on the side that takes it."""
    giving = taking = 0.0
    side = tree.steps[chosen].side if chosen >= 0 else 1.0
    for at in range(count):
        excess = margins.hanging[band, at]
        if tree.steps[at].side != side:
            taking = max(taking, excess)
        elif at > chosen:
            giving = max(giving, excess)
        else:
            taking = max(taking, excess + margins.bands[band].tie_drop - 2 * margins.distances[at])
    return giving, taking


@inlined
def list_tight_steps(tree: LoadedTree, margins: LimitMargins, count: int) -> int:
    """List and count the steps of the loop just walked that an exchange could overload."""
    found = 0
    for column in range(len(margins.watched_columns)):
        most = 0.0
        for at in range(count * margins.watched_columns[column]):
            most = max(most, squared(tree.current[tree.steps[at].node, column]))
        for at in range(count * margins.watched_columns[column]):
            if margins.ampacity[column, tree.steps[at].edge] ** 2 < 4 * most:
                margins.tight[found].step, margins.tight[found].column = at, column
                found += 1
    return found


@inlined
def current_fine(
    tree: LoadedTree, margins: LimitMargins, tie: int, tight: int, chosen: int, most: float
) -> float:
    """The fine for overloads of the tie and the tight steps, after an exchange or none (-1).

    Adding up ends once the fine is above `most`.
    """
    steps, fine = tree.steps, 0.0
    for column in range(len(margins.watched_columns) if chosen >= 0 else 0):
        if margins.watched_columns[column]:
            moved = tree.current[steps[chosen].node, column]
            fine += margins.current_price[tie] * _above(moved, margins.ampacity[column, tie])
    for index in range(tight - 1, -1, -1):  # from the sources, where overloads are likeliest
        if fine > most:
            break
        step, column = steps[margins.tight[index].step], margins.tight[index].column
        current = tree.current[step.node, column]
        if chosen >= 0:
            moved = tree.current[steps[chosen].node, column]
            current += -moved if step.side == steps[chosen].side else moved
        fine += margins.current_price[step.edge] * _above(
            current, margins.ampacity[column, step.edge]
        )
    return fine


@inlined
def _real_product(z: complex, current: complex) -> float:
    return z.real * current.real - z.imag * current.imag


@inlined
def _above(current: complex, ampacity: float) -> float:
    return sqrt(squared(current)) / ampacity - 1 if squared(current) > ampacity**2 else 0.0
