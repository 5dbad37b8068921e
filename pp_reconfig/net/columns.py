"""Checks of the columns that only some studies need, with the line of code that fills them in."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint


def data_problems(
    net: Net, table: str, column: str, used: Array, right: Array, wrong: str
) -> Iterator[str]:
    """Yield a complaint for `used` rows whose value is missing or not `right`.

    `wrong` says in words what a value that is not right is.
    """
    frame, name = net[table], f'net.{table}["{column}"]'
    option = f"--fill {table}.{column}=VALUE"
    if column not in frame:
        remedy = f"Set it with {name} = VALUE, or {option}"
        yield from complaint(net, table, used, f"no {column}", remedy)
        return
    blank = frame[column].isna().to_numpy()
    remedy = f"Fill it with {name} = {name}.fillna(VALUE), or {option}"
    yield from complaint(net, table, used & blank, f"{column} is NaN", remedy)
    remedy = f'Correct it with net.{table}.loc[rows, "{column}"] = VALUE'
    yield from complaint(net, table, used & ~blank & ~right, f"{column} is {wrong}", remedy)


def ceiling_problems(net: Net, table: str, column: str, what: str) -> Iterator[str]:
    """Yield a complaint if an upper limit is not a number above 0. It may be absent, NaN or inf."""
    if column in net[table]:
        wrong = net[table][column].notna().to_numpy() & ~(numbers(net[table], column) > 0)
        fault = f"{column} is 0 or less, or not a number"
        yield from complaint(net, table, wrong, fault, f"Give {what}, or NaN for none")


def may_serve(net: Net, table: str) -> Array:
    """By row, whether the element is in service, or a study may put it in service."""
    if table == "switch" or (table == "line" and net.switch.empty):
        return np.ones(len(net[table]), bool)
    return net[table].in_service.to_numpy(bool)
