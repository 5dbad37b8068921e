"""Plants and stores. Their own protection switches them off when their bus loses supply."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import GENERATOR, Array, Grid
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.demand import CONSUMERS, power_mw, sum_by_bus
from pp_reconfig.net.model.convert import PerUnitNet, convert
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import Options
from pp_reconfig.net.phases.loads import in_cases, power_columns, sign_of
from pp_reconfig.net.tables import PLANTS, Element, numbers

WITH_PLANTS_OFF = ", with the plants off"
_NONE = np.zeros(0, bool)


class Plants:
    """What feeds in, in a checked net: plants, stores, and loads whose power is negative.

    Slack generators are sources instead.
    """

    def __init__(self, net: Net, options: Options, profiles: Profiles | None) -> None:
        self.net, self.options, self.profiles = net, options, profiles
        self._buses: dict[str, Array] = {}
        self._tripping: dict[str, Array] = {}
        self._prosumers: dict[str, Array] = {}
        """By table, the rows that draw power in some load cases, and feed in in others."""
        is_plant, sizes = {}, {}
        for table in [table for table in (*PLANTS, *CONSUMERS) if len(net[table])]:
            frame, (least_mw, most_mw) = net[table], self._drawn_mw(table)
            if table in PLANTS:
                is_load = (least_mw >= 0) & (most_mw > 0) & table.endswith("sgen")
                plant, size = (numbers(frame, "slack") != 1) & ~is_load, self._size_mva(table)
            elif (plant := least_mw < 0).any():
                size = -least_mw
            else:
                continue
            is_plant[table], sizes[table] = plant, size * plant
            trips = plant & frame.in_service.to_numpy(bool) & (numbers(frame, "rides_through") != 1)
            trips &= (size > 0) | (table == "gen") | bool(options.get("run_control"))
            self._prosumers[table] = trips & (most_mw > 0) & (table in CONSUMERS)
            self._tripping[table] = trips
            self._buses[table] = net.bus.index.get_indexer(frame.bus)
        self.at_bus, self.size_mva = sum_by_bus(net, is_plant) > 0, sum_by_bus(net, sizes)
        """By bus, whether it has a plant, and the size of its plants in MVA."""
        self.may_trip = sum_by_bus(net, self._tripping) > 0
        """By bus, whether it has a plant whose trip changes the power flow."""

    def tripped(self, blackout: Array) -> tuple[Element, ...]:
        return tuple(
            (table, label)
            for table, rows in self._tripping.items()
            for label in self.net[table].index[rows & blackout[self._buses[table]]].tolist()
        )

    def variant(self, blackout: Array | None) -> Variant:
        """The `in_service` columns with the plants at the `blackout` buses switched off.

        Every such variant names the same columns.
        """
        return {
            (table, "in_service"): self.net[table].in_service.to_numpy(bool)
            & ~(
                rows
                & ~self._prosumers[table]
                & (blackout is not None and blackout[self._buses[table]])
            )
            for table, rows in self._tripping.items()
        }

    def without_feeding(self, blackout: Array) -> Profiles:
        """The load cases in which the prosumers at the `blackout` buses only draw."""
        tables = dict(self.profiles.tables) if self.profiles else {}
        for (table, column), frame in tables.items():
            if column.startswith("p_") and (rows := self._prosumers.get(table, _NONE)).any():
                off = self.net[table].index[rows & blackout[self._buses[table]]]
                least = np.where(frame.columns.isin(off), 0.0, -np.inf)
                tables[table, column] = frame.clip(least, axis=1)
        return Profiles(tables, self.profiles.hours if self.profiles else np.ones(1))

    def switched_off(self, mapped: MappedNet, blackout: Array) -> MappedNet:
        net, grid = self._without(blackout), mapped.grid
        nodes = np.flatnonzero(grid.nodes["is_bus"] & blackout[mapped.bus_of] & ~grid.is_source)
        buses, injections = mapped.bus_of[nodes], grid.injections.copy()
        injections[0, nodes] = self._all_off.injections[buses]
        injections["setpoint"][0, nodes[self._all_off.nodes["kind"][buses] != GENERATOR]] = 0.0
        return replace(mapped, net=net, grid=replace(grid, injections=injections))

    def _without(self, blackout: Array) -> Net:
        """A copy of the net with the plants at the `blackout` buses switched off.

        It shares all other tables with the net, since a study makes a copy for each fault.
        """
        net = copy.copy(self.net)
        for (table, column), values in self.variant(blackout).items():
            net[table] = net[table].assign(**{column: values})
        return net

    @cached_property
    def _all_off(self) -> PerUnitNet:
        return convert(self._without(self.may_trip), self.options)

    def _drawn_mw(self, table: str) -> tuple[Array, Array]:
        """By row, the least and the most active power that it draws in any load case."""
        frame, tables = self.net[table], self.profiles.tables if self.profiles else {}
        columns = [name for name in power_columns(table) if name.startswith("p_")]
        if table in CONSUMERS and not any((table, column) in tables for column in columns):
            return (power_mw(table, frame),) * 2
        mw = np.asarray(sum(in_cases(self.net, (table, column), tables) for column in columns))
        ends = np.array([mw.min(axis=0), mw.max(axis=0)]) * frame.scaling.to_numpy(float)
        least, most = np.sort(sign_of(table) * ends, axis=0)
        return least, most

    def _size_mva(self, table: str) -> Array:
        """By row of a table of plants, roughly its largest power in any load case."""
        frame, size = self.net[table], np.zeros(len(self.net[table]))
        for column in power_columns(table):
            values = np.abs(np.nan_to_num(numbers(frame, column)))
            if self.profiles and (given := self.profiles.tables.get((table, column))) is not None:
                rows = frame.index.get_indexer(given.columns)
                values[rows] = np.abs(given.to_numpy(float)).max(axis=0)
            size += values
        return size * np.abs(frame.scaling.to_numpy(float))


@dataclass(frozen=True)
class OutageCases(Profiles):
    """The caller's load cases with all plants on and, if any trip, again with those plants off.

    Without profiles, the net's own loads are the one case. The cases with plants off last no time.
    """

    plants: Plants
    blackout: Array

    @classmethod
    def of(cls, plants: Plants, blackout: Array) -> OutageCases | None:
        """Make the load cases of an outage. None if there are no profiles and no plant trips."""
        given, trips = plants.profiles, bool((blackout & plants.may_trip).any())
        if not (given or trips):
            return None
        hours = given.hours if given else np.ones(1)
        hours = np.append(hours, np.zeros(len(hours) * trips))
        return cls(given.tables if given else {}, hours, plants, blackout & plants.may_trip)

    @property
    def labels(self) -> pd.Index:
        return pd.RangeIndex(len(self.hours))

    @property
    def given(self) -> int:
        """How many cases the caller has."""
        return len(self.hours) // (1 + bool(self.blackout.any()))

    def case(self, net: Net, case: int) -> Variant:
        is_off, case = divmod(case, self.given)
        loads = self._when_off.case(net, case) if is_off else super().case(net, case)
        return loads | self.plants.variant(self.blackout if is_off else None)

    @cached_property
    def _when_off(self) -> Profiles:
        return self.plants.without_feeding(self.blackout)

    def grid(self, mapped: MappedNet, cases: Array, hours: Array | None = None) -> Grid:
        """The grid in the given load cases, which must be sorted."""
        on, off = cases[cases < self.given], cases[cases >= self.given] - self.given
        parts = [Profiles.grid(self, mapped, on).injections] if len(on) else []
        if len(off):
            without = self.plants.switched_off(mapped, self.blackout)
            parts.append(self._when_off.grid(without, off).injections)
        hours = self.hours[cases] if hours is None else hours
        injections = np.concatenate(parts, dtype=mapped.grid.injections.dtype)
        return replace(mapped.grid, injections=injections, hours=hours, cases=tuple(cases))

    def in_words(self, violations: pd.DataFrame) -> pd.DataFrame:
        """Turn the numbers in the column `case` into the caller's labels, and `plants_off`."""
        is_off, cases = np.divmod(violations["case"].to_numpy(int), self.given)
        violations = violations.drop(columns="case")
        if profiles := self.plants.profiles:
            violations["case"] = profiles.labels.to_flat_index()[cases]
        return violations.assign(plants_off=is_off > 0) if self.blackout.any() else violations


class DayAndNight(OutageCases):
    """For a net without profiles: its own loads, and the same with all plants off."""

    def grid(self, mapped: MappedNet, cases: Array, hours: Array | None = None) -> Grid:
        return replace(super().grid(mapped, cases, hours), nights=(1,))

    def when(self, case: int) -> str:
        return WITH_PLANTS_OFF if case else ""
