"""The caller's own function as the objective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError, shown
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Objective

AsArgument = Callable[[Grid, State, Callable[[State], Reading]], Any]
"""Puts a solved state in the caller's terms."""


@dataclass(frozen=True, eq=False)
class Function(Objective):
    function: Callable[[Any], object]
    as_argument: AsArgument

    key = "function"
    summary = ("Objective", "{:,.6g}")
    needs_all_cases = True

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        evaluation = self.as_argument(grid, state, lambda _: reading)
        returned = self.function(evaluation)
        if isnan(value := _as_number(returned)):
            raise InputError(
                f"objective returned {shown(returned)} for the state {evaluation.state}. It must "
                "return one number, the lower the better, such as -e.vm_pu.min(). To rule a state "
                "out, return math.inf."
            )
        return np.full(len(grid.hours), value)

    def rounded(self, value: float) -> float:
        """Round to 12 digits, since a function may add terms of very different sizes."""
        return float(f"{value:.12g}")


def _as_number(value: Any) -> float:
    is_scalar = hasattr(value, "__float__") and getattr(value, "ndim", 0) == 0
    return float(value) if is_scalar and np.asarray(value).dtype.kind in "biufO" else nan
