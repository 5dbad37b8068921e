"""The cheapest conductors for one feeder in one state, as a covering problem.

At held currents, another line on an edge scales its loading, and moves all voltages below it by
Re((z - z_other) I). So options are added where they cure most for their price, and then dropped
where the voltages have room. Noise on the prices makes each call a different guess.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import Array
from pp_reconfig.search.random import uniform
from pp_reconfig.sweep.layout import Flow, Layout

NOTHING = -1
OPTION = np.dtype(
    [("measure", "i8"), ("cost", "f8"), ("z", "c16"), ("rating", "f8"), ("most", "f8")], align=True
)
"""What an edge can be: `NOTHING` but as found, and then each measure, the cheapest first."""
MEMBER = np.dtype(
    [
        ("node", "i4"),
        ("parent", "i4"),
        ("edge", "i4"),
        ("was", "i4"),
        ("now", "i4"),
        ("current", "f8"),
    ],
    align=True,
)
"""A node of the feeder, after its parent. `was` and `now` are the options of the edge above it."""
LOW, HIGH = range(2)


class Sizing(NamedTuple):
    """The options, the last sweep's results, and the work arrays."""

    options: Array
    first_option: Array  # by edge
    chosen: Array  # by edge, the option that was swept
    is_line: Array
    is_transformer: Array
    places: Array
    current: Array
    vm: Array
    loading: Array
    limits: Array
    members: Array
    position: Array  # by node, among the members; and at first by row of its zone
    room: Array  # by member, case and side: how far all voltages below it may move
    stream: Array


def make_sizing(
    layout: Layout, flow: Flow, options: Array, edges: Array, is_line: Array, is_transformer: Array
) -> Sizing:
    """`edges` are those of the `options`, and sorted."""
    first, rows = np.searchsorted(edges, np.arange(len(layout.edges) + 1)), len(flow.rows)
    results = (flow.places, flow.current, flow.vm, flow.loading, layout.limits)
    work = (np.zeros(rows, MEMBER), np.zeros((2, rows), int), np.zeros((rows, flow.vm.shape[1], 2)))
    chosen, stream = first[:-1].copy(), np.zeros(1, np.uint64)
    return Sizing(options, first, chosen, is_line, is_transformer, *results, *work, stream)


@kernel
def size_feeder(sizing: Sizing, node: int, afresh: bool, noise: float, changes: Array) -> int:
    """Choose the options in a node's feeder: `afresh`, or else on top of those that are chosen.

    Fill `changes` with pairs of an old and a new measure, and count them.
    """
    count = _list_members(sizing, node)
    for member in sizing.members[:count]:
        first, end = sizing.first_option[member.edge], sizing.first_option[member.edge + 1]
        if afresh or not _carries(sizing, member, member.was):
            for option in range(end - 1, first - 1, -1):
                member.now = option if _carries(sizing, member, option) else member.now
    for _ in range(2 * count):
        if not _cure_worst(sizing, count, noise):
            break
    while afresh and _spare_most(sizing, count):
        pass
    changed = 0
    for member in sizing.members[:count]:
        if member.now != member.was:
            changes[changed, 0] = sizing.options[member.was].measure
            changes[changed, 1] = sizing.options[member.now].measure
            changed += 1
    return changed


@part
def _list_members(sizing: Sizing, node: int) -> int:
    """List the nodes below the first line on a node's way from its source or last transformer."""
    places, members, by_row = sizing.places, sizing.members, sizing.position[1]
    top, zone, rows = -1, places[node].zone, 0
    while places[node].parent >= 0 and not sizing.is_transformer[places[node].edge]:
        top = node if sizing.is_line[places[node].edge] else top
        node = places[node].parent
    if top < 0:
        return 0
    by_row[:] = sizing.position[0, :] = -1
    for node in range(len(places)):
        if places[node].zone == zone:
            by_row[places[node].row], rows = node, max(rows, places[node].row + 1)
    count = 0
    for node in by_row[places[top].row : rows]:
        if node == top or (node >= 0 and sizing.position[0, places[node].parent] >= 0):
            member, edge = members[count], places[node].edge
            member.node, member.parent = node, sizing.position[0, places[node].parent]
            member.edge, member.was, member.now = edge, sizing.chosen[edge], sizing.chosen[edge]
            member.current = 0.0
            for loading in sizing.loading[edge]:
                member.current = max(member.current, loading / sizing.options[member.was].rating)
            sizing.position[0, node], count = count, count + 1
    return count


