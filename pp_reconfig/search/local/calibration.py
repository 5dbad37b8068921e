"""Make a `LimitMargins` exact for the state last swept.

A `ceiling` on the objective's peak counts as one more limit on each bus or edge.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import Any

from pp_reconfig._compile import inlined, part
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import NEUTRAL
from pp_reconfig.search.local.exchange import LoadedTree
from pp_reconfig.search.local.margins import LimitMargins, drop_above, worst_below
from pp_reconfig.search.scoring import Scoring, first_supply_limit
from pp_reconfig.short_circuit.circuit import MIN_IKSS, Circuit, Workings
from pp_reconfig.sweep.arithmetic import squared
from pp_reconfig.sweep.layout import Flow, Layout, conductors_of

AS_VOLTAGE_PU = 0.1
"""The voltage excess, in pu, that costs as much as the mean electrical distance of a tie."""


@part
def calibrate(
    layout: Layout,
    flow: Flow,
    scoring: Scoring,
    ceiling: float,
    tree: LoadedTree,
    margins: LimitMargins,
) -> bool:
    """Take the swept currents, and watch what is exceeded. Say whether nothing is."""
    weights = scoring.weights
    for node in range(len(layout.nodes)):
        for column in range(len(tree.columns)):
            tree.current[node, column] = flow.current[node, column]
    _order_nodes(layout, tree, margins)
    within = True
    for band in range(len(margins.bands)):
        if margins.bands[band].sign == 0:
            exceeded = _read_distances(layout, flow, scoring.faults, margins, band)
        else:
            exceeded = _read_voltages(layout, flow, ceiling / weights.deviation, margins, band)
        margins.bands[band].watched |= exceeded
        within &= not exceeded
        if margins.bands[band].watched:
            _take_out_drops(tree, margins, band)
    for column in range(len(margins.watched_columns)):
        exceeded = _read_ampacities(layout, flow, ceiling / weights.loading, margins, column)
        margins.watched_columns[column] |= exceeded
        within &= not exceeded
    return within


@part
def _order_nodes(layout: Layout, tree: LoadedTree, margins: LimitMargins) -> None:
    order, size = margins.order, 0
    for source in layout.sources:
        order[size], size = source, size + 1
    for node in order:
        for position in range(margins.first_neighbour[node], margins.first_neighbour[node + 1]):
            child = margins.neighbours[position]
            if tree.places[child.node].edge == child.edge:
                order[size], size = child.node, size + 1


@part
def _read_voltages(
    layout: Layout, flow: Flow, deviation: float, margins: LimitMargins, band: int
) -> bool:
    case, phase = divmod(margins.bands[band].column, conductors_of(layout.sequence_links))
    first, sign, worst = phase * len(layout.nodes), margins.bands[band].sign, -inf
    for index in range(len(layout.nodes)):
        limit, vm, excess = layout.limits[first + index], flow.vm[first + index, case], -inf
        if layout.nodes[index].is_bus and flow.places[index].parent >= 0:
            excess = (limit.low - vm if sign > 0 else vm - limit.high) - limit.tolerated
            excess = max(excess - LIMIT_TOLERANCE, sign * (1 - vm) - deviation)
        margins.excess[band, index].own, worst = excess, max(worst, excess)
    return worst > 0


@part
def _read_distances(
    layout: Layout, flow: Flow, faults: Any, margins: LimitMargins, band: int
) -> bool:
    """Read each minimum fault current as a longest distance. True if a node lies beyond its own."""
    if faults is None:
        return False
    circuit, work = faults
    unit, worst = _measure_lengths(layout, circuit, work, margins.lengths), -inf
    for node in range(len(layout.nodes)):
        margins.excess[band, node].own = -inf
    first_limit = first_supply_limit(flow) + len(flow.supply)
    for index in range(len(circuit.watches)):
        watch = circuit.watches[index]
        limit = layout.limits[first_limit + index]
        least = limit.low - (limit.tolerated + LIMIT_TOLERANCE) * limit.scale
        is_fed = watch.at >= 0 and work.stop_of[watch.at] >= len(circuit.sources)
        if watch.figure == MIN_IKSS and is_fed and least > 0:
            distance = abs(work.stops[work.stop_of[watch.at]].impedance) / unit
            excess = distance * (1 - work.figures[MIN_IKSS, watch.at] / least)
            margins.excess[band, watch.at].own, worst = excess, max(worst, excess)
    return worst > 0


@part
def _measure_lengths(layout: Layout, circuit: Circuit, work: Workings, lengths: Array) -> float:
    """Fill `lengths` with what each edge adds to a fault's impedance, and return their unit.

    An edge at a source has the source's impedance too.
    """
    total, ties = 0.0, 0
    for edge in range(len(lengths)):
        first, second = (
            work.stop_of[circuit.paths[edge].nodes[0]],
            work.stop_of[circuit.paths[edge].nodes[1]],
        )
        near, far = work.stops[min(first, second)], work.stops[max(first, second)]
        lengths[edge] = 0.0
        if min(first, second) >= 0:
            behind = abs(
                far.impedance if far.edge == edge else near.impedance + layout.edges[edge].z[0]
            )
            lengths[edge] = behind - (abs(near.impedance) if near.parent >= 0 else 0.0)
            if far.edge != edge:
                total, ties = total + behind, ties + 1
    unit = total / ties / AS_VOLTAGE_PU if ties else 1.0
    for edge in range(len(lengths)):
        lengths[edge] /= unit
    return unit


@part
def _take_out_drops(tree: LoadedTree, margins: LimitMargins, band: int) -> None:
    excess = margins.excess[band]
    for node in margins.order:
        parent, drop = tree.places[node].parent, 0.0
        if parent >= 0:
            drop = excess[parent].worst + drop_above(tree, margins, node, margins.bands[band])
        excess[node].worst = drop  # kept here for the children, until the pass upwards
        excess[node].own -= drop
    for index in range(len(margins.order) - 1, -1, -1):
        node = margins.order[index]
        excess[node].worst = worst_below(tree, margins, node, band, -1)


@part
def _read_ampacities(
    layout: Layout, flow: Flow, loading: float, margins: LimitMargins, column: int
) -> bool:
    """Find the most series current that each edge may carry. True if an edge carries more."""
    case, phase = divmod(column, conductors_of(layout.sequence_links))
    ampacity, least = margins.ampacity[column], inf
    for index in range(len(layout.edges)):
        row, edge = phase * len(layout.edges) + index, layout.edges[index]
        limit = layout.limits[len(flow.vm) + row]
        most = limit.high + (limit.tolerated + LIMIT_TOLERANCE) * limit.scale
        if phase == NEUTRAL:
            room = (most - flow.loading[row, case]) / _neutral_ka(layout.sequence_links, edge)
            ampacity[index], least = room, min(least, room)
            continue
        room = (min(most, loading) - flow.loading[row, case]) / max(edge.rating[0], edge.rating[1])
        for number in range(layout.first_switch[index], layout.first_switch[index + 1]):
            switch, at = layout.switches[number], phase * len(layout.switches) + number
            limit = layout.limits[len(flow.vm) + len(flow.loading) + at]
            most = limit.high + limit.tolerated + LIMIT_TOLERANCE
            rating = max(switch.rating[0], switch.rating[1])
            room = min(room, (most - flow.switch_loading[at, case]) / rating)
        ampacity[index], least = room, min(least, room)
    for node in range(len(layout.nodes)):
        if flow.places[node].parent >= 0:
            ampacity[flow.places[node].edge] += sqrt(squared(flow.current[node, column]))
    for index in range(len(layout.edges)):
        ampacity[index] = max(ampacity[index], LIMIT_TOLERANCE)
    return least < 0


@inlined
def _neutral_ka(sequence_links: Any, edge: Any) -> float:
    if sequence_links is None:
        return 0.0
    return float(edge.neutral_ka)
