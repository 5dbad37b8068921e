"""Make a `Slack` exact for the state last swept.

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
from pp_reconfig.search.local.slack import Slack, drop_above, worst_below
from pp_reconfig.search.scoring import Scoring, first_supply_limit
from pp_reconfig.short_circuit.circuit import LEAST, Circuit, Workings
from pp_reconfig.sweep.arithmetic import squared
from pp_reconfig.sweep.layout import Flow, Layout, conductors_of

AS_VOLTAGE_PU = 0.1
"""The voltage excess, in pu, that costs as much as the mean electrical distance of a tie."""


@part
def calibrate(
    layout: Layout, flow: Flow, scoring: Scoring, ceiling: float, tree: LoadedTree, slack: Slack
) -> bool:
    """Take the swept currents, and watch what is exceeded. Say whether nothing is."""
    weights = scoring.weights
    for node in range(len(layout.nodes)):
        for column in range(len(tree.columns)):
            tree.current[node, column] = flow.current[node, column]
    _order_nodes(layout, tree, slack)
    within = True
    for band in range(len(slack.bands)):
        if slack.bands[band].sign == 0:
            exceeded = _read_distances(layout, flow, scoring.faults, slack, band)
        else:
            exceeded = _read_voltages(layout, flow, ceiling / weights.deviation, slack, band)
        slack.bands[band].watched |= exceeded
        within &= not exceeded
        if slack.bands[band].watched:
            _take_out_drops(tree, slack, band)
    for column in range(len(slack.watched_columns)):
        exceeded = _read_ampacities(layout, flow, ceiling / weights.loading, slack, column)
        slack.watched_columns[column] |= exceeded
        within &= not exceeded
    return within


@part
def _order_nodes(layout: Layout, tree: LoadedTree, slack: Slack) -> None:
    order, size = slack.order, 0
    for source in layout.sources:
        order[size], size = source, size + 1
    for node in order:
        for position in range(slack.first_neighbour[node], slack.first_neighbour[node + 1]):
            child = slack.neighbours[position]
            if tree.places[child.node].edge == child.edge:
                order[size], size = child.node, size + 1


@part
def _read_voltages(layout: Layout, flow: Flow, deviation: float, slack: Slack, band: int) -> bool:
    case, phase = divmod(slack.bands[band].column, conductors_of(layout.sequence_links))
    first, sign, worst = phase * len(layout.nodes), slack.bands[band].sign, -inf
    for index in range(len(layout.nodes)):
        limit, vm, excess = layout.limits[first + index], flow.vm[first + index, case], -inf
        if layout.nodes[index].is_bus and flow.places[index].parent >= 0:
            excess = (limit.low - vm if sign > 0 else vm - limit.high) - limit.tolerated
            excess = max(excess - LIMIT_TOLERANCE, sign * (1 - vm) - deviation)
        slack.excess[band, index].own, worst = excess, max(worst, excess)
    return worst > 0


@part
def _read_distances(layout: Layout, flow: Flow, faults: Any, slack: Slack, band: int) -> bool:
    """Read each least fault current as a longest distance. True if a node lies beyond its own."""
    if faults is None:
        return False
    circuit, work = faults
    unit, worst = _measure_lengths(layout, circuit, work, slack.lengths), -inf
    for node in range(len(layout.nodes)):
        slack.excess[band, node].own = -inf
    first_limit = first_supply_limit(flow) + len(flow.supply)
    for index in range(len(circuit.watches)):
        watch = circuit.watches[index]
        limit = layout.limits[first_limit + index]
        least = limit.low - (limit.tolerated + LIMIT_TOLERANCE) * limit.scale
        is_fed = watch.at >= 0 and work.stop_of[watch.at] >= len(circuit.sources)
        if watch.figure == LEAST and is_fed and least > 0:
            distance = abs(work.stops[work.stop_of[watch.at]].impedance) / unit
            excess = distance * (1 - work.figures[LEAST, watch.at] / least)
            slack.excess[band, watch.at].own, worst = excess, max(worst, excess)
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
def _take_out_drops(tree: LoadedTree, slack: Slack, band: int) -> None:
    excess = slack.excess[band]
    for node in slack.order:
        parent, drop = tree.places[node].parent, 0.0
        if parent >= 0:
            drop = excess[parent].worst + drop_above(tree, slack, node, slack.bands[band])
        excess[node].worst = drop  # kept here for the children, until the pass upwards
        excess[node].own -= drop
    for index in range(len(slack.order) - 1, -1, -1):
        node = slack.order[index]
        excess[node].worst = worst_below(tree, slack, node, band, -1)


@part
def _read_ampacities(layout: Layout, flow: Flow, loading: float, slack: Slack, column: int) -> bool:
    """Find the most series current that each edge may carry. True if an edge carries more."""
    case, phase = divmod(column, conductors_of(layout.sequence_links))
    ampacity, least = slack.ampacity[column], inf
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
