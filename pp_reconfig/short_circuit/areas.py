"""The areas between transformers or relays, and their capacitive earth-fault currents."""

from __future__ import annotations

from pp_reconfig._compile import part
from pp_reconfig.grid.graph import join, leader_of
from pp_reconfig.grid.model import OPEN_FROM, State
from pp_reconfig.short_circuit.circuit import EARTH, Circuit, Workings


@part
def find_earth_faults(circuit: Circuit, work: Workings, state: State) -> None:
    """Find each bus's earth-fault current, from all lines joined to it without a transformer."""
    stops = work.stops
    part_into_areas(circuit, work, False)
    for edge in range(len(circuit.paths)):
        path = circuit.paths[edge]
        fed_at = work.stop_of[path.nodes[1] if state[edge] == OPEN_FROM else path.nodes[0]]
        if fed_at >= 0:
            area = stops[work.leaders[fed_at]]
            area.charging += path.a_per_kv[state[edge]]
    for at in range(work.sizes[0]):
        node = stops[at].node
        work.figures[EARTH, node] = circuit.bus_kv[node] * stops[work.leaders[at]].charging


@part
def part_into_areas(circuit: Circuit, work: Workings, at_relays: bool) -> None:
    """Part the supplied nodes into areas, and give each node the leader of its area.

    The borders are the switches that trip with `at_relays`, and else the transformers.
    """
    stops, leaders = work.stops, work.leaders
    for at in range(work.sizes[0]):
        stop, leaders[at] = stops[at], at
        stop.first, stop.charging = -1, 0.0
        if stop.parent >= 0 and not _is_border(circuit, stop.edge, at_relays):
            leaders[at] = leaders[stop.parent]
    for edge in work.chords[: work.sizes[1]]:
        if not _is_border(circuit, edge, at_relays):
            nodes = circuit.paths[edge].nodes
            join(leaders, work.stop_of[nodes[0]], work.stop_of[nodes[1]])
    for at in range(work.sizes[0] if work.sizes[1] else 0):
        leaders[at] = leader_of(leaders, at)


@part
def is_behind(circuit: Circuit, work: Workings, at: int, beside: int) -> bool:
    """True if the area of the stop `at` can be fed from its neighbour `beside`.

    That is if the area has no source, and the neighbour reaches one without passing through it.
    """
    stops, leaders, area = work.stops, work.leaders, work.leaders[at]
    if area == leaders[beside] or stops[area].first < len(circuit.sources):
        return False
    if not (work.sizes[1] and stops[at].is_core and stops[beside].is_core):
        return bool(stops[at].parent == beside)
    core, islands = work.core[: work.sizes[2]], work.islands
    for each in core:
        islands[each] = each
    for each in core:
        above = max(0, stops[each].parent)  # all sources count as one
        if leaders[each] != area and leaders[above] != area:
            join(islands, above, each)
    for edge in work.chords[: work.sizes[1]]:
        nodes = circuit.paths[edge].nodes
        first, second = work.stop_of[nodes[0]], work.stop_of[nodes[1]]
        if leaders[first] != area and leaders[second] != area:
            join(islands, first, second)
    return leader_of(islands, beside) == leader_of(islands, 0)


@part
def _is_border(circuit: Circuit, edge: int, at_relays: bool) -> bool:
    path = circuit.paths[edge]
    return bool(path.trips[0] or path.trips[1] if at_relays else path.is_transformer)
