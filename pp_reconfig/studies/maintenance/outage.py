"""`planned_outage`: a restoration in which nothing trips, and the load moves first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, unheard, warn
from pp_reconfig.flows.results import losses_mw
from pp_reconfig.flows.verify import verified_copy, warn_of_start
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw, priority_problems
from pp_reconfig.net.faults.isolation import in_tables, refuse_still_live
from pp_reconfig.net.switches import Labels, NamedElements
from pp_reconfig.net.tables import FAULTED, ISOLATED, Element, marked_elements
from pp_reconfig.net.taps.changers import GivenTaps, refuse_choosing
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.change import Change
from pp_reconfig.results.record import recorded
from pp_reconfig.results.rows import load_at
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.solve import Answer
from pp_reconfig.studies.maintenance.plants import harm_without_plants, without_needing_plants
from pp_reconfig.studies.maintenance.result import PlannedOutage
from pp_reconfig.studies.maintenance.window import best_window, for_windows, window_problems
from pp_reconfig.studies.plan.ordering import NoSafeOrderError
from pp_reconfig.studies.plan.plan import plan_of
from pp_reconfig.studies.progress import search_progress
from pp_reconfig.studies.restoration.conclude import restoration_fields, warn_of_violations
from pp_reconfig.studies.restoration.faults import PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem
from pp_reconfig.studies.restoration.result import fill_later


@in_turn
@recorded
def planned_outage(
    net: Net,
    *,
    lines: Labels = (),
    trafos: Labels = (),
    buses: Labels = (),
    work_h: float | None = None,
    switchable: Labels = None,
    locked: Labels = None,
    taps: GivenTaps = False,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    max_operations: int | None = None,
    profiles: Tables | None = None,
    duration_h: ArrayLike = BY_STAMPS,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    inplace: bool = True,
    progress: bool | None = None,
) -> PlannedOutage:
    """Make elements dead for work, and interrupt nobody who need not be.

    Nothing trips: in `switching_plan`, the load moves first, and the isolating switches open last.
    Answers rank by the limits, then by the unsupplied load, the operations and the losses. The
    elements get the mark ``isolated``, so that later calls keep them cut off. Of a named row with
    several ``parallel`` units, one is taken out, and that column is lowered instead.

    The other arguments are those of `reconfigure`. `max_operations` includes the isolation. Tap
    controllers run, but `taps` cannot be chosen.

    Parameters
    ----------
    lines, trafos, buses
        Indices of ``net.line``, ``net.trafo`` and ``net.bus``. Live elements that are marked in
        a column ``isolated`` count too.
    work_h
        The hours that the work takes. With it, the answer is for the best run of consecutive cases
        in `profiles` that lasts so long. Without it, the answer holds in all cases.

    Returns
    -------
    `PlannedOutage`
        The switching, the time window, what stays unsupplied, and why.

    Examples
    --------
    >>> from pp_reconfig import networks, switching_plan
    >>> net = networks.load("baran33")
    >>> plan = switching_plan(net, planned_outage(net, lines=[7]))
    >>> list(zip(plan.action, plan.switch))
    [('close', 35), ('open', 7)]
    """
    request, named = Request.of(locals()), NamedElements("", lines, trafos, buses)
    refuse_choosing(taps, "planned_outage")
    work = checked(net, request, _problems(net, named, work_h, profiles))
    prefault = PreFaultNet(work, request if work_h is None else for_windows(work, request))
    refuse_still_live(prefault.joints, FAULTED)
    prefault.warn_of_old_marks(named.elements)
    problem = _posed(prefault, named.elements)
    with search_progress(progress, "planned outage") as on_progress:
        if work_h is None:
            problem, answer = without_needing_plants(*problem.solved(on_progress))
        else:
            problem, answer = best_window(problem, request, float(work_h), on_progress)
    result, solved = _concluded(problem, answer), answer.solved
    if work_h is not None:
        result, solved = _in_window(result, problem, prefault)
    fill_later(result, "_on_the_way", partial(_on_the_way, prefault.net, result._change))
    warn_of_violations(result, problem, answer)
    if result._without_plants:
        warn(
            f"The answer holds only while the plants feed in: {result._without_plants}. Give them "
            "profiles and pass work_h, or set their scaling to 0. Set rides_through for those that "
            "always run."
        )
    warn_of_start(solved, problem.judged.options)
    if inplace:
        result._change.write(net, answer.solved, solved)
    return result


def _problems(net: Net, named: NamedElements, work_h: Any, profiles: Any) -> Iterator[str]:
    yield from (wrong := list(named.problems(net)))
    if not (wrong or named.elements or marked_elements(valid_copy(net), ISOLATED)):
        yield f"Name what is worked on, in {named.arguments}, or mark it in a column 'isolated'."
    yield from priority_problems(net)
    yield from window_problems(work_h, profiles)


def _posed(prefault: PreFaultNet, named: list[Element]) -> RestorationProblem:
    """Pose the outage. Raise `InputError` if no switch parts an element from a source."""
    work, joints = prefault.with_marked(named, ISOLATED), prefault.joints
    for element in work.cut_off:
        section = joints.reach([element], lambda rows: prefault.operable[rows].any())
        if sources := sorted(bus for _, bus in section & joints.sources):
            raise InputError(
                f"{in_tables([element])}: no switch that may open parts it from the source at bus "
                f"{listed(sources)}, so it cannot be made dead. Add the switch between them to "
                "net.switch, or let it move: see switchable and locked."
            )
    return RestorationProblem.of(prefault, work).within(prefault.budget)


def _concluded(problem: RestorationProblem, answer: Answer) -> PlannedOutage:
    found = restoration_fields(answer, problem)
    isolating = tuple(found["isolating_switches"])
    found["limited_by"] = _with_buses(found["limited_by"], problem, answer)
    found["_change"] = replace(found["_change"], is_planned=True, isolating=isolating)
    return PlannedOutage(**found, _without_plants=harm_without_plants(problem, answer))


@in_turn
def _on_the_way(net: Net, change: Change) -> str:
    """In words, whom the switching plan interrupts beyond the answer, or that there is none."""
    try:
        with unheard():
            plan = plan_of(net, change, [])
    except NoSafeOrderError as error:
        return str(error)
    interrupted = set(plan.interrupted_buses.explode().dropna())
    buses = sorted(interrupted.difference(change.studied.unsupplied_buses))
    if not (load_mw := demand_mw(net)[net.bus.index.isin(buses)].sum()):
        return ""
    load = f"bus {listed(buses)}" if change.is_timed else load_at(load_mw, buses)
    return f"the plan takes {len(plan)} steps, and briefly interrupts {load}"


def _with_buses(limits: pd.DataFrame, problem: RestorationProblem, answer: Answer) -> pd.DataFrame:
    """Add to the limits in the way of more supply a row for each load that they do not explain."""
    interruption, net = problem.interruption(answer.state), problem.prefault.net
    load_mw = problem.prefault.demand.at_peak_of(interruption.unsupplied)
    causes = {
        "it is in the isolated section": interruption.in_section,
        "no tie that may close reaches it": interruption.no_tie,
        "it is shed": interruption.shed & limits.empty,
    }
    rows = [
        {"element": "bus", "index": net.bus.index[at], "value": load_mw[at], "reason": reason}
        for reason, buses in causes.items()
        for at in np.flatnonzero(buses & (load_mw > 0))
    ]
    limits = limits.assign(reason="more supply would violate its limit")
    return pd.DataFrame([*limits.to_dict("records"), *rows], columns=limits.columns)


def _in_window(
    result: PlannedOutage, problem: RestorationProblem, whole: PreFaultNet
) -> tuple[PlannedOutage, Net | None]:
    """Add the window, and the losses at the net's own loads, for which its peak has stood in."""
    change, cases = result._change, problem.prefault.task.cases
    assert cases and change.loads
    profiles = cases.profiles
    is_deciding = profiles.labels.isin(next(iter(change.loads.values())).index)
    is_deciding[[0, -1]] = True
    change = replace(change, is_timed=True, loads=dict(profiles.during(is_deciding).tables))
    solved = verified_copy(change.copy_in(whole.net, "after"), change.options)
    before, after = (
        replace(figures, losses_mw=np.nan if net is None else losses_mw(net))
        for figures, net in ((result._before, whole.task.found), (result._after, solved))
    )
    if record := result._record:
        record.limits = change.limits
    window = profiles.labels.tolist()
    return replace(result, window=window, _change=change, _before=before, _after=after), solved
