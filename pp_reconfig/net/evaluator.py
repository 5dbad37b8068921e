"""`runpp` as an evaluator."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.score import Reading, Score
from pp_reconfig.net.copies import Net
from pp_reconfig.net.limits import RATED
from pp_reconfig.net.powerflow import Options, losses_mw, solved_copy
from pp_reconfig.net.profiles import Profiles
from pp_reconfig.net.read import Feeder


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

    def read(self, state: State) -> Reading:
        net, readings = self.feeder.switched(state), []
        for case in self.grid.cases:
            if self.profiles:
                self.profiles.set_case(net, case)
            readings.append(reading_of(self.feeder, solved_copy(net, self.options)))
        return Reading(*(np.concatenate(field, axis=-1) for field in zip(*readings, strict=True)))


def reading_of(feeder: Feeder, solved: Net | None) -> Reading:
    """The results of `runpp`, by node and edge."""
    vm = np.full((len(feeder.grid.nodes), 1), np.nan)
    loading = np.zeros((len(feeder.grid.edges), 1))
    if solved is None:
        return Reading(vm, loading, np.array([np.nan]))
    buses = np.flatnonzero(feeder.grid.nodes["is_bus"])
    vm[buses, 0] = solved.res_bus.vm_pu.to_numpy()[feeder.bus_of[buses]]
    for table in RATED:
        edges = np.flatnonzero(feeder.origins["table"] == table)
        percent = solved[f"res_{table}"].loading_percent.to_numpy(float)
        loading[edges, 0] = np.nan_to_num(percent[feeder.origins["row"][edges]]) / 100
    return Reading(vm, loading, np.array([losses_mw(solved)]))


def violations_of(feeder: Feeder, reading: Reading) -> pd.DataFrame:
    """The limits that a reading violates, worst first. `case` is a column of the reading."""
    grid, net = feeder.grid, feeder.net
    excess = reading.excess(grid)
    at_node, at_edge = np.split(excess, [len(grid.nodes)])
    nodes, node_cases = np.nonzero(at_node)
    edges, edge_cases = np.nonzero(at_edge)
    vm, lowest = reading.vm[nodes, node_cases], grid.nodes["min_vm"][nodes]
    tables, labels = feeder.origins["table"][edges], feeder.origins["row"][edges]
    for table in RATED:
        labels[tables == table] = net[table].index[labels[tables == table]]
    rows = {
        "element": (np.full(len(nodes), "bus"), tables),
        "index": (net.bus.index[feeder.bus_of[nodes]], labels),
        "value": (vm, 100 * reading.loading[edges, edge_cases]),
        "limit": (
            np.where(vm < lowest, lowest, grid.nodes["max_vm"][nodes]),
            100 * grid.edges["max_loading"][edges],
        ),
        "case": (node_cases, edge_cases),
    }
    order = np.argsort(-excess[excess > 0], kind="stable")
    frame = pd.DataFrame({name: np.concatenate(parts)[order] for name, parts in rows.items()})
    # The windings of a three-winding transformer are one element.
    return frame.drop_duplicates(["element", "index", "case"], ignore_index=True)
