"""Power that grows from nothing, and the limits that it meets.

A question is one way to grow: all named elements together, or a new one at one bus. Its factor must
hold in every load case of the grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import LIMIT_TOLERANCE, Reading
from pp_reconfig.search.growth.bracket import largest_factors

Reader = Callable[[State, Array, Array], Reading]
"""Solves a state for these questions at these factors: a column for each case of each in turn."""

SAFETY = 1e-7
"""How far a figure stays within a limit, so that any sound power flow finds it kept."""
COLLAPSE, NO_LIMIT = -1, -2
_CEILINGS = ["max_vm", "max_loading", "max_loading", "max_p"]  # of `Grid.limited`, in turn

REACH = np.dtype(
    [
        ("factor", "f8"),
        ("limit", "i8"),  # as in an array "by limit", or COLLAPSE, or NO_LIMIT
        ("upper", "?"),  # False for a lowest voltage
        ("already_broken", "?"),
        ("case", "i8"),  # the caller's
    ]
)


class Bounds(NamedTuple):
    """Each limit that is set, as a ceiling. A lowest voltage has its sign turned."""

    limits: Array
    signs: Array
    given: Array
    by_case: Array
    """The same, but where a limit is broken as found, the value there."""


class Ramp:
    """A limit that is broken as found, without the growing power, may not get worse."""

    def __init__(self, grid: Grid, read: Reader, *, is_slow: bool = False) -> None:
        self.grid, self.read, self.is_slow = grid, read, is_slow
        self.bounds = _bounds(grid, read(grid.found, np.zeros(1, int), np.zeros(1)))

    @cached_property
    def relaxed(self) -> Grid:
        """The grid with each limit at its loosest bound."""
        tables: dict[str, Any] = {name: rows.copy() for name, rows in self.grid.limited.items()}
        limits, signs, _, by_case = self.bounds
        for sign, fields in ((-1, ["min_vm"]), (1, _CEILINGS)):
            by_limit = np.full(len(self.grid.tolerated), np.inf)
            by_limit[limits[signs == sign]] = by_case.max(axis=0)[signs == sign]
            for rows, field, values in zip(
                tables.values(), fields, self.grid.split(by_limit), strict=False
            ):
                rows[field] = sign * values
        return replace(self.grid, **tables)

    def reach(self, state: State, questions: Array, guesses: Array) -> Array:
        """A `REACH` for each question. The guesses need only be of the right size."""
        bounds, found = self.bounds, np.zeros(len(questions), REACH)
        margins = partial(self.margins, state)
        found["factor"], binding = largest_factors(margins, questions, guesses, frugal=self.is_slow)
        cases, columns = np.divmod(np.maximum(0, binding), 1 + len(bounds.limits))
        found["case"], found["limit"] = np.take(self.grid.cases, cases), COLLAPSE
        found["limit"][binding < 0] = NO_LIMIT
        cases, rows = cases[columns > 0], columns[columns > 0] - 1
        found["limit"][columns > 0] = bounds.limits[rows]
        found["upper"][columns > 0] = bounds.signs[rows] > 0
        excess = bounds.by_case[cases, rows] - bounds.given[rows]
        found["already_broken"][columns > 0] = excess > 2 * LIMIT_TOLERANCE
        # Such a limit may get worse by a power flow's noise, which alone is no room.
        if len(rows := np.flatnonzero(found["already_broken"] & (found["factor"] > 0))):
            halfway = margins(questions[rows], found["factor"][rows] / 2)
            found["factor"][rows] *= halfway[range(len(rows)), binding[rows]] < -LIMIT_TOLERANCE
        return found

    def margins(self, state: State, questions: Array, factors: Array) -> Array:
        """A row a question. For each case in turn, one for convergence and one for each bound."""
        limits, signs, _, bounds = self.bounds
        reading = self.read(state, questions, factors)
        margins = np.full((len(questions), len(bounds), 1 + len(signs)), -1.0)
        values = _values(reading)[limits].T * signs
        margins[:, :, 1:] = values.reshape(len(margins), *bounds.shape) - bounds
        margins[np.isnan(reading.losses_mw).reshape(margins.shape[:2])] = np.inf
        return margins.reshape(len(margins), -1)


def _bounds(grid: Grid, idle: Reading) -> Bounds:
    nodes, tables = grid.nodes, zip(grid.limited.values(), _CEILINGS, strict=True)
    given = np.concatenate([-nodes["min_vm"], *(rows[field] for rows, field in tables)])
    rows = np.flatnonzero(np.isfinite(given))
    is_lower = rows < len(nodes)
    limits, signs = np.where(is_lower, rows, rows - len(nodes)), np.where(is_lower, -1.0, 1.0)
    values = np.where(np.isnan(idle.losses_mw), np.nan, _values(idle)[limits]).T * signs
    return Bounds(
        limits, signs, given[rows], np.fmax(given[rows] - SAFETY, values + LIMIT_TOLERANCE)
    )


def _values(reading: Reading) -> Array:
    """By limit and column."""
    return np.concatenate([reading.vm, reading.loading, reading.switch_loading, reading.supply_mw])
