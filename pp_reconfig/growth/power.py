"""Power that grows, in the net's own terms: more of some elements', or a new element's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.errors import refuse
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.phases import PHASES, WYE
from pp_reconfig.growth.faults import GrowingCircuit
from pp_reconfig.growth.ramp import Ramp
from pp_reconfig.growth.swept import SweptGrowth
from pp_reconfig.limits.plants_off import night_limits
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.columns import data_problems
from pp_reconfig.net.copies import Net, Variant, varied, working_copy
from pp_reconfig.net.faults.equivalent import usual_angle_degree
from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.net.faults.short_circuit_data import NEW_PLANT_K, is_machine
from pp_reconfig.net.model.circuit import circuit_of
from pp_reconfig.net.model.convert import convert
from pp_reconfig.net.model.fault_networks import FaultNetworks
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.phases.loads import power_columns, sign_of
from pp_reconfig.net.switches import label_problems
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint
from pp_reconfig.objectives.objective import Elements
from pp_reconfig.short_circuit.circuit import MAX_IKSS


class Growth(ABC):
    mapped: MappedNet
    profiles: Profiles | None
    faults: GrowingCircuit | None = None

    @abstractmethod
    def swept(self, grid: Grid) -> SweptGrowth:
        """The sweep of this growing power, in the load cases of `grid`."""

    @abstractmethod
    def variant(self, question: int, factor: float) -> Variant:
        """The columns that give `net` a question's power at a factor, for `runpp`."""

    @abstractmethod
    def ratings(self, question: int, factor: float) -> Variant:
        """The columns that give `net` a question's plants at a factor, for `calc_sc`."""

    @property
    def net(self) -> Net:
        return self.mapped.net

    def mapped_at(self, question: int, factor: float) -> MappedNet:
        """The mapped `net`, with the fault currents of a question's plants at a factor."""
        mapped = replace(self.mapped, net=self.net)
        if not self.faults:
            return mapped
        grid = replace(mapped.grid, circuit=self.faults.at(question, factor))
        return replace(mapped, grid=grid, fault_networks=self._fault_networks(question, factor))

    def _fault_networks(self, question: int, factor: float) -> FaultNetworks:
        return FaultNetworks(varied(self.net, self.ratings(question, factor)))

    @property
    def _limits_fault_level(self) -> bool:
        circuit = self.mapped.grid.circuit
        return bool(circuit and MAX_IKSS in circuit.methods["figure"])

    def ramp(self, grid: Grid) -> Ramp:
        """A `Ramp` of this growing power in `grid`, solved by the sweep."""
        as_found = self.swept(grid.untapped).read if grid.chooses_taps else None
        return Ramp(grid, self.swept(grid).read, as_found)

    def loads(self, question: int, factor: float, case: int) -> Variant:
        """The columns of `variant`, together with the loads of a load case."""
        loads = self.profiles.case(self.net, case) if self.profiles else {}
        grown = self.variant(question, factor)
        for key in loads.keys() & grown.keys():
            if key[1] == "in_service":  # of the plants, before a new element's row
                grown[key][: len(loads[key])] = loads[key]
        return loads | grown


