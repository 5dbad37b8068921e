"""What an objective tells the search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from pp_reconfig._compile import shared
from pp_reconfig.grid.model import Array, FaultGraph, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.cooling import Cooling

BY_NAME: dict[str, type[Objective]] = {}
BY_KEY: dict[str, type[Objective]] = {}

Elements = tuple[int, ...] | Literal[True]
"""Indices of a table, or all of it."""


class Weights(NamedTuple):
    """An objective as the kernels compute it:

        losses * mean losses + sum of `unsupplied`
        + max(deviation * |vm - 1|, loading * loading, unbalance * |V2 / V1|)
        + operations * their price + what the `outages` of a year are worth

    The maximum is over all buses, edges, phases and cases, and the sum over the nodes left
    unsupplied. The last line is the charges, which need no power flow, and rank as the losses that
    they equal.
    """

    losses: float = 0.0
    deviation: float = 0.0
    loading: float = 0.0
    unsupplied: Array = np.zeros(0)  # by node; infinite where it may not be unsupplied
    operations: float = 0.0
    outages: FaultGraph | None = None
    unbalance: float = 0.0


@shared
def in_mw(weights: Weights, charges: float) -> float:
    """The cost of operations and outages as MW of losses; vast where losses only break ties."""
    return charges / max(weights.losses, 1e-6)


class Objective(ABC):
    """What a search minimises. Only `by_case` is needed; the other methods speed the search up."""

    name: ClassVar[str] = ""
    key: ClassVar[str] = ""
    """What a result stores of the objective: its name, if it has one."""
    noun: ClassVar[str] = "the objective"
    """The objective's name in a report's sentences."""
    summary: ClassVar[tuple[str, str] | None] = None
    """The label and the number format of its row in a result's summary, if it needs one."""
    follows_losses: ClassVar[bool] = False
    """True if the objective ranks states as their losses do, which are all that a proof bounds."""
    has_goal: ClassVar[bool] = True
    """True if the value ranks before the losses. If not, `charges_mw` is added to the losses."""
    operations_first: ClassVar[bool] = False
    """True if fewer operations break the objective's ties, before lower losses do."""
    needs_all_cases: ClassVar[bool] = False
    """True if the objective must see all load cases at once."""
    needs_phases: ClassVar[bool] = False
    """True if the objective has a meaning only on three phases."""

    sign: ClassVar[int] = 1
    """-1 if higher is better."""

    @property
    def per_operation(self) -> float | None:
        """The price of operating a switch that has none of its own; None if operations are free."""
        return None

    @property
    def needs_fault_data(self) -> bool:
        """True if the objective reads `grid.faults`."""
        return False

    @property
    def growing(self) -> Mapping[str, Elements]:
        """By table, the elements that grow, if the objective is a factor on their power."""
        return {}

    def measured_by(self, factors: Callable[[State], Array]) -> Objective:
        """The objective, given a function that finds a state's growth factor by load case."""
        return self

    def __init_subclass__(cls) -> None:
        if vars(cls).get("name"):
            BY_NAME[cls.name], cls.key = cls, cls.name
        if vars(cls).get("key"):
            BY_KEY[cls.key] = cls

    def __str__(self) -> str:
        return repr(self.name) if self.name else "a function"

    @abstractmethod
    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        """The objective's value in each load case of a solved state."""

    def over_cases(self, values: Array, hours: Array) -> float:
        """One value for all load cases: by default the worst."""
        return self.sign * float((self.sign * values).max())

    def value(self, grid: Grid, state: State, reading: Reading) -> float:
        return self.over_cases(self.by_case(grid, state, reading), grid.hours)

    def charges_mw(self, grid: Grid, state: State) -> float:
        return 0.0

    def parts(self, grid: Grid, state: State, losses_mw: float) -> dict[str, float]:
        """What each cause costs, if the objective is money. The losses are the mean over time."""
        return {}

    def period_h(self, grid: Grid) -> float:
        """The hours over which the `parts` add up."""
        return grid.period_h

    def rounded(self, value: float) -> float:
        """Round a value as the kernels do, to a power flow's accuracy, so losses break ties."""
        return self.sign * float(np.float32(value))

    def weights(self, grid: Grid) -> Weights | None:
        """The objective's compiled form. With None, the search tries exchanges one by one."""
        return None

    def starts_from_low_losses(self, grid: Grid) -> bool:
        """Whether a state with low losses is worth starting from."""
        return True

    def critical_zones(self, goals: Array) -> Array:
        """Given each zone's part of the value, where an exchange may pay though it adds losses."""
        return np.ones(len(goals), bool)

    def priced(
        self, cooling: Cooling, rng: np.random.Generator, unit_mw: float, best: float
    ) -> Cooling:
        """Add the objective's prices to an annealing's. `unit_mw` is the losses of one loop."""
        return cooling


class Criterion(ABC):
    """An objective with parameters, as the caller gives it. Only those are public."""

    @abstractmethod
    def _objective(self) -> Objective: ...
