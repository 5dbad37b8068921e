"""Power that grows from nothing, and the limits that it meets.

A question is one way to grow: all named elements together, or a new one at one bus. Its factor must
hold in every load case of the grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.growth.bracket import largest_factors
from pp_reconfig.growth.tap_steps import first_violating
from pp_reconfig.limits.plants_off import night_limits

Reader = Callable[[State, Array, Array], Reading]
"""Solves a state for questions at their factors, with a column for each case of each in turn."""

SAFETY = 1e-7
"""How far a figure stays within a limit, so that any sound power flow finds it met."""
COLLAPSE, NO_LIMIT = -1, -2
REMEMBERED_STATES = 200

REACH = np.dtype(
    [
        ("factor", "f8"),
        ("limit", "i8"),  # as in an array "by limit", or COLLAPSE, or NO_LIMIT
        ("upper", "?"),  # False for a lower limit
        ("already_violated", "?"),
        ("by_rise", "?"),  # the limit is that on the rise of this node's voltage
        ("case", "i8"),  # the caller's
    ]
)


class Ceilings(NamedTuple):
    """Each limit that is set, as a ceiling. A lower one has its sign turned."""

    limits: Array
    signs: Array
    given: Array  # by load case
    by_case: Array
    """By load case, the ceilings; but where a limit is violated as found, the value there."""


class Ramp:
    """Grows power in a state until a limit binds.

    A limit that is violated as found, without the growing power, may not get worse. Where the grid
    has chosen taps, `as_found` reads the net without them.
    """

    def __init__(
        self, grid: Grid, read: Reader, as_found: Reader | None = None, *, is_slow: bool = False
    ) -> None:
        self.grid, self.read, self.is_slow = grid, read, is_slow
        self.bounds = _ceilings(grid, (as_found or read)(grid.found, np.zeros(1, int), np.zeros(1)))
        self._rising = np.flatnonzero(
            grid.in_all_phases(grid.nodes["is_bus"]) & np.isfinite(grid.max_rise)
        )
        self._idle_vm: dict[bytes, Array] = {}

    @cached_property
    def relaxed(self) -> Grid:
        """The grid with each limit at its loosest bound."""
        limits, (rows, signs, _, by_case) = self.grid.limits.copy(), self.bounds
        loosest = by_case.max(axis=0, where=np.isfinite(by_case), initial=-np.inf)
        for side, sign in (("low", -1), ("high", 1)):
            limits[side][rows[signs == sign]] = sign * loosest[signs == sign]
        return replace(self.grid, limits=limits)

    def reach(
        self, state: State, questions: Array, guesses: Array, matters_from: float = 0.0
    ) -> Array:
        """Find each question's `REACH`: its largest factor, and the limit that ends it.

        The guesses need only be of the right size. A factor below `matters_from` may be too high,
        if a tap's step hides a violated limit.
        """
        bounds, found = self.bounds, np.zeros(len(questions), REACH)
        margins = partial(self.margins, state)
        found["factor"], binding = largest_factors(margins, questions, guesses, frugal=self.is_slow)
        if self.grid.has_regulators and not self.is_slow:
            rows = np.flatnonzero(found["factor"] >= matters_from)
            violating = first_violating(
                partial(self._at_steps, state), questions[rows], found["factor"][rows]
            )
            if len(rows := rows[is_hidden := np.isfinite(violating)]):
                ceilings = np.zeros(questions.max() + 1)
                ceilings[questions[rows]] = violating[is_hidden]
                found["factor"][rows], binding[rows] = largest_factors(
                    lambda asked, factors: margins(asked, np.minimum(factors, ceilings[asked])),
                    questions[rows],
                    violating[is_hidden],
                )
        width = 1 + len(bounds.limits)
        cases, columns = np.divmod(np.maximum(0, binding), width + len(self._rising))
        found["case"], found["limit"] = np.take(self.grid.cases, cases), COLLAPSE
        found["limit"][binding < 0] = NO_LIMIT
        found["by_rise"] = rises = columns >= width
        found["limit"][rises], columns[rises] = self._rising[columns[rises] - width], 0
        cases, rows = cases[columns > 0], columns[columns > 0] - 1
        found["limit"][columns > 0] = bounds.limits[rows]
        found["upper"][columns > 0] = bounds.signs[rows] > 0
        excess = bounds.by_case[cases, rows] - bounds.given[cases, rows]
        found["already_violated"][columns > 0] = excess > 2 * LIMIT_TOLERANCE
        # Such a limit may get worse by a power flow's noise, which alone is no room.
        if len(rows := np.flatnonzero(found["already_violated"] & (found["factor"] > 0))):
            halfway = margins(questions[rows], found["factor"][rows] / 2)
            found["factor"][rows] *= halfway[range(len(rows)), binding[rows]] < -LIMIT_TOLERANCE
        return found

    def margins(self, state: State, questions: Array, factors: Array) -> Array:
        """The excesses over the limits at the given factors, a row for each question.

        The columns are, for each case in turn: convergence, each bound, and each voltage rise.
        """
        return self.margins_in(self.read(state, questions, factors), state, questions)

    def _at_steps(self, state: State, questions: Array, factors: Array) -> tuple[Array, Array]:
        """By question: the taps of the discrete controllers, and whether a limit is violated."""
        assert self.grid.taps
        reading, regulators = self.read(state, questions, factors), self.grid.taps.regulators
        taps = reading.taps[regulators["changer"][~regulators["is_continuous"]]]
        margins = self.margins_in(reading, state, questions)
        return taps.T.reshape(len(questions), taps.size // len(questions)), margins.max(axis=1) > 0

    def margins_in(self, reading: Reading, state: State, questions: Array) -> Array:
        limits, signs, _, bounds = self.bounds
        margins = np.full((len(questions), len(bounds), 1 + len(signs) + len(self._rising)), -1.0)
        values = np.nan_to_num(reading.values[limits].T * signs, nan=-np.inf)
        margins[:, :, 1 : 1 + len(signs)] = values.reshape(len(margins), *bounds.shape) - bounds
        if len(self._rising):
            idle = np.array([self._without_growth(state, question) for question in questions])
            rises = reading.vm[self._rising].T.reshape(idle.shape) - idle
            margins[:, :, 1 + len(signs) :] = np.nan_to_num(rises, nan=np.inf)
            margins[:, :, 1 + len(signs) :] -= max(self.grid.max_rise - SAFETY, LIMIT_TOLERANCE)
        margins[np.isnan(reading.losses_mw).reshape(margins.shape[:2])] = np.inf
        return margins.reshape(len(margins), -1)

    def _without_growth(self, state: State, question: int) -> Array:
        """The voltages by case and bus without growth. `state` may have a row for each question."""
        own = state if state.ndim == 1 else state[question]
        if (key := own.tobytes()) not in self._idle_vm:
            if len(self._idle_vm) == REMEMBERED_STATES:
                self._idle_vm.clear()
            self._idle_vm[key] = (
                self.read(own, np.array([question]), np.zeros(1)).vm[self._rising].T
            )
        return self._idle_vm[key]


def _ceilings(grid: Grid, idle: Reading) -> Ceilings:
    given = np.concatenate([-grid.limits["low"], grid.limits["high"]])
    rows = np.flatnonzero(np.isfinite(given))
    limits, signs = rows % len(grid.limits), np.where(rows < len(grid.limits), -1.0, 1.0)
    values = np.where(np.isnan(idle.losses_mw), np.nan, idle.values[limits]).T * signs
    # A constraint may count, and then holds exactly at its bound.
    safety = np.where(grid.limits["slight"][limits] > 0, SAFETY, -LIMIT_TOLERANCE / 2)
    given = np.broadcast_to(given[rows], values.shape)
    if (at_night := np.isin(grid.cases, grid.nights)).any():
        night = night_limits(grid)
        given = np.where(at_night[:, None], np.append(-night["low"], night["high"])[rows], given)
    return Ceilings(limits, signs, given, np.fmax(given - safety, values + LIMIT_TOLERANCE))
