"""Who loses supply when a branch fails, and for how long.

At any time after a fault, the switches too slow for that time join the sections into groups. The
fault's group is dead, and so is each group that no source reaches but through it. One depth-first
search finds those cut vertices for all faults at once (Hopcroft and Tarjan), so the work is the
size of the net times the number of different switching times.

A breaker that has tripped stays open until its own switching time. While other switches are faster,
the faults of its zone get a search of their own, in which it is missing.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import Array, FaultGraph, State

UPSTREAM = 0
"""The section of all sources."""
TRIPPING = -1.0
"""A time before any switching, at which only the protection has acted."""
INTERRUPTING, WAITING = -2, -1
"""The first stages: a fault trips its zone, and then no switch can help yet. Each later stage is
the span from one of `times_h` to the next."""

# What no switch parts. The search's own fields are valid in the section that leads a group.
SECTION = np.dtype(
    [
        ("customers", "f8"),
        ("load_mw", "f8"),
        ("live", "?"),
        ("zone", "i4"),  # the section that leads its group when only the protection has acted
        ("zone_guard", "i4"),  # that group's guard
        ("first_h", "f8"),  # of a zone: when a switch can first supply what its trip cuts off
        ("last_h", "f8"),  # when the slowest of its tripped breakers can close again
        ("is_due", "?"),  # whether some fault needs this zone's search in the present stage
        ("group", "i4"),
        ("arc", "i4"),  # the next to follow
        ("number", "i4"),  # in the order of the search; 0 if it does not get there
        ("low", "i4"),
        ("parent", "i4"),
        ("guard", "i4"),  # the nearest other group that all its supply must pass
        ("total", "f8"),
    ],
    align=True,
)
JOINT = np.dtype(
    [
        ("sections", "i4", 2),
        ("edge", "i4"),  # -1 if it stays as found
        ("end", "i4"),
        ("closed", "?"),  # as found
        ("trips", "?"),
        ("opening_h", "f8"),
        ("closing_h", "f8"),
        ("reclosing_h", "f8"),  # after it has tripped
    ],
    align=True,
)
FAULT = np.dtype([("section", "i4"), ("per_year", "f8"), ("repair_h", "f8")], align=True)


def fault_graph(sections: Array, joints: Array, faults: Array) -> FaultGraph:
    hours = np.concatenate([joints["opening_h"], joints["closing_h"], joints["reclosing_h"]])
    times_h = np.unique([0, *hours[hours < faults["repair_h"].max(initial=0)], inf])
    scratch = (np.zeros(size, np.int32) for size in (len(sections), 2 * len(joints)))
    return FaultGraph(sections, joints, faults, times_h, *scratch)  # type: ignore[arg-type]


def yearly_cost(graph: FaultGraph | None, state: State) -> float:
    return 0.0 if graph is None else float(costs_by_fault(graph, state).sum())


def costs_by_fault(graph: FaultGraph, state: State) -> Array:
    costs = np.zeros(len(graph.faults))
    _blame_each(graph, state, costs)
    return costs


def exposure(graph: FaultGraph, state: State) -> Array:
    """By section, a year's interruptions and hours without supply. NaN where it is dead."""
    rows = np.zeros((len(graph.sections), 2))
    _expose(graph, state, rows)
    return np.where(graph.sections["live"][:, None], rows, np.nan)


@kernel
def _blame_each(graph: FaultGraph, state: State, costs: Array) -> None:
    blame(graph, state, costs)


