"""The result of `schedule`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, noting_warnings
from pp_reconfig.grid.model import Array
from pp_reconfig.net.cases.profiles import Profiles, Tables
from pp_reconfig.net.controller import add_controllers
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import elements_in, marked_elements, numbers
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.change import Change
from pp_reconfig.results.recommendation import Recommendation
from pp_reconfig.results.rows import live_and_dead_rows
from pp_reconfig.results.since import switched_since
from pp_reconfig.results.summary import Summary, percent
from pp_reconfig.results.taps import MOST_NAMED, range_in_words


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Recommendation):
    """What `schedule` found. It is frozen.

    Attributes
    ----------
    closed
        A row a step, indexed as the profiles are, and a column a switch. In a net without
        switches, a column a line, which is in service or not.
    operations
        A row for each operation: ``step``, at whose start it is made, ``switch``, ``action`` and
        ``name``. `switching_plan` orders those of one step.
    taps
        A row a step, and a column ``(element, index)`` for each tap changer that is chosen, or
        whose controller the sweep follows.
    costs
        A row for each part and for the ``total``, in the columns ``as found``,
        ``best single state`` and ``schedule``.
    losses_mw, initial_losses_mw, duration_h
        By step: the losses, those as found, and the hours.
    violations
        As in a `Result`, with the ``step``. Each element is listed in its 100 worst steps, and each
        step with its worst element. That is ``"power flow"`` if no state converges; the losses of
        such a step count as none.
    best_single_open
        The open switches of the best single state.
    power_flow, runtime_s
        As in a `Result`.

    Examples
    --------
    >>> from pp_reconfig import Costs, networks, schedule
    >>> net = networks.load("baran33")
    >>> p_mw = pd.DataFrame([0.4 * net.load.p_mw, 1.2 * net.load.p_mw], index=[0, 1])
    >>> schedule(net, {("load", "p_mw"): p_mw}, Costs(100, 20)).closed.shape
    (2, 37)
    """

    closed: pd.DataFrame
    operations: pd.DataFrame
    taps: pd.DataFrame
    costs: pd.DataFrame
    losses_mw: pd.Series
    initial_losses_mw: pd.Series
    duration_h: pd.Series
    best_single_open: list[int]
    power_flow: str
    _violating: tuple[str, ...]  # the other columns of `costs` that violate a limit
    _loads: Tables  # in the steps in which anything moves; `_change` leads to the first step

    @property
    def cost(self) -> float:
        """The cost of the whole schedule."""
        return float(self.costs.loc["total", "schedule"])

    @property
    def initial_cost(self) -> float:
        """The cost of doing nothing. NaN if the net as found does not converge."""
        return float(self.costs.loc["total", "as found"])

    @property
    def best_single_cost(self) -> float:
        """The cost of switching once, before the first step."""
        return float(self.costs.loc["total", "best single state"])

    @property
    def energy_losses_mwh(self) -> float:
        """The energy lost over all steps."""
        return float((self.losses_mw * self.duration_h).sum())

    @in_turn
    def add_controller(self, net: Net) -> int:
        """Make pandapower's ``run_timeseries`` follow the schedule. Return the controller's index.

        Its time steps are the index of `closed` or, for time stamps, also their numbers from 0.
        Chosen taps get a controller for each table, after that of the switches.
        What has been made dead since the study stays dead; if the schedule needs it, it refuses.
        """
        change, closed = self._change, self.closed.copy()
        work, states = change.copy_in(net, "after"), self._states()
        is_switched = len(switched_since(valid_copy(net), states)) > 0
        has_new_faults = bool(set(marked_elements(work)).difference(change.studied.faults))
        with noting_warnings():  # each is given once
            for state in states[1:] if is_switched or has_new_faults else [change.switches.after]:
                step = change.with_state("after", state)
                step = step.sparing_dead(net, "after") if is_switched else step
                step.safe_copy_in(net, "after")
                closed.loc[:, (state & ~step.switches.after).to_numpy()] = False
        return add_controllers(net, closed, self._chosen_taps)

    @property
    def _chosen_taps(self) -> pd.DataFrame:
        chosen = self._change.taps
        labels = [] if chosen is None else elements_in(chosen)
        return self.taps.loc[:, self.taps.columns.isin(labels)]

    def _tap_moves(self) -> Array:
        """By step and chosen tap changer, how far its tap moves."""
        if self._change.taps is None:
            return np.zeros((len(self.closed), 0))
        return np.diff(np.vstack([self._change.taps.before, self._chosen_taps]), axis=0)

    def _operation_counts(self) -> Array:
        """The number of operations in each step.

        It goes by position, since a label comes twice in the night when the clocks go back.
        """
        states = np.vstack([self._change.switches.before, self.closed]).astype(bool)
        return np.diff(states, axis=0).sum(axis=1)

    def _changing_steps(self) -> Array:
        """The numbers of the steps in which a switch or a chosen tap moves."""
        return np.flatnonzero(self._operation_counts() | self._tap_moves().any(axis=1))

    def _states(self) -> list[pd.Series]:
        """The state as found, and then each state that the schedule uses, the last first."""
        used = self.closed.iloc[::-1].drop_duplicates()
        return [self._change.switches.before, *(state for _, state in used.iterrows())]

    def _rows(self) -> Summary:
        changes = np.count_nonzero(self._operation_counts())
        states = len(self.closed.drop_duplicates())
        initial_mwh = (self.initial_losses_mw * self.duration_h)[self.losses_mw.notna()].sum(
            skipna=False
        )
        energies = (
            f"{mwh:,.3f} MWh" for mwh in (initial_mwh, self.energy_losses_mwh) if not isnan(mwh)
        )
        parts = (
            f"{part} {cost:,.2f}"
            for part, cost in self.costs.schedule.drop("total").items()
            if cost
        )
        rows = {
            "Steps": f"{len(self.closed):,}, over {self.duration_h.sum():,g} h",
            "Cost": f"{self.cost:,.2f}" + (f" ({', '.join(parts)})" if self.cost else ""),
            "Doing nothing": self._against("as found"),
            "Single state": self._against("best single state"),
            "Energy losses": " -> ".join(energies),
            "Operations": f"{len(self.operations):,}, in {changes:,} of the steps",
            "States": f"{states:,}",
            **live_and_dead_rows(self._change),
            **self._tap_row(),
            **self._state_rows(),
        }
        if not self.feasible:
            steps = self.closed.index.to_flat_index().unique()
            rows["Violated in"] = f"step {listed(steps[steps.isin(self.violations.step)], 4)}"
        return rows | {"Search": f"by {self.power_flow}, {self.runtime_s:.2f} s"}

    def _tap_row(self) -> dict[str, str]:
        ranges = [
            f"{table} {label} at {range_in_words(positions.min(), positions.max())}"
            for (table, label), positions in self.taps.items()
        ]
        steps = np.abs(self._tap_moves()).sum()
        how = "by their controllers" if self._change.taps is None else f"{steps:,g} steps in all"
        return {"Taps": f"{listed(ranges, MOST_NAMED)}; {how}"} if ranges else {}

    def _against(self, choice: str) -> str:
        other = float(self.costs.loc["total", choice])
        if isnan(other):
            return "no convergence"
        saved = round(other - self.cost, 2)
        breaks = ", and violates limits" if choice in self._violating else ""
        amount = f"{abs(saved):,.2f}" + (f" ({percent(abs(saved) / other)})" if other else "")
        verdict = f"saves {amount}" if saved >= 0 else f"costs {amount} more"
        taps = (
            " with the taps of each step"
            if choice != "as found" and self._change.taps is not None
            else ""
        )
        return f"{other:,.2f}{taps}{breaks}; the schedule {verdict}"


def change_to(schedule: Schedule, at: int) -> Change:
    """The change from the net as found to the state and taps of step number `at`."""
    first, taps = schedule._change, schedule._change.taps
    taps = taps if taps is None else taps.assign(after=schedule._chosen_taps.to_numpy()[at])
    return first.with_state("after", schedule.closed.iloc[at].astype(bool)).with_taps(taps)


def changes_of(schedule: Schedule, net: Net) -> Iterator[tuple[Any, Net, Change]]:
    """For each step in which anything moves: its label, the net with its loads, and the change."""
    steps, work = schedule._changing_steps(), schedule._change.copy_in(net, "before")
    loads = Profiles(schedule._loads, np.ones(len(steps)))
    controlled = schedule.taps.drop(columns=schedule._chosen_taps.columns)
    for case, at in enumerate(steps):
        loads.set_case(work, case)
        for (table, label), position in controlled.iloc[at - 1].items() if at else ():
            is_own = work[table].index == label
            work[table]["tap_pos"] = np.where(is_own, position, numbers(work[table], "tap_pos"))
        change = change_to(schedule, at)
        yield (
            schedule.closed.index[at],
            work,
            change.following(change_to(schedule, at - 1)) if at else change,
        )
