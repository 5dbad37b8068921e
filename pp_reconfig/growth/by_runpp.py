"""What pandapower finds with grown power, and the limit that binds, in words."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pp_reconfig.flows.readings import read_together
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.growth.power import Growth
from pp_reconfig.growth.ramp import COLLAPSE, NO_LIMIT, Ramp, Reader
from pp_reconfig.growth.swept import SweptGrowth
from pp_reconfig.limits.plants_off import night_limits
from pp_reconfig.net.faults.plants import DayAndNight

BEYOND_COLLAPSE = 1.02
"""If the voltage truly collapses, this factor on the power has no solution at held taps either."""


def ramp_by_runpp(growth: Growth, grid: Grid, *, holds_taps: bool = False) -> Ramp:
    """A `Ramp` that is solved by `runpp`.

    With `holds_taps`, the sweep says where the controllers leave the taps, which is quicker.
    """

    def reader(in_cases: Grid) -> Reader:

        swept = growth.swept(in_cases) if holds_taps and in_cases.has_regulators else None

        return partial(_read, growth, in_cases, swept)

    as_found = reader(grid.untapped) if grid.chooses_taps else None
    return Ramp(grid, reader(grid), as_found, is_slow=True)


def _read(
    growth: Growth,
    grid: Grid,
    swept: SweptGrowth | None,
    states: State,
    questions: Array,
    factors: Array,
) -> Reading:
    """Solve questions at their factors by `runpp`, as a `Reader`.

    `states` is one state, or has a row for each question that there is.
    """
    settings, are_held = [], True
    for question, factor in zip(questions, factors, strict=True):
        mapped = growth.mapped_at(question, factor).tapped(grid.tap_positions)
        held = mapped.without_control()
        state = states if states.ndim == 1 else states[question]
        reading = swept and swept.read(state, np.array([question]), np.array([factor]))
        for column, case in enumerate(grid.cases):
            loads = growth.loads(question, factor, case)
            if reading and np.isfinite(reading.losses_mw[column]):
                settings.append((held, state, loads | held.tap_columns(reading.taps[:, column])))
            else:
                settings.append((mapped, state, loads))
                are_held = False
    return read_together(settings, held if are_held else mapped)


def limits_in_words(growth: Growth, reaches: Array, hunts: Array) -> list[str]:
    """For each `REACH`, the limit that ends it, in words."""
    return [_in_words(growth, *each) for each in zip(reaches, hunts, strict=True)]


def hunting(growth: Growth, states: Array, reaches: Array) -> Array:
    """By question, True if what looks like a voltage collapse is a controller that never rests."""
    hunts = (reaches["limit"] == COLLAPSE) & growth.mapped.grid.has_regulators
    for question in np.flatnonzero(hunts):
        grid, (asked, reach) = growth.mapped.grid, ([question], reaches[[question]])
        grid = growth.profiles.grid(growth.mapped, reach["case"]) if growth.profiles else grid
        ends = growth.swept(grid).read(states[question], np.array(asked), reach["factor"]).taps
        held = growth.swept(grid.unregulated.tapped(ends.T))
        beyond = held.read(states[question], np.array(asked), BEYOND_COLLAPSE * reach["factor"])
        hunts[question] = np.isfinite(beyond.losses_mw[0])
    return hunts


def _in_words(growth: Growth, reach: Any, hunts: bool) -> str:
    if reach["limit"] == NO_LIMIT:
        return "no limit"
    when = growth.profiles.when(reach["case"]) if growth.profiles else ""
    if reach["limit"] == COLLAPSE:
        return f"{'a tap controller that hunts' if hunts else 'voltage collapse'}{when}"
    grid, (kind, table, _, label) = growth.mapped.grid, growth.mapped.names[reach["limit"]]
    if reach["by_rise"]:
        bus = kind.at(f"bus {label}")
        return f"voltage rise of {bus} (at most {kind.quantity(grid.max_rise)}){when}"
    side, word = ("high", "most") if reach["upper"] else ("low", "least")
    is_night = isinstance(growth.profiles, DayAndNight) and reach["case"]
    limits = night_limits(grid) if is_night else grid.limits
    bound = f"at {word} {kind.quantity(kind.shown * limits[side][reach['limit']])}"
    return kind.binding(table, label, bound, is_violated=bool(reach["already_violated"])) + when
