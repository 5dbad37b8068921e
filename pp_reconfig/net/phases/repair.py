"""A copy of the net that `runpp_3ph` solves rightly.

It passes over some elements, and takes others at a wrong size, all without a word. Each repair here
is an exact equivalent. Rows are only added at the end of a table, or dropped if they do nothing.
"""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.errors import listed, warn_once
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import DELTA
from pp_reconfig.net.columns import may_serve
from pp_reconfig.net.copies import Net, allow_new_rows, working_copy
from pp_reconfig.net.model.sequences import IMPEDANCE_SHUNTS, fill_zero_sequence
from pp_reconfig.net.phases.checks import vector_groups
from pp_reconfig.net.phases.loads import TYPED, UNTYPED, connections, stated_mva
from pp_reconfig.net.switches import FUSE_OHM, is_ideal
from pp_reconfig.net.tables import TERMINALS, numbers, source_buses

FINEST_MVA, ROUNDING = 1e-3, 1e-6
"""The least `sn_mva` of the copy: in MVA, and as a share of the largest admittance.

The tolerance of `runpp_3ph` is a fixed share of `sn_mva`, so that should be small. But the rounding
errors of the largest admittance must still meet it.
"""

_IDLE = ("gen", "trafo3w", "xward", "svc", "ssc", "tcsc", "vsc", "dcline", "line_dc")
_LEAST_X = 1e-9
_AT_SOURCE = "it confuses them with the source's impedance"
_UNTYPED = 'it drops them unless their type is "wye" or "delta"; here they are wye'


def repaired(net: Net, shunts: Array) -> Net:
    """A copy of the net that `runpp_3ph` solves rightly.

    `shunts` is the admittance by bus of all shunts and wards.
    """
    work = working_copy(net)
    work["user_pf_options"] = {}
    fill_zero_sequence(work)
    _drop_idle_rows(work)
    allow_new_rows(work, "bus", "switch", "load", "shunt")
    _make_all_loads(work)
    _move_shunts(work, shunts)
    _open_lines_to_dead_buses(work)
    work["sn_mva"] = max(FINEST_MVA, ROUNDING * _largest_admittance(work))
    work.switch["z_ohm"] = 3 * numbers(work.switch, "z_ohm")
    if len(work.impedance):
        work.impedance[IMPEDANCE_SHUNTS] /= 9
    if len(work.trafo):  # its earth path grows with sn_mva
        is_zigzag = work.trafo.vector_group == "Yzn"
        work.trafo.loc[is_zigzag, ["vk0_percent", "vkr0_percent"]] *= work.sn_mva
    # Its start, a DC power flow, divides by the reactance.
    x_ohm, r_ohm = (numbers(work.line, f"{part}_ohm_per_km") for part in "xr")
    work.line["x_ohm_per_km"] = np.where(x_ohm == 0, _LEAST_X * r_ohm, x_ohm)
    return work


def warn_of_misreading(net: Net) -> None:
    """Warn if the user's own `runpp_3ph` would give other figures on this net."""
    findings = [
        (
            table,
            ~net[table].get("type", pd.Series(index=net[table].index)).isin(["wye", "delta"]),
            _UNTYPED,
        )
        for table in TYPED
    ]
    findings += [(table, True, "it ignores their constant power") for table in UNTYPED]
    is_lossy = (net.switch.et == "b") & (numbers(net.switch, "z_ohm") > FUSE_OHM)
    findings += [
        ("switch", is_lossy, "it takes a third of z_ohm, and leaves out the losses"),
        ("impedance", True, "it leaves out the losses"),
    ]
    findings += [
        (table, _at_sources(net)[net.bus.index.get_indexer(net[table].bus)], _AT_SOURCE)
        for table in ("shunt", "ward")
        if len(net[table])
    ]
    if len(net.trafo) and net.sn_mva != 1:
        findings.append(("trafo", vector_groups(net.trafo) == "Yzn", "it needs sn_mva=1 for Yzn"))
    texts = [
        f"net.{table} {listed(labels)} ({finding})"
        for table, rows, finding in findings
        if len(labels := net[table].index[may_serve(net, table) & np.asarray(rows)])
    ]
    if texts:
        warn_once(
            f"These count in full here, so your own runpp_3ph will give other figures: "
            f"{'; '.join(texts)}."
        )


