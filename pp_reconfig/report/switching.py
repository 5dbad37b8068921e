"""The pages of a reconfiguration and of a restoration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.planning.plan import switching_plan
from pp_reconfig.planning.restoration import Restoration
from pp_reconfig.report import figures
from pp_reconfig.report.chart import voltage_chart
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.order import order_table, order_warnings
from pp_reconfig.report.page import Figure, Numbers, Page, Table, numbers
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.report.tables import net_tables, violations_table
from pp_reconfig.report.views import Mark, change_views
from pp_reconfig.result import Result
from pp_reconfig.summary import counted

IN_ALL_CASES = "The losses are at the net's own loads. The rest is over all load cases."


def reconfiguration_page(net: Net, result: Result) -> tuple[Subject, Page]:
    subject = Subject.before(net, result._change)
    return subject, _page(subject, result, ("Before", "After"))


def restoration_page(net: Net, result: Restoration) -> tuple[Subject, Page]:
    subject, change = Subject.before(net, result._change), result._change
    page = _page(subject, result, ("Before the fault", "Restored"))
    named = " and ".join(subject.called(*fault) for fault in change.new_faults or change.faults)
    beside = f"beside {subject.table} {listed(result.isolating_switches)}"  # format version 1
    dark_kw, restored_kw = 1e3 * result.unsupplied_load_mw, 1e3 * result.restored_load_mw
    dark = f"{dark_kw:,.1f} kW stay dark" if dark_kw else "no load stays dark"
    page.figures["Before the fault"]["Load left dark"] = Figure("")
    buses = counted(len(result.unsupplied_buses), "bus", "buses")
    page.figures["Restored"]["Load left dark"] = Figure(f"{dark_kw:,.1f} kW", buses, dark_kw > 0)
    if result._reasons:
        page.facts["Dark because"] = "; ".join(result._reasons)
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
        tables=[*_dark_tables(subject, result), *page.tables],
    )


def result_figures(state: SolvedState, result: Result, *, before: bool) -> dict[str, Figure]:
    if result.energy_losses_mwh is None:
        return figures.figures_of(state)
    energy = result._initial_energy_mwh if before else result.energy_losses_mwh
    extremes = result._initial_extremes if before else result._extremes
    is_stored = not before or result._record is not None
    return {
        "Losses": figures.amount(1e3 * state.losses_mw, 2, "kW"),
        "Energy lost": figures.amount(energy, 3, "MWh") if is_stored else Figure("not known"),
        **figures.extreme_figures(state.subject, extremes),
    }


def unchecked_of(subject: Subject, result: Result) -> Iterator[str]:
    yield from figures.unchecked(subject, has_cases=result.energy_losses_mwh is not None)
    yield "Supply after a further fault." if isinstance(result, Restoration) else "Faults (N-1)."
    if result.stop_reason in ("time_limit", "max_evaluations"):
        yield "That no better answer exists: the search was stopped early."
    elif result.stop_reason not in ("optimal", "gap", "nothing_to_switch"):
        yield "That no better answer exists: the search gives no proof."


def _page(subject: Subject, result: Result, titles: tuple[str, str]) -> Page:
    before, after = subject.state(titles[0]), subject.state(titles[1], result._change.after)
    plan, summary = switching_plan(subject.net, result), result._summary()
    faults = [
        Mark("fault", fault, "fault: {} {}".format(*fault)) for fault in result._change.faults
    ]
    wanted = (*result._objective(), "Worth it", "With fewer", "Lower bound", "Kept loops")
    facts = {label.strip(): summary[label] for label in wanted if label in summary}
    if not isinstance(result, Restoration):
        facts |= figures.why_switch(before, after)
    if faults:
        facts["Faulted"] = ", ".join(subject.called(*mark.element) for mark in faults)
    aim = "maximise" if result._headroom_rows else "minimise"
    return Page(
        study="Reconfiguration",
        question=(
            f"Which {'switches' if subject.table == 'switch' else 'lines'} should be open"
            f"{f' to {aim} {result._objective_noun}' if result._record else ''}?"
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
        unchecked=list(unchecked_of(subject, result)),
        order=order_table(subject, plan, "Switching order"),
        map=draw_map(change_views(before, [after], faults)),
        charts=voltage_chart([before, after]),
        tables=[
            *violations_table(subject, result.violations, "Violated limits"),
            *costs_table(result.costs),
            *net_tables([before, after]),
        ],
        search=summary["Search"],
    )


def _outcome(result: Result) -> str:
    noun, count = result._objective_noun, len(result.operations)
    if not count:
        return f"Leave the switches as they are: nothing was found that improves {noun}."
    losses = result._losses() if result.energy_losses_mwh is None else result._energy()
    change = next(iter(result._objective().values()), losses)
    change = f"from {change.replace(' -> ', ' to ')}" if " -> " in change else f"to {change}"
    if result._summary().get("Worth it", "").startswith("hardly"):
        change += ", which is hardly worth it"
    return f"{counted(count, 'operation')} take{'s' * (count == 1)} {noun} {change}."


def costs_table(costs: pd.DataFrame | None) -> Iterator[Table]:
    if costs is not None:
        columns = {name.capitalize(): numbers(costs[name], 2) for name in costs}
        yield Table("Costs", {"Part": costs.index, **columns}, "In the currency of the prices.")


def _dark_tables(subject: Subject, result: Restoration) -> Iterator[Table]:
    if buses := result.unsupplied_buses:
        load_mw = demand_mw(subject.net)[subject.net.bus.index.get_indexer(buses)]
        columns = {"Bus": Numbers(buses), "Name": subject.names("bus", buses)}
        yield Table("Buses left dark", columns | {"Load (kW)": numbers(load_mw, 1, 1e3)})
    yield from violations_table(subject, result.limited_by, "Limits that more supply would break")
