"""A net, read once, and what any fault does to it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from pp_reconfig.flows.readings import reading_as_found
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.grid.limits import relaxed
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.placing import limited
from pp_reconfig.limits.plants_off import with_plants_off
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.demand import Demand
from pp_reconfig.net.faults.isolation import Isolation, Joints, warn_of_marks
from pp_reconfig.net.faults.parallel_units import units_of, without_unit
from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.net.faults.trips import Protection, Trip
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.tables import (
    FAULTED,
    ISOLATED,
    UNSUPPLIED,
    Element,
    marked_elements,
    set_marks,
)
from pp_reconfig.net.topology import Topology
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.request import Request
from pp_reconfig.solver.task import read_task, with_constraints


class Fault(NamedTuple):
    """The elements that fail at one time, and the switching that may answer their failure."""

    elements: tuple[Element, ...]
    units: tuple[Element, ...] = ()
    """Those of the elements of which one parallel unit fails, while the others carry on."""
    in_time: Array | None = None
    """By row, the switches that can be operated so far. None if there is time for all."""
    keeps_dead_loops: bool = True
    sheddable: Array | None = None
    """By bus, whether its load may be shed although isolating the fault leaves it connected."""
    mark: str = FAULTED
    """ISOLATED if the elements do not fail, but are taken out for work. Then nothing trips."""
    repaired: tuple[Element, ...] = ()
    waiting: Array | None = None
    """By bus, whether earlier faults have left it unsupplied, and it is to be resupplied too."""

    @property
    def is_planned(self) -> bool:
        return self.mark == ISOLATED

    @property
    def cut_off(self) -> tuple[Element, ...]:
        return tuple(element for element in self.elements if element not in self.units)


class Outage(NamedTuple):
    """What a fault does to the net, before anything is resupplied."""

    isolation: Isolation
    past: Trip
    """What had already tripped for the fault when the net was read."""
    blackout: Array
    """By bus, whether its plants trip."""
    movable: Array

    @property
    def key(self) -> bytes:
        """A key that is equal for outages that pose the same problem."""
        masks = (*self.isolation, *self.past, self.blackout, self.movable)
        return np.packbits(np.concatenate(masks)).tobytes()


class PreFaultNet:
    """A checked net before any fault, read once for the restorations after all faults."""

    def __init__(self, net: Net, request: Request) -> None:
        self.task = task = read_task(net, replace(request, max_operations=None), after_faults=True)
        net, options, topology = task.net, task.mapped.options, Topology(task.net)
        self.net, self.joints, self.supplied = net, Joints(net), topology.supplied
        self.protection, self.is_meshed = Protection(self.joints), topology.loops > 0
        self.operable = switches.operable(net, request.switchable, request.locked)
        self.marked, self.budget = marked_elements(net), request.max_operations
        self._controls = read_controls(net, task.per_unit, task.movable)
        profiles = self.task.power_flow.profiles
        self.demand, self.plants = Demand(net, profiles), Plants(net, options, profiles)

    def with_marked(self, named: list[Element], mark: str = FAULTED) -> Fault:
        """The fault of the `named` elements, and of those with the mark that are not isolated."""
        at_large = filter(self._is_at_large, marked_elements(self.net, mark))
        return self.fault(dict.fromkeys([*named, *at_large]))._replace(mark=mark)

    def after_repair(self, named: list[Element], repaired: list[Element]) -> Fault:
        """The `named` faults and all marked ones that remain, with the buses that are waiting."""
        left = [fault for fault in marked_elements(self.net, FAULTED) if fault not in repaired]
        waiting = self.waiting if repaired or UNSUPPLIED in self.net.bus else None
        fault = self.fault(dict.fromkeys([*named, *left]))
        return fault._replace(repaired=tuple(repaired), waiting=waiting)

    @cached_property
    def waiting(self) -> Array:
        """By bus, whether faults have left it unsupplied, as the column `unsupplied` says.

        In a net without it, that is what is dead beside an isolated fault.
        """
        if UNSUPPLIED in (bus := self.net.bus):
            buses = bus[UNSUPPLIED].to_numpy(bool)
        else:
            faults = filterfalse(self._is_at_large, marked_elements(self.net, FAULTED))
            section = self.joints.reach(faults)
            buses = self.joints.buses_among(section)
            buses |= self.joints.dead_beside(section, self.operable)
        at_work = self.joints.reach(marked_elements(self.net, ISOLATED))
        is_dead = bus.in_service.to_numpy(bool) & ~self.supplied
        return buses & is_dead & ~self.joints.buses_among(at_work)

    def fault(self, elements: Iterable[Element]) -> Fault:
        """Of a row with parallel units one fails, unless the row is marked."""
        elements, net = tuple(elements), self.net
        units = (
            element
            for element in elements
            if units_of(net, element) > 1 and element not in self.marked
        )
        return Fault(elements, tuple(units))

    def newly_marked(self, fault: Fault) -> list[Element]:
        """The elements that a result cuts off, and so must mark."""
        marked = marked_elements(self.net, fault.mark)
        return [
            element
            for element in fault.cut_off
            if element not in marked or self._needs_opening(element)
        ]

    def warn_of_old_marks(self, named: list[Element]) -> None:
        old = (element for element in self.marked if element not in named)
        warn_of_marks(self.net, list(filterfalse(self._is_at_large, old)))

    def outage(self, fault: Fault) -> Outage:
        joints, elements = self.joints, fault.cut_off
        past, plants = self._past(fault), self.plants.may_trip & (not fault.is_planned)
        if fault.in_time is None:
            isolation = joints.isolate(elements, self.operable)
            movable = self._controls.movable | (
                past.breakers & self.protection.breaks & self.operable
            )
        else:
            stay_open = self.protection.to_come(elements).breakers & ~fault.in_time
            isolation = joints.isolate(elements, fault.in_time | stay_open, joints.upstream)
            isolation.to_open[stay_open], movable = True, fault.in_time
        if fault.repaired:  # what isolates it may close again, a transformer's switch too
            movable |= (
                joints.isolate(fault.repaired, self.operable).held & self.operable & ~joints.closed
            )
        at_work = marked_elements(self.net, ISOLATED)
        old = [
            marked
            for marked in self.marked
            if marked not in elements and (marked not in fault.repaired or marked in at_work)
        ]
        movable = movable & ~isolation.held & ~(joints.surrounding(old) if old else np.False_)
        if self.is_meshed or past.blackout.any():
            live = None if fault.keeps_dead_loops else self._still_supplied(isolation)
            live = live if live is None or fault.sheddable is None else live & ~fault.sheddable
            movable &= ~joints.looped(isolation.to_open, live)
        blackout = (
            plants & (past.blackout | self.protection.to_come(elements).blackout)
            if plants.any()
            else plants
        )
        return Outage(isolation, past, blackout & ~isolation.buses, movable)

    def mapped_after(self, fault: Fault, outage: Outage) -> MappedNet:
        """Map the net with the fault isolated, including all that switching could resupply."""
        whole, net, per_unit = self._controls, self.net, self.task.per_unit
        for element in fault.units:
            net, per_unit = without_unit(net, per_unit, element)
        if fault.repaired:
            set_marks(net := working_copy(net), FAULTED, fault.repaired, to=False)
        found = whole.found & ~outage.isolation.to_open
        controls = replace(whole, found=found, movable=outage.movable)
        wanted = self.supplied | outage.past.blackout
        mapped = map_net(net, self.task.mapped.options, per_unit, controls, wanted)
        networks = (mapped if fault.units else self.task.mapped).fault_networks
        if self.task.grid.circuit:
            networks = networks.without(self.plants.tripped(outage.blackout))
        return replace(mapped, fault_networks=networks)

    def limited(self, mapped: MappedNet, fault: Fault) -> MappedNet:
        task, mapped = self.task, limited(mapped, self.task.judge)
        if task.request.with_plants_off:
            by_runpp, limits = not task.power_flow.is_fast, task.request.limits
            mapped = with_plants_off(mapped, limits, by_runpp=by_runpp, found=task.mapped)
        return with_constraints(mapped, task.request, task.constraint_labels, fault.cut_off)

    def held_ties(self, outage: Outage, unsupplied: Array) -> list[int]:
        """The open switches around the `unsupplied` buses that the caller has not let move."""
        joints = self.joints
        held = ~joints.closed & ~self._controls.movable & ~outage.movable & ~outage.isolation.held
        if not (held.any() and unsupplied.any()):
            return []
        buses = [("bus", label) for label in self.net.bus.index[unsupplied].tolist()]
        island = joints.reach(buses, lambda rows: outage.isolation.to_open[rows].any())
        around = [row for *_, rows in joints.graph.edges(island, data="rows") for row in rows]
        labels = self.net[switches.decision(self.net)[0]].index
        return sorted(set(labels[[row for row in around if held[row]]].tolist()))

    def without_demand(self, fault: Fault) -> Array:
        """By bus, the size of what draws no power and is resupplied after all load; else NaN.

        That is plants, and customers whose load is 0 MW. For reliability, every consumer counts.
        """
        demand, sizes = self.demand, np.where(self.plants.at_bus, self.plants.size_mva, np.nan)
        waits = demand.has_customers if fault.in_time is None else demand.has_consumer
        return np.where(waits & (demand.peak_mw == 0), np.nansum(sizes) or 1.0, sizes)

    def as_lenient_as_found(self, mapped: MappedNet) -> Grid:
        """The grid in which a violation counts only if it is worse than before the fault."""
        grid, plain = mapped.grid, mapped.on(replace(mapped.grid, circuit=None, further=None))
        readings = [
            reading_as_found(plain, solved)._replace(further=reading.further)
            for solved, reading in self._violating
        ]
        if not readings:
            return grid
        return replace(grid, limits=relaxed(grid.limits, Reading.joined(readings).values))

    @cached_property
    def survey(self) -> Survey | None:
        """The figures of the state as found in all load cases. None without profiles."""
        task = self.task
        if task.cases is None:
            return None
        return task.cases.survey(task.power_flow, task.mapped, task.grid.found)

    @cached_property
    def _violating(self) -> list[tuple[Net | None, Reading]]:
        """The solved net as found and its reading, in each case where a limit is violated most."""
        task, nets = self.task, [] if self.survey else [self.task.found]
        if task.cases and self.survey:
            for case in np.unique(self.survey.worst_case[self.survey.excess > 0]):
                task.cases.profiles.set_case(net := working_copy(self.net), case)
                nets.append(verified_copy(net, task.mapped.options))
        solved = [(net, reading_as_found(task.mapped, net)) for net in nets]
        return [(net, reading) for net, reading in solved if reading.excess(task.grid).any()]

    def _past(self, fault: Fault) -> Trip:
        past = self.protection.past(() if fault.is_planned else fault.elements)
        if fault.waiting is None:
            return past
        # The switches around a fault that is isolated already have not tripped.
        breakers = self.protection.past(filter(self._is_at_large, fault.elements)).breakers
        return Trip(past.blackout | fault.waiting, breakers)

    def _needs_opening(self, fault: Element) -> bool:
        """A closed switch between two marked elements needs none."""
        return bool((self.joints.isolate([fault], self.operable).to_open & self._to_open).any())

    @cached_property
    def _to_open(self) -> Array:
        """The rows that isolate all marked elements together."""
        return self.joints.isolate(self.marked, self.operable).to_open

    def _is_at_large(self, fault: Element) -> bool:
        return fault in self.joints.energised or self._needs_opening(fault)

    def _still_supplied(self, isolation: Isolation) -> Array:
        joints = self.joints
        return joints.buses_among(
            joints.reach(joints.sources, lambda rows: isolation.to_open[rows].any())
        )
