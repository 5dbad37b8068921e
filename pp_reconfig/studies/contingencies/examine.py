"""Restore supply after many faults: each in its district, which widens where that may help."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import joblib
import numpy as np

from pp_reconfig._threads import in_turn
from pp_reconfig._workers import in_parallel
from pp_reconfig.studies.contingencies.districts import District, Districts, Islands
from pp_reconfig.studies.contingencies.findings import Finding, findings_in
from pp_reconfig.studies.restoration.faults import Fault, PreFaultNet

BATCH, DISTRICT_BATCH = 24, 120
"""The faults of one job. Those of a district share the time that it takes to read it."""
GAIN = 0.02


def examine(prefault: PreFaultNet, faults: list[Fault], n_jobs: int, bar: Any) -> list[Finding]:
    """Restore supply after each fault. Faults with the same outage are solved only once."""
    alike: dict[object, list[int]] = defaultdict(list)
    for at, fault in enumerate(faults):
        alike[fault.units or prefault.outage(fault).key].append(at)
    districts, groups = Districts(prefault), {group[0]: group for group in alike.values()}
    batches = list(_batches(districts, {at: faults[at] for at in groups}))
    jobs = (joblib.delayed(_nearby)(districts, batch, 1, {}) for batch in batches)
    findings: dict[int, Finding] = {}
    for found in in_parallel(jobs, n_jobs):
        for at, finding in found.items():
            findings |= dict.fromkeys(groups[at], finding)
            bar.update(len(groups[at]))
    return [findings[at] for at in range(len(faults))]


def _batches(districts: Districts, faults: dict[int, Fault]) -> Iterator[dict[int, Fault]]:
    for islands, group in _by_islands(districts, faults, 1).items():
        size = BATCH if islands is None else DISTRICT_BATCH
        for start in range(0, len(group), size):
            yield {at: faults[at] for at in group[start : start + size]}


def _by_islands(
    districts: Districts, faults: dict[int, Fault], ties: int | None
) -> dict[Islands | None, list[int]]:
    groups = defaultdict(list)
    for at, fault in faults.items():
        groups[None if ties is None else districts.around(fault, ties)].append(at)
    return groups


@in_turn
def _nearby(
    districts: Districts, faults: dict[int, Fault], ties: int | None, nearer: dict[int, Finding]
) -> dict[int, Finding]:
    """Examine faults within so many ties, or in the whole net. `nearer` has those of one less."""
    findings: dict[int, Finding] = {}
    again: dict[int | None, dict[int, Fault]] = defaultdict(dict)
    for islands, group in _by_islands(districts, faults, ties).items():
        district = districts.read(islands)
        found = findings_in(district.prefault, [district.posed(faults[at]) for at in group])
        for at, finding in zip(group, found, strict=True):
            if ties is None or district.prefault is districts.whole:
                findings[at] = finding
            elif (in_whole := _in_whole_net(finding, district)) is None:
                again[None][at] = faults[at]
            else:
                findings[at] = in_whole
                wants_more = _calls_for_more(districts, in_whole, nearer.get(at))
                if wants_more and islands != districts.around(faults[at], ties + 1):
                    again[ties + 1][at] = faults[at]
    for wider, rest in again.items():
        findings |= _nearby(districts, rest, wider, findings)
    return {
        at: min(nearer.get(at, finding), finding, key=lambda each: _rank(districts, each))
        for at, finding in findings.items()
    }


def _in_whole_net(finding: Finding, district: District) -> Finding | None:
    """A district's finding in the terms of the whole net. None if it had to ease the problem."""
    if not (search := finding.search) or search.grid or search.sheddable is not None:
        return None
    search = replace(search, switched=district.rows[search.switched])
    buses = district.buses[finding.unsupplied_buses]
    return replace(finding, unsupplied_buses=buses, search=search)


def _calls_for_more(districts: Districts, finding: Finding, nearer: Finding | None) -> bool:
    """Whether more islands may save load or operations.

    Each tie that closes reaches one island further, so two that suffice are the fewest anywhere.
    Beyond two ties, a district widens for as long as that saves the share `GAIN` of the shed load.
    """
    if nearer:
        return 0 < finding.shed < (1 - GAIN) * nearer.shed
    assert finding.search
    closing = np.count_nonzero(~districts.whole.joints.closed[finding.search.switched])
    return bool(finding.shed or closing > 2)


def _rank(districts: Districts, finding: Finding) -> tuple[bool, float, int]:
    lost_mw = districts.whole.demand.worth_mw[finding.unsupplied_buses].sum()
    return finding.violates_rules, round(lost_mw, 9), finding.operations
