"""The page of the hosting capacities."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import operable
from pp_reconfig.net.topology import Topology
from pp_reconfig.report.cells import OWN_LOADS, cells_of
from pp_reconfig.report.order import order_table, order_warnings, planned
from pp_reconfig.report.page import Cell, Numbers, Page, Quantity, Table, numbers
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.report.tables import net_tables
from pp_reconfig.report.views import BLUES, Mark, View, change_views, shading
from pp_reconfig.results.change import Change
from pp_reconfig.results.table import record_of
from pp_reconfig.studies.hosting.table import FIGURES, asked_power, in_mw
from pp_reconfig.studies.plan.plan import plan_of

FEW_BUSES = 12
"""The most buses of which the map labels each with its capacity."""


def page(net: Net, table: pd.DataFrame) -> Page:
    """The page of a hosting capacity, with the switching order for the bus that gains most."""
    record = record_of(table)
    subject = Subject.recorded(net, record, [("bus", bus) for bus in table.index])
    switched = table[table.switching != "none"]
    gains = (switched.capacity_mw - switched.as_found_mw).fillna(0)
    row = switched.iloc[gains.argmax()] if len(switched) else table.iloc[table.as_found_mw.argmin()]
    subject.check_state(net, *(_switched(subject, row) for _, row in switched.iterrows()))
    found, bus = subject.state("As found"), subject.called("bus", row.name)
    states, views = [found], _views(found, table, has_switching=len(switched) > 0)
    capacities = [_room(row.as_found_mw, row.as_found_limited_by)]
    answer, order, warnings = _as_found(subject, table.as_found_mw), None, []
    if len(switched):
        states.append(
            after := subject.state(f"Switched for bus {row.name}", _switched(subject, row))
        )
        capacities.append(_room(row.capacity_mw, row.limited_by))
        views.append(change_views(found, [after], [Mark("note", ("bus", row.name), bus)])[1])
        free = operable(
            subject.net, *((record.switchable, record.locked) if record else (None, None))
        )
        change = Change.between(
            subject.net, Topology(after.net), subject.options, subject.limits, free
        )
        plan = planned(subject, plan_of, change, [])
        order = order_table(subject, plan, f"Switching order for {bus}", "Each bus has its own.")
        warnings = list(order_warnings(plan))
        answer += f"; {_how(row, len(table))}, {bus} takes {in_mw(row.capacity_mw)}"
    notes = {
        ("bus", label): f"Takes {in_mw(first)}"
        + (f", or {in_mw(best)} switched" if best != first else "")
        for label, first, best in table[FIGURES].itertuples()
    }
    return Page(
        subject=subject,
        study="Hosting capacity",
        question=f"How much more {asked_power(table)} fits, at one bus at a time?",
        answer=f"{answer}.",
        figures={
            state.title: {f"Room at bus {row.name}": capacity} | cells_of(state)
            for state, capacity in zip(states, capacities, strict=True)
        },
        figures_note=f"The other rows are without the new power. {OWN_LOADS}",
        warnings=warnings,
        order=order,
        views=views,
        notes=notes,
        by_element={
            name: {("bus", label): value for label, value in table[name].items()}
            for name in (*FIGURES, "switching", "limited_by")
        },
        tables=[_table(subject, table, has_switching=len(switched) > 0), *net_tables(states)],
    )


def _room(mw: float, limited_by: str) -> Cell:
    return Cell(Quantity("{} MW", mw, in_mw(mw)), limited_by)


def _switched(subject: Subject, row: pd.Series) -> pd.Series:
    labels = subject.net[subject.table].index
    opened = row["open_switches" if subject.table == "switch" else "open_lines"]
    return pd.Series(~labels.isin(opened), labels)


def _as_found(subject: Subject, capacities: pd.Series) -> str:
    """Word the range of the capacities as found.

    Infinite ones are left out: a source's own bus takes any power, which says nothing of the net.
    """
    finite = capacities[np.isfinite(capacities)]
    if finite.empty:
        return "As found, no limit binds"
    low, high = (subject.called("bus", bus) for bus in (finite.idxmin(), finite.idxmax()))
    if len(finite) == 1:
        return f"As found, {low} takes {in_mw(finite.min())}"
    least, most = in_mw(finite.min()), in_mw(finite.max())
    return f"As found, there is room for between {least} at {low} and {most} at {high}"


def _how(row: pd.Series, buses: int) -> str:
    if row.capacity_mw <= row.as_found_mw:
        return "once the net is radial"
    return "after switching" + (", which adds most there" if buses > 1 else "")


def _views(found: SolvedState, table: pd.DataFrame, *, has_switching: bool) -> list[View]:
    shade, legend = shading(table[FIGURES].melt().value, BLUES, "MW")
    titles = ["Room as found", "Room after each bus's own switching"][: 1 + has_switching]
    return [
        View(
            found,
            [Mark("note", ("bus", bus), in_mw(mw)) for bus, mw in _named(table[column]).items()],
            {("bus", bus): shade(mw) for bus, mw in table[column].items()},
            legend,
            title,
        )
        for title, column in zip(titles, FIGURES, strict=False)
    ]


def _named(capacities: pd.Series) -> pd.Series:
    return capacities if len(capacities) <= FEW_BUSES else capacities.nsmallest(1)


def _table(subject: Subject, table: pd.DataFrame, *, has_switching: bool) -> Table:
    columns = {
        "Bus": Numbers(table.index),
        "Name": subject.names("bus", table.index),
        "As found (MW)": numbers(table.as_found_mw, 4),
        "Limited by": table.as_found_limited_by,
    }
    if has_switching:
        columns |= {
            "Switched (MW)": numbers(table.capacity_mw, 4),
            "Switching": table.switching,
            "Then limited by": table.limited_by,
        }
    return Table("Every bus", columns, "Figures are good to 0.1%, on the safe side.")
