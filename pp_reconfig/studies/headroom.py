"""The headroom of an answer, before and after, as `runpp` finds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.growth.by_runpp import hunting, limits_in_words, ramp_by_runpp
from pp_reconfig.growth.power import Scaled
from pp_reconfig.net.faults.plants import WITH_PLANTS_OFF
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.results.figures import Figures
from pp_reconfig.solver.solve import Answer


def with_headroom(
    answer: Answer, growth: Scaled, before: Figures, after: Figures
) -> tuple[Figures, Figures]:
    """Add the headroom factor, and the limit that ends it, to the figures of both states."""
    task, power_flow = answer.solver.task, answer.solver.power_flow
    grid, both = task.grid, ((task.mapped, task.grid.found), (answer.mapped, answer.state))
    if task.cases:
        binding = np.unique(
            [task.cases.worst(task.cases.survey(power_flow, *pair)) for pair in both]
        )
        grid = task.cases.profiles.grid(task.mapped, binding)
    factors, words = _limits(growth, grid, both, holds_taps=power_flow.is_fast)
    if night := growth.with_plants_off:
        at_night, causes = _limits(night, night.mapped.grid, both, holds_taps=power_flow.is_fast)
        words = np.where(at_night < factors, np.char.add(causes, WITH_PLANTS_OFF), words).tolist()
        factors = np.minimum(factors, at_night)
    before, after = (
        replace(figures, objective_value=factor, limited_by=limit)
        for figures, factor, limit in zip((before, after), factors, words, strict=True)
    )
    return before, after


def growing_mw(growth: Scaled) -> dict[str, float]:
    return {table: float(growth.power_mw(table)) for table in ("sgen", "load")}


def _limits(
    growth: Scaled, grid: Grid, both: Sequence[tuple[MappedNet, State]], *, holds_taps: bool
) -> tuple[Array, list[str]]:
    """For each state at the taps of its net: the factor, and in words the limit that ends it."""
    reach, states = partial(_reaches, growth, holds_taps=holds_taps), [state for _, state in both]
    if grid.chooses_taps:
        reaches = np.concatenate(
            [reach(grid.tapped(mapped.grid.tap_positions), [at]) for mapped, at in both]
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
