"""A copy of a net that feeds a fault alike, but on which `calc_sc` 3.5.6 is right.

`calc_sc` lets an induction generator replace whatever else feeds a fault at its busbar, corrects
all generators of a busbar as the last one, and counts nothing from stores and asymmetric plants.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, Variant, working_copy
from pp_reconfig.net.faults.short_circuit_data import INVERTERS, columns, is_inverter, is_of_type
from pp_reconfig.net.tables import numbers

ANGLE = "current_angle_degree"
_FEEDS = {
    "gen": "in_service",
    "sgen": "in_service bus sn_mva k",
    "ward": "in_service pz_mw qz_mvar",
}


def equivalent(net: Net) -> Net:
    """The copy. Its `sgen` has all inverters, and its `ward` also the induction generators."""
    net = working_copy(net)
    for table, column in columns(net):
        if column in net[table]:  # it may hold its numbers as text
            net[table][column] = numbers(net[table], column)
    if is_of_type(net, "async", "async_doubly_fed").any():
        wards = [frame for frame in (net.ward, _induction_generators(net)) if len(frame)]
        net["ward"] = pd.concat(wards, ignore_index=True)
    net["sgen"] = _inverters(net)
    if len(net.gen):
        _correct_generators(net)
    # calc_sc fails without these columns, even where no row in service needs them.
    net.line["endtemp_degree"] = numbers(net.line, "endtemp_degree")
    for table in ("trafo", "trafo3w"):
        net[table]["tap_dependency_table"] = numbers(net[table], "tap_dependency_table") == 1
    net.trafo["power_station_unit"] = numbers(net.trafo, "power_station_unit") == 1
    return net


def feeds_of(copy: Net) -> Variant:
    """The columns of an equivalent copy that change when plants trip or grow."""
    return {
        (table, column): copy[table][column].to_numpy()
        for table, names in _FEEDS.items()
        for column in names.split()
    }


def usual_angle_degree(net: Net) -> float:
    """The angle of an inverter's current that states none: in phase with those that do."""
    angles = numbers(net.sgen, ANGLE)
    return float(np.nanmean(angles)) if np.isfinite(angles).any() else 0.0


def _inverters(net: Net) -> pd.DataFrame:
    def joined(column: str) -> Array:
        return np.concatenate([numbers(net[table], column) for table in INVERTERS])

    # The rating of an asymmetric plant may all be on one phase.
    by_phase = np.abs([joined(f"p_{phase}_mw") for phase in "abc"])
    mean = by_phase.mean(axis=0)
    worst = np.divide(by_phase.max(axis=0), mean, out=np.ones_like(mean), where=mean > 0)
    frame = pd.DataFrame(
        {
            "bus": joined("bus").astype(np.int64),
            "sn_mva": np.nan_to_num(joined("sn_mva")) * worst,
            "k": np.nan_to_num(joined("k")),
            "in_service": np.concatenate([is_inverter(net, table) for table in INVERTERS]),
        }
    ).assign(p_mw=0.0, q_mvar=0.0, scaling=1.0, current_source=True)
    if ANGLE in net.sgen:
        frame[ANGLE] = np.nan_to_num(joined(ANGLE), nan=usual_angle_degree(net))
    return frame


def _induction_generators(net: Net) -> pd.DataFrame:
    """Wards with the admittances of IEC 60909, which `calc_sc` reads as pz_mw + j qz_mvar."""
    sn_mva, lrc_pu, ik_ka, kappa, rx = (
        numbers(net.sgen, column) for column in ("sn_mva", "lrc_pu", "max_ik_ka", "kappa", "rx")
    )
    rows, kv = is_of_type(net, "async", "async_doubly_fed"), net.bus.vn_kv[net.sgen.bus].to_numpy()
    with np.errstate(all="ignore"):  # in rows of another type, or out of service
        mva = np.where(is_of_type(net, "async"), sn_mva * lrc_pu, np.sqrt(1.5) * ik_ka * kv / kappa)
        admittance = np.nan_to_num(mva * np.hypot(rx, 1) / (rx + 1j))[rows]
    return net.sgen.loc[rows, ["bus", "in_service"]].assign(
        ps_mw=0.0, qs_mvar=0.0, pz_mw=admittance.real, qz_mvar=admittance.imag
    )


def _correct_generators(net: Net) -> None:
    """Put each generator's own correction factor into its impedance, which leaves all with c_max.

    K_G = U_n / (U_rG (1 + p_G)) * c_max / (1 + x_d sin phi). A power station has its own factors.
    """
    rated_kv, xdss_pu, rdss_ohm, cos_phi, pg_percent = (
        numbers(net.gen, column)
        for column in ("vn_kv", "xdss_pu", "rdss_ohm", "cos_phi", "pg_percent")
    )
    kv, sin_phi = net.bus.vn_kv[net.gen.bus].to_numpy(), np.sqrt(np.fmax(0, 1 - cos_phi**2))
    with np.errstate(all="ignore"):  # in rows that are out of service
        factor = kv / rated_kv / (1 + np.nan_to_num(pg_percent) / 100) / (1 + xdss_pu * sin_phi)
        corrected = {
            "xdss_pu": xdss_pu * factor * (rated_kv / kv) ** 2,
            "rdss_ohm": rdss_ohm * factor,
        }
    in_station = np.isfinite(numbers(net.gen, "power_station_trafo"))
    for column, values in {**corrected, "vn_kv": kv, "cos_phi": 1.0, "pg_percent": 0.0}.items():
        net.gen[column] = np.where(in_station, numbers(net.gen, column), values)