@part
def blame(graph: FaultGraph | None, state: State, by_fault: Array | None) -> float:
    """The cost of a year's faults in a state. Each fault's part is added to `by_fault`.

    Where an argument is None, the code that needs it is not even compiled.
    """
    if graph is None:
        return 0.0
    sections, worth, cost = graph.sections, graph.worth, 0.0
    stages = len(graph.times_h) - 1 if worth.customer_hour or worth.mwh else WAITING
    count = 0
    for stage in range(INTERRUPTING, stages):
        per_customer = worth.customer_hour if stage >= WAITING else worth.customer_interruption
        per_mw = worth.mwh if stage >= WAITING else 0.0
        for zone in range(_mark_due(graph, stage)):
            if not sections[zone].is_due:
                continue
            count, stranded = _find_guards(graph, state, stage, zone, count), 0.0
            for section in sections:
                at_stake = per_customer * section.customers + per_mw * section.load_mw
                if sections[section.group].number:
                    sections[section.group].total += at_stake
                else:
                    stranded += at_stake
            for index in range(count - 1, 0, -1):
                group = sections[graph.order[index]]
                sections[group.guard].total += group.total
            for index in range(len(graph.faults)):
                group = sections[sections[graph.faults[index].section].group]
                yearly = _yearly(graph, graph.faults[index], stage, zone)
                cost += yearly * (group.total + stranded)
                if by_fault is not None:
                    by_fault[index] += yearly * (group.total + stranded)
    return cost


@kernel
def _expose(graph: FaultGraph, state: State, rows: Array) -> None:
    sections, count = graph.sections, 0
    for stage in range(INTERRUPTING, len(graph.times_h) - 1):
        for zone in range(_mark_due(graph, stage)):
            if not sections[zone].is_due:
                continue
            count, of_all = _find_guards(graph, state, stage, zone, count), 0.0
            for fault in graph.faults:
                yearly = _yearly(graph, fault, stage, zone)
                sections[sections[fault.section].group].total += yearly
                of_all += yearly
            for index in range(1, count):
                group = sections[graph.order[index]]
                group.total += sections[group.guard].total
            for index in range(len(sections)):
                group = sections[sections[index].group]
                rows[index, int(stage >= WAITING)] += group.total if group.number else of_all


@part
def _mark_due(graph: FaultGraph, stage: int) -> int:
    """Mark the zones whose search this stage needs, and give the end of their range."""
    sections, end = graph.sections, 1
    for section in sections:
        section.is_due = False
    sections[UPSTREAM].is_due = stage <= WAITING
    for index in range(0 if stage <= WAITING else len(graph.faults)):
        fault = graph.faults[index]
        zone = _searched_as(graph, fault, stage)
        if _yearly(graph, fault, stage, zone):
            sections[zone].is_due, end = True, max(end, zone + 1)
    return end


@part
def _searched_as(graph: FaultGraph, fault: Any, stage: int) -> int:
    """The zone in whose search a fault counts in a stage.

    That is its own zone while a tripped breaker of it must stay open, and else `UPSTREAM`.
    """
    zone = graph.sections[fault.section].zone
    return int(zone if graph.times_h[stage] < graph.sections[zone].last_h else UPSTREAM)


@part
def _yearly(graph: FaultGraph, fault: Any, stage: int, zone: int) -> float:
    """A fault's trips a year or, after the first stage, its yearly hours in a stage and search."""
    section = graph.sections[fault.section]
    first_h = graph.sections[section.zone].first_h
    if stage <= WAITING:
        hours = min(fault.repair_h, first_h) if stage == WAITING else 1.0
    elif graph.times_h[stage] >= first_h and _searched_as(graph, fault, stage) == zone:
        hours = min(fault.repair_h, graph.times_h[stage + 1]) - graph.times_h[stage]
    else:
        hours = 0.0
    return float(fault.per_year * max(0.0, hours) if section.live else 0.0)


@part
def _find_guards(graph: FaultGraph, state: State, stage: int, zone: int, count: int) -> int:
    """Find each group's `guard` in a stage, and count the groups that a source can reach.

    The stage `WAITING` keeps the groups of the stage before, and their `count`.
    """
    sections, hours = graph.sections, graph.times_h[stage] if stage >= 0 else TRIPPING
    for section in sections:
        section.total = 0.0
    if stage == WAITING:
        _time_zones(graph, state, count)
        return count
    _group(graph, state, hours, zone)
    for index in range(len(graph.joints)):
        joint = graph.joints[index]
        can_close = joint.closing_h <= hours and not _is_closed(joint, state)
        if can_close or _conducts(sections, joint, state, hours, zone):
            for side in range(2):
                group = sections[sections[joint.sections[side]].group]
                graph.next_arc[2 * index + side], group.arc = group.arc, 2 * index + side
    count = _search(graph)
    for index in range(1, count):
        group = sections[graph.order[index]]
        parent = sections[group.parent]
        group.guard = group.parent if group.low >= parent.number else parent.guard
    for index in range(len(sections) if stage == INTERRUPTING else 0):
        section = sections[index]
        section.live, section.zone = sections[section.group].number > 0, section.group
        section.zone_guard = sections[section.group].guard
    return count


