"""`runpp` as an evaluator."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.score import Reading, Score
from pp_reconfig.net.copies import Net
from pp_reconfig.net.feeder import Feeder
from pp_reconfig.net.limits import RATED
from pp_reconfig.net.powerflow import Options
from pp_reconfig.net.profiles import Profiles
from pp_reconfig.net.results import losses_mw, switch_loading_percent
from pp_reconfig.net.verify import solved_copy


class RunppEvaluator:
    """Scores states of a grid whose load cases are from `profiles`, or the net's own."""

    def __init__(
        self, feeder: Feeder, grid: Grid, options: Options, profiles: Profiles | None = None
    ) -> None:
        self.feeder, self.grid, self.options, self.profiles = feeder, grid, options, profiles
        self._scores: dict[bytes, Score] = {}

    def score(self, state: State) -> Score:
        key = state.tobytes()
        if key not in self._scores:
            self._scores[key] = self.read(state).score(self.grid, state)
        return self._scores[key]

    def read(self, state: State, *, doubted: bool = False) -> Reading:
        net, readings = self.feeder.switched(state), []
        for case in self.grid.cases:
            if self.profiles:
                self.profiles.set_case(net, case)
            solved = solved_copy(net, self.options, doubted=doubted)
            readings.append(reading_of(self.feeder, solved))
        return Reading(*(np.concatenate(field, axis=-1) for field in zip(*readings, strict=True)))


def reading_of(feeder: Feeder, solved: Net | None) -> Reading:
    """The results of `runpp`, by node and edge."""
    vm = np.full((len(feeder.grid.nodes), 1), np.nan)
    loading = np.zeros((len(feeder.grid.edges), 1))
    if solved is None:
        idle = (np.zeros((len(rows), 1)) for rows in (feeder.switch_of, feeder.ext_grid_of))
        return Reading(vm, loading, next(idle), next(idle), np.array([np.nan]))
    buses = np.flatnonzero(feeder.grid.nodes["is_bus"])
    vm[buses, 0] = solved.res_bus.vm_pu.to_numpy()[feeder.bus_of[buses]]
    for table in RATED:
        edges = np.flatnonzero(feeder.origins["table"] == table)
        percent = solved[f"res_{table}"].loading_percent.to_numpy(float)
        loading[edges, 0] = np.nan_to_num(percent[feeder.origins["row"][edges]]) / 100
    switch_loading = switch_loading_percent(solved)[feeder.switch_of, None] / 100
    supply_mw = solved.res_ext_grid.p_mw.to_numpy(float)[feeder.ext_grid_of, None]
    return Reading(vm, loading, switch_loading, supply_mw, np.array([losses_mw(solved)]))
