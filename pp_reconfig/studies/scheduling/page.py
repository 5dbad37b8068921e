"""The page of a schedule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.report.cells import (
    amount,
    extreme_cells,
    limits_verdict,
    summary_facts,
    why_switch,
)
from pp_reconfig.report.change import costs_table
from pp_reconfig.report.chart import line_chart
from pp_reconfig.report.order import order_table, order_warnings, planned
from pp_reconfig.report.page import Cell, Numbers, Page, Quantity, Table, in_words, numbers
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.report.tables import net_tables, places, violations_table
from pp_reconfig.report.taps import tap_columns
from pp_reconfig.report.views import change_views
from pp_reconfig.results.rows import side_effect_rows
from pp_reconfig.results.summary import counted
from pp_reconfig.studies.plan.plan import plans_of
from pp_reconfig.studies.plan.table import TAP
from pp_reconfig.studies.scheduling.result import Schedule

MOST_CHANGES = 200
"""The most changes whose operations are put in order, since each takes several `runpp`.

The operations of all changes are listed.
"""
MOST_STATES = 3


def page(net: Net, schedule: Schedule) -> Page:
    subject, summary = Subject.before(net, schedule), schedule._summary()
    subject.check_state(net, *schedule._states())
    subject.check_taps(net, schedule._change, schedule._chosen_taps.to_numpy())
    before, held = subject.state("As found"), _longest_held(subject, schedule)
    plan = planned(subject, plans_of, schedule, MOST_CHANGES)
    changes = len(schedule._changing_steps())
    is_cut, steps = changes > MOST_CHANGES, schedule.closed.index.to_flat_index()
    cut = (
        f"The first {MOST_CHANGES} of {changes:,} changes; switching_plan orders all, and the "
        "table of all operations lists them."
    )
    instead = "" if np.isnan(schedule.initial_cost) else f" instead of {schedule.initial_cost:,.2f}"
    operations = counted(len(schedule.operations), "operation")
    if len(plan) and (plan.action == TAP).any():
        operations += " and moves of the taps"
    answer = (
        f"With {operations} at {counted(changes, 'time')}, the costs are {schedule.cost:,.2f}"
        f"{instead}."
        if changes
        else f"Leave the switches as they are, at a cost of {schedule.cost:,.2f}."
    )
    losses = {"Doing nothing": schedule.initial_losses_mw, "The schedule": schedule.losses_mw}
    extremes = (schedule._before.extremes, schedule._after.extremes)
    side_effects = side_effect_rows(schedule._before, schedule._after) | schedule._stored_rows
    costs = (schedule.initial_cost, schedule.cost)
    return Page(
        subject=subject,
        study="Schedule",
        question=(
            f"When should the net be switched, over {counted(len(steps), 'time step')} "
            f"({schedule.duration_h.sum():,g} h), for the lowest costs?"
        ),
        answer=f"{answer} {limits_verdict(schedule.violations)}",
        is_alert=not schedule.feasible,
        figures={
            title: _totals(schedule, mw, cost) | extreme_cells(subject, extreme)
            for (title, mw), extreme, cost in zip(losses.items(), extremes, costs, strict=True)
        },
        figures_note="Over all time steps.",
        facts={"Switching once": f"costs {summary['Single state']}"}
        | summary_facts(schedule, "Goes live", "Left dead", "Taps", "Constraints", *side_effects)
        | why_switch(before, held[0], schedule.violations),
        warnings=list(order_warnings(plan)),
        unchecked=[f"The order of the operations after the first {MOST_CHANGES} changes."]
        if is_cut
        else [],
        order=order_table(subject, plan, "Switching order", cut if is_cut else ""),
        views=change_views(before, held, []),
        charts=line_chart(
            "Losses over time",
            ("Time step", "Losses (kW)"),
            {title: [np.c_[: len(steps), 1e3 * mw.to_numpy()]] for title, mw in losses.items()},
            x_text=lambda at: in_words(steps[at])[:16],
        ),
        tables=[
            *violations_table(subject, schedule.violations, "Violated limits"),
            *costs_table(schedule.costs),
            *([_operations(subject, schedule.operations)] if is_cut else []),
            _steps(schedule, losses),
            *net_tables([before, *held]),
        ],
        search=summary["Search"],
    )


def _longest_held(subject: Subject, schedule: Schedule) -> list[SolvedState]:
    closed = schedule.closed.to_numpy(bool)
    _, first, which = np.unique(
        np.packbits(closed, axis=1), axis=0, return_index=True, return_inverse=True
    )
    hours = np.bincount(which.ravel(), schedule.duration_h)
    steps = np.sort(first[np.argsort(-hours, kind="stable")[:MOST_STATES]])
    rows = schedule.closed.iloc[steps].astype(bool).iterrows()
    # A step's taps suit its own loads, and not the net's.
    taps = ", taps as found" if schedule._chosen_taps.size else ""
    return [subject.state(f"At {in_words(step)}{taps}", state) for step, state in rows]


def _totals(schedule: Schedule, losses_mw: pd.Series, cost: float) -> dict[str, Cell]:
    hours = schedule.duration_h
    mwh = (losses_mw * hours)[schedule.losses_mw.notna()].sum(skipna=False)
    return {
        "Costs": amount(cost, 2, ""),
        "Mean losses": amount(1e3 * mwh / hours.sum(), 2, "kW"),
        "Energy lost": amount(mwh, 3, "MWh"),
    }


def _operations(subject: Subject, operations: pd.DataFrame) -> Table:
    columns = {
        "Time": operations.step,
        "Action": operations.action,
        subject.table.capitalize(): Numbers(operations.switch),
        "Name": operations["name"].fillna(""),
        "Where": places(subject, operations.switch),
    }
    return Table("All operations", columns, "Those of one time are not in order.", is_folded=True)


def _steps(schedule: Schedule, losses: dict[str, pd.Series]) -> Table:
    steps = schedule.closed.index.to_flat_index()
    columns = {
        "Time": steps,
        "Hours": Numbers(Quantity("{:g}", hours) for hours in schedule.duration_h),
        **{f"{title} (kW)": numbers(mw, 2, 1e3) for title, mw in losses.items()},
        "Operations": Numbers(count or "" for count in schedule._operation_counts().tolist()),
        **tap_columns(schedule.taps),
    }
    alerts = steps.isin(schedule.violations.step)
    return Table("The losses in all time steps", columns, alerts=alerts, is_folded=True)
