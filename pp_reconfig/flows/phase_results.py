"""What `runpp_3ph` has found, phase by phase.

Its tables lack switches and impedances, and misstate the external grids. Those follow here from the
voltages and flows of its three sequence networks.
"""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import DELTA, PHASES, POSITIVE, TO_PHASES, WYE
from pp_reconfig.net import internals
from pp_reconfig.net.copies import Net
from pp_reconfig.net.internals import branch_at, bus_at
from pp_reconfig.net.phases.loads import demand_by_phase
from pp_reconfig.net.tables import SWITCHED, TERMINALS, numbers
from pp_reconfig.net.validate import ELEMENT_TABLES

PHASE_RESULTS = "_phase_results"
"""The key of the `PhaseResults` in a solved net."""

MISMATCH_MVA, MISMATCH_SHARE, SETPOINT_PU = 1e-7, 1e-5, 1e-6

_ENDS = (
    (branch_at.F_BUS, branch_at.PF, branch_at.QF),
    (branch_at.T_BUS, branch_at.PT, branch_at.QT),
)


def phase_views(solved: Net) -> list[Net]:
    """For each phase, the net with `runpp`'s tables as if all three phases were like that phase.

    A balanced net is its own single view.
    """
    return solved[PHASE_RESULTS].views if PHASE_RESULTS in solved else [solved]


