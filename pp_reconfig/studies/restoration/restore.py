"""Isolate a fault, and resupply what it has interrupted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, warn
from pp_reconfig.flows.verify import warn_of_start
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import priority_problems
from pp_reconfig.net.faults.isolation import Isolation, in_tables, refuse_still_live
from pp_reconfig.net.switches import Labels, NamedElements
from pp_reconfig.net.tables import (
    FAULTED,
    ISOLATED,
    UNSUPPLIED,
    Element,
    marked_elements,
    source_buses,
)
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.record import recorded
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.studies.progress import search_progress
from pp_reconfig.studies.restoration.conclude import restoration_fields, warn_of_violations
from pp_reconfig.studies.restoration.faults import PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem
from pp_reconfig.studies.restoration.repairs import with_repairs
from pp_reconfig.studies.restoration.result import Restoration


@in_turn
@recorded
def restore(
    net: Net,
    *,
    faulted_lines: Labels = (),
    faulted_trafos: Labels = (),
    faulted_buses: Labels = (),
    repaired_lines: Labels = (),
    repaired_trafos: Labels = (),
    repaired_buses: Labels = (),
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
    repaired_lines, repaired_trafos, repaired_buses
        These lose their mark, and what the faults have left unsupplied is resupplied from the
        present state. ``net.bus.unsupplied`` remembers those buses. The other faults stay cut off.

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
    faults = NamedElements("faulted_", faulted_lines, faulted_trafos, faulted_buses)
    repairs = NamedElements("repaired_", repaired_lines, repaired_trafos, repaired_buses)
    work = checked(net, request, _problems(net, faults, repairs))
    prefault, failed, repaired = PreFaultNet(work, request), faults.elements, repairs.elements
    refuse_still_live(prefault.joints, ISOLATED)
    if not repaired:
        prefault.warn_of_old_marks(failed)
    goes_on = repaired or not failed
    fault = prefault.after_repair(failed, repaired) if goes_on else prefault.with_marked(failed)
    problem = RestorationProblem.of(prefault, fault).within(max_operations)
    with search_progress(progress, "restore") as on_progress:
        problem, answer = problem.solved(on_progress)

    result = with_repairs(Restoration(**restoration_fields(answer, problem)), prefault)
    _warn_of_live_section(work, problem.outage.isolation)
    _warn_of_isolated_fault(problem, failed)
    warn_of_violations(result, problem, answer)
    warn_of_start(answer.solved, problem.judged.options)
    if inplace:
        result._change.write(net, answer.solved, answer.solved)
    return result


def _problems(net: Net, faults: NamedElements, repairs: NamedElements) -> Iterator[str]:
    yield from priority_problems(net)
    if wrong := [*faults.problems(net), *repairs.problems(net)]:
        yield from wrong
    elif repairs.elements or not faults.elements:
        marked = marked_elements(work := valid_copy(net), FAULTED)
        if not (repairs.elements or marked or marked_elements(work, UNSUPPLIED)):
            yield f"Name the fault, in {faults.arguments}, or mark it in a column 'faulted'."
        if sound := [element for element in repairs.elements if element not in marked]:
            yield (
                f"{in_tables(sound)}: named as repaired, but not marked as faulted. Check the "
                "index. If you have cleared the mark or raised parallel again, call restore(net)."
            )
        if both := [element for element in repairs.elements if element in faults.elements]:
            yield f"{in_tables(both)}: named as faulted and as repaired. Name it once."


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
