"""What `runpp` finds in a state, by node and edge."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.copies import Net
from pp_reconfig.net.limits import RATED
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.profiles import Profiles
from pp_reconfig.net.results import losses_by_copy_mw, switch_loading_percent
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
    return joined(readings)


def joined(readings: list[Reading]) -> Reading:
    return Reading(*(np.concatenate(field, axis=-1) for field in zip(*readings, strict=True)))


def reading_of(mapped: MappedNet, solved: Net | None) -> Reading:
    """The results of `runpp`, by node and edge."""
    return Reading.unsolved(mapped.grid) if solved is None else readings_of([mapped], solved)[0]


def readings_of(copies: list[MappedNet], solved: Net) -> list[Reading]:
    """Of each copy in a net that holds them side by side."""

    def by_copy(values: ArrayLike) -> Array:
        return np.asarray(values, float).reshape(len(copies), -1)

    vm_pu, supply_mw = by_copy(solved.res_bus.vm_pu), by_copy(solved.res_ext_grid.p_mw)
    percent = {table: by_copy(solved[f"res_{table}"].loading_percent) for table in RATED}
    switch_percent = by_copy(switch_loading_percent(solved))
    losses_mw, readings = losses_by_copy_mw(solved, len(copies)), []
    for at, mapped in enumerate(copies):
        vm, loading, *_ = Reading.unsolved(mapped.grid)
        buses = np.flatnonzero(mapped.grid.nodes["is_bus"])
        vm[buses, 0] = vm_pu[at, mapped.bus_of[buses]]
        for table in RATED:
            edges = np.flatnonzero(mapped.origins["table"] == table)
            rows = mapped.origins["row"][edges]
            loading[edges, 0] = np.nan_to_num(percent[table][at, rows]) / 100
        switch_loading = switch_percent[at, mapped.switch_of, None] / 100
        supply = supply_mw[at, mapped.ext_grid_of, None]
        readings.append(Reading(vm, loading, switch_loading, supply, losses_mw[at, None]))
    return readings
