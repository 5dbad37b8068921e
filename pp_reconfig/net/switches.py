"""What may move: switches, or in a net without any, lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from numbers import Real

import networkx as nx
import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import TERMINALS, Element, numbers, source_buses
from pp_reconfig.net.validate import optional_amount_problems

Labels = Iterable[int] | None

HIGH_VOLTAGE_KV = 60.0
BREAKERS = re.compile(
    r"^\s*((m|mc|a|v)?cb|breaker)|circuit.?breaker|reclos|relay|fuse|sicherung|leistungsschalter",
    re.IGNORECASE,
)
"""The `type` of a switch that trips, such as pandapower's "CB_DTOC"."""
FUSE_OHM = 1e-4
"""The `z_ohm` that pandapower's fuses give their switches, which stands for no impedance."""


def decision(net: Net) -> tuple[str, str]:
    """The table and column that a reconfiguration changes."""
    return ("line", "in_service") if net.switch.empty else ("switch", "closed")


def is_ideal(net: Net) -> Array:
    """By switch, whether it fuses two buses."""
    return (net.switch.et.to_numpy() == "b") & (net.switch.z_ohm.to_numpy() <= 0)


def is_breaker(net: Net) -> Array:
    """By row of the decision table, whether it can break a fault's current."""
    if net.switch.empty:
        return np.zeros(len(net.line), bool)
    kinds = net.switch.get("type", [None] * len(net.switch))
    by_type = np.array([bool(BREAKERS.search(str(kind))) for kind in kinds])
    return by_type | net.switch.index.isin(protected_switches(net).tolist())


def protected_switches(net: Net) -> pd.Series:
    """By relay or fuse in service in `net.protection`, the index of its switch."""
    devices = net.get("protection")
    if not isinstance(devices, pd.DataFrame) or "object" not in devices:
        return pd.Series(dtype=object)
    in_service = numbers(devices, "in_service") != 0
    return devices["object"][in_service].map(lambda device: getattr(device, "switch_index", None))


def as_labels(given: object) -> list[int] | None:
    """Read indices into a list, iterating only once. A single index counts as a list."""
    if given is None:
        return None
    return list(given) if isinstance(given, Iterable) else [given]  # type: ignore[list-item]


def label_problems(net: Net, table: str, argument: str, labels: list[int] | None) -> Iterator[str]:
    if any(isinstance(label, bool | np.bool_) for label in labels or ()):
        yield f"{argument} takes indices, not a mask. Pass net.{table}.index[mask]."
    elif others := [label for label in labels or () if not isinstance(label, Real)]:
        given = listed(map(repr, others))
        yield f"{argument} names {given}, which is no number. Pass indices of net.{table}."
    elif absent := [label for label in labels or () if label not in net[table].index]:
        yield f"{argument} names {listed(absent)}, not in net.{table}. Pass indices of that table."


class NamedElements:
    """What a study's arguments `lines`, `trafos` and `buses` name. They may have a prefix."""

    def __init__(self, prefix: str, lines: Labels, trafos: Labels, buses: Labels) -> None:
        given = {("line", "lines"): lines, ("trafo", "trafos"): trafos, ("bus", "buses"): buses}
        self._given = [
            (table, prefix + name, as_labels(labels) or [])
            for (table, name), labels in given.items()
        ]
        self.arguments = listed(argument for _, argument, _ in self._given)

    def problems(self, net: Net) -> Iterator[str]:
        return (problem for each in self._given for problem in label_problems(net, *each))

    @property
    def elements(self) -> list[Element]:
        named = ((table, int(label)) for table, _, labels in self._given for label in labels)
        return list(dict.fromkeys(named))


def movable(net: Net, switchable: list[int] | None, locked: list[int] | None) -> Array:
    """Which rows of the decision table may change."""
    table = net[decision(net)[0]]
    chosen = _movable_by_default(net) if switchable is None else table.index.isin(switchable)
    return chosen & ~table.index.isin(locked or [])


def operable(net: Net, switchable: list[int] | None, locked: list[int] | None) -> Array:
    """Which rows may open to isolate a fault: by default, transformer switches too."""
    every = net[decision(net)[0]].index.tolist()
    return movable(net, every if switchable is None else switchable, locked)


def _movable_by_default(net: Net) -> Array:
    buses = net.line.from_bus if net.switch.empty else net.switch.bus
    low = net.bus.vn_kv.to_numpy()[net.bus.index.get_indexer(buses)] <= HIGH_VOLTAGE_KV
    chosen = low if low.any() else ~low
    if net.switch.empty:
        return chosen
    return chosen & net.switch.et.isin(["l", "b"]).to_numpy() & ~_paralleling(net)


def _paralleling(net: Net) -> Array:
    """The closed bus-bus switches on a loop of such switches and transformers."""
    switch = net.switch
    couplers = np.flatnonzero((switch.et.to_numpy() == "b") & switch.closed.to_numpy())
    found = np.zeros(len(switch), bool)
    if not len(couplers) or len(net.trafo) + len(net.trafo3w) < 2:
        return found
    busbars = nx.Graph()
    for column in ("bus", "element"):
        buses = switch[column].to_numpy()[couplers].tolist()
        busbars.add_edges_from(
            (("switch", row), bus) for row, bus in zip(couplers, buses, strict=True)
        )
    windings = list(_connected_windings(net))
    whole: list[tuple[object, int]] = [(unit, bus) for unit, bus, _ in windings]
    whole += [("upstream", bus) for bus in source_buses(net).tolist()]
    # Lines may join the high-voltage sides, so take those as one node too.
    from_above = [(unit, "upstream" if high else bus) for unit, bus, high in windings]
    for edges in (whole, from_above):
        for block in nx.biconnected_components(nx.compose(busbars, nx.Graph(edges))):
            parts = [node for node in block if isinstance(node, tuple)]
            if sum(table != "switch" for table, _ in parts) > 1:
                found[[row for table, row in parts if table == "switch"]] = True
    return found


def _connected_windings(net: Net) -> Iterator[tuple[tuple[str, int], int, bool]]:
    opened = net.switch[~net.switch.closed]
    cut = set(zip(opened.et, opened.element, opened.bus, strict=True))
    for kind, table in (("t", "trafo"), ("t3", "trafo3w")):
        for column in TERMINALS[table]:
            for label, bus in net[table][column][net[table].in_service].items():
                if (kind, label, bus) not in cut:
                    yield (table, label), bus, column == "hv_bus"


def operation_prices(net: Net, default: float) -> Array:
    """By row of the decision table, the price of operating it: `operation_cost`, or `default`."""
    own = numbers(net[decision(net)[0]], "operation_cost")
    return np.where(np.isnan(own), default, own)


def price_problems(net: Net) -> Iterator[str]:
    table = decision(net)[0]
    remedy = "Give a price of 0 or more, or NaN for per_operation"
    yield from optional_amount_problems(net, table, "operation_cost", remedy)
