"""How much later than in the textbooks a load returns, because the limits must hold."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from pp_reconfig.errors import named, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.outages import exposure
from pp_reconfig.net.faults.rates import FaultData, switching_h
from pp_reconfig.studies.contingencies.examine import examine
from pp_reconfig.studies.contingencies.findings import Finding
from pp_reconfig.studies.restoration.faults import PreFaultNet

AS_FOUND = np.zeros(0, np.int8)
"""The empty state, for a fault graph whose switches stay as found."""


class _Wait:
    """The consumers' buses that could be supplied before a fault's repair, and when they are."""

    def __init__(self, data: FaultData, fault: int, has_consumer: Array) -> None:
        alone = data.graph._replace(faults=data.graph.faults[[fault]])
        alone.faults["per_year"] = alone.faults["per_year"] > 0
        self.repair_h = float(alone.faults["repair_h"][0])
        interrupted, hours = exposure(alone, AS_FOUND)[data.of_bus].T
        hours = hours.round(9)
        self.buses = np.flatnonzero(has_consumer & (hours < self.repair_h))
        self.is_spared, self.earliest_h = interrupted[self.buses] == 0, hours[self.buses]
        self.back_h = np.where(self.is_spared, 0.0, self.repair_h)
        self.is_settled = False
        """True once some restoration has met the limits, so that nobody else need be shed."""

    def is_due(self, hours: float) -> bool:
        waiting = self.back_h == self.repair_h
        return hours < self.repair_h and bool((waiting & (self.earliest_h <= hours)).any())

    def supply(self, hours: float, finding: Finding) -> None:
        is_unsupplied = np.isin(self.buses, finding.unsupplied_buses)
        back = (self.earliest_h <= hours) & ~is_unsupplied
        self.back_h[back] = np.minimum(self.back_h[back], hours)
        if not self.is_settled:
            self.back_h[is_unsupplied] = self.repair_h
        self.is_settled |= not finding.violates_rules


def delays(
    prefault: PreFaultNet, data: FaultData, faults: Array, n_jobs: int, bar: Any
) -> Iterator[tuple[int, Array]]:
    """Yield each of `faults` with the interruptions and the hours by bus that the limits add.

    At each switching time, a restoration with the switches that are that fast tells who is back.
    """
    has_consumer = prefault.demand.has_consumer
    waits = {fault: _Wait(data, fault, has_consumer) for fault in faults.tolist()}
    posed = {fault: prefault.fault([data.branches[fault]]) for fault in waits}
    # Isolating can overload what it leaves connected, if that had a second path or a plant.
    may_overload = prefault.is_meshed or prefault.plants.may_trip.any()
    operating_h, failed = switching_h(prefault.joints, prefault.operable), set()
    for hours, later in pairwise(data.graph.times_h.round(9).tolist()):
        due = [
            fault
            for fault, wait in waits.items()
            if wait.is_due(hours)
            or (
                hours < wait.repair_h <= later
                and not wait.is_settled
                and (may_overload or posed[fault].units)
            )
        ]
        in_time = operating_h.round(9) <= hours
        bar.total = (bar.total or 0) + len(due)
        findings = examine(
            prefault, [posed[fault]._replace(in_time=in_time) for fault in due], n_jobs, bar
        )
        for fault, finding in zip(due, findings, strict=True):
            waits[fault].supply(hours, finding)
            if not finding.search:
                failed.add(data.branches[fault])
    if failed:
        which = named(sorted(failed))
        warn(f"{which}: no power flow converges after this fault, so no tie counts for it.")
    for fault, wait in waits.items():
        added = np.zeros((2, len(has_consumer)))
        added[:, wait.buses] = wait.is_spared & (wait.back_h > 0), wait.back_h - wait.earliest_h
        yield fault, added
