"""The net as its switches part it: what is live in any state, without a power flow."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import RATED, SWITCHED, TERMINALS, Element, numbers, source_buses

UPSTREAM = "upstream"
_SHIFTS = {"trafo": ("shift_degree",), "trafo3w": ("shift_mv_degree", "shift_lv_degree")}


class Link(NamedTuple):
    near: Hashable
    far: Hashable
    row: int = -1  # its position in the decision table, or -1 if it cannot open
    skew_degree: float = 0.0  # the shift that vector_group states, less that of the model


class Wiring:
    """Sections, which no switch divides, and the links between them.

    The first links are the rows of the decision table, by position. The rest are windings whose
    `vector_group` contradicts their phase shift. All sources are in the section `upstream`.
    """

    def __init__(self, net: Net) -> None:
        self.net, links = net, list(_links(net))
        nodes: dict[Hashable, int] = defaultdict(lambda: len(nodes))
        upstream, buses = nodes[UPSTREAM], [nodes["bus", bus] for bus in net.bus.index.tolist()]
        self.branches = [(table, label) for table in RATED for label in net[table].index.tolist()]
        branches = [nodes[branch] for branch in self.branches]
        pairs = np.array([(nodes[link.near], nodes[link.far]) for link in links], int)
        rows, skews = np.array([link[2:] for link in links]).T
        is_fixed = (rows < 0) & (skews == 0)
        section = np.unique(components(len(nodes), pairs[is_fixed]), return_inverse=True)[1]
        self.size, self.upstream = int(section.max()) + 1, int(section[upstream])
        self.of_bus, self.of_branch = section[buses], section[branches]
        self.rows = len(net.switch) or len(net.line)
        # A switch at something out of service joins nothing.
        self.ends = np.full((self.rows, 2), self.size)
        self.ends[rows[rows >= 0].astype(int)] = section[pairs[rows >= 0]]
        self.ends = np.vstack([self.ends, section[pairs[skews != 0]]])
        self.skew_degree = np.append(np.zeros(self.rows), skews[skews != 0])
        self.size += 1

    def conducting(self, closed: Array) -> Array:
        """By link, whether it conducts under the decision column `closed`."""
        return np.append(closed, np.ones(len(self.ends) - self.rows, bool))

    def islands(self, closed: Array) -> Array:
        """By section, a number that it shares with those that it is connected to."""
        return components(self.size, self.ends[self.conducting(closed)])

    def live(self, closed: Array) -> Array:
        """By section, whether a source reaches it."""
        islands = self.islands(closed)
        return islands == islands[self.upstream]

    def live_branches(self, closed: Array) -> Array:
        """By line and transformer, in the order of `branches`, whether a source reaches it."""
        live = self.live(closed)
        by_branch = live[self.of_branch]
        if self.net.switch.empty:
            by_branch[: self.rows] = closed & live[self.ends[: self.rows, 0]]
        return by_branch

    def isolated_branches(self, closed: Array) -> Array:
        """By branch in service, whether its own switches part it from every bus."""
        if self.net.switch.empty:
            return np.zeros(len(self.branches), bool)
        joined = [*self.of_bus, *self.ends[: self.rows][closed].ravel()]
        in_service = np.concatenate([self.net[table].in_service.to_numpy(bool) for table in RATED])
        return ~np.isin(self.of_branch, joined) & in_service


def skewed_windings(net: Net) -> dict[tuple[Element, int], float]:
    """By transformer and bus: the shift by its `vector_group` less the model's, unless it is 0."""
    skews = {}
    for table, columns in _SHIFTS.items():
        if "vector_group" not in (frame := net[table]):
            continue
        shifts = np.column_stack([numbers(frame, column) for column in columns])
        for row, (label, group) in enumerate(frame.vector_group.items()):
            clocks = re.findall(r"\d+", group if isinstance(group, str) else "")[-len(columns) :]
            for at, clock in enumerate(clocks if len(clocks) == len(columns) else ()):
                if skew := round(30 * int(clock) - np.nan_to_num(shifts[row, at])) % 360:
                    skews[(table, label), frame[TERMINALS[table][at + 1]].iloc[row]] = float(skew)
    return skews


def _links(net: Net) -> Iterator[Link]:
    usable, skews = set(net.bus.index[net.bus.in_service].tolist()), skewed_windings(net)
    yield from (Link(UPSTREAM, ("bus", bus)) for bus in source_buses(net).tolist())
    at_terminal: dict[tuple[Element, int], list[int]] = defaultdict(list)
    switches = (net.switch[column].tolist() for column in ("et", "element", "bus"))
    for row, (kind, far, bus) in enumerate(zip(*switches, strict=True)):
        if kind != "b":
            at_terminal[(SWITCHED[kind], far), bus].append(row)
        elif {bus, far} <= usable:
            yield Link(("bus", bus), ("bus", far), row)
    for table, terminals in TERMINALS.items():
        frame = net[table]
        if table == "line" and net.switch.empty:
            for row, (near, far) in enumerate(frame[list(terminals)].to_numpy().tolist()):
                yield from [Link(("bus", near), ("bus", far), row)] if {near, far} <= usable else ()
            continue
        for column in terminals if table != "dcline" and len(frame) else ():
            used = frame.in_service.to_numpy(bool) & frame[column].isin(usable)
            for label, bus in frame[column][used].items():
                node: Hashable = (table, label)
                if skew := skews.get(((table, label), bus)):
                    yield Link(node, node := (node, bus), -1, skew)
                for row in at_terminal.get(((table, label), bus), ()):
                    yield Link(node, node := ("switch", row), row)
                yield Link(node, ("bus", bus))
