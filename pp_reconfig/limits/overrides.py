"""The caller's limits, which replace the net's columns of the same names."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import numbers

KEYWORDS = {
    "min_vm_pu": (2.0, "in pu such as 0.95"),
    "max_vm_pu": (np.inf, "in pu such as 1.05"),
    "max_loading_percent": (np.inf, "such as 80"),
    "min_ikss_ka": (1000.0, "in kA such as 0.5"),
    "max_unbalance_percent": (100.0, "such as 2"),
}


@dataclass(frozen=True)
class Overrides:
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    max_loading_percent: float | None = None
    min_ikss_ka: float | None = None
    max_unbalance_percent: float | None = None
    default_band: pd.DataFrame | None = field(default=None, compare=False, repr=False)
    """By bus, the `low` and `high` voltage where neither net nor caller sets one.

    A study fills it in. A result of format version 3 or older has none.
    """

    @property
    def given(self) -> dict[str, float]:
        """By keyword, the limits that the caller has set."""
        values = {name: getattr(self, name) for name in KEYWORDS}
        return {name: float(value) for name, value in values.items() if value is not None}

    def column(self, net: Net, table: str, name: str, default: float) -> Array:
        """By row: the caller's value, or else the net's, or else the default."""
        if (given := getattr(self, name, None)) is not None:
            return np.full(len(net[table]), float(given))
        values = numbers(net[table], name)
        return np.where(np.isnan(values), default, values)

    def problems(self) -> Iterator[str]:
        for name, (ceiling, unit) in KEYWORDS.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= ceiling):
                yield f"{name}={value!r} is not a limit. Give a number, {unit}, or None."
