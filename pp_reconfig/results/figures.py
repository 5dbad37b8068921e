"""A solved state, as people read it."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import nan
from typing import Any

import pandas as pd

from pp_reconfig.limits.violations import COLUMNS


@dataclass(frozen=True, eq=False, kw_only=True)
class Figures:
    """NaN or None for what is not known, as when the power flow does not converge."""

    losses_mw: float = nan  # at the net's own loads
    energy_losses_mwh: float | None = None  # over the load cases, if there are any
    objective_value: float = nan
    limited_by: str = ""  # what ends the headroom, if that is the objective
    violations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    extremes: pd.DataFrame | None = None  # as `extremes_of` gives them

    # Side effects, where the net has the data.
    saifi: float = nan
    saidi_h: float = nan
    min_ikss_ka: pd.Series | None = None  # by bus
    short_circuit_problem: str = ""  # why the data give no such currents
    nearest_fault_limits: pd.DataFrame | None = None
    is_worst_of_several: bool = False  # states, as a schedule has
    is_partial: bool = False  # only of the buses that are supplied both before and after
    has_machines_off: bool = False

    def extreme(self, name: str) -> float:
        """The "lowest voltage", "highest voltage", "highest loading" or "worst unbalance"."""
        return nan if self.extremes is None else float(self.extremes.value.get(name, nan))

    def as_data(self) -> dict[str, Any]:
        """The single figures, for programs."""
        currents = self.min_ikss_ka
        return {
            "losses_mw": self.losses_mw,
            "energy_losses_mwh": self.energy_losses_mwh,
            "objective_value": self.objective_value,
            "limited_by": self.limited_by or None,
            "min_vm_pu": self.extreme("lowest voltage"),
            "max_vm_pu": self.extreme("highest voltage"),
            "max_loading_percent": self.extreme("highest loading"),
            "max_unbalance_percent": self.extreme("worst unbalance"),
            "saifi": self.saifi,
            "saidi_h": self.saidi_h,
            "min_ikss_ka": None if currents is None else float(currents.min()),
        }
