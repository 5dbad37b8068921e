"""The page of a restoration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import FAULTED, elements_in
from pp_reconfig.report.cells import IN_ALL_CASES, OWN_LOADS, extreme_cells, summary_facts
from pp_reconfig.report.change import switching_page, with_unsupplied
from pp_reconfig.report.page import Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import loads_table, violations_table
from pp_reconfig.results.summary import counted
from pp_reconfig.studies.restoration.result import Restoration


def page(net: Net, result: Restoration) -> Page:
    first = "As found" if result._change.studied.interrupted_buses else "Before the fault"
    common = switching_page(net, result, (first, "Restored"))
    subject, figures = common.subject, common.figures
    unsupplied_kw, restored_kw = 1e3 * result.unsupplied_load_mw, 1e3 * result.restored_load_mw
    rest = f"{unsupplied_kw:,.1f} kW stay" if unsupplied_kw else "no load stays"
    rest += " unsupplied"
    if result._dead_buses:
        rest += f"; another {1e3 * result._dead_load_mw:,.1f} kW were dead already, and stay so"
    for title, stored in ((first, result._before), ("Restored", result._after)):
        if stored.extremes is not None:
            figures[title] |= extreme_cells(subject, stored.extremes)
    facts = common.facts | summary_facts(result, "Repaired") | result._asides()
    facts.pop("As found", None)  # the fault is the reason for switching
    if result._reasons:
        facts["Unsupplied because"] = "; ".join(result._reasons)
    event, outcome = f"a fault {_where(subject, result)}", "the fault is isolated, "
    if repaired := result._change.repaired:
        event, outcome = f"the repair of {' and '.join(subject.called(*at) for at in repaired)}", ""
    dead, title = list(result._dead_buses), "Buses dead as found, and left so"
    page = replace(
        common,
        study="Restoration",
        question=f"What can be resupplied after {event}?",
        answer=(
            f"After {counted(len(result.operations), 'operation')}, {outcome}"
            f"{restored_kw:,.1f} kW are resupplied, and {rest}. {common.answer}"
        ),
        figures_note=_note(result),
        facts=facts,
        tables=[
            *loads_table(common.views[0].state, dead, title),
            *violations_table(subject, result.limited_by, "Limits that more supply would violate"),
            *(_repairs_table(subject, result.repairs) if unsupplied_kw else ()),
            *common.tables,
        ],
    )
    return with_unsupplied(page, result.unsupplied_buses, result.unsupplied_load_mw)


def _where(subject: Subject, result: Restoration) -> str:
    change = result._change
    units = [f"one unit of {subject.called(*unit[:2])}" for unit in change.failed_units]
    faults = change.newly_marked or (() if units else change.studied.marks[FAULTED])
    if names := units + [subject.called(*fault) for fault in faults]:
        return f"on {' and '.join(names)}"
    return f"beside {subject.table} {listed(result.isolating_switches)}"  # format version 1


def _note(result: Restoration) -> str:
    note = IN_ALL_CASES if result._change.loads else OWN_LOADS
    if result._change.plants_off:
        note += " Voltages and loading are the worst with the plants off or on."
    return note if result._has_same_load else f"{note} The two columns supply different loads."


def _repairs_table(subject: Subject, repairs: pd.DataFrame) -> Iterator[Table]:
    if len(repairs):
        columns = {
            "Faulted": [subject.called(*fault) for fault in elements_in(repairs)],
            "Brings back (kW)": numbers(repairs.load_mw, 1, 1e3),
        }
        yield Table("Repairs", columns, "What each brings back alone. The figures do not add up.")