class PhaseResults:
    """The results of `runpp_3ph` for `net`, read from `work`, its repaired and solved copy.

    Powers are by phase first, and in MVA.
    """

    def __init__(self, net: Net, work: Net, shunts: Array, *, by_power: bool) -> None:
        self.net, self._work, self._by_power = net, work, by_power
        ppcs = internals.sequence_ppcs(work)
        self._node_of = internals.nodes_of(work, net.bus.index.to_numpy())
        self._ends = ppcs[POSITIVE]["branch"][:, [bus for bus, *_ in _ENDS]].real.astype(int)
        self._kind = ppcs[POSITIVE]["bus"][:, bus_at.BUS_TYPE]
        self._kv = ppcs[POSITIVE]["bus"][:, bus_at.BASE_KV]
        polar = np.array([ppc["bus"][:, [bus_at.VM, bus_at.VA]].T for ppc in ppcs])
        self._sequences = polar[:, 0] * np.exp(1j * np.radians(polar[:, 1]))
        self._voltage = TO_PHASES @ self._sequences
        flows = np.array(
            [
                [ppc["branch"][:, p].real + 1j * ppc["branch"][:, q].real for _, p, q in _ENDS]
                for ppc in ppcs
            ]
        ).transpose(0, 2, 1)
        with np.errstate(all="ignore"):
            currents = np.nan_to_num(flows / self._sequences[:, self._ends], posinf=0, neginf=0)
            currents = np.tensordot(TO_PHASES, currents.conj(), 1)
            self._flows = np.nan_to_num(self._voltage[:, self._ends] * currents.conj())
            """The power into each branch, by phase, branch and end."""
            self._drawn = np.nan_to_num(_drawn(net, self._voltage[:, self._node_of], shunts))
            """The power that the elements draw, by phase and bus."""

    @property
    def is_sound(self) -> bool:
        """True if all that is supplied has a voltage, and each phase's power balances there."""
        live, sources = self._kind != bus_at.NONE, self._work.ext_grid
        held = self._sequences[POSITIVE, internals.nodes_of(self._work, sources.bus.to_numpy())]
        mismatch = np.abs(self._given[:, live & (self._kind != bus_at.REF)]).max(initial=0.0)
        return bool(
            np.isfinite(self._voltage[:, live]).all()
            and np.abs(np.abs(held) - sources.vm_pu.to_numpy(float)).max() < SETPOINT_PU
            and mismatch <= MISMATCH_MVA + MISMATCH_SHARE * np.abs(self._drawn).sum()
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `res_*_3ph` tables for the rows of the net, with the true power of the sources."""
        net, tables = self.net, {}
        for table in ELEMENT_TABLES:
            if (results := self._work.get(name := f"res_{table}_3ph")) is not None:
                tables[name] = results.reindex(net[table].index)
        for table, mva in (("ext_grid", self._supply), ("bus", self._at_buses)):
            for phase, values in zip(PHASES, mva, strict=True):
                tables[f"res_{table}_3ph"][f"p_{phase}_mw"] = values.real
                tables[f"res_{table}_3ph"][f"q_{phase}_mvar"] = values.imag
        if len(net.storage):
            share = net.storage.scaling * net.storage.in_service
            share *= np.isfinite(self._voltage[0, self._node_of[self._buses("storage")]])
            tables["res_storage_3ph"] = net.storage[["p_mw", "q_mvar"]].mul(share, axis=0)
        if self._by_power and len(net.trafo):
            names = [f"loading_{phase}_percent" for phase in PHASES]
            tables["res_trafo_3ph"][names] = self._loading_by_power.T
            tables["res_trafo_3ph"]["loading_percent"] = self._loading_by_power.max(axis=0)
        return tables

    @cached_property
    def views(self) -> list[Net]:
        return [self._view(phase) for phase in range(3)]

    def _view(self, phase: int) -> Net:
        net, view, letter = self.net, copy.copy(self.net), PHASES[phase]
        columns: dict[str, dict[str, Array]] = {table: {} for table in ELEMENT_TABLES}
        for table, names in (
            ("bus", "vm_{}_pu va_{}_degree unbalance_percent"),
            ("line", "i_{}_ka loading_{}_percent i_n_ka"),
            ("trafo", "i_{}_hv_ka i_{}_lv_ka loading_{}_percent"),
        ):
            for name in names.split():
                values = numbers(self.tables[f"res_{table}_3ph"], name.format(letter))
                columns[table][name.replace("_{}", "")] = values
        for table, mva in (("bus", self._at_buses), ("ext_grid", self._supply)):
            columns[table] |= {"p_mw": 3 * mva[phase].real, "q_mvar": 3 * mva[phase].imag}
        for table in ("line", "trafo", "impedance", "switch"):
            columns[table] |= self._terminals(table, phase)
        columns["switch"]["i_ka"] = self._at_switches(columns)
        view.update(
            {
                f"res_{table}": pd.DataFrame(cells, net[table].index)
                for table, cells in columns.items()
                if cells or len(net[table])
            },
        )
        return view

    def _terminals(self, table: str, phase: int) -> dict[str, Array]:
        rows, branches = self._branches(table)
        mva, voltage = np.full((2, len(self.net[table]), 2), np.nan, complex)
        mva[rows] = 3 * self._flows[phase, branches]
        voltage[rows] = self._voltage[phase, self._ends[branches]]
        columns = {"pl_mw": mva.real.sum(axis=1)}
        for end, side in enumerate(("hv", "lv") if table == "trafo" else ("from", "to")):
            columns |= {f"p_{side}_mw": mva[:, end].real, f"q_{side}_mvar": mva[:, end].imag}
            columns[f"va_{side}_degree"] = np.angle(voltage[:, end], deg=True)
        if table == "switch":
            kv = np.abs(voltage) * self._kv[self._node_of[self._buses(table)], None]
            with np.errstate(invalid="ignore"):
                columns["i_ka"] = (np.abs(mva) / (np.sqrt(3) * kv)).max(axis=1, initial=0.0)
        return columns

    def _at_switches(self, columns: dict[str, dict[str, Array]]) -> Array:
        """The switches' currents as in `res_switch`: 0 if open, on a line its larger end's."""
        net, i_ka = self.net, columns["switch"]["i_ka"]
        for kind in ("l", "t"):
            table, rows = SWITCHED[kind], net.switch.et.to_numpy() == kind
            at = net[table].index.get_indexer(net.switch.element[rows])
            if kind == "l":
                i_ka[rows] = columns[table]["i_ka"][at]
            else:
                is_high = net.trafo[TERMINALS[table][0]].to_numpy()[at] == net.switch.bus[rows]
                i_ka[rows] = np.where(
                    is_high, *(columns[table][f"i_{side}_ka"][at] for side in ("hv", "lv"))
                )
        return np.where(net.switch.closed.to_numpy(bool), i_ka, 0.0)

    def _branches(self, table: str) -> tuple[Array, Array]:
        """The rows of the net's table that are branches, and their numbers."""
        branches = internals.branch_rows(self._work).get(table, range(0))
        rows = np.arange(min(len(self.net[table]), len(branches)))
        if table == "switch" and len(rows):
            lossy = self._work.switch.index[internals.switch_branches(self._work)]
            rows = self.net.switch.index.get_indexer(lossy)
        return rows, branches.start + np.arange(len(rows))

    def _buses(self, table: str) -> Array:
        return self.net.bus.index.get_indexer(self.net[table].bus)

    @cached_property
    def _given(self) -> Array:
        """By phase and pandapower's node, the power that its branches and its elements take."""
        given = np.zeros(self._voltage.shape, complex)
        np.add.at(given.T, self._node_of, self._drawn.T)
        for table in ("line", "trafo", "impedance", "switch"):
            branches = self._branches(table)[1]
            np.add.at(given.T, self._ends[branches], self._flows[:, branches].transpose(1, 2, 0))
        return given

    @cached_property
    def _supply(self) -> Array:
        """The power by phase and external grid. Those on one busbar give equal parts."""
        feeds = self.net.ext_grid.index.isin(self._work.ext_grid.index)
        nodes = self._node_of[self._buses("ext_grid")]
        return self._given[:, nodes] * feeds / np.bincount(nodes, feeds)[nodes].clip(1)

    @cached_property
    def _at_buses(self) -> Array:
        power = self._drawn.copy()
        np.subtract.at(power.T, self._buses("ext_grid"), self._supply.T)
        return np.where(np.isfinite(self._voltage[:, self._node_of]), power, 0)

    @cached_property
    def _loading_by_power(self) -> Array:
        trafo, branches = self.net.trafo, self._branches("trafo")[1]
        rating = (trafo.sn_mva * trafo.df * trafo.parallel).to_numpy(float)
        return 300 * np.abs(self._flows[:, branches]).max(axis=2) / rating


def _drawn(net: Net, voltage: Array, shunts: Array) -> Array:
    """By phase and bus, the power that the elements take from it."""
    demand = demand_by_phase(net).transpose(1, 2, 0)
    across = demand[DELTA] / (voltage - np.roll(voltage, -1, axis=0))
    in_delta = voltage * (across - np.roll(across, 1, axis=0))
    return demand[WYE] + in_delta + np.abs(voltage) ** 2 * shunts.conj() / 3
