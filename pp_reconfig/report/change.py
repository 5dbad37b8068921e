"""What the pages of all studies share that recommend one change."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.report.cells import OWN_LOADS, cells_of, limits_verdict, summary_facts, why_switch
from pp_reconfig.report.chart import voltage_chart
from pp_reconfig.report.order import order_table, order_warnings, planned, plants_note
from pp_reconfig.report.page import Cell, Page, Quantity, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import loads_table, net_tables, violations_table
from pp_reconfig.report.taps import taps_table
from pp_reconfig.report.views import Mark, change_views
from pp_reconfig.results.change import Change
from pp_reconfig.results.recommendation import Recommendation
from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import counted
from pp_reconfig.results.taps import moved
from pp_reconfig.studies.plan.plan import with_remarks

_FACTS = (
    "Goes live", "Left dead", "Taps", "Constraints", "Worth it", "With fewer", "Small gain",
    "Falls most", "Lower bound", "Kept loops", "Ruled out",
)  # fmt: skip


def change_page(
    subject: Subject,
    result: Recommendation,
    titles: tuple[str, str],
    marks: list[Mark],
    tables: Iterable[Table] = (),
) -> Page:
    """The page of a change from one state to another. The study adds its words and its order."""
    before, after = subject.state(titles[0]), subject.after(titles[1], result._change)
    in_kwh = result._change.moves is not None
    period = " of the window" if result._change.is_timed else ""
    return Page(
        subject=subject,
        answer=limits_verdict(result.violations),
        is_alert=not result.feasible,
        figures={
            state.title: cells_of(state, stored, in_kwh=in_kwh)
            for state, stored in ((before, result._before), (after, result._after))
        },
        figures_note=OWN_LOADS
        if result._after.energy_losses_mwh is None
        else f"The losses are at {subject.loads}. The rest is over all load cases{period}.",
        facts=summary_facts(result, *_FACTS) | why_switch(before, after, result.violations),
        unchecked=result._also_not_checked(),
        views=change_views(before, [after], marks),
        charts=voltage_chart([before, after]),
        tables=[
            *violations_table(subject, result.violations, "Violated limits"),
            *tables,
            *net_tables([before, after]),
        ],
        search=result._summary()["Search"],
    )


def switching_page(net: Net, result: Result, titles: tuple[str, str]) -> Page:
    """`change_page`, with the switching order, the taps, the costs and the faults."""
    subject, change = Subject.before(net, result), result._change
    subject.check_state(net, change.switches.after)
    subject.check_taps(net, change)
    marks = fault_marks(change)
    tables = [*taps_table(subject, result.taps), *costs_table(result.costs)]
    page = change_page(subject, result, titles, marks, tables)
    facts = summary_facts(result, *result._objective_rows()) | page.facts
    for mark, elements in change.studied.marks.items():
        if elements:
            facts[mark.capitalize()] = ", ".join(subject.called(*each) for each in elements)
    plan = planned(subject, with_remarks, result)
    order = order_table(subject, plan, "Switching order", plants_note(change))
    return replace(page, facts=facts, warnings=list(order_warnings(plan)), order=order)


def with_unsupplied(page: Page, buses: list[int], load_mw: float) -> Page:
    """Add to the page of a change what its answer leaves without supply."""
    (first, before), (last, after) = page.figures.items()
    cell = Cell(
        Quantity("{:,.1f} kW", 1e3 * load_mw), counted(len(buses), "bus", "buses"), load_mw > 0
    )
    return replace(
        page,
        is_alert=page.is_alert or load_mw > 0,
        figures={
            first: before | {"Unsupplied load": Cell("")},
            last: after | {"Unsupplied load": cell},
        },
        tables=[*loads_table(page.views[0].state, buses, "Unsupplied buses"), *page.tables],
    )


def fault_marks(change: Change) -> list[Mark]:
    """The map's marks for what is faulted, or isolated for work."""
    studied = change.studied
    return [
        Mark("note", at, "work: {} {}".format(*at))
        if at in studied.isolated
        else Mark("fault", at, "fault: {} {}".format(*at))
        for at in studied.faults
    ]


def move_counts(result: Result) -> dict[str, int]:
    taps = result._change.taps
    new_taps = 0 if taps is None else len(moved(taps))
    return {"operation": len(result.operations), "new tap position": new_taps}


def moves_in_words(result: Result) -> str:
    """Count a result's operations and new tap positions, in words. Empty without any."""
    counts = move_counts(result).items()
    return " and ".join(counted(count, noun) for noun, count in counts if count)


def costs_table(costs: pd.DataFrame | None) -> Iterator[Table]:
    if costs is not None:
        columns = {name.capitalize(): numbers(costs[name], 2) for name in costs}
        yield Table("Costs", {"Part": costs.index, **columns}, "In the currency of the prices.")
