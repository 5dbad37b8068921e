"""What the limits on fault currents leave open in a net."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.earth_fault import EarthFault
from pp_reconfig.limits.fault_level import FaultLevel
from pp_reconfig.limits.min_fault_current import MinFaultCurrent
from pp_reconfig.limits.pickup import Pickup
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.rates import fault_data_problems
from pp_reconfig.net.faults.short_circuit_data import short_circuit_problems
from pp_reconfig.net.switches import is_breaker, protected_switches
from pp_reconfig.net.tables import numbers
from pp_reconfig.omissions.omission import Omission, at_rows, part_of
from pp_reconfig.omissions.unread import Scope
from pp_reconfig.short_circuit.circuit import MIN_IKSS

TOPICS = ("protection", "fault levels", "earthing")
_SWITCHES = "what the switches can make and break."


def unchecked_protection(topics: tuple[str, ...] = TOPICS) -> Omission:
    joint = ", and " if len(topics) > 1 else " and "
    text = f"{', '.join(topics)}{joint}{_SWITCHES}" if topics else _SWITCHES
    return Omission(text.capitalize(), topics=topics)


def protection(net: Net, scope: Scope) -> Iterator[Omission]:
    buses, relays, levels, coils = (
        kind().limited(net, scope.limits, kind.tables[0]) & scope.has_power_flow
        for kind in (MinFaultCurrent, Pickup, FaultLevel, EarthFault)
    )
    least = bool(buses.any() or relays.any())
    yield unchecked_protection(
        tuple(compress(TOPICS, (not least, not any(levels), not any(coils))))
    )
    if least:
        yield Omission("Tripping times and grading, and faults through a resistance or to ground.")
    if relays.any():
        yield Omission("Faults behind a transformer to low voltage that has no breaker or fuse.")
        unset = is_breaker(net) & ~relays
        yield from at_rows(net, "switch", unset, "it trips, at an unknown current", "Set pickup_ka")
    elif least and (unset := ~buses[net.bus.in_service.to_numpy(bool)]).any():
        yield Omission(
            f"Minimum fault current: no limit is set at {part_of(unset, 'bus', 'buses')}."
        )
    yield from _relays(net, relays)
    yield from _incomplete_data(net)


def _relays(net: Net, has_pickup: Array) -> Iterator[Omission]:
    guarded = protected_switches(net)
    if len(unread := guarded[~guarded.isin(net.switch.index[has_pickup])]):
        yield Omission(
            f"net.protection {listed(unread.index)}: each is taken to trip for any fault behind "
            "it. To check that, give the short-circuit data, and pickup_ka of its switch."
        )


def _incomplete_data(net: Net) -> Iterator[Omission]:
    """Why a summary lacks the figures for which the net has some of the data."""
    for what, column, problems in (
        ("SAIDI and SAIFI", "faults_per_km_year", fault_data_problems(net)),
        ("The minimum fault current", "endtemp_degree", short_circuit_problems(net, MIN_IKSS)),
    ):
        if np.isfinite(numbers(net.line, column)).any() and (problem := next(problems, None)):
            yield Omission(f"{what}, for lack of data: {problem}")
