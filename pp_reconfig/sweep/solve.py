"""Bring a `Flow` to a new radial state, zone by zone."""

from __future__ import annotations

import numpy as np

from pp_reconfig._compile import kernel, part, pasted
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import DARK, Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.sweep.iterate import COLD, iterate
from pp_reconfig.sweep.layout import UNSOLVED, Flow, Layout, make_flow, make_layout
from pp_reconfig.sweep.measure import darken, measure, measure_supply
from pp_reconfig.sweep.taps import preset, regulate
from pp_reconfig.sweep.trace import share_voltage_dependence, trace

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


@pasted
def solve_zone(layout: Layout, flow: Flow, index: int) -> tuple[int, int]:
    """Sweep one zone in every load case. Return how many rows and stubs of `flow` now hold it."""
    zone = flow.zones[index]
    zone.losses, zone.converged, zone.stale = 0.0, True, False
    size, stubs = trace(layout, flow, index)
    if layout.nodes[flow.rows[0].node].kind == DARK:
        darken(layout, flow, size, stubs)
        return size, stubs
    if layout.voltage_dependent:
        share_voltage_dependence(layout, flow, size)
    for case in range(len(layout.case_weights)):
        preset(layout, flow, layout.taps, index, size, case)
        converged = iterate(layout, flow, flow.ports, size, case, COLD)
        converged = regulate(layout, flow, layout.taps, index, size, case, converged)
        losses = measure(layout, flow, size, stubs, case)
        flow.losses[index, case] = losses if converged else np.nan
        zone.losses += layout.case_weights[case] * losses
        zone.converged &= converged
    return size, stubs


def solve_state(grid: Grid, state: State) -> tuple[Reading, Array] | None:
    """Solve a state that may be meshed. Also give each node's complex voltage in the last load
    case. None without convergence."""
    layout = make_layout(SwitchGraph(grid.locked_in(state)))
    flow, voltage = make_flow(layout), np.zeros(len(layout.nodes), complex)
    _solve_all(layout, flow, state, voltage)
    return (reading_in(flow), voltage) if flow.zones["converged"].all() else None


def reading_in(flow: Flow) -> Reading:
    """Without the further limits."""
    fields = (flow.vm, flow.loading, flow.switch_loading, flow.supply, flow.supply[:0], flow.taps)
    return Reading(flow.state.copy(), flow.losses.sum(axis=0), *(field.copy() for field in fields))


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
