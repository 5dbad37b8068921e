"""One thing that a study leaves out, in a sentence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers


class Omission(NamedTuple):
    text: str
    warns: bool = False
    """True if the net states something that could change the answer, so the study warns."""
    topics: tuple[str, ...] = ()
    """Of protection: those that the text names."""


def at_rows(
    net: Net, table: str, rows: Array, finding: str, remedy: str, *, warns: bool = False
) -> Iterator[Omission]:
    """Yield an omission that names those of a table's `rows` that are in service, if any."""
    if rows.any() and (rows := np.asarray(rows) & (numbers(net[table], "in_service") != 0)).any():
        yield Omission(f"net.{table} {listed(net[table].index[rows])}: {finding}. {remedy}.", warns)


def part_of(flags: Array, noun: str, plural: str) -> str:
    return f"any {noun}" if flags.all() else f"{flags.sum():,} of {len(flags):,} {plural}"
