"""What a study leaves out about tap changers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from pandapower.control import DiscreteTapControl

from pp_reconfig.errors import named
from pp_reconfig.flows.run_control import described
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.taps.changers import (
    chosen,
    chosen_rows,
    has_range,
    moving,
    with_varying_impedance,
)
from pp_reconfig.net.taps.controllers import TRANSFORMERS, controlled, running, transformers_of
from pp_reconfig.omissions.omission import Omission, at_rows
from pp_reconfig.omissions.unread import Scope
from pp_reconfig.short_circuit.circuit import MIN_IKSS

_FILL = 'Set tap_changer_type to "Ratio", and fill tap_side, tap_min, tap_max and tap_step_percent'


def taps(net: Net, scope: Scope) -> Iterator[Omission]:
    if scope.taps:
        yield from _of_chosen(net, scope)
    if by_control := controlled(net, scope.options):
        yield from _of_controlled(net, scope)
    if (scope.taps or by_control) and has_short_circuit_data(net, MIN_IKSS):
        shifting = with_varying_impedance(net, moving(net, scope.taps, scope.options))
        text = (
            f"{named(shifting)}: its tap table changes the fault currents. Only the summary of "
            "reconfigure has them at the new taps. Run calc_sc for any other state."
        )
        if shifting:
            yield Omission(text)


def _of_controlled(net: Net, scope: Scope) -> Iterator[Omission]:
    controllers = running(net, scope.options)
    if any(narrow := [_is_narrow(net, each) for each in controllers]):
        yield Omission(
            f"net.controller {described(controllers[narrow])}: its dead band is narrower than a "
            "step. States in which it hunts are passed over. Widen the band.",
            warns=True,
        )
    if scope.has_cases and scope.study != "schedule":
        yield Omission("Other ends of the taps in their dead bands: each case starts from tap_pos.")


def _of_chosen(net: Net, scope: Scope) -> Iterator[Omission]:
    if elements := chosen(net, scope.taps):
        yield Omission(
            f"The wear of the tap changers of {named(elements)}, and whether they can move under "
            "load. One that cannot must be switched off first."
        )
    else:
        yield Omission(
            "taps: there is no tap changer to choose, so only switches move.", warns=True
        )
    for table in TRANSFORMERS:
        frame, rows = net[table], chosen_rows(net, scope.taps, table)
        if not isinstance(scope.taps, Mapping):
            is_meant = has_range(frame) | (np.nan_to_num(numbers(frame, "tap_step_percent")) != 0)
            finding = "its taps are not chosen, since they have no range or do nothing in runpp"
            yield from at_rows(net, table, is_meant & ~rows, finding, _FILL, warns=True)
        rows &= np.isfinite(numbers(frame, "tap2_pos"))
        finding, remedy = "its second tap changer is held", "Try its other positions in turn"
        yield from at_rows(net, table, rows, finding, remedy, warns=True)


def _is_narrow(net: Net, controller: object) -> bool:
    if not (
        isinstance(controller, DiscreteTapControl) and (elements := transformers_of(controller))
    ):
        return False
    frame = net[elements[0][0]].reindex([label for _, label in elements])
    width = np.subtract(controller.vm_upper_pu, controller.vm_lower_pu)
    return bool((width < np.abs(numbers(frame, "tap_step_percent")) / 100).any())
