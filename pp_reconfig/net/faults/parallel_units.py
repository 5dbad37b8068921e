"""Lines and transformers of several units in parallel, of which one fails."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_reconfig.grid.model import networks_of
from pp_reconfig.net.copies import Net, Variant, working_copy
from pp_reconfig.net.model.convert import PerUnitNet
from pp_reconfig.net.tables import Element

_IN_UNITS = ("line", "trafo")


def units_of(net: Net, element: Element) -> int:
    table, label = element
    return int(net[table].at[label, "parallel"]) if table in _IN_UNITS else 1


def unit_counts(net: Net) -> Variant:
    return {(table, "parallel"): net[table].parallel.to_numpy() for table in _IN_UNITS}


def without_unit(net: Net, per_unit: PerUnitNet, element: Element) -> tuple[Net, PerUnitNet]:
    (table, label), units, net = element, units_of(net, element), working_copy(net)
    net[table].loc[label, "parallel"] = units - 1
    origins, edges, left = per_unit.origins, per_unit.edges.copy(), (units - 1) / units
    (edge,) = np.flatnonzero(
        (origins["table"] == table) & (origins["row"] == net[table].index.get_loc(label))
    )
    taps: Any = per_unit.taps and replace(per_unit.taps, table=per_unit.taps.table.copy())
    for field, factor in (
        ("z", 1 / left),
        ("rating", 1 / left),
        ("shunt", left),
        ("hanging", left),
    ):
        for network in networks_of(edges)[: 1 if field == "rating" else None]:
            network[field][edge] *= factor
        for winding in taps.windings[taps.windings["edge"] == edge] if taps else ():
            taps.table[field][winding["row"] : winding["row"] + winding["count"]] *= factor
    return net, per_unit._replace(edges=edges, taps=taps)
