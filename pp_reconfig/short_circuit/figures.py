"""Bring `Workings` to a new state, radial or not. What has no supply reads NaN."""

from __future__ import annotations

from math import nan

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import CLOSED, State
from pp_reconfig.short_circuit.areas import find_earth_faults
from pp_reconfig.short_circuit.circuit import COVER, MIN_IKSS, Circuit, Workings
from pp_reconfig.short_circuit.currents import find_currents
from pp_reconfig.short_circuit.relays import find_reaches, find_zones


@kernel
def find_figures(circuit: Circuit, work: Workings, state: State) -> None:
    _walk(circuit, work, state)
    for node in range(len(work.stop_of)):
        for figure in range(COVER if work.stop_of[node] < 0 else 0):
            work.figures[figure, node] = nan
    if circuit.has_earth_faults:
        find_earth_faults(circuit, work, state)
    if len(circuit.relays):
        find_zones(circuit, work)
    for method in range(len(circuit.methods)):
        find_currents(circuit, work, method)
        if circuit.methods[method].figure == MIN_IKSS:
            find_reaches(circuit, work, state, method)


@part
def _walk(circuit: Circuit, work: Workings, state: State) -> None:
    """List the supplied nodes and the chords, by a breadth-first walk from all sources."""
    stops, stop_of, size, chords = work.stops, work.stop_of, 0, 0
    for node in range(len(stop_of)):
        stop_of[node] = -1
    for source in circuit.sources:
        stops[size].node, stops[size].parent, stops[size].edge = source, -1, -1
        stop_of[source], size = size, size + 1
    at = 0
    while at < size:
        node = stops[at].node
        for out in circuit.exits[circuit.first_exit[node] : circuit.first_exit[node + 1]]:
            if state[out.edge] != CLOSED or out.edge == stops[at].edge:
                continue
            if stop_of[out.far_node] < 0:
                stop = stops[size]
                stop.node, stop.parent, stop.edge, stop.end = out.far_node, at, out.edge, out.end
                stop_of[out.far_node], size = size, size + 1
            elif out.end == 0:
                if chords == len(work.chords):
                    raise ValueError("the state is not radial")
                work.chords[chords], chords = out.edge, chords + 1
        at += 1
    work.sizes[0], work.sizes[1] = size, chords
