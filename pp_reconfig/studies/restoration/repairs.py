"""Which repair brings back the most load."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError, unheard
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.tables import FAULTED, UNSUPPLIED, Element, marked_elements, names_of
from pp_reconfig.results.change import Change
from pp_reconfig.solver.request import Request
from pp_reconfig.studies.restoration.faults import PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem
from pp_reconfig.studies.restoration.result import REPAIR_COLUMNS, Restoration, fill_later


def with_repairs(result: Restoration, prefault: PreFaultNet) -> Restoration:
    """Let a restoration rank its repairs when they are first read."""
    limits = replace(prefault.task.request.limits, default_band=None)
    request = replace(
        prefault.task.request, limits=limits, max_operations=prefault.budget, record=None
    )
    if cases := prefault.task.cases:
        request = replace(request, profiles=cases.profiles.tables)
    fill_later(result, "repairs", partial(_ranked, prefault.net, result._change, request))
    return result


@in_turn
def _ranked(found: Net, change: Change, request: Request) -> pd.DataFrame:
    elements = [*change.studied.marks[FAULTED], *(unit[:2] for unit in change.failed_units)]
    with unheard():  # the restoration has said it all
        loads = list(_gains_mw(change.copy_in(found, "after"), change, request))
    rows = zip(elements, names_of(found, elements), loads, strict=True)
    table = pd.DataFrame([(*at, name, mw) for at, name, mw in rows], columns=REPAIR_COLUMNS)
    return table.sort_values("load_mw", ascending=False, kind="stable", ignore_index=True)


def _gains_mw(net: Net, change: Change, request: Request) -> Iterator[float]:
    """For each fault, and then each failed unit, the load that `restore` gains by its repair."""
    faults, units = change.studied.marks[FAULTED], change.failed_units
    if not marked_elements(net, UNSUPPLIED) and not (faults and change.studied.unsupplied_buses):
        yield from [0.0] * (len(faults) + len(units))
        return
    restored = PreFaultNet(net, request)
    # What only a budget or the clock has left unsupplied needs no repair.
    is_cut_short = request.max_operations is not None or request.time_limit_s is not None
    anyway = _restored_mw(restored, []) if is_cut_short else 0.0
    for fault in faults:
        yield max(0.0, _restored_mw(restored, [fault]) - anyway)
    for table, label, count in units:
        (whole := working_copy(net))[table].loc[label, "parallel"] = count
        yield max(0.0, _restored_mw(PreFaultNet(whole, request), []) - anyway)


def _restored_mw(prefault: PreFaultNet, repaired: list[Element]) -> float:
    problem = RestorationProblem.of(prefault, prefault.after_repair([], repaired))
    task = replace(problem.task, request=replace(problem.task.request, started=clock()))
    with suppress(ConvergenceError):
        problem, answer = replace(problem, task=task).solved()
        return round(problem.loads_mw(problem.interruption(answer.state))[-1], 12)
    return 0.0
