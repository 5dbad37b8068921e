"""Compensation: loops that must stay, and generators that hold their voltage.

A chord is cut at its far end, and the current through the cut is two real unknowns. A generator's
reactive power is one. Newton steps on the tree's transfer impedances find them all.
"""

from __future__ import annotations

from math import sqrt

from pp_reconfig._compile import part
from pp_reconfig.grid.model import GENERATOR, Array
from pp_reconfig.sweep.arithmetic import inverse, squared, times
from pp_reconfig.sweep.layout import Flow, Layout

# Keeps the matrix regular where a loop has no impedance, or two generators are fused.
RIDGE = 1e-14


@part
def open_ports(layout: Layout, flow: Flow, size: int, case: int) -> int:
    """Set up and count a zone's ports: the real unknowns of its kept loops and generators."""
    count = 0
    for index in range(size):
        row = flow.rows[index]
        setpoint = layout.injections[case, row.node].setpoint
        generator = layout.nodes[row.node].kind == GENERATOR and not row.ghost and setpoint > 0
        for axis in range(2 if row.ghost else int(generator)):
            port = flow.ports[count]
            count += 1
            port.rows[0], port.rows[1] = index, flow.places[row.node].row
            port.generator, port.limited, port.value = generator, False, 0.0
            port.target = setpoint if generator else 0.0
            for end in range(2):
                at = flow.rows[port.rows[end]]
                direction = complex(1 - axis, axis) * (1 - 2 * end) * (not generator)
                port.draw[end] = direction * at.scale * inverse(at.ratio)
                port.sense[end] = direction.conjugate() * at.ratio
    return count


@part
def draw_ports(flow: Flow, count: int) -> None:
    """Add the ports' currents. A generator that gives Q draws conj(-jQ / V)."""
    for index in range(count):
        port = flow.ports[index]
        if port.generator:
            row = flow.rows[port.rows[0]]
            vm_squared = squared(row.ratio * row.voltage)
            port.draw[0] = times(1j * row.scale * row.voltage, 1.0 / vm_squared)
            port.sense[0] = times(row.voltage.conjugate(), squared(row.ratio) / sqrt(vm_squared))
        for end in range(2):
            flow.rows[port.rows[end]].current += times(port.draw[end], port.value)


@part
def correct_ports(flow: Flow, count: int, first: bool) -> None:
    """Take one Newton step, and add its currents along the paths to the source."""
    rows, ports = flow.rows, flow.ports
    outdated = first
    for index in range(count):
        port = ports[index]
        outdated |= port.generator
        sensed = port.sense[0] * rows[port.rows[0]].voltage
        sensed += port.sense[1] * rows[port.rows[1]].voltage
        port.step = sensed.real - port.target
        if port.limited or abs(port.step) < 1e-14:
            port.step = 0.0
    if outdated:
        _fill_jacobian(flow, count)
        factorise(flow.jacobian, ports, count)
    substitute(flow.jacobian, ports, count)
    for index in range(count):
        port = ports[index]
        port.value += port.step
        for end in range(2):
            at = port.rows[end]
            while at >= 0:
                rows[at].current += times(port.draw[end], port.step)
                at = rows[at].parent


@part
def limit_generators(layout: Layout, flow: Flow, count: int) -> bool:
    """Hold each generator that exceeds a reactive limit at that limit. True if there was one."""
    changed = False
    for index in range(count):
        port = flow.ports[index]
        node = layout.nodes[flow.rows[port.rows[0]].node]
        if port.generator and not node.min_q <= port.value <= node.max_q:
            port.value = min(max(port.value, node.min_q), node.max_q)
            port.limited = changed = True
    return changed


@part
def _fill_jacobian(flow: Flow, count: int) -> None:
    """Fill in J[i, k] = Re(sense_i . Z . draw_k), where Z is the shared path's impedance."""
    for i in range(count):
        sensing = flow.ports[i]
        for k in range(count):
            drawing, total = flow.ports[k], 0j
            for pair in range(0 if sensing.limited or drawing.limited else 4):
                near, far = sensing.rows[pair // 2], drawing.rows[pair % 2]
                while near != far:
                    near, far = flow.rows[max(near, far)].parent, min(near, far)
                if near >= 0:
                    shared = flow.rows[near].path_z
                    total += sensing.sense[pair // 2] * shared * drawing.draw[pair % 2]
            flow.jacobian[i, k] = total.real + RIDGE * (i == k)


@part
def factorise(matrix: Array, ports: Array, count: int) -> None:
    """Factorise a matrix in place, by LU with row pivoting. Numba's own solver allocates."""
    for i in range(count):
        pivot = i
        for k in range(i + 1, count):
            if abs(matrix[k, i]) > abs(matrix[pivot, i]):
                pivot = k
        ports[i].pivot = pivot
        for column in range(i, count):
            matrix[i, column], matrix[pivot, column] = matrix[pivot, column], matrix[i, column]
        for k in range(i + 1, count):
            matrix[k, i] /= matrix[i, i]
            for column in range(i + 1, count):
                matrix[k, column] -= matrix[k, i] * matrix[i, column]


@part
def substitute(matrix: Array, ports: Array, count: int) -> None:
    for i in range(count):
        port, pivot = ports[i], ports[ports[i].pivot]
        port.step, pivot.step = pivot.step, port.step
        for k in range(i + 1, count):
            ports[k].step -= matrix[k, i] * port.step
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            ports[i].step -= matrix[i, k] * ports[k].step
        ports[i].step /= matrix[i, i]
