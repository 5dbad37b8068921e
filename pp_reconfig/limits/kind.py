"""What a kind of limit tells the judge."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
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
        """With each excess as a share of its limit."""
        return cls(high=high, scale=np.where(np.isfinite(high), high, 1.0))


class Kind(ABC):
    """Every subclass is at work in all studies. Its `tables` are those that it limits."""

    name: ClassVar[str]
    tables: ClassVar[tuple[str, ...]] = ()
    unit: ClassVar[str] = "{:,.4g}"
    shown: ClassVar[float] = 1.0
    """What a value of 1 is in that unit."""
    slight: ClassVar[float] = 0.01
    """A change of the excess that does not matter."""
    is_swept: ClassVar[bool] = False
    """True if the sweep's kernels judge it. No two such kinds share a table."""
    figure: ClassVar[int | None] = None
    """The compiled fault figure that it bounds, if any."""
    heading: ClassVar[str] = ""
    """With a figure: what a summary calls the element that is nearest to its limit."""
    may_pass_briefly: ClassVar[bool] = False
    """True if a plan had better break it for a moment than interrupt anyone."""
    breaking: ClassVar[str] = "the {name} of {element} is beyond its limit, at {value}"
    raising: ClassVar[str] = "take the {name} of {element} to {value}"

    def __init_subclass__(cls) -> None:
        KINDS[cls.__name__] = cls

    @abstractmethod
    def band(self, net: Net, overrides: Overrides, table: str) -> Band: ...

    @abstractmethod
    def values(self, solution: Solution, table: str) -> Array:
        """By row and load case. NaN is no violation."""

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        """What is wrong with its columns."""
        yield from ()

    def limited(self, net: Net, overrides: Overrides, table: str) -> Array:
        """By row, whether it has such a limit."""
        low, high, _ = self.band(net, overrides, table)
        return np.isfinite(np.broadcast_to(low, len(net[table]))) | np.isfinite(high)

    def quantity(self, value: float) -> str:
        """A value or a limit of `violations`, with its unit."""
        return self.unit.format(value)

    def title(self, table: str) -> str:
        """Of all its limits on a table."""
        return f"the limit on the {self.name} of a {table}"

    def subject(self, table: str, label: Any, called: Callable[..., str] = "{} {}".format) -> str:
        """What is limited, in words."""
        return f"{self.name} of " * (not self.is_swept) + called(table, label)

    def violation(self, table: str, label: Any, value: float, limit: float) -> str:
        bound = "no limit set" if np.isnan(limit) else f"limit {self.quantity(limit)}"
        return f"{self.subject(table, label)} at {self.quantity(value)} ({bound})"

    def binding(self, table: str, label: int, bound: str, *, is_broken: bool) -> str:
        """As the limit that ends a capacity."""
        return f"{self.name} of {table} {label} ({bound}{', already broken' * is_broken})"


def kind_of(row: Any) -> Kind:
    """Of a row of `violations`, which has a `kind` only where some limit is not swept."""
    name = getattr(row, "kind", None)
    if isinstance(name, str):
        return next(kind for kind in KINDS.values() if kind.name == name)()
    return next(of for of in KINDS.values() if of.is_swept and row.element in of.tables)()


def limit_problems(net: Net, overrides: Overrides) -> list[str]:
    in_columns = (problem for of in KINDS.values() for problem in of().problems(net, overrides))
    return list(overrides.problems()) or list(in_columns)
