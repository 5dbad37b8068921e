"""The page of a phase balancing, with its work order."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig.flows.solution import RunppSolution
from pp_reconfig.net.copies import Net
from pp_reconfig.net.phases.loads import stated_mva
from pp_reconfig.net.phases.moves import moves_by_bus
from pp_reconfig.report import figures
from pp_reconfig.report.chart import voltage_chart
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.page import Figure, Numbers, Page, Table, numbers
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.report.switching import IN_ALL_CASES
from pp_reconfig.report.tables import net_tables, violations_table
from pp_reconfig.report.views import Mark, change_views
from pp_reconfig.results.change import switching_since
from pp_reconfig.results.result import summary_of
from pp_reconfig.results.summary import counted, from_to
from pp_reconfig.studies.balance.result import PhaseBalance, moving_of

_NOUNS = {"losses": "the losses", "unbalance": "the highest unbalance"}


def balance_page(net: Net, result: PhaseBalance) -> tuple[Subject, Page]:
    moving, summary, moves = moving_of(result), summary_of(result), result.moves
    found, moved = moving.nets(net)
    subject = Subject(found, moving.limits, moving.options)
    subject.switched_since = switching_since(net, [moving.closed])
    after = SolvedState(subject, "After", moved, RunppSolution.of(moved, moving.options))
    states = [subject.state("Before"), after]
    noun = _NOUNS[moving.objective]
    change = next(
        summary[of] for of in ("Peak unbalance", "Energy losses", "Losses") if of in summary
    )
    outcome = (
        f"{counted(len(moves), 'move')} take{'s' * (len(moves) == 1)} {noun} {from_to(change)}."
    )
    if moves.empty:
        outcome = f"Leave the phases as they are: nothing was found that improves {noun}."
    marks = [Mark("note", ("bus", bus), text) for bus, text in moves_by_bus(moves).items()]
    energies = (result.initial_energy_losses_mwh, result.energy_losses_mwh)
    return subject, Page(
        study="Phase balancing",
        question=f"Which loads and generators should move to another phase, to minimise {noun}?",
        answer=f"{outcome} {figures.limits_verdict(result.violations)}",
        is_alert=not result.feasible,
        figures={
            state.title: _figures(state, energy_mwh, extremes)
            for state, energy_mwh, extremes in zip(states, energies, moving.extremes, strict=True)
        },
        figures_note=figures.OWN_LOADS if energies[1] is None else IN_ALL_CASES,
        facts=figures.summary_facts(result, "Constraints", "With fewer", "Small gain")
        | figures.why_switch(states[0], after, result.violations),
        unchecked=moving.not_checked,
        order=_work_order(subject, moves),
        map=draw_map(change_views(states[0], [after], marks)),
        charts=voltage_chart(states),
        tables=[
            *violations_table(subject, result.violations, "Violated limits"),
            *net_tables(states),
        ],
        search=summary["Search"],
    )


def _figures(
    state: SolvedState, energy_mwh: float | None, extremes: pd.DataFrame | None
) -> dict[str, Figure]:
    losses = {"Losses": figures.amount(1e3 * state.losses_mw, 3, "kW")}
    if energy_mwh is None:
        return figures.figures_of(state) | losses
    energy = {"Energy lost": figures.amount(1e3 * energy_mwh, 3, "kWh")}
    return losses | energy | figures.extreme_figures(state.subject, extremes)


def _work_order(subject: Subject, moves: pd.DataFrame) -> Table:
    elements = list(zip(moves.element, moves["index"], strict=True))
    mw = [stated_mva(table, subject.net[table].loc[[at]]).real.sum() for table, at in elements]
    columns = {
        "Step": Numbers(range(1, len(moves) + 1)),
        "Element": [f"{table} {label}" for table, label in elements],
        "Name": [subject.name(*element) for element in elements],
        "Where": [f"at {subject.called('bus', bus)}" for bus in moves.bus],
        "Power (kW)": numbers(np.array(mw), 2, 1e3),
        "From phase": moves.from_phase,
        "To phase": moves.to_phase,
    }
    note = "Isolate each connection before it is moved. The power is the net's own."
    note += " With several letters, each conductor goes to the phase in the same place." * bool(
        moves.from_phase.map(len).gt(1).any()
    )
    note = note if len(moves) else "Nothing has to be moved."
    return Table("Work order", columns, note, remarks=[""] * len(moves))
