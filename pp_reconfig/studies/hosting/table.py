"""The table of `hosting_capacity`."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
import pandas as pd

from pp_reconfig.omissions.protection import TOPICS
from pp_reconfig.results.summary import Summary
from pp_reconfig.results.table import StudyTable

FIGURES = ["as_found_mw", "capacity_mw"]


class HostingTable(StudyTable):
    _needed: ClassVar[set[str]] = {
        *FIGURES, "switching", "open_switches", "limited_by", "as_found_limited_by",
    }  # fmt: skip
    _too_wide: ClassVar[list[str]] = ["name", "open_switches", "as_found_limited_by"]

    def _rows(self) -> Summary:
        kinds = self.dtypes.astype(str).to_dict()
        if (
            self.empty
            or self.index.name != "bus"
            or any(kinds.get(n) != "float64" for n in FIGURES)
        ):
            return {}
        found, best = (self[name].to_numpy() for name in FIGURES)
        low, high = (
            f"{in_mw(found[at])} at bus {self.index[at]}" for at in (found.argmin(), found.argmax())
        )
        rows = {
            "Question": f"how much more {asked_power(self)} fits, at one bus at a time",
            "As found": low if len(self) == 1 else f"from {low} to {high}",
        }
        if len(gaining := np.flatnonzero(best > found)):
            at = gaining[(best[gaining] - found[gaining]).argmax()]
            rows["Switching"] = (
                f"adds at {len(gaining):,} of {len(self):,} buses; most at bus {self.index[at]}, "
                f"{in_mw(found[at])} -> {in_mw(best[at])}"
            )
        unchecked = self._record.unchecked_topics if self._record else TOPICS
        left = [topic for topic in ("fault levels", "protection") if topic in unchecked]
        return rows | {"Not checked": f"{', '.join(left)} and flicker" if left else "flicker"}


def asked_power(table: pd.DataFrame) -> str:
    forms = {"phase": "on phase {}", "cos_phi": "at cos phi {:g}"}
    how = (form.format(table.attrs[name]) for name, form in forms.items() if name in table.attrs)
    return " ".join([table.attrs.get("kind", "power"), *how])


def in_mw(value: float) -> str:
    return f"{value:,.5g} MW" if np.isfinite(value) else "no limit"
