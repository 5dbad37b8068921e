"""The names of pandapower's tables, and how to read their columns."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.internals import Net

Element = tuple[str, int]
"""A table, and an index in it."""

SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
TERMINALS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
}
FAULTABLE = ("line", "trafo", "trafo3w", "bus")
MARKS = FAULTED, ISOLATED = "faulted", "isolated"
"""The columns that keep an element cut off: after a fault, and for planned work."""
UNSUPPLIED = "unsupplied"
"""The column of the buses that faults have left dead, which a repair may resupply."""
RATED = ("line", "trafo", "trafo3w")
PLANTS = ("sgen", "gen", "storage", "asymmetric_sgen")


def marked_elements(net: Net, *marks: str) -> list[Element]:
    """The elements of a checked net that have one of the `marks`: by default, of all `MARKS`."""
    found = (
        (table, label)
        for mark in marks or MARKS
        for table in FAULTABLE
        if mark in net[table]
        for label in net[table].index[net[table][mark].to_numpy(bool)].tolist()
    )
    return list(dict.fromkeys(found))


def set_marks(work: Net, mark: str, elements: Iterable[Element], to: bool = True) -> None:
    for table, label in elements:
        frame = work[table]
        frame[mark] = np.where(frame.index == label, to, numbers(frame, mark) == 1)


def names_of(net: Net, elements: list[Element]) -> list[object]:
    names = {
        table: dict(net[table].get("name", {}).items())
        for table in {table for table, _ in elements}
    }
    return [names[table].get(label) for table, label in elements]


def numbers(frame: pd.DataFrame, column: str) -> Array:
    """A column as floats, with NaN for what is absent or not a number."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    if isinstance((cells := frame[column]).dtype, np.dtype) and cells.dtype.kind in "biuf":
        return cells.to_numpy(float, copy=True)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def bus_columns(table: str) -> tuple[str, ...]:
    return () if table == "bus" else TERMINALS.get(table, ("bus",))


def source_buses(net: Net) -> Array:
    """The in-service buses of external grids, slack generators and grid-forming converters."""
    buses = [
        net[table].bus.to_numpy(np.int64)[net[table].in_service.to_numpy(bool) & slack]
        for table, slack in (
            ("ext_grid", True),
            ("gen", net.gen.slack.to_numpy(bool)),
            ("vsc", net.vsc.control_mode_ac.to_numpy() == "slack"),
        )
    ]
    return np.intersect1d(np.concatenate(buses), net.bus.index[net.bus.in_service.to_numpy(bool)])


def elements_in(rows: pd.DataFrame) -> list[Element]:
    """Of a table with the columns `element` and `index`."""
    return list(zip(rows["element"], rows["index"], strict=True))
