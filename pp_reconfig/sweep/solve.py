"""Bring a `Flow` to a new radial state."""

from __future__ import annotations

import numpy as np

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import DARK, SUPPLY, State
from pp_reconfig.sweep.grade import grade, grade_sources
from pp_reconfig.sweep.iterate import iterate
from pp_reconfig.sweep.layout import UNSOLVED, Flow, Model
from pp_reconfig.sweep.measure import darken, measure
from pp_reconfig.sweep.trace import share_voltage_dependence, trace

DIVERGED = 1e9
"""The violation of a zone whose sweep does not converge, or that must not be dark."""

_BLOCK = 256


@kernel
def solve(model: Model, flow: Flow, state: State) -> tuple[float, float, float, int]:
    """Sweep the zones that changed. Return violation, goal, losses and operations."""
    _adopt(model, flow, state)
    for index in range(len(flow.zones)):
        if flow.zones[index].stale:
            _solve_zone(model, flow, index)
            flow.zones[index].own_violation = flow.zones[index].violation
    grade_sources(model, flow)
    violation = goal = losses = 0.0
    for index in range(len(flow.zones)):
        zone = flow.zones[index]
        violation += zone.violation
        goal = goal + zone.goal if model.objective == SUPPLY else max(goal, zone.goal)
        losses += zone.losses
    # Rounding makes ties of what differs only by the order of a sum.
    return np.rint(violation * 1e10) / 1e10, float(np.float32(goal)), losses, flow.operations[0]


@part
def _adopt(model: Model, flow: Flow, state: State) -> None:
    for start in range(0, len(state), _BLOCK):
        new, old = state[start : start + _BLOCK], flow.state[start : start + _BLOCK]
        differs = False
        for offset in range(len(new)):  # vectorised, which matters on large nets
            differs |= new[offset] != old[offset]
        for offset in range(len(new) if differs else 0):
            if new[offset] != old[offset]:
                edge = model.edges[start + offset]
                flow.operations[0] += edge.operations[new[offset]]
                if old[offset] != UNSOLVED:
                    flow.operations[0] -= edge.operations[old[offset]]
                old[offset] = new[offset]
                for end in range(2):
                    flow.zones[flow.places[edge.nodes[end]].zone].stale = True


@part
def _solve_zone(model: Model, flow: Flow, index: int) -> None:
    zone = flow.zones[index]
    zone.violation = zone.goal = zone.losses = 0.0
    zone.stale = False
    size, stubs = trace(model, flow, index)
    if model.nodes[flow.rows[0].node].kind == DARK:
        darken(model, flow, size, stubs, zone)
        if np.isinf(zone.goal):
            zone.violation, zone.goal = DIVERGED, 0.0
        return
    if model.voltage_dependent:
        share_voltage_dependence(model, flow, size)
    for case in range(len(model.weights)):
        converged = iterate(model, flow, size, case)
        losses = measure(model, flow, size, stubs, case)
        flow.losses[index, case] = losses if converged else np.nan
        zone.losses += model.weights[case] * losses
        if not converged:
            zone.violation = DIVERGED
    grade(model, flow, size, stubs, zone)
