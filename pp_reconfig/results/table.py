"""A study's table, which keeps the record of its run, and may print a summary first."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.results.record import Record, not_checked_of, notes_of
from pp_reconfig.results.summary import as_html, as_text


class RecordedTable(pd.DataFrame):
    """A selection of its rows keeps the record; a merge or concat of tables does not."""

    _metadata: ClassVar[list[str]] = ["_record"]  # pandas hands these on to a selection of rows
    _record: Record | None = None

    @property
    def _constructor(self) -> type[RecordedTable]:
        return type(self)

    @property
    def not_checked(self) -> list[str]:
        """What this answer does not cover, each in a sentence."""
        return not_checked_of(self._record)


class StudyTable(RecordedTable):
    _too_wide: ClassVar[list[str]] = []
    """Columns that text leaves out, as long as the table has them all."""

    def _summary(self) -> dict[str, str]:
        """Of its rows. Empty once the user has made something else of it."""
        return {}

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
        return self._summary() | notes_of(self) | more, pd.DataFrame(self.loc[:, ~is_hidden])


def with_record(table: RecordedTable, record: Record | None) -> RecordedTable:
    table._record = record
    return table
