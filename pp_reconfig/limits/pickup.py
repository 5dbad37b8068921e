"""The current at which a relay trips, `pickup_ka`. A fault anywhere in its zone must draw it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pp_reconfig.limits.least_fault_current import LeastFaultCurrent
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import is_breaker
from pp_reconfig.net.validate import complaint, numbers
from pp_reconfig.short_circuit.circuit import REACH


class Pickup(LeastFaultCurrent):
    name, tables, figure, column = "pickup", ("switch",), REACH, "pickup_ka"
    heading = "Weakest relay"
    breaking = "a fault in the zone of {element} would draw only {value}, less than its pickup"

    def problems(self, net: Net, overrides: Overrides) -> Iterator[str]:
        yield from super().problems(net, overrides)
        if (is_set := numbers(net.switch, self.column) > 0).any():
            fault = "it has a pickup_ka, but does not trip"
            remedy = 'Start its type with "CB" or "fuse", or set pickup_ka to NaN'
            yield from complaint(net, "switch", is_set & ~is_breaker(net), fault, remedy)

    def title(self, table: str) -> str:
        return "the pickup currents of relays"

    def subject(self, table: str, label: Any, called: Callable[..., str] = "{} {}".format) -> str:
        return f"least fault current in the zone of {called(table, label)}"

    def violation(self, table: str, label: Any, value: float, limit: float) -> str:
        figures = f"{self.quantity(value)} (pickup {self.quantity(limit)})"
        return f"{self.subject(table, label)} at {figures}"
