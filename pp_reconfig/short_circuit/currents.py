"""The current of a fault at each node, from the diagonal of the impedance matrix Z.

On a tree, one pass up and one down give that diagonal. Each loop then changes Z by a matrix of rank
one (Sherman and Morrison), so a state takes a few passes a loop, and no matrix is inverted.
"""

from __future__ import annotations

from math import sqrt

from pp_reconfig._compile import part
from pp_reconfig.grid.model import Array
from pp_reconfig.short_circuit.circuit import Circuit, Workings
from pp_reconfig.sweep.arithmetic import inverse, squared, times

IDEAL = 1e-20
"""A loop has no impedance, if its square is less than this share of that at one of its nodes."""


@part
def find_currents(circuit: Circuit, work: Workings, index: int) -> None:
    """By one of the methods."""
    method, terminals, series = (
        circuit.methods[index],
        circuit.terminals[index],
        circuit.series[index],
    )
    stops, voltages = work.stops[: work.sizes[0]], work.voltages
    _impedances_of_tree(stops, terminals, series)
    for chord in range(work.sizes[1]):
        _close_loop(circuit, work, series, chord)
    if method.has_inverters:
        for at in range(len(stops)):
            voltages[at], z = terminals[stops[at].node].inverters, stops[at].impedance
            if not method.has_angles:  # each current then lags as a fault's at its own bus would
                voltages[at] *= times(z.conjugate(), 1 / sqrt(squared(z)))
        _solve(circuit, work, series, voltages, work.sizes[1], 0)
    for at in range(len(stops)):
        terminal = terminals[stops[at].node]
        if terminal.is_asked:
            drive = terminal.voltage + (sqrt(squared(voltages[at])) if method.has_inverters else 0)
            ka = terminal.ka * drive / sqrt(squared(stops[at].impedance))
            work.figures[method.figure, stops[at].node] = ka


@part
def _impedances_of_tree(stops: Array, terminals: Array, series: Array) -> None:
    """With the divider h = 1 / (1 + z Y), a parent gains the admittance a g h Y, and its child has
    the impedance h z + a g h^2 Z, where a and g are the ratios of the edge between them."""
    for stop in stops:
        stop.admittance, stop.divider = terminals[stop.node].shunt, 1.0
    for at in range(len(stops) - 1, -1, -1):
        stop = stops[at]
        if stop.parent >= 0 and stop.admittance != 0:
            edge = series[stop.edge, stop.end]
            stop.divider = inverse(1 + edge.z * stop.admittance)
            seen = edge.ratios[0] * edge.ratios[1] * stop.divider * stop.admittance
            stops[stop.parent].admittance += seen
    for stop in stops:
        if stop.parent < 0:
            stop.impedance = inverse(stop.admittance)
        else:
            edge = series[stop.edge, stop.end]
            above = edge.ratios[0] * edge.ratios[1] * stop.divider * stops[stop.parent].impedance
            stop.impedance = stop.divider * (edge.z + above)


@part
def _close_loop(circuit: Circuit, work: Workings, series: Array, chord: int) -> None:
    """Z loses Z u v' Z / (z + v' Z u), where the chord draws u J and sees the voltage v' V."""
    edge, nodes = series[work.chords[chord], 0], circuit.paths[work.chords[chord]].nodes
    near, far, size = work.stop_of[nodes[0]], work.stop_of[nodes[1]], work.sizes[0]
    for transposed in range(2):
        response = work.responses[transposed, chord]
        for at in range(size):
            response[at] = 0.0
        response[near] += edge.ratios[1 - transposed]
        response[far] -= 1.0
        _solve(circuit, work, series, response, chord, transposed)
    forward, backward = work.responses[0, chord], work.responses[1, chord]
    round_loop = edge.z + edge.ratios[0] * forward[near] - forward[far]
    is_ideal = squared(round_loop) < IDEAL * squared(work.stops[near].impedance)
    work.loop_admittances[chord] = admittance = 0j if is_ideal else inverse(round_loop)
    for at in range(size):
        work.stops[at].impedance -= forward[at] * backward[at] * admittance


@part
def _solve(
    circuit: Circuit, work: Workings, series: Array, values: Array, loops: int, transposed: int
) -> None:
    """Turn the currents fed in at the stops into their voltages, with the first loops closed."""
    stops = work.stops[: work.sizes[0]]
    for at in range(len(stops) - 1, -1, -1):
        stop = stops[at]
        if stop.parent >= 0:
            edge = series[stop.edge, stop.end]
            gain = edge.ratios[1 - transposed]
            values[stop.parent] += gain * stop.divider * values[at]
    for at in range(len(stops)):
        stop = stops[at]
        if stop.parent < 0:
            values[at] *= inverse(stop.admittance)
        else:
            edge = series[stop.edge, stop.end]
            above = edge.ratios[transposed] * values[stop.parent]
            values[at] = stop.divider * (above + edge.z * values[at])
    for chord in range(loops):
        edge, nodes = series[work.chords[chord], 0], circuit.paths[work.chords[chord]].nodes
        near, far = values[work.stop_of[nodes[0]]], values[work.stop_of[nodes[1]]]
        current = (edge.ratios[transposed] * near - far) * work.loop_admittances[chord]
        for at in range(len(stops)):
            values[at] -= work.responses[transposed, chord, at] * current
