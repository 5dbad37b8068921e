"""What the protection switches off for a fault, or has switched off already."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.faults.isolation import Joints
from pp_reconfig.net.switches import is_breaker
from pp_reconfig.net.tables import SWITCHED, TERMINALS, Element


class Trip(NamedTuple):
    blackout: Array  # by bus, whether it loses supply
    breakers: Array  # by row of the decision table, whether it has opened


class Protection:
    """The trips of a net's breakers. The nearest ones towards the sources clear a fault.

    A source's bus counts as having a breaker of its own.
    """

    def __init__(self, joints: Joints) -> None:
        self.joints, self.breaks = joints, is_breaker(joints.net)
        self._trips: dict[Element, Trip] = {}

    def to_come(self, faults: Iterable[Element]) -> Trip:
        """What the protection will switch off for those `faults` that are still live."""
        trip = self._nothing()
        for fault in self.joints.live(faults):
            if fault not in self._trips:
                self._clear(fault)
            trip = Trip(*map(np.logical_or, trip, self._trips[fault]))
        return trip

    def past(self, faults: Iterable[Element]) -> Trip:
        """What has already tripped for those `faults` that are dead.

        What is dead, and joined to the faults by closed switches, was interrupted by them. The net
        does not say which open switch fed it, so the breaker nearest to a source is taken.
        """
        joints, trip = self.joints, self._nothing()
        for fault in faults:
            if fault in joints.energised:
                continue
            dead = joints.reach({fault, *self._ends(fault)} - joints.energised)
            buses = joints.buses_among(dead)
            if (buses & ~trip.blackout).any():
                trip.blackout[buses], trip.breakers[self._feeding(dead)] = True, True
        return trip

    def _nothing(self) -> Trip:
        return Trip(np.zeros(len(self.joints.net.bus), bool), np.zeros(len(self.breaks), bool))

    def _clear(self, fault: Element) -> None:
        joints, trip = self.joints, self._nothing()
        zone = joints.reach([fault], lambda rows: self.breaks[rows].any(), joints.upstream)
        fed = joints.reach(joints.sources - zone, avoiding=zone)
        trip.blackout[:] = joints.buses_among(joints.energised - fed)
        for _, other, rows in joints.graph.edges(zone, data="rows"):
            if other in fed and joints.closed[rows].all():
                trip.breakers[[row for row in rows if self.breaks[row]] or rows[:1]] = True
        self._trips |= dict.fromkeys([fault] if fault in joints.upstream else zone, trip)

    def _ends(self, fault: Element) -> Iterator[Element]:
        """The buses that no open switch parts from a branch, even from one out of service."""
        net, (table, label) = self.joints.net, fault
        opened = net.switch[~net.switch.closed.to_numpy(bool)]
        own = opened[(opened.et.map(SWITCHED) == table) & (opened.element == label)]
        for column in TERMINALS.get(table, ()):
            bus = int(net[table].at[label, column])
            if bus not in own.bus.to_numpy() and net.bus.in_service[bus]:
                yield ("bus", bus)

    def _feeding(self, dead: set[Element]) -> list[int]:
        """The open rows of the joint that most likely supplied the `dead` elements."""
        joints = self.joints
        live = nx.Graph(joint for joint, rows in joints.rows.items() if joints.closed[rows].all())
        live.add_nodes_from(joints.sources)
        steps = nx.multi_source_dijkstra_path_length(live, joints.sources)
        border = [
            (not self.breaks[opened].any(), steps[other], opened)
            for _, other, rows in joints.graph.edges(dead, data="rows")
            if other in joints.energised
            for opened in [[row for row in rows if not joints.closed[row]]]
        ]
        return min(border)[-1] if border else []
