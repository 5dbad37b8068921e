"""The current at which a relay trips. A fault anywhere in its zone must draw that through it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.min_fault_current import MinFaultCurrent
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.pickups import pickups_ka
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.switches import is_breaker, protected_switches
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.validate import complaint
from pp_reconfig.short_circuit.circuit import MIN_IKSS, REACH

HIGHEST_KA = 100.0


class Pickup(MinFaultCurrent):
    name, tables, figure, column = "pickup", ("switch",), REACH, "pickup_ka"
    heading = "Weakest relay"
    violating = "a fault in the zone of {element} would draw only {value}, less than its pickup"

    def min_ka(self, net: Net, overrides: Overrides, table: str) -> Array:
        return pickups_ka(net)

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        yield from super().problems(net, overrides)
        guarded, pickups = protected_switches(net), pickups_ka(net)
        if len(astray := guarded.index[~guarded.isin(net.switch.index)]):
            yield (
                f"net.protection {listed(astray)}: its switch_index is not in net.switch. "
                "Correct it, or take the device out of service."
            )
        if not pickups.any():
            return
        fault = "it has a pickup_ka, but does not trip"
        remedy = 'Give it the type "CB" or "fuse", or set pickup_ka to NaN'
        yield from complaint(net, "switch", (pickups > 0) & ~is_breaker(net), fault, remedy)
        fault = f"its pickup current is {HIGHEST_KA:.0f} kA or more, which no relay has"
        remedy = "If it is in A, divide it by 1000"
        yield from complaint(net, "switch", pickups >= HIGHEST_KA, fault, remedy)
        by_device = (pickups > 0) & np.isnan(numbers(net.switch, self.column))
        if by_device.any() and not has_short_circuit_data(net, MIN_IKSS):
            fault = "its setting in net.protection is a limit, which needs short-circuit data"
            remedy = "Give those, or set its pickup_ka to 0 for no limit"
            yield from complaint(net, "switch", by_device, fault, remedy)

    def title(self, table: str) -> str:
        return "the pickup currents of relays"

    def subject(self, table: str, label: Any, called: Callable[..., str] = "{} {}".format) -> str:
        return f"minimum fault current in the zone of {called(table, label)}"

    def violation(self, table: str, label: Any, value: float, limit: float) -> str:
        figures = f"{self.quantity(value)} (pickup {self.quantity(limit)})"
        return f"{self.subject(table, label)} at {figures}"
