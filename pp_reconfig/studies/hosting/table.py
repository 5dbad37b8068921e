"""The table of `hosting_capacity`."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
import pandas as pd

from pp_reconfig.results.record import not_checked_of, record_of
from pp_reconfig.results.table import StudyTable

FIGURES = ["as_found_mw", "capacity_mw"]


class HostingTable(StudyTable):
    _too_wide: ClassVar[list[str]] = ["name", "open_switches", "as_found_limited_by"]

    def _summary(self) -> dict[str, str]:
        return summary_of(self)


def summary_of(table: pd.DataFrame) -> dict[str, str]:
    kinds = table.dtypes.astype(str).to_dict()
    if table.empty or table.index.name != "bus" or any(kinds.get(n) != "float64" for n in FIGURES):
        return {}
    found, best = (table[name].to_numpy() for name in FIGURES)
    low, high = (
        f"{in_mw(found[at])} at bus {table.index[at]}" for at in (found.argmin(), found.argmax())
    )
    rows = {
        "Question": f"how much more {asked_power(table)} fits, at one bus at a time",
        "As found": low if len(table) == 1 else f"from {low} to {high}",
    }
    if len(gaining := np.flatnonzero(best > found)):
        at = gaining[(best[gaining] - found[gaining]).argmax()]
        rows["Switching"] = (
            f"adds at {len(gaining):,} of {len(table):,} buses; most at bus {table.index[at]}, "
            f"{in_mw(found[at])} -> {in_mw(best[at])}"
        )
    first = "".join(not_checked_of(record_of(table))[:1]).lower()
    left = [topic for topic in ("fault levels", "protection") if topic in first]
    return rows | {"Not checked": f"{', '.join(left)} and flicker" if left else "flicker"}


def asked_power(table: pd.DataFrame) -> str:
    phase = table.attrs.get("phase")
    return f"{table.attrs.get('kind', 'power')}{f' on phase {phase}' if phase else ''}"


def in_mw(value: float) -> str:
    return f"{value:,.5g} MW" if np.isfinite(value) else "no limit"
