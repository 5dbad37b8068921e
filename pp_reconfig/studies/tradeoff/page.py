"""The page of a trade-off."""

from __future__ import annotations

from typing import cast

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.report.cells import (
    IN_ALL_CASES,
    OWN_LOADS,
    cells_of,
    limits_verdict,
    summary_facts,
    why_switch,
)
from pp_reconfig.report.change import moves_in_words
from pp_reconfig.report.chart import line_chart
from pp_reconfig.report.order import order_table, order_warnings, planned
from pp_reconfig.report.page import Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import actions, net_tables, violations_table
from pp_reconfig.report.taps import taps_table
from pp_reconfig.report.views import change_views
from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import SLIGHT_GAIN, change_in, counted, from_to, percent
from pp_reconfig.results.table import record_of
from pp_reconfig.results.taps import taps_in_words
from pp_reconfig.search.fewer import is_nearly_all
from pp_reconfig.studies.plan.plan import with_remarks


def page(net: Net, curve: pd.DataFrame) -> Page:
    """The page of a trade-off.

    Its switching order is for the least budget that gives nearly all of the gain.
    """
    curve = curve.sort_values("max_operations")
    gains = _Gains(list(curve.result))
    chosen, best = gains.results[gains.enough], gains.results[-1]
    subject = Subject.before(net, best)
    subject.record = record_of(curve) or best._record
    subject.check_state(net, *(result._change.switches.after for result in reversed(gains.results)))
    chosen_taps = (result._change.taps for result in gains.results)
    known = np.array([taps["after"] for taps in chosen_taps if taps is not None])
    subject.check_taps(net, best._change, known)
    shown = {_title(result): result for result in (chosen, best)}
    before = subject.state("As found")
    afters = [subject.after(title, result._change) for title, result in shown.items()]
    columns = {state.title: cells_of(state, shown[state.title]._after) for state in afters}
    plan, heading = planned(subject, with_remarks, chosen), f"Losses ({gains.unit})"
    facts = why_switch(before, afters[0], chosen.violations)
    if not facts and gains.is_slight:
        facts["Worth it"] = f"hardly: no budget gains {percent(SLIGHT_GAIN)}"
    facts |= summary_facts(chosen, "Taps", "Constraints")
    return Page(
        subject=subject,
        study="Trade-off",
        question="How much of the gain do a few operations give?",
        answer=f"{gains.in_words()} {limits_verdict(chosen.violations)}",
        is_alert=not chosen.feasible,
        figures={before.title: cells_of(before, best._before), **columns},
        figures_note=IN_ALL_CASES if gains.has_cases else OWN_LOADS,
        facts=facts,
        warnings=list(order_warnings(plan)),
        unchecked=best._also_not_checked(),
        order=order_table(subject, plan, f"Switching order, for {_title(chosen)}"),
        views=change_views(before, afters, []),
        charts=line_chart(
            "Losses against the budget",
            ("Most operations", heading),
            {"The lowest found": [np.column_stack([curve.max_operations, gains.losses])]},
            x_text=str,
        ),
        tables=[
            _budgets(curve, {heading: numbers(gains.losses, 3)}, gains.shares),
            *violations_table(subject, chosen.violations, f"Violated with {_title(chosen)}"),
            *taps_table(subject, chosen.taps, f"Taps, with {_title(chosen)}"),
            *net_tables([before, *afters]),
        ],
    )


class _Gains:
    """The losses and gains of results with growing budgets: in kW or, over load cases, in MWh."""

    def __init__(self, results: list[Result]) -> None:
        self.results, best = results, results[-1]
        self.has_cases = best.energy_losses_mwh is not None
        if self.has_cases:
            self.unit, self.found = "MWh", cast(float, best._before.energy_losses_mwh)
            self.losses = np.array([result.energy_losses_mwh for result in results])
        else:
            self.unit, self.found = "kW", 1e3 * best.initial_losses_mw
            self.losses = np.array([1e3 * result.losses_mw for result in results])
        self.most = self.found - self.losses[-1]
        self.shares = (self.found - self.losses) / (self.most if self.most > 0 else np.nan)
        as_safe = (at for at, result in enumerate(results) if result.feasible == best.feasible)
        self.enough = next((at for at in as_safe if is_nearly_all(self.shares[at])), -1)

    @property
    def is_slight(self) -> bool:
        """True if even the best gain is slight, and switching mends no limit in any load case."""
        mends = self.results[-1].feasible and not self.results[0].feasible
        return not mends and 0 < self.most < SLIGHT_GAIN * self.found

    def in_words(self) -> str:
        chosen, best, losses = self.results[self.enough], self.results[-1], self.losses[self.enough]
        if not moves_in_words(chosen):
            return "Leave the switches as they are: no budget was found to lower the losses."
        change = f"{losses:,.2f} {self.unit}"
        if not np.isnan(self.found):
            change = change_in(self.found, losses, 2 + self.has_cases, self.unit)
        if _title(chosen) != _title(best):
            change += f", which is {self.shares[self.enough]:.0%} of what {_title(best)} gain"
        return f"With {moves_in_words(chosen)}, the losses go {from_to(change)}."


def _title(result: Result) -> str:
    return counted(len(result.operations), "operation")


def _budgets(curve: pd.DataFrame, losses: dict[str, Numbers], shares: np.ndarray) -> Table:
    results = list(curve.result)
    lowest, highest = (
        [result._after.extreme(name) for result in results]
        for name in ("lowest voltage", "highest loading")
    )
    columns = {
        "Budget": Numbers(curve.max_operations),
        **losses,
        "Of the gain (%)": numbers(shares.round(3) + 0.0, 1, 100),
        "Lowest voltage (pu)": numbers(lowest, 4),
        "Highest loading (%)": numbers(highest, 1),
        "Limits": ["met" if result.feasible else "violated" for result in results],
        "Operations": [
            actions(result._change.switches.before, result._change.switches.after)
            for result in results
        ],
    }
    if len(results[-1].taps):
        columns["Taps"] = [taps_in_words(result.taps, result._change.taps) for result in results]
    return Table("Every budget", columns, alerts=[not result.feasible for result in results])
