"""From a row for each element and time to a row for each case."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.grid.model import Array
from pp_reconfig.io.limits import LONG_PROFILE, WIDE_PROFILE
from pp_reconfig.io.profiles.header import refusal
from pp_reconfig.net.cases.dates import read_texts
from pp_reconfig.net.cases.stamps import clocks_change, stamps_of


class Readings:
    """Values by case and element, held in less memory than `DataFrame.pivot` would take."""

    def __init__(self) -> None:
        self._blocks: list[tuple[Array, Array, Array]] = []

    def add(self, cases: Array, elements: Array, values: Array) -> None:
        cases, elements = (at.astype(np.min_scalar_type(at.max())) for at in (cases, elements))
        self._blocks.append((cases, elements, values.copy()))

    def pivot(self, name: str, cases: pd.Index, elements: list[str]) -> tuple[Array, pd.Index]:
        """The values by case and element, and the cases, from the oldest to the newest."""
        LONG_PROFILE.check(name, len(cases) * len(elements), "values", WIDE_PROFILE.cells)
        counts = sum(np.bincount(at, minlength=len(cases)) for at, _, _ in self._blocks)
        instants, is_local = _instants(cases)
        twice = np.flatnonzero(np.greater(counts, len(elements)) & is_local)
        twice = twice[clocks_change(pd.DatetimeIndex(instants[twice]), go_back=True)]
        rows, order = self._order(instants, twice)
        values = np.full((len(order), len(elements)), np.nan)
        while self._blocks:
            at, columns, block = self._blocks.pop(0)
            is_again = np.isin(at, twice)
            is_again[is_again] = _are_again(values, rows[at[is_again]], columns[is_again])
            places = rows[at]
            places[is_again] = rows[len(cases) + np.searchsorted(twice, at[is_again])]
            if (wrong := _are_again(values, places, columns)).any():
                raise refusal(
                    name,
                    f"{elements[columns[wrong][0]]!r} has several rows for {cases[at[wrong][0]]}. "
                    "Keep one row for each element and time.",
                )
            values[places, columns] = block
        if (holes := np.isnan(values)).any():
            first = holes.any(axis=0).argmax()
            missing = listed(cases[order][holes[:, first]], 3)
            raise InputError(
                f"{name}: {elements[first]!r} has no row for {missing}. Add what is missing "
                f"({holes.sum():,} in all), or delete those times for all elements."
            )
        return values, cases[order]

    @staticmethod
    def _order(instants: Array, twice: Array) -> tuple[Array, Array]:
        """The row of each case and then of each repeat, and the case of each row."""
        cases = np.append(np.arange(len(instants)), twice)
        times = pd.Series(instants[cases])
        is_late, repeated = times.duplicated().to_numpy(), times[times.duplicated(keep=False)]
        starts = repeated.groupby(pd.DatetimeIndex(repeated).normalize()).transform("min")
        if instants[0] > instants[-1]:  # newest first, so the later hour came first
            is_late = ~is_late
        order = np.lexsort((times, is_late, starts.reindex(times.index).fillna(times)))
        return np.argsort(order), cases[order]


def _are_again(values: Array, rows: Array, columns: Array) -> Array:
    places = rows * values.shape[1] + columns
    return ~np.isnan(values.ravel()[places]) | pd.Index(places).duplicated()


def _instants(cases: pd.Index) -> tuple[Array, bool]:
    """What sorts the cases, and whether that is the local clock."""
    if not (readings := stamps_of(cases)):
        return np.asarray(cases if cases.dtype.kind == "i" else range(len(cases))), False
    stamps, written = readings[0], read_texts(list(cases))
    is_dated = bool(written and written.is_dated)
    is_local = bool(written and is_dated and np.isnan(written.offsets_h).any())
    by_clock = is_local or not (is_dated or stamps.is_in_order)
    return stamps.clock.to_numpy() if by_clock else stamps.elapsed_h, is_local
