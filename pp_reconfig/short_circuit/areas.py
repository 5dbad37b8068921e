"""The figures of whole areas: the zones of relays, and capacitive earth-fault currents."""

from __future__ import annotations

from math import nan

from pp_reconfig._compile import part
from pp_reconfig.grid.graph import join, leader_of
from pp_reconfig.grid.model import CLOSED, OPEN_FROM, State
from pp_reconfig.short_circuit.circuit import COVER, EARTH, LEAST, REACH, Circuit, Workings


@part
def find_reaches(circuit: Circuit, work: Workings, state: State) -> None:
    """Find the least fault current in each relay's zone, and each node's over the pickup current.

    A relay guards the area behind it, up to the next transformers and switches that trip. In a
    loop, "behind" is each side that is not nearer to a source than the other.
    """
    stops, least = work.stops, work.figures[LEAST]
    _part_into_areas(circuit, work, True)
    for at in range(work.sizes[0]):
        area, node = stops[work.leaders[at]], stops[at].node
        if circuit.bus_kv[node] and (area.weakest < 0 or least[node] < least[area.weakest]):
            area.weakest = node
    for index in range(len(circuit.relays)):
        relay, weakest = circuit.relays[index], -1
        path = circuit.paths[relay.edge]
        is_live = state[relay.edge] == CLOSED and work.stop_of[path.nodes[0]] >= 0
        for end in range(2 * is_live):
            own = work.leaders[work.stop_of[path.nodes[end]]]
            other = work.leaders[work.stop_of[path.nodes[1 - end]]]
            is_behind = own != other and stops[own].depth >= stops[other].depth
            node = stops[own].weakest
            if is_behind and (end == relay.end or not path.is_transformer) and node >= 0:
                stops[own].amount = max(stops[own].amount, relay.pickup_ka)
                weakest = node if weakest < 0 or least[node] < least[weakest] else weakest
        work.weakest[index] = weakest
        work.figures[REACH, index] = least[weakest] if weakest >= 0 else nan
    for at in range(work.sizes[0]):
        node, pickup_ka = stops[at].node, stops[work.leaders[at]].amount
        work.figures[COVER, node] = least[node] / pickup_ka if pickup_ka else nan


@part
def find_earth_faults(circuit: Circuit, work: Workings, state: State) -> None:
    """Find each bus's earth-fault current, from all lines joined to it without a transformer."""
    stops = work.stops
    _part_into_areas(circuit, work, False)
    for edge in range(len(circuit.paths)):
        path = circuit.paths[edge]
        fed_at = work.stop_of[path.nodes[1] if state[edge] == OPEN_FROM else path.nodes[0]]
        if fed_at >= 0:
            area = stops[work.leaders[fed_at]]
            area.amount += path.a_per_kv[state[edge]]
    for at in range(work.sizes[0]):
        node = stops[at].node
        work.figures[EARTH, node] = circuit.bus_kv[node] * stops[work.leaders[at]].amount


@part
def _part_into_areas(circuit: Circuit, work: Workings, at_relays: bool) -> None:
    """Part the supplied nodes into areas, and give each node the leader of its area.

    Transformers are borders and, with `at_relays`, so are the switches that trip.
    """
    stops, leaders = work.stops, work.leaders
    for at in range(work.sizes[0]):
        stop, leaders[at] = stops[at], at
        stop.depth, stop.weakest, stop.amount = 0, -1, 0.0
        if stop.parent >= 0:
            is_border = _is_border(circuit, stop.edge, at_relays)
            stop.depth = stops[stop.parent].depth + is_border
            leaders[at] = at if is_border else leaders[stop.parent]
    for edge in work.chords[: work.sizes[1]]:
        if not _is_border(circuit, edge, at_relays):
            nodes = circuit.paths[edge].nodes
            join(leaders, work.stop_of[nodes[0]], work.stop_of[nodes[1]])
    for at in range(work.sizes[0] if work.sizes[1] else 0):
        leaders[at] = leader_of(leaders, at)
        stops[leaders[at]].depth = min(stops[leaders[at]].depth, stops[at].depth)


@part
def _is_border(circuit: Circuit, edge: int, at_relays: bool) -> bool:
    return bool(circuit.paths[edge].is_transformer or (at_relays and circuit.paths[edge].trips))
