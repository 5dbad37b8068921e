"""A MATPOWER case as a net. The columns are those of MATPOWER's case format, version 2."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.errors import InputError, listed, plural, refuse, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.io.feeder.folder import UNRATED_A
from pp_reconfig.io.matlab import Case
from pp_reconfig.net.copies import Net
from pp_reconfig.net.ties import add_switches

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_HIGHEST_BUS = 9_999_999  # pandapower allocates for every number up to the highest
_COLUMNS = {
    "bus": "bus kind p_mw q_mvar g_mw b_mvar area vm_pu va_degree vn_kv zone max_vm_pu min_vm_pu",
    "gen": "bus p_mw q_mvar max_q_mvar min_q_mvar vm_pu sn_mva status",
    "branch": "from_bus to_bus r_pu x_pu b_pu rate_mva rate_b rate_c tap shift_degree status",
}
_MAY_BE_INFINITE = ["max_vm_pu", "max_q_mvar", "min_q_mvar", "rate_mva", "rate_b", "rate_c"]


def read_case(path: Path) -> Net:
    """Read a MATPOWER case file into a net.

    Buses and loads keep the bus numbers. Branches are numbered from 1, as in the literature.
    """
    case = Case(path)
    buses, gens, branches = (_table(case, name) for name in _COLUMNS)
    if not 1e-9 < (case.base_mva or 0) < 1e9:
        raise InputError(f"{path} has no positive mpc.baseMVA. Give the base of its per unit.")
    refuse(_problems(path, buses, gens, branches))
    buses = buses.set_axis(buses.bus.to_numpy(int))
    names = case.texts.get("bus_name", [])
    buses["name"] = names if len(names) == len(buses) else buses.index.astype(str)
    net = pp.create_empty_network(name=path.stem, sn_mva=case.base_mva)
    _add_buses(net, buses)
    _add_sources(net, buses, gens[gens.status > 0].astype({"bus": int}))
    _add_branches(net, branches.astype({"from_bus": int, "to_bus": int}))
    if case.left_out:
        warn(
            f"{path}: left out {listed(case.left_out, 20)}. Only mpc.bus, mpc.gen and mpc.branch "
            "make the net. If anything else changes the power flow, add it to the net in Python."
        )
    if len(lines := branches.line[branches.r_pu < 0].unique()):
        warn(
            f"{path}, {_lines(lines)}: r is negative, as in the equivalent of a reduced net, so "
            "the branch lowers the losses. Correct it unless that is meant."
        )
    return net


def _table(case: Case, name: str) -> pd.DataFrame:
    matrix, columns = case.matrices.get(name, np.zeros((0, 0))), _COLUMNS[name].split()
    if not len(matrix):
        raise InputError(
            f"{case.path} has no rows of mpc.{name}. A MATPOWER case of version 2 has the tables "
            "mpc.bus, mpc.gen and mpc.branch."
        )
    if matrix.shape[1] < len(columns):
        raise InputError(
            f"{case.path}, line {case.lines[name][0]}: mpc.{name} has {matrix.shape[1]} columns. "
            f"Give at least the first {len(columns)} of MATPOWER's format."
        )
    table = pd.DataFrame(matrix[:, : len(columns)], range(1, len(matrix) + 1), columns)
    return table.assign(line=case.lines[name])


def _problems(
    path: Path, buses: pd.DataFrame, gens: pd.DataFrame, branches: pd.DataFrame
) -> Iterator[str]:
    ends, known = branches[["from_bus", "to_bus"]], buses.bus.tolist()
    numbered = buses.bus.between(0, _HIGHEST_BUS) & (buses.bus == buses.bus.round())
    regulating = gens.bus.isin(buses.bus[buses.kind.isin([_PV, _REFERENCE])]) & (gens.status > 0)
    checks = [
        (table, ~_is_finite(table), "a value is not a finite number")
        for table in (buses, gens, branches)
    ]
    checks += [
        (buses, ~numbered, f"the bus number is not a whole number up to {_HIGHEST_BUS:,}"),
        (buses, buses.bus.duplicated(keep=False), "the bus number repeats"),
        (buses, ~buses.kind.isin([1, 2, 3, 4]), "the bus type is none of 1 to 4"),
        (buses, buses.vn_kv < 1e-6, "baseKV is not the nominal voltage, above 0"),
        (gens, ~gens.bus.isin(known), "the generator's bus is not in mpc.bus"),
        (gens, regulating & (gens.vm_pu <= 0), "the voltage setpoint is not positive"),
        (branches, ~ends.isin(known).all(axis=1), "an end of the branch is not in mpc.bus"),
        (branches, branches.from_bus == branches.to_bus, "the branch ends where it starts"),
        (branches, branches[["rate_mva", "tap"]].min(axis=1) < 0, "rateA or ratio is negative"),
    ]
    for table, wrong, fault in checks:
        if len(lines := table.line[wrong].unique()):
            yield f"{path}, {_lines(lines)}: {fault}. Correct it."
    if not gens.bus[gens.status > 0].isin(buses.bus[buses.kind == _REFERENCE]).any():
        yield f"{path} has no source. Give a bus the type 3, and a generator in service."


def _lines(numbers: Collection[int]) -> str:
    return f"{plural('line', len(numbers))} {listed(numbers)}"


def _is_finite(table: pd.DataFrame) -> pd.Series:
    bounded = table.drop(columns=_MAY_BE_INFINITE, errors="ignore")
    return table.notna().all(axis=1) & (bounded.abs() < 1e100).all(axis=1)


def _add_buses(net: Net, buses: pd.DataFrame) -> None:
    pp.create_buses(
        net,
        len(buses),
        buses.vn_kv.values,
        buses.index,
        name=buses.name.values,
        in_service=buses.kind.values != _ISOLATED,
    )
    # Files without limits write 0.
    net.bus["min_vm_pu"] = buses.min_vm_pu.where(buses.min_vm_pu > 0)
    net.bus["max_vm_pu"] = buses.max_vm_pu.where(buses.max_vm_pu.between(0, np.inf, "neither"))
    if len(loads := buses.query("p_mw != 0 or q_mvar != 0")):
        pp.create_loads(net, loads.index, loads.p_mw.values, loads.q_mvar.values, index=loads.index)
    if len(shunts := buses.query("g_mw != 0 or b_mvar != 0")):
        _add_shunts(net, shunts.bus.astype(int), -shunts.b_mvar, shunts.g_mw.values)


def _add_shunts(net: Net, buses: pd.Series, q_mvar: pd.Series, p_mw: Array | float = 0.0) -> None:
    # pandapower's default for vn_kv is labelled by bus, and would be aligned with the new rows.
    vn_kv = buses.map(net.bus.vn_kv).values
    pp.create_shunts(net, buses.values, q_mvar.values, p_mw, vn_kv)


def _add_sources(net: Net, buses: pd.DataFrame, gens: pd.DataFrame) -> None:
    """Add a case's generators, as external grids, gens or sgens by the type of their bus.

    A source's Pmax is left out: the feeders give 10 MW there, whatever their load.
    """
    kind = gens.bus.map(buses.kind)
    sources = gens[kind == _REFERENCE].drop_duplicates("bus", keep="last")  # as runpf does
    # pandapower creates external grids only one by one, which takes minutes for thousands.
    pp.create_ext_grid(net, sources.bus.iloc[0])
    net["ext_grid"] = net.ext_grid.loc[[0] * len(sources)].reset_index(drop=True)
    net.ext_grid["bus"] = sources.bus.to_numpy(net.ext_grid.bus.dtype)
    net.ext_grid["vm_pu"] = sources.vm_pu.values
    net.ext_grid["va_degree"] = sources.bus.map(buses.va_degree).values
    if len(held := gens[kind == _PV]):
        vm_pu = held.groupby("bus").vm_pu.transform("last").values
        limits = {name: held[name].values for name in ("min_q_mvar", "max_q_mvar")}
        pp.create_gens(net, held.bus.values, held.p_mw.values, vm_pu, **limits)
    if len(fixed := gens[~kind.isin([_PV, _REFERENCE])]):
        pp.create_sgens(net, fixed.bus.values, fixed.p_mw.values, fixed.q_mvar.values)


def _add_branches(net: Net, branches: pd.DataFrame) -> None:
    branches = branches.assign(
        from_kv=branches.from_bus.map(net.bus.vn_kv),
        to_kv=branches.to_bus.map(net.bus.vn_kv),
        tap=branches.tap.where(branches.tap > 0, 1.0),
        closed=branches.status > 0,
        name=branches.index.astype(str),
    )
    rated = branches.rate_mva.between(0, np.inf, "neither")
    unrated_mva = np.sqrt(3) * branches.from_kv * UNRATED_A / 1e3
    branches["rate_mva"] = branches.rate_mva.where(rated, unrated_mva)
    transforms = branches.eval("from_kv != to_kv or tap != 1 or shift_degree != 0")
    ideal = branches.eval("r_pu == 0 and x_pu == 0") & ~transforms
    if len(lines := branches[~transforms & ~ideal]):
        _add_lines(net, lines)
    if transforms.any():
        _add_trafos(net, branches[transforms])
    if len(couplers := branches[ideal]):  # then the lines need switches too, or could not open
        add_switches(net)
        ends = couplers.from_bus.values, couplers.to_bus.values
        pp.create_switches(net, *ends, "b", couplers.closed.values, index=couplers.index)


def _add_lines(net: Net, lines: pd.DataFrame) -> None:
    base_ohm = lines.from_kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        lines.from_bus.values,
        lines.to_bus.values,
        length_km=1.0,
        r_ohm_per_km=(lines.r_pu * base_ohm).values,
        x_ohm_per_km=(lines.x_pu * base_ohm).values,
        c_nf_per_km=(1e9 * lines.b_pu / base_ohm / (2 * np.pi * net.f_hz)).values,
        max_i_ka=(lines.rate_mva / lines.from_kv / np.sqrt(3)).values,
        name=lines.name.values,
        index=lines.index,
        in_service=lines.closed.values,
    )


def _add_trafos(net: Net, trafos: pd.DataFrame) -> None:
    """Add transformers. MATPOWER has the ratio at the from end, whichever voltage is higher."""
    down = trafos.from_kv >= trafos.to_kv
    tapped_kv, percent = trafos.from_kv * trafos.tap, 100 * trafos.rate_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        trafos.from_bus.where(down, trafos.to_bus).values,
        trafos.to_bus.where(down, trafos.from_bus).values,
        sn_mva=trafos.rate_mva.values,
        vn_hv_kv=tapped_kv.where(down, trafos.to_kv).values,
        vn_lv_kv=trafos.to_kv.where(down, tapped_kv).values,
        vkr_percent=(trafos.r_pu * percent).values,
        vk_percent=np.copysign(np.hypot(trafos.r_pu, trafos.x_pu) * percent, trafos.x_pu).values,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=trafos.shift_degree.where(down, -trafos.shift_degree).values,
        name=trafos.name.values,
        index=trafos.index,
        in_service=trafos.closed.values,
    )
    if len(charged := trafos[trafos.closed & (trafos.b_pu != 0)]):
        half_mvar = -charged.b_pu * net.sn_mva / 2
        _add_shunts(net, charged.from_bus, half_mvar / charged.tap**2)
        _add_shunts(net, charged.to_bus, half_mvar)
