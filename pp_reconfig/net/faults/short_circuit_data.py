"""What `calc_sc` needs to know of a net. Nothing is assumed in its place."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.columns import data_problems, may_serve
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import unmodelled
from pp_reconfig.net.switches import is_ideal
from pp_reconfig.net.validate import numbers
from pp_reconfig.short_circuit.circuit import LEAST, MOST

CASES = {LEAST: {"case": "min", "fault": "2ph"}, MOST: {"case": "max", "fault": "3ph"}}
"""The arguments of `calc_sc` for each figure."""
_OF_MACHINES = {"async": ("sn_mva lrc_pu", "rx"), "async_doubly_fed": ("max_ik_ka kappa", "rx")}
_CORRECTED_BY = ("vn_kv", "xdss_pu", "cos_phi", "pg_percent")


def short_circuit_problems(net: Net, figure: int) -> Iterator[str]:
    for table, used, positive, others in _needs(net, figure):
        for column in (*positive.split(), *others.split()) if used.any() else ():
            values, may_be_zero = numbers(net[table], column), column in others.split()
            right = np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)
            wrong = f"{'negative' if may_be_zero else '0 or less'}, or not a finite number"
            yield from data_problems(net, table, column, used, right, wrong)
    if figure == MOST and "current_angle_degree" in net.sgen:
        right = np.isfinite(numbers(net.sgen, column := "current_angle_degree"))
        yield from data_problems(net, "sgen", column, is_inverter(net), right, "not a number")
    for table in unmodelled(net, {}):
        if table != "net.svc":
            yield (
                f"{table}: calc_sc does not model it, so the fault currents are not known. Take it "
                "out of service, or remove the limits on them."
            )


def earth_fault_problems(net: Net, buses: Array) -> Iterator[str]:
    """Yield what is wrong with `c0_nf_per_km`, which an earth-fault current at `buses` needs.

    It checks the lines that any switching could join to these buses without a transformer.
    """
    position, coupler = net.bus.index.get_indexer, net.switch[net.switch.et == "b"]
    joining = [(net[table].from_bus, net[table].to_bus) for table in ("line", "impedance")]
    pairs = [
        np.column_stack([*map(position, ends)])
        for ends in (*joining, (coupler.bus, coupler.element))
    ]
    levels = components(len(net.bus), np.concatenate(pairs))
    used = may_serve(net, "line") & np.isin(levels[pairs[0][:, 0]], levels[buses])
    values, wrong = numbers(net.line, "c0_nf_per_km"), "negative, or not a finite number"
    return data_problems(
        net, "line", "c0_nf_per_km", used, np.isfinite(values) & (values >= 0), wrong
    )


def columns(net: Net) -> Iterator[tuple[str, str]]:
    """Yield each table and column that the checks of short-circuit data can ask for."""
    yield from (("line", "c0_nf_per_km"), ("sgen", "current_angle_degree"))
    for table, _, *names in (*_needs(net, LEAST), *_needs(net, MOST)):
        yield from ((table, column) for column in " ".join(names).split())


def has_short_circuit_data(net: Net, figure: int) -> bool:
    return next(short_circuit_problems(net, figure), None) is None


def is_inverter(net: Net) -> Array:
    """By row of `sgen`, whether it feeds a fault with a set current, as it does by default."""
    return net.sgen.in_service.to_numpy(bool) & (numbers(net.sgen, "current_source") != 0)


def is_machine(net: Net, table: str) -> pd.Series:
    """By row, whether the element feeds a fault through an impedance.

    Such a machine counts in the least fault current.
    """
    rotates = table == "gen" or (table == "sgen" and _is_of_type(net, *_OF_MACHINES))
    return net[table].in_service.astype(bool) & rotates


def has_fused_machines(net: Net) -> bool:
    """True if closing a coupler changes what `calc_sc` makes of a machine.

    On a busbar, it corrects all generators as the last one, and an induction generator replaces
    whatever else feeds a fault there.
    """
    gens, induction = (net[table][is_machine(net, table)] for table in ("gen", "sgen"))
    if gens.empty and induction.empty:
        return False
    position = net.bus.index.get_indexer
    ends = [position(net.switch[end][is_ideal(net)]) for end in ("bus", "element")]
    busbars = pd.Series(components(len(net.bus), np.column_stack(ends)), net.bus.index)

    def are_shared(buses: pd.Series, others: Array) -> bool:
        both = busbars[np.union1d(buses, others)]
        return bool(both[both.duplicated()].isin(busbars[buses]).any())

    unlike = gens.reindex(columns=["bus", *_CORRECTED_BY]).assign(
        busbar=busbars[gens.bus].to_numpy()
    )
    unlike = unlike.drop_duplicates(["busbar", *_CORRECTED_BY])
    feeding = np.concatenate([net[table].bus for table in ("ext_grid", "gen", "motor")])
    in_station = np.isfinite(numbers(gens, "power_station_trafo"))
    return (
        are_shared(unlike.bus[unlike.busbar.duplicated(keep=False)], gens.bus.to_numpy())
        or are_shared(induction.bus, feeding)
        or are_shared(gens.bus[in_station], net.bus.index.to_numpy())
    )


def _needs(net: Net, figure: int) -> Iterator[tuple[str, Array, str, str]]:
    """Yield the data that a fault figure needs.

    Each item is a table, its rows, the columns that must be positive, and those that may be 0 too.
    """
    case = CASES[figure]["case"]
    yield "ext_grid", may_serve(net, "ext_grid"), f"s_sc_{case}_mva", f"rx_{case}"
    if figure == LEAST:
        yield "line", may_serve(net, "line"), "", "endtemp_degree"
    yield "gen", may_serve(net, "gen"), "vn_kv sn_mva xdss_pu cos_phi", "rdss_ohm"
    for kind, columns in _OF_MACHINES.items():
        yield "sgen", may_serve(net, "sgen") & _is_of_type(net, kind), *columns
    if figure == MOST:
        yield "sgen", is_inverter(net), "", "sn_mva k"
        rated = "vn_kv lrc_pu efficiency_n_percent cos_phi_n pn_mech_mw"
        yield "motor", may_serve(net, "motor"), rated, "rx"


def _is_of_type(net: Net, *kinds: str) -> Array:
    if "generator_type" not in net.sgen:
        return np.zeros(len(net.sgen), bool)
    return net.sgen.generator_type.isin(kinds).to_numpy()
