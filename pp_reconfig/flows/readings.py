"""What `runpp` finds in a state, by node and edge."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.flows.fault_currents import FaultCurrents, hold_to_calc_sc
from pp_reconfig.flows.phase_results import phase_views
from pp_reconfig.flows.results import losses_by_copy_mw, switch_currents_ka, winding_loadings
from pp_reconfig.flows.solution import metered_ka
from pp_reconfig.flows.stack import as_islands, in_stacks
from pp_reconfig.flows.verify import solved_copy, verified_copy
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.copies import Net, Variant, varied
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.model.sources import SUPPLIES
from pp_reconfig.net.tables import RATED, numbers
from pp_reconfig.net.taps.changers import stored_taps

BUSES_AT_ONCE = 17_000

Setting = tuple[MappedNet, State, Variant]
"""A mapped net, a state to solve in it, and the loads that replace the net's own."""


def read_by_runpp(mapped: MappedNet, profiles: Profiles | None, state: State) -> Reading:
    """Solve a state by `runpp` in each of the grid's load cases: `profiles`, or the net's."""
    readings = []
    for column, case in enumerate(mapped.grid.cases):
        loads = profiles.case(mapped.net, case) if profiles else {}
        net = varied(mapped.net, mapped.variant(state, column) | loads)
        readings.append(reading_of(mapped, state, solved_copy(net, mapped.options)))
    return Reading.joined(readings)


def read_together(settings: Iterable[Setting], mapped: MappedNet) -> Reading:
    """Solve many settings by a few calls of `runpp`, into a reading with a column for each."""

    def together(stack: list[Setting]) -> list[Reading] | None:
        solved = solved_together(stack)
        return None if solved is None else readings_of(stack, solved)

    def alone(setting: Setting) -> Reading:
        return reading_of(*setting[:2], solved_together([setting]))

    return Reading.joined(list(in_stacks(settings, mapped, BUSES_AT_ONCE, together, alone)))


def solved_together(stack: Sequence[Setting], *, doubted: bool = False) -> Net | None:
    net, options = stack[0][0].net, stack[0][0].options
    variants = [mapped.variant(state) | loads for mapped, state, loads in stack]
    return verified_copy(as_islands(net, variants), options, doubted=doubted)


def reading_as_found(mapped: MappedNet, solved: Net | None) -> Reading:
    """The reading of the net as found, from its solved copy.

    It is no answer, so it need not wait for a slow `calc_sc`.
    """
    if solved is None:
        return Reading.unsolved(mapped.grid, mapped.grid.found)
    return readings_of([(mapped, mapped.grid.found, {})], solved, if_cheap=True)[0]


def reading_of(mapped: MappedNet, state: State, solved: Net | None) -> Reading:
    if solved is None:
        return Reading.unsolved(mapped.grid, state)
    return readings_of([(mapped, state, {})], solved)[0]


def readings_of(stack: Sequence[Setting], solved: Net, *, if_cheap: bool = False) -> list[Reading]:
    """The reading of each setting, from a solved net that holds their copies side by side."""

    def by_copy(values: ArrayLike) -> Array:
        return np.asarray(values, float).reshape(len(stack), -1)

    views, first = phase_views(solved), stack[0][0]
    vm_pu = np.stack([by_copy(view.res_bus.vm_pu) for view in views])
    losses_mw = losses_by_copy_mw(solved, len(stack))
    supply = np.mean(
        [
            np.hstack([by_copy(numbers(view[f"res_{table}"], name)) for table, name in SUPPLIES])
            for view in views
        ],
        axis=0,
    )
    loadings = {
        table: np.array([[*map(by_copy, winding_loadings(view, table))] for view in views])
        for table in RATED
    }
    is_metered = any(len(mapped.switch_of) for mapped, *_ in stack)
    of_switches = np.stack(
        [
            by_copy(switch_currents_ka(view) / metered_ka(solved) if is_metered else [])
            for view in views
        ]
    )
    taps = first.tap_positions(stored_taps(solved) if first.grid.taps else {}, len(stack))
    alone = solved if len(stack) == 1 else None
    readings, fault_figures = [], _by_calc_sc(stack, if_cheap=if_cheap)
    for at, (mapped, state, _) in enumerate(stack):
        reading = Reading.unsolved(mapped.grid, state)
        buses = np.flatnonzero(mapped.grid.nodes["is_bus"])
        vm, loading = (values.reshape(len(views), -1) for values in (reading.vm, reading.loading))
        reading.losses_mw[0], vm[:, buses] = losses_mw[at], vm_pu[:, at, mapped.bus_of[buses]]
        for table in RATED:
            origins = mapped.origins[edges := mapped.origins["table"] == table]
            loading[:, edges] = loadings[table][:, origins["winding"], at, origins["row"]]
        if mapped.grid.is_unbalanced:
            unbalance = by_copy(views[0].res_bus.unbalance_percent)[at] / 100
            reading.unbalance[buses, 0] = unbalance[mapped.bus_of[buses]]
            lines, i_n_ka = mapped.origins["table"] == "line", by_copy(views[0].res_line.i_n_ka)[at]
            reading.neutral_ka[lines, 0] = np.nan_to_num(i_n_ka[mapped.origins["row"][lines]])
        reading.taps[:, 0] = taps[at]
        reading.switch_loading[:, 0] = of_switches[:, at, mapped.switch_of].ravel()
        reading.supply[:, 0] = supply[at, mapped.source_of]
        readings.append(reading.completed(mapped.grid, fault_figures[at], alone))
    return readings


def _by_calc_sc(stack: Sequence[Setting], *, if_cheap: bool) -> list[Array | None]:
    """For each setting, the limited fault figures as `calc_sc` confirms them, or None.

    The loads do not matter.
    """
    keys = [(id(mapped.grid.circuit), state.tobytes()) for mapped, state, _ in stack]
    currents = {
        key: FaultCurrents(mapped, mapped.grid.circuit, state)
        for key, (mapped, state, _) in dict(zip(keys, stack, strict=True)).items()
        if mapped.grid.circuit
    }
    hold_to_calc_sc(list(currents.values()), if_cheap=if_cheap)
    return [currents[key].watched if key in currents else None for key in keys]
