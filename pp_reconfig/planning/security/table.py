"""The table of `contingencies`. Stored tables name this module, so its class stays here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar

import pandas as pd

from pp_reconfig.errors import named
from pp_reconfig.planning.restoration import Restoration
from pp_reconfig.planning.table import StudyTable

CAUSES = {
    "in_section_mw": "in the faulted section",
    "no_tie_mw": "beyond any tie",
    "shed_mw": "shed for a limit or the budget",
}
_FIELDS = {"__dict__", "__reduce_ex__", *(field.name for field in fields(Restoration))}


class Deferred(Restoration):
    """Becomes a `Restoration` when it is first read, since making one takes several `runpp`."""

    def __init__(self, make: Callable[[], Restoration]) -> None:
        object.__setattr__(self, "_make", make)

    def __getattribute__(self, name: str) -> Any:
        if name in _FIELDS:
            object.__setattr__(self, "__dict__", vars(self._make()))
            object.__setattr__(self, "__class__", Restoration)
        return object.__getattribute__(self, name)


class FaultTable(StudyTable):
    _too_wide: ClassVar[list[str]] = [*CAUSES, "name", "limited_by", "result"]

    def _summary(self) -> dict[str, str]:
        return summary_of(self)


def summary_of(table: pd.DataFrame) -> dict[str, str]:
    """Of its rows. Empty once the user has made something else of it."""
    kinds = table.dtypes.astype(str).to_dict()
    wanted = {"secure": "bool", **dict.fromkeys(["unsupplied_load_mw", *CAUSES], "float64")}
    if not (wanted.items() <= kinds.items() and {"element", "index"} <= kinds.keys()):
        return {}
    rows = {"Faults": f"{len(table):,}, of which {table.secure.sum():,} are secure"}
    if (dark := table.unsupplied_load_mw).any():
        worst = table.iloc[dark.argmax()]
        fault = named([(worst["element"], worst["index"])])
        rows["Worst"] = f"{fault} leaves {dark.max():,.3f} MW dark"
        rows["Dark, summed"] = ", ".join(
            f"{table[column].sum():,.3f} MW {cause}"
            for column, cause in CAUSES.items()
            if table[column].any()
        )
    return rows