def _drop_idle_rows(net: Net) -> None:
    for table in _IDLE:
        if len(net[table]):
            net[table] = net[table].iloc[:0]
    net["switch"] = net.switch[net.switch.et.to_numpy() != "t3"].copy()
    feeds = net.ext_grid.in_service.to_numpy(bool) & np.isin(net.ext_grid.bus, source_buses(net))
    net["ext_grid"] = net.ext_grid[feeds]


def _make_all_loads(net: Net) -> None:
    for table in TYPED:
        net[table]["type"] = np.where(connections(net, table) == DELTA, "delta", "wye")
    for table in UNTYPED:
        if len(rows := net[table]):
            mva = stated_mva(table, rows).sum(axis=1)
            pp.create_loads(
                net, rows.bus, mva.real, mva.imag, in_service=rows.in_service.to_numpy()
            )
            net[table] = rows.iloc[:0]


def _move_shunts(net: Net, shunts: Array) -> None:
    """Replace the net's shunts with `shunts`, by bus. At a source's bus they go on a branch.

    There, `runpp_3ph` would let a shunt replace the source's impedance.
    """
    if len(net.shunt):
        net["shunt"] = net.shunt.iloc[:0]
    if not shunts.any():
        return
    buses, at_source = net.bus.index, _at_sources(net)
    if (plain := (shunts != 0) & ~at_source).any():
        pp.create_shunts(net, buses[plain], q_mvar=-shunts[plain].imag, p_mw=shunts[plain].real)
    series = {
        f"{part}{way}{zero}_pu": 1.0 for part in "rx" for way in ("ft", "tf") for zero in ("", "0")
    }
    for bus, y in zip(buses[at_source], shunts[at_source], strict=True):
        if y:
            end = pp.create_bus(net, net.bus.vn_kv[bus])
            at_bus = {"gf_pu": y.real, "gf0_pu": y.real, "bf_pu": y.imag, "bf0_pu": y.imag}
            row = {"from_bus": bus, "to_bus": end, "sn_mva": 1.0, "in_service": True}
            row |= dict.fromkeys(IMPEDANCE_SHUNTS, 0.0) | series | at_bus
            rows = [*filter(len, [net.impedance]), pd.DataFrame([row])]
            net["impedance"] = pd.concat(rows, ignore_index=True)


def _at_sources(net: Net) -> Array:
    """By bus, whether closed switches fuse it with a source."""
    buses, ideal = net.bus.index, net.switch[is_ideal(net) & net.switch.closed.to_numpy(bool)]
    pairs = np.column_stack([buses.get_indexer(ideal[end]) for end in ("bus", "element")])
    busbars = components(len(buses), pairs)
    return np.isin(busbars, busbars[buses.get_indexer(source_buses(net))])


def _open_lines_to_dead_buses(net: Net) -> None:
    """End each line to a bus out of service at an open switch, on a new bus of its own."""
    dead = net.bus.index[~net.bus.in_service.to_numpy(bool)]
    for end in TERMINALS["line"] if len(dead) else ():
        if len(lines := net.line.index[net.line[end].isin(dead)]):
            buses = net.line[end][lines]
            at = pd.MultiIndex.from_frame(net.switch[["et", "element", "bus"]])
            gone = at.isin([("l", line, bus) for line, bus in buses.items()])
            net["switch"] = net.switch[~gone].copy()
            ends = pp.create_buses(net, len(lines), net.bus.vn_kv[buses].to_numpy())
            net.line.loc[lines, end] = ends.astype(net.line[end].dtype)
            pp.create_switches(net, ends, lines, "l", closed=False)


def _largest_admittance(net: Net) -> float:
    """The largest series admittance of a line or a bus-bus switch, in MVA."""
    line, lossy = net.line, net.switch[net.switch.et.to_numpy() == "b"]
    ohm = np.hypot(numbers(line, "r_ohm_per_km"), numbers(line, "x_ohm_per_km"))
    ohm = np.append(ohm * numbers(line, "length_km") / numbers(line, "parallel"), lossy.z_ohm)
    buses = net.bus.index.get_indexer(np.append(line.from_bus, lossy.bus))
    kv = net.bus.vn_kv.to_numpy(float)[buses]
    return float((kv[ohm > 0] ** 2 / ohm[ohm > 0]).max(initial=0.0))
