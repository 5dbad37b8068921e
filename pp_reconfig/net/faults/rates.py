"""The net's failure rates, repair and switching times, as a graph of sections."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import refuse
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array, FaultGraph, State
from pp_reconfig.grid.outages import FAULT, JOINT, SECTION, exposure, fault_graph
from pp_reconfig.net.columns import data_problems, may_serve
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import CONSUMERS, demand_mw, sum_by_bus
from pp_reconfig.net.faults.isolation import Joints
from pp_reconfig.net.faults.parallel_units import units_of
from pp_reconfig.net.model.controls import Controls
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision, is_breaker
from pp_reconfig.net.tables import FAULTED, Element, marked_elements, numbers, set_marks
from pp_reconfig.net.validate import optional_amount_problems

RATES = {"line": "faults_per_km_year", "trafo": "faults_per_year", "trafo3w": "faults_per_year"}
COLUMNS = (
    *((table, column) for table, rate in RATES.items() for column in (rate, "repair_h")),
    ("switch", "switching_h"),
    ("load", "customers"),
)
_AS_FOUND = np.zeros(0, np.int8)


class FaultData(NamedTuple):
    graph: FaultGraph
    branches: list[Element]  # by fault
    of_bus: Array  # its section
    per_year: Array  # by fault, also of parallel units, whose faults interrupt nobody


class StateOutages:
    """The reliability indices of a net, or of any state of its grid, for the customers supplied."""

    def __init__(self, net: Net, controls: Controls | None = None) -> None:
        refuse(fault_data_problems(net))
        self._data = read_fault_data(net, controls=controls)
        self._at_stake = np.array([customers(net), demand_mw(net)])

    @classmethod
    def of(cls, mapped: MappedNet, faults: Iterable[Element]) -> StateOutages:
        set_marks(net := mapped.switched(mapped.grid.found), FAULTED, faults)
        return cls(net, mapped.controls)

    def indices(
        self, state: State = _AS_FOUND, buses: Array | bool = True
    ) -> tuple[float, float, float]:
        """SAIFI, SAIDI and the energy not supplied in a state, for the customers at `buses`."""
        by_bus = exposure(self._data.graph, state)[self._data.of_bus]
        is_live = np.isfinite(by_bus[:, 0]) & buses
        (interruptions, hours), (_, mwh) = (self._at_stake[:, is_live] @ by_bus[is_live]).tolist()
        count = float(self._at_stake[0, is_live].sum()) or np.nan
        return interruptions / count, hours / count, mwh


def fault_data_problems(net: Net) -> Iterator[str]:
    for table, column in COLUMNS:
        if table != "load" or column in net.load:
            values, wrong = numbers(net[table], column), "negative, or not a finite number"
            right = (values >= 0) & (np.isfinite(values) | (table == "switch"))
            yield from data_problems(net, table, column, may_serve(net, table), right, wrong)
    for table in CONSUMERS[1:]:
        yield from optional_amount_problems(net, table, "customers", "Give a count, or NaN")


def has_fault_data(net: Net) -> bool:
    return next(fault_data_problems(net), None) is None


def customers(net: Net) -> Array:
    """By bus, the number of customers.

    Without a column that counts them, each load is one customer, also an asymmetric one; in a net
    without any load, each other consumer is.
    """
    counts = {}
    for table in CONSUMERS:
        default = table.endswith("load") or not net.load.in_service.any()
        counts[table] = np.nan_to_num(numbers(net[table], "customers"), nan=float(default))
    return sum_by_bus(net, counts)


def read_fault_data(
    net: Net, *, operable: Array | bool = True, controls: Controls | None = None
) -> FaultData:
    """Read a net's fault graph: as found or, given a grid's `controls`, for any of its states."""
    joints = Joints(net)
    number = {("bus", bus): 1 + at for at, bus in enumerate(net.bus.index.tolist())}
    number |= dict.fromkeys(joints.upstream, 0)
    for element, _ in joints.rows:
        number.setdefault(element, 1 + len(number))
    pairs = np.array([number[end] for pair in joints.rows for end in pair], int).reshape(-1, 2)
    rows = list(joints.rows.values())
    parts = np.array(list(map(bool, rows)), bool) | (pairs == 0).any(axis=1)
    section_of = components(1 + len(number), pairs[~parts])

    parting, heads = [rows[at] for at in np.flatnonzero(parts)], (pairs[parts] == 0).any(axis=1)
    records = _joints(joints, parting, heads, switching_h(joints, operable), controls)
    records["sections"] = section_of[pairs[parts]]
    branches = [element for element in number if element[0] in RATES]
    faults, units = _faults(net, branches), np.array([units_of(net, branch) for branch in branches])
    per_year = faults["per_year"] * units
    faults["per_year"] *= units == 1
    faults["section"] = section_of[np.array([number[branch] for branch in branches], int)]
    of_bus = section_of[list(number.values())[: len(net.bus)]]
    sections = _sections(net, of_bus, section_of.max() + 1, joints=records)
    return FaultData(fault_graph(sections, records, faults), branches, of_bus, per_year)


def fault_places(net: Net) -> tuple[list[list[Element]], list[list[Element]]]:
    """By joint and by fault of a net's fault graph, the elements that it stands for."""
    joints, labels = Joints(net), net[decision(net)[0]].index
    of_joints = [
        [element, *(("switch", label) for label in labels[rows].tolist())]
        for (element, bus), rows in joints.rows.items()
        if rows or element in joints.upstream or bus in joints.upstream
    ]
    return of_joints, [[branch] for branch in read_fault_data(net).branches]


def switching_h(joints: Joints, operable: Array | bool) -> Array:
    """By row of the decision table, its switching time. Infinite if it may not be operated."""
    net, closed = joints.net, joints.closed
    hours = np.full(len(closed), np.inf) if net.switch.empty else numbers(net.switch, "switching_h")
    hours = np.where(operable, hours, np.inf)
    if faults := marked_elements(net):
        hours[joints.surrounding(faults) & ~closed] = np.inf
    return hours


def _joints(
    joints: Joints, rows: list[list[int]], heads: Array, hours: Array, controls: Controls | None
) -> Array:
    """Make the `JOINT` records, from the switches in series (`rows`) at each joint.

    The fastest switch opens a joint, and the slowest open one closes it. The `heads`, at a source's
    bus, always trip. Without a switch, they take no time.
    """
    closed, records = joints.closed, np.zeros(len(rows), JOINT)
    at = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    row = np.array([row for in_series in rows for row in in_series], int)
    opens = (~closed if controls is None else controls.openers)[row]
    records["closed"], records["opening_h"], records["edge"] = True, np.inf, -1
    records["closed"][at[~closed[row]]] = False
    np.minimum.at(records["opening_h"], at, hours[row])
    records["opening_h"][np.bincount(at, minlength=len(rows)) == 0] = 0.0
    breaks = is_breaker(joints.net)[row]
    records["trips"], records["reclosing_h"] = heads, records["opening_h"]
    records["trips"][at[breaks]] = True
    np.maximum.at(records["reclosing_h"], at[breaks], hours[row[breaks]])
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
    """Make the `SECTION` records, with the customers and the load that are supplied."""
    islands = components(count, joints["sections"][joints["closed"]])
    served, sections = islands[of_bus] == islands[0], np.zeros(count, SECTION)
    for field, by_bus in (("customers", customers(net)), ("load_mw", demand_mw(net))):
        sections[field] = np.bincount(of_bus[served], by_bus[served], count)
    return sections
