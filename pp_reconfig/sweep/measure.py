"""Voltages, loadings and losses of a solved zone, and what they add to the score."""

from __future__ import annotations

from math import nan, sqrt
from typing import Any

from pp_reconfig._compile import part
from pp_reconfig.grid.model import LOADING, VOLTAGE
from pp_reconfig.grid.score import LIMIT_TOLERANCE, PLATEAU
from pp_reconfig.sweep.arithmetic import squared
from pp_reconfig.sweep.layout import Flow, Model


@part
def measure(model: Model, flow: Flow, size: int, stubs: int, case: int) -> float:
    """Record one case. Return its losses: over all edges, Re(V conj(I)) in minus out."""
    losses = 0.0
    for index in range(size):
        row = flow.rows[index]
        voltage = row.ratio * row.voltage
        if not row.ghost:
            flow.vm[row.node, case] = sqrt(squared(voltage))
            flow.current[row.node, case] = row.current
        if row.parent < 0:
            continue
        link, parent = model.links[row.link], flow.rows[row.parent]
        near_voltage = parent.ratio * parent.voltage
        series = row.current * row.ratio * row.unscale
        entering = series * link.gain + link.shunt * near_voltage
        leaving = series - link.far_shunt * voltage
        near = squared(entering) * link.rating**2
        far = squared(leaving) * link.far_rating**2
        if link.rated_by_power:
            near, far = near * squared(near_voltage), far * squared(voltage)
        flow.loading[link.edge, case] = sqrt(max(near, far))
        if link.counts_losses:
            losses += (near_voltage * entering.conjugate() - voltage * leaving.conjugate()).real

    for index in range(stubs):
        link = model.links[flow.stubs[index].link]
        vm = flow.vm[flow.rows[flow.stubs[index].row].node, case]
        loading = sqrt(squared(link.hanging)) * vm * link.rating
        flow.loading[link.edge, case] = loading * vm if link.rated_by_power else loading
        losses += link.hanging.real * vm**2
    return losses


@part
def grade(model: Model, flow: Flow, size: int, stubs: int, zone: Any) -> None:
    """Sum the zone's violations, each in its worst case, and find its peak."""
    cases = len(model.weights)
    for index in range(size):
        row = flow.rows[index]
        node = model.nodes[row.node]
        if node.is_bus and not row.ghost:
            lowest = highest = flow.vm[row.node, 0]
            for case in range(1, cases):
                lowest = min(lowest, flow.vm[row.node, case])
                highest = max(highest, flow.vm[row.node, case])
            _penalise(zone, max(node.min_vm - lowest, highest - node.max_vm), node.excused)
            if model.objective == VOLTAGE:
                zone.goal = max(zone.goal, max(1.0 - lowest, highest - 1.0))

    for index in range(size + stubs):
        link = flow.rows[index].link if index < size else flow.stubs[index - size].link
        if link >= 0:
            edge, highest = model.links[link].edge, 0.0
            for case in range(cases):
                highest = max(highest, flow.loading[edge, case])
            _penalise(zone, highest - model.edges[edge].max_loading, model.edges[edge].excused)
            if model.objective == LOADING:
                zone.goal = max(zone.goal, highest)


@part
def _penalise(zone: Any, excess: float, excused: float) -> None:
    """`score.penalty`, for one element."""
    if excess > LIMIT_TOLERANCE:
        zone.violation += min(excess, PLATEAU) + max(0.0, excess - PLATEAU - excused)


@part
def darken(model: Model, flow: Flow, size: int, stubs: int, zone: Any) -> None:
    """Record a zone without supply."""
    for index in range(size):
        row = flow.rows[index]
        if not row.ghost:
            zone.goal += model.nodes[row.node].worth
        for case in range(len(model.weights)):
            flow.vm[row.node, case], flow.current[row.node, case] = nan, 0.0
            if row.link >= 0:
                flow.loading[model.links[row.link].edge, case] = 0.0
    for index in range(stubs):
        for case in range(len(model.weights)):
            flow.loading[model.links[flow.stubs[index].link].edge, case] = 0.0
