"""All that we use of pandapower's private parts. After upgrading pandapower, look here first.

Its own conversion to a PYPOWER case (`ppc`) makes taps, tap tables, phase shifts, iron losses and
the corrections of IEC 60909 agree with `runpp` and `calc_sc` by construction. Nothing here changes
pandapower itself.
"""

from __future__ import annotations

from copy import copy
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from pandapower import auxiliary, build_branch, build_bus, build_gen, pd2ppc, pd2ppc_zero
from pandapower.pypower import idx_brch as branch_at
from pandapower.pypower import idx_brch_sc
from pandapower.pypower import idx_bus as bus_at
from pandapower.pypower import idx_bus_sc as fault_bus_at
from pandapower.pypower import idx_gen as gen_at
from pandapower.pypower.makeYbus import makeYbus
from pandapower.shortcircuit import ppc_conversion

from pp_reconfig.grid.model import Array

__all__ = ["branch_at", "bus_at", "fault_bus_at", "gen_at"]  # the columns of a case

Net = Any
"""A `pandapower.pandapowerNet`, which has no usable type information."""
Ppc = dict[str, Array]

SOLVER_STATE = (
    "converged", "OPF_converged", "_ppc", "_options", "_pd2ppc_lookups", "_is_elements",
    "_is_elements_final", "_isolated_buses", "_isolated_buses_dc", "_gen_order",
    "_impedance_bb_switches", "_fused_bb_switches",
)  # fmt: skip
"""The entries that `runpp` leaves in a net, beside the result tables."""


def power_flow_ppc(net: Net, options: dict[str, Any]) -> Ppc:
    """Convert a working copy as `runpp` does, but fuse no buses and remove no dead ones."""
    auxiliary._init_runpp_options(net, **options)
    ppc = _buses_ppc(net, "pf")
    build_bus._build_bus_dc_ppc(net, ppc)
    build_branch._build_branch_ppc(net, ppc)
    build_bus._calc_pq_elements_and_add_on_ppc(net, ppc)
    build_bus._calc_shunts_and_add_on_ppc(net, ppc)
    build_gen._build_gen_ppc(net, ppc)
    return ppc


def short_circuit_ppcs(
    net: Net, options: dict[str, Any], fault: dict[str, Any]
) -> list[tuple[Ppc, Array]]:
    """Convert a working copy as `calc_sc` does. Return each case with the buses that it is for.

    Each generator of a power station has a case of its own. The last is for all other buses.
    """
    net["_options"] = {}
    auxiliary._add_ppc_options(net, mode="sc", **options)
    net._options |= fault
    ppc_conversion._check_sc_data_integrity(net)
    ppc = _buses_ppc(net, "sc")
    build_branch._build_branch_ppc(net, ppc)
    build_bus._add_ext_grid_sc_impedance(net, ppc)
    build_bus._add_motor_impedances_ppc(net, ppc)
    of_machines = ("K_G", "K_SG", "V_G", "PS_TRAFO_IX", "GS_P", "BS_P", "GS_GEN", "BS_GEN")
    ppc["bus"][:, [getattr(fault_bus_at, name) for name in of_machines]] = np.nan
    ppc["branch"][:, [idx_brch_sc.K_T, idx_brch_sc.K_ST]] = np.nan
    ppc_conversion._add_gen_sc_z_kg_ks(net, ppc)
    ppc_conversion._add_sgen_sc_z(net, ppc)
    ppc_conversion._add_ward_sc_z(net, ppc)
    others, ppc, stations = ppc_conversion._create_k_updated_ppci(net, ppc, np.arange(len(net.bus)))
    return [*((case, np.array([bus])) for bus, case in stations.items()), (ppc, others)]


def _buses_ppc(net: Net, mode: str) -> Ppc:
    net["sn_mva"] = 1.0
    # No bus is fused, and every switch with an impedance becomes a branch.
    net.switch["closed"] = net.switch.z_ohm.to_numpy() > 0
    auxiliary._add_auxiliary_elements(net)
    net["_is_elements"] = net["_is_elements_final"] = auxiliary._select_is_elements_numba(net)
    ppc = pd2ppc._init_ppc(net, mode=mode)
    build_bus._build_bus_ppc(net, ppc)
    return ppc


