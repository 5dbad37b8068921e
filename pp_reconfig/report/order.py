"""The switching order, as a crew ticks it off."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, plural
from pp_reconfig.net.taps.controllers import controlled
from pp_reconfig.report.page import Numbers, Table, numbers, whole_list
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import places
from pp_reconfig.results.change import Change
from pp_reconfig.results.summary import counted
from pp_reconfig.results.taps import position_in_words
from pp_reconfig.studies.plan.ordering import NoSafeOrderError
from pp_reconfig.studies.plan.table import COLUMNS, TAP, warning_of

_REFUSAL = "refusal"
MOST_WARNINGS = 6
"""The most different warnings that the first screen spells out.

For the others it points to their steps.
"""


def planned(subject: Subject, make: Callable[..., pd.DataFrame], *arguments: Any) -> pd.DataFrame:
    """The plan that `make` gives for the subject's net, or an empty one that holds its refusal."""
    refusal = subject.switched_since and f"No order is given. {subject.switched_since}."
    try:
        plan = pd.DataFrame(columns=COLUMNS) if refusal else make(subject.net, *arguments)
    except NoSafeOrderError as error:
        plan, refusal = pd.DataFrame(columns=COLUMNS), str(error)
    plan.attrs[_REFUSAL] = refusal
    return plan


def order_table(subject: Subject, plan: pd.DataFrame, title: str, note: str = "") -> Table:
    if refusal := plan.attrs.get(_REFUSAL):
        return Table(title, {"Step": []}, refusal)
    is_rated = subject.loading_limits.notna().any()
    columns = {
        **({"Time": plan.time_step} if "time_step" in plan else {}),
        "Step": Numbers(range(1, len(plan) + 1)),
        **_operations(subject, plan),
        "Current (A)": numbers(plan.i_ka, 1, 1e3),
        "Losses (kW)": numbers(plan.losses_mw, 2, 1e3),
        "Lowest voltage (pu)": numbers(plan.min_vm_pu, 4),
        **({"Highest loading (%)": numbers(plan.max_loading_percent, 1)} if is_rated else {}),
        **({"Fault level (kA)": numbers(plan.max_ikss_ka, 2)} if "max_ikss_ka" in plan else {}),
    }
    loads = "the loads of its time" if "time_step" in plan else "the net's own loads"
    legend = (
        "The current is what the step makes or breaks. The other figures are for the whole net "
        f"after the step, at {loads}."
    )
    if "max_ikss_ka" in plan:
        legend += " The fault level is the highest at the switch's voltage."
    if controlled(subject.net, subject.options):
        legend += " The current is before the tap controllers answer, and the rest is after."
    alerts = [not all(remark.is_routine for remark in remarks) for remarks in plan.warning]
    note = f"{note} {legend if len(plan) else 'Nothing has to be switched.'}".strip()
    remarks = [warning_of(row, lambda buses: f"bus {whole_list(buses)}") for row in plan.warning]
    return Table(title, columns, note, alerts, remarks=remarks)


def _operations(subject: Subject, plan: pd.DataFrame) -> dict[str, Any]:
    is_tap = (plan.action == TAP).to_numpy()
    switches, cells = plan.switch[~is_tap].astype(int), np.full((len(plan), 4), "", object)
    names, where = subject.names(subject.table, switches), places(subject, switches)
    cells[~is_tap] = np.array([plan.action[~is_tap], switches, names, where], object).T
    for at, row in zip(np.flatnonzero(is_tap), plan[is_tap].to_dict("records"), strict=True):
        element = row["element"], row["index"]
        target = "{} {}, to position {}".format(*element, position_in_words(row["tap_pos"]))
        target = f"at {subject.called('bus', row['bus'])}: {target}"
        cells[at] = TAP, "", subject.name(*element), target
    actions, labels, names, where = cells.T.tolist()
    return {
        "Action": actions,
        subject.table.capitalize(): Numbers(labels),
        "Name": names,
        "Where": where,
    }


def plants_note(change: Change) -> str:
    tripping = change.plants_off + change.plants_lost
    return "The plants that the outage trips are off in all steps." if tripping else ""


def order_warnings(plan: pd.DataFrame) -> Iterator[str]:
    if plan.attrs.get(_REFUSAL):
        yield "There is no safe switching order. Its section says why."
    steps: dict[str, list[int]] = defaultdict(list)
    for step, remarks in enumerate(plan.warning, start=1):
        if unusual := [remark for remark in remarks if not remark.is_routine]:
            steps[warning_of(unusual, lambda buses: counted(len(buses), "bus", "buses"))].append(
                step
            )
    for warning, rows in list(steps.items())[:MOST_WARNINGS]:
        yield f"{_steps(rows)}: {warning}."
    if rest := sorted(step for rows in list(steps.values())[MOST_WARNINGS:] for step in rows):
        yield f"{_steps(rest)}: see the remarks in the switching order."


def _steps(steps: list[int]) -> str:
    return f"{plural('Step', len(steps))} {listed(steps, 40)}"
