"""Who loses supply when a branch fails, and for how long.

At any time after a fault, the switches too slow for that time join the sections into groups. The
fault's group is dead, and so is each group that no source reaches but through it. One depth-first
search finds those cut vertices for all faults at once (Hopcroft and Tarjan), so the work is the
size of the net times the number of different switching times.
"""

from __future__ import annotations

from math import inf
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import Array, State

UPSTREAM = 0
"""The section of all sources."""
TRIPPING = -1.0
"""A time before any switching, at which only the protection has acted."""

# What no switch parts. The search's own fields are valid in the section that leads a group.
SECTION = np.dtype(
    [
        ("customers", "f8"),
        ("load_mw", "f8"),
        ("live", "?"),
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
        ("opening_h", "f8"),  # `TRIPPING` for a breaker or fuse
        ("closing_h", "f8"),
    ],
    align=True,
)
FAULT = np.dtype([("section", "i4"), ("per_year", "f8"), ("repair_h", "f8")], align=True)


class Worth(NamedTuple):
    """What an outage costs."""

    customer_interruption: float = 0.0
    customer_hour: float = 0.0
    mwh: float = 0.0


class FaultGraph(NamedTuple):
    sections: Array
    joints: Array
    faults: Array
    times_h: Array  # `TRIPPING`, 0, each switching time, and infinity
    order: Array  # the groups as the search meets them
    next_arc: Array  # by joint and direction
    worth: Worth = Worth()

    @property
    def customers(self) -> float:
        return float(self.sections["customers"].sum())


def fault_graph(sections: Array, joints: Array, faults: Array) -> FaultGraph:
    hours = np.concatenate([joints["opening_h"], joints["closing_h"]])
    times_h = np.unique([TRIPPING, 0, *hours[hours < faults["repair_h"].max(initial=0)], inf])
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
    """What a year's faults cost. Where an argument is None, its branch is not even compiled."""
    if graph is None:
        return 0.0
    sections, worth, cost = graph.sections, graph.worth, 0.0
    for stage in range(len(graph.times_h) - 1 if worth.customer_hour or worth.mwh else 1):
        count = _find_guards(graph, state, stage)
        per_customer = worth.customer_hour if stage else worth.customer_interruption
        for section in sections:
            at_stake = per_customer * section.customers + worth.mwh * section.load_mw * (stage > 0)
            sections[section.group].total += at_stake
        for index in range(count - 1, 0, -1):
            group = sections[graph.order[index]]
            sections[group.guard].total += group.total
        for index in range(len(graph.faults)):
            group = sections[sections[graph.faults[index].section].group]
            part_of_cost = _yearly(graph, graph.faults[index], stage) * group.total
            cost += part_of_cost
            if by_fault is not None:
                by_fault[index] += part_of_cost
    return cost


@kernel
def _expose(graph: FaultGraph, state: State, rows: Array) -> None:
    sections = graph.sections
    for stage in range(len(graph.times_h) - 1):
        count = _find_guards(graph, state, stage)
        for fault in graph.faults:
            sections[sections[fault.section].group].total += _yearly(graph, fault, stage)
        for index in range(1, count):
            group = sections[graph.order[index]]
            group.total += sections[group.guard].total
        for index in range(len(sections)):
            rows[index, min(stage, 1)] += sections[sections[index].group].total


@part
def _yearly(graph: FaultGraph, fault: Any, stage: int) -> float:
    """How often a fault trips, or in a later stage how many hours it spends there."""
    hours = min(fault.repair_h, graph.times_h[stage + 1]) - graph.times_h[stage] if stage else 1.0
    return float(fault.per_year * max(0.0, hours) if graph.sections[fault.section].live else 0.0)


@part
def _find_guards(graph: FaultGraph, state: State, stage: int) -> int:
    """Count the groups that a source can reach. The first stage also tells what is live."""
    sections, hours = graph.sections, graph.times_h[stage]
    _group(graph, state, hours)
    for index in range(len(graph.joints)):
        joint = graph.joints[index]
        if _is_closed(joint, state) or joint.closing_h <= hours:
            for side in range(2):
                group = sections[sections[joint.sections[side]].group]
                graph.next_arc[2 * index + side], group.arc = group.arc, 2 * index + side
    count = _search(graph)
    for index in range(1, count):
        group = sections[graph.order[index]]
        parent = sections[group.parent]
        group.guard = group.parent if group.low >= parent.number else parent.guard
    for index in range(0 if stage else len(sections)):
        sections[index].live = sections[sections[index].group].number > 0
    return count


@part
def _group(graph: FaultGraph, state: State, hours: float) -> None:
    """Union-find, in which the first section of a group leads it."""
    sections = graph.sections
    for index in range(len(sections)):
        section = sections[index]
        section.group, section.arc, section.number, section.total = index, -1, 0, 0.0
    for joint in graph.joints:
        if joint.opening_h > hours and _is_closed(joint, state):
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
    """Depth first. `low` is the earliest group that a subtree touches."""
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
def _is_closed(joint: Any, state: State) -> bool:
    return bool(joint.closed if joint.edge < 0 else (state[joint.edge] >> joint.end) & 1 == 0)
