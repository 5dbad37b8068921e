"""The table of `contingencies`."""

from __future__ import annotations

from collections.abc import Collection
from typing import ClassVar

import pandas as pd

from pp_reconfig.errors import named
from pp_reconfig.net.tables import Element
from pp_reconfig.results.summary import Summary
from pp_reconfig.results.table import StudyTable

CAUSES = {
    "in_section_mw": "in the faulted section",
    "no_tie_mw": "beyond any tie",
    "shed_mw": "shed for a limit or the budget",
}


class FaultTable(StudyTable):
    _needed: ClassVar[set[str]] = {
        "element", "index", "secure", "operations", "interrupted_load_mw", "unsupplied_load_mw",
        "limited_by", *CAUSES,
    }  # fmt: skip
    _too_wide: ClassVar[list[str]] = [*CAUSES, "name", "limited_by", "result"]
    _metadata: ClassVar[list[str]] = ["_record", "_supplied"]
    _supplied: frozenset[Element] = frozenset()
    """The energised branches: the faults that a complete study covers."""

    def _also_not_checked(self) -> list[str]:
        return left_out(self, self._supplied)

    def _rows(self) -> Summary:
        kinds = self.dtypes.astype(str).to_dict()
        wanted = {"secure": "bool", **dict.fromkeys(["unsupplied_load_mw", *CAUSES], "float64")}
        if not (wanted.items() <= kinds.items() and {"element", "index"} <= kinds.keys()):
            return {}
        rows = {"Faults": f"{len(self):,}, of which {self.secure.sum():,} are secure"}
        if (unsupplied := self.unsupplied_load_mw).any():
            worst = self.iloc[unsupplied.argmax()]
            fault = named([(worst["element"], worst["index"])])
            rows["Worst"] = f"{fault} leaves {unsupplied.max():,.3f} MW unsupplied"
            rows["Unsupplied, sum"] = ", ".join(
                f"{self[column].sum():,.3f} MW {cause}"
                for column, cause in CAUSES.items()
                if self[column].any()
            )
        return rows


def among(table: FaultTable, supplied: Collection[Element]) -> FaultTable:
    table._supplied = frozenset(supplied)
    return table


def left_out(table: pd.DataFrame, supplied: Collection[Element]) -> list[str]:
    """Say in a sentence that the table lacks faults of `supplied` branches, if it does."""
    studied = set(zip(table.get("element", ()), table.get("index", ()), strict=False))
    count = len(studied.intersection(supplied))
    text = f"Only {count:,} of {len(supplied):,} faults were studied or selected."
    return [text] if count < len(supplied) else []
