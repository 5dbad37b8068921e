"""The loads and plants with which each step of a plan must hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.tables import Element
from pp_reconfig.results.change import Change


def conditions(
    found: Net, change: Change, interrupted: tuple[Element, ...]
) -> Iterator[tuple[str, Net]]:
    """Yield each condition of loads and plants that a plan must hold in: in words, and as a net.

    The first has the net's own loads or those of its time, with tripped plants off. The
    `interrupted` plants are those that the plan itself trips.
    """
    for when, net in _load_cases(_without(found, change.plants_lost), change):
        yield when, _without(net, change.plants_off)
        if change.plants_off:
            yield f"{when} with the plants on".strip(), net
        if interrupted:
            without = _without(net, change.plants_off + interrupted)
            yield f"{when} with the interrupted plants off".strip(), without


def _load_cases(found: Net, change: Change) -> Iterator[tuple[str, Net]]:
    if not change.is_timed:
        yield "", found
    if change.loads:
        cases = Profiles(change.loads, np.zeros(0))
        for case, label in enumerate(cases.labels):
            cases.set_case(net := working_copy(found), case)
            yield f"in case {label}", net


def _without(net: Net, plants: tuple[Element, ...]) -> Net:
    net = working_copy(net) if plants else net
    for table in {table for table, _ in plants}:
        labels = [label for kind, label in plants if kind == table]
        net[table].loc[net[table].index.isin(labels), "in_service"] = False
    return net
