"""Tap changers as arrays: their edges at each position, and the controllers that move them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

HELD = -1
CHANGER = np.dtype(
    [
        ("found", "f8"),
        ("lowest", "f8"),
        ("highest", "f8"),
        ("step", "f8"),  # about the factor by which one raises the voltage
        ("raises", "i4"),  # the step, 1 or -1, that raises the voltage on the secondary side
        ("group", "i4"),  # those that a search moves together, or HELD
    ],
    align=True,
)

# An edge of a tap changer. Row `row + k` of the table is that edge at `first + k * pitch`.
WINDING = np.dtype(
    [
        ("changer", "i4"),
        ("edge", "i4"),
        ("row", "i4"),
        ("count", "i4"),
        ("first", "f8"),
        ("pitch", "f8"),
    ],
    align=True,
)

# A controller's work on one tap changer. It measures the voltage at one `end` of an `edge`.
REGULATOR = np.dtype(
    [
        ("controller", "i4"),
        ("changer", "i4"),
        ("edge", "i4"),
        ("end", "i4"),
        ("levels", "i8"),  # a bit for each in which it runs
        ("is_continuous", "?"),
        ("is_bounded", "?"),
        ("low", "f8"),  # the dead band. A continuous one has its setpoint in both
        ("high", "f8"),
        ("tolerance", "f8"),
        ("lowers", "f8"),  # the step, 1 or -1, with which it answers a high voltage
        ("gain", "f8"),  # of a continuous one: steps per pu
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Taps:
    changers: Array
    windings: Array
    table: Array
    """An `EDGE` record for each winding at each tabulated position."""
    regulators: Array
    positions: Array
    """By load case and changer, where its tap is held or its controller starts.

    A single row serves all cases.
    """
    most_rounds: int = 30
    """The rounds of control after which a controller that has not settled counts as hunting."""

    @property
    def groups(self) -> int:
        return int(self.changers["group"].max(initial=HELD)) + 1

    @property
    def as_found(self) -> Array:
        return self.changers["found"][None]

    def at(self, positions: Array) -> Taps:
        return replace(self, positions=np.ascontiguousarray(np.atleast_2d(positions), float))

    def in_cases(self, cases: Array) -> Taps:
        return self if len(self.positions) == 1 else self.at(self.positions[cases])

    def steps(self, positions: Array) -> Array:
        """By row of `positions`, how many tap steps lead there from the positions as found."""
        return np.abs(positions - self.as_found).sum(axis=-1)

    @cached_property
    def raising(self) -> Array:
        """By group and changer: the step by which the group raises its voltage."""
        return (self.changers["group"] == np.arange(self.groups)[:, None]) * self.changers["raises"]

    def whole(self, positions: Array) -> Array:
        """Round the chosen taps to whole steps in range.

        The held ones stay, since a continuous controller leaves its tap between steps.
        """
        lowest, highest = np.ceil(self.changers["lowest"]), np.floor(self.changers["highest"])
        return np.where(
            self.changers["group"] == HELD, positions, positions.round().clip(lowest, highest)
        )

    def in_range(self, positions: Array) -> Array:
        """By row of `positions`, whether every tap is within its range."""
        within = (self.changers["lowest"] <= positions) & (positions <= self.changers["highest"])
        return np.asarray(within.all(axis=-1))

    def renumbered(self, edge_of: Array, measures: Array) -> Taps:
        """The taps of a grid with only some edges. `edge_of` has their new numbers, else -1.

        `measures` says by edge and end whether its bus has a voltage.
        """
        windings, regulators = self.windings.copy(), self.regulators.copy()
        has_work = measures[regulators["edge"], regulators["end"]]
        windings["edge"], regulators["edge"] = (
            edge_of[changers["edge"]] for changers in (windings, regulators)
        )
        return replace(
            self,
            windings=windings[windings["edge"] >= 0],
            regulators=regulators[has_work & (regulators["edge"] >= 0)],
        )
