"""The page of a trade-off."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.report import figures
from pp_reconfig.report.chart import line_chart
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.order import order_table, order_warnings, planned
from pp_reconfig.report.page import Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.switching import IN_ALL_CASES, moves_in_words, result_figures
from pp_reconfig.report.tables import actions, net_tables, violations_table
from pp_reconfig.report.taps import taps_table
from pp_reconfig.report.views import change_views
from pp_reconfig.results.result import Result, change_of, details_of, extreme_of
from pp_reconfig.results.summary import SLIGHT_GAIN, change_in, counted, from_to, percent
from pp_reconfig.results.taps import taps_in_words
from pp_reconfig.search.fewer import is_nearly_all
from pp_reconfig.studies.plan.plan import switching_plan


def tradeoff_page(net: Net, curve: pd.DataFrame) -> tuple[Subject, Page]:
    """The page of a trade-off.

    Its switching order is for the least budget that gives nearly all of the gain.
    """
    curve = curve.sort_values("max_operations")
    gains = _Gains(list(curve.result))
    chosen, best = gains.results[gains.enough], gains.results[-1]
    subject = Subject.before(net, change_of(best))
    subject.check_state(net, *(change_of(result).after for result in reversed(gains.results)))
    if change_of(best).taps is not None:
        known = [change_of(result).taps["after"] for result in gains.results]  # type: ignore[index]
        subject.check_taps(net, change_of(best), np.array(known))
    shown = {_title(result): result for result in (chosen, best)}
    before = subject.state("As found")
    afters = [subject.after(title, change_of(result)) for title, result in shown.items()]
    columns = {of.title: result_figures(of, shown[of.title], before=False) for of in afters}
    plan, heading = planned(subject, switching_plan, chosen), f"Losses ({gains.unit})"
    facts = figures.why_switch(before, afters[0], chosen.violations)
    if not facts and gains.is_slight:
        facts["Worth it"] = f"hardly: no budget gains {percent(SLIGHT_GAIN)}"
    facts |= figures.summary_facts(chosen, "Taps", "Constraints")
    return subject, Page(
        study="Trade-off",
        question="How much of the gain do a few operations give?",
        answer=f"{gains.in_words()} {figures.limits_verdict(chosen.violations)}",
        is_alert=not chosen.feasible,
        figures={before.title: result_figures(before, best, before=True), **columns},
        figures_note=IN_ALL_CASES if gains.has_cases else figures.OWN_LOADS,
        facts=facts,
        warnings=list(order_warnings(plan)),
        unchecked=details_of(best).not_checked,
        order=order_table(subject, plan, f"Switching order, for {_title(chosen)}"),
        map=draw_map(change_views(before, afters, [])),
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
            self.unit, self.found = "MWh", details_of(best).initial_energy_mwh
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
        [extreme_of(result, name) for result in results]
        for name in ("lowest voltage", "highest loading")
    )
    columns = {
        "Budget": Numbers(curve.max_operations),
        **losses,
        "Of the gain (%)": numbers(shares.round(3) + 0.0, 1, 100),
        "Lowest voltage (pu)": numbers(lowest, 4),
        "Highest loading (%)": numbers(highest, 1),
        "Limits": ["kept" if result.feasible else "violated" for result in results],
        "Operations": [
            actions(change_of(result).before, change_of(result).after) for result in results
        ],
    }
    if len(results[-1].taps):
        columns["Taps"] = [taps_in_words(result.taps, change_of(result).taps) for result in results]
    return Table("Every budget", columns, alerts=[not result.feasible for result in results])
