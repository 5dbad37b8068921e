"""How much later than in the textbooks a load returns, because the limits must hold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pp_reconfig.errors import named, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.outages import exposure
from pp_reconfig.net.faults.rates import FaultData, switching_h
from pp_reconfig.studies.contingencies.findings import examine
from pp_reconfig.studies.restoration.faults import Fault, Intact

AS_FOUND = np.zeros(0, np.int8)
"""The empty state, for a fault graph whose switches stay as found."""


class _Wait:
    """The consumers' buses that one fault interrupts, and that could return before its repair."""

    def __init__(self, data: FaultData, fault: int, has_consumer: Array) -> None:
        alone = data.graph._replace(faults=data.graph.faults[[fault]])
        alone.faults["per_year"] = 1.0
        self.repair_h = float(alone.faults["repair_h"][0])
        interrupted, hours = exposure(alone, AS_FOUND)[data.of_bus].T
        hours = hours.round(9)
        self.buses = np.flatnonzero(has_consumer & (interrupted > 0) & (hours < self.repair_h))
        self.earliest_h = hours[self.buses]
        self.back_h = np.full(len(self.buses), self.repair_h)

    def is_due(self, hours: float) -> bool:
        waiting = self.back_h == self.repair_h
        return hours < self.repair_h and bool((waiting & (self.earliest_h <= hours)).any())

    def supply(self, hours: float, dark_buses: Array) -> None:
        back = (self.earliest_h <= hours) & ~np.isin(self.buses, dark_buses)
        self.back_h[back] = np.minimum(self.back_h[back], hours)


def delays(
    intact: Intact, data: FaultData, faults: Array, n_jobs: int, bar: Any
) -> Iterator[tuple[int, Array]]:
    """Yield each of `faults` with the hours by bus that the limits add to its outage.

    At each switching time, a restoration with the switches that are that fast tells who is back.
    """
    has_consumer = intact.demand.has_consumer
    waits = {fault: _Wait(data, fault, has_consumer) for fault in faults.tolist()}
    operating_h, failed = switching_h(intact.joints, intact.operable), set()
    for hours in data.graph.times_h[:-1].tolist():
        due = [fault for fault, wait in waits.items() if wait.is_due(round(hours, 9))]
        posed = [Fault((data.branches[fault],), in_time=operating_h <= hours) for fault in due]
        bar.total = (bar.total or 0) + len(due)
        for fault, finding in zip(due, examine(intact, posed, n_jobs, bar), strict=True):
            waits[fault].supply(round(hours, 9), finding.dark_buses)
            if not finding.search:
                failed.add(data.branches[fault])
    if failed:
        which = named(sorted(failed))
        warn(f"{which}: no power flow converges after this fault, so no tie counts for it.")
    for fault, wait in waits.items():
        further = np.zeros(len(has_consumer))
        further[wait.buses] = wait.back_h - wait.earliest_h
        yield fault, further
