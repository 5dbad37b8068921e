"""Lay a zone out as rows, each after its parent."""

from __future__ import annotations

from typing import Any

from pp_reconfig._compile import part
from pp_reconfig.grid.model import CLOSED, OPEN_BOTH
from pp_reconfig.sweep.arithmetic import inverse
from pp_reconfig.sweep.layout import CHORD_END, CHORD_START, Flow, Layout
from pp_reconfig.sweep.measure import unload
from pp_reconfig.sweep.prefetch import prefetch


@part
def trace(layout: Layout, flow: Flow, zone: int) -> tuple[int, int]:
    """Walk the closed edges breadth first. Return how many rows and hanging edges there are."""
    rows, size, stubs = flow.rows, 0, 0
    for position in range(layout.first_source[zone], layout.first_source[zone + 1]):
        row = rows[size]
        row.node = layout.sources[position]
        row.parent = row.link = -1
        row.ghost = False
        row.ratio = layout.nodes[row.node].phase
        row.scale = row.unscale = 1.0
        row.z = row.path_z = 0.0
        size += 1

    index = -1
    while index + 1 < size:
        index += 1
        row = rows[index]
        row.shunt = 0.0
        if row.ghost:
            continue
        place = flow.places[row.node]
        place.zone, place.row = zone, index
        place.parent = rows[row.parent].node if row.parent >= 0 else -1
        place.edge = layout.links[row.link].edge if row.parent >= 0 else -1
        row.shunt = layout.nodes[row.node].shunt
        for position in range(layout.first_link[row.node], layout.first_link[row.node + 1]):
            link = layout.links[position]
            state = flow.state[link.edge]
            if state == CLOSED:
                row.shunt += link.shunt
                if link.edge != place.edge and link.role != CHORD_END:
                    if size == len(rows):
                        raise ValueError("the state is not radial")
                    rows[size].parent, rows[size].link = index, position
                    _attach(rows[size], row, link)
                    _fetch(layout, link)
                    size += 1
            elif state == link.far_open:
                row.shunt += link.hanging
                flow.stubs[stubs].row, flow.stubs[stubs].link = index, position
                stubs += 1
            elif state == OPEN_BOTH:
                unload(layout, flow, link)
    return size, stubs


@part
def _fetch(layout: Layout, link: Any) -> None:
    """Prefetch the records that a link's far node needs when the walk reaches it."""
    first = layout.first_link[link.far_node]
    prefetch(layout.links, first)
    prefetch(layout.links, first + 1)
    prefetch(layout.nodes, link.far_node)
    prefetch(layout.edges, link.edge)
    prefetch(layout.injections, link.far_node)


@part
def _attach(row: Any, parent: Any, link: Any) -> None:
    row.node = link.far_node
    row.ghost = link.role == CHORD_START
    row.ratio, row.scale, row.unscale = parent.ratio, parent.scale, parent.unscale
    if not link.plain:
        row.ratio *= link.ratio
        row.scale *= link.ratio * link.gain
        row.unscale = inverse(row.scale)
    row.z = link.z * row.unscale
    row.path_z = parent.path_z + row.z
