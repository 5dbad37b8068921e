"""`runpp` confirms each capacity in the load case that binds it, or else finds it anew."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from math import ceil
from typing import Any

import numpy as np

from pp_reconfig.flows.confirm import Claim, confirmed
from pp_reconfig.flows.readings import BUSES_AT_ONCE
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.growth.by_runpp import ramp_by_runpp
from pp_reconfig.growth.power import Connected
from pp_reconfig.growth.ramp import COLLAPSE, SAFETY, Ramp
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.hosting.cases import Answers
from pp_reconfig.studies.progress import tracked

CONFIRMED_BUSES, LEAST_SAMPLE = 200_000, 20
"""The capacities times buses beyond which `runpp` checks only a sample, and the least sample.

The rest are checked only if the sample fails.
"""
FEW_CASES = 48


def by_runpp(task: Task, growth: Connected, answers: Answers, rows: Array, bar: Any) -> Answers:
    """Return the answers with the capacities in `rows` confirmed or found anew by `runpp`."""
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
        grid = _deciding_grid(task, reaches["case"][doubted])
        ramp = ramp_by_runpp(growth, grid, holds_taps=task.power_flow.is_fast)
        # A copy that does not converge would spoil the `runpp` of the others.
        batches = _batches(doubted[~collapses[doubted]], ramp.grid)
        for batch in tracked(bar, [*batches, *doubted[collapses[doubted], None]]):
            reaches[batch] = ramp.reach(answers.states, batch, reaches["factor"][batch])
    return answers._replace(reaches=reaches)


def _refuted(task: Task, growth: Connected, answers: Answers, rows: Array, bar: Any) -> list[int]:
    """The rows at whose capacity `runpp` finds a limit violated, or more room than the sweep."""
    rows = rows[np.argsort(answers.reaches["case"][rows], kind="stable")]
    claims = _claims(task, growth, answers, rows, bar)
    return rows[~np.fromiter(confirmed(claims, task.mapped, BUSES_AT_ONCE), bool)].tolist()


def _claims(
    task: Task, growth: Connected, answers: Answers, rows: Array, bar: Any
) -> Iterator[Claim]:
    factors, cases = answers.reaches["factor"], answers.reaches["case"].tolist()
    for case, in_case in groupby(tracked(bar, rows.tolist()), lambda row: cases[row]):
        grid = task.cases.profiles.grid(task.mapped, np.array([case])) if task.cases else task.grid
        ramp = growth.ramp(grid)
        for row in in_case:
            reading = ramp.read(answers.states[row], np.array([row]), factors[[row]])
            mapped = growth.mapped_at(row, factors[row])
            loads = growth.loads(row, factors[row], case)
            yield Claim(mapped, reading, loads, accepts=partial(_is_as_near, ramp, reading, row))


def _is_as_near(ramp: Ramp, swept: Reading, row: int, by_runpp: Reading) -> bool:
    expected, found = (
        ramp.margins_in(reading, reading.state, np.array([row])) for reading in (swept, by_runpp)
    )
    return not (found.max() > SAFETY or (found < 1.0001 * expected - SAFETY).any())


def _deciding_grid(task: Task, binding: Array) -> Grid:
    """The grid in which `runpp` finds capacities anew.

    It has all load cases, unless they are many and the sweep can tell which matter.
    """
    if task.cases and task.power_flow.is_fast and len(task.cases.hours) > FEW_CASES:
        return task.cases.profiles.grid(task.mapped, np.union1d(binding, task.cases.extremes()))
    return task.in_all_cases()


def _batches(rows: Array, grid: Grid) -> list[Array]:
    return in_chunks(rows, grid, BUSES_AT_ONCE // len(grid.cases))
