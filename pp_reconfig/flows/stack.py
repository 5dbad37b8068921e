"""Variants of a net side by side, as the islands of one net.

On a feeder, most of the time of a `runpp` is spent whatever its size, so it solves dozens of
variants in the time of a few.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import TypeVar

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, Variant, working_copy
from pp_reconfig.net.equivalent import part_tap_tables
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import unmodelled
from pp_reconfig.net.tables import SWITCHED, bus_columns, numbers
from pp_reconfig.net.taps.controllers import running
from pp_reconfig.net.validate import ELEMENT_TABLES

Item = TypeVar("Item")
Found = TypeVar("Found")


def in_stacks(
    items: Iterable[Item],
    mapped: MappedNet,
    buses: int,
    together: Callable[[list[Item]], list[Found] | None],
    alone: Callable[[Item], Found],
) -> Iterator[Found]:
    """Solve variants of a net `together`, in stacks of about `buses` buses.

    A variant that fails can spoil the `runpp` of all, so a stack that gives None is halved until
    that variant stands `alone`.
    """

    def solved(stack: list[Item]) -> list[Found]:
        if len(stack) == 1:
            return [alone(stack[0])]
        with suppress(InputError):  # an option with a value for each bus does not fit the copies
            if found := together(stack):
                return found
        return solved(stack[: len(stack) // 2]) + solved(stack[len(stack) // 2 :])

    stands_alone = len(running(mapped.net, mapped.options)) or unmodelled(
        mapped.net, mapped.options
    )
    size = 1 if stands_alone else 1 + buses // len(mapped.net.bus)
    rest = iter(items)
    while stack := list(islice(rest, size)):
        yield from solved(stack)


def as_islands(net: Net, variants: list[Variant]) -> Net:
    """One net with a copy of `net` for each variant. All variants must name the same columns."""
    stacked = working_copy(net)
    if len(variants) > 1:
        _repeat(net, stacked, len(variants))
    for table, column in variants[0]:
        values = [variant[table, column] for variant in variants]
        if column == "bus" and len(variants) > 1:
            rows = map(net.bus.index.get_indexer, values)
            values = [at + copy * len(net.bus) for copy, at in enumerate(rows)]
        stacked[table][column] = np.concatenate(values)
    return stacked


def _repeat(net: Net, stacked: Net, copies: int) -> None:
    """Fill `stacked` with `copies` copies of each table, numbering the rows anew in that order."""

    def renumbered(table: str, labels: Array) -> Array:
        rows = net[table].index.get_indexer(labels)
        return (rows + len(net[table]) * np.arange(copies)[:, None]).ravel()

    for table in ELEMENT_TABLES:
        if len(frame := net[table]):
            stacked[table] = frame.iloc[np.tile(np.arange(len(frame)), copies)]
            stacked[table] = stacked[table].reset_index(drop=True)
            for column in bus_columns(table):
                stacked[table][column] = renumbered("bus", frame[column].to_numpy())
    if "power_station_trafo" in net.gen and len(net.trafo):
        units = numbers(net.gen, "power_station_trafo")
        is_unit = np.tile(np.isfinite(units), copies)
        stacked.gen["power_station_trafo"] = np.where(is_unit, renumbered("trafo", units), np.nan)
    elements = stacked.switch.element.to_numpy(np.int64)
    for kind, table in SWITCHED.items():
        of_kind = stacked.switch.et.to_numpy() == kind
        elements = np.where(of_kind, renumbered(table, net.switch.element.to_numpy()), elements)
    stacked.switch["element"] = elements
    part_tap_tables(stacked)
