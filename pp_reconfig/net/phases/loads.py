"""The power that each element takes from each phase."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import DELTA, PHASES, WYE
from pp_reconfig.net.copies import Net

ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")
TYPED = ("load", "sgen", *ASYMMETRIC)
"""The tables whose `type` says how a row is connected. `runpp_3ph` reads no other."""
UNTYPED = ("storage", "motor", "ward")
PHASE_COLUMNS = {
    f"{power}_{phase}_{unit}": (at, factor)
    for power, unit, factor in (("p", "mw", 1), ("q", "mvar", 1j))
    for at, phase in enumerate(PHASES)
}
"""By power column of an asymmetric element: its phase, and its factor in the complex power."""
P_COLUMNS, Q_COLUMNS = list(PHASE_COLUMNS)[:3], list(PHASE_COLUMNS)[3:]


def connections(net: Net, table: str) -> Array:
    """By row of a table, how the element is connected: `WYE` or `DELTA`."""
    if table not in TYPED or "type" not in net[table]:
        return np.full(len(net[table]), WYE)
    return np.where(net[table]["type"].isin(["delta"]), DELTA, WYE)


def power_columns(table: str) -> tuple[str, ...]:
    return tuple(PHASE_COLUMNS) if table in ASYMMETRIC else ("p_mw", "q_mvar")


def sign_of(table: str) -> int:
    return -1 if table.endswith("sgen") else 1


def unscaled_mva(rows: pd.DataFrame) -> Array:
    """By row of an asymmetric table and phase, the complex power before `scaling`."""
    p_mw, q_mvar = np.hsplit(rows[list(PHASE_COLUMNS)].to_numpy(float), 2)
    return p_mw + 1j * q_mvar


def stated_mva(table: str, rows: pd.DataFrame) -> Array:
    """By row and phase, the complex power with its scaling, whether in service or not."""
    if table in ASYMMETRIC:
        return unscaled_mva(rows) * rows.scaling.to_numpy(float)[:, None]
    if table == "ward":
        mva = rows.ps_mw + 1j * rows.qs_mvar
    elif table == "motor":
        mw = rows.pn_mech_mw * rows.scaling * rows.loading_percent / rows.efficiency_percent
        mva = mw * (1 + 1j * np.tan(np.arccos(rows.cos_phi.to_numpy(float))))
    else:
        mva = (rows.p_mw.to_numpy(float) + 1j * rows.q_mvar.to_numpy(float)) * rows.scaling
    return np.asarray(mva, complex)[:, None].repeat(3, axis=1) / 3


def demand_by_phase(net: Net) -> Array:
    """By bus, WYE or DELTA, and phase: the constant power that is drawn, in MVA."""
    demand = np.zeros((len(net.bus), 2, 3), complex)
    for table in (*TYPED, *UNTYPED):
        if len(rows := net[table]):
            mva = sign_of(table) * stated_mva(table, rows) * rows.in_service.to_numpy(bool)[:, None]
            np.add.at(demand, (net.bus.index.get_indexer(rows.bus), connections(net, table)), mva)
    return demand


def is_uneven(net: Net, table: str, profiles: Mapping[tuple[str, str], pd.DataFrame]) -> Array:
    """By row of an asymmetric table, whether its phases differ: in the net, or in a load case."""
    frame = net[table]
    if frame.empty:
        return np.zeros(0, bool)
    uneven = np.zeros(len(frame), bool)
    for first, *others in (P_COLUMNS, Q_COLUMNS):
        values = in_cases(net, (table, first), profiles)
        for other in others:
            uneven |= ~np.isclose(in_cases(net, (table, other), profiles), values).all(axis=0)
            uneven |= ~np.isclose(frame[other], frame[first])
    return uneven & (frame.scaling.to_numpy() != 0)


def has_other_phases(
    net: Net, table: str, profiles: Mapping[tuple[str, str], pd.DataFrame]
) -> Array:
    """By row, whether its profiles feed a phase that it is not on, and miss one that it is on."""
    frame = net[table]
    is_fed, is_on = np.zeros((2, len(frame), 3), bool)
    for phase, column in enumerate(P_COLUMNS if len(frame) else ()):
        is_on[:, phase] = frame[column].to_numpy() != 0
        if (given := profiles.get((table, column))) is not None and given.size:
            is_fed[frame.index.get_indexer(given.columns), phase] = given.to_numpy(float).any(
                axis=0
            )
    return np.asarray((is_fed & ~is_on).any(axis=1) & (is_on & ~is_fed).any(axis=1))


def in_cases(
    net: Net, key: tuple[str, str], profiles: Mapping[tuple[str, str], pd.DataFrame]
) -> Array:
    """By case and row, the column `key` as the profiles set it. One case if they do not."""
    own = net[key[0]][key[1]].to_numpy(float)
    if (given := profiles.get(key)) is None or not given.size:
        return own[None]
    values = np.tile(own, (len(given), 1))
    values[:, net[key[0]].index.get_indexer(given.columns)] = given.to_numpy(float)
    return values
