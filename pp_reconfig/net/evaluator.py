"""What `runpp` finds in a state, by node and edge."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.copies import Net
from pp_reconfig.net.limits import RATED
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.profiles import Profiles
from pp_reconfig.net.results import losses_mw, switch_loading_percent
from pp_reconfig.net.verify import solved_copy


def read_by_runpp(
    mapped: MappedNet, profiles: Profiles | None, state: State, *, doubted: bool = False
) -> Reading:
    """In each load case of the grid. They are from `profiles`, or the net's own."""
    net, readings = mapped.switched(state), []
    for case in mapped.grid.cases:
        if profiles:
            profiles.set_case(net, case)
        readings.append(reading_of(mapped, solved_copy(net, mapped.options, doubted=doubted)))
    return Reading(*(np.concatenate(field, axis=-1) for field in zip(*readings, strict=True)))


def reading_of(mapped: MappedNet, solved: Net | None) -> Reading:
    """The results of `runpp`, by node and edge."""
    unsolved = Reading.unsolved(mapped.grid)
    if solved is None:
        return unsolved
    vm, loading = unsolved.vm, unsolved.loading
    buses = np.flatnonzero(mapped.grid.nodes["is_bus"])
    vm[buses, 0] = solved.res_bus.vm_pu.to_numpy()[mapped.bus_of[buses]]
    for table in RATED:
        edges = np.flatnonzero(mapped.origins["table"] == table)
        percent = solved[f"res_{table}"].loading_percent.to_numpy(float)
        loading[edges, 0] = np.nan_to_num(percent[mapped.origins["row"][edges]]) / 100
    switch_loading = switch_loading_percent(solved)[mapped.switch_of, None] / 100
    supply_mw = solved.res_ext_grid.p_mw.to_numpy(float)[mapped.ext_grid_of, None]
    return Reading(vm, loading, switch_loading, supply_mw, np.array([losses_mw(solved)]))
