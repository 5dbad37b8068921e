"""What the limits on fault currents leave open in a net."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.earth_fault import EarthFault
from pp_reconfig.limits.fault_level import FaultLevel
from pp_reconfig.limits.least_fault_current import LeastFaultCurrent
from pp_reconfig.limits.pickup import Pickup
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.rates import fault_data_problems
from pp_reconfig.net.faults.short_circuit_data import is_machine, short_circuit_problems
from pp_reconfig.net.switches import is_breaker, protected_switches
from pp_reconfig.net.validate import numbers, source_buses
from pp_reconfig.omissions.omission import Omission, at_rows, part_of
from pp_reconfig.omissions.unread import Scope
from pp_reconfig.short_circuit.circuit import LEAST


def unchecked_protection(*, least: bool = False, most: bool = False, earth: bool = False) -> str:
    """The sentence on what protection is not checked, given which fault-current limits are kept."""
    topics = {"protection": least, "fault levels": most, "earthing": earth}
    left = [topic for topic, is_kept in topics.items() if not is_kept]
    comma = "," * (len(left) > 1)
    return (f"{', '.join(left)}{comma} and " * bool(left) + _SWITCHES).capitalize()


def protection(net: Net, scope: Scope) -> Iterator[Omission]:
    buses, relays, levels, coils = (
        kind().limited(net, scope.limits, kind.tables[0]) & scope.has_power_flow
        for kind in (LeastFaultCurrent, Pickup, FaultLevel, EarthFault)
    )
    least = bool(buses.any() or relays.any())
    yield Omission(unchecked_protection(least=least, most=any(levels), earth=any(coils)))
    if least:
        yield Omission("Tripping times and grading, and faults through a resistance or to ground.")
        swapped = numbers(net.ext_grid, "s_sc_min_mva") > numbers(net.ext_grid, "s_sc_max_mva")
        finding, remedy = "s_sc_min_mva is above s_sc_max_mva", "Were they swapped? Correct them"
        yield from at_rows(net, "ext_grid", swapped, finding, remedy, warns=True)
    if relays.any():
        yield Omission(
            "Whether a breaker sees a fault behind a transformer, or beyond the last bus on a line "
            "that is open. In a loop, each is judged by a fault's whole current, not by its share."
        )
        unset = is_breaker(net) & ~relays
        yield from at_rows(net, "switch", unset, "it trips, at an unknown current", "Set pickup_ka")
        yield from _doubtful_pickups(net, relays)
    elif least and (unset := ~buses[net.bus.in_service.to_numpy(bool)]).any():
        yield Omission(f"Least fault current: no limit is set at {part_of(unset, 'bus', 'buses')}.")
    if levels.any():
        yield from _uncounted_plants(net, scope)
    yield from _relays(net, relays)
    yield from _incomplete_data(net)


_SWITCHES = "what the switches can make and break."


def _doubtful_pickups(net: Net, relays: Array) -> Iterator[Omission]:
    in_amperes, kv = numbers(net.switch, "pickup_ka") >= 100, net.bus.vn_kv
    finding, remedy = "no relay has so high a pickup_ka", "If it is in A, divide it by 1000"
    yield from at_rows(net, "switch", in_amperes, finding, remedy, warns=True)
    feeds_down = np.zeros(len(net.switch), bool)
    for kind, table in (("t", "trafo"), ("t3", "trafo3w")):
        high = net.switch.element.map(net[table].hv_bus)
        feeds_down |= ((net.switch.et == kind) & (net.switch.bus == high)).to_numpy()
    feeds_down &= kv[net.switch.bus].to_numpy() <= kv[source_buses(net)].max()
    finding = "its zone ends at its transformer, so its pickup_ka is compared with nothing"
    remedy = "Give the buses behind it a min_ikss_ka"
    yield from at_rows(net, "switch", relays & feeds_down, finding, remedy, warns=True)
    finding = "it feeds faults too, so a relay sees less than the current that is judged"
    remedy = "Allow for that in pickup_ka, or take it out of service for this study"
    for table in ("gen", "sgen"):
        feeds = is_machine(net, table).to_numpy() & (numbers(net[table], "slack") != 1)
        yield from at_rows(net, table, feeds, finding, remedy, warns=True)


def _uncounted_plants(net: Net, scope: Scope) -> Iterator[Omission]:
    finding, remedy = "calc_sc counts no fault current from it", "If it gives one, model it as sgen"
    for table in ("storage", "asymmetric_sgen"):
        yield from at_rows(net, table, np.ones(len(net[table]), bool), finding, remedy, warns=True)
    if scope.adds_generation:
        yield Omission(
            "net.bus: max_ikss_ka is kept with today's plants. What new generation adds to a fault "
            "is not known, and not counted. Add the plant with its sn_mva and k, and check again.",
            warns=True,
        )


def _relays(net: Net, has_pickup: Array) -> Iterator[Omission]:
    guarded = protected_switches(net)
    if len(unread := guarded[~guarded.isin(net.switch.index[has_pickup])]):
        yield Omission(
            f"net.protection {listed(unread.index)}: each is taken to trip for any fault behind "
            "it, whatever its settings. To check that, set pickup_ka of its switch."
        )
    if len(astray := guarded.index[~guarded.isin(net.switch.index)]):
        finding = "its switch_index is not in net.switch, so it never trips"
        yield Omission(f"net.protection {listed(astray)}: {finding}. Correct it.", warns=True)


def _incomplete_data(net: Net) -> Iterator[Omission]:
    """Why a summary lacks the figures for which the net has some of the data."""
    for what, column, problems in (
        ("SAIDI and SAIFI", "faults_per_km_year", fault_data_problems(net)),
        ("The least fault current", "endtemp_degree", short_circuit_problems(net, LEAST)),
    ):
        if np.isfinite(numbers(net.line, column)).any() and (problem := next(problems, None)):
            yield Omission(f"{what}, for lack of data: {problem}")
