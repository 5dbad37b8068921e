"""Every bus and branch in per unit, from pandapower's own conversion."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import (
    EDGE,
    GENERATOR,
    INJECTION,
    NODE,
    PHASED_EDGE,
    PHASED_INJECTION,
    PHASED_NODE,
    SOURCE,
    Array,
)
from pp_reconfig.grid.taps import Taps
from pp_reconfig.net import internals
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.equivalent import voltage_shares
from pp_reconfig.net.internals import Ppc, branch_at, bus_at, gen_at
from pp_reconfig.net.model.sequences import source_admittances, zero_sequence_of
from pp_reconfig.net.options import DEFAULTS, UNBALANCED, Options, verifying
from pp_reconfig.net.phases.loads import demand_by_phase
from pp_reconfig.net.switches import is_ideal
from pp_reconfig.net.tables import numbers, source_buses

VAST_KA = 1e9
ORIGIN = np.dtype(
    [("table", "U9"), ("row", "i8"), ("winding", "i1"), ("in_service", "?"), ("edge", "i4")]
)
"""The element of the net that an edge stands for. `edge` is its number in the whole net."""
NO_TAP_CHANGERS = np.zeros(0, [("table", "U9"), ("row", "i8")])


class PerUnitNet(NamedTuple):
    """The whole net in per unit, whatever its switches say. Buses come first, in table order."""

    nodes: Array
    injections: Array
    in_service: Array
    edges: Array
    origins: Array
    taps: Taps | None = None
    tap_of: Array = NO_TAP_CHANGERS


def convert(net: Net, options: Options) -> PerUnitNet:
    work = working_copy(net)
    try:
        with np.errstate(all="ignore"):
            ppc = _build_ppc(work, options)
    except Exception as error:
        raise InputError(
            f"pandapower cannot convert this net: {type(error).__name__}: {error}. "
            "pandapower.diagnostic may find the cause."
        ) from error
    nodes, injections = _nodes(work, ppc)
    in_service = ppc["bus"][:, bus_at.BUS_TYPE] != bus_at.NONE
    per_unit = PerUnitNet(nodes, injections, in_service, *edges_of(work, ppc, nodes))
    with np.errstate(all="ignore"):
        return _on_three_phases(per_unit, work, ppc) if options.get(UNBALANCED) else per_unit


def _on_three_phases(per_unit: PerUnitNet, net: Net, ppc: Ppc) -> PerUnitNet:
    nodes, edges = _widened(per_unit.nodes, PHASED_NODE), _widened(per_unit.edges, PHASED_EDGE)
    zero, origins = edges_of(net, zero_sequence_of(net, ppc), per_unit.nodes.copy())
    for field in edges["zero"].dtype.names or ():
        edges["zero"][field] = zero[field]
    kv = ppc["bus"][edges["nodes"][:, 0], bus_at.BASE_KV]
    edges["neutral_ka"] = (origins["table"] == "line") * np.sqrt(3) / kv
    nodes["source_y"] = source_admittances(net, ppc)
    injections = np.zeros(len(nodes), PHASED_INJECTION)
    injections["setpoint"] = per_unit.injections["setpoint"]
    injections["demand"][: len(net.bus)] = demand_by_phase(net)
    return per_unit._replace(nodes=nodes, injections=injections, edges=edges)


def _widened(records: Array, dtype: np.dtype) -> Array:
    wide = np.zeros(len(records), dtype)
    for field in records.dtype.names or ():
        wide[field] = records[field]
    return wide


def edges_of(net: Net, ppc: Ppc, nodes: Array) -> tuple[Array, Array]:
    """The `EDGE` records of a converted net, and the `ORIGIN` of each."""
    edges, origins = map(np.concatenate, zip(_branches(net, ppc, nodes), _links(net), strict=True))
    origins["edge"] = np.arange(len(edges))
    return edges, origins


def _build_ppc(net: Net, options: Options) -> Ppc:
    net["user_pf_options"] = {}
    unmodelled = {"numba": False, "distributed_slack": False, "tdpf": False}
    start = {"init": "flat", "init_vm_pu": None, "init_va_degree": None}
    return internals.power_flow_ppc(net, DEFAULTS | verifying(options) | unmodelled | start)


def _nodes(net: Net, ppc: Ppc) -> tuple[Array, Array]:
    bus, gen = ppc["bus"], ppc["gen"]
    nodes, injections = np.zeros(len(bus), NODE), np.zeros(len(bus), INJECTION)
    nodes["is_bus"][: len(net.bus)] = True
    nodes["kind"][bus[:, bus_at.BUS_TYPE] == bus_at.PV] = GENERATOR
    nodes["kind"][net.bus.index.get_indexer(source_buses(net))] = SOURCE
    nodes["phase"] = np.exp(1j * np.radians(bus[:, bus_at.VA]))
    nodes["shunt"] = bus[:, bus_at.GS] + 1j * bus[:, bus_at.BS]
    if internals.options_used(net)["voltage_depend_loads"]:
        load, shares = net.load, voltage_shares(net.load)
        buses, scaling = net.bus.index.get_indexer(load.bus), load.scaling * load.in_service
        p_mw, q_mvar = (load[["p_mw", "q_mvar"]].mul(scaling, axis=0)).to_numpy(float).T[..., None]
        np.add.at(injections["dependent"], buses, p_mw * shares.real + 1j * q_mvar * shares.imag)
        nodes["is_dependent"][buses[shares.any(axis=1) & load.in_service.to_numpy(bool)]] = True

    at = gen[:, gen_at.GEN_BUS].astype(int)
    injections["demand"] = bus[:, bus_at.PD] + 1j * bus[:, bus_at.QD]
    injections["generation"] = np.bincount(at, gen[:, gen_at.PG], len(bus))
    injections["setpoint"] = bus[:, bus_at.VM]
    nodes["min_q"], nodes["max_q"] = -np.inf, np.inf
    if internals.options_used(net)["enforce_q_lims"]:
        for field, column, free in (
            ("min_q", gen_at.QMIN, -np.inf),
            ("max_q", gen_at.QMAX, np.inf),
        ):
            nodes[field] = np.bincount(at, np.nan_to_num(gen[:, column], nan=free), len(bus))
    return nodes, injections


def _branches(net: Net, ppc: Ppc, nodes: Array) -> tuple[Array, Array]:
    branch = ppc["branch"]
    edges, origins = np.zeros(len(branch), EDGE), np.zeros(len(branch), ORIGIN)

    def pair(real: int, imaginary: int) -> Array:
        return branch[:, real] + 1j * branch[:, imaginary]

    z, y = pair(branch_at.BR_R, branch_at.BR_X), pair(branch_at.BR_G, branch_at.BR_B)
    ratio = np.where(branch[:, branch_at.TAP] == 0, 1.0, branch[:, branch_at.TAP])
    edges["nodes"] = branch[:, [branch_at.F_BUS, branch_at.T_BUS]]
    edges["tap"] = ratio * np.exp(1j * np.radians(branch[:, branch_at.SHIFT]))
    edges["z"] = np.column_stack([z, z + pair(branch_at.BR_R_ASYM, branch_at.BR_X_ASYM)])
    y_from, y_to = y / 2, (y + pair(branch_at.BR_G_ASYM, branch_at.BR_B_ASYM)) / 2
    origins["in_service"] = branch[:, branch_at.BR_STATUS] > 0

    kv = ppc["bus"][edges["nodes"], bus_at.BASE_KV]
    by_power = internals.options_used(net)["trafo_loading"] == "power"
    for table, rows in internals.branch_rows(net).items():
        origins["table"][rows] = table
        origins["winding"][rows], origins["row"][rows] = divmod(
            np.arange(len(rows)), len(net[table])
        )
        edges["rated_by_power"][rows] = by_power and table != "line"
        edges["rating"][rows] = np.nan_to_num(_rating(net, table, kv[rows], by_power))
        if table == "switch":
            origins["row"][rows] = np.flatnonzero(internals.switch_branches(net))
        if table == "trafo3w":  # iron losses at the star point are the transformer's losses too
            high = rows[: len(net.trafo3w)]
            y_to[high] += nodes["shunt"][edges["nodes"][high, 1]]
            nodes["shunt"][edges["nodes"][high, 1]] = 0

    edges["counts_losses"] = origins["table"] != "xward"
    edges["shunt"] = np.column_stack([y_from / ratio**2, y_to])
    if not internals.options_used(net)["neglect_open_switch_branches"]:
        with np.errstate(invalid="ignore"):  # NaN in rows that are out of service
            hanging_from = (y_from + y_to / (1 + z * y_to)) / ratio**2
            edges["hanging"] = np.column_stack([hanging_from, y_to + y_from / (1 + z * y_from)])
    return edges, origins


def rated_ka(net: Net) -> Array:
    """By line, its rated current.

    An unrated line gets a vast rating, so that its loading still tells its current.
    """
    ka = numbers(net.line, "max_i_ka") * numbers(net.line, "df") * numbers(net.line, "parallel")
    return np.fmin(ka, VAST_KA)


def _rating(net: Net, table: str, kv: Array, by_power: bool) -> Array:
    """Loading per unit of current at each end, as pandapower's result tables define it."""
    frame = net[table]
    if table == "line":
        return 1 / (np.sqrt(3) * kv * rated_ka(net)[:, None])
    if table == "trafo":
        mva = (frame.sn_mva * frame.df * frame.parallel).to_numpy(float)[:, None]
        rated_kv = frame[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)
    elif table == "trafo3w":
        mva = frame[["sn_hv_mva", "sn_mv_mva", "sn_lv_mva"]].to_numpy(float).T.reshape(-1, 1)
        rated_kv = frame[["vn_hv_kv", "vn_mv_kv", "vn_lv_kv"]].to_numpy(float).T.reshape(-1, 1)
        at_star = np.repeat([[False, True], [True, False], [True, False]], len(frame), axis=0)
        mva = np.where(at_star, np.inf, mva)
    else:
        return np.zeros_like(kv)
    return (np.ones_like(kv) if by_power else rated_kv / kv) / mva


def _links(net: Net) -> tuple[Array, Array]:
    """Edges without impedance: ideal bus-bus switches, and series compensators for screening."""
    switch, tcsc = net.switch, net.tcsc
    ideal = np.flatnonzero(is_ideal(net))
    edges, origins = (np.zeros(len(ideal) + len(tcsc), dtype) for dtype in (EDGE, ORIGIN))
    for end, (of_switch, of_tcsc) in enumerate((("bus", "from_bus"), ("element", "to_bus"))):
        buses = np.concatenate([switch[of_switch].to_numpy()[ideal], tcsc[of_tcsc].to_numpy()])
        edges["nodes"][:, end] = net.bus.index.get_indexer(buses)
    edges["tap"] = 1
    origins["table"] = ["switch"] * len(ideal) + ["tcsc"] * len(tcsc)
    origins["row"] = np.concatenate([ideal, np.arange(len(tcsc))])
    origins["in_service"] = np.concatenate([np.ones(len(ideal)), tcsc.in_service.to_numpy(bool)])
    return edges, origins
