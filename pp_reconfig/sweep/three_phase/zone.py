"""Solve a traced zone on three phases, in every load case."""

from __future__ import annotations

from typing import Any

from pp_reconfig.sweep.layout import Flow, Layout
from pp_reconfig.sweep.measure import record_losses
from pp_reconfig.sweep.three_phase.iterate import iterate
from pp_reconfig.sweep.three_phase.loops import open_loops
from pp_reconfig.sweep.three_phase.measure import measure
from pp_reconfig.sweep.three_phase.network import eliminate


def on_three_phases(
    sequences: Any, layout: Layout, flow: Flow, zone: int, size: int, stubs: int
) -> None:
    eliminate(layout, flow, size, stubs)
    loops = open_loops(flow, size)
    for case in range(len(layout.case_weights)):
        converged = iterate(layout, flow, size, loops, case)
        record_losses(layout, flow, zone, case, measure(layout, flow, size, stubs, case), converged)
        for index in range(size if len(sequences.voltages) else 0):
            traced, row = flow.rows[index], sequences.rows[index]
            for sequence in range(0 if traced.ghost else 3):
                sequences.voltages[traced.node, case, sequence] = row.voltage[sequence]
