"""What a search over load cases cannot see, and its answer is checked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, named
from pp_reconfig.flows.solution import GridSolution
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.plants_off import night_limits
from pp_reconfig.limits.voltage import USUAL_PU, VoltageBand
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.tables import numbers
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.solver.cases import in_chunks

Uses = Sequence[tuple[State, MappedNet, Array]]
"""Each state of an answer, the net at its taps, and the load cases that it is held in."""


def tighter_band(
    found: MappedNet, profiles: Profiles, band: pd.DataFrame, uses: Uses
) -> pd.DataFrame | None:
    """The default `band`, but the usual one for each bus that leaves it in a case, or gets worse.

    The default gives a bus its worst case as found, which must not pass in its other cases. None
    if no bus does so.
    """
    signs, tighter = np.array([-1, 1]), band.copy()
    if not (is_wider := band.to_numpy() * signs > signs * USUAL_PU).any():
        return None
    for readings in _readings(found, profiles, uses):
        before, after = (
            GridSolution(found, reading).by_phase("bus", "vm_pu") for reading in readings
        )
        for at, (sign, usual) in enumerate(zip(signs, USUAL_PU, strict=True)):
            was = np.fmax.reduce(sign * before)
            allowed = np.where(was > sign * usual, was + VoltageBand.slight, sign * usual)
            is_worse = (np.fmax.reduce(sign * after) > allowed + 1e-8) & np.isfinite(was)
            tighter.iloc[is_worse.any(axis=1) & is_wider[:, at], at] = usual
    return None if tighter.equals(band) else tighter


def refuse_leaning(found: MappedNet, profiles: Profiles, uses: Uses) -> None:
    """Refuse an answer that needs a plant of which the profiles do not say when it runs."""
    plants = Plants(with_profiled_running(found.net, profiles), found.options, None)
    if not plants.may_trip.any():
        return
    night = replace(found.grid, limits=night_limits(found.grid))
    at_night = [
        (state, plants.switched_off(mapped, plants.may_trip), cases)
        for state, mapped, cases in uses
    ]
    worst = np.zeros((2, len(night.limits)))
    for readings in _readings(plants.switched_off(found, plants.may_trip), profiles, at_night):
        worst = np.fmax(worst, [reading.excess(night).max(axis=1) for reading in readings])
    if (worst[1] > worst[0] + night.limits["slight"] * (worst[0] > 0)).any():
        raise InputError(
            f"{named(plants.tripped(plants.may_trip))}: the best answer meets its limits only "
            "while this feeds in, and profiles does not say when that is. Give it a profile, or "
            "set its column rides_through to True if it always does."
        )


def with_profiled_running(net: Net, profiles: Profiles) -> Net:
    """A copy in which the plants that have a profile ride through, since it says when they run."""
    net = working_copy(net)
    for (table, column), frame in profiles.tables.items():
        if column.startswith(("p_", "scaling")):
            is_told = net[table].index.isin(frame.columns)
            net[table]["rides_through"] = is_told | (numbers(net[table], "rides_through") == 1)
    return net


def _readings(found: MappedNet, profiles: Profiles, uses: Uses) -> Iterator[list[Reading]]:
    """Yield the readings as found and in the answer, for some of the load cases at a time."""
    as_found = found.grid.found, found.on(found.grid.untapped.locked_in(found.grid.found))
    for state, mapped, every in uses:
        for cases in in_chunks(every, found.grid):
            yield [
                SweepEvaluator(profiles.grid(net, cases), DEFAULT).read(at)
                for at, net in (as_found, (state, mapped))
            ]
