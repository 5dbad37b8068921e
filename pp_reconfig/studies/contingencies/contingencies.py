"""N-1 security: restoration after every single fault."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig._workers import job_problems
from pp_reconfig.errors import warn
from pp_reconfig.flows.readings import reading_of
from pp_reconfig.limits.violations import violated, violations_of
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import priority_problems
from pp_reconfig.net.faults.isolation import Joints, held_by_marks
from pp_reconfig.net.switches import Labels, as_labels, label_problems
from pp_reconfig.net.tables import RATED, Element, names_of
from pp_reconfig.results.record import recorded
from pp_reconfig.results.table import with_record
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.task import supply_as_found
from pp_reconfig.studies.contingencies.examine import examine
from pp_reconfig.studies.contingencies.findings import Finding, restoration_after
from pp_reconfig.studies.contingencies.table import CAUSES, FaultTable, among
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.restoration.faults import Fault, PreFaultNet
from pp_reconfig.studies.restoration.result import pending

_COLUMNS = {
    "element": object, "index": int, "name": object, "interrupted_load_mw": float,
    "unsupplied_load_mw": float, "operations": int, "secure": bool, "limited_by": object,
    **dict.fromkeys(CAUSES, float), "result": object,
}  # fmt: skip


@recorded
def contingencies(
    net: Net,
    *,
    lines: Labels = None,
    trafos: Labels = None,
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
    n_jobs: int = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Do as `restore` does after each single fault, and tabulate it. The net is left alone.

    The other arguments are those of `restore`, and hold for each fault anew. Of a line or
    transformer with several ``parallel`` units, one fails, and the others carry on.

    Parameters
    ----------
    lines, trafos
        The faults. By default every supplied line and transformer; naming some leaves out the rest.
    n_jobs
        Workers, by joblib; -1 for all cores. The table does not depend on it.

    Returns
    -------
    DataFrame
        A row a fault: ``element``, ``index`` and ``name``; ``interrupted_load_mw``, once it is
        isolated; ``unsupplied_load_mw``; ``operations``, a count; ``secure``, if no load stays
        unsupplied and no limit is violated anew; and else ``limited_by``, in words. The unsupplied
        load is the sum of ``in_section_mw``, ``no_tie_mw`` and ``shed_mw``. ``result`` is the
        `Restoration`, or None if the power flow does not converge; then nothing counts as
        resupplied.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> table = contingencies(networks.load("baran33"), lines=[1, 17], min_vm_pu=0.9)
    >>> table.secure.tolist(), table.result[1].operations.action.to_dict()
    ([False, True], {17: 'open', 36: 'close'})
    """
    request = Request.of(locals())
    given = {"line": as_labels(lines), "trafo": as_labels(trafos)}
    prefault = read_prefault(net, request, _problems(net, given, n_jobs))
    elements = faults_among(prefault, given)
    faults = [prefault.fault([element]) for element in elements]
    with progress_bar(progress, "contingencies", "fault", len(faults)) as bar:
        findings = examine(prefault, faults, n_jobs, bar)
    rows = map(partial(_row, prefault), faults, names_of(prefault.net, elements), findings)
    table = FaultTable(list(rows), columns=list(_COLUMNS)).astype(_COLUMNS)
    return with_record(among(table, supplied_branches(prefault.joints)), request.record)


@in_turn
def read_prefault(net: Net, request: Request, problems: Iterable[str]) -> PreFaultNet:
    """Check and read the net before any fault, and warn of what is wrong with it already.

    This takes the lock of `in_turn`. A study must not hold it, since its workers may be threads.
    """
    work = checked(net, request, chain(problems, priority_problems(net)))
    held_by_marks(work)
    prefault = PreFaultNet(work, request)
    mapped, found = prefault.task.mapped, prefault.task.found
    supply_as_found(prefault.task)
    if found is None:
        warn("The power flow does not converge as found, before any fault. Check the loads.")
    violations = (
        prefault.survey.violations
        if prefault.survey
        else violations_of(mapped, reading_of(mapped, mapped.grid.found, found))
    )
    if len(violations):
        warn(
            f"The limits of {violated(violations)} are violated before any fault. They count "
            "against a fault only if it makes them worse."
        )
    return prefault


def supplied_branches(joints: Joints) -> list[Element]:
    """The energised lines and transformers: the faults that a complete study covers."""
    return joints.live(
        (table, label) for table in RATED for label in joints.net[table].index.tolist()
    )


def _problems(net: Net, given: dict[str, list[int] | None], n_jobs: int) -> Iterator[str]:
    for table, labels in given.items():
        yield from label_problems(net, table, f"{table}s", labels)
    yield from job_problems(n_jobs)


def faults_among(prefault: PreFaultNet, given: dict[str, list[int] | None]) -> list[Element]:
    named = [(table, int(label)) for table, labels in given.items() for label in labels or ()]
    skipped = [table for table, labels in given.items() if labels is not None]
    every = supplied_branches(prefault.joints)
    return list(dict.fromkeys(named)) or [
        branch for branch in every if branch[0].removesuffix("3w") not in skipped
    ]


def _row(prefault: PreFaultNet, fault: Fault, name: Any, finding: Finding) -> tuple[Any, ...]:
    causes, search = (finding.in_section, finding.no_tie, finding.shed), finding.search
    result = search and pending(partial(restoration_after, prefault, fault, search))
    outcome = (
        finding.unsupplied_mw,
        finding.operations,
        finding.is_secure,
        "; ".join(finding.reasons),
    )
    return (*fault.elements[0], name, finding.interrupted, *outcome, *causes, result)
