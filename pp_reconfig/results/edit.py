"""New values for some rows of one column of a net."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.net.copies import OWN_FLAGS, like
from pp_reconfig.net.internals import Net
from pp_reconfig.net.tables import numbers

Side = Literal["before", "after"]


@dataclass(frozen=True, eq=False)
class Edit:
    """`before` and `after` are indexed as the table is."""

    table: str
    column: str
    before: pd.Series
    after: pd.Series
    adds_column: bool = False
    """True if the net lacks the column while it has no flag set, but on the sides `kept`."""
    kept: tuple[Side, ...] = ()

    def write(self, work: Net, side: Side) -> None:
        """Set the rows in a checked copy of the net."""
        if len(absent := self.after.index.difference(work[self.table].index)):
            raise another_net(self.table, f"has no rows {listed(absent)}")
        work[self.table][self.column] = self._whole_column(work, side)

    def refuse_other_values(self, work: Net) -> None:
        """Refuse a checked net in which a row stands neither as before nor as after."""
        now = work[self.table][self.column].reindex(self.after.index)
        if (is_other := now.notna() & (now != self.before) & (now != self.after)).any():
            raise InputError(
                f"net.{self.table} {listed(now.index[is_other])}: {self.column} has changed since "
                "the study. Run the study again."
            )

    def column_for(self, net: Net, checked: Net, side: Side) -> Any:
        """The column to commit to the user's net, or None if the net is to lack it.

        Flags come from the `checked` copy, since the user's may be text. Numbers come from the
        user's net, since controllers move taps in a solved copy.
        """
        if self.after.dtype != bool:
            return self._whole_column(net, side)
        flags = self._whole_column(checked, side)
        is_needed = flags.any() or (self.column in net[self.table] and not self.adds_column)
        if not (is_needed or side in self.kept):
            return None
        is_plain = self.column in OWN_FLAGS or (
            self.column in net[self.table] and net[self.table][self.column].dtype != "boolean"
        )
        return flags if is_plain else pd.array(flags, "boolean")

    def _whole_column(self, net: Net, side: Side) -> Any:
        frame, rows = net[self.table], getattr(self, side)
        values = numbers(frame, self.column).copy()
        values[frame.index.get_indexer(rows.index)] = rows
        return values == 1 if rows.dtype == bool else like(frame.get(self.column), values)


def edits_of(column: str, rows: Iterable[tuple[str, int, Any, Any]]) -> list[Edit]:
    """An edit for each table, from rows of table, index, before and after."""
    frame = pd.DataFrame(rows, columns=["table", "index", "before", "after"]).set_index("index")
    tables = frame.groupby("table", sort=False)
    return [Edit(table, column, part.before, part.after) for table, part in tables]


def another_net(table: str, finding: str) -> InputError:
    return InputError(
        f"net.{table} {finding}, so this result belongs to another net. "
        "Pass the net that was studied or a copy of it, or study this one."
    )
