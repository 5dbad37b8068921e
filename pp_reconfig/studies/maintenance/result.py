"""The result of planned work."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from pp_reconfig.errors import listed
from pp_reconfig.results.summary import Summary
from pp_reconfig.studies.restoration.result import Restoration


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlannedOutage(Restoration):
    """What `planned_outage` found. It has all that a `Restoration` has.

    Attributes
    ----------
    window
        The labels of the load cases in which to do the work. None without ``work_h``.
    isolating_switches
        The switches (or lines) that are opened last, around the work.
    unsupplied_buses, unsupplied_load_mw
        What is without supply during the work. With profiles, in the case in which that is most.
    repairs
        It has no rows: `restore` ranks the repairs.
    restored_load_mw
        The load that is moved to other feeds, and so is not interrupted.
    energy_losses_mwh
        The losses in the window, or else over all load cases. None without profiles.
    limited_by
        Why load stays unsupplied, with the column ``reason``. A row is a limit that more supply
        would violate, as in `violations`; or else a bus, whose ``value`` is its load in MW.

    Examples
    --------
    >>> from pp_reconfig import networks, planned_outage
    >>> planned_outage(networks.load("baran33"), buses=[18]).limited_by.reason.tolist()
    ['it is in the isolated section']
    """

    window: list[Any] | None = None
    _on_the_way: str = ""  # what the switching plan interrupts besides
    _without_plants: str = ""  # the worst limit that is violated with the plants off

    _cause: ClassVar[str] = "the work"

    def _rows(self) -> Summary:
        rows = {
            "Moved" if name == "Restored" else name: text for name, text in super()._rows().items()
        }
        first = {name: rows[name] for name in ("Isolated", "Unit out") if name in rows}
        if self.window:  # the net's own loads are not those of the work
            del rows["Losses"]
        return first | {"Window": self._when()} | rows

    @property
    def _has_same_load(self) -> bool:
        return not self.unsupplied_load_mw

    def _when(self) -> str:
        if not self.window:
            return ""
        cases = " to ".join(dict.fromkeys(map(str, (self.window[0], self.window[-1]))))
        return (
            f"{self._period_h:,g} h, in the {'cases' if len(self.window) > 1 else 'case'} {cases}"
        )

    def _asides(self) -> Summary:
        units = [f"one of the {n} of {table} {at}" for table, at, n in self._change.failed_units]
        unit_out = f"{listed(units)}; the net has no switch for it, so isolate it on site"
        rows = {
            "On the way": self._on_the_way,
            "Unit out": unit_out if units else "",
            "Needs plants": self._without_plants,
        }
        return self._dead_row() | {label: text for label, text in rows.items() if text}
