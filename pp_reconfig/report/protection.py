"""The table of all limits on fault currents."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.limits import excess
from pp_reconfig.report.page import Numbers, Quantity, Table
from pp_reconfig.report.subject import SolvedState


def fault_limits_tables(states: list[SolvedState]) -> Iterator[Table]:
    subject = states[0].subject
    if not len(limits := (judge := subject.judge.on_faults).limits):
        return
    kinds = judge.names["kind"]

    def with_units(values: np.ndarray) -> Numbers:
        texts = (Quantity(kind.unit, value) for kind, value in zip(kinds, values, strict=True))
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
