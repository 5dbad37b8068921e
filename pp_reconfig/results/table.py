"""A study's table, which keeps the record of its run, and may print a summary first."""

from __future__ import annotations

from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.record import Record
from pp_reconfig.results.summary import as_html, as_text

Recorded = TypeVar("Recorded", bound="RecordedTable")


class RecordedTable(pd.DataFrame, StudyResult):
    """A selection of its rows keeps the record; a merge or concat of tables does not."""

    _metadata: ClassVar[list[str]] = ["_record"]  # pandas hands these on to a selection of rows
    _needed: ClassVar[set[str]] = set()
    """The columns by which a table is known as this study's, whatever pandas has made of it."""

    @property
    def _constructor(self) -> type[RecordedTable]:
        return type(self)

    @classmethod
    def _describes(cls, result: object) -> bool:
        return isinstance(result, pd.DataFrame) and cls._needed <= set(result.columns)


class StudyTable(RecordedTable):
    """A table that prints its summary first, unless the user has made something else of it."""

    _too_wide: ClassVar[list[str]] = []
    """Columns that text leaves out, as long as the table has them all."""

    def __repr__(self) -> str:
        is_whole = set(self._too_wide) <= set(self.columns)
        summary, shown = self._parts(self._too_wide if is_whole else [])
        rows = {name: pd.get_option(f"display.{name}") for name in ("max_rows", "min_rows")}
        whole_columns = shown.to_string(**rows, show_dimensions="truncate")
        return f"{as_text(summary)}\n\n{whole_columns}".lstrip("\n")

    def _repr_html_(self) -> str:
        summary, shown = self._parts([])
        return as_html(summary) + (shown._repr_html_() or "")

    def _parts(self, hidden: list[str]) -> tuple[dict[str, str], pd.DataFrame]:
        """Results stay unread, since each would take several `runpp` to make."""
        is_hidden = np.array([name in (*hidden, "result") for name in self.columns], bool)
        more = {"More columns": listed(self.columns[is_hidden])} if is_hidden.any() else {}
        return self._summary() | more, pd.DataFrame(self.loc[:, ~is_hidden])


def with_record(table: Recorded, record: Record | None) -> Recorded:
    table._record = record
    return table


def record_of(table: pd.DataFrame) -> Record | None:
    """None for a plain table, as pandas makes by joining others."""
    return table._record if isinstance(table, RecordedTable) else None
