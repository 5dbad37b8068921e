"""`runpp` confirms each figure in the load case that binds it, or else finds it anew."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np

from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.net.growth import Connected
from pp_reconfig.planning.hosting.cases import Answers
from pp_reconfig.search.growth.ramp import COLLAPSE, SAFETY, Ramp
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.growth import BUSES_AT_ONCE, ramp_by_runpp
from pp_reconfig.solver.progress import tracked
from pp_reconfig.solver.task import Task

CONFIRMED_BUSES, LEAST_SAMPLE = 200_000, 20
"""Beyond so many figures times buses, `runpp` checks a sample, and the rest only if that fails."""
FEW_CASES = 48


def by_runpp(task: Task, growth: Connected, answers: Answers, rows: Array, bar: Any) -> Answers:
    """With these rows confirmed."""
    reaches = answers.reaches.copy()
    collapses = reaches["limit"] == COLLAPSE  # the sweep gives up a little before `runpp` does
    doubted = rows
    if task.power_flow.is_fast:
        claims = rows[~collapses[rows] & np.isfinite(reaches["factor"][rows])]
        most = max(LEAST_SAMPLE, CONFIRMED_BUSES // len(task.net.bus))
        sample = claims[:: max(1, ceil(len(claims) / most))]
        if wrong := list(_refuted(task, growth, answers, sample, bar)):
            wrong += _refuted(task, growth, answers, np.setdiff1d(claims, sample), bar)
        doubted = np.array([*wrong, *rows[collapses[rows]]], int)
    if len(doubted):
        ramp = ramp_by_runpp(growth, _deciding_grid(task, reaches["case"][doubted]))
        # A copy that does not converge would spoil the `runpp` of the others.
        batches = _batches(doubted[~collapses[doubted]], ramp.grid)
        for batch in tracked(bar, [*batches, *doubted[collapses[doubted], None]]):
            reaches[batch] = ramp.reach(answers.states, batch, reaches["factor"][batch])
    return answers._replace(reaches=reaches)


def _refuted(
    task: Task, growth: Connected, answers: Answers, rows: Array, bar: Any
) -> Iterator[int]:
    """Where `runpp` finds a limit broken, or more room than the sweep."""
    factors, cases = answers.reaches["factor"], answers.reaches["case"]
    for case in np.unique(cases[rows]):
        grid = task.cases.profiles.grid(task.mapped, case[None]) if task.cases else task.grid
        ramp, swept = ramp_by_runpp(growth, grid), Ramp(grid, growth.swept(grid).read)
        for batch in tracked(bar, _batches(rows[cases[rows] == case], grid)):
            found = ramp.margins(answers.states, batch, factors[batch])
            for row, margins in zip(batch, found, strict=True):
                expected = swept.margins(answers.states[row], row[None], factors[[row]])[0]
                if margins.max() > SAFETY or (margins < 1.0001 * expected - SAFETY).any():
                    yield row


def _deciding_grid(task: Task, binding: Array) -> Grid:
    """In all cases, unless they are many and the sweep can tell which matter."""
    if task.cases and task.power_flow.is_fast and len(task.cases.hours) > FEW_CASES:
        return task.cases.profiles.grid(task.mapped, np.union1d(binding, task.cases.extremes()))
    return task.in_all_cases()


def _batches(rows: Array, grid: Grid) -> list[Array]:
    return in_chunks(rows, grid, BUSES_AT_ONCE // len(grid.cases))