def add_zero_sequence(net: Net, ppc: Ppc) -> None:
    """Put the zero sequence into the branches of a converted net's case."""
    pd2ppc_zero._add_line_sc_impedance_zero(net, ppc)
    pd2ppc_zero._add_impedance_sc_impedance_zero(net, ppc)
    if "trafo" in branch_rows(net):
        net._options["mode"] = "pf_3ph"
        pd2ppc_zero._add_trafo_sc_impedance_zero(net, ppc)
        net._options["mode"] = "pf"


def ext_grid_admittances(net: Net, ppc: Ppc, *, is_zero_sequence: bool) -> Array:
    """By node, in the zero sequence or else in the negative."""
    empty = ppc | {"bus": (bus := np.zeros_like(ppc["bus"]))}
    net, is_on = copy(net), net._is_elements["ext_grid"]
    net.ext_grid = net.ext_grid[is_on].copy()  # or pandas warns, as pandapower writes to a slice
    net._is_elements = net._is_elements | {"ext_grid": is_on[is_on]}
    if is_zero_sequence:
        pd2ppc_zero._add_ext_grid_sc_impedance_zero(net, empty)
    else:
        build_bus._add_ext_grid_sc_impedance(net, empty)
    return bus[:, bus_at.GS] + 1j * bus[:, bus_at.BS]


def options_used(net: Net) -> dict[str, Any]:
    """The options with which a net was converted or solved."""
    return net.get("_options", {})


def iterations(solved: Net) -> int:
    return int(solved._ppc["iterations"])


def sequence_ppcs(solved: Net) -> list[Ppc]:
    """The solved cases that `runpp_3ph` leaves: zero, positive and negative sequence."""
    return [solved[f"_ppc{sequence}"] for sequence in range(3)]


def branch_rows(net: Net) -> dict[str, range]:
    """By table of a converted net, its rows among the branches of the case."""
    return {table: range(*ends) for table, ends in net._pd2ppc_lookups["branch"].items()}


def nodes_of(net: Net, buses: Array) -> Array:
    """The rows of these buses of a converted net in its case."""
    return net._pd2ppc_lookups["bus"][buses]


def switch_branches(net: Net) -> Array:
    """By switch of a converted net, whether it has become a branch."""
    return net._impedance_bb_switches


def forget_lookups(net: Net) -> None:
    """Give a copy lookups of its own, since pandapower fills them in place."""
    net["_pd2ppc_lookups"] = {"ext_grid": None}  # calc_sc reads it, even if there is none


def adopt_3ph_state(net: Net, solved: Net) -> None:
    """Give a net the solver's state from its copy that `runpp_3ph` has solved."""
    net.update({name: solved[name] for name in ("converged", "_options", "_pd2ppc_lookups")})
    net["_ppc"] = None


@cache
def sparse_runpp_3ph(runpp_3ph: Any) -> Any:
    """The original makes its admittance matrices dense, which takes quadratic time and memory."""

    def currents(sequence: int, voltages: Array, admittances: Any) -> Array:
        return admittances @ np.transpose(voltages[sequence, :])

    return _own_copy(runpp_3ph, {f"I{at}_from_V012": partial(currents, at) for at in range(3)})


@cache
def quiet_calc_sc(calc_sc: Any) -> Any:
    """The original compiles in every process, and warns of voltages that we do not read."""
    silent = SimpleNamespace(warn=lambda *_, **__: None)
    return _own_copy(calc_sc, {"makeYbus": makeYbus, "warnings": silent})


def _own_copy(function: Any, replacements: dict[str, Any]) -> Any:
    """A copy of a function of pandapower, and of those that it calls, with other global names."""
    namespaces: dict[int, dict[str, Any]] = {}

    def copied(value: Any) -> Any:
        if not (isinstance(value, FunctionType) and value.__module__.startswith("pandapower")):
            return value
        if (key := id(value.__globals__)) not in namespaces:
            namespaces[key] = names = dict(value.__globals__)
            names |= {name: replacements.get(name) or copied(names[name]) for name in names}
        twin = FunctionType(value.__code__, namespaces[key], None, None, value.__closure__)
        twin.__defaults__, twin.__kwdefaults__ = value.__defaults__, value.__kwdefaults__
        return twin

    return copied(function)
