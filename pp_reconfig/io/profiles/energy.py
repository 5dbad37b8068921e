"""From the energy of each interval to power."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.grid.model import Array
from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.net.cases.durations import hours_between

_OR_POWER = "or convert the values to power."


def interval_hours(name: str, labels: pd.Index, stated_h: float) -> Array:
    """The hours over which each row's energy was metered. `stated_h` may be NaN."""
    hours, doubt = hours_between(labels)
    if np.isnan(hours).any():
        raise InputError(
            f"{name} holds energy, but {doubt or 'its labels do not tell how long a row lasts'}. "
            f"Give each row its own time stamp, such as 2026-01-15 08:00, {_OR_POWER}"
        )
    if (usual := np.quantile(hours, 0.5, method="lower")) >= 23:  # days and months differ
        return hours
    usual = stated_h if stated_h < 0.75 * usual else usual
    if (odd := ~np.isclose(hours, usual, rtol=0.02)).any():
        raise InputError(
            f"{name} holds energy for intervals of {60 * usual:g} min, but "
            f"{60 * hours[odd][0]:g} min pass after {labels[odd][0]}, so the power is not known "
            f"there. Add the missing rows, {_OR_POWER}"
        )
    return np.full(len(hours), usual)


def refuse_registers(
    name: str, energies: Iterable[tuple[int, Array]], hours: Array, elements: Elements
) -> None:
    """A meter's running total would pass for the energy of each interval."""
    rising, is_a_day = [], min(hours.sum(), len(hours)) >= 24
    for label, mwh in energies:
        steps = np.diff(mwh)
        against, along = sorted([np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)])
        dropouts = 1 + len(steps) // 1000 if len(steps) > 5 else 0
        is_vast = abs(mwh / hours).max() > 10 * elements.typical[label] and against <= dropouts
        never_turns = is_a_day and not against and not np.allclose(steps, steps[0], atol=0)
        if along > max(1, len(steps) / 4) and (is_vast or never_turns):
            rising.append(label)
    if rising:
        raise InputError(
            f"{name}: the energy of {elements.table} {listed(rising)} moves one way, as a meter's "
            f"running total does. Give the difference of each two readings, {_OR_POWER}"
        )