@part
def _time_zones(graph: FaultGraph, state: State, count: int) -> None:
    """Find each zone's `first_h` and `last_h`."""
    sections = graph.sections
    for section in sections:
        section.first_h, section.last_h = inf, 0.0
    for joint in graph.joints:
        for side in range(0 if _is_closed(joint, state) else 2):
            zone = sections[sections[joint.sections[side]].zone]
            zone.first_h = min(zone.first_h, joint.closing_h)
    for index in range(count - 1, 0, -1):
        zone = sections[graph.order[index]]
        sections[zone.guard].first_h = min(sections[zone.guard].first_h, zone.first_h)
    for joint in graph.joints:
        for side in range(2 if joint.trips and _is_closed(joint, state) else 0):
            leader = sections[joint.sections[side]].zone
            if _has_tripped(sections, joint, leader):
                zone = sections[leader]
                zone.first_h = min(zone.first_h, joint.reclosing_h)
                zone.last_h = max(zone.last_h, joint.reclosing_h)


@part
def _group(graph: FaultGraph, state: State, hours: float, zone: int) -> None:
    """Group the sections that no switch can part within `hours` of a fault, by union-find.

    The first section of a group leads it.
    """
    sections = graph.sections
    for index in range(len(sections)):
        section = sections[index]
        section.group, section.arc, section.number = index, -1, 0
    for joint in graph.joints:
        stays = not joint.trips if hours == TRIPPING else joint.opening_h > hours
        if stays and _conducts(sections, joint, state, hours, zone):
            one, other = _leader(sections, joint.sections[0]), _leader(sections, joint.sections[1])
            sections[max(one, other)].group = min(one, other)
    for section in sections:
        section.group = sections[section.group].group


@part
def _leader(sections: Array, index: int) -> int:
    while sections[index].group != index:
        sections[index].group = sections[sections[index].group].group
        index = sections[index].group
    return index


@part
def _search(graph: FaultGraph) -> int:
    """Number the groups depth first from the sources, and count them.

    A group's `low` is the earliest group that its subtree touches.
    """
    sections, at, count = graph.sections, UPSTREAM, 1
    sections[at].number, sections[at].low, sections[at].parent = 1, 1, -1
    while at >= 0:
        group = sections[at]
        if group.arc < 0:
            at = group.parent
            if at >= 0:
                sections[at].low = min(sections[at].low, group.low)
            continue
        index = sections[graph.joints[group.arc >> 1].sections[1 - (group.arc & 1)]].group
        group.arc, beyond = graph.next_arc[group.arc], sections[index]
        if beyond.number:
            group.low = min(group.low, beyond.number)
        else:
            graph.order[count], count = index, count + 1
            beyond.number, beyond.low, beyond.parent, at = count, count, at, index
    return count


@part
def _conducts(sections: Array, joint: Any, state: State, hours: float, zone: int) -> bool:
    """True if a joint is closed without any switching, `hours` after a fault in `zone`."""
    is_out = zone != UPSTREAM and joint.reclosing_h > hours and _has_tripped(sections, joint, zone)
    return _is_closed(joint, state) and not is_out


@part
def _has_tripped(sections: Array, joint: Any, zone: int) -> bool:
    """Whether a closed joint lies between the zone and what stays supplied without the zone."""
    near, far = sections[joint.sections[0]], sections[joint.sections[1]]
    if far.zone == zone:
        near, far = far, near
    return bool(near.zone == zone and far.zone != zone and far.zone_guard != zone)


@part
def _is_closed(joint: Any, state: State) -> bool:
    return bool(joint.closed if joint.edge < 0 else (state[joint.edge] >> joint.end) & 1 == 0)
