"""Loads that depend on the voltage, each on a bus of its own, where `runpp` cannot mix them up."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, allow_new_rows

LINK_PU = 1e-6
"""The reactance behind which a load gets a bus of its own, on the load's own power."""


@contextmanager
def loads_apart(work: Net, rows: Array) -> Iterator[None]:
    """Meanwhile, give each load in `rows` a bus of its own. Then count its results at its bus."""
    if not rows.any():
        yield
        return
    tables = {table: work[table].copy() for table in ("bus", "impedance")}
    buses, load = work.load.bus.copy(), work.load[rows]
    allow_new_rows(work, "bus")
    own = pp.create_buses(work, len(load), work.bus.vn_kv[load.bus].to_numpy())
    mva = (np.hypot(load.p_mw, load.q_mvar) * load.scaling.abs()).clip(lower=1e-4).to_numpy()
    links = pd.DataFrame(0.0, range(len(own)), work.impedance.columns).assign(
        from_bus=load.bus.to_numpy(), to_bus=own, xft_pu=LINK_PU, xtf_pu=LINK_PU, sn_mva=mva,
        in_service=True,
    )  # fmt: skip
    links.index += 1 + max(work.impedance.index, default=0)
    work["impedance"] = pd.concat([*filter(len, [work.impedance]), links])
    work.load.loc[rows, "bus"] = own.astype(buses.dtype)
    if len(work.res_bus) == len(tables["bus"]):  # for init="results"
        work["res_bus"] = pd.concat([work.res_bus, work.res_bus.reindex(load.bus).set_axis(own)])
    yield
    work.update(tables)
    work.load["bus"] = buses
    drawn = work.res_bus.loc[own, ["p_mw", "q_mvar"]].groupby(load.bus.to_numpy()).sum()
    work.res_bus.loc[drawn.index, drawn.columns] += drawn
    work.update(
        {f"res_{table}": work[f"res_{table}"][: len(frame)] for table, frame in tables.items()}
    )
