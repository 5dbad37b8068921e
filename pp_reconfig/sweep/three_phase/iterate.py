"""The iteration on three phases: the loads' currents at the last voltages, then the networks."""

from __future__ import annotations

from math import sqrt
from typing import Any

from pp_reconfig._compile import inlined, part
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import DELTA, POSITIVE, WYE
from pp_reconfig.sweep.arithmetic import squared, times
from pp_reconfig.sweep.iterate import MAX_ITERATIONS, SLOW, TOLERANCE_PU
from pp_reconfig.sweep.layout import Flow, Layout
from pp_reconfig.sweep.three_phase.components import to_phases, to_thrice_sequences
from pp_reconfig.sweep.three_phase.loops import close_loops, reset_loops
from pp_reconfig.sweep.three_phase.network import backward, forward


@part
def iterate(layout: Layout, flow: Flow, size: int, loops: int, case: int) -> bool:
    """Solve a zone's rows on three phases. True if they converge.

    If they do not, leave the currents of a flat start, to guide the search.
    """
    rows, injections = flow.sequences.rows, layout.injections[case]
    _start(flow, injections, size)
    reset_loops(flow.sequences.cuts, loops)
    checkpoint, change, marked_change, marked_at = 1.0, 1.0, 0.0, -3
    for iteration in range(MAX_ITERATIONS):
        _draw_loads(flow.rows, rows, injections, size)
        backward(rows, size)
        last_change = change
        change = close_loops(flow.sequences, size, loops) if loops else forward(rows, size)
        if change < TOLERANCE_PU**2:
            return True
        if iteration % 10 == 9:
            if not change < checkpoint / 4:
                break
            checkpoint = change
        elif iteration == marked_at + 2:
            _extrapolate(rows, size, sqrt(change / marked_change))
        elif iteration > marked_at + 2 and change > SLOW * last_change and not loops:
            marked_change, marked_at = change, iteration
            for index in range(size):
                for sequence in range(3):
                    rows[index].marked_voltage[sequence] = rows[index].voltage[sequence]
    _start(flow, injections, size)
    _draw_loads(flow.rows, rows, injections, size)
    backward(rows, size)
    return False


@part
def _extrapolate(rows: Array, size: int, ratio: float) -> None:
    """Extrapolate the voltages of each sequence by Aitken's rule, as the balanced sweep does."""
    for index in range(size if ratio < 0.9 else 0):
        row = rows[index]
        for sequence in range(3):
            step = row.voltage[sequence] - row.marked_voltage[sequence]
            row.voltage[sequence] += times(step, ratio / (1 - ratio))


@part
def _start(flow: Flow, injections: Array, size: int) -> None:
    """Start the rows at the balanced voltages without load, and mark those that have loads."""
    rows = flow.sequences.rows
    for index in range(size):
        traced, row = flow.rows[index], rows[index]
        injection = injections[traced.node]
        traced.voltage = (
            flow.rows[traced.parent].voltage if traced.parent >= 0 else injection.setpoint + 0j
        )
        for sequence in range(3):
            row.voltage[sequence] = traced.ratio * traced.voltage if sequence == POSITIVE else 0
        row.has_wye = not traced.ghost and _draws(injection, WYE)
        row.has_delta = not traced.ghost and _draws(injection, DELTA)


@inlined
def _draws(injection: Any, kind: int) -> bool:
    demand = injection.demand
    return bool(squared(demand[kind, 0]) + squared(demand[kind, 1]) + squared(demand[kind, 2]))


@part
def _draw_loads(traced: Array, rows: Array, injections: Array, size: int) -> None:
    """Set the loads' currents, I = conj(S / V), from each phase to earth or to the next phase."""
    for index in range(size):
        row = rows[index]
        zero = positive = negative = 0j
        if row.has_wye or row.has_delta:
            demand = injections[traced[index].node].demand
            a, b, c = to_phases(row.voltage[0], row.voltage[1], row.voltage[2])
            if row.has_wye:
                zero, positive, negative = to_thrice_sequences(
                    _current(demand[WYE, 0], a),
                    _current(demand[WYE, 1], b),
                    _current(demand[WYE, 2], c),
                )
            if row.has_delta:
                ab, bc = _current(demand[DELTA, 0], a - b), _current(demand[DELTA, 1], b - c)
                ca = _current(demand[DELTA, 2], c - a)
                across = to_thrice_sequences(ab - ca, bc - ab, ca - bc)
                positive, negative = positive + across[1], negative + across[2]
        row.current[0], row.current[1], row.current[2] = zero, positive, negative


@inlined
def _current(power: complex, voltage: complex) -> complex:
    return times(power.conjugate() * voltage, 1.0 / squared(voltage))
