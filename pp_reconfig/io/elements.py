"""Which element a profile's heading means: by its index, by its name, or by its bus."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.io.cells import label_key
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers

Lookup = dict[str, list[int]]


class Elements:
    """The elements of one table of a net, for matching them to a profile's headings.

    `column` is the column that the profile sets.
    """

    def __init__(self, net: Net, table: str, column: str) -> None:
        frame = net[table]
        self.table, self.column = table, column
        self._own = pd.Series(np.nan_to_num(numbers(frame, column)), frame.index).abs()
        self._by_name = _lookup(frame.index, frame.get("name", [None] * len(frame)))
        self._by_bus = _lookup(frame.index, frame.bus)
        self._readings = {
            "index": _lookup(frame.index, frame.index),
            "name": self._by_name,
            "number": _lookup(frame.index, (f"{table} {label}" for label in frame.index)),
            "bus": _lookup(frame.index, (f"bus {bus}" for bus in frame.bus)),
        }

    def knows(self, heading: str) -> bool:
        key = _key(heading)
        return any(key in lookup for lookup in self._readings.values())

    def find(self, headings: list[str], where: str) -> tuple[list[int], str]:
        """The index of each heading's element, and how the headings were read, in words.

        A reading that fits all headings goes before a mix of readings.
        """
        keys, lookups = list(map(_key, headings)), self._readings
        if not keys:
            raise InputError(f"{where}: there is no column of values. Add one for a {self.table}.")
        if wrong := [repr(heading[:40]) for heading in headings if not self.knows(heading)]:
            buses = f" {self._use_buses(headings)}" if _unique(self._by_bus, keys) else ""
            raise InputError(
                f"{where}: the headings {listed(wrong)} are not in net.{self.table}. Head each "
                f"column by the index or the name of its {self.table}.{buses}"
            )
        whole = [name for name, lookup in lookups.items() if all(k in lookup for k in keys)]
        used = [next(name for name in whole or lookups if k in lookups[name]) for k in keys]
        found = [lookups[name][k] for name, k in zip(used, keys, strict=True)]
        times = Counter(label for labels in found for label in labels)
        for wrong_if, fault in (
            ([len(labels) > 1 for labels in found], f"each fit more than one {self.table}"),
            ([times[labels[0]] > 1 for labels in found], f"mean the same {self.table}"),
        ):
            if wrong := [repr(text) for text, bad in zip(headings, wrong_if, strict=True) if bad]:
                raise InputError(
                    f"{where}: the headings {listed(wrong)} {fault}. Give each {self.table} one "
                    "column, headed by its index."
                )
        words = dict.fromkeys("index" if name == "number" else name for name in used)
        return [label for (label,) in found], f"the {' or '.join(words)} of each {self.table}"

    def warn_of_better_reading(self, headings: list[str], frame: pd.DataFrame, where: str) -> None:
        keys, taken = list(map(_key, headings)), frame.columns.tolist()
        if _unique(self._readings["index"], keys) != taken:
            return
        start = f"{where}: the headings are read as indices of net.{self.table}, but"
        at_buses, named = _unique(self._by_bus, keys), _unique(self._by_name, keys)
        if at_buses and self._fits_better(at_buses, taken, frame):
            warn(f"{start} fit its buses better. {self._use_buses(headings)}")
        elif named and self._fits_better(named, taken, frame):
            warn(f"{start} fit its names better. If they are names, replace them by the indices.")

    def _use_buses(self, headings: list[str]) -> str:
        return f"If they are bus numbers, write them as 'bus {headings[0]}'."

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


def _key(heading: str) -> str:
    """The form in which a heading is compared, so that Load_3 and load 3 are the same."""
    return re.sub(r"(?<=[a-z])[ _.#]{0,2}(?=\d+$)", " ", label_key(heading[:200]))


def _lookup(labels: pd.Index, names: Iterable[object]) -> Lookup:
    found = defaultdict(list)
    for label, name in zip(labels.tolist(), names, strict=True):
        if not pd.isna(name) and (text := " ".join(str(name).split())):
            found[_key(text)].append(label)
    return dict(found)


def _unique(lookup: Lookup, keys: list[str]) -> list[int] | None:
    found = [lookup.get(k, []) for k in keys]
    return [labels[0] for labels in found] if all(len(labels) == 1 for labels in found) else None


def _shares(values: pd.Series) -> np.ndarray:
    return values.to_numpy() / (values.sum() or 1)