@part
def _carries(sizing: Sizing, member: Array, option: int) -> bool:
    return bool(member["current"] * sizing.options[option].rating <= sizing.options[option].most)


@part
def _lift(sizing: Sizing, member: Array, old: int, new: int, case: int) -> float:
    """How much the voltages below a member rise, if its edge changes from one option to another."""
    difference = sizing.options[old].z - sizing.options[new].z
    conductors = sizing.current.shape[1] // sizing.vm.shape[1]
    return float((difference * sizing.current[member["node"], conductors * case]).real)


@part
def _find_room(sizing: Sizing, count: int) -> None:
    """Set each member's own room, with the options as they are now."""
    room, members = sizing.room, sizing.members
    for case in range(sizing.vm.shape[1]):
        for at in range(count):  # first the lifts alone
            member = members[at]
            above = room[member.parent, case, LOW] if member.parent >= 0 else 0.0
            room[at, case, LOW] = above + _lift(sizing, member, member.was, member.now, case)
        for at in range(count):
            limit, vm = sizing.limits[members[at].node], sizing.vm[members[at].node, case]
            vm += room[at, case, LOW]
            room[at, case, LOW], room[at, case, HIGH] = vm - limit.low, limit.high - vm


@part
def _cure_worst(sizing: Sizing, count: int, noise: float) -> bool:
    """Add the option that does most for its price at the worst voltage. False if there is none."""
    _find_room(sizing, count)
    lack, worst, case, side = 0.0, -1, 0, LOW
    for at in range(count):
        for column in range(sizing.vm.shape[1]):
            for end in (LOW, HIGH):
                if -sizing.room[at, column, end] > lack:
                    lack, worst, case, side = -sizing.room[at, column, end], at, column, end
    lowest, where, chosen = inf, -1, -1
    while worst >= 0:
        member = sizing.members[worst]
        for option in range(member.now + 1, sizing.first_option[member.edge + 1]):
            gain = min(lack, (1 - 2 * side) * _lift(sizing, member, member.now, option, case))
            price = sizing.options[option].cost - sizing.options[member.now].cost
            price *= 1 + noise * uniform(sizing.stream)
            if gain > 0 and price / gain < lowest and _carries(sizing, member, option):
                lowest, where, chosen = price / gain, worst, option
        worst = member.parent
    if where >= 0:
        sizing.members[where].now = chosen
    return where >= 0


@part
def _spare_most(sizing: Sizing, count: int) -> bool:
    """Take the cheaper option that saves most, of those that fit. False if there is none."""
    _find_room(sizing, count)
    room, most, where, chosen = sizing.room, 0.0, -1, -1
    for at in range(count - 1, -1, -1):
        member = sizing.members[at]
        for option in range(sizing.first_option[member.edge], member.now):
            saved = sizing.options[member.now].cost - sizing.options[option].cost
            fits = saved > most and _carries(sizing, member, option)
            for case in range(room.shape[1] * fits):
                lift = _lift(sizing, member, member.now, option, case)
                fits &= -max(0.0, room[at, case, LOW]) <= lift <= max(0.0, room[at, case, HIGH])
            if fits:
                most, where, chosen = saved, at, option
        for case in range(room.shape[1] * (member.parent >= 0)):
            for side in (LOW, HIGH):
                above = room[member.parent, case, side]
                room[member.parent, case, side] = min(above, room[at, case, side])
    if where >= 0:
        sizing.members[where].now = chosen
    return where >= 0
