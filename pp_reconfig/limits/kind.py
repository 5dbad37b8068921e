"""What a kind of limit tells the judge."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import ONE_PHASE
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net

KINDS: dict[str, type[Kind]] = {}
CORRECT_THEM = "Correct the columns, or the arguments that override them"


class Band(NamedTuple):
    """Where the values must lie: for all rows of a table, or for each. Infinite for no limit."""

    low: Array | float = -np.inf
    high: Array | float = np.inf
    scale: Array | float = 1.0
    """The excess that weighs as much as 1 pu, or a whole rating."""

    @classmethod
    def up_to(cls, high: Array) -> Band:
        """A band with only an upper limit, in which an excess counts as a share of that limit."""
        return cls(high=high, scale=np.where(np.isfinite(high), high, 1.0))


class Kind(ABC):
    """A kind of limit on the rows of its `tables`. Every subclass is at work in all studies."""

    name: ClassVar[str]
    """As in the column `kind` of `violations`."""
    tables: ClassVar[tuple[str, ...]] = ()
    unit: ClassVar[str] = "{:,.4g}"
    shown: ClassVar[float] = 1.0
    """The factor from a value to the number shown in `unit`, such as 100 for percent."""
    slight: ClassVar[float] = 0.01
    """A change of the excess that does not matter."""
    is_swept: ClassVar[bool] = False
    """True if the sweep's kernels judge this kind."""
    is_plain: ClassVar[bool] = False
    """True for the one kind of its tables that a violation means unless it names another."""

    holds_by_phase: ClassVar[bool] = False
    """True if, on three phases, each phase has a limit of its own."""

    needs_phases: ClassVar[bool] = False
    """True if only a three-phase study has limits of this kind."""
    figure: ClassVar[int | None] = None
    """The compiled fault figure that this kind bounds, if any."""
    heading: ClassVar[str] = ""
    """For a kind with a `figure`: the summary's heading for the element nearest its limit."""
    may_violate_briefly: ClassVar[bool] = False
    """True if a plan should rather violate such a limit for a moment than interrupt anyone."""
    violating: ClassVar[str] = "the {name} of {element} is beyond its limit, at {value}"
    raising: ClassVar[str] = "take the {name} of {element} to {value}"

    phase: str = ""

    def __init_subclass__(cls) -> None:
        KINDS[cls.__name__] = cls

    @classmethod
    def on(cls, phase: str) -> Kind:
        kind = cls()
        kind.phase = phase
        return kind

    @classmethod
    def in_each(cls, phases: tuple[str, ...]) -> list[Kind]:
        """An instance for each of a study's phases that has such limits."""
        if cls.needs_phases and phases == ONE_PHASE:
            return []
        return [*map(cls.on, phases if cls.holds_by_phase else ONE_PHASE)]

    @property
    def noun(self) -> str:
        """The limited quantity, in messages."""
        return self.name

    def at(self, element: str) -> str:
        """Add this limit's phase, if it has one, to the name of an element."""
        return f"{element} on phase {self.phase}" if self.phase else element

    @abstractmethod
    def band(self, net: Net, overrides: Overrides, table: str) -> Band: ...

    @abstractmethod
    def values(self, solution: Solution, table: str) -> Array:
        """The limited quantity by row of `table` and load case. NaN is no violation."""

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        """Yield what is wrong with the columns and arguments that set limits of this kind."""
        yield from ()

    def limited(self, net: Net, overrides: Overrides, table: str) -> Array:
        """By row of `table`, whether it has a limit of this kind."""
        low, high, _ = self.band(net, overrides, table)
        return np.isfinite(np.broadcast_to(low, len(net[table]))) | np.isfinite(high)

    def quantity(self, value: float) -> str:
        """A value or a limit of `violations`, with its unit."""
        return self.unit.format(value)

    def title(self, table: str) -> str:
        """A name for all limits of this kind on a table, for messages."""
        return f"the limit on the {self.noun} of a {table}"

    def subject(self, table: str, label: Any, called: Callable[..., str] = "{} {}".format) -> str:
        """Name the element and the quantity that a limit bounds."""
        element = self.at(called(table, label))
        return element if self.is_plain else f"{self.noun} of {element}"

    def violation(self, table: str, label: Any, value: float, limit: float) -> str:
        bound = "no limit set" if np.isnan(limit) else f"limit {self.quantity(limit)}"
        return f"{self.subject(table, label)} at {self.quantity(value)} ({bound})"

    def binding(self, table: str, label: int, bound: str, *, is_violated: bool) -> str:
        """Word a limit of this kind as the one that ends a hosting capacity or a headroom."""
        element = self.at(f"{table} {label}")
        return f"{self.noun} of {element} ({bound}{', already violated' if is_violated else ''})"


def kind_of(row: Any) -> Kind:
    """The kind of limit of a row of `violations`: by its `kind`, or else by its element.

    A row has a `kind` only where its element does not tell.
    """
    name, phase = (getattr(row, column, None) for column in ("kind", "phase"))
    if isinstance(name, str):
        kind = next(kind for kind in KINDS.values() if kind.name == name)
    else:
        kind = next(kind for kind in KINDS.values() if kind.is_plain and row.element in kind.tables)
    return kind.on(phase if isinstance(phase, str) else "")


def limit_problems(net: Net, overrides: Overrides) -> list[str]:
    in_columns = (problem for kind in KINDS.values() for problem in kind().problems(net, overrides))
    return list(overrides.problems()) or list(in_columns)
