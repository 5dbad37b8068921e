"""A report as GeoJSON: the buses, branches and switches, with their figures in each state."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.tables import RATED, SWITCHED, TERMINALS
from pp_reconfig.plotting.layout import coordinates
from pp_reconfig.report.page import Page
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.report.views import states_in


def write_geojson(page: Page, about: list[tuple[str, str]], path: Path) -> None:
    subject, states = page.subject, states_in(page.views)
    names = [*page.state_names, *(state.title for state in states[len(page.state_names) :])]
    points = {bus: xy[0] for bus, xy in coordinates(subject.net.bus).items()}
    features = []
    for table in ("bus", *RATED, "switch"):
        frame = subject.net[table]
        columns = {
            "element": table,
            "index": frame.index,
            "name": subject.names(table, frame.index),
        }
        columns |= _fixed(states[0].net, table)
        for name, state in zip(names, states, strict=False):
            columns |= {f"{key}_{name}": cells for key, cells in _solved(state, table).items()}
        for key, values in page.by_element.items():
            columns[key] = [values.get((table, label)) for label in frame.index]
        rows = pd.DataFrame(columns, frame.index).replace([np.inf, -np.inf], np.nan)
        rows = rows.astype(object).where(rows.notna(), None).to_dict("records")
        features += [
            {"type": "Feature", "geometry": geometry, "properties": row}
            for geometry, row in zip(_geometries(subject, table, points), rows, strict=True)
        ]
    _warn_of_coordinates(subject, points)
    collection = {"type": "FeatureCollection", "about": about, "features": features}
    path.write_text(json.dumps(collection, allow_nan=False), "utf-8")


def _fixed(net: Net, table: str) -> dict[str, Any]:
    frame = net[table]
    if table == "bus":
        return {"vn_kv": frame.vn_kv, "load_mw": demand_mw(net)}
    if table == "switch":
        return {"bus": frame.bus, "at_element": frame.et.map(SWITCHED), "at_index": frame.element}
    return {column: frame[column] for column in TERMINALS[table]}


def _solved(state: SolvedState, table: str) -> dict[str, Any]:
    """The columns of a table's figures in one state."""
    labels, columns = state.net[table].index, {}
    if table == "bus":
        columns = {"vm_pu": state.vm_pu}
        if state.subject.is_unbalanced:
            columns |= {f"vm_{phase}_pu": vm_pu for phase, vm_pu in state.by_phase.items()}
            columns["unbalance_percent"] = state.result("bus", "unbalance_percent")
        if (currents := state.figures.min_ikss_ka) is not None:
            columns["min_ikss_ka"] = currents
    elif table in RATED and len(labels):
        columns = {"loading_percent": state.loading_percent[table], "i_ka": state.i_ka[table]}
    if table == state.subject.table:
        columns["closed"] = state.closed
    elif table == "line":
        opened = state.net.switch[~state.closed & (state.net.switch.et == "l")]
        columns["closed"] = state.net.line.in_service & ~labels.isin(opened.element)
    return columns | {"violated": [(table, label) in state.violated for label in labels]}


def _geometries(subject: Subject, table: str, points: dict[int, Array]) -> Iterator[Any]:
    """Yield by row its geometry, or None. A switch or transformer is at its first bus."""
    frame, routes = subject.net[table], coordinates(subject.net.line) if table == "line" else {}
    ends = frame.index.to_frame() if table == "bus" else frame[list(TERMINALS.get(table, ["bus"]))]
    for label, *buses in ends.itertuples():
        known = [points[bus].tolist() for bus in buses if bus in points]
        if table != "line":
            yield {"type": "Point", "coordinates": known[0]} if known else None
        else:
            route = routes[label].tolist() if len(routes.get(label, ())) > 1 else known
            yield {"type": "LineString", "coordinates": route} if len(route) > 1 else None


def _warn_of_coordinates(subject: Subject, points: dict[int, Array]) -> None:
    if len(absent := subject.net.bus.index.difference(list(points))):
        warn(
            f"net.bus {listed(absent)}: no coordinates in the column geo, so the GeoJSON has their "
            "figures without a place. Give each a point."
        )
    if points and (np.abs(list(points.values())) > (180, 90)).any():
        warn("net.bus.geo is not in longitude and latitude. In the GIS, set the layer's own CRS.")
