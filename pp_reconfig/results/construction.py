"""What is built in a net: new values in some rows of its tables, and new rows."""

from __future__ import annotations

import copy
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.net.internals import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import SWITCHED, bus_columns
from pp_reconfig.results.edit import another_net

Cells = dict[str, pd.DataFrame]
"""By table, some of its rows and columns."""


@dataclass(frozen=True, eq=False)
class Construction:
    """In `changed` and `added`, an empty cell sets nothing."""

    changed: Cells
    added: Cells
    found: Cells  # what `changed` replaces
    layouts: Cells  # the columns and their types as found, without rows

    @classmethod
    def of(cls, net: Net, changed: Cells, added: Cells) -> Construction:
        found = {table: net[table].reindex_like(cells) for table, cells in changed.items()}
        return cls(changed, added, found, {table: net[table].iloc[:0] for table in changed | added})

    def built(self, net: Net) -> Net:
        """The net with all of it built, if it is not yet. Other tables are shared, not copied."""
        net = copy.copy(net)
        for table, cells in self.changed.items():
            net[table] = _with_cells(net[table], cells, cells.notna())
        for table, rows in self.added.items():
            rows = rows[~rows.index.isin(net[table].index)]
            net[table] = _with_cells(net[table], rows, rows.notna())
        return net

    def removed(self, net: Net) -> Net:
        """The net without any of it."""
        net = copy.copy(net)
        for table, layout in self.layouts.items():
            nothing = pd.DataFrame()
            added, changed = self.added.get(table, nothing), self.changed.get(table, nothing)
            frame = net[table].drop(index=added.index, errors="ignore")
            frame = _with_cells(frame, self.found.get(table, nothing), changed.notna())
            own = added.columns.union(changed.columns).difference(layout.columns)
            frame = frame.drop(columns=[name for name in own if _is_blank(frame.get(name))])
            for name in frame.columns.intersection(layout.columns):
                frame[name] = _typed(frame[name], layout[name].dtype)
            net[table] = frame
        return net

    def idle(self, built: Net) -> Net:
        """A net that has all of it built, as it was found: with the new rows out of service."""
        net = copy.copy(built)
        for table, cells in self.changed.items():
            net[table] = _with_cells(net[table], self.found[table], cells.notna())
        for table in self.added.keys() - {"switch"}:
            is_new = net[table].index.isin(self.added[table].index)
            net[table] = net[table].assign(in_service=net[table].in_service & ~is_new)
        return net

    def tables_of(self, net: Net) -> Cells:
        return {table: net[table] for table in self.layouts}

    def refuse_removing(self, net: Net) -> None:
        """Refuse a net that has switches of the user's own on the new branches."""
        own = net.switch.drop(index=self.added.get("switch", net.switch[:0]).index)
        for kind, table in SWITCHED.items():
            is_on = (own.et == kind) & own.element.isin(self.added.get(table, own[:0]).index)
            if is_on.any():
                raise InputError(
                    f"net.switch {listed(own.index[is_on])}: added since the study, on a {table} "
                    "that reverting removes. Drop that switch first."
                )

    def refuse_other_rows(self, net: Net) -> None:
        """Refuse a net whose rows are neither as found nor as built."""
        for table, cells in self.changed.items():
            if len(absent := cells.index.difference(net[table].index)):
                raise another_net(table, f"has no rows {listed(absent)}")
            differs = _differs(net[table], cells) & _differs(net[table], self.found[table])
            if (is_other := (differs & cells.notna()).any(axis=1)).any():
                raise InputError(
                    f"net.{table} {listed(cells.index[is_other])}: changed since the study, which "
                    "builds something else there. Run the study again."
                )
        for table, rows in self.added.items():
            rows = rows[rows.index.isin(net[table].index)]
            rows = rows.drop(columns=decision(net)[1], errors="ignore")
            if table == "switch":
                rows = rows[[*bus_columns(table), "element", "et"]]
            if (is_other := (_differs(net[table], rows) & rows.notna()).any(axis=1)).any():
                raise InputError(
                    f"net.{table} {listed(rows.index[is_other])}: added or changed since the "
                    f"study, which builds another {table} under that index. Run the study again."
                )


def _with_cells(frame: pd.DataFrame, cells: pd.DataFrame, is_set: pd.DataFrame) -> pd.DataFrame:
    """A table with some cells set, and rows and columns added for them. Types stay if they can."""
    index = frame.index.append(cells.index.difference(frame.index, sort=False))
    index, at = index.astype(frame.index.dtype), index.get_indexer(cells.index)
    columns = dict(frame.items())
    for name in frame.columns.union(cells.columns, sort=False):
        if name in cells or len(index) > len(frame):
            old = frame.get(name)
            dtype = cells[name].infer_objects().dtype if old is None else old.dtype
            values = np.full(len(index), None if old is None else _blank(old), object)
            values[: len(frame)] = None if old is None else old.to_numpy(object)
            if name in cells:
                rows = is_set[name].to_numpy()
                values[at[rows]] = cells[name].to_numpy(object)[rows]
            dtype = "boolean" if old is None and dtype == np.bool_ else dtype
            columns[name] = _typed(pd.Series(values, index, object), dtype)
    return pd.DataFrame(columns, index).rename_axis(frame.index.name)


def _blank(column: pd.Series) -> bool | int | None:
    """What a new row holds. An empty cell makes floats of whole numbers, and rounds long ones."""
    if column.dtype == np.bool_:
        return False
    is_whole = pd.api.types.infer_dtype(column) == "integer"
    return 0 if is_whole and (column.dropna().abs() >= 10**15).any() else None


def _typed(values: pd.Series, dtype: Any) -> pd.Series:
    """The values in that type or, if that would change some, in the one that fits."""
    with suppress(TypeError, ValueError):
        cast, given = values.astype(dtype), values.notna().to_numpy()
        is_same = cast.to_numpy(object)[given] == values.to_numpy(object)[given]
        if is_same.all() and np.array_equal(cast.notna(), given):
            return cast
    return values.where(values.notna(), np.nan).infer_objects()


def _is_blank(column: pd.Series | None) -> bool:
    return column is not None and bool(column.isna().all())


def _differs(frame: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """By cell, whether the table holds something else. A saved net has rounded its numbers."""
    now = frame.reindex_like(cells)
    first, second = (each.apply(pd.to_numeric, errors="coerce") for each in (now, cells))
    is_close = np.isclose(*(each.to_numpy(float, na_value=np.nan) for each in (first, second)))
    return ~(is_close | (now.astype(str) == cells.astype(str)) | (now.isna() & cells.isna()))
