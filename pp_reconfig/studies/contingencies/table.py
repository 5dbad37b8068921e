"""The table of `contingencies`."""

from __future__ import annotations

from collections.abc import Collection
from typing import ClassVar

import pandas as pd

from pp_reconfig.errors import named
from pp_reconfig.net.validate import Element
from pp_reconfig.results.table import StudyTable

CAUSES = {
    "in_section_mw": "in the faulted section",
    "no_tie_mw": "beyond any tie",
    "shed_mw": "shed for a limit or the budget",
}


class FaultTable(StudyTable):
    _too_wide: ClassVar[list[str]] = [*CAUSES, "name", "limited_by", "result"]
    _metadata: ClassVar[list[str]] = ["_record", "_supplied"]
    _supplied: frozenset[Element] = frozenset()
    """The energised branches: the faults that a complete study covers."""

    @property
    def not_checked(self) -> list[str]:
        """What these rows do not cover, each in a sentence."""
        return [*super().not_checked, *left_out(self, self._supplied)]

    def _summary(self) -> dict[str, str]:
        return summary_of(self)


def among(table: FaultTable, supplied: Collection[Element]) -> FaultTable:
    table._supplied = frozenset(supplied)
    return table


def left_out(table: pd.DataFrame, supplied: Collection[Element]) -> list[str]:
    """Say in a sentence that the table lacks faults of `supplied` branches, if it does."""
    studied = set(zip(table.get("element", ()), table.get("index", ()), strict=False))
    count = len(studied.intersection(supplied))
    text = f"Only {count:,} of {len(supplied):,} faults were studied or selected."
    return [text] * (count < len(supplied))


def summary_of(table: pd.DataFrame) -> dict[str, str]:
    """Summarise a table of faults. Empty if the user has dropped or retyped the columns needed."""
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
