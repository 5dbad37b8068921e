"""Hosting capacities by the sweep that hold in all load cases, from a search in a few."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.growth.bracket import MOST
from pp_reconfig.growth.ramp import REACH, Ramp
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.failing_cases import adding_failing_cases
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.hosting.search import CELLS, Capacities
from pp_reconfig.studies.progress import tracked


class Answers(NamedTuple):
    """For each bus that is asked: its state, and its capacity with the limit that binds it."""

    states: Array
    reaches: Array


def in_all_cases(task: Task, count: int, solve: Callable[[Grid, Array], Capacities]) -> Answers:
    """Find the capacities of `count` buses, solving each again with the load cases it fails in."""
    questions = np.arange(count)
    if task.cases is None:
        found = solve(task.grid, questions)
        return Answers(found.states, found.reaches)
    answers = Answers(np.tile(task.grid.found, (count, 1)), np.zeros(count, REACH))
    profiles = task.cases.profiles

    def attempt(critical: Array, earlier: list[Array]) -> tuple[Array, Array]:
        """Return the buses whose capacity fails in another case, and those cases."""
        asked = earlier[-1] if earlier else questions
        found = solve(profiles.grid(task.mapped, critical), asked)
        answers.states[asked], answers.reaches[asked] = found.states, found.reaches
        worst = _worst_cases(found, profiles, np.setdiff1d(range(len(profiles.hours)), critical))
        return asked[worst >= 0], worst[worst >= 0]

    adding_failing_cases(task.cases.extremes(), attempt)
    return answers


def _worst_cases(found: Capacities, profiles: Profiles, cases: Array) -> Array:
    """By row, the case among `cases` in which its capacity fails most; -1 if it holds in all."""
    worst, excess = np.full(len(found.rows), -1), np.zeros(len(found.rows))
    factors = np.minimum(found.reaches["factor"], MOST)
    for chunk in tracked(found.bar, in_chunks(cases, found.grid, CELLS)):
        grid = profiles.grid(found.growth.mapped, chunk)
        ramp, idle = found.growth.ramp(grid), {}
        for row in np.flatnonzero(factors):
            state, question = found.states[row], found.questions[[row]]
            if (key := state.tobytes()) not in idle:
                idle[key] = _by_case(ramp, state, question, 0.0)
            margins = np.maximum(idle[key], _by_case(ramp, state, question, factors[row]))
            if margins.max() > excess[row]:
                worst[row], excess[row] = chunk[margins.argmax()], margins.max()
    return worst


def _by_case(ramp: Ramp, state: State, question: Array, factor: float) -> Array:
    margins = ramp.margins(state, question, np.array([factor]))
    return margins.reshape(len(ramp.grid.cases), -1).max(axis=1)
