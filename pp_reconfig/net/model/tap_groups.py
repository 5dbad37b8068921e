"""Which of the chosen tap changers move together: those of units in parallel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.errors import named, refuse, warn_once
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.tables import Element, numbers
from pp_reconfig.net.taps.changers import has_changer, stored_positions
from pp_reconfig.net.taps.controllers import TRANSFORMERS


def choosing(mapped: MappedNet, chosen: Sequence[Element]) -> MappedNet:
    """Group the `chosen` tap changers, so that each bank of parallel transformers moves together.

    A unit on standby follows its bank. If no unit of the bank runs, it stays.
    """
    if not (chosen and (taps := mapped.grid.taps)):
        return mapped
    units = _units(mapped)
    units["is_chosen"] = units.index.isin(chosen)
    moves = units.bank.isin(units.bank[units.is_chosen & units.runs])
    refuse(_partly_named(units[moves]))
    changers, grouped = taps.changers.copy(), units[moves & units.is_chosen]
    at = [mapped.transformers.index(element) for element in grouped.index]
    changers["group"][at] = pd.factorize(grouped.bank)[0]
    units.loc[grouped.index, "raised"] = grouped.off_neutral * changers["raises"][at]
    for _, bank in units[moves].groupby("bank"):
        if bank.raised.nunique(dropna=False) > 1:
            warn_once(
                f"{named(bank.index)}: in parallel, but their taps stand or move apart, so current "
                "circulates between them. Give them one position, and choose all or none."
            )
    return mapped.on(replace(mapped.grid, taps=replace(taps, changers=changers)))


def _units(mapped: MappedNet) -> pd.DataFrame:
    """The supplied transformers. Those in parallel have the same `bank`."""
    net, origins, tables = mapped.net, mapped.origins, []
    banks, runs = _banks(mapped)
    for table in TRANSFORMERS:
        edges = np.flatnonzero((origins["table"] == table) & (origins["winding"] == 0))
        frame, rows = net[table], origins["row"][edges]
        by_row = {
            "has_changer": has_changer(net, table),
            "tap_pos": stored_positions(frame),
            "off_neutral": stored_positions(frame) - np.nan_to_num(numbers(frame, "tap_neutral")),
        }
        index = pd.MultiIndex.from_product([[table], frame.index[rows]])
        units = pd.DataFrame({name: column[rows] for name, column in by_row.items()}, index)
        tables.append(units.assign(bank=banks[edges], runs=runs[edges], raised=np.nan))
    return pd.concat([units for units in tables if len(units)] or tables[:1])


def _banks(mapped: MappedNet) -> tuple[Array, Array]:
    """By a transformer's first edge: the number of its bank, and whether it can feed anything.

    Transformers are in one bank if no movable switch parts their secondary sides.
    """
    grid, origins = mapped.grid, mapped.origins
    (near, far), is_winding = grid.edges["nodes"].T, np.isin(origins["table"], TRANSFORMERS)
    is_secondary = is_winding & (origins["winding"] > 0)
    joins = ~grid.openable & (is_secondary | ~is_winding)
    parts = components(len(grid.nodes), grid.edges["nodes"][joins])
    is_alone = grid.movable | (near == far)  # which leads to a dead bus
    feeds = (origins["table"] == "trafo") | np.isin(far, near[is_secondary & grid.closable])
    return np.where(is_alone, -1 - np.arange(len(far)), parts[far]), grid.closable & feeds


def _partly_named(units: pd.DataFrame) -> Iterator[str]:
    for _, bank in units[units.has_changer & units.runs].groupby("bank"):
        if not bank.is_chosen.all():
            yield (
                f"{named(bank.index[bank.is_chosen])}: in parallel with "
                f"{named(bank.index[~bank.is_chosen])}, and such units move together. Name all of "
                "them in taps, or none."
            )
