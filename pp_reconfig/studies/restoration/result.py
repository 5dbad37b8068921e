"""The result of a restoration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import pandas as pd

from pp_reconfig.errors import listed, named
from pp_reconfig.limits.violations import COLUMNS
from pp_reconfig.net.tables import FAULTED
from pp_reconfig.results.result import Result
from pp_reconfig.results.rows import load_at
from pp_reconfig.results.summary import Summary

REPAIR_COLUMNS = ["element", "index", "name", "load_mw"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Restoration(Result):
    """What `restore` found: a `Result`, whose initial losses are those of the net as found.

    Attributes
    ----------
    isolating_switches
        The switches (or lines) opened around the fault.
    unsupplied_buses, unsupplied_load_mw
        What the fault has interrupted and stays unsupplied, the faulted section included. With
        profiles, in the load case in which that is most.
    restored_load_mw
        What the isolation interrupted, and is supplied again.
    objective_value, initial_objective_value
        The unsupplied load in MW, weighted by priority: in the answer, and after the isolation
        alone.
    violations
        Where plants trip, the column ``plants_off`` tells whether a row is for the time until they
        are back.
    limited_by
        Shaped like `violations`: the limits that supplying more load would violate.
    repairs
        Where to send the crew. A row for each faulted element: ``element``, ``index``, ``name``,
        and the ``load_mw`` that its repair alone brings back, most first. It takes a search for
        each, and is made when first read.

    Examples
    --------
    >>> from pp_reconfig import networks, restore
    >>> restore(networks.load("baran33"), faulted_buses=[18]).unsupplied_buses
    [18]
    """

    isolating_switches: list[int]
    unsupplied_buses: list[int]
    unsupplied_load_mw: float
    restored_load_mw: float
    limited_by: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    repairs: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=REPAIR_COLUMNS))
    _reasons: tuple[str, ...] = ()
    _dead_buses: tuple[int, ...] = ()  # dead as found, and not joined to the fault

    _cause: ClassVar[str] = "the fault"

    def __getattribute__(self, name: str) -> Any:
        state = object.__getattribute__(self, "__dict__")
        if "_make" in state and name in _FILLED:
            state.update(object.__getattribute__(state["_make"](), "__dict__"))
            state.pop("_make", None)
        for late in [late for late in state.get("_later", ()) if name in (late, *_WHOLE)]:
            state[late] = state["_later"][late]()
            state["_later"].pop(late, None)
        return object.__getattribute__(self, name)

    def _rows(self) -> Summary:
        nothing = f"nothing that {self._cause} has interrupted" if self._dead_buses else "nothing"
        return {
            "Isolated by": listed(self.isolating_switches) or "what was open already",
            "Restored": f"{1e3 * self.restored_load_mw:,.1f} kW",
            "Unsupplied": load_at(self.unsupplied_load_mw, self.unsupplied_buses) or nothing,
            "Because": "; ".join(self._reasons),
            "Repaired": named(self._change.repaired),
            **self._asides(),
            **super()._rows(),
        }

    def _asides(self) -> dict[str, str]:
        rows, change = {}, self._change
        if self.unsupplied_load_mw and len(change.studied.marks[FAULTED] + change.failed_units) > 1:
            rows["Repair first"] = self._first_repair()
        rows |= self._dead_row()
        if change.plants_off:
            rows["Plants trip"] = f"{named(change.plants_off)}; checked with them off, and on again"
        if change.plants_lost:
            rows["Plants lost"] = f"{named(change.plants_lost)}; tripped, and not resupplied"
        if change.failed_units:
            units = [
                f"one of the {n} units of {table} {at}" for table, at, n in change.failed_units
            ]
            rows["Also faulted" if change.studied.marks[FAULTED] else "Faulted"] = "; ".join(units)
        return rows

    def _dead_row(self) -> Summary:
        dead = f"{1e3 * self._dead_load_mw:,.1f} kW, at bus {listed(self._dead_buses)}"
        why = f"not joined to {self._cause}"
        if self._change.repaired:
            why = "not marked in net.bus.unsupplied"
        return {"Dead as found": f"{dead}; {why}, and left so"} if self._dead_buses else {}

    def _first_repair(self) -> str:
        if not self.repairs.load_mw.any():
            return "no single repair brings load back"
        first = self.repairs.iloc[0]
        return f"{first.element} {first['index']}, which brings back {1e3 * first.load_mw:,.1f} kW"

    @property
    def _has_same_load(self) -> bool:
        return not (self.unsupplied_buses or self._change.studied.interrupted_buses)

    def _also_not_checked(self) -> list[str]:
        dead = f"Supply for bus {listed(self._dead_buses)}: dead as found, and left so."
        return [*([dead] if self._dead_buses else []), *super()._also_not_checked()]

    def _loops(self) -> str:
        return f"{self.kept_loops}, which {self._cause} does not touch"


_WHOLE = ("__dict__", "__reduce_ex__")
_FILLED = {*_WHOLE, *(each.name for each in fields(Restoration))}


def fill_later(result: Restoration, name: str, make: Callable[[], Any]) -> None:
    """Have a field made when it is first read, since that takes long, and few callers do."""
    object.__setattr__(result, "_later", {name: make})


def pending(make: Callable[[], Restoration]) -> Restoration:
    """Return a `Restoration` that is made when first read, since that takes several `runpp`."""
    restoration = object.__new__(Restoration)
    object.__setattr__(restoration, "_make", make)
    return restoration
