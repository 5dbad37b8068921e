"""The page of the contingencies."""

from __future__ import annotations

import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.isolation import Joints
from pp_reconfig.net.tables import elements_in
from pp_reconfig.plotting.style import SKY
from pp_reconfig.report.cells import OWN_LOADS, cells_of, summary_facts
from pp_reconfig.report.order import order_table, order_warnings, planned, plants_note
from pp_reconfig.report.page import Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import net_tables
from pp_reconfig.report.views import REDS, Mark, View, change_views, shading
from pp_reconfig.results.summary import counted
from pp_reconfig.results.table import record_of
from pp_reconfig.studies.contingencies.contingencies import supplied_branches
from pp_reconfig.studies.contingencies.table import CAUSES, FaultTable, left_out
from pp_reconfig.studies.plan.plan import with_remarks

MARKED = 5
"""How many of the worst faults the map names."""
_OTHERS = "The report of a restoration has the order for any other fault."


def page(net: Net, table: pd.DataFrame) -> Page:
    """The page of N-1, with the switching order after the fault that costs most load."""
    record = record_of(table)
    table = table.sort_values(
        ["secure", "unsupplied_load_mw", "interrupted_load_mw"], ascending=[True, False, False]
    )
    faults, unsupplied = elements_in(table), table.unsupplied_load_mw
    subject, insecure = Subject.recorded(net, record, faults), int((~table.secure).sum())
    subject.check_state(net)
    found, worst = subject.state("As found"), subject.called(*faults[0])
    shade, legend = shading(unsupplied[~table.secure], REDS, "MW")
    rows = list(zip(faults, table.secure, unsupplied, strict=True))
    view = View(
        found,
        [Mark("note", at, f"{at[0]} {at[1]}: {mw:,.3f} MW") for at, _, mw in rows[:MARKED] if mw],
        {fault: SKY if is_secure else shade(mw) for fault, is_secure, mw in rows},
        {SKY: "secure"} | (legend if insecure else {}),
        "Load left unsupplied by a fault here",
    )
    notes = {
        at: f"Its fault {'is secure' if is_secure else _harm(mw)}" for at, is_secure, mw in rows
    }
    others = left_out(table, supplied_branches(Joints(subject.net)))
    answer = (
        f"Yes: of {counted(len(table), 'fault')}, none leaves load unsupplied or violates a limit."
    )
    if others:
        answer = f"Not known. {others[0]} None of them leaves load unsupplied or violates a limit."
    if insecure:
        answer = (
            f"No: {insecure:,} of {counted(len(table), 'fault')} {'are' if insecure > 1 else 'is'} "
            f"not secure, and the worst, on {worst}, {_harm(unsupplied.iloc[0])}."
        )
        answer = " ".join([answer, *others])
    views, states, order, warnings = [view], [found], None, []
    if (restoration := table.result.iloc[0] if "result" in table else None) is not None:
        states.append(after := subject.after("After the worst fault", restoration._change))
        views.append(change_views(found, [after], [Mark("fault", faults[0], "fault")])[1])
        plan = planned(subject, with_remarks, restoration)
        order = order_table(
            subject,
            plan,
            f"Switching order after a fault on {worst}",
            f"{_OTHERS} {plants_note(restoration._change)}".strip(),
        )
        warnings = list(order_warnings(plan))
    return Page(
        subject=subject,
        study="Contingencies (N-1)",
        question="Can all load be resupplied after any single fault?",
        answer=answer,
        is_alert=insecure > 0,
        figures={state.title: cells_of(state) for state in states},
        figures_note=OWN_LOADS,
        facts=summary_facts(FaultTable(table), "Unsupplied, sum"),
        warnings=warnings,
        unchecked=others,
        order=order,
        views=views,
        notes=notes,
        by_element={
            f"fault_{name}": dict(zip(faults, table[name], strict=True))
            for name in ("secure", "interrupted_load_mw", "unsupplied_load_mw", "limited_by")
        },
        tables=[_faults_table(subject, table), *net_tables(states)],
    )


def _harm(unsupplied_mw: float) -> str:
    return (
        f"leaves {unsupplied_mw:,.3f} MW unsupplied"
        if unsupplied_mw
        else "violates a limit or the budget"
    )


def _faults_table(subject: Subject, table: pd.DataFrame) -> Table:
    causes = zip(("In the section", "Beyond any tie", "Shed"), CAUSES, strict=True)
    columns = {
        "Fault": [subject.called(*fault) for fault in elements_in(table)],
        "Secure": ["yes" if is_secure else "no" for is_secure in table.secure],
        "Operations": Numbers(table.operations),
        "Interrupted": numbers(table.interrupted_load_mw, 3),
        "Unsupplied": numbers(table.unsupplied_load_mw, 3),
        **{heading: numbers(table[column], 3) for heading, column in causes},
        "Limited by": table.limited_by,
    }
    note = (
        "The worst come first. Loads are in MW. What is left unsupplied is in the faulted section, "
        "beyond any tie, or shed for a limit or the budget."
    )
    return Table("Every fault", columns, note, ~table.secure)