class Scaled(Growth):
    """Growth by one factor on the `scaling` of some elements: the single question of headroom."""

    def __init__(
        self, mapped: MappedNet, profiles: Profiles | None, elements: Mapping[str, Elements]
    ) -> None:
        self.mapped, self.profiles = mapped, profiles
        if mapped.grid.is_unbalanced:
            elements = _with_asymmetric(mapped.net, elements)
        self.rows = {table: self._rows(table, named) for table, named in elements.items()}
        refuse(problem for item in elements.items() for problem in self._power_problems(*item))
        self._plants = {table: rows for table, rows in self.rows.items() if table.endswith("sgen")}
        has_machines = (is_machine(self.net, "sgen") & self.rows.get("sgen", False)).any()
        circuit = mapped.grid.circuit
        if circuit and (has_machines or (self._plants and self._limits_fault_level)):
            without = replace(mapped, fault_networks=self._fault_networks(0, 0.0))
            idle = circuit_of(without, set(circuit.watches["figure"].tolist())).terminals
            self.faults = GrowingCircuit(
                circuit._replace(terminals=idle), lambda _: circuit.terminals
            )

    def swept(self, grid: Grid) -> SweptGrowth:
        idle = self._idle.grid
        if self.profiles:
            idle = self.profiles.grid(self._idle, np.array(grid.cases))
        rise = grid.injections["demand"] - idle.injections["demand"]
        return SweptGrowth(grid, idle.injections, partial(_for_all, rise), self.faults)

    @cached_property
    def with_plants_off(self) -> Scaled | None:
        """The growth of the loads alone, within the `night_limits`. None if that is no other."""
        mapped, plants = self.mapped, Plants(self.net, self.mapped.options, None)
        if self.profiles or not plants.may_trip.any():
            return None
        swept = night_limits(mapped.grid)[: mapped.grid.ends_of_parts[-1]]
        grid = replace(mapped.grid, limits=swept, circuit=None, further=None)
        night = plants.switched_off(mapped.on(grid), plants.may_trip)
        loads = {
            table: tuple(labels)
            for table, rows in self.rows.items()
            if table.endswith("load")
            and (labels := night.net[table].index[rows & night.net[table].in_service].tolist())
        }
        return Scaled(night, None, loads) if loads else None

    def variant(self, question: int, factor: float) -> Variant:
        return {
            (table, "scaling"): self.net[table].scaling.to_numpy(float) * np.where(rows, factor, 1)
            for table, rows in self.rows.items()
        }

    def ratings(self, question: int, factor: float) -> Variant:
        return {
            (table, column): numbers(self.net[table], column) * np.where(rows, factor, 1)
            for table, rows in self._plants.items()
            for column in ("sn_mva", "max_ik_ka")
        }

    def power_mw(self, kind: str) -> float:
        """The present power of all the "sgen" or "load" that grows. With profiles, its peak."""
        total, tables = 0.0, self.profiles.tables if self.profiles else {}
        for table in (table for table in self.rows if table.endswith(kind)):
            frame = self.net[table]
            weights = frame.scaling.astype(float) * self.rows[table]
            for column in (name for name in power_columns(table) if name.startswith("p_")):
                given = tables.get((table, column), pd.DataFrame(index=[0]))
                total += (frame[column] * weights).drop(given.columns).sum()
                total = total + given.to_numpy(float) @ weights[given.columns].to_numpy()
        return float(np.max(total))

    @cached_property
    def _idle(self) -> MappedNet:
        net, mapped = working_copy(self.net), self.mapped
        for (table, column), values in self.variant(0, 0.0).items():
            net[table][column] = values
        injections, buses = mapped.grid.injections.copy(), mapped.grid.nodes["is_bus"]
        injections[0, buses] = convert(net, mapped.options).injections[mapped.bus_of[buses]]
        return replace(mapped, net=net, grid=replace(mapped.grid, injections=injections))

    def _buses(self, table: str) -> Array:
        return self.net.bus.index.get_indexer(self.net[table].bus)

    def _rows(self, table: str, named: Elements) -> Array:
        """By row, whether the element is `named`, is supplied, and has power in some load case."""
        frame, tables = self.net[table], self.profiles.tables if self.profiles else {}
        has_power = np.zeros(len(frame), bool)
        for column in power_columns(table):
            nonzero = frame[column] != 0
            if (given := tables.get((table, column))) is not None:
                nonzero[given.columns] = given.to_numpy(float).any(axis=0)
            has_power |= nonzero.to_numpy(bool)
        live = (frame.in_service & (frame.scaling != 0)).to_numpy(bool)
        chosen = True if named is True else frame.index.isin(named)
        return chosen & has_power & live & self.mapped.supplied[self._buses(table)]

    def _power_problems(self, table: str, named: Elements) -> Iterator[str]:
        fault = "no power that could grow, since it is 0, out of service or not supplied"
        frame, grows = self.net[table], any(rows.any() for rows in self.rows.values())
        if named is not True:
            idle = frame.index.isin(named) & ~self.rows[table]
            yield from complaint(self.net, table, idle, fault, f"Leave it out of {table}s")
        elif frame.empty and not grows:
            yield f"net.{table} is empty, so nothing can grow. Add one, or ask hosting_capacity."
        elif not grows:
            yield from complaint(
                self.net, table, ~self.rows[table], fault, "Check p_mw and scaling"
            )


def _with_asymmetric(net: Net, elements: Mapping[str, Elements]) -> dict[str, Elements]:
    """Add the asymmetric sgens or loads to `elements`, where all sgens or all loads grow."""
    whole = (f"asymmetric_{table}" for table, named in elements.items() if named is True)
    return {**elements, **{table: True for table in whole if len(net[table])}}


