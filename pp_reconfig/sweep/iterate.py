"""The backward/forward iteration on one traced zone, for one load case."""

from __future__ import annotations

from math import sqrt

import numpy as np

from pp_reconfig._compile import part
from pp_reconfig.grid.model import Array
from pp_reconfig.sweep.arithmetic import squared, times
from pp_reconfig.sweep.layout import Flow, Layout
from pp_reconfig.sweep.ports import correct_ports, draw_ports, limit_generators, open_ports

COLD, WARM = np.False_, np.True_  # Python's own would each be compiled apart
TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 200
SLOW = 0.03
"""The ratio of one squared step to the last from which extrapolating pays: below about 0.85 pu."""


@part
def iterate(
    layout: Layout, flow: Flow, ports: Array | None, size: int, case: int, is_warm: np.bool_
) -> bool:
    """Solve a zone's rows, from their last voltages if `is_warm`. True if they converge.

    If they do not, leave the currents of a flat start, to guide the search. Numba leaves out what
    an argument of None rules out, so most nets never compile the ports.
    """
    rows = flow.rows
    _start(layout, rows, size, case, is_warm)
    count = 0 if ports is None else open_ports(layout, flow, size, case)
    checkpoint, change, marked_change, marked_at = 1.0, 1.0, 0.0, -3
    for iteration in range(MAX_ITERATIONS):
        _draw_loads(rows, size, layout.voltage_dependent)
        if ports is not None and count:
            draw_ports(flow, count)
        _backward(rows, size)
        last_change, change = change, _forward(rows, size)
        if ports is not None and count:
            correct_ports(flow, count, iteration == 0)
            change += _forward(rows, size)
        if change < TOLERANCE_PU**2:
            if ports is None or not (count and limit_generators(layout, flow, count)):
                return True
            checkpoint = 1.0
        elif iteration % 10 == 9:
            if not change < checkpoint / 4:
                break
            checkpoint = change
        elif iteration == marked_at + 2:
            if not _extrapolate(rows, size, sqrt(change / marked_change)):
                break
        elif iteration > marked_at + 2 and change > SLOW * last_change and not count:
            marked_change, marked_at = change, iteration
            for index in range(size):
                rows[index].marked_voltage = rows[index].voltage
    _start(layout, rows, size, case, COLD)
    _draw_loads(rows, size, layout.voltage_dependent)
    _backward(rows, size)
    return False


@part
def _extrapolate(rows: Array, size: int, ratio: float) -> bool:
    """Extrapolate by Aitken's rule, V += (V - V_marked) * ratio / (1 - ratio).

    Return False if the steps grow.

    The mark is two iterations back, since the error in angle changes its sign at each.
    """
    if ratio < 0.9:
        for index in range(size):
            row = rows[index]
            row.voltage += times(row.voltage - row.marked_voltage, ratio / (1 - ratio))
    return ratio < 1


@part
def _start(layout: Layout, rows: Array, size: int, case: int, is_warm: np.bool_) -> None:
    """Split each node's demand into constant power, current and admittance, and refer them."""
    for index in range(size):
        row = rows[index]
        injection = layout.injections[case, row.node]
        if not is_warm:
            row.voltage = rows[row.parent].voltage if row.parent >= 0 else injection.setpoint + 0j
        demand = 0j if row.ghost else injection.demand
        power = 0j if row.ghost else demand.conjugate() - injection.generation
        admittance = row.shunt
        if layout.voltage_dependent:
            steady = 0j if row.ghost else injection.dependent[0].conjugate()
            passive = 0j if row.ghost else injection.dependent[1].conjugate()
            power -= steady + passive
            admittance += passive
            row.steady = times(steady * row.scale, 1.0 / sqrt(squared(row.ratio)))
        row.power = times(power * row.scale, 1.0 / squared(row.ratio))
        row.admittance = admittance * row.scale


@part
def _draw_loads(rows: Array, size: int, voltage_dependent: bool) -> None:
    """Set the loads' currents: I = V * (power / |V|^2 + steady / |V| + admittance)."""
    for index in range(size):
        row = rows[index]
        reciprocal = 1.0 / squared(row.voltage)
        admittance = times(row.power, reciprocal) + row.admittance
        if voltage_dependent:
            admittance += times(row.steady, sqrt(reciprocal))
        row.current = row.voltage * admittance


@part
def _backward(rows: Array, size: int) -> None:
    """Sweep backward: I_parent += I_child."""
    for index in range(size - 1, 0, -1):
        row = rows[index]
        if row.parent >= 0:
            rows[row.parent].current += row.current


@part
def _forward(rows: Array, size: int) -> float:
    """Sweep forward: V_child = V_parent - z * I_child. Return the mean squared change."""
    change = 0.0
    for index in range(1, size):
        row = rows[index]
        if row.parent >= 0:
            voltage = rows[row.parent].voltage - row.z * row.current
            change += squared(voltage - row.voltage)
            row.voltage = voltage
    return change / size
