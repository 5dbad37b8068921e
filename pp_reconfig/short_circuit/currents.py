"""The current of a fault at each node, from the diagonal of the impedance matrix Z.

On a tree, one pass up and one down give that diagonal. Each loop then changes Z by a matrix of rank
one (Sherman and Morrison), so no matrix is inverted. All that concerns only the core: the stops on
the way to a loop or a machine. Beyond it, the impedances of the edges simply add up.
"""

from __future__ import annotations

from math import sqrt

from pp_reconfig._compile import part
from pp_reconfig.grid.model import Array
from pp_reconfig.short_circuit.circuit import Circuit, Workings
from pp_reconfig.sweep.arithmetic import inverse, squared, times

NO_EDGE = -2


@part
def find_currents(circuit: Circuit, work: Workings, index: int) -> None:
    """Find the fault current at each node that the circuit's method number `index` covers."""
    method, terminals, series = (
        circuit.methods[index],
        circuit.terminals[index],
        circuit.series[index],
    )
    stops = work.stops[: work.sizes[0]]
    work.sizes[2] = _list_core(circuit, work, terminals)
    core = work.core[: work.sizes[2]]
    _impedances_of_tree(stops, core, series)
    for chord in range(work.sizes[1]):
        _close_loop(circuit, work, core, series, chord)
    for stop in stops:
        if not stop.is_core:
            edge = series[stop.edge, stop.end]
            stop.impedance = edge.z + edge.ratios[0] * edge.ratios[1] * stops[stop.parent].impedance
    if method.has_inverters:
        _feed_inverters(circuit, work, core, index)
    for at in range(len(stops)):
        terminal = terminals[stops[at].node]
        if terminal.is_asked:
            drive = terminal.voltage + (
                sqrt(squared(work.voltages[at])) if method.has_inverters else 0
            )
            ka = terminal.ka * drive / sqrt(squared(stops[at].impedance))
            work.figures[method.figure, stops[at].node] = ka


@part
def find_shares(circuit: Circuit, work: Workings, series: Array, edge: int) -> int:
    """Find what share of a fault's current an edge delivers, for a fault at each stop of the core.

    By reciprocity, those are the `voltages` that a unit voltage in series with the edge causes in
    the transposed net. Returns the end of the edge from which it is seen.
    """
    core, near = work.core[: work.sizes[2]], 0
    for at in core:
        work.voltages[at] = 0.0
        if work.stops[at].edge == edge:
            near = work.stops[at].end
    _solve(circuit, work, core, series, work.voltages, (work.sizes[1], 1, edge))
    return near


@part
def _list_core(circuit: Circuit, work: Workings, terminals: Array) -> int:
    """List and count the core, each node before its parent.

    The core is the nodes on the way from a source to a loop or a machine.
    """
    stops, count = work.stops[: work.sizes[0]], 0
    for stop in stops:
        stop.admittance = terminals[stop.node].shunt
        stop.is_core = stop.admittance != 0 or stop.parent < 0
    for edge in work.chords[: work.sizes[1]]:
        for end in range(2):
            stops[work.stop_of[circuit.paths[edge].nodes[end]]].is_core = True
    for at in range(len(stops) - 1, -1, -1):
        if stops[at].is_core:
            work.core[count], count = at, count + 1
            stops[max(0, stops[at].parent)].is_core = True
    return count


@part
def _impedances_of_tree(stops: Array, core: Array, series: Array) -> None:
    """Find the impedance that a fault sees at each node of the core, with all loops open.

    With the divider h = 1 / (1 + z Y), a parent gains the admittance a g h Y, and its child has the
    impedance h z + a g h^2 Z, where a and g are the ratios of the edge between them.
    """
    for at in core:
        stop = stops[at]
        if stop.parent >= 0:
            edge = series[stop.edge, stop.end]
            stop.divider = inverse(1 + edge.z * stop.admittance)
            seen = edge.ratios[0] * edge.ratios[1] * stop.divider * stop.admittance
            stops[stop.parent].admittance += seen
    for at in core[::-1]:
        stop = stops[at]
        if stop.parent < 0:
            stop.impedance = inverse(stop.admittance)
        else:
            edge = series[stop.edge, stop.end]
            above = edge.ratios[0] * edge.ratios[1] * stop.divider * stops[stop.parent].impedance
            stop.impedance = stop.divider * (edge.z + above)


