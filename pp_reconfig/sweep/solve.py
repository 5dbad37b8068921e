"""Bring a `Flow` to a new radial state, zone by zone."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_reconfig._compile import either, kernel, part, pasted
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import SHEDDING, Array, Grid, State
from pp_reconfig.grid.phases import POSITIVE
from pp_reconfig.grid.reading import Reading
from pp_reconfig.sweep.iterate import COLD, iterate
from pp_reconfig.sweep.layout import UNSOLVED, Flow, Layout, make_flow, make_layout
from pp_reconfig.sweep.measure import deenergise, measure, measure_supply, record_losses
from pp_reconfig.sweep.taps import preset, regulate
from pp_reconfig.sweep.three_phase.zone import on_three_phases
from pp_reconfig.sweep.trace import trace

_BLOCK = 256


@part
def adopt(layout: Layout, flow: Flow, state: State) -> None:
    """Take the state, count its operations, and mark the zones that it changes as stale."""
    for start in range(0, len(state), _BLOCK):
        new, old = state[start : start + _BLOCK], flow.state[start : start + _BLOCK]
        differs = False
        for offset in range(len(new)):  # vectorised, which matters on large nets
            differs |= new[offset] != old[offset]
        for offset in range(len(new) if differs else 0):
            if new[offset] != old[offset]:
                edge = layout.edges[start + offset]
                flow.operations[0] += edge.operations[new[offset]]
                if old[offset] != UNSOLVED:
                    flow.operations[0] -= edge.operations[old[offset]]
                old[offset] = new[offset]
                for end in range(2):
                    flow.zones[flow.places[edge.nodes[end]].zone].stale = True


def _on_one_phase(
    sequences: Any, layout: Layout, flow: Flow, zone: int, size: int, stubs: int
) -> None:
    for case in range(len(layout.case_weights)):
        preset(layout, flow, layout.taps, zone, size, case)
        converged = iterate(layout, flow, flow.ports, size, case, COLD)
        converged = regulate(layout, flow, layout.taps, zone, size, case, converged)
        record_losses(layout, flow, zone, case, measure(layout, flow, size, stubs, case), converged)


_solve_cases = either(_on_one_phase, on_three_phases)


@pasted
def solve_zone(layout: Layout, flow: Flow, index: int) -> tuple[int, int]:
    """Sweep one zone in every load case. Return how many rows and stubs of `flow` now hold it."""
    zone = flow.zones[index]
    zone.losses, zone.converged, zone.stale = 0.0, True, False
    size, stubs = trace(layout, flow, index)
    if layout.nodes[flow.rows[0].node].kind == SHEDDING:
        deenergise(layout, flow, size, stubs)
    else:
        _solve_cases(flow.sequences, layout, flow, index, size, stubs)
    return size, stubs


def solve_state(grid: Grid, state: State) -> tuple[Reading, Array] | None:
    """Solve a state that may be meshed. Also give each node's complex voltage in the last load
    case, on three phases that of the positive sequence. None without convergence."""
    layout = make_layout(SwitchGraph(grid.locked_in(state)))
    flow, voltage = with_voltages(make_flow(layout)), np.zeros(len(layout.nodes), complex)
    _solve_all(layout, flow, state, voltage)
    if grid.is_unbalanced:
        voltage = flow.sequences.voltages[:, -1, POSITIVE]
    return (reading_in(flow), voltage) if flow.zones["converged"].all() else None


def with_voltages(flow: Flow) -> Flow:
    """Return the flow, made to keep its sequence voltages from now on if it has three phases."""
    if flow.sequences is None:
        return flow
    voltages = np.zeros((len(flow.places), flow.vm.shape[1], 3), complex)
    flow.zones["stale"] = True
    return flow._replace(sequences=flow.sequences._replace(voltages=voltages))


def reading_in(flow: Flow) -> Reading:
    """Copy the last solution into a `Reading`, with `further` still empty."""
    phases = 1 if flow.sequences is None else 3
    nodes, edges, vm, loading = (
        phases * len(flow.places),
        phases * len(flow.state),
        flow.vm,
        flow.loading,
    )
    fields = (vm[:nodes], vm[nodes:], loading[:edges], loading[edges:], flow.switch_loading)
    copies = (field.copy() for field in (*fields, flow.supply, flow.supply[:0], flow.taps))
    return Reading(flow.state.copy(), flow.losses.sum(axis=0), *copies)


@kernel
def _solve_all(layout: Layout, flow: Flow, state: State, voltage: Array) -> None:
    adopt(layout, flow, state)
    for zone in range(len(flow.zones)):
        for index in range(solve_zone(layout, flow, zone)[0]):
            row = flow.rows[index]
            if not row.ghost:
                voltage[row.node] = row.ratio * row.voltage
    for source in range(len(flow.supply)):
        for case in range(len(layout.case_weights)):
            measure_supply(layout, flow, source, case)
