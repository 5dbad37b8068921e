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
from pp_reconfig.net.demand import sum_by_bus
from pp_reconfig.net.model.convert import PerUnitNet, convert
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import Options
from pp_reconfig.net.phases.loads import power_columns
from pp_reconfig.net.validate import PLANTS, Element, numbers


class Plants:
    """The plants and stores in service of a checked net, without the slack generators.

    Those are sources.
    """

    def __init__(self, net: Net, options: Options, profiles: Profiles | None) -> None:
        self.net, self.options, self.profiles = net, options, profiles
        frames = {table: net[table] for table in PLANTS if len(net[table])}
        is_plant = {table: numbers(frame, "slack") != 1 for table, frame in frames.items()}
        sizes = {table: self._size_mva(table) * is_plant[table] for table in frames}
        self.at_bus, self.size_mva = sum_by_bus(net, is_plant) > 0, sum_by_bus(net, sizes)
        """By bus, whether it has a plant, and the size of its plants in MVA."""
        self._buses = {
            table: net.bus.index.get_indexer(frame.bus) for table, frame in frames.items()
        }
        self._tripping = {
            table: frame.in_service.to_numpy(bool)
            & is_plant[table]
            & (numbers(frame, "rides_through") != 1)
            & ((sizes[table] > 0) | (table == "gen") | bool(options.get("run_control")))
            for table, frame in frames.items()
        }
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
            & ~(rows & (blackout is not None and blackout[self._buses[table]]))
            for table, rows in self._tripping.items()
        }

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
        return super().case(net, case) | self.plants.variant(self.blackout if is_off else None)

    def grid(self, mapped: MappedNet, cases: Array, hours: Array | None = None) -> Grid:
        """The grid in the given load cases, which must be sorted."""
        on, off = cases[cases < self.given], cases[cases >= self.given] - self.given
        parts = [Profiles.grid(self, mapped, on).injections] if len(on) else []
        if len(off):
            without = self.plants.switched_off(mapped, self.blackout)
            parts.append(Profiles.grid(self, without, off).injections)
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
