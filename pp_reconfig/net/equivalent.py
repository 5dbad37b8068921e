"""Three things that `runpp` gets wrong without a word, and that an equivalent copy gets right."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net

_AT_BUSES = (
    "sgen", "gen", "ext_grid", "storage", "motor", "ward", "xward", "asymmetric_load",
    "asymmetric_sgen",
)  # fmt: skip
_SHARES = [f"const_{kind}_{power}_percent" for power in "pq" for kind in "iz"]


def voltage_shares(load: pd.DataFrame) -> Array:
    """By load, its shares of constant current and impedance: real for P, and imaginary for Q."""
    of_p, of_q = np.hsplit(load[_SHARES].to_numpy(float) / 100, 2)
    return of_p + 1j * of_q


def misread_loads(net: Net) -> Array:
    """By load, whether it depends on the voltage, and shares a busbar with an unlike element.

    `runpp` averages the dependence over a busbar's loads by count, and applies it to all power
    there, also that of plants.
    """
    load = net.load
    shares, is_on = voltage_shares(load), load.in_service.to_numpy(bool)
    if not (is_dependent := shares.any(axis=1) & is_on).any():
        return is_dependent
    switch, row_of = net.switch, net.bus.index.get_indexer
    fusing = switch[(switch.et == "b") & switch.closed & ~(switch.z_ohm > 0)]
    busbars = components(
        len(net.bus), np.column_stack([row_of(fusing.bus), row_of(fusing.element)])
    )
    at, kinds = busbars[row_of(load.bus)], np.unique(shares, axis=0, return_inverse=True)[1].ravel()
    others = [net[table].bus[net[table].in_service.to_numpy(bool)] for table in _AT_BUSES]
    others += [net.dcline.from_bus, net.dcline.to_bus]
    is_mixed = (
        np.bincount(np.unique([at[is_on], kinds[is_on]], axis=1)[0], minlength=len(busbars)) > 1
    )
    is_mixed[busbars[row_of(np.concatenate(others))]] = True
    return is_dependent & is_mixed[at]


def part_tap_tables(work: Net) -> None:
    """Give each transformer its own tap table. Of those that share one, all would get one row."""
    frames = [work[table] for table in ("trafo", "trafo3w")]
    frames = [frame for frame in frames if len(frame) and "id_characteristic_table" in frame]
    steps = work.get("trafo_characteristic_table")
    if not frames or not isinstance(steps, pd.DataFrame) or "id_characteristic" not in steps:
        return
    ids = pd.concat([frame.id_characteristic_table for frame in frames], ignore_index=True)
    if (ids := pd.to_numeric(ids, errors="coerce").astype(float)).dropna().is_unique:
        return
    users = ids.dropna().rename("id_characteristic").rename_axis("user").reset_index()
    steps = steps.astype({"id_characteristic": float}).merge(users)
    work["trafo_characteristic_table"] = steps.assign(id_characteristic=steps.pop("user"))
    own = pd.Series(ids.index, dtype="Int64").where(ids.notna()).array
    for frame in frames:
        frame["id_characteristic_table"], own = own[: len(frame)], own[len(frame) :]


def iron_loss_sides(trafo3w: pd.DataFrame) -> pd.Series:
    """The `loss_side` of the transformers that have one, and have iron losses."""
    sides = trafo3w.reindex(columns=["loss_side"]).loss_side
    return sides[trafo3w.in_service & ((trafo3w.pfe_kw != 0) | (trafo3w.i0_percent != 0))].dropna()
