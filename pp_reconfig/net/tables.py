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
RATED = ("line", "trafo", "trafo3w")
PLANTS = ("sgen", "gen", "storage", "asymmetric_sgen")


def marked_faults(net: Net) -> list[Element]:
    """The elements of a checked net whose `faulted` is set."""
    frames = ((table, net[table]) for table in FAULTABLE if "faulted" in net[table])
    return [
        (table, label)
        for table, frame in frames
        for label in frame.index[frame.faulted.to_numpy(bool)].tolist()
    ]


def mark_faults(work: Net, elements: Iterable[Element], *, faulted: bool = True) -> None:
    for table, label in elements:
        frame = work[table]
        frame["faulted"] = np.where(frame.index == label, faulted, numbers(frame, "faulted") == 1)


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
    return pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)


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
