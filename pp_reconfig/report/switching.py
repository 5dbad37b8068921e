"""The pages of a reconfiguration and of a restoration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.report import figures
from pp_reconfig.report.chart import voltage_chart
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.order import order_table, order_warnings, planned, plants_note
from pp_reconfig.report.page import Figure, Numbers, Page, Table, numbers
from pp_reconfig.report.protection import side_figures
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.report.tables import net_tables, violations_table
from pp_reconfig.report.taps import taps_table
from pp_reconfig.report.views import Mark, change_views
from pp_reconfig.results.record import record_of
from pp_reconfig.results.result import Result, change_of, details_of, summary_of
from pp_reconfig.results.summary import counted, from_to
from pp_reconfig.results.taps import moved
from pp_reconfig.studies.plan.plan import switching_plan
from pp_reconfig.studies.restoration.result import Restoration, aftermath_of

IN_ALL_CASES = "The losses are at the net's own loads. The rest is over all load cases."
_FACTS = (
    "Goes live",
    "Left dead",
    "Taps",
    "Constraints",
    "Worth it",
    "With fewer",
    "Falls most",
    "Lower bound",
    "Kept loops",
    "Ruled out",
)


def reconfiguration_page(net: Net, result: Result) -> tuple[Subject, Page]:
    subject = Subject.before(net, change_of(result))
    subject.check_state(net, change_of(result).after)
    subject.check_taps(net, change_of(result))
    return subject, _page(subject, result, ("Before", "After"))


def restoration_page(net: Net, result: Restoration) -> tuple[Subject, Page]:
    change, aftermath = change_of(result), aftermath_of(result)
    subject = Subject.before(net, change)
    subject.check_state(net, change.after)
    first = "As found" if change.interrupted_buses else "Before the fault"
    page = _page(subject, result, (first, "Restored"))
    units = [f"one unit of {subject.called(*unit[:2])}" for unit in change.failed_units]
    faults = change.new_faults or (() if units else change.faults)
    named = " and ".join(units + [subject.called(*fault) for fault in faults])
    beside = f"beside {subject.table} {listed(result.isolating_switches)}"  # format version 1
    dark_kw, restored_kw = 1e3 * result.unsupplied_load_mw, 1e3 * result.restored_load_mw
    dark = f"{dark_kw:,.1f} kW stay dark" if dark_kw else "no load stays dark"
    if aftermath.dead_buses:
        dark += f"; another {1e3 * aftermath.dead_load_mw:,.1f} kW were dead already, and stay so"
    for title, extremes in zip((first, "Restored"), details_of(result).extremes, strict=True):
        page.figures[title] |= (
            figures.extreme_figures(subject, extremes) if extremes is not None else {}
        )
    page.figures[first]["Load left dark"] = Figure("")
    page.facts.update(aftermath.asides)
    buses = counted(len(result.unsupplied_buses), "bus", "buses")
    page.figures["Restored"]["Load left dark"] = Figure(f"{dark_kw:,.1f} kW", buses, dark_kw > 0)
    if aftermath.reasons:
        page.facts["Dark because"] = "; ".join(aftermath.reasons)
    return subject, replace(
        page,
        study="Restoration",
        question=f"What can be resupplied after a fault {'on ' + named if named else beside}?",
        answer=(
            f"After {counted(len(result.operations), 'operation')}, the fault is isolated, "
            f"{restored_kw:,.1f} kW are resupplied, and {dark}. "
            f"{figures.limits_verdict(result.violations)}"
        ),
        is_alert=page.is_alert or dark_kw > 0,
        figures_note=_note_on_restoration(result),
        tables=[*_dark_tables(subject, result), *page.tables],
    )


def _note_on_restoration(result: Restoration) -> str:
    note = IN_ALL_CASES if change_of(result).loads else figures.OWN_LOADS
    note += " Voltages and loading are the worst with the plants off or on." * bool(
        change_of(result).plants_off
    )
    return note + " The two columns supply different loads." * (
        not aftermath_of(result).has_same_load
    )


def result_figures(state: SolvedState, result: Result, *, before: bool) -> dict[str, Figure]:
    if result.energy_losses_mwh is None:
        return figures.figures_of(state)
    details = details_of(result)
    energy = details.initial_energy_mwh if before else result.energy_losses_mwh
    extremes = details.extremes[not before]
    is_stored = not before or record_of(result) is not None
    return {
        "Losses": figures.amount(1e3 * state.losses_mw, 2, "kW"),
        "Energy lost": figures.amount(energy, 3, "MWh") if is_stored else Figure("not known"),
        **figures.extreme_figures(state.subject, extremes),
        **side_figures(state),
    }


def _page(subject: Subject, result: Result, titles: tuple[str, str]) -> Page:
    before, after = subject.state(titles[0]), subject.after(titles[1], change_of(result))
    plan, summary = planned(subject, switching_plan, result), summary_of(result)
    details = details_of(result)
    faults = [
        Mark("fault", fault, "fault: {} {}".format(*fault)) for fault in change_of(result).faults
    ]
    facts = figures.summary_facts(result, *details.objective_rows, *_FACTS)
    if not isinstance(result, Restoration):
        facts |= figures.why_switch(before, after, result.violations)
    if faults:
        facts["Faulted"] = ", ".join(subject.called(*mark.element) for mark in faults)
    aim = "maximise" if details.is_maximised else "minimise"
    return Page(
        study="Reconfiguration",
        question=(
            f"Which {'switches' if subject.table == 'switch' else 'lines'} should be open"
            f"{f' to {aim} {details.objective}' if record_of(result) else ''}?"
        ),
        answer=f"{_outcome(result)} {figures.limits_verdict(result.violations)}",
        is_alert=not result.feasible,
        figures={
            state.title: result_figures(state, result, before=state is before)
            for state in (before, after)
        },
        figures_note=figures.OWN_LOADS if result.energy_losses_mwh is None else IN_ALL_CASES,
        facts=facts,
        warnings=list(order_warnings(plan)),
        unchecked=details.not_checked,
        order=order_table(subject, plan, "Switching order", plants_note(change_of(result))),
        map=draw_map(change_views(before, [after], faults)),
        charts=voltage_chart([before, after]),
        tables=[
            *violations_table(subject, result.violations, "Violated limits"),
            *taps_table(subject, result.taps),
            *costs_table(result.costs),
            *net_tables([before, after]),
        ],
        search=summary["Search"],
    )


def _outcome(result: Result) -> str:
    details = details_of(result)
    noun = details.objective
    if details.is_ruled_out:
        return "There is no answer: no state was found that the objective allows."
    if not (moves := moves_in_words(result)):
        return f"Leave the switches as they are: nothing was found that improves {noun}."
    change = from_to(details.outcome)
    if summary_of(result).get("Worth it", "").startswith("hardly"):
        change += ", which is hardly worth it"
    is_one = moves.startswith("1 ") and " and " not in moves
    return f"{moves} take{'s' * is_one} {noun} {change}."


def moves_in_words(result: Result) -> str:
    """Count a result's operations and new tap positions, in words. Empty without any."""
    taps = change_of(result).taps
    counts = {
        "operation": len(result.operations),
        "new tap position": 0 if taps is None else len(moved(taps)),
    }
    return " and ".join(counted(count, noun) for noun, count in counts.items() if count)


def costs_table(costs: pd.DataFrame | None) -> Iterator[Table]:
    if costs is not None:
        columns = {name.capitalize(): numbers(costs[name], 2) for name in costs}
        yield Table("Costs", {"Part": costs.index, **columns}, "In the currency of the prices.")


def _dark_tables(subject: Subject, result: Restoration) -> Iterator[Table]:
    for title, buses in (
        ("Buses left dark", result.unsupplied_buses),
        ("Buses dead as found, and not joined to the fault", aftermath_of(result).dead_buses),
    ):
        if buses:
            load_mw = demand_mw(subject.net)[subject.net.bus.index.get_indexer(buses)]
            columns = {"Bus": Numbers(buses), "Name": subject.names("bus", buses)}
            columns |= {"Load (kW)": numbers(load_mw, 1, 1e3)}
            yield Table(title, columns, "At the net's own loads." * bool(change_of(result).loads))
    yield from violations_table(subject, result.limited_by, "Limits that more supply would break")
