"""The chosen taps of a change, as single steps that a plan can put anywhere in its order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.tables import Element, elements_in
from pp_reconfig.net.taps.changers import stored_taps
from pp_reconfig.results.change import Change
from pp_reconfig.results.taps import moved


class TapStep(NamedTuple):
    """One tap step of a group of transformers that move together. Steps are numbered from 0."""

    group: int
    number: int


Operation = int | TapStep
"""What one step of a plan operates: a switch or line by its index, or a tap by one step."""
Done = frozenset[Operation]
"""The operations that are done: all that is not as found."""


class TapSteps:
    def __init__(self, net: Net, change: Change) -> None:
        """Count the steps that each chosen tap must make. `net` has the taps as found."""
        self._stored, self._counts = stored_taps(net), dict[int, int]()
        self.units = pd.DataFrame(columns=["element", "index"])
        if change.taps is None:
            return
        self.units = units = moved(change.taps)
        self._rows = [net[table].index.get_loc(label) for table, label in self.transformers]
        places = zip(units.element, self._rows, strict=True)
        self._found = np.array([self._stored[table, "tap_pos"][row] for table, row in places])
        distances = np.ceil((units.after - self._found).abs()).groupby(units.group).max()
        self._counts = {int(group): int(count) for group, count in distances.items()}

    @property
    def transformers(self) -> list[Element]:
        return elements_in(self.units)

    @property
    def all(self) -> Done:
        return frozenset(
            TapStep(group, at) for group, count in self._counts.items() for at in range(count)
        )

    def after(self, done: Done) -> Iterator[TapStep]:
        """The next tap step of each group after `done`. Groups that are under way come first."""
        made = _made(done)
        left = [group for group, count in self._counts.items() if made[group] < count]
        return (
            TapStep(group, made[group]) for group in sorted(left, key=lambda group: not made[group])
        )

    def positions(self, done: Done) -> Array:
        """By transformer that moves, its tap position after the operations `done`."""
        made, ends = _made(done), self.units.after.to_numpy(float)
        left = np.array([self._counts[group] - made[group] for group in self.units.group])
        way = ends - self._found
        return ends - np.sign(way) * np.minimum(left, np.abs(way))

    def columns(self, done: Done, others: Variant | None) -> Variant:
        """The `tap_pos` columns after `done`. Taps not chosen are as in `others`, else as found."""
        columns = {key: values.copy() for key, values in (others or self._stored).items()}
        if self._counts:
            for table, row, position in zip(
                self.units.element, self._rows, self.positions(done), strict=True
            ):
                columns[table, "tap_pos"][row] = position
        return columns


def switches_in(done: frozenset[Hashable]) -> list[Hashable]:
    return [row for row in done if not isinstance(row, TapStep)]


def _made(done: Done) -> Counter[int]:
    return Counter(step.group for step in done if isinstance(step, TapStep))
