"""The states on the way from one configuration to another, each solved by `runpp`."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.score import LIMIT_TOLERANCE
from pp_reconfig.net.change import Change
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.limits import RATED
from pp_reconfig.net.powerflow import verified_copy
from pp_reconfig.net.topology import Topology

Done = frozenset[int]
"""The rows of the decision table that have been operated."""

PROBE_PU = 1e-6
"""The impedance at which the current through an ideal switch is read."""


@dataclass(frozen=True)
class Snapshot:
    """All NaN but `supplied` if the power flow does not converge."""

    supplied: Array
    vm_pu: Array
    loading_percent: Array  # of all rated tables, one after the other
    voltage_excess: Array
    overload: Array
    i_ka: pd.Series

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.vm_pu).any())


class Snapshots(dict[Done, Snapshot]):
    """Solves each state when it is first asked for."""

    def __init__(self, net: Net, change: Change) -> None:
        self.net, self.change = net, change
        self.rated = [f"{table} {label}" for table in RATED for label in net[table].index]
        self._voltage = change.limits.voltage(net)
        self._loading = np.concatenate([change.limits.loading_percent(net, name) for name in RATED])

    def __missing__(self, done: Done) -> Snapshot:
        net = self._switched(done)
        solved = verified_copy(net, self.change.options)
        vm, loading = np.full(len(net.bus), nan), np.full(len(self.rated), nan)
        if solved is None:
            supplied, i_ka = Topology(net).supplied, pd.Series(nan, net[self.change.table].index)
        else:
            vm, i_ka = solved.res_bus.vm_pu.to_numpy(), solved[f"res_{self.change.table}"].i_ka
            loading = np.concatenate([solved[f"res_{name}"].loading_percent for name in RATED])
            supplied = np.isfinite(vm)
        excesses = (
            np.maximum(self._voltage[0] - vm, vm - self._voltage[1]),
            (loading - self._loading) / 100,
        )
        voltage, overload = (np.where(excess > LIMIT_TOLERANCE, excess, 0.0) for excess in excesses)
        self[done] = Snapshot(supplied, vm, loading, voltage, overload, i_ka)
        return self[done]

    def current_ka(self, done: Done, row: int) -> float:
        """The current through a switch that is closed in this state."""
        if not self[done].converged:
            return nan
        i_ka = self[done].i_ka[row]
        if self.change.table == "switch" and self.net.switch.et[row] == "b" and np.isnan(i_ka):
            net = self._switched(done)
            net.switch.loc[row, "z_ohm"] = PROBE_PU * net.bus.vn_kv[net.switch.bus[row]] ** 2
            solved = verified_copy(net, self.change.options)
            if solved is None:
                return nan
            i_ka = solved.res_switch.i_ka[row]
        return float(np.nan_to_num(i_ka))

    def _switched(self, done: Done) -> Net:
        net = working_copy(self.net)
        rows = net[self.change.table]
        rows[self.change.column] ^= rows.index.isin(done)
        return net
