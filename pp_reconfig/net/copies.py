"""All work happens on copies. Only `commit` touches the user's net."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import on_failure
from pp_reconfig.grid.model import Array
from pp_reconfig.net.internals import SOLVER_STATE, forget_lookups
from pp_reconfig.net.internals import Net as Net

Variant = dict[tuple[str, str], Array]
"""By table and column, the values that differ from the net's."""
Columns = dict[tuple[str, str], Array | None]
"""By table and column name, the new values, or None to drop the column."""
OWN_FLAGS = ("in_service", "closed")
"""pandapower adds no row to a table with another column of plain bools, unless it is nullable."""


def working_copy(net: Net) -> Net:
    """A copy whose tables `runpp` may change; far cheaper than a deep copy."""
    work: Net = dict.__new__(type(net))
    work.__dict__.update(net.__dict__)
    for name, value in net.items():
        is_input = isinstance(value, pd.DataFrame) and not name.startswith(("_", "res_"))
        work[name] = value.copy() if is_input else value
    forget_lookups(work)
    return work


def allow_new_rows(work: Net, *tables: str) -> None:
    for table in tables:
        types = work[table].dtypes.items()
        if flags := [name for name, kind in types if kind == np.bool_ and name not in OWN_FLAGS]:
            work[table] = work[table].astype(dict.fromkeys(flags, "boolean"))


def varied(net: Net, variant: Variant) -> Net:
    """A working copy of the net, with the columns of `variant` set."""
    work = working_copy(net)
    for (table, column), values in variant.items():
        work[table][column] = values
    return work


def typed_as(net: Net, variant: Variant) -> Columns:
    """Cast each column of a variant to the type that it has in the net, if that loses nothing."""
    return {
        (table, name): like(net[table].get(name), values)
        for (table, name), values in variant.items()
    }


def like(column: pd.Series | None, values: Array) -> Any:
    """The values in the column's numeric type, if that loses nothing."""
    if column is None or column.dtype.kind not in "iuf":
        return values
    if column.dtype.kind != "f" and (values != values.round()).any():
        return values
    cast = pd.Series(values).astype(column.dtype)
    is_whole = np.array_equal(cast.to_numpy(float, na_value=np.nan), values, equal_nan=True)
    return cast.array if is_whole else values


def commit(net: Net, columns: Columns, solved: Net | None, **tables: pd.DataFrame) -> None:
    """Write the columns, the results of `solved`, and whole `tables`.

    All is undone if the `in_turn` call that does this fails, even afterwards.
    """
    if solved is None:
        results = {name: net[name].iloc[:0] for name in net if name.startswith("res_")}
        results["converged"] = False
    else:
        names = [name for name in solved if name.startswith("res_") or name in SOLVER_STATE]
        results = {name: solved[name] for name in names}
    before, entries = (
        {(table, name): copy(net[table].get(name)) for table, name in columns},
        dict(net),
    )

    def undo() -> None:
        _write(net, before)
        for name in set(net) - set(entries):
            del net[name]
        net.update(entries)

    on_failure(undo)
    _write(net, columns)
    net.update(results | tables)


def _write(net: Net, columns: Columns) -> None:
    for (table, name), values in columns.items():
        if values is None:
            net[table].drop(columns=name, inplace=True, errors="ignore")
        else:
            net[table][name] = values.copy()
