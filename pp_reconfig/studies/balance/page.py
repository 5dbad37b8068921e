"""The page of a phase balancing, with its work order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.phases.loads import stated_mva
from pp_reconfig.net.phases.moves import moves_by_bus
from pp_reconfig.net.tables import elements_in
from pp_reconfig.report.change import change_page
from pp_reconfig.report.page import Numbers, Page, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.views import Mark
from pp_reconfig.results.since import switching_since
from pp_reconfig.results.summary import counted, from_to
from pp_reconfig.studies.balance.result import PhaseBalance


def page(net: Net, result: PhaseBalance) -> Page:
    subject, summary, moves = Subject.before(net, result), result._summary(), result.moves
    assert result._record
    subject.switched_since = switching_since(net, [result._record.found])
    marks = [Mark("note", ("bus", bus), text) for bus, text in moves_by_bus(moves).items()]
    common = change_page(subject, result, ("Before", "After"), marks)
    noun = result._aim.noun
    change = summary.get("Peak unbalance") or summary.get("Energy losses") or summary["Losses"]
    verb = "takes" if len(moves) == 1 else "take"
    outcome = f"{counted(len(moves), 'move')} {verb} {noun} {from_to(change)}."
    if moves.empty:
        outcome = f"Leave the phases as they are: nothing was found that improves {noun}."
    return replace(
        common,
        study="Phase balancing",
        question=f"Which loads and generators should move to another phase, to minimise {noun}?",
        answer=f"{outcome} {common.answer}",
        order=_work_order(subject, moves),
    )


def _work_order(subject: Subject, moves: pd.DataFrame) -> Table:
    elements = elements_in(moves)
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
    if moves.from_phase.map(len).gt(1).any():
        note += " With several letters, each conductor goes to the phase in the same place."
    note = note if len(moves) else "Nothing has to be moved."
    return Table("Work order", columns, note, remarks=[""] * len(moves))
