"""The loading of lines and transformers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import CORRECT_THEM, Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import RATED, numbers
from pp_reconfig.net.validate import complaint

UNRATED_KA = 99.0
"""Converters give a line without a rating this `max_i_ka`, or more."""


class BranchLoading(Kind):
    name, unit, shown = "loading", "{:.1f}%", 100.0
    is_swept = is_plain = holds_by_phase = True
    tables: ClassVar[tuple[str, ...]] = RATED
    violating, raising = "{element} is overloaded, at {value}", "load {element} to {value}"

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(high=most_percent(net, overrides, table) / 100)

    def values(self, solution: Solution, table: str) -> Array:
        return solution[table, "loading_percent", self.phase] / 100

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        fault = "max_loading_percent is 0 or less"
        for table in self.tables:
            wrong = most_percent(net, overrides, table) <= 0
            yield from complaint(net, table, wrong, fault, CORRECT_THEM)


def most_percent(net: Net, overrides: Overrides, table: str) -> Array:
    return overrides.column(net, table, "max_loading_percent", 100.0)


def is_rated(net: Net) -> Array:
    """By line, whether it has a true rating."""
    return numbers(net.line, "max_i_ka") < UNRATED_KA
