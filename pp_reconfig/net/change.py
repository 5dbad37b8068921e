"""A change of the decision column, which can be made on any copy of the net."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, refuse
from pp_reconfig.net.copies import Net, commit
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.powerflow import Options, verified_copy
from pp_reconfig.net.switches import decision
from pp_reconfig.net.validate import checked_copy


@dataclass(frozen=True, eq=False)
class Change:
    table: str
    column: str
    before: pd.Series
    after: pd.Series
    options: Options
    limits: Limits

    @classmethod
    def between(cls, before: Net, after: Net, options: Options, limits: Limits) -> Change:
        table, column = decision(before)
        states = (net[table][column].copy() for net in (before, after))
        return cls(table, column, next(states), next(states), options, limits)

    def operations(self, net: Net) -> pd.DataFrame:
        """A row for each switch that changes, indexed as the net is."""
        closed = self.after[self.after != self.before].sort_index()
        rows = net[self.table].reindex(index=closed.index, columns=["name"])
        rows.insert(0, self.table, closed.index)
        return rows.assign(action=np.where(closed, "close", "open"))

    def copy_in(self, net: Net, state: pd.Series) -> Net:
        """A checked copy of the net in the state `before` or `after`."""
        work, problems = checked_copy(net)
        refuse(problems)
        absent = state.index.difference(work[self.table].index)
        if len(absent) or decision(work)[0] != self.table:
            lack = f"has no rows {listed(absent)}" if len(absent) else "now has switches"
            raise InputError(
                f"net.{self.table} {lack}, so this result belongs to another net. "
                "Pass the net that was reconfigured, or a copy of it."
            )
        work[self.table].loc[state.index, self.column] = state
        return work

    @in_turn
    def make(self, net: Net, state: pd.Series) -> None:
        work = self.copy_in(net, state)
        self.write(net, work, verified_copy(work, self.options))

    def write(self, net: Net, work: Net, solved: Net | None) -> None:
        commit(net, self.table, self.column, work[self.table][self.column].to_numpy(), solved)
