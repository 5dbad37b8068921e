"""Without load cases, a state must also carry its load when there is neither sun nor wind."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.flows.solution import GridSolution, RunppSolution, Solution
from pp_reconfig.grid.limits import excess, relaxed
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.loading import BranchLoading
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.placing import judge_of, judged_by
from pp_reconfig.limits.switch_current import SwitchCurrent
from pp_reconfig.limits.voltage import USUAL_PU, VoltageBand, voltage_band
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator


def night_limits(grid: Grid) -> Array:
    """Those that hold with the plants off: on loading, and no voltage below the usual band."""
    limits = grid.limits.copy()
    limits[["low", "high"]][~grid.is_loading] = -np.inf, np.inf
    grid.split(limits).vm["low"] = np.minimum(grid.split(grid.limits).vm["low"], USUAL_PU[0])
    return limits


class PlantsOff:
    """Solves the states of a mapped net with all plants off that do not ride through."""

    def __init__(self, mapped: MappedNet, plants: Plants) -> None:
        plain = mapped.on(replace(mapped.grid, circuit=None, further=None, faults=None))
        self.mapped = plants.switched_off(plain, plants.may_trip)
        self._last: tuple[object, Solution] | None = None

    def solve(self, state: State, positions: Array, *, by_runpp: bool) -> Solution:
        """`positions` are those of the taps. Controllers start from the stored ones anyway."""
        key, grid = (state.tobytes(), positions.tobytes(), by_runpp), self.mapped.grid
        if self._last and self._last[0] == key:
            return self._last[1]
        if grid.taps:
            positions, controlled = positions.copy(), grid.taps.regulators["changer"]
            positions[controlled] = grid.tap_positions[0, controlled]
        solution: Solution
        if by_runpp:
            net = self.mapped.tapped(positions[None]).switched(state)
            solution = RunppSolution.of(net, self.mapped.options)
        else:
            is_radial = self._sweep.graph.is_radial(state)
            sweep = self._sweep if is_radial else SweepEvaluator(grid.locked_in(state), DEFAULT)
            if grid.taps:
                sweep.move_taps(positions[None])
            solution = GridSolution(self.mapped, sweep.read(state))
        self._last = key, solution
        return solution

    @cached_property
    def _sweep(self) -> SweepEvaluator:
        return SweepEvaluator(self.mapped.grid, DEFAULT)

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets its arrays read-only, so it makes a sweep of its own."""
        return {"mapped": self.mapped, "_last": None}


class LoadingWithPlantsOff(Kind):
    name, unit, shown = "loading with the plants off", BranchLoading.unit, BranchLoading.shown
    collapsed = 1e3
    """The value that stands for a power flow without a solution."""

    def __init__(self, plants_off: Any = None, by_day: Any = None) -> None:
        self._plants_off, self._by_day = plants_off, by_day

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return self._by_day.band(net, overrides, table)

    def values(self, solution: Solution, table: str) -> Array:
        assert isinstance(solution, GridSolution)
        reading, by_runpp = solution.reading, solution.solved is not None
        values = self.at_night(reading.state, reading.taps[:, 0], table, by_runpp)
        return np.where(np.isnan(solution.losses_mw), np.nan, values)

    def at_night(self, state: State, positions: Array, table: str, by_runpp: bool) -> Array:
        off = self._plants_off.solve(state, positions, by_runpp=by_runpp)
        return np.where(np.isnan(off.losses_mw), self.collapsed, self._by_day.values(off, table))

    def title(self, table: str) -> str:
        return f"the {self.name}, which binds here unless they ride through"

    def subject(self, table: str, label: Any, called: Callable[..., str] = "{} {}".format) -> str:
        return f"{called(table, label)} with the plants off"


class VoltageWithPlantsOff(LoadingWithPlantsOff):
    name, unit, shown = "voltage with the plants off", VoltageBand.unit, 1.0
    slight, collapsed = VoltageBand.slight, 0.0

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(low=np.minimum(voltage_band(net, overrides)[0], USUAL_PU[0]))


def with_plants_off(
    mapped: MappedNet, overrides: Overrides, *, by_runpp: bool, found: MappedNet | None = None
) -> MappedNet:
    """Add the `night_limits`, for the time that the plants are off.

    `found` is the net as found, if `mapped` is it in another state.
    """
    more = _judges(mapped, overrides, by_runpp, found)
    return judged_by(mapped, Judge.joined([judge_of(mapped), *more]))


def leans_on_plants(
    mapped: MappedNet, overrides: Overrides, ends: list[tuple[State, Array]], *, by_runpp: bool
) -> bool:
    """True if any of these states, at its taps, violates a limit of `with_plants_off`."""
    judges = list(_judges(mapped, overrides, by_runpp, None))
    return any(
        excess(judge.limits, _values(judge, end, by_runpp)).any()
        for end in ends
        for judge in judges
    )


def violations_at_night(
    mapped: MappedNet, overrides: Overrides, state: State, *, by_runpp: bool, found: MappedNet
) -> pd.DataFrame | None:
    """The limits of `with_plants_off` that a state violates, worst first. None without any."""
    judges = list(_judges(mapped, overrides, by_runpp, found))
    end = state, mapped.grid.tap_positions[0]
    if not (values := [_values(judge, end, by_runpp) for judge in judges]):
        return None
    violations = Judge.joined(judges).violations(np.concatenate(values)).drop(columns="case")
    return violations if len(violations) else None


def _values(judge: Judge, end: tuple[State, Array], by_runpp: bool) -> Array:
    """By limit of one of the `_judges`, its value in a state at its taps."""
    for kind, table, _ in judge.blocks:
        assert isinstance(kind, LoadingWithPlantsOff)
        return kind.at_night(*end, table, by_runpp)[judge.names["row"]]
    return np.zeros((0, 1))


def _judges(
    mapped: MappedNet, overrides: Overrides, by_runpp: bool, found: MappedNet | None
) -> Iterator[Judge]:
    """The limits of each kind and table, as far as the state as found meets them."""
    net, grid = mapped.net, (found or mapped).grid
    if not (plants := Plants(net, mapped.options, None)).may_trip.any():
        return
    plants_off = PlantsOff(mapped, plants)
    as_found = PlantsOff(found, Plants(found.net, found.options, None)) if found else plants_off
    for by_day in (BranchLoading(), SwitchCurrent(), *VoltageBand.in_each(grid.phases)):
        by_night = VoltageWithPlantsOff if isinstance(by_day, VoltageBand) else LoadingWithPlantsOff
        kind, before = by_night(plants_off, by_day), by_night(as_found, by_day)
        for table in by_day.tables:
            band = kind.band(net, overrides, table)
            judge = Judge.by(kind, table, net[table].index.to_numpy(), band)
            values = before.at_night(grid.found, grid.untapped.tap_positions[0], table, by_runpp)
            yield replace(judge, limits=relaxed(judge.limits, values))[judge.is_set]
