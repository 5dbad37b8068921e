"""The page of a restoration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pp_reconfig.errors import listed
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.report.cells import IN_ALL_CASES, OWN_LOADS, extreme_cells
from pp_reconfig.report.change import switching_page
from pp_reconfig.report.page import Cell, Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import violations_table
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
    buses = counted(len(result.unsupplied_buses), "bus", "buses")
    figures[first]["Unsupplied load"] = Cell("")
    figures["Restored"]["Unsupplied load"] = Cell(
        f"{unsupplied_kw:,.1f} kW", buses, unsupplied_kw > 0
    )
    facts = common.facts | result._asides()
    facts.pop("As found", None)  # the fault is the reason for switching
    if result._reasons:
        facts["Unsupplied because"] = "; ".join(result._reasons)
    return replace(
        common,
        study="Restoration",
        question=f"What can be resupplied after a fault {_where(subject, result)}?",
        answer=(
            f"After {counted(len(result.operations), 'operation')}, the fault is isolated, "
            f"{restored_kw:,.1f} kW are resupplied, and {rest}. {common.answer}"
        ),
        is_alert=common.is_alert or unsupplied_kw > 0,
        figures_note=_note(result),
        facts=facts,
        tables=[*_unsupplied_tables(subject, result), *common.tables],
    )


def _where(subject: Subject, result: Restoration) -> str:
    change = result._change
    units = [f"one unit of {subject.called(*unit[:2])}" for unit in change.failed_units]
    faults = change.new_faults or (() if units else change.studied.faults)
    if names := units + [subject.called(*fault) for fault in faults]:
        return f"on {' and '.join(names)}"
    return f"beside {subject.table} {listed(result.isolating_switches)}"  # format version 1


def _note(result: Restoration) -> str:
    note = IN_ALL_CASES if result._change.loads else OWN_LOADS
    if result._change.plants_off:
        note += " Voltages and loading are the worst with the plants off or on."
    return note if result._has_same_load else f"{note} The two columns supply different loads."


def _unsupplied_tables(subject: Subject, result: Restoration) -> Iterator[Table]:
    for title, buses in (
        ("Unsupplied buses", result.unsupplied_buses),
        ("Buses dead as found, and not joined to the fault", list(result._dead_buses)),
    ):
        if buses:
            load_mw = demand_mw(subject.net)[subject.net.bus.index.get_indexer(buses)]
            columns = {"Bus": Numbers(buses), "Name": subject.names("bus", buses)}
            columns |= {"Load (kW)": numbers(load_mw, 1, 1e3)}
            yield Table(title, columns, "At the net's own loads." if result._change.loads else "")
    yield from violations_table(subject, result.limited_by, "Limits that more supply would violate")
