"""The headroom of an answer, before and after, as `runpp` finds it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.growth.by_runpp import hunting, limits_in_words, ramp_by_runpp
from pp_reconfig.growth.power import Scaled
from pp_reconfig.net.faults.plants import WITH_PLANTS_OFF
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.solver.solve import Answer

_NOUNS = {"sgen": "generation", "load": "load"}


def headroom_of(answer: Answer, growth: Scaled) -> tuple[Array, dict[str, str]]:
    """The headroom factors as found and in the answer, and their rows in the summary."""
    task, power_flow = answer.solver.task, answer.solver.power_flow
    grid, both = task.grid, ((task.mapped, task.grid.found), (answer.mapped, answer.state))
    if task.cases:
        binding = np.unique([task.cases.worst(task.cases.survey(power_flow, *of)) for of in both])
        grid = task.cases.profiles.grid(task.mapped, binding)
    factors, words = _limits(growth, grid, both, holds_taps=power_flow.is_fast)
    if night := growth.with_plants_off:
        at_night, causes = _limits(night, night.mapped.grid, both, holds_taps=power_flow.is_fast)
        words = np.where(at_night < factors, np.char.add(causes, WITH_PLANTS_OFF), words).tolist()
        factors = np.minimum(factors, at_night)
    rows = {"Headroom": f"factor {factors[0]:,.5g} -> {factors[1]:,.5g}"}
    if factors[1] < 1:
        rows["Headroom"] += "; today's power is too much"
    for table, noun in _NOUNS.items():
        if today := growth.power_mw(table):
            before, after = today * factors
            now = "today's peak" if task.cases else "today"
            rows[f"  {noun}"] = f"{before:,.3f} MW -> {after:,.3f} MW ({now} {today:,.3f} MW)"
    before, after = words
    return factors, rows | {"Limited by": after if before == after else f"{before} -> {after}"}


def _limits(
    growth: Scaled, grid: Grid, both: Sequence[tuple[MappedNet, State]], *, holds_taps: bool
) -> tuple[Array, list[str]]:
    """For each state at the taps of its net: the factor, and in words the limit that ends it."""
    reach, states = partial(_reaches, growth, holds_taps=holds_taps), [state for _, state in both]
    if grid.chooses_taps:
        reaches = np.concatenate(
            [reach(grid.tapped(of.grid.tap_positions), [at]) for of, at in both]
        )
    else:
        reaches = reach(grid, states)
    hunts = hunting(growth, np.array(states), reaches)
    return reaches["factor"], limits_in_words(growth, reaches, hunts)


def _reaches(growth: Scaled, grid: Grid, states: list[State], *, holds_taps: bool) -> Array:
    swept = growth.ramp(grid)
    guesses = np.concatenate([swept.reach(each, np.zeros(1, int), np.ones(1)) for each in states])
    ramp = ramp_by_runpp(growth, grid, holds_taps=holds_taps)
    return ramp.reach(np.array(states), np.arange(len(states)), guesses["factor"])
