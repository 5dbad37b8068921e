"""The headroom of an answer, before and after, as `runpp` finds it."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array, State
from pp_reconfig.growth.by_runpp import limits_in_words, ramp_by_runpp
from pp_reconfig.growth.power import Scaled
from pp_reconfig.growth.ramp import Ramp
from pp_reconfig.solver.solver import Solver

_NOUNS = {"sgen": "generation", "load": "load"}


def headroom_of(solver: Solver, growth: Scaled, state: State) -> tuple[Array, dict[str, str]]:
    """The factors as found and in this state, and their rows in the summary."""
    task, states = solver.task, np.array([solver.task.grid.found, state])
    grid = task.grid
    if task.cases:
        surveys = (task.cases.survey(solver.power_flow, task.mapped, each) for each in states)
        binding = np.unique([task.cases.worst(survey) for survey in surveys])
        grid = task.cases.profiles.grid(task.mapped, binding)
    swept = Ramp(grid, growth.swept(grid).read)
    guesses = np.concatenate([swept.reach(each, np.zeros(1, int), np.ones(1)) for each in states])
    reaches = ramp_by_runpp(growth, grid).reach(states, np.arange(2), guesses["factor"])
    factors = reaches["factor"]
    rows = {"Headroom": f"factor {factors[0]:,.5g} -> {factors[1]:,.5g}"}
    if factors[1] < 1:
        rows["Headroom"] += "; today's power is too much"
    for table, noun in _NOUNS.items():
        if table in growth.rows and (today := growth.power_mw(table)):
            before, after = today * factors
            now = "today's peak" if task.cases else "today"
            rows[f"  {noun}"] = f"{before:,.3f} MW -> {after:,.3f} MW ({now} {today:,.3f} MW)"
    before, after = limits_in_words(growth, reaches)
    return factors, rows | {"Limited by": after if before == after else f"{before} -> {after}"}