def element_problems(net: Net, elements: Mapping[str, Elements]) -> Iterator[str]:
    for table, named in elements.items():
        if named is not True:
            hint = f" For net.asymmetric_{table} too, pass {table}s=True with unbalanced=True."
            for problem in label_problems(net, table, f"Headroom's {table}s", list(named)):
                yield problem + hint * bool(len(net[f"asymmetric_{table}"]))


class Connected(Growth):
    """Growth by a new sgen or load, in MW: a question for each of `buses`, positions in `net.bus`.

    With a `phase`, the element is connected between that phase and the neutral. Below a `cos_phi`
    of 1, a plant draws reactive power as a load does.
    """

    def __init__(
        self,
        mapped: MappedNet,
        profiles: Profiles | None,
        table: str,
        buses: Array,
        phase: str | None = None,
        cos_phi: float = 1.0,
    ) -> None:
        self._mvar, self._mva = float(np.tan(np.arccos(cos_phi))), 1 / cos_phi  # for each MW
        self.phase, self._new = phase, f"asymmetric_{table}" if phase else table
        self.mapped, self.profiles, self.table, self.buses = mapped, profiles, table, buses
        nodes = np.flatnonzero(mapped.grid.nodes["is_bus"])
        self.nodes = nodes[np.searchsorted(mapped.bus_of[nodes], buses)]
        if table == "sgen" and self._limits_fault_level:
            self._k = numbers(mapped.net.bus, NEW_PLANT_K)[buses]
            refuse(self._plant_problems())
            self.faults = GrowingCircuit(mapped.grid.circuit, self._with_plant)

    @cached_property
    def net(self) -> Net:
        """A copy of the net with the new element, of 1 MW, in the last row of its table."""
        net = working_copy(self.mapped.net)
        at = f"_{self.phase}" if self.phase else ""
        power = {f"p{at}_mw": 1.0, f"q{at}_mvar": sign_of(self.table) * self._mvar}
        getattr(pp, f"create_{self._new}")(net, net.bus.index[0], **power)
        return net

    def swept(self, grid: Grid) -> SweptGrowth:
        return SweptGrowth(grid, grid.injections, self._rise, self.faults)

    def variant(self, question: int, factor: float) -> Variant:
        return {
            (self._new, column): np.append(self.mapped.net[self._new][column].to_numpy(), value)
            for column, value in (
                ("bus", self.net.bus.index[self.buses[question]]),
                ("scaling", factor),
                ("in_service", factor > 0),
            )
        }

    def ratings(self, question: int, factor: float) -> Variant:
        return self.variant(question, factor) | {
            (self._new, column): np.append(numbers(self.mapped.net[self._new], column), value)
            for column, value in (("sn_mva", factor * self._mva), ("k", self._k[question]))
        }

    def _plant_problems(self) -> Iterator[str]:
        net = self.mapped.net
        asked, k = np.isin(np.arange(len(net.bus)), self.buses), numbers(net.bus, NEW_PLANT_K)
        right, wrong = np.isfinite(k) & (k >= 0), "negative, or not a finite number"
        for problem in data_problems(net, "bus", NEW_PLANT_K, asked, right, wrong):
            yield (
                f"{problem} To keep max_ikss_ka, that is the new plant's fault current over its "
                "rated current: about 1.2 for inverters, and 6 to 8 for rotating machines."
            )

    def _with_plant(self, question: int) -> Array:
        """The circuit's terminals with 1 MW more. On one phase, its current is thrice as high."""
        circuit, current = self.mapped.grid.circuit, self._k[question] * (3 if self.phase else 1)
        turn = np.exp(1j * np.radians(usual_angle_degree(self.mapped.net)))
        terminals, methods = circuit.terminals.copy(), circuit.methods["figure"] == MAX_IKSS
        terminals["inverters"][methods, self.nodes[question]] += current * self._mva * turn
        return terminals

    def _rise(self, questions: Array) -> Array:
        demand = self.mapped.grid.injections["demand"]
        unit = np.ones(demand.shape[2:])
        if self.mapped.grid.is_unbalanced:
            unit[:], unit[WYE] = 0, np.equal(PHASES, self.phase) if self.phase else 1 / 3
        rise = np.zeros((len(questions), 1, *demand.shape[1:]), complex)
        mva = sign_of(self.table) + 1j * self._mvar
        rise[np.arange(len(questions)), 0, self.nodes[questions]] = mva * unit
        return rise


def _for_all(rise: Array, _: Array) -> Array:
    return rise[None]
