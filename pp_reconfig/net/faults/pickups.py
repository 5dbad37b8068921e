"""The current at which each switch trips: by its column, or by its device in `net.protection`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import protected_switches
from pp_reconfig.net.tables import numbers

_STAGES_KA = {"I_s": 1.0, "I_g": 1.0, "I_gg": 1.0}
"""The attributes of an `OCRelay` at which it starts to trip, and their units in kA."""
_MELTING_KA = {"i_start_a": 1e-3}


def pickups_ka(net: Net) -> Array:
    """By switch, its pickup current; 0 if it has none. The column goes before a device."""
    own = numbers(net.switch, "pickup_ka")
    return np.nan_to_num(np.where(np.isnan(own), device_pickups_ka(net), own))


def device_pickups_ka(net: Net) -> Array:
    """By switch, the lowest stage of its relays, or where its fuse starts to melt; else NaN.

    Every fuse of a standard type has a curve, so it states a limit only in a net that has data
    for minimum fault currents.
    """
    switches = protected_switches(net)
    if switches.empty:
        return np.full(len(net.switch), np.nan)
    has_data = np.isfinite(numbers(net.line, "endtemp_degree")).any()
    has_data |= np.isfinite(numbers(net.ext_grid, "s_sc_min_mva")).any()
    units = _STAGES_KA | (_MELTING_KA if has_data else {})
    devices = net.protection["object"][switches.index]
    stages = pd.DataFrame({name: [getattr(each, name, None) for each in devices] for name in units})
    lowest = np.fmin.reduce([numbers(stages, name) * ka for name, ka in units.items()])
    by_switch = pd.Series(lowest).groupby(switches.to_numpy()).min()
    return by_switch.reindex(net.switch.index).to_numpy(float)
