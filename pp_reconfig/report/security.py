"""The pages of the contingencies and of the reliability indices."""

from __future__ import annotations

import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.isolation import Joints
from pp_reconfig.net.validate import Element
from pp_reconfig.plotting.style import SKY
from pp_reconfig.report import figures
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.order import order_table, order_warnings, planned, plants_note
from pp_reconfig.report.page import Figure, Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import net_tables
from pp_reconfig.report.views import REDS, Mark, View, change_views, shading
from pp_reconfig.results.record import Record, record_of
from pp_reconfig.results.result import change_of
from pp_reconfig.results.summary import counted
from pp_reconfig.studies.contingencies.contingencies import supplied_branches
from pp_reconfig.studies.contingencies.table import CAUSES, FaultTable, left_out
from pp_reconfig.studies.plan.plan import switching_plan
from pp_reconfig.studies.reliability.indices import Reliability

MARKED = 5
"""How many of the worst faults or loads the map names."""
_OTHERS = "The report of a restoration has the order for any other fault."


def contingencies_page(
    net: Net, table: pd.DataFrame, record: Record | None
) -> tuple[Subject, Page]:
    """The page of N-1, with the switching order after the fault that leaves most load dark."""
    table = table.sort_values(
        ["secure", "unsupplied_load_mw", "interrupted_load_mw"], ascending=[True, False, False]
    )
    faults, dark = _elements(table), table.unsupplied_load_mw
    subject, insecure = Subject.recorded(net, record, faults), int((~table.secure).sum())
    subject.check_state(net)
    found, worst = subject.state("As found"), subject.called(*faults[0])
    shade, legend = shading(dark[~table.secure], REDS, "MW")
    rows = list(zip(faults, table.secure, dark, strict=True))
    view = View(
        found,
        [Mark("note", at, f"{at[0]} {at[1]}: {mw:,.3f} MW") for at, _, mw in rows[:MARKED] if mw],
        {fault: SKY if is_secure else shade(mw) for fault, is_secure, mw in rows},
        {SKY: "secure"} | (legend if insecure else {}),
        "Load left dark by a fault here",
    )
    notes = {
        at: f"Its fault {'is secure' if is_secure else _harm(mw)}" for at, is_secure, mw in rows
    }
    others = left_out(table, supplied_branches(Joints(subject.net)))
    answer = f"Yes: of {counted(len(table), 'fault')}, none leaves load dark or breaks a limit."
    if others:
        answer = f"Not known. {others[0]} None of them leaves load dark or breaks a limit."
    if insecure:
        answer = (
            f"No: {insecure:,} of {counted(len(table), 'fault')} {'are' if insecure > 1 else 'is'} "
            f"not secure, and the worst, on {worst}, {_harm(dark.iloc[0])}."
        )
        answer = " ".join([answer, *others])
    views, states, order, warnings = [view], [found], None, []
    if (restoration := table.result.iloc[0] if "result" in table else None) is not None:
        states.append(after := subject.after("After the worst fault", change_of(restoration)))
        views.append(change_views(found, [after], [Mark("fault", faults[0], "fault")])[1])
        plan = planned(subject, switching_plan, restoration)
        order = order_table(
            subject,
            plan,
            f"Switching order after a fault on {worst}",
            f"{_OTHERS} {plants_note(change_of(restoration))}".strip(),
        )
        warnings = list(order_warnings(plan))
    return subject, Page(
        study="Contingencies (N-1)",
        question="Can all load be resupplied after any single fault?",
        answer=answer,
        is_alert=insecure > 0,
        figures={state.title: figures.figures_of(state) for state in states},
        figures_note=figures.OWN_LOADS,
        facts=figures.summary_facts(FaultTable(table), "Dark, summed"),
        warnings=warnings,
        unchecked=others,
        order=order,
        map=draw_map(views, notes),
        tables=[_faults_table(subject, table), *net_tables(states)],
    )


