"""The states of a long plan, solved by the sweep. The one extra loop counts as a kept one."""

from __future__ import annotations

from math import nan

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, FORBIDDEN, OPEN_FROM, OPEN_TO, Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.change import Change
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.limits import RATED
from pp_reconfig.net.powerflow import unmodelled
from pp_reconfig.net.read import read_grid
from pp_reconfig.net.validate import numbers
from pp_reconfig.planning.snapshots import Done, Snapshot, Snapshots
from pp_reconfig.solver.power_flow import AGREEMENT_LIMITS, AGREEMENT_LOSSES, AGREEMENT_PU
from pp_reconfig.sweep.solve import solve_state

FEW_OPERATIONS = 10
"""Up to so many, `runpp` is quick enough."""


def worth_sweeping(net: Net, change: Change) -> bool:
    is_long = int((change.before != change.after).sum()) > FEW_OPERATIONS
    return is_long and change.table == "switch" and not unmodelled(net, change.options)


class SweptSnapshots(Snapshots):
    """`runpp` still solves the states that change who is supplied, or that do not converge."""

    def __init__(self, net: Net, change: Change) -> None:
        super().__init__(net, change)
        self._changing = self.rows.isin(change.after.index[change.before != change.after])
        self._in_ka, metered = numbers(net.switch, "in_ka"), working_copy(net)
        # The sweep measures the current of a switch only if it has a rating.
        self._meter_ka = np.where(self._changing & ~np.isfinite(self._in_ka), 1.0, self._in_ka)
        metered.switch["in_ka"] = self._meter_ka
        self._mapped = read_grid(metered, change.options, self._changing, change.limits)

    def solve(self, done: Done) -> Snapshot:
        state = self._state(done)
        solved = None if state is None else solve_state(self._mapped.grid, state)
        return self._snapshot(*solved) if solved else super().solve(done)

    def confirmed(self, states: list[Done]) -> bool:
        """Whether `runpp` agrees on the lowest voltage's, the highest loading's and the last."""
        solved = [done for done in states if self[done].converged]
        lowest = min(solved, key=lambda done: np.nanmin(self[done].vm_pu), default=states[-1])
        highest = max(solved, key=lambda done: self.max_loading_percent(self[done]), default=lowest)
        for done in {lowest, highest, states[-1]}:
            swept, true = self[done], super().solve(done)
            same_voltage = np.allclose(swept.vm_pu, true.vm_pu, 0, AGREEMENT_PU, equal_nan=True)
            same_limits = np.allclose(swept.overload, true.overload, 0, AGREEMENT_LIMITS)
            same_losses = np.isclose(swept.losses_mw, true.losses_mw, AGREEMENT_LOSSES, 1e-7, True)
            if not (same_voltage and same_limits and same_losses):
                return False
        return True

    def _state(self, done: Done) -> State | None:
        """None, unless it supplies just the buses that the grid has."""
        grid, controls = self._mapped.grid, self._mapped.controls
        edges, state = controls.edge[self.rows.isin(done)], grid.found.copy()
        if (edges < 0).any():
            return None
        state[edges] = (controls.count(~self.closed(done), len(state)) > 0)[edges] @ (
            OPEN_FROM,
            OPEN_TO,
        )
        parts = components(len(grid.nodes), grid.edges["nodes"][state == CLOSED])
        supplies_all = np.isin(parts, parts[grid.is_source]).all()
        return state if supplies_all and grid.operations(state) < FORBIDDEN else None

    def _snapshot(self, reading: Reading, voltage: Array) -> Snapshot:
        net, mapped, origins = self.net, self._mapped, self._mapped.origins
        buses = mapped.grid.nodes["is_bus"]
        vm = _spread(len(net.bus), mapped.bus_of[buses], reading.vm[buses, 0])
        i_ka = self._meter_ka * _spread(
            len(net.switch), mapped.switch_of, reading.switch_loading[:, 0]
        )
        load = [
            _spread(len(net[table]), origins["row"][of], 100 * reading.loading[of, 0])
            for table in RATED
            for of in [origins["table"] == table]
        ]
        load.append(100 * i_ka / self._in_ka)
        load.append(_spread(len(net.ext_grid), mapped.ext_grid_of, reading.supply_mw[:, 0]))
        # An open end has about the voltage of the other.
        edges = mapped.grid.edges[mapped.controls.edge]
        near, far = voltage[edges["nodes"]].T
        angles = np.abs(np.angle(near / edges["tap"] / far, deg=True))
        return self._judged(vm, np.concatenate(load), i_ka, angles, float(reading.losses_mw[0]))


def _spread(size: int, rows: Array, values: Array) -> Array:
    """By row of a table, the highest of its values, or NaN."""
    spread = np.full(size, nan)
    np.fmax.at(spread, rows, values)
    return spread
