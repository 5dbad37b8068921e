"""How far a fault reaches: to the nearest switches, to the breakers, or to what is open."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.errors import InputError, named, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import decision, is_breaker
from pp_reconfig.net.tables import (
    FAULTED,
    ISOLATED,
    MARKS,
    SWITCHED,
    TERMINALS,
    Element,
    marked_elements,
    source_buses,
)

Joint = tuple[Element, Element]
"""An element, and a bus that it meets."""
_STUDY = {FAULTED: "restore", ISOLATED: "planned_outage"}
_OVER = {FAULTED: "it is repaired", ISOLATED: "the work is done"}


class Isolation(NamedTuple):
    buses: Array  # by bus: whether it is in the faulted section
    to_open: Array  # by row of the decision table
    held: Array  # the rows in or around the section, which must not move


class Joints:
    """The elements of a net in one state, and where they meet."""

    def __init__(self, net: Net) -> None:
        self.net, self.rows = net, _joints(net)
        self.closed = net[decision(net)[0]][decision(net)[1]].to_numpy(bool)
        self.sources = {("bus", bus) for bus in source_buses(net).tolist()}

    def live(self, elements: Iterable[Element]) -> list[Element]:
        return [element for element in elements if element in self.energised]

    @cached_property
    def energised(self) -> set[Element]:
        return self.reach(self.sources)

    @cached_property
    def upstream(self) -> set[Element]:
        """The sources' buses, and the bus-bus switches that count as parts of them."""
        parts = (
            part for (part, bus), rows in self.rows.items() if bus in self.sources and not rows
        )
        return self.sources | {part for part in parts if part[0] == "switch"}

    def buses_among(self, elements: Iterable[Element]) -> Array:
        """By bus, whether it is among `elements`."""
        return self.net.bus.index.isin([label for table, label in elements if table == "bus"])

    def isolate(
        self, faults: Iterable[Element], operable: Array, sparing: Iterable[Element] = ()
    ) -> Isolation:
        """Isolate the faulted section: all that faults reach up to an open or operable switch.

        The elements in `sparing` are taken to part themselves from it.
        """
        section = self.reach(faults, lambda rows: operable[rows].any(), sparing)
        to_open, held = np.zeros(len(self.closed), bool), np.zeros(len(self.closed), bool)
        for _, other, rows in self.graph.edges(section, data="rows"):
            held[rows] = True
            if other not in section and self.closed[rows].all() and operable[rows].any():
                to_open[next(row for row in rows if operable[row])] = True
        return Isolation(self.buses_among(section), to_open, held)

    def dead_beside(self, faults: Iterable[Element], operable: Array) -> Array:
        """By bus, whether it is dead, and part of an island that borders the faulted section."""
        section = self.reach(faults, lambda rows: operable[rows].any())
        bordering = {other for _, other in self.graph.edges(section)} - section - self.energised
        return self.buses_among(self.reach(bordering))

    def looped(self, opened: Array, within: Array | None = None) -> Array:
        """By row of the decision table, whether it is still on a closed loop after `opened` open.

        With `within`, by bus, only the loops among those buses count.
        """
        left = (joint for joint in self._on_loops if not opened[self.rows.get(joint, [])].any())
        if within is not None:
            buses = set(self.net.bus.index[within].tolist())
            left = (joint for joint in left if joint[1][1] in buses)
        looped = np.zeros(len(self.closed), bool)
        looped[[row for joint in _on_loops(left) for row in self.rows.get(joint, [])]] = True
        return looped

    @cached_property
    def _on_loops(self) -> list[Joint]:
        """The closed joints that lie on a loop. A path between two sources is a loop too."""
        closed = (joint for joint, rows in self.rows.items() if self.closed[rows].all())
        return _on_loops([*closed, *((("source", 0), bus) for bus in self.sources)])

    def surrounding(self, faults: Iterable[Element]) -> Array:
        """By row of the decision table, whether it must stay as it is to keep `faults` cut off."""
        return self.isolate(faults, np.zeros(len(self.closed), bool)).held

    def clearing(self, faults: Iterable[Element]) -> tuple[list[int], bool]:
        """The rows of the breakers between the faults and the sources, and whether they suffice."""
        breaks = is_breaker(self.net)
        zone = self.reach(faults, lambda rows: breaks[rows].any())
        fed = self.reach(self.sources - zone, avoiding=zone)
        breakers = [
            next(row for row in rows if breaks[row])
            for joint, rows in self.rows.items()
            if not (zone.isdisjoint(joint) or fed.isdisjoint(joint)) and self.closed[rows].all()
        ]
        return list(dict.fromkeys(breakers)), zone.isdisjoint(self.sources)

    def reach(
        self,
        starts: Iterable[Element],
        stops: Callable[[list[int]], object] = lambda rows: False,
        avoiding: Iterable[Element] = (),
    ) -> set[Element]:
        """The elements that closed joints connect to `starts`, without entering `avoiding`.

        The walk ends at each joint for whose rows `stops` is true.
        """
        avoided, reached = set(avoiding), set(starts)
        pending = list(reached)
        while pending:
            for _, other, rows in self.graph.edges([pending.pop()], data="rows"):
                is_new = other not in reached and other not in avoided
                if is_new and (not rows or (self.closed[rows].all() and not stops(rows))):
                    reached.add(other)
                    pending.append(other)
        return reached

    @cached_property
    def graph(self) -> nx.Graph:
        return nx.Graph((*joint, {"rows": rows}) for joint, rows in self.rows.items())


