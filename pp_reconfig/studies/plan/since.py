"""An order is for the net that was studied, so it is refused for one that has moved since."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import elements_in
from pp_reconfig.net.taps.controllers import controlled
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.change import Change
from pp_reconfig.results.since import retapped, switching_since, tapped_since
from pp_reconfig.results.taps import positions_in
from pp_reconfig.studies.plan.ordering import NoSafeOrderError


def refuse_if_moved(net: Net, change: Change, closed: pd.DataFrame, taps: pd.DataFrame) -> None:
    """Refuse a net that is neither as found, nor as in one row of `closed` and of `taps`."""
    change.safe_copy_in(net, "before")  # which first refuses another net, or a new fault
    work, states = valid_copy(net), closed.iloc[::-1].drop_duplicates().iterrows()
    moved = switching_since(net, [change.switches.before, *(state for _, state in states)])
    if not moved and change.taps is not None:
        now = work[change.table][change.switches.column][closed.columns].to_numpy()
        fits = (np.vstack([change.switches.before, closed]) == now).all(axis=1)
        known = np.vstack([change.taps.before, taps])[fits]
        moved = tapped_since(net, change.taps.assign(before=known[0]), known)
    if moved := moved or _held_taps_moved(work, change):
        raise NoSafeOrderError(f"{moved}.")


def _held_taps_moved(net: Net, change: Change) -> str:
    """In words, the taps that have moved, though neither the study nor a controller moves them."""
    free = controlled(net, change.options)
    free += [] if change.taps is None else elements_in(change.taps)
    held = {
        unit: at
        for unit, at in change.studied.taps
        if unit not in free and unit[1] in net[unit[0]].index
    }
    is_same = np.isclose(positions_in(net, list(held)), list(held.values()), equal_nan=True)
    return retapped([unit for unit, stays in zip(held, is_same, strict=True) if not stays])
