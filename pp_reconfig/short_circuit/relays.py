"""The minimum current through each relay, for a fault anywhere in its zone.

The zone is the area behind the relay: its buses, and the far ends of the branches that leave it,
whether a branch is open there or has the next breaker there.
"""

from __future__ import annotations

from math import nan, sqrt

from pp_reconfig._compile import part
from pp_reconfig.grid.model import CLOSED, OPEN_FROM, OPEN_TO, State
from pp_reconfig.short_circuit.areas import is_behind, part_into_areas
from pp_reconfig.short_circuit.circuit import COVER, END_COVER, MIN_IKSS, REACH, Circuit, Workings
from pp_reconfig.short_circuit.currents import find_shares
from pp_reconfig.sweep.arithmetic import squared


@part
def find_zones(circuit: Circuit, work: Workings) -> None:
    """List the stops of each area between the switches that trip, and forget the last state."""
    part_into_areas(circuit, work, True)
    for at in range(work.sizes[0] - 1, -1, -1):
        area = work.stops[work.leaders[at]]
        work.stops[at].next, area.first = area.first, at
    for node in range(len(work.stop_of)):
        work.figures[COVER, node] = work.figures[END_COVER, node] = nan
    for relay in range(len(circuit.relays)):
        work.figures[REACH, relay], work.weakest[relay] = nan, -1


@part
def find_reaches(circuit: Circuit, work: Workings, state: State, method: int) -> None:
    """Lower each relay's figures to those of the faults that `method` has just calculated."""
    for index in range(len(circuit.relays)):
        relay = circuit.relays[index]
        nodes = circuit.paths[relay.edge].nodes
        if state[relay.edge] == CLOSED and work.stop_of[nodes[0]] >= 0:
            for end in range(2):
                at, beside = work.stop_of[nodes[end]], work.stop_of[nodes[1 - end]]
                if is_behind(circuit, work, at, beside):
                    _search_zone(circuit, work, state, (method, index), end)
        elif _is_fed_at(state[relay.edge], relay.end) and work.stop_of[nodes[relay.end]] >= 0:
            _note_open_end(circuit, work, (method, index), relay.edge, relay.end, 1.0)


@part
def _search_zone(
    circuit: Circuit, work: Workings, state: State, case: tuple[int, int], end: int
) -> None:
    """Note each fault in the area at one `end` of a relay's edge. `case` is (method, relay)."""
    stops, series, relay = work.stops, circuit.series[case[0]], circuit.relays[case[1]]
    path = circuit.paths[relay.edge]
    top = work.stop_of[path.nodes[end]]
    near = find_shares(circuit, work, series, relay.edge) if stops[top].is_core else 1 - end
    gain = sqrt(squared(series[relay.edge, near].ratios[1])) if near == relay.end else 1.0
    if path.is_transformer and end != relay.end and path.trips[end]:
        _note_bus(circuit, work, case, top, gain * _share(circuit, work, case, top), END_COVER)
        return
    at = stops[work.leaders[top]].first
    while at >= 0:
        stop = stops[at]
        stop.share = _share(circuit, work, case, at)
        _note_bus(circuit, work, case, at, gain * stop.share, COVER)
        for out in circuit.exits[circuit.first_exit[stop.node] : circuit.first_exit[stop.node + 1]]:
            far = work.stop_of[out.far_node]
            if circuit.paths[out.edge].trips[out.end]:
                continue
            if _is_fed_at(state[out.edge], out.end):
                _note_open_end(circuit, work, case, out.edge, out.end, gain * stop.share)
            elif state[out.edge] == CLOSED and _leads_on(circuit, work, at, far):
                share = gain * _share(circuit, work, case, far)
                _note_bus(circuit, work, case, far, share, END_COVER)
        at = stop.next


@part
def _leads_on(circuit: Circuit, work: Workings, at: int, far: int) -> bool:
    """True if the stop `far` is in another area than `at`, and does not feed it."""
    return work.leaders[far] != work.leaders[at] and not is_behind(circuit, work, at, far)


@part
def _share(circuit: Circuit, work: Workings, case: tuple[int, int], at: int) -> float:
    """The share of a fault's current at a stop that the relay's edge delivers, in per unit."""
    stop = work.stops[at]
    if stop.is_core:
        return sqrt(squared(work.voltages[at]))
    if stop.edge == circuit.relays[case[1]].edge:
        return 1.0
    ratio = circuit.series[case[0], stop.edge, stop.end].ratios[1]
    return float(work.stops[stop.parent].share * sqrt(squared(ratio)))


@part
def _note_bus(
    circuit: Circuit, work: Workings, case: tuple[int, int], at: int, share: float, cover: int
) -> None:
    node = work.stops[at].node
    if circuit.terminals[case[0], node].is_asked:
        mva = share * work.figures[MIN_IKSS, node] * circuit.bus_kv[node]
        _note(circuit, work, case[1], mva, node, (cover, node))


@part
def _note_open_end(
    circuit: Circuit, work: Workings, case: tuple[int, int], edge: int, end: int, share: float
) -> None:
    """Note a fault at the open end of an edge that is fed at `end`. It sees z + a g Z."""
    path, series = circuit.paths[edge], circuit.series[case[0], edge, end]
    voltage = path.open_voltages[1 - end]
    if voltage:
        near = work.stops[work.stop_of[path.nodes[end]]]
        impedance = series.z + series.ratios[0] * series.ratios[1] * near.impedance
        mva = share * voltage / 2 * sqrt(squared(series.ratios[1]) / squared(impedance))
        _note(circuit, work, case[1], mva, near.node, (END_COVER, path.nodes[1 - end]))


@part
def _note(
    circuit: Circuit, work: Workings, index: int, mva: float, node: int, cover: tuple[int, int]
) -> None:
    """Lower a relay's reach, and a cover, to a current through it that is given in kA times kV."""
    relay = circuit.relays[index]
    ka = mva / relay.kv
    if not work.figures[REACH, index] <= ka:
        work.figures[REACH, index], work.weakest[index] = ka, node
    if relay.pickup_ka and not work.figures[cover] <= ka / relay.pickup_ka:
        work.figures[cover] = ka / relay.pickup_ka


@part
def _is_fed_at(state: int, end: int) -> bool:
    """True if an edge in this state is closed at `end` alone."""
    return state == (OPEN_FROM if end else OPEN_TO)