def held_by_marks(net: Net) -> Array:
    """By row of the decision table, whether it must not move, to keep a marked element cut off."""
    if not (marked := marked_elements(net)):
        return np.zeros(len(net[decision(net)[0]]), bool)
    joints = Joints(net)
    for mark in MARKS:
        refuse_still_live(joints, mark)
    warn_of_marks(net, marked)
    return joints.surrounding(marked)


def refuse_still_live(joints: Joints, mark: str) -> None:
    if live := joints.live(marked_elements(joints.net, mark)):
        raise InputError(
            f"{in_tables(live)}: marked as {mark}, but still live. Call {_STUDY[mark]}(net) to "
            f"isolate it, or set {mark} to False if the mark is wrong. If no switch parts it from "
            "a source, take that source out of service."
        )


def refuse_energising(net: Net, known: Mapping[str, Iterable[Element]]) -> None:
    """Raise `InputError` if an element is live that has a mark, and is not `known` to have it.

    This guards the state that a result leads to against marks that were set since.
    """
    for mark in MARKS:
        marked = sorted(set(marked_elements(net, mark)).difference(known.get(mark, ())))
        if marked and (live := Joints(net).live(marked)):
            raise InputError(
                f"{in_tables(live)}: marked as {mark}, and this result would leave it live. Call "
                f"{_STUDY[mark]} or reconfigure on the net as it is now, or set {mark} to False "
                f"once {_OVER[mark]}."
            )


def warn_of_marks(net: Net, among: Container[Element]) -> None:
    for mark in MARKS:
        if marked := [element for element in marked_elements(net, mark) if element in among]:
            remedy = f"Once {_OVER[mark]}, set {mark} to False"
            if mark == FAULTED:
                remedy = "Once it is repaired, tell restore, or set faulted to False"
            warn(f"{in_tables(marked)}: {mark}, and kept cut off. {remedy}.")


def _on_loops(joints: Iterable[Joint]) -> list[Joint]:
    joints = list(joints)
    bridges = set(map(frozenset, nx.bridges(nx.Graph(joints))))
    return [joint for joint in joints if frozenset(joint) not in bridges]


def in_tables(elements: list[Element]) -> str:
    return named((f"net.{table}", label) for table, label in elements)


def _joints(net: Net) -> dict[Joint, list[int]]:
    """Map each joint of an element in service and a bus to the decision rows that part them."""
    rows_at: dict[tuple[Element, int], list[int]] = defaultdict(list)
    joints: dict[Joint, list[int]] = {}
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
    """By line, the row of its one switch, where that opens the whole branch as in the benchmarks.

    A line is read so if it has no charging, and no line of the net has two switches.
    """
    if net.switch.empty:
        return {("line", label): [row] for row, label in enumerate(net.line.index)}
    rows = np.flatnonzero(net.switch.et == "l")
    lines = net.line.loc[net.switch.element.iloc[rows]]
    plain = (lines.c_nf_per_km == 0) & (lines.g_us_per_km == 0) & lines.index.is_unique
    return {
        ("line", label): [row] for label, row in zip(lines.index[plain], rows[plain], strict=True)
    }
