"""The faulted section: all that a fault reaches before it meets a switch."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.validate import SWITCHED, TERMINALS

Element = tuple[str, int]


class Isolation(NamedTuple):
    buses: Array  # by bus: whether it is in the section
    to_open: Array  # by row of the decision table
    held: Array  # the rows in or around the section, which restoring must not move


def isolate(net: Net, faulted: list[Element], operable: Array) -> Isolation:
    closed = net[decision(net)[0]][decision(net)[1]].to_numpy()
    joints = _joints(net)
    rigid = nx.Graph(
        joint for joint, rows in joints.items() if closed[rows].all() and not operable[rows].any()
    )
    rigid.add_nodes_from(faulted)
    section = set().union(*(nx.node_connected_component(rigid, part) for part in faulted))
    to_open, held = np.zeros(len(closed), bool), np.zeros(len(closed), bool)
    for (first, second), rows in joints.items():
        held[rows] |= first in section or second in section
        if (first in section) != (second in section) and closed[rows].all():
            to_open[next(row for row in rows if operable[row])] = True
    buses = net.bus.index.isin([label for table, label in section if table == "bus"])
    return Isolation(buses, to_open, held)


def _joints(net: Net) -> dict[tuple[Element, Element], list[int]]:
    """Where an element in service meets a bus, and the decision rows that part them."""
    rows_at: dict[tuple[Element, int], list[int]] = defaultdict(list)
    joints: dict[tuple[Element, Element], list[int]] = {}
    live = set(net.bus.index[net.bus.in_service])
    switches = zip(net.switch.index, net.switch.et, net.switch.element, net.switch.bus, strict=True)
    for row, (label, kind, element, bus) in enumerate(switches):
        if kind != "b":
            rows_at[(SWITCHED[kind], element), bus].append(row)
        elif {bus, element} <= live:  # the switch itself counts as part of its first bus
            joints[("switch", label), ("bus", bus)] = []
            joints[("switch", label), ("bus", element)] = [row]
    whole = _switched_whole(net)
    for table, terminals in TERMINALS.items():
        frame = net[table]
        used = frame.in_service.to_numpy(bool) | (table == "line" and net.switch.empty)
        for column in terminals if table != "dcline" else ():
            for label, bus in frame[column][used & frame[column].isin(live)].items():
                element = (table, label)
                joints[element, ("bus", bus)] = whole.get(element) or rows_at[element, bus]
    return joints


def _switched_whole(net: Net) -> dict[Element, list[int]]:
    """The lines whose one switch stands for the whole branch, as in the benchmark feeders.

    That is how to read a net with no line that has two switches, if the line has no charging.
    """
    if net.switch.empty:
        return {("line", label): [row] for row, label in enumerate(net.line.index)}
    rows = np.flatnonzero(net.switch.et == "l")
    lines = net.line.loc[net.switch.element.iloc[rows]]
    plain = (lines.c_nf_per_km == 0) & (lines.g_us_per_km == 0) & lines.index.is_unique
    return {
        ("line", label): [row] for label, row in zip(lines.index[plain], rows[plain], strict=True)
    }
