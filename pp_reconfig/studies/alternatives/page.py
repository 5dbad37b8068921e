"""The page of several results side by side."""

from __future__ import annotations

import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.net.copies import Net
from pp_reconfig.report.cells import IN_ALL_CASES, OWN_LOADS, cells_of
from pp_reconfig.report.change import fault_marks
from pp_reconfig.report.chart import COLOURS, voltage_chart
from pp_reconfig.report.origin import call_of, warnings_of
from pp_reconfig.report.page import Cell, Page, Quantity, Table
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import actions, net_tables, violations_table
from pp_reconfig.report.views import change_views
from pp_reconfig.results.result import Result
from pp_reconfig.studies.alternatives.alternatives import side_by_side
from pp_reconfig.studies.alternatives.table import Alternatives


def page(net: Net, table: Alternatives) -> Page:
    assert table._results
    results = {str(name): table._results[name] for name in table.columns}
    figures = side_by_side(results)  # whichever rows were selected
    subjects = {name: Subject.before(net, result) for name, result in results.items()}
    if len({tuple(subject.loading_limits.index) for subject in subjects.values()}) > 1:
        raise InputError(
            "These results build different new lines or transformers, so one map cannot show them. "
            "Write a report of each, and print side_by_side for their figures."
        )
    states = {name: subjects[name].after(name, result._change) for name, result in results.items()}
    changes = {name: result._change for name, result in results.items()}
    has_cases = (
        any(change.loads for change in changes.values()) or "energy_losses_mwh" in figures.index
    )
    return Page(
        subject=next(iter(subjects.values())),
        study="Side by side",
        question=f"How do {listed(results, len(results))} compare?",
        answer=_verdict(results, figures),
        is_alert=not any(result.feasible for result in results.values()),
        figures={
            name: _cells(result, figures[name].unsupplied_load_mw)
            | cells_of(states[name], result._after)
            for name, result in results.items()
        },
        figures_note=IN_ALL_CASES if has_cases else OWN_LOADS,
        facts={name: call_of(each._record) for name, each in results.items() if each._record},
        warnings=[text for subject in subjects.values() for text in warnings_of(subject)],
        unchecked=table.not_checked,
        views=[
            change_views(subjects[name].state(""), [state], fault_marks(changes[name]))[1]
            for name, state in states.items()
        ],
        state_names=(),
        charts=voltage_chart(list(states.values())[: len(COLOURS)]),
        tables=[
            Table(
                "Operations",
                {
                    "State": list(results),
                    "From its own state as found": [
                        actions(each.switches.before, each.switches.after)
                        for each in changes.values()
                    ],
                },
                "The report of each result has its switching order.",
            ),
            *(
                violated
                for name, result in results.items()
                for violated in violations_table(
                    subjects[name], result.violations, f"Violated: {name}"
                )
            ),
            *net_tables(list(states.values())),
        ],
    )


def _cells(result: Result, unsupplied_mw: float) -> dict[str, Cell]:
    return {
        "Feasible": Cell("yes") if result.feasible else Cell("no", is_alert=True),
        "Operations": Cell(Quantity("{:,}", len(result.operations))),
        "Unsupplied load": Cell(Quantity("{:,.1f} kW", 1e3 * unsupplied_mw), "", unsupplied_mw > 0),
        "Loops": Cell(Quantity("{:,}", result.kept_loops)),
    } | {
        label: Cell(text.split(" -> ")[-1])
        for label, text in list(result._objective_rows().items())[:1]
    }


def _verdict(results: dict[str, Result], figures: pd.DataFrame) -> str:
    feasible = {name: result for name, result in results.items() if result.feasible}
    if not feasible:
        return "None is feasible."
    others = [name for name in results if name not in feasible]
    verdict = f"Not feasible: {listed(others)}." if others else "All are feasible."
    if len({result._change.studied.unsupplied_buses for result in feasible.values()}) > 1:
        return f"{verdict} The losses do not compare, since different buses are supplied."
    losses = figures.loc[
        "energy_losses_mwh" if "energy_losses_mwh" in figures.index else "losses_mw"
    ]
    best = min(feasible, key=losses.get)
    return f"{verdict} Of the feasible ones, {best} has the lowest losses."
