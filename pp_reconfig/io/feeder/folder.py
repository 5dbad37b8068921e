"""From the two tables to a net."""

from __future__ import annotations

from pathlib import Path

import pandapower as pp
import pandas as pd

from pp_reconfig.errors import InputError, plural, refuse
from pp_reconfig.io.feeder.cells import Cells
from pp_reconfig.io.feeder.columns import read_table
from pp_reconfig.io.feeder.headings import BRANCHES, BUSES
from pp_reconfig.net.copies import Net

UNRATED_A = 99_000.0
_ENDS = ("from_bus", "to_bus")
_OF_BUSES = ("bus", "vn_kv", "p_kw", "q_kvar", "source")
_OF_BRANCHES = (*_ENDS, "r_ohm|r_ohm_per_km", "x_ohm|x_ohm_per_km", "closed|open")


def read_folder(folder: Path) -> Net:
    """The net of `buses.csv` and `branches.csv`."""
    bus_table = read_table(_find(folder, "buses.csv"), BUSES, _OF_BUSES, "q_cap_kvar")
    branch_table = read_table(_find(folder, "branches.csv"), BRANCHES, _OF_BRANCHES, "max_i_a")
    bus_labels = bus_table.labels("bus")
    buses = _buses(bus_table).set_axis(bus_labels)
    refuse(bus_table.problems)
    branches = _branches(branch_table, bus_labels, buses.vn_kv)
    refuse(branch_table.problems)
    return build_net(folder.resolve().name, buses, branches)


def build_net(name: str, buses: pd.DataFrame, branches: pd.DataFrame) -> Net:
    """Make a net of a feeder's tables, in which each branch gets a switch with its index.

    A branch without impedance is only that switch.
    """
    net = pp.create_empty_network(name=name)
    pp.create_buses(net, len(buses), buses.vn_kv.values, buses.index, name=buses.name.values)
    for bus in buses.index[buses.source]:
        pp.create_ext_grid(net, bus)
    q_kvar = buses.q_kvar - buses.q_cap_kvar
    # A number as a name would read as another load's index in a profile.
    names = None if buses.name.str.isdigit().any() else buses.name.values
    pp.create_loads(net, buses.index, buses.p_kw.values / 1e3, q_kvar.values / 1e3, name=names)
    ideal = (branches.r_ohm == 0) & (branches.x_ohm == 0)
    lines = branches[~ideal]
    if len(lines):
        pp.create_lines_from_parameters(
            net,
            lines.from_bus.values,
            lines.to_bus.values,
            length_km=1.0,
            r_ohm_per_km=lines.r_ohm.values,
            x_ohm_per_km=lines.x_ohm.values,
            c_nf_per_km=0.0,
            max_i_ka=lines.max_i_a.values / 1e3,
            name=lines.name.values,
            index=lines.index,
        )
    pp.create_switches(
        net,
        branches.from_bus.values,
        branches.to_bus.where(ideal, branches.index).values,
        et=ideal.map({True: "b", False: "l"}).tolist(),
        closed=branches.closed.values,
        name=branches.name.values,
        index=branches.index,
    )
    return net


def _find(folder: Path, name: str) -> Path:
    found = sorted(path for path in folder.iterdir() if path.name.strip().lower() == name)
    if len(found) != 1:
        raise InputError(
            f"{folder} has {len(found) or 'no'} {plural('file', len(found))} named {name}. "
            "A feeder's folder holds one buses.csv and one branches.csv."
        )
    return found[0]


def _buses(table: Cells) -> pd.DataFrame:
    buses = table.numbers(["vn_kv", "p_kw", "q_kvar"], {"q_cap_kvar": 0.0})
    buses["source"] = table.flags("source", blank_is_no=True)
    table.complain("vn_kv", buses.vn_kv <= 0, "is not positive. Give the nominal voltage")
    if not buses.source.any():
        table.problems.append(f"{table.path}: no row is a source. Set source to 1 at a substation.")
    return buses.assign(name=table.texts.bus)


def _branches(table: Cells, bus_labels: pd.Series, vn_kv: pd.Series) -> pd.DataFrame:
    if "branch" not in table.headings:
        table.texts["branch"] = [str(number) for number in range(1, len(table.texts) + 1)]
    branches = _impedances(table)
    if "closed" in table.headings:
        branches["closed"] = table.flags("closed", blank_is_no=False)
    else:
        branches["closed"] = ~table.flags("open", blank_is_no=True)
    for end in _ENDS:
        branches[end] = table.keys(end).map(bus_labels)
        table.complain(end, branches[end].isna(), "is not in buses.csv. Add it, or correct it")
    step = (branches.from_bus.map(vn_kv) - branches.to_bus.map(vn_kv)).abs() > 1e-9
    table.complain("branch", step, "joins two values of vn_kv. For transformers, use JSON or Excel")
    table.complain("branch", branches.from_bus == branches.to_bus, "ends where it starts. Mend it")
    return branches.assign(name=table.texts.branch).set_axis(table.labels("branch"))


def _impedances(table: Cells) -> pd.DataFrame:
    """Read the branches' `r_ohm`, `x_ohm` and rating, also from values for each km."""
    given = [name if name in table.headings else f"{name}_per_km" for name in ("r_ohm", "x_ohm")]
    per_km = [name for name in given if name.endswith("_per_km")]
    if per_km and "length_km" not in table.headings:
        raise InputError(
            f"{table.path}: {table.headings[per_km[0]]!r} is for each unit of length. "
            "Add a column of lengths with its unit, such as length_km."
        )
    length = ["length_km"] if per_km else []
    values = table.numbers([*given, *length], {"max_i_a": UNRATED_A})
    for name in (given[0], *length, "max_i_a"):
        table.complain(name, values[name] < 0, "is negative. Correct it")
    for name in per_km:
        values[name.removesuffix("_per_km")] = values[name] * values.length_km
    return values
