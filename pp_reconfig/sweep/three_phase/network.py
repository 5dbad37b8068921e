"""The three linear networks of a traced zone, solved exactly for any currents of the loads.

A plain sweep would take shunts as loads, and diverge: an earthed winding is as stiff as a line.
"""

from __future__ import annotations

from pp_reconfig._compile import inlined, part
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import NEGATIVE, POSITIVE, ZERO
from pp_reconfig.sweep.arithmetic import inverse, squared
from pp_reconfig.sweep.layout import Flow, Layout


@part
def eliminate(layout: Layout, flow: Flow, size: int, stubs: int) -> None:
    """Eliminate the shunts of each sequence network, from the leaves up.

    With d = 1 / (1 + z Y): Y_up += shunt + gain * d * Y * ratio.
    """
    rows, links = flow.sequences.rows, layout.sequence_links
    for index in range(size):
        traced, row = flow.rows[index], rows[index]
        shunt = 0j if traced.ghost else layout.nodes[traced.node].shunt
        row.up, row.is_plain = traced.parent, shunt == 0
        for sequence in range(3):
            row.admittance[sequence] = shunt
    for index in range(stubs):
        row, link = rows[flow.stubs[index].row], links[flow.stubs[index].link]
        row.is_plain &= link.is_series
        for sequence in range(3):
            row.admittance[sequence] += link.hanging[sequence]
    for index in range(size - 1, -1, -1):
        row = rows[index]
        if row.up < 0:
            _join_source(layout, flow, index)
            continue
        link, up = links[flow.rows[index].link], rows[row.up]
        row.is_plain &= link.is_series
        if row.is_plain:
            for sequence in range(3):
                row.z[sequence] = link.z[sequence]
            continue
        up.is_plain = False
        for sequence in range(3):
            below = row.admittance[sequence] + link.far_shunt[sequence]
            divided = inverse(1 + link.z[sequence] * below)
            row.admittance[sequence], row.z[sequence] = below, link.z[sequence] * divided
            row.transfer[sequence] = transfer = link.ratio[sequence] * divided
            row.share[sequence] = link.gain[sequence] * divided
            up.admittance[sequence] += link.shunt[sequence] + link.gain[sequence] * below * transfer


@inlined
def _join_source(layout: Layout, flow: Flow, index: int) -> None:
    """Connect a source's row: ideal in the positive sequence, and an impedance in the others."""
    rows, node = flow.sequences.rows, layout.nodes[flow.rows[index].node]
    row = rows[index]
    if node.is_bus:
        row.z[POSITIVE] = 0
        for sequence in (ZERO, NEGATIVE):
            row.z[sequence] = inverse(row.admittance[sequence] + node.source_y[sequence])
        return
    row.up, row.is_plain = flow.places[node.copy_of].row, True
    for sequence in range(3):
        row.z[sequence] = 0
        rows[row.up].admittance[sequence] += row.admittance[sequence]


@part
def backward(rows: Array, size: int) -> None:
    """Sweep backward in each sequence: I_up += share * I."""
    for index in range(size - 1, 0, -1):
        row = rows[index]
        if row.up < 0:
            continue
        up = rows[row.up]
        if row.is_plain:
            for sequence in range(3):
                up.current[sequence] += row.current[sequence]
        else:
            for sequence in range(3):
                up.current[sequence] += row.share[sequence] * row.current[sequence]


@part
def forward(rows: Array, size: int) -> float:
    """Sweep forward in each sequence: V = transfer * V_up - z * I.

    Return the mean squared change.
    """
    change = 0.0
    for index in range(size):
        row = rows[index]
        if row.up < 0:
            zero, positive, negative = 0j, row.voltage[POSITIVE], 0j
        else:
            up = rows[row.up]
            zero, positive, negative = up.voltage[0], up.voltage[1], up.voltage[2]
            if not row.is_plain:
                zero, positive = zero * row.transfer[0], positive * row.transfer[1]
                negative *= row.transfer[2]
        zero -= row.z[0] * row.current[0]
        positive -= row.z[1] * row.current[1]
        negative -= row.z[2] * row.current[2]
        change += (
            squared(zero - row.voltage[0])
            + squared(positive - row.voltage[1])
            + squared(negative - row.voltage[2])
        )
        row.voltage[0], row.voltage[1], row.voltage[2] = zero, positive, negative
    return change / size