@part
def _close_loop(circuit: Circuit, work: Workings, core: Array, series: Array, chord: int) -> None:
    """Correct the core's impedances for the loop that one chord closes.

    Z loses Z u v' Z / (z + v' Z u), where the chord draws u J and sees the voltage v' V.
    """
    edge, nodes = series[work.chords[chord], 0], circuit.paths[work.chords[chord]].nodes
    near, far = work.stop_of[nodes[0]], work.stop_of[nodes[1]]
    for transposed in range(2):
        response = work.responses[transposed, chord]
        for at in core:
            response[at] = 0.0
        response[near] += edge.ratios[1 - transposed]
        response[far] -= 1.0
        _solve(circuit, work, core, series, response, (chord, transposed, NO_EDGE))
    forward, backward = work.responses[0, chord], work.responses[1, chord]
    round_loop = edge.z + edge.ratios[0] * forward[near] - forward[far]
    work.loop_admittances[chord] = admittance = inverse(round_loop)
    for at in core:
        work.stops[at].impedance -= forward[at] * backward[at] * admittance


@part
def _feed_inverters(circuit: Circuit, work: Workings, core: Array, index: int) -> None:
    """Find the voltages that the inverters' fault currents cause."""
    stops, values, series = work.stops[: work.sizes[0]], work.voltages, circuit.series[index]
    for at in range(len(stops)):
        values[at], z = circuit.terminals[index, stops[at].node].inverters, stops[at].impedance
        if values[at] != 0 and not circuit.methods[index].has_angles:
            values[at] *= times(z.conjugate(), 1 / sqrt(squared(z)))  # as a fault at its bus lags
    for at in range(len(stops) - 1, -1, -1):
        stop = stops[at]
        if values[at] != 0 and not stop.is_core:
            edge = series[stop.edge, stop.end]
            values[stop.parent] += edge.ratios[1] * values[at]
    _solve(circuit, work, core, series, values, (work.sizes[1], 0, NO_EDGE))
    for at in range(len(stops)):
        stop = stops[at]
        if not stop.is_core:
            edge = series[stop.edge, stop.end]
            values[at] = edge.ratios[0] * values[stop.parent] + edge.z * values[at]


@part
def _solve(
    circuit: Circuit,
    work: Workings,
    core: Array,
    series: Array,
    values: Array,
    case: tuple[int, int, int],
) -> None:
    """Turn `values`, the currents fed into the core's nodes, into their voltages, in place.

    `case` is the number of loops that are closed, 1 for the transposed net or else 0, and the edge
    that has a unit voltage in series.
    """
    stops, (loops, transposed, driven) = work.stops, case
    for at in core:
        stop = stops[at]
        if stop.parent >= 0:
            edge = series[stop.edge, stop.end]
            fed = values[at] - stop.admittance if stop.edge == driven else values[at]
            values[stop.parent] += edge.ratios[1 - transposed] * stop.divider * fed
    for at in core[::-1]:
        stop = stops[at]
        if stop.parent < 0:
            values[at] *= inverse(stop.admittance)
        else:
            edge = series[stop.edge, stop.end]
            above = edge.ratios[transposed] * values[stop.parent]
            above += 1.0 if stop.edge == driven else 0.0
            values[at] = stop.divider * (above + edge.z * values[at])
    for chord in range(loops):
        edge, nodes = series[work.chords[chord], 0], circuit.paths[work.chords[chord]].nodes
        near, far = values[work.stop_of[nodes[0]]], values[work.stop_of[nodes[1]]]
        across = (
            edge.ratios[transposed] * near - far + (1.0 if work.chords[chord] == driven else 0.0)
        )
        current = across * work.loop_admittances[chord]
        for at in core:
            values[at] -= work.responses[transposed, chord, at] * current
