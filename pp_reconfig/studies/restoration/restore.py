"""Isolate a fault, and resupply what it has interrupted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, warn
from pp_reconfig.flows.verify import warn_of_start
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.violations import violated
from pp_reconfig.net import switches
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.demand import priority_problems
from pp_reconfig.net.faults.isolation import Isolation
from pp_reconfig.net.faults.parallel_units import units_of
from pp_reconfig.net.switches import Labels, as_labels, decision
from pp_reconfig.net.tables import FAULTABLE, Element, mark_faults, marked_faults, source_buses
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.change import Change
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.record import recorded
from pp_reconfig.solver.cases import LoadCases
from pp_reconfig.solver.evaluation import StateReader
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.solve import Answer
from pp_reconfig.studies.conclude import common_fields
from pp_reconfig.studies.figures import figures_as_found, figures_of
from pp_reconfig.studies.progress import search_progress
from pp_reconfig.studies.restoration.faults import PreFaultNet
from pp_reconfig.studies.restoration.problem import Interruption, RestorationProblem
from pp_reconfig.studies.restoration.result import Restoration
from pp_reconfig.studies.side_effects import with_side_effects

_ARGUMENTS = {"line": "faulted_lines", "trafo": "faulted_trafos", "bus": "faulted_buses"}


@in_turn
@recorded
def restore(
    net: Net,
    *,
    faulted_lines: Labels = (),
    faulted_trafos: Labels = (),
    faulted_buses: Labels = (),
    switchable: Labels = None,
    locked: Labels = None,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    max_operations: int | None = None,
    profiles: Tables | None = None,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    inplace: bool = True,
    progress: bool | None = None,
) -> Restoration:
    """Isolate a fault at the nearest switches, and resupply as much load as the limits allow.

    The faults are those named, and those marked in a column ``faulted``. The named ones get that
    mark, so that later calls keep them cut off. Of a named row with several ``parallel`` units, one
    fails, and that column is lowered instead.

    Load is weighted by the optional column ``net.load.priority``. Among equal answers fewer
    operations win, then lower losses; they are proven the fewest only if ``stop_reason`` is
    ``"optimal"``. What the fault has not interrupted stays supplied and its loops stay closed,
    unless only shedding it meets the limits.
    What is dead and joined to the fault by closed switches is resupplied, so the breaker may have
    tripped already; other dead buses stay dead. Plants that lose supply trip, unless their column
    ``rides_through`` is true, and the answer holds with them off and on again.

    A violation that is no worse than before the fault is reported, not mended. The other arguments
    are those of `reconfigure`; `max_operations` includes the isolation, and with `profiles` the
    answer holds in every case.

    Parameters
    ----------
    faulted_lines, faulted_trafos, faulted_buses
        Indices of ``net.line``, ``net.trafo`` and ``net.bus``.

    Returns
    -------
    `Restoration`
        The switching, what stays unsupplied, and why.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> result = restore(networks.load("baran33"), faulted_lines=[17], min_vm_pu=0.9)
    >>> result.operations.action.to_dict(), result.unsupplied_buses
    ({17: 'open', 36: 'close'}, [])
    """
    request = Request.of(locals())
    given = (faulted_lines, faulted_trafos, faulted_buses)
    faults = {
        table: as_labels(labels) or [] for table, labels in zip(_ARGUMENTS, given, strict=True)
    }
    work = checked(net, request, _fault_problems(net, faults))
    given_faults = [(table, int(label)) for table, labels in faults.items() for label in labels]
    prefault = PreFaultNet(work, request)
    prefault.warn_of_old_faults(given_faults)
    problem = RestorationProblem.of(prefault, prefault.with_marked(given_faults)).within(
        max_operations
    )
    with search_progress(progress, "restore") as on_progress:
        problem, answer = problem.solved(on_progress)

    result = restoration_of(answer, problem)
    _warn_of_live_section(work, problem.outage.isolation)
    _warn_of_isolated_fault(problem, given_faults)
    if len(violating := problem.new_violations(answer.run)):
        warn(
            f"No state was found that meets all limits after the fault. Of those that are nowhere "
            f"worse than isolating alone, the answer is the least violating one; it violates the "
            f"limits of {violated(violating)}. See result.violations."
        )
    elif not result.feasible:
        warn(
            f"The limits of {violated(result.violations)} were violated before the fault too. "
            "They are no worse, and were left so. See result.violations."
        )
    warn_of_start(answer.solved, problem.judged.options)
    if inplace:
        result._change.write(net, answer.solved, answer.solved)
    return result


def restoration_of(answer: Answer, problem: RestorationProblem) -> Restoration:
    prefault, net, interruption = (
        problem.prefault,
        problem.prefault.net,
        problem.interruption(answer.state),
    )
    limited_by, reasons = problem.explain(answer.run, answer.state)
    supplied = problem.supplied(answer.state)
    live = supplied & ~interruption.unsupplied
    common = common_fields(answer, supplied)
    common["_change"] = _after_fault(common["_change"], problem, answer, live)
    before, after = _figures(problem, answer, interruption, live)
    _, *unsupplied_mw, restored_mw = problem.loads_mw(interruption)
    dead = problem.dead
    opened = net[decision(net)[0]].index[problem.outage.isolation.to_open]
    return Restoration(
        **common,
        isolating_switches=sorted(opened.tolist()),
        unsupplied_buses=sorted(net.bus.index[interruption.unsupplied].tolist()),
        unsupplied_load_mw=sum(unsupplied_mw),
        restored_load_mw=round(restored_mw, 12),
        limited_by=limited_by,
        _before=before,
        _after=after,
        _reasons=tuple(reasons),
        _dead_buses=tuple(sorted(net.bus.index[dead].tolist())),
        _dead_load_mw=float(prefault.demand.at_peak_of(dead)[dead].sum()),
    )


def _figures(
    problem: RestorationProblem, answer: Answer, interruption: Interruption, live: Array
) -> tuple[Figures, Figures]:
    """The figures before the fault, and those of the answer by the true limits."""
    prefault, task, worth_mw = (
        problem.prefault,
        problem.prefault.task,
        problem.prefault.demand.worth_mw,
    )
    before = figures_as_found(task, prefault.survey)
    interrupted_mw = float(worth_mw[interruption.interrupted].sum())
    before = replace(before, objective_value=interrupted_mw, energy_losses_mwh=None)
    after = figures_of(answer, problem.judged)
    after = replace(after, objective_value=float(worth_mw[interruption.unsupplied].sum()))
    if problem.cases:
        cases = LoadCases(problem.cases, problem.task.objective)
        survey = cases.survey(answer.solver.power_flow, problem.judged, answer.state)
        violations = problem.cases.in_words(survey.violations)
        after = replace(after, violations=violations, extremes=survey.extremes)
    # The caller may have marked the fault already, so the marks are taken off for the comparison.
    mark_faults(
        healthy := working_copy(task.net), prefault.newly_marked(problem.fault), faulted=False
    )
    found = StateReader(replace(task.mapped, net=healthy))
    restored = StateReader(problem.judged, faults=problem.fault.cut_off)
    return with_side_effects(before, after, found, restored, [answer.state], live)


def _after_fault(
    change: Change, problem: RestorationProblem, answer: Answer, live: Array
) -> Change:
    """Add to a change all that `apply` and the switching plan must know of the fault."""
    prefault, fault, net = problem.prefault, problem.fault, problem.prefault.net
    labels, blackout = net[change.table].index, problem.outage.blackout
    units = [(*unit, units_of(net, unit)) for unit in fault.units]
    marked = [table for table in FAULTABLE if "faulted" in net[table]]
    change = change.with_faults(prefault.newly_marked(fault), units, marked)
    interrupted = tuple(net.bus.index[problem.outage.past.blackout].tolist())
    change = replace(
        change,
        studied=replace(change.studied, interrupted_buses=interrupted),
        tripped=tuple(labels[problem.outage.past.breakers].tolist()),
        plants_off=prefault.plants.tripped(blackout & live),
        plants_lost=prefault.plants.tripped(blackout & ~live),
    )
    if profiles := prefault.plants.profiles:
        deciding = np.unique(np.array(answer.run.grid.cases) % len(profiles.hours))
        change = replace(change, loads=dict(profiles.during(deciding).tables))
    return change


def _fault_problems(net: Net, faults: dict[str, list[int]]) -> Iterator[str]:
    if not any(faults.values()) and not marked_faults(valid_copy(net)):
        yield f"Name the fault, in {listed(_ARGUMENTS.values())}, or mark it in a column 'faulted'."
    for table, labels in faults.items():
        yield from switches.label_problems(net, table, _ARGUMENTS[table], labels)
    yield from priority_problems(net)


def _warn_of_isolated_fault(problem: RestorationProblem, faults: list[Element]) -> None:
    """Warn of dead buses behind an open switch at a new fault, which may be isolated already.

    Marked faults are left out: behind those, dead load is what an earlier restoration has shed.
    """
    prefault = problem.prefault
    new = [fault for fault in faults if fault not in prefault.marked]
    beside = prefault.joints.dead_beside(new, prefault.operable)
    if len(buses := prefault.net.bus.index[beside & problem.dead]):
        warn(
            f"net.bus {listed(buses)}: dead as found, behind an open switch at the fault, and not "
            "resupplied. If that switch was opened to isolate this fault, pass the net with it "
            "closed."
        )


def _warn_of_live_section(net: Net, isolation: Isolation) -> None:
    if len(live := np.intersect1d(source_buses(net), net.bus.index[isolation.buses])):
        warn(
            f"net.bus {listed(live)}: no switch parts this source from the fault, so runpp still "
            "shows the faulted section live. It is cut off from the rest, and counted as "
            "unsupplied; the source must be switched off upstream."
        )
