"""The page of a trade-off."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.planning.plan import switching_plan
from pp_reconfig.report import figures
from pp_reconfig.report.chart import line_chart
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.order import order_table, order_warnings
from pp_reconfig.report.page import Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.switching import IN_ALL_CASES, result_figures, unchecked_of
from pp_reconfig.report.tables import actions, net_tables, violations_table
from pp_reconfig.report.views import change_views
from pp_reconfig.result import Result, extreme_of
from pp_reconfig.search.fewer import is_nearly_all
from pp_reconfig.summary import SLIGHT_GAIN, change_in, counted, percent


def tradeoff_page(net: Net, curve: pd.DataFrame) -> tuple[Subject, Page]:
    """It orders the operations of the least budget that gives nearly all of the gain."""
    curve = curve.sort_values("max_operations")
    results: list[Result] = list(curve.result)
    best, subject = results[-1], Subject.before(net, results[-1]._change)
    has_cases = best.energy_losses_mwh is not None
    unit, values = "MWh" if has_cases else "kW", np.array(list(map(_lost, results)))
    found = best._initial_energy_mwh if has_cases else 1e3 * best.initial_losses_mw
    gain = found - values[-1]
    shares = (found - values) / gain if gain > 0 else np.full(len(values), np.nan)
    enough = (
        at
        for at, result in enumerate(results)
        if result.feasible == best.feasible and is_nearly_all(shares[at])
    )
    chosen = results[at := next(enough, -1)]
    shown = {counted(len(result.operations), "operation"): result for result in (chosen, best)}
    before = subject.state("As found")
    afters = [subject.state(title, result._change.after) for title, result in shown.items()]
    plan = switching_plan(subject.net, chosen)

    change = f"to {values[at]:,.2f} {unit}"
    if not np.isnan(found):
        change = f"from {change_in(found, values[at], 2 + has_cases, unit).replace('->', 'to')}"
    answer = f"With {afters[0].title}, the losses go {change}"
    if len(afters) > 1:
        answer += f", which is {shares[at]:.0%} of what {afters[1].title} gain"
    if not len(chosen.operations):
        answer = "Leave the switches as they are: no budget was found to lower the losses"
    is_slight = 0 < gain < SLIGHT_GAIN * found and not len(results[0].operations)
    is_slight &= results[0].feasible == best.feasible
    return subject, Page(
        study="Trade-off",
        question="How much of the gain do a few operations give?",
        answer=f"{answer}. {figures.limits_verdict(chosen.violations)}",
        is_alert=not chosen.feasible,
        figures={before.title: result_figures(before, best, before=True)}
        | {
            state.title: result_figures(state, shown[state.title], before=False) for state in afters
        },
        figures_note=IN_ALL_CASES if has_cases else figures.OWN_LOADS,
        facts=figures.why_switch(before, afters[0])
        | ({"Worth it": f"hardly: no budget gains {percent(SLIGHT_GAIN)}"} if is_slight else {}),
        warnings=list(order_warnings(plan)),
        unchecked=list(unchecked_of(subject, best)),
        order=order_table(subject, plan, f"Switching order, for {afters[0].title}"),
        map=draw_map(change_views(before, afters, [])),
        charts=line_chart(
            "Losses against the budget",
            ("Most operations", f"Losses ({unit})"),
            {"The lowest found": [np.column_stack([curve.max_operations, values])]},
            x_text=str,
        ),
        tables=[
            _budgets(curve, {f"Losses ({unit})": numbers(values, 3)}, shares),
            *violations_table(subject, chosen.violations, f"Violated with {afters[0].title}"),
            *net_tables([before, *afters]),
        ],
    )


def _lost(result: Result) -> float:
    return 1e3 * result.losses_mw if result.energy_losses_mwh is None else result.energy_losses_mwh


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
        "Operations": [actions(result._change.before, result._change.after) for result in results],
    }
    return Table("Every budget", columns, alerts=[not result.feasible for result in results])
