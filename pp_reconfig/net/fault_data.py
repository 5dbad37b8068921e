"""The net's failure rates, repair and switching times, as a graph of sections."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.outages import FAULT, JOINT, SECTION, TRIPPING, FaultGraph, fault_graph
from pp_reconfig.net.controls import Controls
from pp_reconfig.net.copies import Net
from pp_reconfig.net.isolation import Joints
from pp_reconfig.net.switches import is_breaker
from pp_reconfig.net.validate import Element, complaint, marked_faults, numbers

RATES = {"line": "faults_per_km_year", "trafo": "faults_per_year", "trafo3w": "faults_per_year"}
COLUMNS = (
    *((table, column) for table, rate in RATES.items() for column in (rate, "repair_h")),
    ("switch", "switching_h"),
    ("load", "customers"),
)


class FaultData(NamedTuple):
    graph: FaultGraph
    branches: list[Element]  # by fault
    of_bus: Array  # its section


def fault_data_problems(net: Net) -> Iterator[str]:
    for table, column in COLUMNS:
        frame, name = net[table], f'net.{table}["{column}"]'
        option = f"--fill {table}.{column}=VALUE"
        used, values = _used(net, table), numbers(frame, column)
        if column not in frame:
            remedy = f"Set it with {name} = VALUE, or {option}"
            yield from complaint(net, table, used & (table != "load"), f"no {column}", remedy)
            continue
        blank = frame[column].isna().to_numpy()
        remedy = f"Fill it with {name} = {name}.fillna(VALUE), or {option}"
        yield from complaint(net, table, used & blank, f"{column} is NaN", remedy)
        right = (values >= 0) & (np.isfinite(values) | (table == "switch"))
        fault = f"{column} is negative, or not a finite number"
        remedy = f'Correct it with net.{table}.loc[rows, "{column}"] = VALUE'
        yield from complaint(net, table, used & ~blank & ~right, fault, remedy)


def customers(net: Net) -> Array:
    """By load."""
    return numbers(net.load, "customers") if "customers" in net.load else np.ones(len(net.load))


def read_fault_data(
    net: Net, *, operable: Array | bool = True, controls: Controls | None = None
) -> FaultData:
    """As found or, with the `controls` of a grid, for any of its states."""
    joints = Joints(net)
    number = {("bus", bus): 1 + at for at, bus in enumerate(net.bus.index.tolist())}
    number |= dict.fromkeys(joints.sources, 0)
    for element, _ in joints.rows:
        number.setdefault(element, 1 + len(number))
    pairs = np.array([number[end] for pair in joints.rows for end in pair], int).reshape(-1, 2)
    rows = list(joints.rows.values())
    parts = np.array(list(map(bool, rows)), bool) | (pairs == 0).any(axis=1)
    section_of = components(1 + len(number), pairs[~parts])

    records = _joints(joints, [rows[at] for at in np.flatnonzero(parts)], operable, controls)
    records["sections"] = section_of[pairs[parts]]
    records["opening_h"][(pairs[parts] == 0).any(axis=1)] = TRIPPING
    branches = [element for element in number if element[0] in RATES]
    faults = _faults(net, branches)
    faults["section"] = section_of[np.array([number[branch] for branch in branches], int)]
    of_bus = section_of[list(number.values())[: len(net.bus)]]
    sections = _sections(net, of_bus, section_of.max() + 1, joints=records)
    return FaultData(fault_graph(sections, records, faults), branches, of_bus)


def _used(net: Net, table: str) -> Array:
    if table == "switch" or (table == "line" and net.switch.empty):
        return np.ones(len(net[table]), bool)
    return net[table].in_service.to_numpy(bool)


def _joints(
    joints: Joints, rows: list[list[int]], operable: Array | bool, controls: Controls | None
) -> Array:
    """Of switches in series, the fastest opens the joint, and the slowest open one closes it."""
    net, closed, records = joints.net, joints.closed, np.zeros(len(rows), JOINT)
    hours = np.full(len(closed), np.inf) if net.switch.empty else numbers(net.switch, "switching_h")
    hours = np.where(operable, hours, np.inf)
    if faults := marked_faults(net):
        hours[joints.surrounding(faults) & ~closed] = np.inf
    at = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    row = np.array([row for in_series in rows for row in in_series], int)
    opens = (~closed if controls is None else controls.openers)[row]
    records["closed"], records["opening_h"], records["edge"] = True, np.inf, -1
    records["closed"][at[~closed[row]]] = False
    np.minimum.at(records["opening_h"], at, np.where(is_breaker(net), TRIPPING, hours)[row])
    np.maximum.at(records["closing_h"], at[opens], hours[row[opens]])
    if controls is not None:
        moves = controls.movable[row]
        records["edge"][at[moves]] = controls.edge[row[moves]]
        records["end"][at[moves]] = controls.end[row[moves]]
    return records


def _faults(net: Net, branches: list[Element]) -> Array:
    faults = np.zeros(len(branches), FAULT)
    for table, rate in RATES.items():
        frame, at = net[table], [at for at, (kind, _) in enumerate(branches) if kind == table]
        rows = frame.index.get_indexer([branches[index][1] for index in at])
        km = numbers(frame, "length_km") if table == "line" else 1.0
        faults["per_year"][at] = (numbers(frame, rate) * km)[rows]
        faults["repair_h"][at] = numbers(frame, "repair_h")[rows]
    return faults


def _sections(net: Net, of_bus: Array, count: int, joints: Array) -> Array:
    """With the loads that are supplied."""
    islands = components(count, joints["sections"][joints["closed"]])
    at, load = of_bus[net.bus.index.get_indexer(net.load.bus)], net.load
    served = load.in_service.to_numpy(bool) & (islands[at] == islands[0])
    sections = np.zeros(count, SECTION)
    for field, values in (("customers", customers(net)), ("load_mw", load.p_mw * load.scaling)):
        sections[field] = np.bincount(at[served], np.asarray(values, float)[served], count)
    return sections
