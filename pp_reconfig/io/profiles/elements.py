"""Which element a file means: by its index, by its name, or by its bus."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.grid.model import Array
from pp_reconfig.io.tables.numerals import label_key
from pp_reconfig.io.tables.units import Unit, split_unit, stated_unit
from pp_reconfig.io.text import clean
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers

_BY_BUS = re.compile(r"\b(per|by|each) (bus|node)", re.IGNORECASE)

Lookup = dict[str, list[int]]


class Elements:
    """The elements of one table of a net, of which a profile sets `column`."""

    def __init__(self, net: Net, table: str, column: str) -> None:
        frame = net[table]
        self.table, self.column = table, column
        self._own = pd.Series(np.nan_to_num(numbers(frame, column)), frame.index).abs()
        self.typical = self._own.where(self._own > 0, self._own.max() or np.inf)
        """The power that the net gives each element, or else the largest."""
        self._by_bus = _lookup(frame.index, frame.bus)
        self._readings = {
            "index": _lookup(frame.index, frame.index),
            "name": _lookup(frame.index, frame.get("name", [None] * len(frame))),
            "number": _lookup(frame.index, (f"{table} {label}" for label in frame.index)),
            "bus": _lookup(frame.index, (f"bus {bus}" for bus in frame.bus)),
        }

    def knows(self, name: str) -> bool:
        key = compared(name)
        return any(key in lookup for lookup in self._readings.values())

    def is_name(self, name: str) -> bool:
        return compared(name) in self._readings["name"]

    def name_in(self, heading: str) -> str:
        return heading if self.knows(heading) else split_unit(heading)[0]

    def unit_in(self, heading: str) -> Unit | None:
        if self.knows(heading):
            return None
        return split_unit(heading)[1] if self.is_in(heading) else stated_unit(heading)

    def is_in(self, heading: str) -> bool:
        return self.knows(self.name_in(heading))

    def lacks(self, names: list[str]) -> str:
        """Say that the net has no such elements."""
        hint = " Excel has cut these numbers: export them as text." if "E+1" in names[0] else ""
        if _unique(self._by_bus, list(map(compared, names))):
            hint = f" If they are bus numbers, write them as 'bus {names[0]}'."
        return (
            f"net.{self.table} has no {listed(repr(name[:40]) for name in names)}. Give each "
            f"{self.table} by its index or name, and delete other columns of numbers."
        ) + hint

    def find(self, names: list[str], where: str) -> tuple[list[int], str]:
        """The index of each known name's element, and how the names were read, in words.

        A reading that fits all names goes before a mix of readings.
        """
        keys, lookups = list(map(compared, names)), self._readings
        whole = [name for name, lookup in lookups.items() if all(k in lookup for k in keys)]
        used = [next(name for name in whole or lookups if k in lookups[name]) for k in keys]
        found = [lookups[name][k] for name, k in zip(used, keys, strict=True)]
        times = Counter(label for labels in found for label in labels)
        for wrong_if, fault in (
            ([len(labels) > 1 for labels in found], f"each fit more than one {self.table}"),
            ([times[labels[0]] > 1 for labels in found], f"mean the same {self.table}"),
        ):
            if wrong := [repr(text) for text, bad in zip(names, wrong_if, strict=True) if bad]:
                raise InputError(
                    f"{where}: {listed(wrong)} {fault}. Give each {self.table} once, by its index."
                )
        words = dict.fromkeys("index" if name == "number" else name for name in used)
        return [label for (label,) in found], f"the {' or '.join(words)} of each {self.table}"

    def refuse_better_reading(
        self, names: list[str], frame: pd.DataFrame, titles: str, where: str
    ) -> None:
        """Bare numbers are indices, unless the titles or the net speak for buses or names."""
        keys, taken = list(map(compared, names)), frame.columns.tolist()
        if _unique(self._readings["index"], keys) != taken:
            return
        for lookup, kind, remedy in (
            (self._by_bus, "buses", f"write 'bus {names[0]}'"),
            (self._readings["name"], "names", "put the indices in their place"),
        ):
            other, is_said = _unique(lookup, keys), kind == "buses" and _BY_BUS.search(titles)
            if other and other != taken and (is_said or self._fits_better(other, taken, frame)):
                raise InputError(
                    f"{where}: {listed(names)} are indices of net.{self.table}, but fit its {kind} "
                    f"better. For {kind}, {remedy}. Write an index as '{self.table} {names[0]}'."
                )

    def _fits_better(self, other: list[int], taken: list[int], frame: pd.DataFrame) -> bool:
        """True if the elements `other` fit the profile better than those `taken`.

        They do if only they cover all that has power, or if they have the net's proportions.
        """
        powered = set(self._own.index[self._own > 0])
        if powered <= set(other) and not powered <= set(taken):
            return True
        means = pd.Series([abs(values).mean() for values in frame.to_numpy().T])  # without a copy
        if not set(np.compress(means > 0, other)) <= powered:
            return False
        shares = _shares(means)
        misfit, own_misfit = (abs(_shares(self._own[by]) - shares).sum() for by in (other, taken))
        return bool(misfit < min(own_misfit / 2, 0.4) - 1e-9)


def compared(name: str) -> str:
    """The form in which a name is compared, so that Load_3 and load 3 are the same."""
    return re.sub(r"(?<=[a-z])[ _.#]{0,2}(?=\d+$)", " ", label_key(name[:200]))


def _lookup(labels: pd.Index, names: Iterable[object]) -> Lookup:
    found = defaultdict(list)
    for label, name in zip(labels.tolist(), names, strict=True):
        if not pd.isna(name) and (text := clean(str(name))):
            found[compared(text)].append(label)
    return dict(found)


def _unique(lookup: Lookup, keys: list[str]) -> list[int] | None:
    found = [lookup.get(k, []) for k in keys]
    return [labels[0] for labels in found] if all(len(labels) == 1 for labels in found) else None


def _shares(values: pd.Series) -> Array:
    return values.to_numpy() / (values.sum() or 1)
