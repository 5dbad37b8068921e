"""What a report says of a state's fault currents and reliability, where the net has the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.limits import excess
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.net.faults.rates import StateOutages, has_fault_data
from pp_reconfig.report.page import Figure, Numbers, Table
from pp_reconfig.report.subject import SolvedState


def side_figures(state: SolvedState) -> dict[str, Figure]:
    figures, called = {}, state.subject.called
    if has_fault_data(state.net):
        saifi, saidi_h, _ = StateOutages(state.net).indices()
        if np.isfinite(saidi_h):
            figures = {
                "SAIDI": Figure(f"{saidi_h:,.3f} h", "if ties carry any load"),
                "SAIFI": Figure(f"{saifi:,.3f} a year"),
            }
    if (least := state.least_ikss_ka) is not None:
        where = called("bus", least.idxmin())
        figures["Least fault current"] = Figure(f"{least.min():,.3f} kA", where)
    violated = state.violations.get("kind", ())
    for heading, row in state.nearest_fault_limits.iterrows():
        kind = kind_of(row)
        where = f"{called(row.element, row['index'])}; limit {kind.quantity(row.limit)}"
        figures[heading] = Figure(kind.quantity(row.value), where, kind.name in set(violated))
    return figures


def fault_limits_tables(states: list[SolvedState]) -> Iterator[Table]:
    subject = states[0].subject
    if not len(limits := (judge := subject.judge.on_faults).limits):
        return
    kinds = judge.names["kind"]

    def with_units(values: np.ndarray) -> Numbers:
        texts = (kind.quantity(value) for kind, value in zip(kinds, values, strict=True))
        return Numbers("" if text.startswith("nan") else text for text in texts)

    columns = {
        "Figure": [
            kind.subject(table, label, subject.called)
            for kind, table, _, label in judge.names.tolist()
        ],
        **{state.title: with_units(state.fault_values[:, 0]) for state in states},
        "Limit": with_units(np.where(np.isfinite(limits["low"]), limits["low"], limits["high"])),
    }
    alerts = (excess(limits, states[-1].fault_values)[:, 0] > 0).tolist()
    note = (
        "A switch's figure is the current through it. A bus without a figure is not supplied, and "
        "a switch without one has no zone to guard."
    )
    yield Table("All limits on fault currents", columns, note, alerts, is_folded=True)
