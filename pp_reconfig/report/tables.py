"""The tables that all reports share. None is cut short."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_reconfig.net.limits import RATED, quantity
from pp_reconfig.net.validate import SWITCHED, TERMINALS
from pp_reconfig.report.page import Numbers, Table, numbers, whole_list
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.solver.cases import LISTED_CASES
from pp_reconfig.summary import NO_SOLUTION


def places(subject: Subject, labels: pd.Index | pd.Series) -> list[str]:
    """Where these rows of the decision table are, for a crew."""
    net, called = subject.net, subject.called
    if subject.table == "line":
        ends = net.line.loc[labels, list(TERMINALS["line"])].to_numpy().tolist()
        return [f"from {called('bus', first)} to {called('bus', second)}" for first, second in ends]
    rows = net.switch.loc[labels, ["bus", "et", "element"]].itertuples(index=False)
    return [f"at {called('bus', bus)}, to {called(SWITCHED[kind], far)}" for bus, kind, far in rows]


def violations_table(subject: Subject, violations: pd.DataFrame, title: str) -> Iterator[Table]:
    if violations.empty:
        return
    rows = list(violations[["element", "index", "value", "limit"]].itertuples(index=False))
    solved = [row[0] != NO_SOLUTION for row in rows]
    columns = {
        "Element": [
            subject.called(*row[:2]) if is_solved else "the power flow has no solution"
            for row, is_solved in zip(rows, solved, strict=True)
        ],
        **{
            name: Numbers("" if np.isnan(row[at]) else quantity(row[0], row[at]) for row in rows)
            for name, at in (("Value", 2), ("Limit", 3))
        },
    }
    when = {name.capitalize(): violations[name] for name in ("case", "step") if name in violations}
    note = f" An element is listed in its {LISTED_CASES} worst cases." * bool(when)
    yield Table(title, columns | when, f"The worst come first.{note}")


def net_tables(states: list[SolvedState]) -> list[Table]:
    return [_open_switches(states), _buses(states), _branches(states)]


def actions(before: pd.Series, after: pd.Series) -> str:
    changed = after[after != before[after.index]].sort_index()
    parts = {"close": changed.index[changed], "open": changed.index[~changed]}
    return "; ".join(f"{verb} {whole_list(of)}" for verb, of in parts.items() if len(of)) or "none"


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
        "kV": Numbers(f"{kv:g}" for kv in subject.net.bus.vn_kv),
        **{f"{state.title} (pu)": numbers(state.vm_pu, 4) for state in states},
        "At least (pu)": numbers(band.low, 3),
        "At most (pu)": numbers(band.high, 3),
    }
    alerts = [("bus", bus) in states[-1].violated for bus in buses]
    note = "At the net's own loads. A bus without a voltage is not supplied."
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
    }
    alerts = [branch in states[-1].violated for branch in branches]
    note = (
        "At the net's own loads. A line without a rating has no loading. A transformer's current "
        "is that of its high-voltage side."
    )
    return Table("All lines and transformers", columns, note, alerts, is_folded=True)
