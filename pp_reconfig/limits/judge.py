"""All limits of a net, and which of them a solved state violates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.limits import excess, no_limits
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import KINDS, Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import Options, phases_in

NAME = np.dtype([("kind", object), ("table", object), ("row", "i8"), ("label", "i8")])


@dataclass(frozen=True, eq=False)
class Judge:
    """The limits of a net: for each a `LIMIT` with its bounds, and a `NAME`.

    Those that the sweep judges come first, and then those on fault figures.
    """

    limits: Array
    names: Array

    @classmethod
    def of(cls, net: Net, overrides: Overrides, options: Options) -> Judge:
        """Gather the limits of every kind in a net.

        A kind that the sweep judges has a limit for every row of its tables, if only an infinite
        one.
        """
        kinds = sorted(
            KINDS.values(),
            key=lambda kind: (not kind.is_swept, kind.figure is None, kind.figure or 0),
        )
        parts = [
            cls.by(kind, table, net[table].index.to_numpy(), kind.band(net, overrides, table))
            for kind_class in kinds
            for kind in kind_class.in_each(phases_in(options))
            for table in kind.tables
        ]
        return cls.joined(part if part.is_swept else part[part.is_set] for part in parts)

    @classmethod
    def by(cls, kind: Kind | None, table: str, labels: Array, band: Band) -> Judge:
        limits, names = no_limits(len(labels)), np.empty(len(labels), NAME)
        limits["low"], limits["high"], limits["scale"] = band
        limits["slight"] = kind.slight if kind else 0.0
        names["kind"], names["table"] = kind, table
        names["row"], names["label"] = np.arange(len(labels)), labels
        return cls(limits, names)

    @classmethod
    def joined(cls, parts: Iterable[Judge]) -> Judge:
        limits, names = zip(*((part.limits, part.names) for part in parts), strict=True)
        return cls(np.concatenate(limits, dtype=limits[0].dtype), np.concatenate(names))

    def __getitem__(self, rows: Array | slice) -> Judge:
        return Judge(self.limits[rows], self.names[rows])

    @property
    def is_set(self) -> Array:
        return np.isfinite(self.limits["low"]) | np.isfinite(self.limits["high"])

    @property
    def is_swept(self) -> bool:
        """True if the sweep judges all of its limits."""
        return all(kind is None or kind.is_swept for kind in self.names["kind"][-1:])

    @cached_property
    def has_phases(self) -> bool:
        """True for the limits of a three-phase study."""
        return any(kind and kind.phase for kind, *_ in self.blocks)

    @property
    def swept(self) -> int:
        """How many of its limits the sweep judges."""
        if self.is_swept:
            return len(self.limits)
        return next(block.start for kind, _, block in self.blocks if kind and not kind.is_swept)

    @cached_property
    def blocks(self) -> list[tuple[Kind, str, slice]]:
        """The stretches of limits of one kind and table."""
        kinds, tables = self.names["kind"], self.names["table"]
        changes = 1 + np.flatnonzero((kinds[1:] != kinds[:-1]) | (tables[1:] != tables[:-1]))
        ends = pairwise([0, *changes.tolist(), len(kinds)] if len(kinds) else [])
        return [(kinds[start], tables[start], slice(start, end)) for start, end in ends]

    @property
    def fault_blocks(self) -> list[tuple[int, slice]]:
        """The stretches of limits on one fault figure."""
        return [
            (kind.figure, at) for kind, _, at in self.blocks if kind and kind.figure is not None
        ]

    @cached_property
    def on_faults(self) -> Judge:
        """A judge of only the limits on fault figures."""
        ends = [end for _, at in self.fault_blocks for end in (at.start, at.stop)] or [0]
        return self[ends[0] : ends[-1]]

    def values(self, solution: Solution) -> Array:
        """The limited quantities of a solved state, by limit and load case."""
        values = np.empty((len(self.limits), len(solution.losses_mw)))
        for kind, table, block in self.blocks:
            values[block] = kind.values(solution, table)[self.names["row"][block]]
        return values

    def violations(self, values: Array, among: Array | bool = True) -> pd.DataFrame:
        """Tabulate the limits that `values` violate, worst first.

        `case` is a column of `values`.
        """
        beyond = excess(self.limits, values) * among
        rows, cases = np.nonzero(beyond)
        order = np.argsort(-beyond[rows, cases], kind="stable")
        rows, cases = rows[order], cases[order]
        values, low, high = values[rows, cases], self.limits["low"][rows], self.limits["high"][rows]
        frame = self.table(rows, values, np.where(values < low, low, high))
        kinds = self.names["kind"][rows]
        if self.has_phases or not self.is_swept or not all(kind.is_plain for kind in kinds):
            frame.insert(4, "kind", np.array([kind.name for kind in kinds], object))
        frame["case"] = cases
        # The windings of a three-winding transformer are one element.
        return frame.drop_duplicates([*keys_of(frame), "case"], ignore_index=True)

    def table(self, rows: Array, values: Array, bounds: Array) -> pd.DataFrame:
        """Tabulate the limits `rows`, with their values and bounds, as rows of `violations`."""
        names = self.names[rows]
        shown = np.array([kind.shown for kind in names["kind"]])
        figures = {"value": shown * values, "limit": shown * bounds}
        if self.has_phases:
            figures["phase"] = np.array([kind.phase for kind in names["kind"]], object)
        return pd.DataFrame({"element": names["table"], "index": names["label"], **figures})


def keys_of(violations: pd.DataFrame) -> list[str]:
    """The columns that tell one limit from another."""
    return [column for column in ("element", "index", "kind", "phase") if column in violations]
