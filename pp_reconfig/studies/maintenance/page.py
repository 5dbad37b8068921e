"""The page of planned work."""

from __future__ import annotations

from dataclasses import replace

from pp_reconfig.net.copies import Net
from pp_reconfig.report.cells import summary_facts
from pp_reconfig.report.change import switching_page, with_unsupplied
from pp_reconfig.report.order import order_table, order_warnings, planned
from pp_reconfig.report.page import Page
from pp_reconfig.report.tables import violations_table
from pp_reconfig.results.summary import counted
from pp_reconfig.studies.maintenance.result import PlannedOutage
from pp_reconfig.studies.plan.plan import with_remarks


def page(net: Net, result: PlannedOutage) -> Page:
    common = switching_page(net, result, ("As found", "During the work"))
    subject, change = common.subject, result._change
    back = planned(subject, lambda net: with_remarks(net, result, back=True))
    elements = [
        subject.called(*element) for element in change.newly_marked or change.studied.isolated
    ]
    elements += [f"one unit of {subject.called(*unit[:2])}" for unit in change.failed_units]
    kw = 1e3 * result.unsupplied_load_mw
    rest = f"{kw:,.1f} kW stay unsupplied" if kw else "no load stays unsupplied"
    when = f" The best window is {result._when()}." if result.window else ""
    limits = result.limited_by.dropna(subset="limit").drop(columns="reason")
    facts = common.facts | summary_facts(result, "Window", "Because", *result._asides())
    facts.pop("As found", None)  # the work is the reason for switching
    page = replace(
        common,
        study="Planned outage",
        question=f"How is {' and '.join(elements)} taken out for work?",
        answer=(
            f"After {counted(len(result.operations), 'operation')}, it is isolated, and {rest}."
            f"{when} {common.answer}"
        ),
        facts=facts,
        warnings=[*common.warnings, *(f"On the way back. {text}" for text in order_warnings(back))],
        way_back=order_table(subject, back, "The way back"),
        tables=[
            *violations_table(subject, limits, "Limits that more supply would violate"),
            *common.tables,
        ],
    )
    return with_unsupplied(page, result.unsupplied_buses, result.unsupplied_load_mw)
