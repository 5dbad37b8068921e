"""The taps of a result, as a table and in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.taps import HELD, Taps
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.tables import Element, elements_in, names_of, numbers
from pp_reconfig.net.taps.changers import stored_positions
from pp_reconfig.net.taps.controllers import TRANSFORMERS

COLUMNS = ["element", "index", "name", "before", "after"]
MOST_NAMED = 6


def tap_table(found: Net, answer: Net, transformers: Sequence[Element]) -> pd.DataFrame:
    """A row for each, with its position in both nets."""
    if not transformers:
        return no_taps()
    names = names_of(found, list(transformers))
    before, after = (positions_in(net, transformers) for net in (found, answer))
    rows = zip(*zip(*transformers, strict=True), names, before, after, strict=True)
    return pd.DataFrame(rows, columns=COLUMNS)


def chosen_taps(mapped: MappedNet, taps: Taps | None, answer: Net) -> pd.DataFrame | None:
    """The `tap_table` of the groups, with each `group`, and whether `tap_pos` was `unset`."""
    if not (taps and taps.groups):
        return None
    table = tap_table(mapped.net, answer, mapped.transformers).assign(group=taps.changers["group"])
    columns = {(table, "tap_pos"): numbers(mapped.net[table], "tap_pos") for table in TRANSFORMERS}
    table["unset"] = np.isnan(mapped.tap_positions(columns)[0])
    return table[table.group != HELD].reset_index(drop=True)


def no_taps() -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS)


def tap_columns(transformers: Sequence[Element]) -> pd.MultiIndex:
    """Of a table with a row a step."""
    return pd.MultiIndex.from_tuples(transformers, names=COLUMNS[:2])


def moved(taps: pd.DataFrame) -> pd.DataFrame:
    return taps[(taps.before - taps.after).abs() > 0]


def position_in_words(position: float) -> str:
    return "unset" if np.isnan(position) else f"{round(position, 2) + 0:g}"


def range_in_words(lowest: float, highest: float) -> str:
    return " to ".join(dict.fromkeys(map(position_in_words, (lowest, highest))))


def taps_in_words(
    taps: pd.DataFrame, chosen: pd.DataFrame | None, most: int | None = MOST_NAMED
) -> str:
    """Those that are not `chosen` move by their controllers."""
    own = set() if chosen is None else set(elements_in(chosen))
    moves = [
        f"{table} {label} from {position_in_words(before)} to {position_in_words(after)}"
        + (" by its controller" if own and (table, label) not in own else "")
        for table, label, _, before, after in moved(taps)[COLUMNS].itertuples(index=False)
    ]
    how = "" if own else ", by their controllers"
    return listed(moves, most or len(moves)) + how if moves else "none moves"


def positions_in(net: Net, transformers: Sequence[Element]) -> Array:
    columns = {
        table: stored_positions(net[table]) for table in {table for table, _ in transformers}
    }
    return np.array(
        [columns[table][net[table].index.get_loc(label)] for table, label in transformers]
    )
