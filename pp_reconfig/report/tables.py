"""The tables that all reports share. None is cut short."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.limits.kind import kind_of
from pp_reconfig.limits.violations import LISTED_CASES, NO_SOLUTION
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.tables import RATED, SWITCHED, TERMINALS
from pp_reconfig.report.page import Numbers, Quantity, Table, numbers, whole_list
from pp_reconfig.report.protection import fault_limits_tables
from pp_reconfig.report.subject import SolvedState, Subject


def places(subject: Subject, labels: pd.Index | pd.Series) -> list[str]:
    """Say where each of the switches or lines `labels` is, in words for a crew."""
    net, called = subject.net, subject.called
    if subject.table == "line":
        ends = net.line.loc[labels, list(TERMINALS["line"])].to_numpy().tolist()
        return [f"from {called('bus', first)} to {called('bus', second)}" for first, second in ends]
    rows = net.switch.loc[labels, ["bus", "et", "element"]].itertuples(index=False)
    return [f"at {called('bus', bus)}, to {called(SWITCHED[kind], far)}" for bus, kind, far in rows]


def violations_table(subject: Subject, violations: pd.DataFrame, title: str) -> Iterator[Table]:
    if violations.empty:
        return
    cells = [_violation(subject, row) for row in violations.itertuples(index=False)]
    elements, values, limits = zip(*cells, strict=True)
    columns = {"Element": elements, "Value": Numbers(values), "Limit": Numbers(limits)}
    when = {name.capitalize(): violations[name] for name in ("case", "step") if name in violations}
    note = f" An element is listed in its {LISTED_CASES} worst cases." if when else ""
    if "plants_off" in violations:
        when["Tripped plants"] = np.where(violations.plants_off, "off", "on")
    yield Table(title, columns | when, f"The worst come first.{note}")


def loads_table(state: SolvedState, buses: list[int], title: str) -> Iterator[Table]:
    if buses:
        load_mw = demand_mw(state.net)[state.net.bus.index.get_indexer(buses)]
        columns = {"Bus": Numbers(buses), "Name": state.subject.names("bus", buses)}
        yield Table(
            title, columns | {"Load (kW)": numbers(load_mw, 1, 1e3)}, f"At {state.subject.loads}."
        )


def net_tables(states: list[SolvedState]) -> list[Table]:
    found = states[0].figures.violations
    others = found.loc[[not _has_a_column(row) for row in found.itertuples(index=False)]]
    title = f"{states[0].title}: other limits that are violated"
    return [
        *violations_table(states[0].subject, others, title),
        _open_switches(states),
        *fault_limits_tables(states),
        _buses(states),
        _branches(states),
    ]


def actions(before: pd.Series, after: pd.Series) -> str:
    changed = after[after != before[after.index]].sort_index()
    parts = {"close": changed.index[changed], "open": changed.index[~changed]}
    return (
        "; ".join(f"{verb} {whole_list(labels)}" for verb, labels in parts.items() if len(labels))
        or "none"
    )


def _violation(subject: Subject, row: Any) -> tuple[str, str, str]:
    if row.element == NO_SOLUTION:
        return "the power flow has no solution", "", ""
    kind = kind_of(row)
    element = kind.subject(row[0], row[1], subject.called)
    return element, Quantity(kind.unit, row.value), Quantity(kind.unit, row.limit)


def _has_a_column(violation: Any) -> bool:
    """True if a violation already shows in the table of all buses or of all branches."""
    return kind_of(violation).is_swept and violation.element in ("bus", *RATED)


def _open_switches(states: list[SolvedState]) -> Table:
    subject = states[0].subject
    closed = pd.DataFrame({state.title: state.closed for state in states}).sort_index()
    closed = closed[~closed.all(axis=1)]
    columns = {
        subject.table.capitalize(): Numbers(closed.index),
        "Name": subject.names(subject.table, closed.index),
        "Where": places(subject, closed.index),
        **{title: np.where(flags, "closed", "open") for title, flags in closed.items()},
    }
    return Table("Open points", columns, "All others are closed." if len(closed) else "None.")


def _buses(states: list[SolvedState]) -> Table:
    subject = states[0].subject
    buses, band = subject.net.bus.index, subject.voltage_limits
    columns = {
        "Bus": Numbers(buses),
        "Name": subject.names("bus", buses),
        "kV": Numbers(Quantity("{:g}", kv) for kv in subject.net.bus.vn_kv),
        **{
            f"{state.title}, {phase} (pu)" if phase else f"{state.title} (pu)": numbers(vm_pu, 4)
            for state in states
            for phase, vm_pu in state.by_phase.items()
        },
        "At least (pu)": numbers(band.low, 3),
        "At most (pu)": numbers(band.high, 3),
        **{
            f"{state.title}: unbalance (%)": numbers(state.result("bus", "unbalance_percent"), 3)
            for state in states
            if subject.is_unbalanced
        },
        **{
            f"{state.title}: minimum fault current (kA)": numbers(state.figures.min_ikss_ka, 3)
            for state in states
            if state.figures.min_ikss_ka is not None
        },
    }
    alerts = [("bus", bus) in states[-1].violated for bus in buses]
    note = f"At {subject.loads}. A bus without a voltage is not supplied."
    return Table("All buses", columns, note, alerts, is_folded=True)


def _branches(states: list[SolvedState]) -> Table:
    subject = states[0].subject
    branches = subject.loading_limits.index
    ends = (subject.net[table][list(TERMINALS[table])].to_numpy().tolist() for table in RATED)
    columns = {
        "Branch": [f"{table} {label}" for table, label in branches],
        "Name": [subject.name(*branch) for branch in branches],
        "Buses": [whole_list(buses) for rows in ends for buses in rows],
        **{f"{state.title} (A)": numbers(state.i_ka, 1, 1e3) for state in states},
        **{f"{state.title} (%)": numbers(state.loading_percent, 1) for state in states},
        "At most (%)": numbers(subject.loading_limits, 0),
        **{
            f"{state.title}: neutral (A)": numbers(_neutral_ka(state).reindex(branches), 1, 1e3)
            for state in states
            if subject.is_unbalanced
        },
    }
    alerts = [branch in states[-1].violated for branch in branches]
    note = (
        f"At {subject.loads}. A line without a rating has no loading. A transformer's current "
        "is that of its high-voltage side."
    )
    if subject.is_unbalanced:
        note += " Current and loading are those of the highest phase."
    return Table("All lines and transformers", columns, note, alerts, is_folded=True)


def _neutral_ka(state: SolvedState) -> pd.Series:
    return pd.concat({"line": state.result("line", "i_n_ka")})
