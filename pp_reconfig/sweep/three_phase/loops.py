"""Compensation for the loops that must stay. Each sequence is linear, so one step closes them."""

from __future__ import annotations

from typing import Any

from pp_reconfig._compile import part
from pp_reconfig.grid.model import Array
from pp_reconfig.sweep.layout import Flow
from pp_reconfig.sweep.ports import RIDGE, factorise, substitute
from pp_reconfig.sweep.three_phase.arrays import Sequences
from pp_reconfig.sweep.three_phase.network import forward


@part
def open_loops(flow: Flow, size: int) -> int:
    """Find the impedances between the zone's cuts, by a current of 1 through each. Count them."""
    rows, cuts, impedances, _ = flow.sequences
    count = 0
    for index in range(size if cuts.size else 0):
        if flow.rows[index].ghost:
            for sequence in range(3):
                cut = cuts[sequence, count]
                cut.rows[0], cut.rows[1] = index, flow.places[flow.rows[index].node].row
            count += 1
    for drawing in range(count):
        for sequence in range(3):
            for index in range(size):
                rows[index].voltage[sequence] = rows[index].current[sequence] = 0
            _draw(rows, cuts[sequence, drawing], sequence, 1 + 0j)
        forward(rows, size)
        for sequence in range(3):
            for sensing in range(count):
                across = _across(rows, cuts[sequence, sensing], sequence)
                impedances[sequence, sensing, drawing] = RIDGE * (sensing == drawing) - across
    for sequence in range(3):
        factorise(impedances[sequence], cuts[sequence], count)
    return count


@part
def reset_loops(cuts: Array, count: int) -> None:
    for sequence in range(3):
        for index in range(count):
            cuts[sequence, index].value = 0


@part
def close_loops(sequences: Sequences, size: int, count: int) -> float:
    """After a backward sweep, sweep forward so that no cut has a voltage across it.

    Return the mean squared change.
    """
    rows, cuts, impedances, _ = sequences
    for sequence in range(3):
        for index in range(count):
            _draw(rows, cuts[sequence, index], sequence, cuts[sequence, index].value)
    change = forward(rows, size)
    for sequence in range(3):
        for index in range(count):
            across = _across(rows, cuts[sequence, index], sequence)
            cuts[sequence, index].step = across if abs(across) > RIDGE else 0
        substitute(impedances[sequence], cuts[sequence], count)
        for index in range(count):
            cut = cuts[sequence, index]
            cut.value += cut.step
            _draw(rows, cut, sequence, cut.step)
    return change + forward(rows, size)


@part
def _across(rows: Array, cut: Any, sequence: int) -> complex:
    return rows[cut.rows[0]].voltage[sequence] - rows[cut.rows[1]].voltage[sequence]


@part
def _draw(rows: Array, cut: Any, sequence: int, value: complex) -> None:
    """Add a current through the cut along both paths to the source."""
    for end in range(2):
        at, current = cut.rows[end], -value if end else value
        while at >= 0:
            row = rows[at]
            row.current[sequence] += current
            at, current = row.up, current if row.is_plain else current * row.share[sequence]
