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
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint
from pp_reconfig.short_circuit.circuit import MAX_IKSS, MIN_IKSS

CASES = {MIN_IKSS: {"case": "min", "fault": "2ph"}, MAX_IKSS: {"case": "max", "fault": "3ph"}}
"""The arguments of `calc_sc` for each figure."""
_OF_MACHINES = {"async": ("sn_mva lrc_pu", "rx"), "async_doubly_fed": ("max_ik_ka kappa", "rx")}
_OF_STATION = ["bus", "power_station_trafo", "vn_kv", "xdss_pu", "cos_phi", "pg_percent"]
INVERTERS = ("sgen", "storage", "asymmetric_sgen")
NEW_PLANT_K = "new_plant_k"
"""The column of `net.bus` with a new plant's fault current, as a multiple of its rated current."""


def short_circuit_problems(net: Net, figure: int) -> Iterator[str]:
    for table, used, positive, others in _needs(net, figure):
        for column in (*positive.split(), *others.split()) if used.any() else ():
            values, may_be_zero = numbers(net[table], column), column in others.split()
            right = np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)
            wrong = f"{'negative' if may_be_zero else '0 or less'}, or not a finite number"
            yield from data_problems(net, table, column, used, right, wrong)
    if figure == MAX_IKSS and "current_angle_degree" in net.sgen:
        right = np.isfinite(numbers(net.sgen, column := "current_angle_degree"))
        yield from data_problems(net, "sgen", column, is_inverter(net), right, "not a number")
    swapped = numbers(net.ext_grid, "s_sc_min_mva") > numbers(net.ext_grid, "s_sc_max_mva")
    fault, remedy = "s_sc_min_mva is above s_sc_max_mva", "Were they swapped? Correct them"
    yield from complaint(net, "ext_grid", swapped & may_serve(net, "ext_grid"), fault, remedy)
    yield from _station_problems(net)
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
    yield from (("line", "c0_nf_per_km"), ("sgen", "current_angle_degree"), ("bus", NEW_PLANT_K))
    for table, _, *names in (*_needs(net, MIN_IKSS), *_needs(net, MAX_IKSS)):
        yield from ((table, column) for column in " ".join(names).split())


def has_short_circuit_data(net: Net, figure: int) -> bool:
    return next(short_circuit_problems(net, figure), None) is None


def is_inverter(net: Net, table: str = "sgen") -> Array:
    """By row, whether a plant feeds a fault with a set current, as it does by default."""
    is_set = table != "sgen" or numbers(net.sgen, "current_source") != 0
    return net[table].in_service.to_numpy(bool) & is_set


def is_machine(net: Net, table: str) -> pd.Series:
    """By row, whether the element feeds a fault through an impedance.

    Such a machine counts in the minimum fault current.
    """
    rotates = table == "gen" or (table == "sgen" and is_of_type(net, *_OF_MACHINES))
    return net[table].in_service.astype(bool) & rotates


def _station_problems(net: Net) -> Iterator[str]:
    """`calc_sc` corrects all that is on the busbar of a power station unit as that unit."""
    in_station = np.isfinite(numbers(net.gen, "power_station_trafo")) & may_serve(net, "gen")
    if in_station.any():
        unlike = net.gen[net.gen.in_service].reindex(columns=_OF_STATION).drop_duplicates().bus
        coupled = net.switch.loc[is_ideal(net), ["bus", "element"]].to_numpy()
        is_shared = net.gen.bus.isin(np.append(unlike[unlike.duplicated()], coupled)).to_numpy()
        fault = "calc_sc cannot correct a power station unit beside a coupler or another generator"
        remedy = "Give the coupler a z_ohm, or set power_station_trafo to NaN"
        yield from complaint(net, "gen", in_station & is_shared, fault, remedy)


def _needs(net: Net, figure: int) -> Iterator[tuple[str, Array, str, str]]:
    """Yield the data that a fault figure needs.

    Each item is a table, its rows, the columns that must be positive, and those that may be 0 too.
    """
    case = CASES[figure]["case"]
    yield "ext_grid", may_serve(net, "ext_grid"), f"s_sc_{case}_mva", f"rx_{case}"
    if figure == MIN_IKSS:
        yield "line", may_serve(net, "line"), "", "endtemp_degree"
    yield "gen", may_serve(net, "gen"), "vn_kv sn_mva xdss_pu cos_phi", "rdss_ohm"
    for kind, columns in _OF_MACHINES.items():
        yield "sgen", may_serve(net, "sgen") & is_of_type(net, kind), *columns
    if figure == MAX_IKSS:
        yield from ((table, is_inverter(net, table), "", "sn_mva k") for table in INVERTERS)
        rated = "vn_kv lrc_pu efficiency_n_percent cos_phi_n pn_mech_mw"
        yield "motor", may_serve(net, "motor"), rated, "rx"


def is_of_type(net: Net, *kinds: str) -> Array:
    if "generator_type" not in net.sgen:
        return np.zeros(len(net.sgen), bool)
    return net.sgen.generator_type.isin(kinds).to_numpy()
