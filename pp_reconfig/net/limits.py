"""The net's own limits, and the caller's overrides."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from numbers import Real

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.validate import complaint, numbers

RATED = ("line", "trafo", "trafo3w")
_UNITS = {"bus": "{:.4f} pu", "ext_grid": "{:,.3f} MW"}


def quantity(element: str, value: float) -> str:
    """A value or a limit of this kind of element, with its unit."""
    return _UNITS.get(element, "{:.1f}%").format(value)


@dataclass(frozen=True)
class Limits:
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    max_loading_percent: float | None = None

    def voltage(self, net: Net) -> tuple[Array, Array]:
        """The lowest and highest voltage of each bus, infinite where there is no limit."""
        return self._column(net, "bus", "min_vm_pu", -np.inf), self._column(
            net, "bus", "max_vm_pu", np.inf
        )

    def loading_percent(self, net: Net, table: str) -> Array:
        return self._column(net, table, "max_loading_percent", 100.0)

    def _column(self, net: Net, table: str, name: str, default: float) -> Array:
        if getattr(self, name) is not None:
            return np.full(len(net[table]), float(getattr(self, name)))
        values = numbers(net[table], name)
        return np.where(np.isnan(values), default, values)

    def problems(self, net: Net) -> Iterator[str]:
        wrong = [
            f"{name}={value!r} is not a limit. Give a number, {unit}, or None."
            for (name, value), (ceiling, unit) in zip(asdict(self).items(), _RANGES, strict=True)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= ceiling)
        ]
        yield from wrong
        if wrong:
            return
        lowest, highest = self.voltage(net)
        fault = "min_vm_pu is above max_vm_pu"
        remedy = "Correct the columns, or the arguments that override them"
        yield from complaint(net, "bus", lowest > highest, fault, remedy)
        for table in RATED:
            wrong_rows = self.loading_percent(net, table) <= 0
            yield from complaint(net, table, wrong_rows, "max_loading_percent is 0 or less", remedy)


_RANGES = ((2.0, "in pu such as 0.95"), (np.inf, "in pu such as 1.05"), (np.inf, "such as 80"))
