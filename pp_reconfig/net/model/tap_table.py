"""The edges of tap changers at each position, from pandapower's own conversion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.taps import CHANGER, HELD, WINDING, Taps
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.equivalent import part_tap_tables
from pp_reconfig.net.model.convert import NO_TAP_CHANGERS, PerUnitNet, convert
from pp_reconfig.net.options import Options
from pp_reconfig.net.tables import Element, numbers
from pp_reconfig.net.taps.changers import stored_positions
from pp_reconfig.net.taps.controllers import TRANSFORMERS, followed, has_tap_table, read_regulators

INTERVALS = 32
"""The fewest intervals in which a tap range is tabulated, to interpolate to about 1e-9."""
UNBOUNDED_PERCENT = 30.0
"""How far beyond its range a tap changer is tabulated, if its controller may leave the range."""
_SIDES = {
    "trafo": {"hv": (0, 0), "lv": (0, 1)},
    "trafo3w": {"hv": (0, 0), "mv": (1, 1), "lv": (2, 1)},
}
"""By table and side of a transformer: the winding, and the end of that winding's edge."""


def with_taps(
    per_unit: PerUnitNet, net: Net, options: Options, chosen: Sequence[Element] = ()
) -> PerUnitNet:
    """Add the tap changers that are `chosen`, and those whose controllers the sweep follows."""
    controllers = followed(net, options)
    if controllers.empty and not chosen:
        return per_unit
    regulators, places = read_regulators(net, controllers)
    elements = sorted({*chosen, *(element for element, _ in places)})
    if not elements:
        return per_unit
    tap_of = np.array(
        [(table, net[table].index.get_loc(label)) for table, label in elements],
        NO_TAP_CHANGERS.dtype,
    )
    edge_of = {
        (table, row, winding): edge
        for table, row, winding, _, edge in per_unit.origins[
            np.isin(per_unit.origins["table"], TRANSFORMERS)
        ].tolist()
    }
    number_of = {element: number for number, element in enumerate(elements)}
    for regulator, (element, side) in zip(regulators, places, strict=True):
        regulator["changer"] = changer = number_of[element]
        winding, regulator["end"] = _SIDES[element[0]][side]
        regulator["edge"] = edge_of[element[0], tap_of["row"][changer], winding]
    changers = np.zeros(len(elements), CHANGER)
    changers["found"], changers["group"] = _column(net, tap_of, stored_positions), HELD
    for field, column in (("lowest", "tap_min"), ("highest", "tap_max")):
        changers[field] = _column(net, tap_of, partial(numbers, column=column))
    is_unbounded = np.isin(
        np.arange(len(elements)), regulators["changer"][~regulators["is_bounded"]]
    )
    windings, table = _tabulated(
        net, options, tap_of, _positions(net, tap_of, changers, is_unbounded)
    )
    windings["edge"] = [
        edge_of[tap_of["table"][changer], tap_of["row"][changer], winding]
        for changer, winding in windings[["changer", "edge"]].tolist()
    ]
    first, last = np.abs(table["tap"][[windings["row"], windings["row"] + windings["count"] - 1]])
    steps = windings["pitch"] * (windings["count"] - 1)
    rise = np.bincount(windings["changer"], np.log(first / last) / steps)
    changers["step"], changers["raises"] = np.exp(np.abs(rise)), np.where(rise < 0, -1, 1)
    rounds = int(options.get("max_iter", Taps.most_rounds))
    taps = Taps(changers, windings, table, regulators, changers["found"][None].copy(), rounds)
    return per_unit._replace(taps=taps, tap_of=tap_of)


def _column(net: Net, tap_of: Array, read: Callable[[pd.DataFrame], Array]) -> Array:
    """By tap changer, the value that `read` takes from its transformer's table."""
    return np.concatenate(
        [read(net[table])[tap_of["row"][tap_of["table"] == table]] for table in TRANSFORMERS]
    )


def _positions(net: Net, tap_of: Array, changers: Array, is_unbounded: Array) -> list[Array]:
    """By tap changer, the positions at which it is tabulated, including all its whole steps."""
    percent = _column(net, tap_of, partial(numbers, column="tap_step_percent"))
    beyond = np.ceil(
        np.divide(UNBOUNDED_PERCENT, np.abs(percent), 0.0 * is_unbounded, where=is_unbounded)
    )
    low, high = changers["lowest"] - beyond, changers["highest"] + beyond
    parts = 2.0 ** np.ceil(np.log2(INTERVALS * (1 + is_unbounded) / (high - low))).clip(0)
    pitches = np.where(_column(net, tap_of, has_tap_table), 1.0, 1 / parts)
    return [np.arange(a, b + pitch, pitch) for a, b, pitch in zip(low, high, pitches, strict=True)]


def _tabulated(
    net: Net, options: Options, tap_of: Array, positions: list[Array]
) -> tuple[Array, Array]:
    """Tabulate the edges at each tap position, by converting a net with a transformer for each.

    Return the `WINDING` records, in which `edge` is still the winding's number, and the edges.
    """
    work, counts = working_copy(net), np.array([len(each) for each in positions])
    for table in TRANSFORMERS:
        own = np.flatnonzero(tap_of["table"] == table)
        rows = net[table].iloc[np.repeat(tap_of["row"][own], counts[own])].reset_index(drop=True)
        work[table] = rows.assign(tap_pos=np.concatenate([[], *(positions[at] for at in own)]))
    part_tap_tables(work)
    converted, windings = convert(work, options), []
    for table, count in zip(TRANSFORMERS, (1, 3), strict=True):
        row = int(np.argmax(converted.origins["table"] == table))
        for winding in range(count):
            for changer in np.flatnonzero(tap_of["table"] == table):
                first, second = positions[changer][:2]
                windings.append((changer, winding, row, counts[changer], first, second - first))
                row += counts[changer]
    found = np.array(windings, WINDING)
    start = found["row"].min()
    edges = converted.edges[start : (found["row"] + found["count"]).max()].copy()
    found["row"] -= start
    return found, edges