def reliability_page(net: Net, result: Reliability) -> tuple[Subject, Page]:
    loads = result.by_load.sort_values("outage_h_per_year", ascending=False, kind="stable")
    needed = [*(("load", label) for label in loads.index), *_elements(result.by_branch)]
    subject = Subject.recorded(net, record_of(result), needed)
    subject.check_state(net)
    found, buses = subject.state("As found"), subject.net.load.bus[loads.index]
    worst = loads.groupby(buses, sort=False).first()
    shade, legend = shading(worst.outage_h_per_year, REDS, "h a year")
    view = View(
        found,
        [Mark("note", ("bus", bus), f"{h:,.2f} h") for bus, _, h in worst[:MARKED].itertuples()],
        {("bus", bus): shade(hours) for bus, _, hours in worst.itertuples()},
        legend,
        "Hours without supply",
    )
    notes = {
        ("bus", bus): f"A year: {count:.3f} interruptions, {hours:.3f} h without supply"
        for bus, count, hours in worst.itertuples()
    }
    indices = {
        "SAIFI": Figure(f"{result.saifi:.4f}", "interruptions a year, for the mean customer"),
        "SAIDI": Figure(f"{result.saidi_h:.4f} h", "without supply a year, for the mean customer"),
        "Energy not supplied": Figure(f"{result.ens_mwh:,.4f} MWh", "a year"),
    }
    return subject, Page(
        study="Reliability",
        question="How often and how long are customers without supply?",
        answer=(
            f"The mean customer has {result.saifi:.3f} interruptions and "
            f"{60 * result.saidi_h:,.1f} minutes without supply a year."
            if result.customers
            else "The net supplies no customer."
        ),
        figures={found.title: indices | figures.figures_of(found) | indices},
        figures_note=figures.OWN_LOADS,
        facts=figures.summary_facts(result, "CAIDI", "Customers", "Worst load", "Worst branch"),
        map=draw_map([view], notes),
        tables=[
            _loads_table(subject, loads),
            _shares_table(subject, result.by_branch),
            *net_tables([found]),
        ],
    )


def _elements(table: pd.DataFrame) -> list[Element]:
    return list(zip(table["element"], table["index"], strict=True))


def _harm(dark_mw: float) -> str:
    return f"leaves {dark_mw:,.3f} MW dark" if dark_mw else "breaks a limit or the budget"


def _faults_table(subject: Subject, table: pd.DataFrame) -> Table:
    causes = zip(("In the section", "Beyond any tie", "Shed"), CAUSES, strict=True)
    columns = {
        "Fault": [subject.called(*fault) for fault in _elements(table)],
        "Secure": ["yes" if is_secure else "no" for is_secure in table.secure],
        "Operations": Numbers(table.operations),
        "Interrupted": numbers(table.interrupted_load_mw, 3),
        "Left dark": numbers(table.unsupplied_load_mw, 3),
        **{heading: numbers(table[column], 3) for heading, column in causes},
        "Limited by": table.limited_by,
    }
    note = (
        "The worst come first. Loads are in MW. What is left dark is in the faulted section, "
        "beyond any tie, or shed for a limit or the budget."
    )
    return Table("Every fault", columns, note, ~table.secure)


def _loads_table(subject: Subject, loads: pd.DataFrame) -> Table:
    columns = {
        "Load": Numbers(loads.index),
        "Name": subject.names("load", loads.index),
        "At": [subject.called("bus", bus) for bus in subject.net.load.bus[loads.index]],
        "Interruptions a year": numbers(loads.interruptions_per_year, 4),
        "Hours without supply a year": numbers(loads.outage_h_per_year, 4),
    }
    return Table("Every load", columns, "The worst come first.")


def _shares_table(subject: Subject, branches: pd.DataFrame) -> Table:
    branches = branches.sort_values("saidi_h", ascending=False, kind="stable")
    columns = {
        "Branch": [subject.called(*branch) for branch in _elements(branches)],
        "Faults a year": numbers(branches.faults_per_year, 4),
        "SAIFI": numbers(branches.saifi, 5),
        "SAIDI (h)": numbers(branches.saidi_h, 5),
        "Not supplied (MWh)": numbers(branches.ens_mwh, 5),
    }
    return Table("Each branch's part of the indices", columns, "The worst come first.")
