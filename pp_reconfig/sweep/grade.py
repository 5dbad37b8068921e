"""What a solved zone adds to the score. Each limit counts in its worst case."""

from __future__ import annotations

from math import inf
from typing import Any

from pp_reconfig._compile import part
from pp_reconfig.grid.model import LOADING, VOLTAGE, Array
from pp_reconfig.grid.score import LIMIT_TOLERANCE, PLATEAU
from pp_reconfig.sweep.layout import Flow, Model
from pp_reconfig.sweep.measure import measure_supply


@part
def grade(model: Model, flow: Flow, size: int, stubs: int, zone: Any) -> None:
    """Sum the zone's violations, and find its peak."""
    for index in range(size):
        row = flow.rows[index]
        node = model.nodes[row.node]
        if node.is_bus and not row.ghost:
            lowest = highest = flow.vm[row.node, 0]
            for case in range(1, len(model.weights)):
                lowest = min(lowest, flow.vm[row.node, case])
                highest = max(highest, flow.vm[row.node, case])
            excess = max(node.min_vm - lowest, highest - node.max_vm)
            zone.violation += _penalty(excess, node.excused)
            if model.objective == VOLTAGE:
                zone.goal = max(zone.goal, max(1.0 - lowest, highest - 1.0))

    for index in range(size + stubs):
        link = flow.rows[index].link if index < size else flow.stubs[index - size].link
        if link >= 0:
            at = model.links[link].edge
            edge, highest = model.edges[at], _highest(flow.loading, at)
            zone.violation += _penalty(highest - edge.max_loading, edge.excused)
            if model.objective == LOADING:
                zone.goal = max(zone.goal, highest)
            if model.links[link].has_switches:
                zone.violation += _switch_penalties(model, flow, at)


@part
def grade_sources(model: Model, flow: Flow) -> None:
    """Spread each source's violation over its zones, so that the search sees them pressed."""
    for index in range(len(model.feeds)):
        zone = flow.zones[flow.places[model.feeds[index].node].zone]
        zone.violation = zone.own_violation
    for index in range(len(model.capacities)):
        capacity, highest = model.capacities[index], -inf
        for case in range(len(model.weights)):
            highest = max(highest, measure_supply(model, flow, index, case))
        penalty = _penalty((highest - capacity.max_p) / capacity.unit, capacity.excused)
        first, end = model.first_feed[index], model.first_feed[index + 1]
        for feed in range(first, end):
            flow.zones[flow.places[model.feeds[feed].node].zone].violation += penalty / (
                end - first
            )


@part
def _switch_penalties(model: Model, flow: Flow, edge: int) -> float:
    total = 0.0
    for index in range(model.first_switch[edge], model.first_switch[edge + 1]):
        switch = model.switches[index]
        total += _penalty(_highest(flow.switch_loading, index) - switch.max_loading, switch.excused)
    return total


@part
def _highest(loading: Array, row: int) -> float:
    highest = 0.0
    for case in range(loading.shape[1]):
        highest = max(highest, loading[row, case])
    return highest


@part
def _penalty(excess: float, excused: float) -> float:
    """`score.penalty`, for one limit."""
    if excess > LIMIT_TOLERANCE:
        return min(excess, PLATEAU) + max(0.0, excess - PLATEAU - excused)
    return 0.0
