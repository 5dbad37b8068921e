"""The states on the way from one configuration to another, each solved by `runpp`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.reading import LIMIT_TOLERANCE
from pp_reconfig.net.change import Change
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.limits import RATED, quantity
from pp_reconfig.net.results import angles_across_degree, losses_mw, switch_currents_ka
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import numbers
from pp_reconfig.net.verify import verified_copy

Done = frozenset[int]
"""The rows of the decision table that are not as found."""

_LOADED = (*RATED, "switch", "ext_grid")
_TRUE_ANGLES = {"calculate_voltage_angles": True, "neglect_open_switch_branches": False}


@dataclass(frozen=True)
class Snapshot:
    """All NaN but `supplied` if the power flow does not converge."""

    supplied: Array
    vm_pu: Array
    load: Array  # by row of each table in `_LOADED`: in percent, or for a source in MW
    voltage_excess: Array
    overload: Array
    i_ka: Array  # by row of the decision table
    angle_degree: Array
    losses_mw: float

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.vm_pu).any())


class Snapshots(dict[Done, Snapshot]):
    """Solves each state when it is first asked for."""

    def __init__(self, net: Net, change: Change) -> None:
        self.net, self.change = net, change
        self.rows = net[change.table].index
        self._loaded = [(table, label) for table in _LOADED for label in net[table].index]
        self._voltage = change.limits.voltage(net)
        percent = [change.limits.loading_percent(net, table) for table in RATED]
        self._branches = sum(map(len, percent))
        percent.append(np.full(len(net.switch), 100.0))
        max_p = numbers(net.ext_grid, "max_p_mw")
        self._most = np.concatenate([*percent, max_p])
        self._unit = np.full(len(self._most), 100.0)
        self._unit[len(self._most) - len(max_p) :] = np.where(max_p == 0, 1.0, np.abs(max_p))

    def __missing__(self, done: Done) -> Snapshot:
        self[done] = self.solve(done)
        return self[done]

    def solve(self, done: Done) -> Snapshot:
        net = self.switched(done)
        solved = verified_copy(net, self.change.options)
        if solved is None:
            vm, load, by_row = (
                np.full(len(rows), nan) for rows in (net.bus, self._most, self.rows)
            )
            unsolved = self._judged(vm, load, by_row, by_row, nan)
            return replace(unsolved, supplied=Topology(net).supplied)
        switch_ka = switch_currents_ka(solved)
        percent = [solved[f"res_{table}"].loading_percent for table in RATED]
        percent.append(100 * switch_ka / numbers(net.switch, "in_ka"))
        load = np.concatenate([*percent, solved.res_ext_grid.p_mw], dtype=float, casting="unsafe")
        i_ka = np.nan_to_num(solved.res_line.i_ka) if net.switch.empty else switch_ka
        vm, angles = solved.res_bus.vm_pu.to_numpy(), angles_across_degree(solved)
        return self._judged(vm, load, i_ka, angles, losses_mw(solved))

    def _judged(
        self, vm: Array, load: Array, i_ka: Array, angles: Array, losses: float
    ) -> Snapshot:
        with np.errstate(invalid="ignore"):  # an infinite capacity
            excesses = (
                np.maximum(self._voltage[0] - vm, vm - self._voltage[1]),
                (load - self._most) / self._unit,
            )
        voltage, overload = (np.where(excess > LIMIT_TOLERANCE, excess, 0.0) for excess in excesses)
        return Snapshot(np.isfinite(vm), vm, load, voltage, overload, i_ka, angles, losses)

    def switched(self, done: Done) -> Net:
        net = working_copy(self.net)
        net[self.change.table][self.change.column] = self.closed(done)
        return net

    def closed(self, done: Done) -> Array:
        return self.net[self.change.table][self.change.column].to_numpy() ^ self.rows.isin(done)

    def max_loading_percent(self, state: Snapshot) -> float:
        """Of the lines and transformers."""
        return float(np.fmax.reduce(state.load[: self._branches], initial=nan))

    def worst(self, state: Snapshot, overload: Array) -> tuple[str, str]:
        """The name and the load of the element with the largest of these overloads."""
        at = int(overload.argmax())
        table, label = self._loaded[at]
        return f"{table} {label}", quantity(table, state.load[at])

    def angle_degree(self, done: Done, row: int) -> float:
        """Across an open switch, even if the options of the power flow ignore angles."""
        return float(self._with_angles[done].angle_degree[self.rows.get_loc(row)])

    @cached_property
    def _with_angles(self) -> Snapshots:
        options = self.change.options
        if all(options.get(name, value) is value for name, value in _TRUE_ANGLES.items()):
            return self
        return type(self)(self.net, replace(self.change, options=options | _TRUE_ANGLES))
