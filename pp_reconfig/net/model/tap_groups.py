"""Which of the chosen tap changers move together: those of units in parallel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.errors import UnsupportedError, named, refuse
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.taps.changers import has_changer, stored_positions
from pp_reconfig.net.taps.controllers import TRANSFORMERS, has_tap_table
from pp_reconfig.net.validate import Element, numbers


def choosing(mapped: MappedNet, chosen: Sequence[Element]) -> MappedNet:
    """With a group for each of these tap changers that is supplied."""
    if not (chosen and (taps := mapped.grid.taps)):
        return mapped
    units = _units(mapped)
    units["is_chosen"] = units.index.isin(chosen)
    refuse(_problems(units))
    if mapped.grid.circuit and len(
        tabled := units.index[units.is_chosen & units.tap_table.notna()]
    ):
        raise UnsupportedError(
            f"{named(tabled)}: a tap table changes the fault currents, so its taps cannot be "
            "chosen under a limit on those. Leave it out of taps, or set its tap_dependency_table "
            "to False."
        )
    units, changers = units[units.is_chosen], taps.changers.copy()
    numbers = [mapped.transformers.index(element) for element in units.index]
    changers["group"][numbers] = pd.factorize(units.bank)[0]
    return mapped.on(replace(mapped.grid, taps=replace(taps, changers=changers)))


def _units(mapped: MappedNet) -> pd.DataFrame:
    """The supplied transformers with a tap changer. Those in parallel have the same `bank`."""
    net, origins, banks, rows = mapped.net, mapped.origins, _banks(mapped), []
    for table in TRANSFORMERS:
        frame, edges = (
            net[table],
            np.flatnonzero((origins["table"] == table) & (origins["winding"] == 0)),
        )
        at = origins["row"][edges]
        tap_table = np.where(
            has_tap_table(frame), numbers(frame, "id_characteristic_table"), np.nan
        )
        columns = {
            "bank": banks[edges],
            "tap_pos": stored_positions(frame)[at],
            "tap_table": tap_table[at],
        }
        index = pd.MultiIndex.from_product([[table], frame.index[at]])
        rows.append(pd.DataFrame(columns, index)[has_changer(net, table)[at]])
    return pd.concat([each for each in rows if len(each)] or rows[:1])


def _banks(mapped: MappedNet) -> Array:
    """By edge of a transformer: equal for those whose secondary sides no switch can part."""
    grid, origins = mapped.grid, mapped.origins
    nodes, is_fixed = grid.edges["nodes"], ~grid.openable
    is_primary = np.isin(origins["table"], TRANSFORMERS) & (origins["winding"] == 0)
    parts = components(len(grid.nodes), nodes[is_fixed & ~is_primary])
    return np.where(is_fixed, parts[nodes[:, 1]], -1 - np.arange(len(nodes)))


def _problems(units: pd.DataFrame) -> Iterator[str]:
    for _, bank in units.groupby("bank"):
        if bank.is_chosen.any() and not bank.is_chosen.all():
            yield (
                f"{named(bank.index[bank.is_chosen])}: in parallel with "
                f"{named(bank.index[~bank.is_chosen])}, and such units move together. Name all of "
                "them in taps, or none."
            )
    for _, sharing in units.groupby("tap_table"):
        if sharing.is_chosen.any() and len(sharing.drop_duplicates(["bank", "tap_pos"])) > 1:
            yield (
                f"{named(sharing.index)}: they share a tap table, and pandapower gives them all "
                "one row of it, whatever their positions. Give each its own "
                "id_characteristic_table."
            )
